"""Stretches of a whole run in which nothing happens but plain steps of the UD filter.

One compiled loop takes such a stretch, with the kernels that `Stepper` calls one at a time. If any
step is not calm, the loop's work is thrown away and the navigator takes those epochs itself.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from filters.factors import leading_covariance, predict_factors, update_factors
from filters.ud import UDFilter
from measurement.arrays import Floats, Ints
from measurement.callees import call_compiled
from measurement.compiled import kernel
from measurement.observations import SAME_TIME_S, Observations
from odts.estimation import step
from odts.estimation.course import LONGEST_STEP_S
from odts.estimation.navigator import Estimator
from odts.estimation.screening.faults import CALM
from odts.estimation.state import REPORTED
from odts.estimation.tables import Records

_SHORTEST, _LONGEST = 20, 500  # epochs
_SPARE_STATES, _SPARE_ROWS = 16, 3  # room for satellites that rise, and rows for each signal


class Stretch(NamedTuple):
    """What the filter made of some epochs."""

    state: Floats
    covariance: Floats
    rows: Records


def divided(
    observations: Observations, first: int, stops: Iterable[int]
) -> Iterator[tuple[range, bool]]:
    """The epochs from `first` on, in parts, each with whether it may be taken as a stretch.

    No stretch holds the first or last epoch, one of `stops`, a reading, a switching on, or a
    long step.
    """
    tag_s = observations.tag_s
    steps_s = np.diff(tag_s, prepend=-math.inf)
    plain = (steps_s > 0.0) & (steps_s <= LONGEST_STEP_S)
    special = [*stops, *observations.readings_due, *tag_s.searchsorted(observations.switch_on_s)]
    plain[[k for k in special if k < len(tag_s)]] = False
    plain[: first + 1] = plain[-1:] = False
    for start, end in np.flatnonzero(np.diff(plain, prepend=False)).reshape(-1, 2).tolist():
        for k in range(start, end - _SHORTEST, _LONGEST):
            yield range(first, k), False
            first = min(k + _LONGEST, end)
            yield range(k, first), True
    yield range(first, len(tag_s)), False


def take_stretch(navigator: Estimator, observations: Observations, epochs: range) -> Stretch | None:
    """Carry the navigator through these epochs. If they are not calm, change nothing."""
    course, model, count = navigator.course, navigator.model, len(epochs)
    kalman, tag_s = course.filter, observations.tag_s[epochs.start : epochs.stop]
    origin = navigator.broadcast.transmitters.epoch
    if type(kalman) is not UDFilter or observations.epoch - origin:
        return None
    if not navigator.is_plain_until(float(tag_s[-1]) + SAME_TIME_S, count):
        return None
    signals, offset = observations.rows_of(epochs)
    heard = navigator.routes, np.array(tag_s, float), offset, signals
    most_rows, size = _SPARE_ROWS * int(np.diff(offset).max()) + 1, len(kalman.state)
    memory = kalman.memory_for(size + _SPARE_STATES, most_rows)
    x, outcome = np.pad(kalman.state, (0, memory.shape[1] - size)), np.empty((most_rows, 3))
    taken = Stretch(
        np.empty((count, REPORTED)),
        np.empty((count, REPORTED, REPORTED)),
        np.empty(count * most_rows, model.row_type),
    )
    before = navigator.snapshot()
    size, rows = calm_steps(
        model.calls, model.arrays, model.limits, memory, x, size, heard, taken, outcome
    )
    if rows < 0:
        navigator.rewind(before)
        return None
    kalman.adopt(x[:size])
    model.size, course.t_s, course.covariance = size, float(tag_s[-1]), taken.covariance[-1].copy()
    course.epochs, course.moves = course.epochs + count, course.moves + count
    return taken._replace(rows=taken.rows[:rows])


@kernel
def calm_steps(
    calls: step.Calls,
    arrays: tuple[Floats, Floats, Floats, Floats, Records],
    limits: tuple[float, float],
    factors: Floats,
    x: Floats,
    size: int,
    heard: tuple[Ints, Floats, Ints, Records],
    taken: Stretch,
    outcome: Floats,
) -> tuple[int, int]:
    """The last number of states, and that of all the rows: -1 if a step was not calm."""
    space, residual, variance, room, labels = arrays
    routes, tag_s, offset, signals = heard
    count = 0
    for k in range(len(tag_s)):
        before, epoch = size, (tag_s[k], True, routes, signals[offset[k] : offset[k + 1]])
        size = call_compiled(calls.advance, (*calls.ahead, *epoch, x[:before]))
        moved, transition, root = step.compiled_motion_in(space, size, before)
        if not predict_factors(factors, before, size, transition, root):
            return size, -1
        state, jacobian = x[:size], room[: len(residual) * size].reshape(len(residual), size)
        for i in range(size):
            state[i] = moved[i]
        n, astray = call_compiled(
            calls.measure, (*calls.shared, residual, variance, jacobian, state, -1)
        )
        if astray or n > len(outcome):
            return size, -1
        rows, covariance = (residual[:n], jacobian[:n], variance[:n]), taken.covariance[k]
        update_factors(factors, 0, size, state, *rows, *limits, outcome)
        leading_covariance(factors, size, covariance)
        if call_compiled(calls.review, (*calls.shared, outcome[:n], state, covariance)) != CALM:
            return size, -1
        for i in range(REPORTED):
            taken.state[k, i] = state[i]
        for i in range(n):
            taken.rows[count + i] = labels[i]
        count += n
    return size, count
