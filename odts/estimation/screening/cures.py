"""What may have gone wrong, and what each explanation would have the filter do.

Nothing is decided here. Where a fault's size is unknown there is a cure for each of several sizes,
and `rivals` lets the data choose.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from filters.interface import Batch
from measurement.arrays import Ints
from measurement.constants import C_M_S
from odts.estimation.assumptions import Assumptions, Broadcast
from odts.estimation.model import Model
from odts.estimation.screening import signals
from odts.estimation.screening.agreement import MILLISECOND_M, drifting, median
from odts.estimation.screening.signals import Calibration
from odts.estimation.sources.rows import CARRIER, CODE, DOPPLER, TDCP
from odts.estimation.start import LARGEST_BIAS_S
from odts.estimation.state import BIAS
from odts.estimation.tables import Records

ALL = slice(None)

_BURNS_M_S = 0.003, 0.1, 3.0, 100.0
_CLOCK_NOISES_M2_S3 = 1e-6, 1e-4, 3e-3, 0.1, 3.0, 1e2, 1e4  # the last frees it at each epoch
_STEADY_M2_S3 = 1e-6  # such a clock wanders by under a millimetre a second within a second
_NARROWING = 30.0
_TREND_TIME_S = 3_000.0  # for which a trend may last
_JUMP_SIGMA_M = 1_000.0
_FREE_DRIFT_M_S = 3_000.0
_NOTICING_EPOCHS = 15  # about how many a gross error takes to make a satellite lean
_YOUNG_EPOCHS = 60  # until then the estimate may rest on one bad epoch

Signals = tuple[int | slice, int | slice, int | slice]  # by satellite, band and observable


class Cure(NamedTuple):
    """One explanation of a fault, and the changes to the filter that it calls for."""

    text: str  # of its alarm, if it has one
    doubt: float  # the log of the odds against it, before any data
    shift: tuple[float, float] = 0.0, 0.0  # of the clock's bias and drift
    clock_sigma: tuple[float, float] = 0.0, 0.0  # of the noise that is added to them, once
    vehicle_sigma: tuple[float, float] = 0.0, 0.0  # likewise for position and velocity
    extra_q2: float | None = None  # the clock's noise beyond its model, from now on
    bar: Signals | None = None  # what is left out
    barred_s: float = 600.0
    misled: float = 0.0  # the covariance gains this multiple of itself, if bad rows were used
    acquits: bool = False  # it blames the receiver, and so lifts the bars on signals


def cures_for(
    told: Assumptions, broadcast: Broadcast, model: Model, batch: Batch, astray: bool, epochs: int
) -> Iterator[Cure]:
    """The cures to try for trouble at a step whose rows are in `batch`.

    `astray` says that every pseudorange is far from its prediction. `epochs` counts those taken so
    far.
    """
    now, _, health, labels = model.memory
    rows = labels[: len(batch.residual)]
    code, doppler = rows["source"] == CODE, rows["source"] == DOPPLER
    # A step of the clock moves the instant of reception too, and so each range by its own rate.
    bias_m = median(batch.residual[code] / batch.jacobian[code, BIAS])
    drift_m_s = median(batch.residual[doppler])
    interval_s = float(model.screen.calibration.interval_s[0])
    blind_s = float(now["tag_s"][0] - health["code_accepted_s"].max())
    since_s = blind_s + _NOTICING_EPOCHS * max(interval_s, 1.0)
    # A steady clock's rate is less likely to change than an orbiter's, and they look much alike.
    noise_m2_s3 = C_M_S**2 * (told.clock.q2 + now["extra_q2"][0])
    young = epochs < _YOUNG_EPOCHS
    doubt = 60.0 if told.vehicle.in_orbit and noise_m2_s3 < _STEADY_M2_S3 else 5.0
    rate_m_s = abs(drift_m_s) + abs(bias_m) / since_s

    if abs(bias_m) < 2.0 * C_M_S * LARGEST_BIAS_S:
        whole_m = MILLISECOND_M * round(bias_m / MILLISECOND_M)
        if whole_m:
            yield Cure("clock jump", 10.0, (whole_m, 0.0))
        yield Cure("clock jump", 10.0, (bias_m, 0.0), (_JUMP_SIGMA_M, 0.0))
        free = _JUMP_SIGMA_M, _FREE_DRIFT_M_S
        yield Cure("clock reopened", 15.0 if young else doubt + 10.0, (bias_m, drift_m_s), free)
    for wider in _CLOCK_NOISES_M2_S3:
        if wider > 3.0 * noise_m2_s3:
            sigma_m_s, q2 = math.sqrt(wider * since_s) + rate_m_s, wider / C_M_S**2
            sigma = sigma_m_s * since_s, sigma_m_s
            yield Cure(
                "clock noise widened",
                doubt,
                clock_sigma=sigma,
                extra_q2=q2,
                misled=3.0,
                acquits=True,
            )
    heard = np.unique(rows["satellite"][rows["satellite"] >= 0])
    if len(heard) > 1:  # one satellite cannot tell itself, or the vehicle, from the clock
        yield from _moves(told, since_s + 100.0, young)
    for cure in _bars(broadcast, model, rows, heard) if len(heard) > 1 else ():
        yield cure
        if cure.bar and cure.bar[0] == ALL and np.abs(health["lean"]).max() > 1.0:
            sigma = 3.0 * abs(bias_m), 3.0 * rate_m_s  # the clock may have followed them all
            yield cure._replace(doubt=cure.doubt + 30.0, clock_sigma=sigma, misled=10.0)
    vouched = doppler.any() or (rows["source"] == TDCP).any() or blind_s < 3.5 * interval_s
    if astray and vouched:  # or else it may be the filter that is astray
        yield Cure("code left out", 25.0, bar=(ALL, ALL, signals.CODE))


def for_drift(told: Assumptions, calibration: Calibration, epochs: int) -> Iterator[Cure]:
    """A cure for each observable that drifts from code: leave it out for good."""
    for name, observable in drifting(told.settings, calibration.drift_m_s):
        drift_m_s = abs(calibration.drift_m_s[observable])
        yield Cure(
            f"{name} drifts from code: left out",
            0.0,
            clock_sigma=(_JUMP_SIGMA_M, 3.0 * drift_m_s) if epochs else (0.0, 0.0),
            bar=(ALL, ALL, observable),
            barred_s=math.inf,
        )


def narrowing(told: Assumptions, extra_q2: float, trend_m_s2: float) -> Iterator[Cure]:
    """A clock whose noise has been widened may have settled, in part or in whole.

    A warming clock's drift has a trend that a short trial hardly feels, but that would bend the
    orbit. So the noise must still cover the trend that the drift has lately shown.
    """
    q2 = max(extra_q2 / _NARROWING, (trend_m_s2 / C_M_S) ** 2 * _TREND_TIME_S)
    if q2 < max(told.clock.q2, _CLOCK_NOISES_M2_S3[0] / C_M_S**2):
        yield Cure("clock settled", 0.0, extra_q2=0.0)
    elif q2 < extra_q2 / 2.0:
        yield Cure("", 0.0, extra_q2=q2)


def _bars(broadcast: Broadcast, model: Model, rows: Records, heard: Ints) -> Iterator[Cure]:
    """Cures that leave out a satellite, a band or an observable, if others remain."""
    lean = np.abs(model.memory.health["lean"][heard]).max(axis=1)
    for k in heard[np.argsort(-lean)[:2]].tolist():
        yield Cure(f"{broadcast.transmitters.satellites[k]} set aside", 25.0, bar=(k, ALL, ALL))
    mixed = (rows["second"] >= 0).any() or len(np.unique(rows["band"][rows["source"] == CODE])) > 1
    if mixed and np.count_nonzero(lean > 0.5) != 1:  # one satellite does not speak for a band
        for band, name in enumerate(broadcast.bands):
            yield Cure(f"{name} left out", 27.0, bar=(ALL, band, ALL))
    phase = model.sources.pair.clone >= 0 or (rows["source"] == CARRIER).any()
    if phase:
        yield Cure("phase left out", 45.0, bar=(ALL, ALL, signals.PHASE))
    if (rows["source"] == DOPPLER).any():
        yield Cure("Doppler left out", 30.0, bar=(ALL, ALL, signals.RATE))
        if phase:
            yield Cure(
                "phase and Doppler left out", 45.0, bar=(ALL, ALL, slice(signals.RATE, None))
            )


def _moves(told: Assumptions, since_s: float, young: bool) -> Iterator[Cure]:
    """Cures that widen the orbit: for a burn within `since_s`, or a bad start if `young`."""
    sigmas = [(burn_m_s * since_s, burn_m_s) for burn_m_s in _BURNS_M_S]
    for sigma in sigmas + [told.prior.sigma] * young:
        moved = sigma[0], sigma[1] * told.vehicle.in_orbit
        yield Cure(
            "position and clock reopened", 25.0, (0.0, 0.0), sigma, moved, misled=3.0, acquits=True
        )
