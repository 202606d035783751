"""The thermal noise to assume: the tracking loops' formulas, scaled to what a recording shows.

A real receiver's loops are seldom the baseline's. Its noise can be measured without knowing where
it is, from combinations in which geometry and clock cancel. Without phase, or at slow sampling,
only geometry can be cancelled: the clock's noise then counts too, which errs on the safe side.
"""

import numpy as np

from measurement.arrays import Floats, Ints
from odts.estimation.screening.signals import CODE, PHASE, RATE
from odts.estimation.tables import Records

_PHASE_LAG_S = 10.0  # a real loop's phase error is not white from one second to the next
_LONGEST_INTERVAL_S = 2.5  # beyond it, the curve of the range rate would count as Doppler noise
_ENOUGH_VALUES = 30
_ORDER = 6  # of the difference that cancels the geometry, even in low orbit

SLOWEST_SAMPLING_S = 120.0  # beyond it, orbits and plasma would count as noise


def measure_noise(samples: Records, system: Ints, interval_s: float, factors: Floats) -> None:
    """Fill `factors`, which is `Calibration.noise`. Samples go by band, satellite and time."""
    if interval_s > SLOWEST_SAMPLING_S:
        return
    systems = system[samples["satellite"]]
    for each, band in np.ndindex(factors.shape[:2]):
        own = samples[(systems == each) & (samples["band"] == band)]
        factors[each, band, CODE] = _scale(_or_else(_code_minus_carrier(own), own, CODE))
    first = samples[np.isnan(samples["apart_m"])]  # Doppler is taken on a satellite's first band
    factors[..., RATE] = _scale(_or_else(_doppler_minus_carrier(first), first, RATE))
    lag = max(round(_PHASE_LAG_S / interval_s), 1) if interval_s else 1
    factors[..., PHASE] = _scale(_between_bands(samples[np.isfinite(samples["apart_m"])], lag))


def _or_else(with_phase: Floats, samples: Records, observable: int) -> Floats:
    """Normalised errors: `with_phase` if it has enough, or else those from high differences."""
    count = np.count_nonzero(np.isfinite(with_phase))
    if count >= _ENOUGH_VALUES:
        return with_phase
    values, sigma = (samples[name][:, observable] for name in ("value", "sigma"))
    signal = samples["satellite"] + 1_000 * samples["band"].astype(int)
    alone = _high_difference(signal, samples["tag_s"], values, sigma)
    return alone if np.count_nonzero(np.isfinite(alone)) > count else with_phase


def _scale(normalised: Floats) -> float:
    """The factor on the assumed sigma, from errors that have been divided by that sigma."""
    values = normalised[np.isfinite(normalised)]
    if not len(values):
        return 1.0
    # The noise is raised only if the excess is beyond doubt, and is never put below the formulas'.
    scale = robust_sigma(values)
    return round(scale, 2) if scale > 1.2 + 5.0 / np.sqrt(len(values)) else 1.0


def robust_sigma(values: Floats) -> float:
    """The median absolute deviation, scaled to a normal distribution's sigma."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def _unbroken(arc: Ints, lag: int) -> Floats:
    """1 where a phase and the one `lag` rows on are in the same arc, else NaN."""
    return np.where((arc[lag:] == arc[:-lag]) & (arc[lag:] >= 0), 1.0, np.nan)


def _code_minus_carrier(samples: Records) -> Floats:
    change_m = np.diff(samples["value"][:, CODE] - samples["value"][:, PHASE])
    sigma_m = samples["sigma"][:-1, CODE] * _unbroken(samples["arc"], 1)
    return np.asarray(change_m / (np.sqrt(2.0) * sigma_m))


def _doppler_minus_carrier(samples: Records) -> Floats:
    _, rate_m_s, phase_m = samples["value"].T
    interval_s = np.diff(samples["tag_s"]) * _unbroken(samples["arc"], 1)
    interval_s[interval_s > _LONGEST_INTERVAL_S] = np.nan
    excess = (rate_m_s[1:] + rate_m_s[:-1]) / 2.0 - np.diff(phase_m) / interval_s
    return np.asarray(excess * np.sqrt(2.0) / samples["sigma"][1:, RATE])


def _high_difference(signal: Ints, t_s: Floats, values: Floats, sigma: Floats) -> Floats:
    """The divided difference of values in a row, over its sigma. A smooth curve leaves none."""
    known = np.flatnonzero(np.isfinite(values))
    rows = known[np.arange(max(len(known) - _ORDER, 0))[:, None] + np.arange(_ORDER + 1)]
    rows = rows[signal[rows[:, 0]] == signal[rows[:, -1]]]
    rows = rows[(np.diff(t_s[rows]) <= SLOWEST_SAMPLING_S).all(axis=1)]
    times_s = t_s[rows]
    apart_s = (np.delete(times_s - times_s[:, [i]], i, axis=1) for i in range(_ORDER + 1))
    weights = np.column_stack([1.0 / each.prod(axis=1) for each in apart_s])
    difference = np.sum(weights * (values[rows] - values[rows[:, :1]]), axis=1)
    return np.asarray(difference / np.linalg.norm(weights * sigma[rows], axis=1))


def _between_bands(samples: Records, lag: int) -> Floats:
    """The third difference of two bands' phases, which leaves out the plasma's trend and curve."""
    third_m = samples["apart_m"]
    for _ in range(3):
        third_m = third_m[lag:] - third_m[:-lag]
    sigma_m = samples["apart_sigma_m"][3 * lag :] * _unbroken(samples["apart_arc"], 3 * lag)
    return np.asarray(third_m / (np.sqrt(20.0) * sigma_m))
