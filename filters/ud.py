"""The Kalman filter in UD factors."""

import numpy as np

from filters.checks import check_batch, check_motion, check_size, checked_prior
from filters.factors import (
    D,
    allocate,
    leading_covariance,
    predict_factors,
    restore_considered,
    split,
    update_factors,
)
from filters.interface import Batch, Flags, Floats, Motion
from filters.roots import square_root


class UDFilter:
    """An extended Kalman filter that keeps its covariance as U D U', and so never indefinite.

    `update` changes `state` in place; `predict` replaces it.
    """

    def __init__(self, state: Floats, covariance: Floats) -> None:
        self.state, covariance = checked_prior(state, covariance)
        self._size = n = len(self.state)
        self._memory = allocate(n, 0)
        predict_factors(self._memory, 0, n, np.zeros((n, 0)), square_root(covariance))

    def predict(self, motion: Motion) -> None:
        state, transition, noise_root = motion.state, motion.transition, motion.noise_root
        m = len(state)
        # The kernels check shapes faster than Python can. One that fits may still need more room.
        while not predict_factors(self._memory, self._size, m, transition, noise_root):
            check_motion(motion, self._size)
            self._grow(m, 0)
        self.state, self._size = state.copy(), m

    def update(self, batch: Batch) -> Floats:
        report = np.empty((len(batch.residual), 3))
        while not update_factors(
            self._memory,
            0,
            self._size,
            self.state,
            batch.residual,
            batch.jacobian,
            batch.variance,
            float(batch.gate),
            float(batch.huber),
            report,
        ):
            check_batch(batch, self._size, self.state)
            self._grow(self._size, len(report))
        return report

    def update_considering(self, batch: Batch, considered: Flags) -> Floats:
        """Schmidt's update: the flagged states weigh in the gain, but are not corrected."""
        before = self.state[considered]
        report = UDFilter.update(self, batch)
        self.state[considered] = before
        restore_considered(self._memory, self._size, considered, report)
        return report

    def covariance(self, size: int) -> Floats:
        check_size(size, self._size)
        covariance = np.empty((size, size))
        leading_covariance(self._memory, self._size, covariance)
        return covariance

    def memory_for(self, states: int, measurements: int) -> Floats:
        """The memory of `filters.factors`, with this much room, for a kernel that takes steps."""
        room, askew = self._memory.shape[1], self._memory.ctypes.data % 64  # as a copy may be
        if askew or states > room or measurements > len(split(self._memory)[1]):
            self._grow(states, measurements)
        return self._memory

    def adopt(self, state: Floats) -> None:
        """Take the state at which such a kernel has arrived."""
        self.state, self._size = state.copy(), len(state)

    def _factors(self) -> tuple[Floats, Floats]:
        """Views of U by columns, and of the diagonal of D."""
        n = self._size
        return split(self._memory)[0][:n, :n], self._memory[D, :n]

    def _grow(self, states: int, measurements: int) -> None:
        ut, d = self._factors()
        self._memory = allocate(max(states, self._memory.shape[1]), 2 * measurements)
        self._factors()[0][:], self._factors()[1][:] = ut, d
