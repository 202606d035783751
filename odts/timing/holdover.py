"""How the clock's uncertainty grows when the signals stop, by the filter's model of it."""

import math

import numpy as np

from measurement.arrays import Floats
from measurement.constants import C_M_S, DAY_S
from odts.dynamics.clocks import clock_noise_root
from odts.dynamics.oscillators import process_step
from odts.estimation.navigator import Estimator
from odts.estimation.state import BIAS, CLOCK, CLOCK_WANDER
from odts.inputs.timeline import Timeline

OUTAGES_S = np.geomspace(1.0, 30 * DAY_S, 130)
SIGMAS_AT_95 = 1.96

_STARTS = 32


class Outages:
    """Called after each epoch of the filter, it predicts outages that start at some scored ones."""

    def __init__(self, timeline: Timeline) -> None:
        scored = np.flatnonzero(timeline.scored())
        self.epochs = frozenset(
            scored[np.linspace(0, len(scored) - 1, _STARTS, dtype=int)].tolist()
        )
        self._variances_m2: list[Floats] = []
        self._growth: _Growth | None = None

    def __call__(self, navigator: Estimator, epoch: int) -> None:
        if not navigator.course.lost:
            self._growth = self._growth or _Growth(navigator)
            self._variances_m2.append(self._growth.variance_m2(navigator))

    def sigma_s(self) -> Floats:
        """The bias's sigma after each of `OUTAGES_S`. NaN if the filter was lost throughout."""
        variances_m2 = self._variances_m2 or [np.full(len(OUTAGES_S), np.nan)]
        return np.asarray(np.sqrt(np.mean(variances_m2, axis=0).clip(0.0)) / C_M_S)


class _Growth:
    """The variance of the clock's bias after each of `OUTAGES_S`, from the filter's covariance.

    The orbit is left out: through proper time, 100 m moves the clock's rate by under 1e-14.
    """

    def __init__(self, navigator: Estimator) -> None:
        blocks, noise, dt_s = navigator.model.vector.blocks, navigator.assumptions.clock, OUTAGES_S
        size = int(blocks["size"][blocks["motion"] == CLOCK][0])
        self._states = [BIAS + k for k in range(size)]
        gains = [np.ones_like(dt_s), dt_s, dt_s**2 / 2.0][:size]
        self._noise_m2 = _bias_noise_m2(noise.q1, noise.q2, noise.q3, size)
        self._per_q2_m2 = _bias_noise_m2(0.0, 1.0, 0.0, size)
        for block in blocks[(blocks["motion"] == CLOCK_WANDER) & (blocks["first"] >= 0)]:
            steps = [process_step(block["sigma"], block["time_s"], each_s) for each_s in dt_s]
            self._states.append(int(block["first"]))
            gains.append([step.gained_s for step in steps] - dt_s)  # the drift holds it too
            self._noise_m2 += [step.root[0] ** 2 + step.root[1] ** 2 for step in steps]
        self._gains = np.column_stack(gains)

    def variance_m2(self, navigator: Estimator) -> Floats:
        covariance = navigator.course.filter.covariance(max(self._states) + 1)
        carried_m2 = np.vecdot(
            self._gains @ covariance[np.ix_(self._states, self._states)], self._gains
        )
        extra_q2 = navigator.model.memory.now["extra_q2"][0]
        return np.asarray(carried_m2 + self._noise_m2 + extra_q2 * self._per_q2_m2)


def _bias_noise_m2(q1: float, q2: float, q3: float, states: int) -> Floats:
    roots = np.zeros((len(OUTAGES_S), 3, 3))
    for dt_s, root in zip(OUTAGES_S, roots, strict=True):
        clock_noise_root(q1, q2, q3, dt_s, states, root, 0)
    return np.asarray(np.vecdot(roots[:, 0], roots[:, 0]))


def holdover_s(sigma_s: Floats, limit_s: float) -> float:
    """The outage at whose end 95% of errors are still within the limit, up to 30 days."""
    within = SIGMAS_AT_95 * sigma_s <= limit_s
    if within.all():
        return float(OUTAGES_S[-1])
    if not within[0]:
        return 0.0
    ends = np.argmin(within) + np.array([-1, 0])
    log_s = np.interp(
        math.log(limit_s / SIGMAS_AT_95), np.log(sigma_s[ends]), np.log(OUTAGES_S[ends])
    )
    return math.exp(log_s)
