"""The tracer's kernels: nodes along a ray, integrals over them, and the ray equation.

A ray is the straight line from `start_m` to `end_m`, plus a small offset across it at each node.
"""

import math

from measurement.arrays import Axes, Bools, Floats, Ints, Vec
from measurement.compiled import kernel
from measurement.constants import EARTH_RADIUS_M, PLASMA_DELAY_M3_S2
from measurement.plasma.geospace import (
    Geospace,
    dipole_field_t,
    earth_fixed_axes,
    surface_radius_m,
)
from measurement.vectors import add_scaled, cross, dot, from_axes, norm, row, sub, unit

# The group delay from the Appleton-Hartree index as a series in 1/f, in SI units:
# 40.3 N / f^2 + 2.2566e12 N B cos(a) / f^3 + (2437 N^2 + 4.738e22 N B^2 (1 + cos^2 a)) / f^4,
# for right-hand circular polarisation at an angle a to the field.
_SECOND_ORDER = 2.2566e12
_THIRD_ORDER_DENSITY = 2437.0
_THIRD_ORDER_FIELD = 4.738e22

_PROBE_M = 20.0  # the step of the differences that give the density's gradient
_FINE_CLIMB_M = 400e3  # nodes stay dense until the ray has climbed this far
_FADE = 0.2  # the share of the cutoff radius over which the density fades
_SETTLED_M = 5e-4  # a path is final when its last move changed the delay by less than this
_GROUND_M = 100e3  # an end lower than this counts as on the ground
_DIP_M = 110e3  # from there, -10 degrees of elevation dips 97 km, and the flattening adds up to 4
_GRAZE_M = 2e3  # a ray at the limb sinks less than this between the probes of its delay's rate


def node_count(step_m: float, cutoff_radius_m: float) -> int:
    """How many nodes each ray has. It is the same for all, so delays are smooth in their ends."""
    fine_m = math.sqrt(2.0 * EARTH_RADIUS_M * _FINE_CLIMB_M)
    return math.ceil(2.0 * fine_m * math.asinh(cutoff_radius_m / fine_m) / step_m)


@kernel
def _line(start_m: Floats, end_m: Floats, ray: int) -> tuple[Vec, Vec, float]:
    """The straight line's start, direction and length."""
    chord_m = sub(row(end_m, ray), row(start_m, ray))
    return row(start_m, ray), unit(chord_m), norm(chord_m)


@kernel
def _height_m(position_m: Vec) -> float:
    return norm(position_m) - surface_radius_m(position_m[2] / norm(position_m))


@kernel
def first_blocked(start_m: Floats, end_m: Floats) -> int:
    """The first ray through the Earth, or -1. One from the ground may dip below the horizon."""
    for ray in range(len(start_m)):
        start, direction, length_m = _line(start_m, end_m, ray)
        lowest_m = add_scaled(start, min(max(-dot(start, direction), 0.0), length_m), direction)
        grounded = min(_height_m(start), _height_m(row(end_m, ray))) < _GROUND_M
        if not _height_m(lowest_m) >= -(_DIP_M if grounded else _GRAZE_M):
            return ray
    return -1


@kernel
def place_nodes(
    start_m: Floats, end_m: Floats, cutoff_m: float, along_m: Floats, weight_m: Floats
) -> None:
    """Fill in each node's distance from its ray's start, and its weight in integrals along it.

    This is the midpoint rule in u, where the distance from the ray's lowest point is fine_m
    sinh(u). The weights also fade the density out toward `cutoff_m`.
    """
    nodes = along_m.shape[1]
    for ray in range(len(start_m)):
        start, direction, length_m = _line(start_m, end_m, ray)
        tangent_m = -dot(start, direction)
        miss_m = norm(add_scaled(start, tangent_m, direction))
        inside_m = math.sqrt(max(cutoff_m**2 - miss_m**2, 0.0))
        lowest_m = min(max(tangent_m, 0.0), length_m)
        first_m = min(max(tangent_m - inside_m, 0.0), length_m)
        last_m = min(max(tangent_m + inside_m, 0.0), length_m)
        past_m = abs(lowest_m - tangent_m)
        radius_m = math.sqrt(miss_m**2 + past_m**2)
        fine_m = math.sqrt(past_m**2 + 2.0 * radius_m * _FINE_CLIMB_M) - past_m
        first_u = math.asinh((first_m - lowest_m) / fine_m)
        step_u = (math.asinh((last_m - lowest_m) / fine_m) - first_u) / nodes
        rise, ratio = math.exp(first_u + 0.5 * step_u), math.exp(step_u)
        for k in range(nodes):
            along_m[ray, k] = lowest_m + 0.5 * fine_m * (rise - 1.0 / rise)
            radius_m = math.sqrt(miss_m**2 + (along_m[ray, k] - tangent_m) ** 2)
            x = min(max((1.0 - radius_m / cutoff_m) / _FADE, 0.0), 1.0)
            fade = x**3 * (10.0 - 15.0 * x + 6.0 * x * x)
            weight_m[ray, k] = fade * 0.5 * fine_m * (rise + 1.0 / rise) * step_u
            rise *= ratio


@kernel
def _ray_axes(start: Vec, direction: Vec) -> Axes:
    """Along the ray, up at its tangent point, and sideways."""
    side = cross(direction, start)
    if norm(side) < 1.0:  # a vertical ray: any direction across it will do
        side = cross(direction, (1.0, 0.0, 0.0) if abs(direction[0]) < 0.5 else (0.0, 1.0, 0.0))
    return direction, cross(unit(side), direction), unit(side)


@kernel
def probe_points(
    rays: Ints, start_m: Floats, end_m: Floats, along_m: Floats, offset_m: Floats, points_m: Floats
) -> None:
    """Each node and, if `points_m` has room, its neighbours above and beside it."""
    for i in range(len(rays)):
        ray = rays[i]
        start, direction, _ = _line(start_m, end_m, ray)
        axes = _ray_axes(start, direction)
        for k in range(along_m.shape[1]):
            for probe in range(points_m.shape[2]):
                up_m = offset_m[ray, k, 0] + (_PROBE_M if probe == 1 else 0.0)
                side_m = offset_m[ray, k, 1] + (_PROBE_M if probe == 2 else 0.0)
                x, y, z = add_scaled(start, 1.0, from_axes(axes, (along_m[ray, k], up_m, side_m)))
                points_m[i, k, probe, 0] = x
                points_m[i, k, probe, 1] = y
                points_m[i, k, probe, 2] = z


@kernel
def higher_orders_m(
    geospace: Geospace,
    t_s: Floats,
    start_m: Floats,
    end_m: Floats,
    weight_m: Floats,
    points_m: Floats,
    samples_m3: Floats,
    frequency_hz: float,
    terms_m: Floats,
) -> None:
    """Fill the two rows of `terms_m` with the second- and third-order group delays."""
    for ray in range(len(t_s)):
        direction = _line(start_m, end_m, ray)[1]
        north = from_axes(earth_fixed_axes(geospace, t_s[ray]), geospace.north)
        second = third = 0.0
        for k in range(weight_m.shape[1]):
            point_m = points_m[ray, k, 0, 0], points_m[ray, k, 0, 1], points_m[ray, k, 0, 2]
            field_t = dipole_field_t(geospace.equator_t, north, point_m)
            along_t, density_m3 = dot(field_t, direction), samples_m3[ray, k, 0]
            tec_m2 = density_m3 * weight_m[ray, k]
            second += tec_m2 * _SECOND_ORDER * along_t
            third += tec_m2 * _THIRD_ORDER_DENSITY * density_m3
            third += tec_m2 * _THIRD_ORDER_FIELD * (dot(field_t, field_t) + along_t**2)
        terms_m[0, ray] = second / frequency_hz**3
        terms_m[1, ray] = third / frequency_hz**4


@kernel
def shoot(
    rays: Ints,
    start_m: Floats,
    end_m: Floats,
    along_m: Floats,
    weight_m: Floats,
    samples_m3: Floats,
    frequency_hz: float,
    offset_m: Floats,
    last_move_m: Floats,
    relaxation: Floats,
    bent_m: Floats,
    settled: Bools,
) -> None:
    """One shot of each ray through the gradients sampled on its last path, which it replaces.

    For small angles the ray equation is y'' = dn/dy, with n = 1 - 40.3 N / f^2. With the gradients
    held, the miss at the receiver is linear in the launch slope, so the shot is aimed exactly.
    `bent_m` gets the extra length and the first-order delay of the new path.
    """
    per_electron = PLASMA_DELAY_M3_S2 / frequency_hz**2
    bend = -per_electron / _PROBE_M  # turns a difference of density into dn/dy
    for i in range(len(rays)):
        ray = rays[i]
        length_m = _line(start_m, end_m, ray)[2]
        longer_m = delay_m = moved_m = overlap = change = 0.0
        for axis in range(2):
            launch = 0.0
            for k in range(along_m.shape[1]):
                turn = bend * (samples_m3[i, k, axis + 1] - samples_m3[i, k, 0]) * weight_m[ray, k]
                launch -= turn * (1.0 - along_m[ray, k] / length_m)
            slope, y_m, s_m = launch, 0.0, 0.0
            for k in range(along_m.shape[1]):
                turn = bend * (samples_m3[i, k, axis + 1] - samples_m3[i, k, 0]) * weight_m[ray, k]
                y_m += slope * (along_m[ray, k] - s_m)
                longer_m += 0.5 * slope**2 * (along_m[ray, k] - s_m)
                slope, s_m = slope + turn, along_m[ray, k]
                move_m = y_m - offset_m[ray, k, axis]
                delay_m -= turn * move_m  # the electrons gained by the move
                moved_m += abs(turn * move_m)
                difference_m = move_m - last_move_m[ray, k, axis]
                overlap += abs(turn) * last_move_m[ray, k, axis] * difference_m
                change += abs(turn) * difference_m**2
                last_move_m[ray, k, axis] = move_m
            longer_m += 0.5 * slope**2 * (length_m - s_m)
        if overlap != 0.0:  # Aitken's relaxation: a secant step along the main error
            secant = -relaxation[ray] * overlap / change
            relaxation[ray] = min(secant, 4.0) if secant > 0.0 else 1.0
        for k in range(along_m.shape[1]):
            delay_m += per_electron * samples_m3[i, k, 0] * weight_m[ray, k]
            for axis in range(2):
                offset_m[ray, k, axis] += relaxation[ray] * last_move_m[ray, k, axis]
        bent_m[0, ray], bent_m[1, ray] = longer_m, delay_m
        settled[i] = moved_m < _SETTLED_M
