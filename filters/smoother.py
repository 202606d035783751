"""A fixed-interval smoother in factors, for delayed-state measurements and singular noise.

Write a filtered state's error as S e, with S = U sqrt(D), so that e has unit covariance. Clone e,
and take the step and the measurements to the next epoch. The joint posterior of the clone and the
new state has the triangular root [[S11, S12], [0, S']], which says that

    e = shift + S12 e' + S11 r,

with r independent of e' and of all later measurements. So S12 is the smoother's gain, and the
backward pass is a UD prediction with transition S12 and noise root S11. No matrix is inverted.
"""

import math
from typing import NamedTuple

import numpy as np

from filters.checks import check_size
from filters.compiled import kernel
from filters.factors import D, allocate, parts, split, stack, triangularise, update_factors
from filters.interface import Batch, Flags, Floats, Motion
from filters.lanes import at, padded, put
from filters.tape import BLOCK_EPOCHS, Tape
from filters.ud import UDFilter

_NOTHING: Floats = np.zeros(0)


class _Link(NamedTuple):
    """A filtered epoch, and how its e follows from the next epoch's."""

    state: Floats  # the leading states
    rows: Floats  # the leading rows of S
    shift: Floats  # these three are shift, S12 and S11 in the equation above
    gain: Floats
    noise_root: Floats


class SmoothingFilter(UDFilter):
    """A UDFilter that records its linear problem, in a temporary file if it is long."""

    def __init__(self, state: Floats, covariance: Floats) -> None:
        super().__init__(state, covariance)
        self._tape = Tape()
        self._fewest_states = self._size

    def predict(self, motion: Motion) -> None:
        # The factors are kept once a block, and computed again in between.
        state, ut, d = self.state, _NOTHING, _NOTHING
        if self._tape.epochs % BLOCK_EPOCHS == 0:
            ut, d = (factor.copy() for factor in self._factors())
        super().predict(motion)
        self._fewest_states = min(self._fewest_states, self._size)
        self._tape.begin_epoch()
        self._tape.write(ut, d, state, motion.transition, motion.noise_root)

    def update(self, batch: Batch) -> Floats:
        report = super().update(batch)
        if self._tape.epochs:
            limits = np.array([batch.gate, batch.huber], dtype=float)
            self._tape.write(batch.residual, batch.jacobian, batch.variance, limits)
        return report

    def update_considering(self, batch: Batch, considered: Flags) -> Floats:
        raise ValueError("the smoother needs optimal gains: solve for every state, or fix it")

    def smooth(self, size: int) -> tuple[Floats, Floats]:
        """The first `size` states and their covariance, given every measurement so far.

        The shapes are (epochs, size) and (epochs, size, size). There is an epoch for the start and
        for each `predict`. The filter is left as it was, and may go on.
        """
        check_size(size, self._fewest_states)
        epoch = self._tape.epochs
        states, covariances = np.empty((epoch + 1, size)), np.empty((epoch + 1, size, size))
        states[epoch], covariances[epoch] = self.state[:size], self.covariance(size)
        smoothed = UDFilter(np.zeros(self._size), np.eye(self._size))  # of e
        for block in self._tape.blocks(backward=True):
            for link in reversed(_links(block.dense(), size)):
                mean = link.shift + link.gain.dot(smoothed.state)
                smoothed.predict(Motion(mean, link.gain, link.noise_root, _unused))
                ut, d = smoothed._factors()
                columns = ut.dot(link.rows.T)
                epoch -= 1
                states[epoch] = link.state + link.rows.dot(mean)
                covariances[epoch] = (columns.T * d).dot(columns)
        return states, covariances


def _links(block: list[list[Floats]], size: int) -> list[_Link]:
    """Filter a block again, with a clone of e ahead of the state.

    The clone takes c places, a whole number of lanes. The state's own arithmetic is then the first
    pass's to the last bit, so each block ends with the very S, and the very e, that the next has.
    """
    ut, d = block[0][:2]
    c = padded(max(max(epoch[3].shape) for epoch in block))
    memory = allocate(2 * c, max((len(array) for epoch in block for array in epoch[5:]), default=0))
    own = slice(c, c + len(d))
    split(memory)[0][own, own], memory[D, own] = ut, d
    links = []
    for _, _, state, transition, noise_root, *updates in block:
        m, n = transition.shape
        rows, shift = np.empty((size, n)), np.zeros(c + m)
        _predict_joint(memory, c, transition, noise_root, rows)
        for first in range(0, len(updates), 4):
            residual, jacobian, variance, limits = updates[first : first + 4]
            (gate, huber), out = limits.tolist(), np.empty((len(residual), 3))
            update_factors(memory, c, c + m, shift, residual, jacobian, variance, gate, huber, out)
        link = _Link(state[:size], rows, shift[:n], np.empty((n, m)), np.empty((n, n)))
        _copy_root(memory, 0, c, link.gain)
        _copy_root(memory, 0, 0, link.noise_root)
        links.append(link)
    return links


@kernel
def _predict_joint(
    memory: Floats, c: int, transition: Floats, noise_root: Floats, rows: Floats
) -> None:
    """Keep the leading rows of S. Then factor [e; the next state], whose root is [I, 0; F S, G]."""
    m, n = transition.shape
    _copy_root(memory, c, c, rows)
    stack(memory, c, transition, noise_root)
    _, wt = parts(memory)
    for k in range(n):
        wt[k, k] = 1.0
    triangularise(memory, c + m, n + m)


@kernel
def _copy_root(memory: Floats, top: int, left: int, block: Floats) -> None:
    """Fill `block` from U sqrt(D), with its corner at [top, left]."""
    ut, _ = parts(memory)
    for j in range(block.shape[1]):
        sigma = math.sqrt(at(memory, D, left + j))
        for i in range(len(block)):
            put(block, i, j, sigma * at(ut, left + j, top + i) if top + i <= left + j else 0.0)


def _unused(state: Floats) -> Floats:
    """Stands in for `Motion.function`, which a UDFilter never calls."""
    return state
