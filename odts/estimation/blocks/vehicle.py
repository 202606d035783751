"""The vehicle's position and velocity: in flight, or on the ground."""

import math
from typing import NamedTuple

import numpy as np

from filters.interface import Motion
from measurement.arrays import Axes, Floats, Vec
from measurement.compiled import kernel
from measurement.environment.orbits import orbit_axes
from measurement.environment.sky import Sky, principal_axes
from measurement.vectors import add, add_scaled, dot, from_axes, into_axes, norm, row, vec
from odts.dynamics.burns import impulse
from odts.dynamics.forces import Forces, about_primary, point_mass
from odts.dynamics.process_noise import ForceNoise, force_noise
from odts.dynamics.propagation import step as orbit_step
from odts.estimation.blocks.legs import (
    ALONG,
    BURNING,
    DESCENDING,
    DRIVING,
    LANDED,
    Leg,
    burn_push,
    midway,
    next_piece,
)
from odts.estimation.state import (
    BURN,
    LUNAR_MASS,
    POSITION,
    RADIAL,
    SUNLIGHT,
    THRUST,
    VELOCITY,
    Block,
    Now,
    straying_m2,
)
from odts.estimation.tables import Table

# How long the error of linearising gravity keeps its direction.
_LINEARISATION_TIME_S = 1_000.0
PARTIALS_SHAPE = 12, 10


class Vehicle(NamedTuple):
    """What the filter knows of how the vehicle moves."""

    forces: Forces
    noise: ForceNoise  # for what those leave out
    in_orbit: bool  # at the start
    acceleration_m2_s3: float  # more white noise, on each axis
    legs: Table[Leg]
    partials: Floats  # room for those of `propagation.step`, and under them for two of `impulse`


class KnownBurn(NamedTuple):
    t_s: float
    axes: int  # as in `dynamics.burns`
    dv_m_s: Vec
    sigma_m_s: float  # on each axis


@kernel
def move_vehicle(
    vehicle: Vehicle, blocks: Table[Block], now: Now, x: Floats, moved: Floats, transition: Floats
) -> None:
    """Fill the first six rows of `moved` and `transition`, for the step in `now`.

    `blocks` must hold every block that drives a force, and `transition` must come full of zeros.
    """
    state, left_s = (vec(x, POSITION), vec(x, VELOCITY)), now.tdb_s - now.from_tdb_s
    tdb_s, partials = now.from_tdb_s, vehicle.partials
    for i in range(6):
        transition[i, i] = 1.0
    while True:
        k, span_s = next_piece(vehicle.legs, tdb_s, left_s)
        leg = vehicle.legs[k]
        if vehicle.in_orbit and leg.mode != LANDED:
            state = _fly(vehicle, leg, blocks, x, tdb_s, span_s, state, transition)
        else:
            sky, driving = vehicle.forces.sky, leg.mode == DRIVING
            state = _turn_with_moon(sky, tdb_s, span_s, driving, state, partials)
            _chain(partials, blocks, transition)
        tdb_s, left_s = tdb_s + span_s, left_s - span_s
        if not left_s > 0.0:
            break
    for i in range(3):
        moved[i], moved[3 + i] = state[0][i], state[1][i]


@kernel
def _fly(
    vehicle: Vehicle,
    leg: Leg,
    blocks: Table[Block],
    x: Floats,
    tdb_s: float,
    span_s: float,
    state: tuple[Vec, Vec],
    transition: Floats,
) -> tuple[Vec, Vec]:
    """One piece of a step, in which every push keeps the value that it has at the middle."""
    forces, partials = vehicle.forces, vehicle.partials
    turning, spare = partials[6:9], partials[9:]
    middle = midway(forces.sky, leg, tdb_s, span_s, state[0], state[1], spare)
    reflectivity, push, thrust = 0.0, (0.0, 0.0, 0.0), row(leg.basis, ALONG)
    for block in blocks:
        value = x[block.before] if block.before >= 0 else block.value
        if block.force == SUNLIGHT:
            reflectivity = value
        elif _error_of(leg, block) >= 0:
            thrust = add_scaled(thrust, value, row(leg.basis, _error_of(leg, block)))
        else:
            push = add_scaled(push, value, _push(forces, leg, block, middle, spare))
    if leg.mode == BURNING:
        push = add(push, burn_push(forces.sky, leg, thrust, middle, turning))
    state = orbit_step(forces, tdb_s, span_s, state[0], state[1], reflectivity, partials, push)
    for i in range(6 if leg.mode == BURNING else 0):  # the burn's axes turn with the state
        for j in range(3):
            for m in range(3):
                by_velocity = turning[m, 3 + j] + 0.5 * span_s * turning[m, j]
                partials[i, j] += partials[i, 7 + m] * turning[m, j]
                partials[i, 3 + j] += partials[i, 7 + m] * by_velocity
    _chain(partials, blocks, transition)
    for block in blocks:
        each = _push(forces, leg, block, middle, spare)
        for i in range(6 if block.before >= 0 else 0):
            by_push = dot(each, (partials[i, 7], partials[i, 8], partials[i, 9]))
            transition[i, block.before] += partials[i, 6] if block.force == SUNLIGHT else by_push
    return state


@kernel
def _chain(partials: Floats, blocks: Table[Block], transition: Floats) -> None:
    """Carry the partials by the vehicle and by each block through one more piece."""
    for k in range(6 + len(blocks)):
        j, t = k if k < 6 else blocks[k - 6].before, transition
        if j >= 0:
            position, velocity = (t[0, j], t[1, j], t[2, j]), (t[3, j], t[4, j], t[5, j])
            for i in range(6):
                by_velocity = dot((partials[i, 3], partials[i, 4], partials[i, 5]), velocity)
                t[i, j] = dot(row(partials, i), position) + by_velocity


@kernel
def _push(
    forces: Forces, leg: Leg, block: Block, middle: tuple[float, Vec, Vec], spare: Floats
) -> Vec:
    """The acceleration that a block gives for each unit of its state."""
    tdb_s, position, velocity = middle
    if RADIAL <= block.force < THRUST:
        _, offset, motion = about_primary(forces.sky, tdb_s, position, velocity)
        return orbit_axes(offset, motion)[block.force - RADIAL]
    if THRUST <= block.force < BURN and leg.mode == DESCENDING:
        axis = block.force - THRUST
        return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)
    if _error_of(leg, block) >= 0:
        return burn_push(forces.sky, leg, row(leg.basis, _error_of(leg, block)), middle, spare)
    return point_mass(forces.field.gm_m3_s2 * (block.force == LUNAR_MASS), position)


@kernel
def _error_of(leg: Leg, block: Block) -> int:
    """Which of this burn's three errors a block is, or -1."""
    error = block.force - BURN - 3 * leg.number
    return error if leg.mode == BURNING and 0 <= error < 3 else -1


@kernel
def thrust_noise(blocks: Table[Block], dt_s: float, transition: Floats, root: Floats) -> None:
    """Add to the vehicle's noise what a descent's random change of thrust does within the step.

    The thrust state is the mean over the step just taken, so its change acts in that same step. The
    thrust is taken to change at a steady rate, which moves the vehicle 5/6 as far as a sudden
    change.
    """
    for block in blocks:
        for i in range(6 if THRUST <= block.force < BURN and block.before >= 0 else 0):
            change = math.sqrt(block.walk * dt_s) * (5.0 / 6.0 if i < 3 else 1.0)
            root[i, block.first] = change * transition[i, block.before]


@kernel
def vehicle_noise(vehicle: Vehicle, now: Now, x: Floats, root: Floats) -> None:
    """White acceleration of density q gives each axis the covariance q [[t^3/3, t^2/2], [., t]]."""
    position, velocity, dt_s = vec(x, POSITION), vec(x, VELOCITY), now.tdb_s - now.from_tdb_s
    leg = vehicle.legs[next_piece(vehicle.legs, now.from_tdb_s + 0.5 * dt_s, dt_s)[0]]
    for i in range(3 if leg.mode == DRIVING else 0):  # a rover turns at the start of a step
        root[i, 3 + i], root[3 + i, 3 + i] = leg.speed_m_s * dt_s, leg.speed_m_s
    if not vehicle.in_orbit or leg.mode == LANDED:
        return
    gm_m3_s2, offset, _ = about_primary(vehicle.forces.sky, now.from_tdb_s, position, velocity)
    curvature = 3.0 * gm_m3_s2 * straying_m2(now) / norm(offset) ** 4  # matters at a cold start
    across, along, track = force_noise(
        vehicle.noise, vehicle.forces, now.from_tdb_s, position, velocity
    )
    density = vehicle.acceleration_m2_s3 + curvature**2 * _LINEARISATION_TIME_S + across
    if density > 0.0:
        speed_m_s = math.sqrt(density * dt_s)
        on_axis = speed_m_s * dt_s / math.sqrt(12.0), speed_m_s * dt_s / 2.0, speed_m_s
        _spread_over_axes(on_axis, track, (across - along) / density, root)


def burn_motion(sky: Sky, tdb_s: float, burn: KnownBurn, x: Floats) -> Motion:
    """A step that takes no time. The burn's axes may turn with the state."""
    transition, root = np.eye(len(x)), np.zeros((len(x), len(x)))
    root[3:6, 3:6] = burn.sigma_m_s * np.eye(3)

    def burnt(state: Floats, partials: Floats | None = None) -> Floats:
        after, partials = state.copy(), np.zeros((3, 6)) if partials is None else partials
        here = vec(after, POSITION), vec(after, VELOCITY)
        after[3:6] += impulse(sky, tdb_s, burn.axes, burn.dv_m_s, *here, partials)
        return after

    moved = burnt(x, turning := np.zeros((3, 6)))
    transition[3:6, :6] += turning
    return Motion(moved, transition, root, burnt)


@kernel
def _spread_over_axes(on_axis: Vec, along: Vec, relief: float, root: Floats) -> None:
    """The Kronecker product of one axis's root [[a, b], [0, c]] with that of I - relief t t'.

    t is `along`. Its root is Cholesky's, taken from the last column so that it is upper triangular.
    """
    for j in range(2, -1, -1):
        pivot = math.sqrt(1.0 - relief * along[j] ** 2)
        for i in range(j + 1):
            share = pivot if i == j else -relief * along[i] * along[j] / pivot
            root[i, j], root[i, 3 + j] = share * on_axis[0], share * on_axis[1]
            root[3 + i, 3 + j] = share * on_axis[2]
        relief /= pivot**2


@kernel
def _turn_with_moon(
    sky: Sky, tdb_s: float, span_s: float, driving: bool, state: tuple[Vec, Vec], partials: Floats
) -> tuple[Vec, Vec]:
    """The next state on the ground. At rest the velocity has no error of its own."""
    before, after = principal_axes(sky, tdb_s), principal_axes(sky, tdb_s + span_s)
    for j in range(6):  # the motion is linear
        position = 1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2)
        velocity = 1.0 * (j == 3), 1.0 * (j == 4), 1.0 * (j == 5)
        r, v = _over_the_ground(before, after, span_s, driving, (position, velocity))
        for i in range(3):
            partials[i, j], partials[3 + i, j] = r[i], v[i]
    return _over_the_ground(before, after, span_s, driving, state)


@kernel
def _over_the_ground(
    before: tuple[Axes, Axes],
    after: tuple[Axes, Axes],
    span_s: float,
    driving: bool,
    state: tuple[Vec, Vec],
) -> tuple[Vec, Vec]:
    """`before` and `after` are the Moon's axes and their rates."""
    moving = (0.0, 0.0, 0.0)
    if driving:
        moving = add(into_axes(before[0], state[1]), into_axes(before[1], state[0]))
    fixed = add_scaled(into_axes(before[0], state[0]), span_s, moving)
    return from_axes(after[0], fixed), add(from_axes(after[1], fixed), from_axes(after[0], moving))
