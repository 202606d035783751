"""Whether a filter's errors are as large as it says they are."""

import numpy as np

from filters.interface import Floats

_ROUNDING = 1e-15  # of a variance, relative to the state's own


def nees(errors: Floats, covariances: Floats) -> Floats:
    """The normalised estimation error squared, e' inv(P) e, of (n, d) errors and (n, d, d) P.

    An honest filter's mean is d. Each state is measured against its variance given the states
    before it, so units do not matter. If that variance is lost in rounding, it counts as 1e-15 of
    the state's own. An error in a state of no variance gives inf, as does a covariance that is
    indefinite or not finite. Only an error that is NaN gives NaN.
    """
    errors, covariances = np.asarray(errors, dtype=float), np.asarray(covariances, dtype=float)
    if errors.ndim != 2 or covariances.shape != (*errors.shape, errors.shape[1]):
        raise ValueError(
            f"errors of shape {errors.shape} and covariances of shape {covariances.shape} "
            "do not fit: give (n, d) and (n, d, d)"
        )
    errors, covariances = errors.T.copy(), covariances.transpose(1, 2, 0).copy()  # epochs last
    own, total = np.abs(np.einsum("iin->in", covariances)), np.zeros(errors.shape[1])
    known, sound = ~np.isnan(errors).any(axis=0), np.isfinite(covariances).all(axis=(0, 1))
    with np.errstate(all="ignore"):
        for j in range(len(errors)):
            error, pivot = errors[j], covariances[j, j]
            variance = np.maximum(pivot, _ROUNDING * own[j])
            total += np.where((error == 0.0) & (variance == 0.0), 0.0, error**2 / variance)
            total[pivot < -1e-8 * own[j]] = np.inf
            slope = covariances[j + 1 :, j] / np.where(variance > 0.0, variance, 1.0)
            errors[j + 1 :] -= slope * error
            covariances[j + 1 :, j + 1 :] -= slope[:, None] * covariances[j, j + 1 :]
    total[known & (np.isnan(total) | ~sound)] = np.inf
    return total


def chi_square_band(degrees: float, probability: float = 0.95) -> tuple[float, float]:
    """The central interval that holds a chi-square variable, divided by its degrees of freedom."""
    from scipy.special import chdtri

    if not (degrees > 0 and 0 < probability < 1):
        raise ValueError(
            f"a band needs degrees above 0 and a probability between 0 and 1, "
            f"not {degrees} and {probability}"
        )
    low, high = chdtri(degrees, [(1 + probability) / 2, (1 - probability) / 2]) / degrees
    return float(low), float(high)
