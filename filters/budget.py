"""Linear covariance analysis: what true errors do to a filter that keeps the gains it used.

The error is the estimate minus the truth. If the truth gains w in a step beyond the filter's model,
and the measurements are too high by v, then

    error <- F error - w        and        error <- error + K (v - H error).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from filters.carrying import carry_back, carry_forward
from filters.checks import check_size
from filters.compiled import kernel
from filters.factors import split
from filters.interface import Batch, Flags, Floats, Motion
from filters.lanes import LANES, axpy, fill, load, load_unpadded, padded, padded_zeros, store, total
from filters.tape import BLOCK_EPOCHS, Tape
from filters.ud import UDFilter


class Influence(NamedTuple):
    """The mean square error of each group of states, per unit of each white source's variance."""

    initial: Floats  # (groups, n, n): times the true initial covariance, element by element
    measurement: Floats  # (groups, rows): times each measurement's true noise variance
    noise: Floats  # (groups, steps, columns): of each column of a step's noise root, as given


class GainRecorder(UDFilter):
    """A UDFilter that records its linear problem and gains, in a temporary file if it is long.

    There is an epoch for the start and for each `predict`. Rows are counted over every batch in
    order, rejected ones too: `steps` and `rows` are the counts so far. `first_size` is the
    number of states at the start.
    """

    def __init__(self, state: Floats, covariance: Floats) -> None:
        super().__init__(state, covariance)
        self.steps = self.rows = self._most_rows = 0
        self.first_size = self._fewest_states = self._most_states = n = self._size
        self._tape = Tape()
        self._tape.begin_epoch()
        self._tape.write(np.eye(n), np.zeros((n, n)))

    def predict(self, motion: Motion) -> None:
        super().predict(motion)
        self.steps += 1
        self._fewest_states = min(self._fewest_states, self._size)
        self._most_states = max(self._most_states, self._size)
        self._tape.begin_epoch()
        self._tape.write(motion.transition, motion.noise_root)

    def update(self, batch: Batch) -> Floats:
        return self._record(batch, super().update(batch), None)

    def update_considering(self, batch: Batch, considered: Flags) -> Floats:
        return self._record(batch, super().update_considering(batch, considered), considered)

    def _record(self, batch: Batch, report: Floats, considered: Flags | None) -> Floats:
        """Put a batch's Jacobian and gains on the tape. A rejected row has zeros in both."""
        if len(report):
            self.rows, self._most_rows = self.rows + len(report), max(self._most_rows, len(report))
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
        if shapes != ((self.first_size, c), (self.steps, s, c), (self.rows, c)):
            raise ValueError(
                f"the true errors must have the shapes ({self.first_size}, c), "
                f"({self.steps}, s, c) and ({self.rows}, c), not {shapes}"
            )
        check_size(max(size, s), self._fewest_states)
        errors, work = np.empty((c, self.steps + 1, size)), self._work(c)
        work[0, : self.first_size, :c], row = initial, 0
        motion, measurement = (
            np.ascontiguousarray(np.moveaxis(each, -1, 0), float) for each in (motion, measurement)
        )
        for k, block in enumerate(self._tape.blocks()):
            row = carry_forward(block, k * BLOCK_EPOCHS, row, motion, measurement, work, errors)
        return np.moveaxis(errors, 0, -1)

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
        weights = scored / np.count_nonzero(scored)
        measurement = np.zeros((len(groups), self.rows))
        noise = np.zeros((len(groups), self.steps + 1, columns))

        # An error x at this point of the run would, on its own, give a mean square of x' cost x.
        # Each group's cost is the first matrix of its work.
        works = [self._work(self._most_states) for _ in groups]
        scores = [np.isin(np.arange(size), list(group)).astype(float) for group in groups]
        end, row = self.steps + 1, self.rows
        for block in self._tape.blocks(backward=True):
            epochs, end_row = slice(end - len(block.first_array) + 1, end), row
            for g, (score, work) in enumerate(zip(scores, works, strict=True)):
                outputs = measurement[g, :end_row], noise[g, epochs]
                row = carry_back(block, score, weights[epochs], work, *outputs)
            end = epochs.start
        costs = np.array([work[0, : self.first_size, : self.first_size] for work in works])
        return Influence(costs, measurement, noise[:, 1:])

    def _work(self, columns: int) -> Floats:
        rows = max(self._most_states, self._most_rows)
        return padded_zeros(3 * rows, columns).reshape(3, rows, padded(columns))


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
