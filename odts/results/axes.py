"""The local axes on which a result gives its errors."""

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.environment.bodies import body_state
from measurement.environment.frames import east_north_up, latitude_longitude, to_moon_ci
from measurement.environment.orbits import rtn_axes
from odts.trial import Outcome

_SAMPLES = 101


def local_axes(outcome: Outcome, kept: Ints) -> tuple[Floats, list[str]]:
    """A site's east, north and up, or the axes of the orbit about the `central_body`."""
    site, timeline = outcome.scenario.receiver.site, outcome.trial.world.inputs.timeline
    states = _best_states(outcome, kept)
    if outcome.estimate.at_site:
        tdb_s = timeline.epoch.tdb_offsets_s(timeline.t_s[kept])
        from_ci = to_moon_ci("MOON_ME", timeline.epoch, tdb_s).swapaxes(1, 2)
        last = np.flatnonzero(np.isfinite(states[:, 0])).max(initial=0)
        found = latitude_longitude(from_ci[last] @ states[last, :3])
        angles = (site.latitude, site.longitude) if site else found
        return east_north_up(*angles) @ from_ci, ["east", "north", "up"]
    if central_body(outcome) == "Earth":
        states += moon_states(outcome, kept)
    return rtn_axes(states), ["radial", "transverse", "normal"]


def along_axes(axes: Floats, error: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Each epoch's error and its variances, on that epoch's `local_axes`."""
    return np.einsum("nij,nj->ni", axes, error), np.einsum("nij,nij->ni", axes @ covariance, axes)


def central_body(outcome: Outcome) -> str:
    """The Earth if it is the nearer body at most of the scored epochs, and else the Moon."""
    from_moon_m, from_earth_m = scored_distances_m(outcome)
    return (
        "Earth"
        if np.sum(from_earth_m < from_moon_m) > np.sum(from_earth_m > from_moon_m)
        else "Moon"
    )


def scored_distances_m(outcome: Outcome) -> tuple[Floats, Floats]:
    """The receiver's distances from the Moon and the Earth, at a sample of the scored epochs."""
    scored = np.flatnonzero(outcome.trial.world.inputs.timeline.scored())
    some = scored[:: len(scored) // _SAMPLES + 1]
    position = _best_states(outcome, some)[:, :3]
    place = position + moon_states(outcome, some)[:, :3]
    return np.linalg.norm(position, axis=1), np.linalg.norm(place, axis=1)


def moon_states(outcome: Outcome, kept: Ints) -> Floats:
    """The Moon's position and velocity about the Earth, at the `kept` epochs."""
    timeline = outcome.trial.world.inputs.timeline
    tdb_s = timeline.epoch.tdb_offsets_s(timeline.t_s[kept])
    return body_state("moon", "earth", timeline.epoch, tdb_s)


def _best_states(outcome: Outcome, kept: Ints) -> Floats:
    truth = outcome.trial.truth[kept, :6]
    return np.where(np.isnan(truth), outcome.estimate.state[kept, :6], truth)
