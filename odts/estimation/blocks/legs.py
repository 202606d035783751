"""What the vehicle is told that it does when: it coasts, burns, descends, stands or drives."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

import numpy as np

from measurement.arrays import Floats, Vec
from measurement.compiled import kernel
from measurement.environment.sky import Sky
from measurement.vectors import add, add_scaled, norm, row, scale
from odts.dynamics.burns import impulse
from odts.dynamics.forces import about_primary, point_mass
from odts.dynamics.thrust import Thrust
from odts.estimation.tables import Table, new_table

# While it is idle, an orbiter coasts and a site stands.
IDLE, BURNING, DESCENDING, LANDED, DRIVING = range(5)
ALONG = 0  # the row of `Leg.basis` that is the burn's own acceleration

_SAME_S = 1e-6
_PIECE_M = 0.15  # a burn is taken in pieces whose acceleration times length squared is this


class Stage(NamedTuple):
    """A leg other than a burn, as it is declared. Times are TDB offsets."""

    start_s: float
    end_s: float
    mode: int
    speed_m_s: float = 0.0


class Leg:
    """A `Stage` or a `Thrust`, as kernels see it."""

    start_s: float
    end_s: float
    mode: int
    speed_m_s: float  # the sigma of each step's change of a rover's velocity, on each axis
    axes: int
    flow_per_s: float
    # The first acceleration, and what it gains for a radian of turn either way. So the rows are
    # also its partials by the burn's three errors.
    basis: Annotated[Floats, ("f8", (3, 3))]
    number: int  # among the burns, from 0


def legs_of(thrusts: Iterable[Thrust] = (), stages: Iterable[Stage] = ()) -> Table[Leg]:
    """In order of time, with an idle one last."""
    rows: list[tuple[Any, ...]] = [(*each, 0, 0.0, np.zeros((3, 3)), -1) for each in stages]
    for k, (start_s, end_s, axes, acceleration, flow_per_s) in enumerate(thrusts):
        rows.append((start_s, end_s, BURNING, 0.0, axes, flow_per_s, basis_of(acceleration), k))
    legs = new_table(Leg, len(rows) + 1, start_s=math.inf, end_s=math.inf)
    for k, each in enumerate(sorted(rows, key=lambda each: each[0])):
        legs[k] = each
    return legs


def thrusts_of(legs: Table[Leg]) -> list[Thrust]:
    return [
        Thrust(leg["start_s"], leg["end_s"], leg["axes"], leg["basis"][0], leg["flow_per_s"])
        for leg in np.asarray(legs)[legs["mode"] == BURNING]
    ]


def basis_of(vector: Vec) -> Floats:
    """A vector, and two as long at right angles to it and to each other."""
    across = np.cross(vector, np.eye(3)[np.argmin(np.abs(vector))])
    across /= np.linalg.norm(across)
    return np.array([vector, math.hypot(*vector) * across, np.cross(vector, across)])


@kernel
def next_piece(legs: Table[Leg], tdb_s: float, left_s: float) -> tuple[int, float]:
    """The index of the leg in force just after `tdb_s`, and how many seconds of it to take at once.

    That is at most `left_s`. It stops where the leg changes, and a burn is cut into short pieces.
    """
    k = 0
    while legs[k].end_s <= tdb_s + _SAME_S:
        k += 1
    if legs[k].start_s > tdb_s + _SAME_S:
        k, room_s = len(legs) - 1, legs[k].start_s - tdb_s
    else:
        room_s = legs[k].end_s - tdb_s
    span_s = room_s if room_s < left_s - _SAME_S else left_s
    if legs[k].mode == BURNING and span_s > 0.0:
        span_s /= np.ceil(span_s * math.sqrt(norm(row(legs[k].basis, ALONG)) / _PIECE_M))
    return k, span_s


@kernel
def burn_push(sky: Sky, leg: Leg, push: Vec, at: tuple[float, Vec, Vec], partials: Floats) -> Vec:
    """A burn's acceleration in MOON_CI, `at` a TDB time, position and velocity.

    `push` is the acceleration at the burn's start, along the burn's own axes. It grows as the mass
    falls. `partials` is filled as `impulse` fills it.
    """
    tdb_s, position, velocity = at
    push = scale(1.0 / (1.0 - leg.flow_per_s * (tdb_s - leg.start_s)), push)
    return impulse(sky, tdb_s, leg.axes, push, position, velocity, partials)


@kernel
def midway(
    sky: Sky, leg: Leg, tdb_s: float, span_s: float, position: Vec, velocity: Vec, spare: Floats
) -> tuple[float, Vec, Vec]:
    """The middle of a piece, near enough to find the axes of the orbit there."""
    half_s, middle = 0.5 * span_s, add_scaled(position, 0.5 * span_s, velocity)
    if leg.mode == BURNING:
        push = burn_push(sky, leg, row(leg.basis, ALONG), (tdb_s, position, velocity), spare)
        gm_m3_s2, offset, _ = about_primary(sky, tdb_s, position, velocity)
        velocity = add_scaled(velocity, half_s, add(push, point_mass(gm_m3_s2, offset)))
    return tdb_s + half_s, middle, velocity
