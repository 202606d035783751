"""Allan and time deviations of a series of time errors (NIST Special Publication 1065)."""

from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats, Ints

_LEAST_SPANS = 5  # the longest averaging time fits so many times into the series


class Stability(NamedTuple):
    allan: Floats  # the overlapping Allan deviation
    time_s: Floats  # the time deviation


def averaging_steps(epochs: int) -> Ints:
    """1, 2, 5, 10, 20 and so on, as far as a series of this length can tell."""
    steps = np.outer(10 ** np.arange(6), [1, 2, 5]).ravel()
    return np.asarray(steps[steps * _LEAST_SPANS < epochs])


def stability(error_s: Floats, step_s: float, steps: Ints) -> Stability:
    """Allan and time deviations over each number of `steps`, of a series spaced by `step_s`."""
    allan, time_s = np.empty((2, len(steps)))
    for k, m in enumerate(steps):
        bends_s = error_s[2 * m :] - 2.0 * error_s[m:-m] + error_s[: -2 * m]
        sums_s = np.concatenate([[0.0], np.cumsum(bends_s)])
        allan[k] = np.sqrt(np.mean(bends_s**2) / 2.0) / (m * step_s)
        time_s[k] = np.sqrt(np.mean((sums_s[m:] - sums_s[:-m]) ** 2) / 6.0) / m
    return Stability(allan, time_s)
