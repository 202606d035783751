"""Linear covariance analysis: what true errors do to a filter that keeps the gains it used.

The error is the estimate minus the truth. If the truth gains w in a step beyond the filter's model,
and the measurements are too high by v, then

    error <- F error - w        and        error <- error + K (v - H error).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from filters.checks import check_size
from filters.compiled import kernel
from filters.factors import split
from filters.interface import Batch, Flags, Floats, Motion
from filters.lanes import LANES, axpy, fill, load, load_unpadded, store, total
from filters.tape import Tape
from filters.ud import UDFilter


class Influence(NamedTuple):
    """The mean square error of each group of states, per unit of each white source's variance."""

    initial: Floats  # (groups, n, n): times the true initial covariance, element by element
    measurement: Floats  # (groups, rows): times each measurement's true noise variance
    noise: Floats  # (groups, steps, columns): of each column of a step's noise root, as given


class GainRecorder(UDFilter):
    """A UDFilter that records its linear problem and gains, in a temporary file if it is long.

    There is an epoch for the start and for each `predict`. Rows are counted over every batch in
    order, rejected ones too: `steps` and `rows` are the counts so far.
    """

    def __init__(self, state: Floats, covariance: Floats) -> None:
        super().__init__(state, covariance)
        self.steps = self.rows = 0
        self._first = self._fewest_states = n = self._size
        self._tape = Tape()
        self._tape.begin_epoch()
        self._tape.write(np.eye(n), np.zeros((n, n)))

    def predict(self, motion: Motion) -> None:
        super().predict(motion)
        self.steps += 1
        self._fewest_states = min(self._fewest_states, self._size)
        self._tape.begin_epoch()
        self._tape.write(motion.transition, motion.noise_root)

    def update(self, batch: Batch) -> Floats:
        return self._record(batch, super().update(batch), None)

    def update_considering(self, batch: Batch, considered: Flags) -> Floats:
        return self._record(batch, super().update_considering(batch, considered), considered)

    def _record(self, batch: Batch, report: Floats, considered: Flags | None) -> Floats:
        """Put a batch's Jacobian and gains on the tape. A rejected row has zeros in both."""
        if len(report):
            self.rows += len(report)
            jacobian = np.where(report[:, 2:] > 0.0, batch.jacobian, 0.0)
            gains = split(self._memory)[1]
            _merge_gains(gains, jacobian)
            if considered is not None:
                gains[:, np.flatnonzero(considered)] = 0.0
            self._tape.write(jacobian, gains[: len(report), : self._size])
        return report

    def replay(self, initial: Floats, motion: Floats, measurement: Floats, size: int) -> Floats:
        """The errors of the first `size` states, (epochs, size, c), from c columns of true errors.

        initial: (n, c), the first estimate minus the truth.
        motion: (steps, s, c), what the first s true states gain in each step beyond the model.
        measurement: (rows, c), how much too high each measurement is.
        """
        c, s = initial.shape[-1], motion.shape[1] if motion.ndim == 3 else 0
        shapes = initial.shape, motion.shape, measurement.shape
        if shapes != ((self._first, c), (self.steps, s, c), (self.rows, c)):
            raise ValueError(
                f"the true errors must have the shapes ({self._first}, c), ({self.steps}, s, c) "
                f"and ({self.rows}, c), not {shapes}"
            )
        check_size(max(size, s), self._fewest_states)
        errors = np.empty((self.steps + 1, size, c))
        error, row = initial, 0
        epochs = (epoch for block in self._tape.blocks() for epoch in block)
        for epoch, (transition, _, *updates) in enumerate(epochs):
            error = transition.dot(error)
            if epoch:
                error[:s] -= motion[epoch - 1]
            for jacobian, gains in zip(updates[::2], updates[1::2], strict=True):
                error += gains.T.dot(measurement[row : row + len(gains)] - jacobian.dot(error))
                row += len(gains)
            errors[epoch] = error[:size]
        return errors

    def influence(
        self, scored: ArrayLike, groups: Sequence[Sequence[int]], columns: int
    ) -> Influence:
        """How every white source feeds the mean square error over the `scored` epochs, exactly.

        scored: a truth value for each epoch.
        groups: lists of states, whose squared errors are added: [[0, 1, 2], [3, 4, 5]].
        columns: how many leading columns of the noise roots to report. Missing ones give zero.
        """
        scored = np.asarray(scored, dtype=bool)
        if scored.shape != (self.steps + 1,) or not scored.any():
            raise ValueError(f"`scored` needs {self.steps + 1} truth values, at least one true")
        size = 1 + max(max(group) for group in groups)
        check_size(size, self._fewest_states)
        score = np.zeros((len(groups), size, size))
        for its_score, group in zip(score, groups, strict=True):
            its_score[list(group), list(group)] = 1.0 / np.count_nonzero(scored)
        measurement = np.zeros((len(groups), self.rows))
        noise = np.zeros((len(groups), self.steps + 1, columns))

        # An error x at this point of the run would, on its own, give a mean square of x' cost x.
        cost: Floats = np.zeros((len(groups), self._size, self._size))
        epoch, row = self.steps, self.rows
        for block in self._tape.blocks(backward=True):
            for transition, noise_root, *updates in reversed(block):
                if scored[epoch]:
                    cost[:, :size, :size] += score
                for gains, jacobian in zip(updates[::-2], updates[-2::-2], strict=True):
                    row -= len(gains)
                    measurement[:, row : row + len(gains)] = _quadratic(gains, cost)
                    cost = _congruent(np.eye(gains.shape[1]) - gains.T.dot(jacobian), cost)
                noise[:, epoch, : len(noise_root)] = _quadratic(noise_root.T[:columns], cost)
                cost = _congruent(transition, cost)
                epoch -= 1
        return Influence(cost, measurement, noise[:, 1:])


@kernel
def _merge_gains(gains: Floats, jacobian: Floats) -> None:
    """Turn each row's gain into its gain in the batch as a whole, after the later rows react."""
    rows, n = jacobian.shape
    for row in range(rows):
        for earlier in range(row):
            seen = fill(0.0)
            for i in range(0, n, LANES):
                seen = axpy(load_unpadded(jacobian, row, i), load(gains, earlier, i), seen)
            for i in range(0, n, LANES):
                gain = axpy(-total(seen), load(gains, row, i), load(gains, earlier, i))
                store(gains, earlier, i, gain)


def _quadratic(vectors: Floats, cost: Floats) -> Floats:
    """x' cost x, for each cost and each row x."""
    squares: Floats = np.vecdot(vectors @ cost, vectors)
    return squares


def _congruent(matrix: Floats, cost: Floats) -> Floats:
    """A' cost A for each cost, which carries it back through a step whose matrix is A."""
    return matrix.T @ cost @ matrix
