"""The receiver's clock: c times its bias, its whole frequency error and maybe its aging."""

import math

from measurement.arrays import Floats
from measurement.compiled import kernel
from measurement.constants import C_M_S
from measurement.environment.sky import Sky
from measurement.vectors import vec
from odts.dynamics.clocks import clock_noise_root
from odts.dynamics.oscillators import process_step
from odts.dynamics.proper_time import proper_time_rate
from odts.estimation.state import AGING, BIAS, DRIFT, POSITION, VELOCITY, Block, Now


@kernel
def move_clock(
    block: Block,
    sky: Sky,
    q: tuple[float, float, float],
    now: Now,
    x: Floats,
    moved: Floats,
    transition: Floats,
    root: Floats,
) -> None:
    """Fill the clock's rows of the moved state, the transition and the noise root.

    The bias also gains proper time, which depends on the path, so the vehicle must have moved
    first.
    """
    dt_s = now.tdb_s - now.from_tdb_s
    before = proper_time_rate(sky, now.from_tdb_s, vec(x, POSITION), vec(x, VELOCITY))
    after = proper_time_rate(sky, now.tdb_s, vec(moved, POSITION), vec(moved, VELOCITY))
    for i in range(BIAS, BIAS + block.size):
        moved[i], transition[i, i] = x[i], 1.0
    moved[BIAS] += dt_s * (x[DRIFT] + 0.5 * C_M_S * (before + after))
    transition[BIAS, DRIFT] = dt_s
    if block.size == 3:
        transition[BIAS, AGING], transition[DRIFT, AGING] = 0.5 * dt_s**2, dt_s
        moved[BIAS] += 0.5 * dt_s**2 * x[AGING]
        moved[DRIFT] += dt_s * x[AGING]
    clock_noise_root(q[0], q[1] + now.extra_q2, q[2], dt_s, block.size, root, BIAS)


@kernel
def move_wander(
    block: Block, dt_s: float, x: Floats, moved: Floats, transition: Floats, root: Floats
) -> None:
    """Fill the rows of a part of the drift that fades: flicker, or the effect of temperature.

    The drift state includes this part, so it loses and gains whatever this one does.
    """
    new, old = block.first, block.before
    if old < 0:
        moved[new], root[new, new], root[DRIFT, new] = 0.0, block.sigma, block.sigma
        return
    kept, gained_s, (on_bias, shared, own) = process_step(block.sigma, block.time_s, dt_s)
    moved[new], transition[new, old] = kept * x[old], kept
    transition[BIAS, old], transition[DRIFT, old] = gained_s - dt_s, kept - 1.0
    moved[BIAS] += transition[BIAS, old] * x[old]
    moved[DRIFT] += transition[DRIFT, old] * x[old]
    root[BIAS, BIAS] = math.sqrt(root[BIAS, BIAS] ** 2 + on_bias**2)
    root[BIAS, new], root[DRIFT, new], root[new, new] = shared, own, own
