"""A scenario's burns, descent and drives: as they are flown, and as the filter is told of them."""

import math
from itertools import pairwise

import numpy as np

from measurement.constellation.degradation import random_stream
from measurement.errors import InputError
from odts.dynamics.burns import INERTIAL, RTN_ABOUT
from odts.dynamics.thrust import Thrust
from odts.estimation.blocks.legs import DESCENDING, DRIVING, LANDED, Leg, Stage, basis_of, legs_of
from odts.estimation.blocks.vehicle import KnownBurn
from odts.estimation.tables import Table
from odts.inputs.prepare import Inputs
from odts.inputs.timeline import Timeline
from odts.scenario.events import Burn
from odts.scenario.schema import Scenario


def burns_of(scenario: Scenario, timeline: Timeline) -> list[Burn]:
    """The scenario's burns, in order of time."""
    burns = [event for event in scenario.events if isinstance(event, Burn)]
    spans = [(*timeline.window_s(burn), "a burn") for burn in burns]
    if descent := descent_s(scenario, timeline):
        spans.append((descent[0], math.inf, "the descent"))
    for (start_s, end_s, first), (next_s, last_s, second) in pairwise(sorted(spans)):
        if next_s < end_s - 1e-6 or start_s == next_s < last_s:
            raise InputError(
                f"events: {second} at {next_s:,.0f} s comes before the end of {first} at "
                f"{start_s:,.0f} s: move one of them"
            )
    return sorted(burns, key=timeline.window_s)


def axes_of(burn: Burn) -> int:
    return INERTIAL if burn.inertial else RTN_ABOUT[burn.about]


def thrust_of(burn: Burn, timeline: Timeline) -> Thrust:
    start_s = float(timeline.epoch.tdb_offsets_s(timeline.window_s(burn)[0]))
    x, y, z = (burn.first_m_s2 * each / math.hypot(*burn.dv_m_s) for each in burn.dv_m_s)
    return Thrust(start_s, start_s + burn.duration.value, axes_of(burn), (x, y, z), burn.flow_per_s)


def descent_s(scenario: Scenario, timeline: Timeline) -> tuple[float, float] | None:
    """Ignition and touchdown in GPS seconds, each rounded up to a whole number of steps."""
    if scenario.descent is None:
        return None
    start, end = (
        math.ceil(t_s / scenario.step - 1e-9) for t_s in timeline.window_s(scenario.descent)
    )
    return scenario.step * start, scenario.step * max(end, start + 1)


def burns_are_in_error(scenario: Scenario) -> bool:
    """Whether to draw errors in the finite burns. A real orbit already has the real ones."""
    finite = any(isinstance(each, Burn) and each.finite and each.known for each in scenario.events)
    simulated = scenario.simulated and scenario.receiver.ephemeris is None
    return finite and simulated and scenario.truth.burn_errors


def told_burns(scenario: Scenario, timeline: Timeline) -> list[Burn]:
    """The known burns, as the filter is told of them.

    A finite one keeps its true duration, but has this seed's errors of size and pointing.
    """
    burns = [burn for burn in burns_of(scenario, timeline) if burn.known]
    for k, burn in enumerate(burns if burns_are_in_error(scenario) else ()):
        if burn.finite:
            draw = random_stream(scenario.seed, "burn error", str(k)).standard_normal(3)
            x, y, z = burn.dv_m_s + (draw * burn.sigmas) @ basis_of(burn.dv_m_s)
            burns[k] = burn.with_dv((float(x), float(y), float(z)))
    return burns


def told_impulses(scenario: Scenario, timeline: Timeline) -> tuple[KnownBurn, ...]:
    return tuple(
        KnownBurn(
            timeline.window_s(burn)[0],
            axes_of(burn),
            burn.dv_m_s,
            burn.error * float(np.linalg.norm(burn.dv_m_s)),
        )
        for burn in told_burns(scenario, timeline)
        if not burn.finite
    )


def told_legs(scenario: Scenario, inputs: Inputs) -> Table[Leg]:
    """The legs as the filter knows them. Of a descent or a drive, it is told only the times."""
    timeline, route, stages = inputs.timeline, scenario.receiver.route, []
    in_tdb = timeline.epoch.tdb_offsets_s
    if descent := descent_s(scenario, timeline):
        start_s, end_s = in_tdb(np.array(descent))
        stages += [Stage(start_s, end_s, DESCENDING), Stage(end_s, math.inf, LANDED)]
    if route and (way := inputs.place.way):
        for start_s, end_s in way.drives_s(timeline.t_s):
            stages.append(Stage(float(in_tdb(start_s)), float(in_tdb(end_s)), DRIVING, route.speed))
    thrusts = [thrust_of(burn, timeline) for burn in told_burns(scenario, timeline) if burn.finite]
    return legs_of(thrusts, stages)


def burn_sigmas(scenario: Scenario, timeline: Timeline) -> tuple[tuple[float, float, float], ...]:
    """For each known finite burn, the sigmas of its relative size and its two angles (rad)."""
    return tuple(burn.sigmas for burn in told_burns(scenario, timeline) if burn.finite)
