"""The one list of errors that the simulator adds to each satellite's ideal measurements.

A source is a function of the scenario with its seed, the world and one track. It gives None when
it is off, and draws from streams of its own, so each can be called alone.
"""

import math
from collections.abc import Callable
from itertools import accumulate

import numpy as np

from measurement.arrays import Floats
from measurement.constellation.degradation import random_stream
from measurement.satellites import BLOCKS
from measurement.systems import BAND_NAMES, carriers_hz
from odts.inputs.receiver import tracking_loops
from odts.scenario.events import Fault, Outliers
from odts.scenario.schema import Scenario
from odts.simulation.delays import of_rows
from odts.simulation.errors import BIAS_DRIFT_TIME_S, Error, Track, code_biases_m, thermal_sigma
from odts.simulation.links import TrackedLinks
from odts.simulation.world import World

Source = Callable[[Scenario, World, Track], Error | None]

_BIAS_NODE_S = 60.0
_CLOCK_TIED_S = 3_600.0  # slower wander belongs to the broadcast errors


def thermal_noise(scenario: Scenario, world: World, track: Track) -> Error | None:
    if not scenario.truth.thermal_noise:
        return None
    seed, loops = scenario.seed, tracking_loops(scenario.receiver)
    sigma = thermal_sigma(track.cn0_dbhz, loops, track.bands)
    return Error(
        sigma.code_m * track.normal(seed, "code noise"),
        sigma.rate_m_s * track.normal(seed, "doppler noise"),
        sigma.phase_m * track.normal(seed, "phase noise"),
    )


def plasma(scenario: Scenario, world: World, track: Track) -> Error | None:
    if world.delays is None:
        return None
    delays = of_rows(world.delays, track.rows)
    bands = [delays.at(frequency_hz) for frequency_hz in carriers_hz(track.bands)]
    phase_m = np.column_stack([band.phase_m for band in bands])
    return Error(np.column_stack([band.code_m for band in bands]), track.rate(phase_m), phase_m)


def transmitter_clock(scenario: Scenario, world: World, track: Track) -> Error | None:
    """A satellite clock's white frequency noise: a random walk, brought to zero each hour."""
    gnss, tag_s = world.inputs.gnss, world.inputs.timeline.tag_s
    if not (scenario.truth.ephemeris_errors and gnss.built_in):
        return None
    seed, block = scenario.seed, gnss.blocks[track.satellite]
    knots_s = np.arange(0.0, track.t_s[-1] + _CLOCK_TIED_S, _CLOCK_TIED_S)
    t_s = tag_s[: np.searchsorted(tag_s, knots_s[-1]) + 1]
    steps = random_stream(seed, "transmitter clock", track.name).standard_normal(len(t_s))
    walk_m = np.cumsum(steps * np.sqrt(BLOCKS[block].white_fm_m2_s * np.diff(t_s, prepend=0.0)))
    range_m = walk_m[track.epochs] - np.interp(track.t_s, knots_s, np.interp(knots_s, t_s, walk_m))
    return Error(range_m[:, None], track.rate(range_m)[:, None], range_m[:, None])


def signal_bias(scenario: Scenario, world: World, track: Track) -> Error | None:
    """The receiver's constant delays, against that of GPS L1."""
    seed, sigma_m = scenario.seed, scenario.truth.signal_bias
    shared = random_stream(seed, "signal bias", "").standard_normal(3)
    draws = dict(zip(("E", "G L5", "E L5"), shared, strict=True))

    def bias_m(label: str) -> Floats:
        own = random_stream(seed, "signal bias", label).standard_normal()
        return np.full(1, sigma_m * draws.get(label, own))

    return _receiver_delays(track, bias_m)


def signal_bias_drift(scenario: Scenario, world: World, track: Track) -> Error | None:
    """The wander of the delays in `signal_bias`: a first-order Gauss-Markov process for each."""
    seed, sigma_m = scenario.seed, scenario.truth.signal_bias_drift
    if not sigma_m:
        return None
    nodes_s = np.arange(0.0, track.t_s[-1] + _BIAS_NODE_S, _BIAS_NODE_S)
    kept = math.exp(-_BIAS_NODE_S / BIAS_DRIFT_TIME_S)

    def bias_m(label: str) -> Floats:
        steps = random_stream(seed, "signal bias drift", label).standard_normal(len(nodes_s))
        steps[1:] *= math.sqrt(1.0 - kept**2)
        wander = list(accumulate(steps.tolist(), lambda before, step: kept * before + step))
        return np.asarray(sigma_m * np.interp(track.t_s, nodes_s, wander))

    return _receiver_delays(track, bias_m)


def _receiver_delays(track: Track, bias_m: Callable[[str], Floats]) -> Error:
    """One bias for each system but GPS, and one more for each system's band but L1."""
    system = track.name[0]
    others_m = np.column_stack([bias_m(f"{system} {band}") for band in track.bands[1:]])
    own_m = 0.0 if system == "G" else bias_m(system)[:, None]
    return Error(code_m=own_m + np.pad(others_m, ((0, 0), (1, 0))))


def code_biases(scenario: Scenario, world: World, track: Track) -> Error | None:
    if not scenario.truth.code_biases:
        return None
    gnss = world.inputs.gnss
    corrected = gnss.corrected[track.satellite, [*map(BAND_NAMES.index, track.bands)]]
    block = gnss.blocks[track.satellite]
    return Error(code_biases_m(scenario.seed, track.name, block, track.bands, corrected))


def events(scenario: Scenario, world: World, track: Track) -> Error | None:
    """Outliers in code, and faults that step or ramp one satellite's range."""
    assert world.links is not None
    total, seed = Error(), scenario.seed
    for event in scenario.events:
        window_s = world.inputs.timeline.window_s(event)
        during = track.during(window_s)[:, None]
        if isinstance(event, Outliers):
            hit = (track.uniform(seed, "outliers") < event.probability) & during
            total += Error(code_m=event.size * hit * track.normal(seed, "outlier size"))
        elif isinstance(event, Fault) and track.name == _faulty(event, window_s, world.links):
            range_m = during * (event.step + event.ramp * (track.t_s[:, None] - window_s[0]))
            total += Error(range_m, event.ramp * during, range_m)
    return total if scenario.events else None


def _faulty(event: Fault, window_s: tuple[float, float], links: TrackedLinks) -> str | None:
    if event.satellite:
        return event.satellite
    t_s = links.tag_s[links.epoch_index]
    tracked = links.satellite[(t_s >= window_s[0]) & (t_s < window_s[1])]
    return links.satellites[np.bincount(tracked).argmax()] if len(tracked) else None


SOURCES: dict[str, Source] = {
    source.__name__: source
    for source in (
        plasma, signal_bias, signal_bias_drift, thermal_noise, transmitter_clock, code_biases,
        events,
    )
}  # fmt: skip
