"""An epoch's signals in metres, with their noise, and their stretches of unbroken phase.

Each test for a slip looks only backward. One that no test here can see is left to the gate.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.compiled import kernel
from measurement.constants import C_M_S
from measurement.constellation.table import EphemerisTable, find_segment, healthy
from measurement.links.predict import NOMINAL_LIGHT_TIME_S
from measurement.systems import SYSTEMS, band_index, system_index
from odts.estimation.assumptions import Assumptions, Broadcast
from odts.estimation.tables import Records, Table, new_table

CODE, RATE, PHASE = range(3)  # the observables
# Two tests for a slip, whose limits come from the data: a spike in the phase's third difference
# over time, and a step in the difference between two bands' phases.
KINK, SPLIT = 0, 1

_P_CODE = ord("W")
_FALLBACK_CN0_DBHZ = 25.0  # assumed where a file gives none
_LEAST_CN0_DBHZ, _MOST_CN0_DBHZ, _CN0_STEP_DB = 5.0, 60.0, 0.02
_GAP_INTERVALS = 3.5  # a pause of this many usual intervals between time tags breaks every arc
_WILD_RATE_M_S = 5.0  # far past Doppler's noise
_MOST_JERK_M_S3 = 2e-3  # of a range in low orbit; it parts the mean rate from that of the two ends
_WILD_CODE_M = 150.0


class Sample:
    """One band of one satellite at one epoch. A missing value is NaN."""

    tag_s: float
    value: Annotated[Floats, ("f8", 3)]  # by observable: m, m/s and m
    sigma: Annotated[Floats, ("f4", 3)]
    test_m: Annotated[Floats, ("f4", 2)]  # the phase's third difference, and the step in `apart_m`
    apart_m: float  # the phase of the satellite's first band, less this one's
    apart_sigma_m: Annotated[float, "f4"]
    interval_s: Annotated[float, "f4"]  # since the epoch before
    arc: Annotated[int, "i4"]  # it holds while the phase is unbroken; -1 without phase
    apart_arc: Annotated[int, "i4"]  # the same for `apart_m`
    satellite: Annotated[int, "i2"]
    band: Annotated[int, "i1"]
    held: bool


class History:
    """What the tests remember of one band of one satellite."""

    epoch: int  # when it last had phase
    signal: int  # which signal that was
    value: Annotated[Floats, ("f8", 3)]
    step_m: Annotated[Floats, ("f8", 2)]  # the last two changes of phase, the latest first
    interval_s: float
    even_steps: int  # how many unbroken ones in a row have had that length
    arc: int
    broken: bool


class Tally:
    """The screen's running counts."""

    epoch: int  # the latest one's number, from 0
    tag_s: float
    arcs: int
    logged: int
    unusable: int  # signals on other bands, or without a valid orbit and clock


class Calibration(NamedTuple):
    """What a stretch of the data has shown of the receiver."""

    interval_s: Floats  # one number: the usual time between epochs, or 0 until it is known
    noise: Floats  # (system, band, observable): factors on the loops' sigmas
    limits_m: Floats  # (satellite, band, test, 2): the usual value, and how far from it is a slip
    drift_m_s: Floats  # by observable: how fast it runs away from code on every signal, or 0
    drifting_from_s: Floats  # one number: since when, or inf


class Screen(NamedTuple):
    """The tables in which an epoch's signals are checked before the filter sees them."""

    system: Ints  # of each satellite
    band_hz: Floats
    loops: Floats  # (system, band, step of C/N0, observable): the sigmas of the loops' formulas
    noise_scale: float
    calibration: Calibration
    tally: Table[Tally]
    segment: Ints  # each satellite's, or -1 if it is not heard now
    samples: Table[Sample]  # (satellite, band)
    history: Table[History]
    log: Table[Sample]  # a ring of the latest samples, before their sigmas are scaled


def new_screen(assumptions: Assumptions, broadcast: Broadcast, logged: int) -> Screen:
    """A screen that has seen nothing yet, with room in its log for `logged` samples."""
    band_hz, satellites = broadcast.constellation.band_hz, broadcast.transmitters.satellites
    shape, wavelength_m = (len(satellites), len(band_hz)), C_M_S / band_hz
    cn0 = np.arange(_LEAST_CN0_DBHZ, _MOST_CN0_DBHZ + 2.0 * _CN0_STEP_DB, _CN0_STEP_DB)
    loops, sigmas = assumptions.loops, np.zeros((len(SYSTEMS), len(band_hz), len(cn0), 3))
    for system, band in np.ndindex(sigmas.shape[:2]):
        sigmas[system, band, :, CODE] = loops.code_sigma_m(cn0, band_hz[band])
        sigmas[system, band, :, RATE] = wavelength_m[band] * loops.doppler_sigma_hz(cn0)
        sigmas[system, band, :, PHASE] = wavelength_m[band] * loops.phase_sigma_cycles(cn0)
    no_limits = np.tile([0.0, math.inf], (*shape, 2, 1))
    as_they_are = np.ones((len(SYSTEMS), len(band_hz), 3))
    return Screen(
        np.array([system_index(name) for name in satellites], np.int64),
        band_hz,
        sigmas,
        assumptions.settings.noise_scale,
        Calibration(np.zeros(1), as_they_are, no_limits, np.zeros(3), np.full(1, math.inf)),
        new_table(Tally, 1, epoch=-1, tag_s=-math.inf),
        np.full(len(satellites), -1),
        new_table(Sample, *shape, satellite=np.indices(shape)[0], band=np.indices(shape)[1]),
        new_table(History, *shape, epoch=-2),
        new_table(Sample, logged),
    )


def signal_routes(
    assumptions: Assumptions,
    broadcast: Broadcast,
    satellites: tuple[str, ...],
    signals: tuple[str, ...],
) -> Ints:
    """For each of these satellites and signals: the transmitter, its band and a code for its name.

    The band is -1 for a signal that is not used.
    """
    known = {name: k for k, name in enumerate(broadcast.transmitters.satellites)}
    used = broadcast.band_indices[: 1 if assumptions.settings.code == "L1" else None]
    routes = np.full((len(satellites), len(signals), 3), -1)
    for i, j in np.ndindex(routes.shape[:2]):
        if satellites[i] in known and (band := band_index(satellites[i], signals[j])) in used:
            routes[i, j] = known[satellites[i]], used.index(band), ord(signals[j][-1])
    return routes


@kernel
def receive(
    table: EphemerisTable, screen: Screen, routes: Ints, tag_s: float, signals: Records
) -> None:
    """Take in an epoch's SIGNAL records. Of several on one band, the first with a value serves.

    But GPS's clocks refer to its P code, so that takes the place of a civil one.
    """
    tally = screen.tally[0]
    interval_s, tally.tag_s, tally.epoch = tag_s - tally.tag_s, tag_s, tally.epoch + 1
    screen.segment[:] = -1
    for signal in signals:
        route = routes[signal.satellite, signal.signal]
        satellite, band = route[0], route[1]
        if band >= 0 and screen.segment[satellite] < 0:
            screen.segment[satellite] = find_segment(table, satellite, tag_s - NOMINAL_LIGHT_TIME_S)
            for each in range(len(screen.band_hz)):
                _clear(screen.samples[satellite, each], tag_s, interval_s)
        segment = screen.segment[satellite] if band >= 0 else -1
        if segment >= 0 and healthy(table, segment, screen.band_hz[band]):
            _read(screen, signal, satellite, band, route[2], interval_s)
        else:
            tally.unusable += 1
    for satellite in range(len(screen.segment)):
        if screen.segment[satellite] >= 0:
            _compare_bands(screen, satellite)
            _finish(screen, satellite)


@kernel
def _clear(sample: Sample, tag_s: float, interval_s: float) -> None:
    sample.tag_s, sample.interval_s, sample.held = tag_s, interval_s, False
    sample.arc = sample.apart_arc = -1
    sample.value[CODE] = sample.value[RATE] = sample.value[PHASE] = math.nan
    sample.test_m[KINK] = sample.test_m[SPLIT] = sample.apart_m = math.nan


@kernel
def _read(
    screen: Screen, signal: Any, satellite: int, band: int, name: int, interval_s: float
) -> None:
    sample, past = screen.samples[satellite, band], screen.history[satellite, band]
    cn0 = _FALLBACK_CN0_DBHZ if math.isnan(signal.cn0_dbhz) else signal.cn0_dbhz
    along = (min(max(cn0, _LEAST_CN0_DBHZ), _MOST_CN0_DBHZ) - _LEAST_CN0_DBHZ) / _CN0_STEP_DB
    sigmas, k = screen.loops[screen.system[satellite], band], int(along)
    wavelength_m, had_phase = C_M_S / screen.band_hz[band], math.isfinite(sample.value[PHASE])
    values = (
        signal.pseudorange_m,
        -wavelength_m * signal.doppler_hz,
        wavelength_m * signal.phase_cycles,
    )
    sample.held = True
    for i in range(3):
        if math.isnan(sample.value[i]) and math.isfinite(values[i]):
            sample.value[i] = values[i]
            sample.sigma[i] = sigmas[k, i] + (along - k) * (sigmas[k + 1, i] - sigmas[k, i])
    if name == _P_CODE and math.isfinite(signal.pseudorange_m):
        sample.value[CODE] = signal.pseudorange_m
    if math.isfinite(sample.value[PHASE]) and not had_phase:
        epoch, usual_s = screen.tally[0].epoch, screen.calibration.interval_s[0]
        past.broken = signal.lost_lock or past.epoch != epoch - 1 or past.signal != name
        past.broken |= interval_s > _GAP_INTERVALS * usual_s > 0.0
        past.epoch, past.signal = epoch, name
        _follow_phase(sample, past, interval_s)
        past.broken |= _stands_out(screen, sample, KINK)


@kernel
def _follow_phase(sample: Sample, past: History, interval_s: float) -> None:
    """Break the arc if phase has stepped by far more or less than Doppler, or else code, implies.

    That finds a phase that is stuck, which the KINK test cannot. This also fills in the value for
    KINK.
    """
    step_m = sample.value[PHASE] - past.value[PHASE]
    by_doppler_m_s = abs(step_m / interval_s - (sample.value[RATE] + past.value[RATE]) / 2.0)
    if math.isnan(by_doppler_m_s):
        past.broken |= abs(step_m - (sample.value[CODE] - past.value[CODE])) > _WILD_CODE_M
    else:
        past.broken |= by_doppler_m_s > _WILD_RATE_M_S + _MOST_JERK_M_S3 * interval_s**2 / 12.0
    even = abs(interval_s - past.interval_s) < 1e-6
    past.even_steps = 0 if past.broken else past.even_steps + 1 if even else 1
    if past.even_steps >= 3:
        sample.test_m[KINK] = step_m - 2.0 * past.step_m[0] + past.step_m[1]
    past.step_m[0], past.step_m[1], past.interval_s = step_m, past.step_m[0], interval_s
    for i in range(3):
        past.value[i] = sample.value[i]


@kernel
def _compare_bands(screen: Screen, satellite: int) -> None:
    """Break both arcs where the difference of two bands' phases jumps: the SPLIT test.

    The clock and the orbit cancel in that difference.
    """
    first = -1
    for band in range(len(screen.band_hz)):
        sample, past = screen.samples[satellite, band], screen.history[satellite, band]
        if math.isnan(sample.value[PHASE]):
            continue
        if first >= 0:
            other, its_past = screen.samples[satellite, first], screen.history[satellite, first]
            sample.apart_m = other.value[PHASE] - sample.value[PHASE]
            sample.apart_sigma_m = math.hypot(other.sigma[PHASE], sample.sigma[PHASE])
            if not (past.broken or its_past.broken):
                sample.test_m[SPLIT] = its_past.step_m[0] - past.step_m[0]
                past.broken = its_past.broken = _stands_out(screen, sample, SPLIT)
        else:
            first = band


@kernel
def _stands_out(screen: Screen, sample: Sample, test: int) -> bool:
    """Whether a sample's value in this test is so far from the usual that it is a slip."""
    limits_m = screen.calibration.limits_m[sample.satellite, sample.band, test]
    return bool(abs(sample.test_m[test] - limits_m[0]) > limits_m[1])


@kernel
def _finish(screen: Screen, satellite: int) -> None:
    """Number the arcs, log the samples, and scale their noise. A newer arc has a higher number."""
    tally, first_arc = screen.tally[0], -1
    for band in range(len(screen.band_hz)):
        sample, past = screen.samples[satellite, band], screen.history[satellite, band]
        if math.isfinite(sample.value[PHASE]):
            tally.arcs += past.broken
            sample.arc = past.arc = tally.arcs if past.broken else past.arc
            first_arc = first_arc if first_arc >= 0 else sample.arc
            sample.apart_arc = max(first_arc, sample.arc)
        if sample.held and len(screen.log):
            screen.log[tally.logged % len(screen.log)] = sample
            tally.logged += 1
        for i in range(3):
            measured = screen.calibration.noise[screen.system[satellite], band, i]
            sample.sigma[i] *= screen.noise_scale * measured
