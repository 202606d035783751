"""The observations that a receiver on the true path, with the true clock, would report."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.compiled import kernel
from measurement.constellation.table import find_segment
from measurement.environment.sky import Sky
from measurement.links.endpoint import Mount, receiving_end
from measurement.links.predict import NOMINAL_LIGHT_TIME_S, Constellation, code_m, phase_m, predict
from measurement.observations import Observations
from measurement.systems import BAND_NAMES, signal_on
from measurement.vectors import vec
from odts.inputs.transmitters import true_constellation
from odts.scenario.schema import Scenario
from odts.simulation import errors
from odts.simulation.errors import Track
from odts.simulation.links import TrackedLinks
from odts.simulation.sources import SOURCES
from odts.simulation.world import World
from odts.support.workers import in_threads

_POSITION, _VELOCITY = 0, 3


def observe(scenario: Scenario, world: World, clock: Floats) -> Observations:
    """The ideal measurements on every link, plus each error. `clock` is from `true_clock`."""
    inputs, links = world.inputs, world.links
    assert links is not None
    constellation = true_constellation(scenario, inputs.gnss)
    held = np.isfinite(links.cn0_dbhz)
    place = (np.cumsum(held, dtype=np.int32) - 1).reshape(held.shape)  # rows in the result
    total, signals = np.count_nonzero(held), {"1C": 0, "5Q": 1}
    pseudorange_m, doppler_hz, phase_cycles, cn0_dbhz = np.empty((4, total))
    signal, lost_lock = np.empty(total, np.int16), np.empty(total, bool)
    tracks = list(tracks_of(links))
    measured = in_threads(partial(_measured, scenario, world, constellation, clock), tracks)
    for track, (code, rate, phase, reported_dbhz, lost) in zip(tracks, measured, strict=True):
        rows, kept = track.rows, held[track.rows]
        to = place[rows][kept]
        pseudorange_m[to], cn0_dbhz[to], lost_lock[to] = code[kept], reported_dbhz[kept], lost[kept]
        doppler_hz[to] = (-rate / track.wavelength_m)[kept]
        phase_cycles[to] = (phase / track.wavelength_m)[kept]
        for band in np.flatnonzero(kept.any(axis=0)):
            name = signal_on(track.name, BAND_NAMES.index(links.bands[band])).code
            signal[place[rows[kept[:, band]], band]] = signals.setdefault(name, len(signals))
    per_link = held.sum(axis=1)
    per_epoch = np.bincount(links.epoch_index, per_link, len(links.tag_s)).astype(np.int64)
    return Observations(
        epoch=links.epoch,
        tag_s=links.tag_s,
        offset=np.concatenate([[0], np.cumsum(per_epoch)]),
        satellites=links.satellites,
        signals=tuple(signals),
        satellite=np.repeat(links.satellite, per_link),
        signal=signal,
        pseudorange_m=pseudorange_m,
        doppler_hz=doppler_hz,
        phase_cycles=phase_cycles,
        cn0_dbhz=cn0_dbhz,
        lost_lock=lost_lock,
    )


def _measured(
    scenario: Scenario, world: World, constellation: Constellation, clock: Floats, track: Track
) -> tuple[Floats, Floats, Floats, Floats, Bools]:
    """Code (m), range rate (m/s), phase (m), C/N0 and loss of lock, each as (link, band)."""
    code, rate, phase = ideal_measurements(
        scenario, world, constellation, track.satellite, track.epochs, clock[track.epochs]
    )
    rate += track.rate(phase - code)  # so far they differ by wind-up alone
    whole_cycles, lost = errors.ambiguity(track, scenario, world.inputs.timeline)
    phase += whole_cycles.phase_m
    for source in SOURCES.values():
        if error := source(scenario, world, track):
            code += error.code_m
            rate += error.rate_m_s
            phase += error.phase_m
    reported_dbhz = track.cn0_dbhz
    if sigma_db := scenario.truth.cn0_noise:
        reported_dbhz = reported_dbhz + sigma_db * track.normal(scenario.seed, "C/N0 noise")
    return code, rate, phase, reported_dbhz, lost


def tracks_of(links: TrackedLinks) -> Iterator[Track]:
    """The track of each satellite that has one."""
    for satellite, rows in links.by_satellite():
        epochs = links.epoch_index[rows].astype(np.int64)
        name, t_s, cn0_dbhz = links.satellites[satellite], links.tag_s[epochs], links.cn0_dbhz[rows]
        yield Track(name, satellite, rows, epochs, t_s, cn0_dbhz, links.bands)


def ideal_measurements(
    scenario: Scenario,
    world: World,
    constellation: Constellation,
    satellite: int,
    epochs: Ints,
    clock: Floats,
) -> Floats:
    """Code, range rate and phase in a vacuum, as (observable, epoch, band).

    `clock` has a row for each of `epochs`.
    """
    inputs, out = world.inputs, np.empty((3, len(epochs), len(constellation.band_hz)))
    timeline = inputs.timeline
    _ideal(
        constellation, inputs.sky, inputs.mount, scenario.receiver.site is None, satellite,
        timeline.t_s[epochs], timeline.tdb_s[epochs], world.states[epochs], clock, out,
    )  # fmt: skip
    return out


@kernel
def _ideal(
    constellation: Constellation,
    sky: Sky,
    mount: Mount,
    free_fall: bool,
    satellite: int,
    tag_s: Floats,
    tdb_s: Floats,
    states: Floats,
    clock: Floats,
    out: Floats,
) -> None:
    windup_cycles = 0.0
    for k in range(len(tag_s)):
        position, velocity = vec(states[k], _POSITION), vec(states[k], _VELOCITY)
        end = receiving_end(
            sky, mount, tag_s[k], tdb_s[k], position, velocity, free_fall, clock[k, 0], clock[k, 2]
        )
        segment = find_segment(constellation.table, satellite, tag_s[k] - NOMINAL_LIGHT_TIME_S)
        link = predict(constellation, satellite, segment, end, windup_cycles)
        windup_cycles = link.windup_cycles
        for band in range(out.shape[2]):
            out[0, k, band] = code_m(constellation, link, band)
            out[1, k, band] = link.rate_m_s
            out[2, k, band] = phase_m(constellation, link, band)
