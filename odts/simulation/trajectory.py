"""The receiver's true path."""

import numpy as np

from measurement.arrays import Floats
from measurement.constellation.degradation import random_stream
from measurement.errors import InputError
from odts.dynamics.burns import INERTIAL
from odts.dynamics.thrust import fly
from odts.estimation.state import THRUST_NAMES
from odts.inputs.forces import true_forces
from odts.inputs.mission import axes_of, burns_of, descent_s, thrust_of
from odts.inputs.prepare import Inputs
from odts.inputs.timeline import Timeline
from odts.scenario.schema import Scenario
from odts.simulation.descent import descend, mean_thrust


def true_states(scenario: Scenario, inputs: Inputs, kicked: bool = False) -> Floats:
    """MOON_CI states at the timeline's epochs; NaN where a real receiver's are unknown.

    They depend on the seed only if the vehicle is `kicked`, by its `receiver.random_kicks`.
    """
    timeline, truth = inputs.timeline, scenario.truth
    given = inputs.place.path(timeline.t_s) if inputs.reference is None else inputs.reference
    if not scenario.simulated:
        return np.full((len(timeline.t_s), 6), np.nan) if given is None else given
    if given is not None:
        if (missing := np.isnan(given[:, 0])).any():
            raise InputError(
                "receiver.ephemeris: it has no state at "
                f"{timeline.epoch + timeline.t_s[missing][0]}: "
                "shorten `duration`, or give an ephemeris that covers the run"
            )
        return given
    model, burns = true_forces(scenario, inputs), burns_of(scenario, timeline)
    in_tdb, tdb_s = timeline.epoch.tdb_offsets_s, timeline.tdb_s
    impulses = [
        (
            float(in_tdb(timeline.window_s(burn)[0])),
            np.array(burn.dv_m_s) * (1.0 + burn.error * burn.known),
            axes_of(burn),
        )
        for burn in burns
        if not burn.finite
    ]
    if kicked:
        impulses += [(each[0], each[1:], INERTIAL) for each in random_kicks(scenario, timeline)]
    thrusts = [thrust_of(burn, timeline) for burn in burns if burn.finite]
    span_s = in_tdb(np.array(descent_s(scenario, timeline) or timeline.t_s[-1:]))
    in_orbit = tdb_s < span_s[0]
    try:
        times = np.append(tdb_s[in_orbit], min(span_s[0], tdb_s[-1]))
        states = fly(model, inputs.place.first_state, times, truth.reflectivity, impulses, thrusts)
    except InputError as error:
        raise InputError(f"receiver: {error}") from None
    if scenario.descent is None or in_orbit.all():
        return states[: len(tdb_s)]
    landing = descend(states[-1], scenario.descent.site, timeline.epoch, span_s, tdb_s[~in_orbit])
    return np.vstack([states[:-1], landing])


def is_kicked(scenario: Scenario) -> bool:
    """Whether to draw random kicks. A path that is given as an ephemeris already has its own."""
    receiver = scenario.receiver
    simulated = scenario.simulated and receiver.ephemeris is None
    return simulated and receiver.random_kicks is not None and scenario.truth.random_kicks


def random_kicks(scenario: Scenario, timeline: Timeline) -> Floats:
    """Draw kicks at the times of a Poisson process: rows of TDB and a MOON_CI velocity change."""
    kicks, found, t_s = scenario.receiver.random_kicks, [], 0.0
    if kicks and is_kicked(scenario):
        random = random_stream(scenario.seed, "random kicks", "")
        while (t_s := t_s + random.exponential(kicks.interval)) < timeline.tdb_s[-1]:
            found.append([t_s, *kicks.size * random.standard_normal(3)])
    return np.reshape(found, (-1, 4))


def true_thrust(scenario: Scenario, inputs: Inputs, states: Floats) -> dict[str, Floats]:
    """A descent's thrust (m/s^2) at each epoch, by the names of the filter's states for it."""
    timeline = inputs.timeline
    if not (span_s := descent_s(scenario, timeline)):
        return {}
    thrust, (first, last) = (
        np.zeros((len(states), 3)),
        timeline.t_s.searchsorted(np.subtract(span_s, 1e-6)),
    )
    if first < len(states):
        steps, forces = slice(first, last + 1), true_forces(scenario, inputs)
        thrust[steps][1:] = mean_thrust(
            forces, scenario.truth.reflectivity, timeline.tdb_s[steps], states[steps]
        )
    return dict(zip(THRUST_NAMES, thrust.T, strict=True))
