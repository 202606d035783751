"""Clocks whose bias, drift and aging are each driven by white noise (Zucca and Tavella, 2005)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats
from measurement.compiled import kernel
from measurement.constants import C_M_S
from measurement.errors import InputError


@dataclass(frozen=True)
class ClockNoise:
    """Densities of white (s), random-walk (1/s) and random-run (1/s^3) frequency noise."""

    q1: float
    q2: float
    q3: float

    def __post_init__(self) -> None:
        for name in ("q1", "q2", "q3"):
            value = float(getattr(self, name))
            if not 0.0 <= value < math.inf:
                raise InputError(f"the clock's {name} is {value:g}: use 0 or more")
            object.__setattr__(self, name, value)  # a whole number would compile kernels again


# Sources, but for `lugre`: Iiyama and Gao, arXiv 2601.16393; the example for the Moon in LuPNT.
CLOCKS: dict[str, ClockNoise] = {
    "ocxo": ClockNoise(3.881e-25, 4.052e-28, 4.917e-55),
    "uso": ClockNoise(1.2e-22, 1.58e-26, 5.9e-75),
    "csac": ClockNoise(5.8e-22, 1.5e-29, 1e-45),
    "mini-rafs": ClockNoise(1e-22, 1.21e-30, 4.917e-55),
    "rafs": ClockNoise(3.70e-24, 1.87e-33, 7.56e-59),
    # LuGRE's oscillator once warm, from its flight data: a second difference of 0.07 m at 1 s.
    "lugre": ClockNoise(1.2e-20, 4.5e-20, 0.0),
    "dsac": ClockNoise(4.23e-26, 6.19e-38, 2.24e-61),
}


@kernel
def clock_noise_root(
    q1: float, q2: float, q3: float, dt_s: float, states: int, root: Floats, first: int
) -> None:
    """Write upper-triangular R, with R R' the noise covariance of a step, at root[first:, first:].

    The states are c times bias, drift and aging (m, m/s, m/s^2). Two states leave out q3. This is
    the Cholesky factor in closed form: it has no division, so any q, or the step, may be zero.
    """
    t = abs(dt_s)
    run = q3 if states == 3 else 0.0
    bias = C_M_S * math.sqrt(t * (q1 + t * t * (q2 / 12.0 + t * t * run / 720.0)))
    drift = C_M_S * math.sqrt(t * (q2 + t * t * run / 12.0))
    i, j, k = first, first + 1, first + 2
    root[i, i], root[i, j] = bias, drift * dt_s / 2.0
    root[j, i], root[j, j] = 0.0, drift
    if states == 3:
        aging = C_M_S * math.sqrt(t * run)
        root[i, k], root[j, k] = aging * t * t / 6.0, aging * dt_s / 2.0
        root[k, i], root[k, j], root[k, k] = 0.0, 0.0, aging


def simulate_clock(
    noise: ClockNoise, t_s: ArrayLike, states: int, rng: np.random.Generator
) -> Floats:
    """The random part of bias (s), drift and aging (1/s), shape (n, 3), from zero at `t_s[0]`."""
    times = np.array(t_s, dtype=float)
    _check_states(states)
    if not (np.isfinite(times).all() and (np.diff(times) >= 0.0).all()):
        raise InputError("the clock's times must be finite and must not decrease: sort them")
    clock = rng.standard_normal((len(times), 3))
    _walk(noise.q1, noise.q2, noise.q3, times, int(states), np.zeros((3, 3)), 0, clock)
    return clock / C_M_S


@kernel
def _walk(
    q1: float, q2: float, q3: float, t_s: Floats, states: int, r: Floats, first: int, clock: Floats
) -> None:
    """Turn the unit normal draws in `clock` into c times its states. `r` is working space."""
    bias = drift = aging = 0.0
    for k in range(len(t_s)):
        dt = t_s[k] - t_s[max(k - 1, 0)]
        clock_noise_root(q1, q2, q3, dt, states, r, first)
        x, y, z = clock[k, 0], clock[k, 1], clock[k, 2]
        bias += dt * (drift + 0.5 * dt * aging) + r[0, 0] * x + r[0, 1] * y + r[0, 2] * z
        drift += dt * aging + r[1, 1] * y + r[1, 2] * z
        aging += r[2, 2] * z
        clock[k, 0], clock[k, 1], clock[k, 2] = bias, drift, aging


def allan_deviation(noise: ClockNoise, tau_s: ArrayLike) -> Floats:
    """The Allan deviation at averaging times `tau_s`, of a clock that starts with no aging.

    Random-run noise is not stationary: t seconds later, it adds q3 t tau^2 / 2 to the variance.
    """
    return np.asarray(np.sqrt(_allan_terms(tau_s) @ [noise.q1, noise.q2, noise.q3]))


def from_allan_deviations(tau_s: ArrayLike, deviations: ArrayLike, states: int = 3) -> ClockNoise:
    """The non-negative fit, in relative terms, to a data sheet's Allan deviations.

    One averaging time gives q1 alone, and two give q1 and q2. This fit has no flicker floor:
    `worst_misfit` says how well it follows the points.
    """
    return ClockNoise(*fit_allan_terms(tau_s, deviations, states, 0.0)[:3])


def fit_allan_terms(
    tau_s: ArrayLike, deviations: ArrayLike, states: int, floor: float | None
) -> Floats:
    """q1, q2, q3, and the square of the flicker floor, which is fitted if `floor` is None.

    No more terms are fitted than there are points. The floor comes second, since a curve without
    one would dip between two points.
    """
    from scipy.optimize import nnls

    _check_states(states)
    tau, sigma = (np.atleast_1d(np.asarray(each, dtype=float)) for each in (tau_s, deviations))
    if tau.ndim != 1 or tau.shape != sigma.shape or tau.size == 0:
        raise InputError("give one Allan deviation for each averaging time, and at least one")
    if not ((tau >= 1e-6) & (tau <= 1e10) & (sigma >= 1e-25) & (sigma < 1.0)).all():
        raise InputError(
            "an Allan deviation is out of range: use averaging times from 1e-6 to 1e10 s, "
            "and deviations from 1e-25 to under 1"
        )
    terms = list(range(states))
    if floor is None:
        rising = sigma[tau.argmax()] > sigma[tau.argmin()]
        terms = [1, 3, 0, *terms[2:]] if rising else [0, 3, *terms[1:]]
    terms = terms[: len(np.unique(tau))]
    design = np.column_stack([_allan_terms(tau), np.ones(len(tau))])[:, terms] / sigma[:, None] ** 2
    fitted, sizes = np.array([0.0, 0.0, 0.0, (floor or 0.0) ** 2]), design.max(axis=0)
    fitted[terms] = nnls(design / sizes, 1.0 - fitted[3] / sigma**2)[0] / sizes
    return fitted


def worst_misfit(noise: ClockNoise, tau_s: ArrayLike, deviations: ArrayLike) -> float:
    """The largest |model / given - 1| over the given Allan deviations."""
    return float(np.max(abs(allan_deviation(noise, tau_s) / np.asarray(deviations) - 1.0)))


def _allan_terms(tau_s: ArrayLike) -> Floats:
    """What each of q1, q2 and q3 adds to the Allan variance, along the last axis."""
    tau = np.asarray(tau_s, dtype=float)
    return np.stack([1.0 / tau, tau / 3.0, tau**3 * 23.0 / 60.0], axis=-1)


def _check_states(states: int) -> None:
    if states not in (2, 3):
        raise InputError(f"a clock cannot have {states} states: use 2 or 3")
