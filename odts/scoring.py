"""Where the truth meets the estimate."""

from dataclasses import dataclass, replace

import numpy as np

from filters.consistency import chi_square_band, nees
from measurement.arrays import Bools, Floats
from measurement.constants import GM_EARTH_M3_S2, GM_MOON_M3_S2
from odts.estimation.run import Estimate
from odts.estimation.sources.rows import HEIGHT
from odts.estimation.state import BIAS, DRIFT

_LOST_NEES = 25.0  # five sigmas on every state
_EPOCHS_AT_ONCE = 2_000


@dataclass(frozen=True)
class Errors:
    """The size of each error at every epoch, in m and m/s. NaN where there is no truth."""

    position: Floats
    velocity: Floats
    clock_bias: Floats
    clock_drift: Floats
    sise_position: Floats
    sise_velocity: Floats
    nees: Floats  # per state
    nees_states: int  # 8; fewer without a true clock, or at a site, whose velocity is not free


def errors_of(
    estimate: Estimate,
    truth: Floats,
    at_site: bool,
    truth_sigma: Floats | None = None,
    landed_s: float = np.inf,
) -> Errors:
    """The errors of an estimate at every epoch.

    `truth` has the estimate's eight columns. So has `truth_sigma`, the truth's own error, which
    NEES adds to the covariance. After `landed_s`, NEES leaves the velocity out, as it does at a
    site.
    """
    error = estimate.state - truth
    position, velocity = np.linalg.norm(error[:, :3], axis=1), np.linalg.norm(error[:, 3:6], axis=1)
    bias, drift = np.abs(error[:, BIAS]), np.abs(error[:, DRIFT])
    free = np.array(np.isfinite(truth).any(axis=0))
    free[3:6] &= not at_site
    per_state = np.full(len(error), np.nan)
    known = np.flatnonzero(np.isfinite(position))
    flying = estimate.t_s[known].searchsorted(landed_s + 1e-6)
    for rows in filter(
        len, np.split(known, sorted([flying, *range(_EPOCHS_AT_ONCE, len(known), _EPOCHS_AT_ONCE)]))
    ):
        states = np.flatnonzero(free)
        if estimate.t_s[rows[0]] >= landed_s + 1e-6:
            states = np.setdiff1d(states, [3, 4, 5])
        covariance = estimate.covariance[np.ix_(rows, states, states)]
        if truth_sigma is not None:
            covariance += truth_sigma[np.ix_(rows, states)][..., None] ** 2 * np.eye(len(states))
        per_state[rows] = nees(error[np.ix_(rows, states)], covariance) / len(states)
    sise = np.hypot(position, bias), np.hypot(velocity, drift)
    return Errors(position, velocity, bias, drift, *sise, per_state, int(free.sum()))


def where_judged(errors: Errors, estimate: Estimate, doubt: Floats) -> Errors:
    """The errors, with NaN for NEES wherever the truth is too poor to judge the filter.

    That is where `doubt`, its own error of position (m) or velocity (m/s), is over the filter's
    sigma.
    """
    variances = np.einsum("nii->ni", estimate.covariance)[:, :6].reshape(-1, 2, 3).sum(axis=2)
    beyond = (doubt**2 > variances) & (variances > 0.0)
    return replace(errors, nees=np.where(beyond.any(axis=1), np.nan, errors.nees))


def reference_sigma(sigma_m: float, states: Floats, moon_m: Floats) -> Floats:
    """The `truth_sigma` of `errors_of`, for a reference orbit that is good to `sigma_m`.

    That of velocity is `sigma_m` times the angular rate of a circular orbit at that place. `moon_m`
    is the Moon's position about the Earth, at each of the MOON_CI `states`.
    """
    from_moon_m, from_earth_m = (np.linalg.norm(states[:, :3] + c, axis=1) for c in (0.0, moon_m))
    rate = np.sqrt(np.maximum(GM_MOON_M3_S2 / from_moon_m**3, GM_EARTH_M3_S2 / from_earth_m**3))
    ones = np.full_like(rate, sigma_m)
    return np.column_stack([ones, rate * sigma_m, 0.0 * ones]).repeat([3, 3, 2], axis=1)


def rms(values: Floats, unit: float = 1.0) -> float | None:
    """The root mean square of the values that are not NaN, over `unit`. None if there are none."""
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(np.square(known, dtype=float))) / unit) if len(known) else None


def mean(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(min(np.mean(known, dtype=float), np.finfo(float).max)) if len(known) else None


def percentile(values: Floats, percent: float, unit: float = 1.0) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.percentile(known, percent) / unit) if len(known) else None


def normalised_innovations(estimate: Estimate, from_s: float) -> Floats:
    """Each squared innovation over its variance (NIS), for the rows used from `from_s` on."""
    rows = estimate.residuals
    used = (rows["weight"] > 0.0) & (rows["source"] != HEIGHT)
    used &= rows["epoch"] >= np.searchsorted(estimate.t_s, from_s)
    return np.asarray((rows["innovation"][used] / rows["sigma"][used]) ** 2)


def diverged(estimate: Estimate, errors: Errors, scored: Bools) -> bool:
    """Whether the filter was lost, or spent its last tenth far outside its own covariance."""
    late = errors.nees[scored][-max(int(scored.sum()) // 10, 1) :]
    mostly_outside = np.count_nonzero(late > _LOST_NEES) > np.count_nonzero(late <= _LOST_NEES)
    return bool(np.isnan(estimate.state[-1]).any() or mostly_outside)


def convergence_time_s(t_s: Floats, errors: Errors, scored: Bools) -> float | None:
    """The time from which the position error stays within three times its scored RMS.

    That says when the error settled, and not that it is small. It is 0 if the error was never
    larger.
    """
    settled_m = rms(errors.position[scored])
    if settled_m is None:
        return None
    last = np.flatnonzero(scored)[-1]
    unstarted = np.arange(last) < np.isfinite(errors.position).argmax()
    outside = np.flatnonzero((errors.position[:last] > 3.0 * settled_m) | unstarted)
    return float(t_s[outside[-1] + 1]) if len(outside) else 0.0


def consistency(nees_per_state: float | None, states: int, nis: float | None, runs: int = 1) -> str:
    """`consistent`, `overconfident`, `underconfident` or `unknown`.

    A run's errors last for hours, so each run counts as one sample of NEES, not one an epoch.
    Without a truth only the innovations can speak, and they cannot see an error that no
    measurement shows.
    """
    if nees_per_state is not None:
        value, (low, high) = nees_per_state, chi_square_band(states * runs)
    elif nis is not None:
        value, low, high = nis, 0.5, 1.5
    else:
        return "unknown"
    return "overconfident" if value > high else "underconfident" if value < low else "consistent"
