"""One segment of an orbit by Lobatto collocation: a polynomial that obeys the forces at 20 nodes.

The ends of a segment are good to order 38, and the polynomial itself is the dense output. The
equations are solved by Picard iteration. Only the central term of the Moon or the Earth takes part
in the inner iterations, so the costly forces are evaluated two or three times a node.

Arrays hold one 3-vector a row: row 0 for the orbit, then, if wanted, its seven variations (by the
first position, velocity and reflectivity).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from measurement.arrays import Floats, Vec
from measurement.compiled import fast_kernel, kernel
from measurement.constants import EARTH_RADIUS_M, GM_EARTH_M3_S2, MOON_RADIUS_M
from measurement.vectors import add, add_scaled, dot, into_axes, norm, scale, sub
from odts.dynamics.forces import (
    Forces,
    Scene,
    about_primary,
    add_point_gradient,
    perturbation,
    perturbation_gradient,
    point_mass,
    scene_at,
    solar_pressure,
)

NODES = 20
REENTRY_HEIGHT_M = 50e3  # over the Earth's equatorial radius: no orbit is followed below it
# Limits on a segment's length times the last Legendre coefficients of its acceleration. That for
# sunlight is tighter, because the edge of a shadow robs the segment's end of its high order.
_GRAVITY_LIMIT_M_S = 1e-6
_SUNLIGHT_LIMIT_M_S = 3e-9
_SETTLED = 1e-15  # the relative change at which an iteration has converged
_VARIATION_SETTLED = 1e-11
_SETTLED_M = 1e-8  # how far the nodes may lie from where the forces were evaluated
_BRIEFEST_SHADOW_S = 10.0  # shorter segments are not searched for a shadow between their nodes
_MOST_ITERATIONS = 30
_ORBIT, _BY_REFLECTIVITY = 0, 7
_GRAVITY, _SUNLIGHT, _EVALUATED_AT, _GRADIENT_X, _GRADIENT_Y, _GRADIENT_Z = range(6)
_CLEAR = 6  # of shadow, then of the surface
_CENTRE = 7  # where the central term pulls to


class Segment(NamedTuple):
    """The rule, and the values at its nodes, which `solve` fills."""

    nodes: Floats  # from 0 to 1
    gain: Floats  # (node, node): integrates accelerations once
    displacement: Floats  # and twice
    legendre: Floats  # (0, 1 or 2 integrations, coefficient, node): gives Legendre series
    position: Floats  # (row, axis, node)
    acceleration: Floats  # (row, axis, node)
    work: Floats  # (quantity, axis, node)
    series: Floats  # (row and state element, Legendre coefficient): the dense output


def new_segment(rows: int) -> Segment:
    position, acceleration, work = (np.zeros((count, 3, NODES)) for count in (rows, rows, 8))
    return Segment(*_lobatto_rule(), position, acceleration, work, np.zeros((6 * rows, NODES + 2)))


@cache
def _lobatto_rule() -> tuple[Floats, Floats, Floats, Floats]:
    slope = legendre.Legendre.basis(NODES - 1).deriv()
    inner = slope.roots()
    u = np.concatenate([[-1.0], inner - slope(inner) / slope.deriv()(inner), [1.0]])
    fit = np.linalg.inv(legendre.legvander(u, NODES - 1))
    integrals = [
        np.pad(legendre.legint(fit, times, lbnd=-1.0, scl=0.5), ((0, 2 - times), (0, 0)))
        for times in range(3)
    ]
    gain, displacement = legendre.legvander(u, NODES + 1) @ integrals[1:]
    gain[0] = displacement[0] = 0.0
    return (u + 1.0) / 2.0, gain, displacement, np.ascontiguousarray(integrals)


@kernel
def _get(values: Floats, row: int, node: int) -> Vec:
    return values[row, 0, node], values[row, 1, node], values[row, 2, node]


@kernel
def _put(values: Floats, row: int, node: int, a: Vec) -> None:
    values[row, 0, node], values[row, 1, node], values[row, 2, node] = a


@fast_kernel
def _weighted(weights: Floats, index: int, values: Floats, row: int) -> Vec:
    """The sum over nodes of weights[index] times values[row]."""
    x = y = z = 0.0
    for node in range(NODES):
        x += weights[index, node] * values[row, 0, node]
        y += weights[index, node] * values[row, 1, node]
        z += weights[index, node] * values[row, 2, node]
    return x, y, z


@kernel
def _settle(
    segment: Segment, row: int, start: Floats, h_s: float, gm_m3_s2: float, reflectivity: float
) -> bool:
    """Iterate a row's positions and accelerations into agreement, with the perturbations held."""
    position, acceleration, work = segment.position, segment.acceleration, segment.work
    place = start[row, 0], start[row, 1], start[row, 2]
    motion = start[row, 3], start[row, 4], start[row, 5]
    for _ in range(_MOST_ITERATIONS):
        change = size = 0.0
        for node in range(NODES):
            pulled = _weighted(segment.displacement, node, acceleration, row)
            r = add_scaled(place, h_s, add_scaled(scale(segment.nodes[node], motion), h_s, pulled))
            moved = sub(r, _get(position, row, node))
            change, size = change + dot(moved, moved), size + dot(r, r)
            if row == _ORBIT:
                a = point_mass(gm_m3_s2, sub(r, _get(work, _CENTRE, node)))
                a = add(a, _get(work, _GRAVITY, node))
            else:
                x, y = _get(work, _GRADIENT_X, node), _get(work, _GRADIENT_Y, node)
                a = into_axes((x, y, _get(work, _GRADIENT_Z, node)), r)
            _put(position, row, node, r)
            _put(acceleration, row, node, add_scaled(a, reflectivity, _get(work, _SUNLIGHT, node)))
        if change <= (_SETTLED if row == _ORBIT else _VARIATION_SETTLED) ** 2 * size:
            return True
    return False


@kernel
def _roughness(fit: Floats, work: Floats, quantity: int) -> float:
    """The size of the last two Legendre coefficients of a quantity."""
    total = 0.0
    for k in range(NODES - 2, NODES):
        total += norm(_weighted(fit, k, work, quantity))
    return total


@kernel
def _least(nodes: Floats, values: Floats) -> float:
    """The least of a smooth function: a parabola looks between the nodes at each dip."""
    least: float = min(values[0], values[NODES - 1])
    for k in range(1, NODES - 1):
        before = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - 1])
        after = (values[k + 1] - values[k]) / (nodes[k + 1] - nodes[k])
        if before < 0.0 <= after:
            curve = (after - before) / (nodes[k + 1] - nodes[k - 1])
            slope = before + curve * (nodes[k] - nodes[k - 1])
            least = min(least, values[k] - slope * slope / (4.0 * curve))
    return least


@kernel
def height_m(scene: Scene, position: Vec) -> float:
    """Over the lunar surface or the height of re-entry, whichever is less."""
    over_earth = norm(sub(position, scene.earth_m)) - (EARTH_RADIUS_M + REENTRY_HEIGHT_M)
    return min(norm(position) - MOON_RADIUS_M, over_earth)


@kernel
def solve(
    forces: Forces, segment: Segment, tdb_s: float, h_s: float, start: Floats, reflectivity: float
) -> tuple[float, float]:
    """Solve `h_s` seconds from `start` (row, 6). Give the longest good length, and least height.

    `segment.series` holds the solution only if that length is `h_s` or more.
    """
    moon_gm, nodes, work = forces.field.gm_m3_s2, segment.nodes, segment.work
    position, acceleration = segment.position, segment.acceleration
    place, motion = (start[0, 0], start[0, 1], start[0, 2]), (start[0, 3], start[0, 4], start[0, 5])
    about_earth = about_primary(forces.sky, tdb_s, place, motion)[0] == GM_EARTH_M3_S2
    gm, fit = GM_EARTH_M3_S2 if about_earth else moon_gm, segment.legendre[0]
    settled_m = max(_SETTLED_M, _SETTLED * norm(place))  # rounding grows away from the Moon
    for node in range(NODES):  # the first guess is two-body motion
        centre = (0.0, 0.0, 0.0)
        if about_earth:
            centre = scene_at(forces.sky, tdb_s + h_s * nodes[node]).earth_m
        _put(work, _CENTRE, node, centre)
        _put(work, _GRAVITY, node, (0.0, 0.0, 0.0))
        _put(work, _SUNLIGHT, node, (0.0, 0.0, 0.0))
        for row in range(len(start)):
            _put(acceleration, row, node, (0.0, 0.0, 0.0))
    longest, moved, shaded = 0.0, math.inf, False
    for sweep in range(_MOST_ITERATIONS):
        if not _settle(segment, _ORBIT, start, h_s, gm, reflectivity):
            return 0.5 * h_s, 0.0
        if sweep > 0:
            smooth = _GRAVITY_LIMIT_M_S / (h_s * _roughness(fit, acceleration, _ORBIT))
            edge = _SUNLIGHT_LIMIT_M_S / (h_s * _roughness(fit, work, _SUNLIGHT))
            # The powers are about those at which each measure grows with the length.
            longest = h_s * min(smooth ** (1.0 / 14.0), edge ** (1.0 / 4.0))
            if not longest >= h_s:
                return longest, 0.0
            last, moved = moved, 0.0
            for node in range(NODES):
                shift = sub(_get(position, _ORBIT, node), _get(work, _EVALUATED_AT, node))
                moved = max(moved, norm(shift))
            # Each sweep shrinks the error by about moved / last.
            if moved <= settled_m or (sweep > 1 and moved * moved <= settled_m * last):
                break
        for node in range(NODES):
            now_s = tdb_s + h_s * nodes[node]
            r, scene = _get(position, _ORBIT, node), scene_at(forces.sky, now_s)
            v = add_scaled(motion, h_s, _weighted(segment.gain, node, acceleration, _ORBIT))
            held = perturbation(forces, now_s, scene, r, v)
            if about_earth:
                held = add(sub(held, point_mass(gm, sub(r, scene.earth_m))), point_mass(moon_gm, r))
            sunlight, clearance = solar_pressure(forces.area_to_mass_m2_kg, scene, r)
            _put(work, _GRAVITY, node, held)
            _put(work, _SUNLIGHT, node, sunlight)
            _put(work, _EVALUATED_AT, node, r)
            _put(work, _CLEAR, node, (clearance, height_m(scene, r), 0.0))
            shaded = shaded or clearance < 0.0
    else:
        return 0.5 * h_s, 0.0
    if not shaded and h_s > _BRIEFEST_SHADOW_S and _least(nodes, work[_CLEAR, 0]) < 0.0:
        return 0.5 * h_s, 0.0  # a grazing eclipse lies between two nodes

    for node in range(NODES if len(start) > 1 else 0):
        now_s, r = tdb_s + h_s * nodes[node], _get(position, _ORBIT, node)
        gradient = perturbation_gradient(forces, now_s, scene_at(forces.sky, now_s), r)
        x, y, z = add_point_gradient(gradient, moon_gm, r)
        _put(work, _GRADIENT_X, node, x)
        _put(work, _GRADIENT_Y, node, y)
        _put(work, _GRADIENT_Z, node, z)
    for row in range(1, len(start)):
        _settle(segment, row, start, h_s, gm, 1.0 if row == _BY_REFLECTIVITY else 0.0)
    _expand(segment, start, h_s)
    return longest, _least(nodes, work[_CLEAR, 1])


@kernel
def _expand(segment: Segment, start: Floats, h_s: float) -> None:
    """Fill `segment.series` from the accelerations."""
    series, once, twice = segment.series, segment.legendre[1], segment.legendre[2]
    for row in range(len(start)):
        for k in range(NODES + 2):
            position = _weighted(twice, k, segment.acceleration, row)
            velocity = _weighted(once, k, segment.acceleration, row)
            for axis in range(3):
                series[6 * row + axis, k] = h_s * h_s * position[axis]
                series[6 * row + 3 + axis, k] = h_s * velocity[axis]
        for axis in range(3):
            half_way = 0.5 * h_s * start[row, 3 + axis]
            series[6 * row + axis, 0] += start[row, axis] + half_way
            series[6 * row + axis, 1] += half_way
            series[6 * row + 3 + axis, 0] += start[row, 3 + axis]


@fast_kernel
def sample(series: Floats, fractions: Floats, out: Floats) -> None:
    """Evaluate a segment's series at fractions of its length, into the rows of `out`."""
    p = np.ones(NODES + 2)
    for i in range(len(fractions)):
        p[1] = u = 2.0 * fractions[i] - 1.0
        for k in range(1, NODES + 1):  # Bonnet's recursion for the Legendre polynomials
            p[k + 1] = (2 * k + 1) / (k + 1) * u * p[k] - k / (k + 1) * p[k - 1]
        for element in range(len(series)):
            total = 0.0
            for k in range(NODES + 2):
                total += series[element, k] * p[k]
            out[i, element] = total
