"""A start from the data alone: many guesses, fitted to an arc that grows until one stands out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from measurement.arrays import Floats
from measurement.constants import EARTH_RADIUS_M, GM_MOON_M3_S2, MOON_RADIUS_M
from measurement.environment.orbits import orbit_axes
from measurement.environment.sky import moon_from_earth
from measurement.errors import InputError
from measurement.observations import Measurements, Observations
from odts.dynamics.forces import about_primary
from odts.dynamics.gravity import load_field
from odts.estimation.arc_fit import Arc, Candidate, follow
from odts.estimation.assumptions import Assumptions, Broadcast, Prior

# How well the start must be known, over the radius and speed of a circular orbit at that place.
_ENOUGH = 1e-2
_AMPLE = 3e-4  # a run that may look ahead goes on until it has this
_BEARABLE = 0.1  # and makes do with this where the arc ends

_SHORTEST_ARC_S, _LONGEST_ARC_S = 30.0, 7_200.0
_SITE_ARC_S = 600.0  # over less, an orbiter that two satellites see can pass for a site
_FITTED_EPOCHS = 40
_RIVAL = 25.0  # a fit whose cost is within this of the best may be the true one
_KEPT_FITS = 4
_WORST_SCALE = 30.0
_INFLATION = 5.0  # the filter takes the arc again, so its start must tell it next to nothing
_TOWARD_THE_MOON = math.cos(math.radians(50.0))


@dataclass
class Search:
    """Gathers epochs until they give a start. It keeps them, for the filter to take afterwards."""

    lookahead: bool
    epochs: list[Measurements] = field(default_factory=list)
    paired: list[Measurements] = field(default_factory=list)  # from the first with two satellites
    fits: list[Candidate] = field(default_factory=list)
    due_s: float = _SHORTEST_ARC_S

    def take(self, told: Assumptions, broadcast: Broadcast, epoch: Measurements) -> Prior | None:
        """Add an epoch. Once there are enough, return the start, at the first of `epochs`."""
        epoch = epoch.counted_from(broadcast.transmitters.epoch)
        if self.epochs and self._ends_before(told, epoch):
            if self.lookahead and (prior := self.attempt(told, broadcast, _BEARABLE)):
                return prior
            vars(self).update(vars(Search(self.lookahead)))
        self.epochs.append(epoch)
        if self.paired or _has_a_pair(epoch):
            self.paired.append(epoch)
        if not self.paired or (span_s := epoch.t_s - self.paired[0].t_s) < self.due_s:
            return None
        self.due_s = span_s * (4.0 if self.lookahead else 1.5)
        return self.attempt(told, broadcast, _AMPLE if self.lookahead else _ENOUGH)

    def attempt(self, told: Assumptions, broadcast: Broadcast, limit: float) -> Prior | None:
        """Fit the epochs so far. None unless the start's relative error is under `limit`."""
        pairs = [each for each in self.paired if _has_a_pair(each)]
        chosen = {each.t_s: each for some in (self.paired, pairs) for each in _thinned(some)}
        epochs = [chosen[t_s] for t_s in sorted(chosen)]
        if not (arc := Arc(told, broadcast, epochs)).suffices:
            return None
        # A plain Moon is quicker, and will do to find the cost's minima.
        plain = told.vehicle._replace(forces=told.vehicle.forces._replace(field=load_field(2)))
        guesses = (*self.fits, *_guesses(told, broadcast, arc))
        rough = _ranked(told, [arc.fit(plain, each) for each in guesses])
        self.fits = _ranked(told, [arc.fit(told.vehicle, each) for each in rough])
        if not self.fits or self.fits[0].scale > _WORST_SCALE:
            return None
        # Low rays help to find the right minimum, but their plasma would shift it.
        if (high := Arc(told, broadcast, epochs, self.fits[0])).suffices:
            self.fits[0] = high.fit(told.vehicle, self.fits[0])._replace(cost=self.fits[0].cost)
        prior, doubt = _prior(told, broadcast, self.fits, [each.t_s for each in self.epochs])
        hasty = not (self.fits[0].in_orbit or told.vehicle_known or np.ptp(arc.tag_s) > _SITE_ARC_S)
        return None if hasty or not doubt < limit else prior

    def _ends_before(self, told: Assumptions, epoch: Measurements) -> bool:
        first_s = (self.paired or self.epochs)[0].t_s
        burnt = any(self.epochs[0].t_s <= burn.t_s < epoch.t_s for burn in told.burns)
        return epoch.switched_on or burnt or epoch.t_s - first_s > _LONGEST_ARC_S


def find_start(
    observations: Observations, told: Assumptions, broadcast: Broadcast
) -> tuple[Prior, float]:
    """The start, and the time from which estimates may be reported."""
    search, prior = Search(told.settings.lookahead), None
    for epoch in observations.epochs():
        if prior := search.take(told, broadcast, epoch):
            return prior, prior.t_s if search.lookahead else epoch.t_s
    if search.lookahead and (prior := search.attempt(told, broadcast, _BEARABLE)):
        return prior, prior.t_s
    raise InputError(
        "filter.start: the pseudoranges fit no one orbit or site well enough to start from. That "
        "takes two satellites at once for some minutes, with their orbits: give a longer "
        "recording, or a first guess as `filter.start: {frame, position, velocity}`"
    )


def _has_a_pair(epoch: Measurements) -> bool:
    return len(set(epoch.rows["satellite"][np.isfinite(epoch.rows["pseudorange_m"])].tolist())) > 1


def _thinned(epochs: list[Measurements]) -> list[Measurements]:
    return [*epochs[:: len(epochs) // _FITTED_EPOCHS + 1], *epochs[-1:]]


def _guesses(told: Assumptions, broadcast: Broadcast, arc: Arc) -> Iterator[Candidate]:
    """First guesses: a site, four distances from the Earth, and orbits about the Moon.

    A receiver in low Earth orbit hears the satellites above it, and a distant one those behind the
    Earth. So the mean direction of those heard says on which line to look.
    """
    tdb_s, ranges = float(arc.tdb_s.mean()), arc.ranges
    heard = broadcast.transmitters.states(ranges["satellite"], arc.tag_s[ranges["epoch"]])
    toward = np.nanmean(heard[:, :3], axis=0)
    toward /= np.linalg.norm(toward)
    moon = np.ravel(moon_from_earth(told.vehicle.forces.sky, tdb_s))
    axes = np.array(orbit_axes(tuple(moon[:3]), tuple(moon[3:])))
    if not (told.vehicle.in_orbit and told.vehicle_known):
        yield Candidate(False, tdb_s, np.r_[-MOON_RADIUS_M * axes[0], np.zeros(3)])
    if not told.vehicle.in_orbit:
        return
    for distance_m in 1.1 * EARTH_RADIUS_M, -5e7, -1.5e8, -3.5e8:
        yield Candidate(True, tdb_s, np.r_[distance_m * toward, np.zeros(3)] - moon)
    if -toward @ axes[0] > _TOWARD_THE_MOON:
        for radii, depth, sign in product((1.2, 4.0), (-1.0, 0.0, 1.0), (-1.0, 1.0)):
            out = depth * axes[0] if depth else axes[2]
            speed_m_s = sign * math.sqrt(GM_MOON_M3_S2 / (radii * MOON_RADIUS_M))
            ahead = axes[1] if depth else axes[0]
            yield Candidate(True, tdb_s, np.r_[radii * MOON_RADIUS_M * out, speed_m_s * ahead])


def _ranked(told: Assumptions, fits: list[Candidate]) -> list[Candidate]:
    """The best few that differ and can be flown. A site, having fewer unknowns, wins a tie."""
    kept: list[Candidate] = []
    for fit in sorted(fits, key=lambda fit: fit.cost + _RIVAL * fit.in_orbit):
        same = (
            fit.in_orbit == other.in_orbit
            and np.linalg.norm(np.linalg.solve(other.root, fit.state - other.state)) < 1.0
            for other in kept
        )
        if math.isfinite(fit.cost) and not any(same) and not _is_underground(told, fit):
            kept.append(fit)
    return kept[:_KEPT_FITS]


def _is_underground(told: Assumptions, fit: Candidate) -> bool:
    position, slack_m = fit.state[:3], 2e4 + 3.0 * np.linalg.norm(fit.root[:3])
    place = position + moon_from_earth(told.vehicle.forces.sky, fit.tdb_s)[0]
    heights_m = math.hypot(*position) - MOON_RADIUS_M, math.hypot(*place) - EARTH_RADIUS_M
    return bool(min(heights_m) < -slack_m)


def _prior(
    told: Assumptions, broadcast: Broadcast, fits: list[Candidate], t_s: list[float]
) -> tuple[Prior, float]:
    """The start from the best fit, with sigmas that cover the fits that are nearly as good.

    Also its relative error: its sigmas over the radius and speed of a circular orbit at that place.
    """
    best, tdb_s = fits[0], broadcast.transmitters.epoch.tdb_offsets_s(np.array(t_s))
    rivals = [
        each
        for each in fits[1:]
        if each.in_orbit == best.in_orbit and each.cost < best.cost + _RIVAL
    ]
    states, transitions = follow(told.vehicle, best, tdb_s)
    state, roots = states[0], transitions @ best.root
    apart = [follow(told.vehicle, each, tdb_s[:1])[0][0] - state for each in rivals]
    sigma = _largest(np.column_stack([roots[0], *apart]))
    gm_m3_s2, offset, _ = about_primary(
        told.vehicle.forces.sky, tdb_s[0], tuple(state[:3]), (0.0,) * 3
    )
    radius_m = None if best.in_orbit else told.prior.site_radius_m or MOON_RADIUS_M
    # From so wide a start a filter can stray, so it is linearised about the fit. A site needs none.
    path = np.column_stack([states, np.sum(roots[:, :3] ** 2, axis=(1, 2))])
    guide = dict(zip(t_s, path, strict=True)) if best.in_orbit else {}
    position_m, velocity_m_s = np.maximum(_INFLATION * sigma, told.prior.sigma).tolist()
    prior = Prior(state, told.prior.clock, radius_m, (position_m, velocity_m_s), t_s[0], guide)
    circle = math.hypot(*offset), math.sqrt(gm_m3_s2 / math.hypot(*offset))
    return prior, max(sigma / circle)


def _largest(root: Floats) -> Floats:
    """The sigmas of position and velocity, each in its worst direction."""
    return np.array([np.linalg.norm(part, 2) for part in (root[:3], root[3:])])
