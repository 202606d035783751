"""An oscillator's flicker floor and its drift with temperature, as Gauss-Markov processes.

Each process is a part of the fractional frequency that forgets itself with a time constant. The
clock's bias is its integral. A filter carries each as one state.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats
from measurement.compiled import kernel
from measurement.constants import DAY_S
from odts.dynamics.clocks import CLOCKS, ClockNoise, allan_deviation, fit_allan_terms

_TAUS_S = np.geomspace(1.0, DAY_S, 60)  # the span over which the model follows the Allan curve
_TOLERANCE = 0.15
_NEGLIGIBLE = 0.05  # what a process may add to the Allan deviation, and still be left out
_PEAK = 1.89  # a process's Allan deviation peaks at this many time constants


class Process(NamedTuple):
    """A first-order Gauss-Markov process in a clock's frequency."""

    sigma: float  # of the fractional frequency
    time_s: float


@dataclass(frozen=True)
class Oscillator:
    """A clock's white noises, its flicker floor, and how it follows temperature."""

    noise: ClockNoise
    flicker_floor: float = 0.0  # an Allan deviation
    per_kelvin: float = 0.0  # the change of fractional frequency with temperature

    def allan_deviation(self, tau_s: ArrayLike) -> Floats:
        """The curve that a data sheet gives: at a constant temperature, with a level floor."""
        return np.hypot(allan_deviation(self.noise, tau_s), self.flicker_floor)


# docs/time.md says which of these have a source, and which are assumed.
OSCILLATORS = {
    "ocxo": Oscillator(CLOCKS["ocxo"], 3e-13, 2e-12),
    "uso": Oscillator(CLOCKS["uso"], 1e-12, 5e-12),
    "csac": Oscillator(CLOCKS["csac"], 5e-13, 5e-12),
    "mini-rafs": Oscillator(CLOCKS["mini-rafs"], 1e-13, 1e-12),
    "rafs": Oscillator(CLOCKS["rafs"], 2e-14, 1e-13),
    "dsac": Oscillator(CLOCKS["dsac"], 2e-15, 1e-14),
    "lugre": Oscillator(CLOCKS["lugre"]),  # measured in flight, so its noise holds both already
}


def from_data_sheet(
    tau_s: ArrayLike, deviations: ArrayLike, states: int, floor: float | None = None
) -> Oscillator:
    """The fit to a data sheet's Allan deviations, with the flicker floor unless that is given."""
    q1, q2, q3, fitted = fit_allan_terms(tau_s, deviations, states, floor)
    return Oscillator(ClockNoise(q1, q2, q3), math.sqrt(fitted))


@cache
def flicker_processes(oscillator: Oscillator) -> tuple[Process, ...]:
    """The fewest that keep the whole Allan deviation within 15% from 1 s to a day."""
    from scipy.optimize import least_squares

    floor = oscillator.flicker_floor
    if floor == 0.0:
        return ()
    whole = oscillator.allan_deviation(_TAUS_S) ** 2
    share = np.minimum(floor**2 / whole, 1.0)
    if 1.0 - share.max() > (1.0 - _NEGLIGIBLE) ** 2:
        return ()

    def processes(logs: Floats) -> tuple[Process, ...]:
        pairs = np.exp(logs).reshape(-1, 2).tolist()
        return tuple(Process(floor * size, time_s) for size, time_s in pairs)

    def misfit(logs: Floats) -> Floats:
        """The error over its tolerance, cubed so that the worst point governs the fit."""
        added = sum(allan_variance(each, _TAUS_S) for each in processes(logs))
        return np.asarray(((np.sqrt(1.0 - share + added / whole) - 1.0) / _TOLERANCE) ** 3)

    shown_s = _TAUS_S[share > share.max() / 3.0]  # where other noise does not hide the floor
    for count in range(1, 5):
        peaks_s = np.geomspace(shown_s[0], shown_s[-1], 2 * count + 1)[1::2]
        guess = np.log(np.column_stack([np.full(count, 1.5), peaks_s / _PEAK])).ravel()
        fit = least_squares(misfit, guess, bounds=(-3.0, 13.0), ftol=1e-3)
        if abs(fit.fun).max() <= 1.0:
            break
    return processes(fit.x)


def is_negligible(process: Process, oscillator: Oscillator) -> bool:
    """Whether the oscillator's own noise hides it at every averaging time from 1 s to a day."""
    own = oscillator.allan_deviation(_TAUS_S) ** 2
    return bool((own + allan_variance(process, _TAUS_S) <= (1.0 + _NEGLIGIBLE) ** 2 * own).all())


def allan_variance(process: Process, tau_s: Floats) -> Floats:
    """A process's Allan variance, which equals the bias's variance from one step, over tau^2."""
    steps = (process_step(*process, float(tau)) for tau in tau_s)
    return np.asarray([step.root[0] ** 2 + step.root[1] ** 2 for step in steps] / tau_s**2)


class ProcessStep(NamedTuple):
    """Bias (s) and frequency move by [[1, gained_s], [0, kept]], and gain noise of this root."""

    kept: float
    gained_s: float
    root: tuple[float, float, float]  # the upper triangle, by rows


@kernel
def process_step(sigma: float, time_s: float, dt_s: float) -> ProcessStep:
    """The exact step of a `Process` and of the bias that it builds up, over any `dt_s`."""
    span = dt_s / time_s
    lost = -math.expm1(-span)
    # What is left of the bias's variance once the frequency is known: 2 span - 4 tanh(span / 2).
    if span < 0.01:
        alone = span**3 / 6.0 * (1.0 - span * span / 10.0)
    else:
        alone = 2.0 * span - 4.0 * math.tanh(span / 2.0)
    frequency = sigma * math.sqrt(lost * (2.0 - lost))
    shared = frequency * time_s * lost / (2.0 - lost)
    root = sigma * time_s * math.sqrt(alone), shared, frequency
    return ProcessStep(1.0 - lost, time_s * lost, root)


def simulate_processes(
    processes: tuple[Process, ...], t_s: Floats, rng: np.random.Generator
) -> Floats:
    """Draw the sum of the processes, shape (n, 2): its bias (s) from zero, and its frequency."""
    total = np.zeros((len(t_s), 2))
    for process, stream in zip(processes, rng.spawn(len(processes)), strict=True):
        _add_walk(*process, np.array(t_s, dtype=float), stream.standard_normal(total.shape), total)
    return total


@kernel
def _add_walk(sigma: float, time_s: float, t_s: Floats, draws: Floats, total: Floats) -> None:
    bias_s, frequency = 0.0, sigma * draws[0, 1]
    for k in range(len(t_s)):
        kept, gained_s, root = process_step(sigma, time_s, t_s[k] - t_s[max(k - 1, 0)])
        bias_s += gained_s * frequency + root[0] * draws[k, 0] + root[1] * draws[k, 1]
        frequency = kept * frequency + root[2] * draws[k, 1]
        total[k, 0] += bias_s
        total[k, 1] += frequency
