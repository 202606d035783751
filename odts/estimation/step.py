"""The three compiled calls of a step: its motion, its rows, and the review of their outcome."""

import math
from typing import Any, NamedTuple

from measurement.arrays import Floats, Ints
from measurement.callees import Compiled
from measurement.compiled import brief_kernel, kernel
from measurement.constants import MOON_RADIUS_M
from measurement.errors import InputError
from odts.estimation.blocks.motion import Dynamics, move_blocks
from odts.estimation.screening.faults import LOST, Health, is_astray, watch_rows
from odts.estimation.screening.signals import Screen, receive
from odts.estimation.sources.batch import (
    Sources,
    ask_for_states,
    fill_rows,
    note_outcome,
    turn_pair,
)
from odts.estimation.sources.rows import Row, Rows
from odts.estimation.state import BIAS, REPORTED, Block, Now, place_blocks
from odts.estimation.tables import Records, Table

TDB_NODES_S = 600.0

_LEAST_HOLD_S = 120.0  # for which a satellite's states outlive its signal


class Memory(NamedTuple):
    """What changes from step to step, besides the screen, the sources and the filter."""

    now: Table[Now]
    blocks: Table[Block]
    health: Table[Health]
    labels: Table[Row]


class Calls(NamedTuple):
    """The three kernels as compiled for one model, and the arguments with which they begin."""

    advance: Compiled
    measure: Compiled
    review: Compiled
    ahead: tuple[Any, ...]  # of `advance`
    shared: tuple[Any, ...]  # of the other two


@brief_kernel
def advance(
    dynamics: Dynamics,
    screen: Screen,
    sources: Sources,
    memory: Memory,
    tdb_gain_s: Floats,
    space: Floats,
    tag_s: float,
    is_epoch: bool,
    routes: Ints,
    signals: Records,
    x: Floats,
) -> int:
    """Screen an epoch's signals, and put the motion to its time in `space`. Count the states."""
    for signal in signals:
        if not (0 <= signal.satellite < len(routes) and 0 <= signal.signal < routes.shape[1]):
            raise InputError("an epoch's rows do not fit its names: make it with `Measurements.of`")
    now, node = memory.now[0], int(tag_s / TDB_NODES_S)
    slope = (tdb_gain_s[node + 1] - tdb_gain_s[node]) / TDB_NODES_S
    gain_s = tdb_gain_s[node] + slope * (tag_s - node * TDB_NODES_S)
    now.from_tdb_s, now.tdb_s, now.tag_s, now.is_epoch = now.tdb_s, tag_s + gain_s, tag_s, is_epoch
    if is_epoch:
        receive(sources.satellites.constellation.table, screen, routes, tag_s, signals)
    for satellite, health in enumerate(memory.health):
        if not is_epoch:
            sources.segment[satellite] = -1
        if sources.satellites.rays[satellite].seen_s == -math.inf:
            health.lean[0] = health.lean[1] = health.lean[2] = 0.0
    hold_s = max(_LEAST_HOLD_S, 1.5 * screen.calibration.interval_s[0])
    ask_for_states(sources, memory.blocks, now, hold_s)
    size = place_blocks(memory.blocks, tag_s)
    move_blocks(dynamics, memory.blocks, now, x, *compiled_motion_in(space, size, len(x)))
    now.epoch = screen.tally[0].epoch + (not is_epoch)
    return size


def motion_in(space: Floats, size: int, before: int) -> tuple[Floats, Floats, Floats]:
    """Views for a motion's state, transition and noise root."""
    return (
        space[0, :size],
        space[1, : size * before].reshape(size, before),
        space[2, : size * size].reshape(size, size),
    )


compiled_motion_in = kernel(motion_in)


@brief_kernel
def measure(
    sources: Sources,
    memory: Memory,
    residual: Floats,
    variance: Floats,
    jacobian: Floats,
    x: Floats,
    chosen: int,
) -> tuple[int, bool]:
    """Fill the rows as `fill_rows` does. Return their number, and the verdict of `is_astray`."""
    rows = Rows(memory.labels, residual, jacobian, variance, memory.blocks, x)
    n = fill_rows(sources, memory.now[0], rows, chosen)
    return n, is_astray(memory.labels, residual[:n], memory.now[0])


@brief_kernel
def review(sources: Sources, memory: Memory, outcome: Floats, x: Floats, covariance: Floats) -> int:
    """Note what came of each row, and return the filter's status, as `faults` names it."""
    now = memory.now[0]
    for i in range(len(outcome)):
        row = memory.labels[i]
        row.epoch, row.innovation, row.weight = now.epoch, outcome[i, 0], outcome[i, 2]
        row.sigma = math.sqrt(outcome[i, 1])
        note_outcome(sources, row)
    status = watch_rows(memory.labels, len(outcome), now.tag_s, memory.health)
    turn_pair(sources, now, x)
    note_covariance(now, covariance)
    total = 0.0
    for i in range(REPORTED):
        total += x[i] + math.sqrt(covariance[i, i] + 1e-12)
    radius_m = math.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2)
    return status if math.isfinite(total) and 0.5 * MOON_RADIUS_M < radius_m < 1e10 else LOST


@kernel
def note_covariance(now: Now, covariance: Floats) -> None:
    now.spread_m2 = covariance[0, 0] + covariance[1, 1] + covariance[2, 2]
    now.bias_m2 = covariance[BIAS, BIAS]
