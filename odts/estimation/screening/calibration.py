"""What a stretch of data shows of its receiver: its usual step, noise, slips and drifts.

A navigator learns these from the epochs behind it. `look_ahead` learns them from a whole recording.
"""

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.compiled import kernel
from measurement.constellation.table import EphemerisTable
from measurement.observations import Observations
from measurement.systems import SYSTEMS
from odts.estimation.assumptions import Assumptions, Broadcast
from odts.estimation.screening.agreement import check_agreement, find_drift
from odts.estimation.screening.noise import measure_noise, robust_sigma
from odts.estimation.screening.signals import (
    CODE,
    PHASE,
    RATE,
    Calibration,
    Screen,
    new_screen,
    receive,
    signal_routes,
)
from odts.estimation.tables import Records

# By test. The first is under half a cycle, and four sigmas of a third difference at 20 dB-Hz. The
# second is under what one cycle on both bands gives.
_LEAST_JUMP_M = 0.07, 0.04
_SIGMAS = 6.0
_FEWEST_VALUES = 8
_ENOUGH_VALUES = 30  # for a satellite to have limits of its own
_THINNED_SAMPLES = 20_000
_MOST_SIGNALS = 1_000_000  # that the look ahead reads


def calibrate(screen: Screen, with_noise: bool) -> None:
    """Set the screen's calibration from the samples in its log."""
    log, found = _logged(screen), screen.calibration
    if len(intervals_s := log["interval_s"][np.isfinite(log["interval_s"])]):
        found.interval_s[0] = np.median(intervals_s)
    bands, owners, tests_m = (log[name].T.copy() for name in ("band", "satellite", "test_m"))
    for band, test in np.ndindex(found.limits_m.shape[1:3]):
        known = np.flatnonzero((bands == band) & np.isfinite(tests_m[test]))
        values_m, satellites = tests_m[test, known], owners[known]
        if len(known) >= _FEWEST_VALUES:
            found.limits_m[:, band, test] = _limits_m(values_m[:: len(known) // 10_000 + 1], test)
        for satellite in np.flatnonzero(np.bincount(satellites) >= _ENOUGH_VALUES):
            found.limits_m[satellite, band, test] = _limits_m(
                values_m[satellites == satellite], test
            )
    found.drifting_from_s[0], found.drift_m_s[:] = find_drift(_ordered(_thinned(log)))
    if with_noise:
        measure_noise(_ordered(log), screen.system, float(found.interval_s[0]), found.noise)


def look_ahead(
    observations: Observations, assumptions: Assumptions, broadcast: Broadcast
) -> Calibration:
    """Refuse columns in the wrong unit, and calibrate on the recording as a whole."""
    signals, offset = observations.rows_from(0, _MOST_SIGNALS)
    routes = signal_routes(assumptions, broadcast, observations.satellites, observations.signals)
    screen = new_screen(assumptions, broadcast, len(signals))
    for with_noise in (False, True)[: 1 + assumptions.measure_noise]:  # noise needs the slips
        screen.tally["logged"], screen.tally["tag_s"], screen.history["epoch"] = 0, -np.inf, -2
        _receive_all(
            broadcast.transmitters.table, screen, routes, observations.tag_s, offset, signals
        )
        calibrate(screen, with_noise)
    check_agreement(_logged(screen), broadcast.bands, assumptions.settings)
    return screen.calibration


def noise_scales(calibration: Calibration, broadcast: Broadcast) -> dict[str, float]:
    """The factors on the loops' sigmas, by name. GPS and Galileo are always listed."""
    letters = {"G", "E", *(name[0] for name in broadcast.transmitters.satellites)}
    scales = {
        f"{system.name}_{system.signals[band].name}_code".lower(): calibration.noise[i, j, CODE]
        for i, system in enumerate(SYSTEMS)
        for j, band in enumerate(broadcast.bands)
        if system.letter in letters and band in system.signals
    }
    scales |= {"doppler": calibration.noise[0, 0, RATE], "phase": calibration.noise[0, 0, PHASE]}
    return {name: float(scale) for name, scale in scales.items()}


def _logged(screen: Screen) -> Records:
    return np.asarray(screen.log[: screen.tally["logged"][0]])


def _thinned(log: Records) -> Records:
    """Whole epochs, evenly spread, with about `_THINNED_SAMPLES` in all."""
    epoch = np.cumsum(np.diff(log["tag_s"], prepend=np.nan) != 0.0)
    return np.asarray(log[epoch % (len(log) // _THINNED_SAMPLES + 1) == 0])


def _ordered(log: Records) -> Records:
    return log[np.lexsort((log["tag_s"], log["satellite"], log["band"]))]


def _limits_m(values_m: Floats, test: int) -> tuple[float, float]:
    return float(np.median(values_m)), max(_LEAST_JUMP_M[test], _SIGMAS * robust_sigma(values_m))


@kernel
def _receive_all(
    table: EphemerisTable, screen: Screen, routes: Ints, tag_s: Floats, offset: Ints, rows: Records
) -> None:
    for k in range(len(offset) - 1):
        receive(table, screen, routes, tag_s[k], rows[offset[k] : offset[k + 1]])
