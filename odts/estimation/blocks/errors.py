"""Errors that last, as Gauss-Markov processes. A constant is one whose time constant is endless.

With time in units of the time constant, an error e of the first order obeys e' = -e + w. One of the
second order has a trend g, and so a rate:

    e' = g - e        g' = -g + w

Their steady covariance is sigma^2 [[1, 1], [1, 2]], so the rate's sigma is sigma over the time
constant. Code, Doppler and phase all see this one error. With separate states for its value and
its rate, a filter would count the change along a pass twice: once in code and once in phase.
"""

import math
from typing import NamedTuple

from measurement.arrays import Floats
from measurement.compiled import kernel
from odts.estimation.state import Block


class Decay(NamedTuple):
    """One step at unit sigma: the transition [[kept, gained], [0, kept]], and its noise's root."""

    kept: float
    gained: float
    root: tuple[float, float, float]  # the upper triangle, by rows


FRESH = Decay(0.0, 0.0, (math.sqrt(0.5), math.sqrt(0.5), math.sqrt(2.0)))  # an endless step


@kernel
def decay(span: float) -> Decay:
    """A second-order step of `span` time constants. Its noise keeps the covariance steady."""
    kept, lost = math.exp(-span), -math.expm1(-2.0 * span)
    if lost == 0.0:
        return Decay(1.0, 0.0, (0.0, 0.0, 0.0))
    both = lost - 2.0 * span * kept**2
    error = both - 2.0 * (span * kept) ** 2
    trend = math.sqrt(2.0 * lost)
    return Decay(
        kept, span * kept, (math.sqrt(max(error - (both / trend) ** 2, 0.0)), both / trend, trend)
    )


@kernel
def change_since(span: float, scale_then: float, scale_now: float) -> tuple[float, float, float]:
    """The change in scale x error over the last `span` time constants, for an error of unit sigma.

    The earlier error is not a state, so it is taken as its expected value, given the present error
    and trend. Returns the change's partials by those two, and the variance that they leave
    unexplained. This works because the process is the same backward, with the sign of its rate
    turned.
    """
    kept, gained, root = decay(span)
    open_variance = scale_then**2 * (root[0] ** 2 + root[1] ** 2)
    return scale_now - scale_then * (kept + 2.0 * gained), scale_then * gained, open_variance


@kernel
def rate_of(time_s: float, scale: float, scale_per_s: float) -> tuple[float, float]:
    """The rate of scale x error, as its partials by the error and the trend."""
    return scale_per_s - scale / time_s, scale / time_s


@kernel
def move_first_order(
    block: Block, dt_s: float, x: Floats, moved: Floats, transition: Floats, root: Floats
) -> None:
    """Fill the row of a constant, a random walk or a first-order process, or start it afresh."""
    new, old = block.first, block.before
    if old < 0:
        moved[new], root[new, new] = block.value, block.sigma
        return
    lost = -math.expm1(-dt_s / block.time_s)
    moved[new], transition[new, old] = (1.0 - lost) * x[old], 1.0 - lost
    root[new, new] = math.sqrt(block.sigma**2 * lost * (2.0 - lost) + block.walk * dt_s)


@kernel
def move_second_order(
    block: Block, dt_s: float, x: Floats, moved: Floats, transition: Floats, root: Floats
) -> None:
    """Fill the rows of an error and its trend, or start them afresh."""
    new, old = block.first, block.before
    kept, gained, unit_root = decay(dt_s / block.time_s) if old >= 0 else FRESH
    root[new, new], root[new, new + 1] = block.sigma * unit_root[0], block.sigma * unit_root[1]
    root[new + 1, new + 1] = block.sigma * unit_root[2]
    moved[new] = moved[new + 1] = 0.0
    if old >= 0:
        transition[new, old] = transition[new + 1, old + 1] = kept
        transition[new, old + 1] = gained
        moved[new], moved[new + 1] = kept * x[old] + gained * x[old + 1], kept * x[old + 1]
        root[new, new] = math.sqrt(root[new, new] ** 2 + block.walk * dt_s + block.kick)
