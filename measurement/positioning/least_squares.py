"""Iterated weighted least squares with outlier rejection, for all epochs side by side.

The unknowns are an Earth-fixed position and one clock for each system, all in metres.
"""

from typing import NamedTuple

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.positioning.emission import at_reception_m, length_m

FAILURES = ("too few satellites", "no convergence", "inconsistent ranges", "poor geometry")
SOLVED, TOO_FEW, NO_CONVERGENCE, INCONSISTENT, POOR_GEOMETRY = range(-1, 4)
_MOST_STEPS = 10
_MOST_OUTLIERS = 4
_SETTLED_M = 0.01  # after a step this short, the next would be under a micrometre
_FURTHEST_M = 1e9
_RIDGE = 1e-12  # keeps a singular geometry invertible; its dilution of precision shows it


class Problem(NamedTuple):
    """One row for each range, in order of epoch."""

    epoch: Ints
    system: Ints  # which clock the range sees
    transmitter_m: Floats  # as in `Emissions`
    range_m: Floats  # the code less every term but distance and the receiver's clock
    sigma_m: Floats
    clocks: int  # how many are solved for


class Solution(NamedTuple):
    unknowns: Floats  # (epoch, 3 + clocks)
    status: Ints  # per epoch: SOLVED, or an index into FAILURES
    kept: Bools  # per row: false for an outlier


def solve(problem: Problem, start: Solution, outlier_sigmas: float) -> Solution:
    """Improve the epochs of `start` that are SOLVED.

    Where the largest standardised residual exceeds `outlier_sigmas`, that range is dropped and
    the epoch starts again (Baarda's data snooping). To tell which range is wrong, an epoch needs
    two more ranges than unknowns.
    """
    unknowns, status, kept = start.unknowns.copy(), start.status.copy(), start.kept.copy()
    steps, outliers = np.zeros((2, len(status)), np.int64)
    status[(status == SOLVED) & (spare_ranges(problem, kept, len(status)) < 0)] = TOO_FEW
    working = status == SOLVED
    while working.any():
        rows, epochs = np.flatnonzero(kept & working[problem.epoch]), np.flatnonzero(working)
        first, group = _groups(problem.epoch[rows])
        design, residual = linearise(problem, unknowns, rows)
        design, residual = design / problem.sigma_m[rows], residual / problem.sigma_m[rows]
        normal, pull = _normal(design, first), np.add.reduceat(design * residual, first, axis=1)
        step = np.linalg.solve(normal, pull.T[..., None])[..., 0]
        unknowns[epochs] = np.clip(unknowns[epochs] + step, -_FURTHEST_M, _FURTHEST_M)
        steps[epochs] += 1

        settled = np.abs(step).max(axis=1) < _SETTLED_M
        if not (done := settled | (steps[epochs] >= _MOST_STEPS)).any():
            continue
        after = residual - np.einsum("ir,ri->r", design, step.take(group, axis=0))
        leverage = np.einsum("ir,rij,jr->r", design, np.linalg.inv(normal).take(group, 0), design)
        score = np.abs(after) / np.sqrt(np.maximum(1.0 - leverage, 1e-6))
        faulty = done & (np.maximum.reduceat(score, first) > outlier_sigmas)
        spare = spare_ranges(problem, kept, len(status))[epochs]
        retry = faulty & (spare >= 2) & (outliers[epochs] < _MOST_OUTLIERS)
        if retry.any():
            kept[rows[np.lexsort((-score, group))[first[retry]]]] = False
            again = epochs[retry]
            unknowns[again], steps[again] = start.unknowns[again], 0
            outliers[again] += 1
        status[epochs[done & ~settled & ~retry]] = NO_CONVERGENCE
        status[epochs[faulty & ~retry]] = INCONSISTENT
        working[epochs[done & ~retry]] = False
    return Solution(unknowns, status, kept)


def linearise(problem: Problem, unknowns: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """The design matrix of those rows, as (unknown, row), and their residuals."""
    epoch, clock = problem.epoch[rows], 3 + problem.system[rows]
    receiver_m = unknowns[:, :3].take(epoch, axis=0)
    sight = receiver_m - at_reception_m(problem.transmitter_m.take(rows, axis=0), receiver_m)
    distance_m = length_m(sight)
    design = np.array([*(sight.T / distance_m), *(clock == 3 + k for k in range(problem.clocks))])
    return design, problem.range_m[rows] - distance_m - unknowns[epoch, clock]


def cofactors(problem: Problem, unknowns: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """For each epoch among the rows: the covariance, and the same for ranges of unit variance."""
    design, first = linearise(problem, unknowns, rows)[0], _groups(problem.epoch[rows])[0]
    weighted = design / problem.sigma_m[rows]
    return np.linalg.inv(_normal(weighted, first)), np.linalg.inv(_normal(design, first))


def ranges_by_system(problem: Problem, kept: Bools, epochs: int) -> Ints:
    """Counts of shape (epoch, clock)."""
    cells = (problem.clocks * problem.epoch + problem.system)[kept]
    return np.bincount(cells, minlength=problem.clocks * epochs).reshape(epochs, -1)


def spare_ranges(problem: Problem, kept: Bools, epochs: int) -> Ints:
    """How many more ranges than unknowns each epoch has."""
    counts = ranges_by_system(problem, kept, epochs)
    return np.asarray(counts.sum(axis=1) - 3 - (counts > 0).sum(axis=1))


def _groups(epoch: Ints) -> tuple[Ints, Ints]:
    """Each epoch's first row, and each row's index among the epochs that are present."""
    starts = np.diff(epoch, prepend=-1) != 0
    return np.flatnonzero(starts), np.cumsum(starts) - 1


def _normal(design: Floats, first: Ints) -> Floats:
    """Each epoch's normal matrix."""
    normal = np.empty((len(first), len(design), len(design)))
    for i, column in enumerate(design):
        normal[:, i, i:] = normal[:, i:, i] = np.add.reduceat(column * design[i:], first, axis=1).T
    ridge = _RIDGE * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(len(design))
    return np.asarray(normal + ridge)
