"""From a scenario's clock keys to the oscillator, and to the filter's model of it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from measurement.constants import DAY_S
from odts.dynamics.clocks import ClockNoise
from odts.dynamics.oscillators import (
    OSCILLATORS,
    Oscillator,
    Process,
    flicker_processes,
    from_data_sheet,
    is_negligible,
)
from odts.inputs.timeline import Timeline
from odts.scenario.receiver import Clock
from odts.scenario.schema import Scenario


class AssumedClock(NamedTuple):
    """The filter's model of the clock: white noises, and parts of the frequency that fade."""

    noise: ClockNoise
    processes: tuple[Process, ...]


def oscillator_of(clock: Clock) -> Oscillator:
    if clock.allan is None:
        oscillator = OSCILLATORS[clock.model]
    else:
        sheet = list(clock.allan), list(clock.allan.values())
        oscillator = from_data_sheet(*sheet, clock.states, clock.flicker_floor)
    if clock.flicker_floor is not None:
        oscillator = replace(oscillator, flicker_floor=clock.flicker_floor)
    if clock.temperature_coefficient is not None:
        oscillator = replace(oscillator, per_kelvin=clock.temperature_coefficient)
    return oscillator


def assumed_clock(scenario: Scenario, timeline: Timeline) -> AssumedClock:
    """The filter's model. It knows how far the temperature strays, but not that it cycles."""
    clock, named = scenario.receiver.clock, scenario.filter.clock
    oscillator = OSCILLATORS[named] if named else oscillator_of(clock)
    sigma_k = math.hypot(clock.temperature.swing / math.sqrt(2.0), clock.temperature.wander)
    thermal = Process(abs(oscillator.per_kelvin) * sigma_k, thermal_time_s(clock, timeline))
    felt = () if is_negligible(thermal, oscillator) else (thermal,)
    return AssumedClock(oscillator.noise, flicker_processes(oscillator) + felt)


def thermal_time_s(clock: Clock, timeline: Timeline) -> float:
    """The period of the temperature's cycle over 2 pi. Its wander has that time constant too."""
    usual_s = timeline.period_s if math.isfinite(timeline.period_s) else DAY_S
    return (clock.temperature.period or usual_s) / math.tau


def feels_temperature(clock: Clock) -> bool:
    return bool(
        oscillator_of(clock).per_kelvin * (clock.temperature.swing + clock.temperature.wander)
    )


def clock_fit_error(clock: Clock) -> float:
    """How far, as a fraction, the clock model is from the data sheet that it was fitted to."""
    if clock.allan is None:
        return 0.0
    fitted = oscillator_of(clock).allan_deviation(list(clock.allan))
    return float(np.max(abs(fitted / list(clock.allan.values()) - 1.0)))
