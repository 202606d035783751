"""One step of the whole state: each block in turn fills its own rows."""

from typing import NamedTuple

from measurement.arrays import Floats
from measurement.compiled import kernel
from measurement.constants import C_M_S
from odts.estimation.blocks.clock import move_clock, move_wander
from odts.estimation.blocks.errors import move_first_order, move_second_order
from odts.estimation.blocks.vehicle import Vehicle, move_vehicle, thrust_noise, vehicle_noise
from odts.estimation.state import (
    BIAS,
    CLOCK,
    CLOCK_WANDER,
    CLONE,
    FIRST_ORDER,
    VEHICLE,
    VELOCITY,
    Block,
    Now,
)
from odts.estimation.tables import Table


class Dynamics(NamedTuple):
    vehicle: Vehicle
    clock_q: tuple[float, float, float]  # as in `ClockNoise`
    forcing: tuple[int, int]  # the range of the blocks that drive a force


@kernel
def move_blocks(
    dynamics: Dynamics,
    blocks: Table[Block],
    now: Now,
    x: Floats,
    moved: Floats,
    transition: Floats,
    root: Floats,
) -> None:
    """Move `x` over the step in `now`: fill `moved`, `transition` and `root`, and nothing else.

    Those three are the state, transition and noise root of `filters.Motion`.
    """
    for matrix in transition, root:
        for i in range(matrix.size):
            matrix.flat[i] = 0.0
    vehicle, dt_s = dynamics.vehicle, now.tdb_s - now.from_tdb_s
    for block in blocks:
        if block.first < 0:
            continue
        if block.motion == VEHICLE:
            forcing = blocks[dynamics.forcing[0] : dynamics.forcing[1]]
            move_vehicle(vehicle, forcing, now, x, moved, transition)
            vehicle_noise(vehicle, now, x, root)
            thrust_noise(forcing, dt_s, transition, root)
        elif block.motion == CLOCK:
            move_clock(block, vehicle.forces.sky, dynamics.clock_q, now, x, moved, transition, root)
        elif block.motion == CLONE:
            _move_clone(block, now, x, moved, transition)
        elif block.motion == CLOCK_WANDER:
            move_wander(block, dt_s, x, moved, transition, root)
        elif block.motion == FIRST_ORDER:
            move_first_order(block, dt_s, x, moved, transition, root)
        else:
            move_second_order(block, dt_s, x, moved, transition, root)


@kernel
def _move_clone(block: Block, now: Now, x: Floats, moved: Floats, transition: Floats) -> None:
    """Copy position and clock bias when a TDCP pair opens, and then hold them, with no noise.

    If the clock is ahead, the signal arrived before its time tag, when the vehicle was further back
    along its velocity. The pair remembers that velocity as a plain number, not as a state. So the
    clone's position takes on the velocity's error times that interval.
    """
    for i in range(block.size):
        original = i if i < 3 else BIAS
        source = original if now.cloning or block.before < 0 else block.before + i
        moved[block.first + i], transition[block.first + i, source] = x[source], 1.0
        if source < 3:
            transition[block.first + i, VELOCITY + i] = -x[BIAS] / C_M_S
