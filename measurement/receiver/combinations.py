"""Combinations of ranges on two frequencies. Every argument but the frequencies is in metres."""

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats
from measurement.errors import InputError
from measurement.systems import ionosphere_free_weights


def ionosphere_free_m(
    first_m: ArrayLike, second_m: ArrayLike, first_hz: float, second_hz: float
) -> Floats:
    """Code or phase range without the delay in 1/f^2."""
    second_weight = _weights(first_hz, second_hz)[1]
    return np.asarray(np.add(first_m, second_weight * np.subtract(second_m, first_m)))


def ionosphere_free_sigma_m(
    first_sigma_m: ArrayLike, second_sigma_m: ArrayLike, first_hz: float, second_hz: float
) -> Floats:
    """The noise of that combination, if the two signals' noises are independent."""
    first, second = _weights(first_hz, second_hz)
    return np.asarray(
        np.hypot(np.multiply(first, first_sigma_m), np.multiply(second, second_sigma_m))
    )


def divergence_free_phase_m(
    first_m: ArrayLike, second_m: ArrayLike, first_hz: float, second_hz: float
) -> Floats:
    """The first phase range, changed so that plasma delays it as much as the first code.

    Plasma advances phase and delays code. Smoothing with this range keeps them from diverging.
    """
    free_m = ionosphere_free_m(first_m, second_m, first_hz, second_hz)
    return np.asarray(np.subtract(2.0 * free_m, first_m))


def _weights(first_hz: float, second_hz: float) -> tuple[float, float]:
    if first_hz == second_hz:
        raise InputError(f"both signals are at {first_hz / 1e6:g} MHz: combine two frequencies")
    return ionosphere_free_weights(first_hz, second_hz)
