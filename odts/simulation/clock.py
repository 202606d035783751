"""The receiver's true clock."""

import math

import numpy as np

from measurement.arrays import Floats
from measurement.constants import C_M_S
from measurement.constellation.degradation import random_stream
from odts.dynamics.clocks import simulate_clock
from odts.dynamics.oscillators import Process, flicker_processes, simulate_processes
from odts.dynamics.proper_time import proper_time_gain_s
from odts.inputs.clock import oscillator_of, thermal_time_s
from odts.inputs.prepare import Inputs
from odts.inputs.timeline import Timeline
from odts.scenario.events import ClockJump
from odts.scenario.schema import Scenario


def true_clock(scenario: Scenario, inputs: Inputs, states: Floats) -> Floats:
    """At each epoch, c times: the bias, the oscillator's drift, and the bias's whole rate.

    The last two differ by the rate of proper time.
    """
    clock, timeline = scenario.receiver.clock, inputs.timeline
    t_s = timeline.t_s
    gain_s, proper_rate = proper_time_gain_s(inputs.sky, timeline.tdb_s, states)
    bias_s, drift = clock.bias + clock.drift * t_s + gain_s, np.full(len(t_s), clock.drift)
    for wander in clock_wander(scenario, timeline).values():
        bias_s, drift = bias_s + wander[:, 0], drift + wander[:, 1]
    for event in scenario.events:
        if isinstance(event, ClockJump):
            bias_s += event.size * (t_s >= timeline.window_s(event)[0])
    return np.asarray(C_M_S * np.column_stack([bias_s, drift, drift + proper_rate]))


def clock_wander(scenario: Scenario, timeline: Timeline) -> dict[str, Floats]:
    """The bias (s) and fractional frequency of each source that is on, by its `truth` key."""
    clock, truth, t_s = scenario.receiver.clock, scenario.truth, timeline.t_s
    if not truth.clock_noise:
        return {}
    oscillator = oscillator_of(clock)
    rng = random_stream(scenario.seed, "receiver clock", "")
    sources = {"clock_noise": simulate_clock(oscillator.noise, t_s, clock.states, rng)[:, :2]}
    if truth.clock_flicker:
        rng = random_stream(scenario.seed, "clock flicker", "")
        sources["clock_flicker"] = simulate_processes(flicker_processes(oscillator), t_s, rng)
    if truth.clock_temperature:
        sources["clock_temperature"] = oscillator.per_kelvin * _temperature(scenario, timeline)
    return sources


def _temperature(scenario: Scenario, timeline: Timeline) -> Floats:
    """The clock's temperature about its mean, in two columns: its integral (K s) and itself (K)."""
    clock, t_s = scenario.receiver.clock, timeline.t_s
    time_s = thermal_time_s(clock, timeline)
    rng = random_stream(scenario.seed, "clock temperature", "")
    angle = rng.uniform(0.0, math.tau) + t_s / time_s
    cycle = np.column_stack([time_s * (np.sin(angle) - np.sin(angle[0])), np.cos(angle)])
    wander = simulate_processes((Process(clock.temperature.wander, time_s),), t_s, rng)
    return np.asarray(clock.temperature.swing * cycle + wander)
