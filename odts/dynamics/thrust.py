"""Burns of finite length, and a trajectory that has them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats, Vec
from measurement.vectors import add, add_scaled, scale
from odts.dynamics.burns import impulse
from odts.dynamics.forces import Forces, perturbation, point_mass, scene_at, solar_pressure
from odts.dynamics.propagation import propagate


class Thrust(NamedTuple):
    """A constant force along axes that may turn with the state. Times are TDB offsets."""

    start_s: float
    end_s: float
    axes: int  # as in `dynamics.burns`
    acceleration_m_s2: Vec  # at the start
    flow_per_s: float = 0.0  # the share of the first mass that is burnt each second


def fly(
    forces: Forces,
    state: Floats,
    tdb_s: Floats,
    reflectivity: float,
    burns: Sequence[tuple[float, ArrayLike, int]],
    thrusts: Sequence[Thrust],
) -> Floats:
    """MOON_CI states at `tdb_s`, as `propagate` gives them, but with finite burns too.

    `thrusts` must be in order, and not overlap. An impulse within one is put off to its end.
    """
    states, now_s = np.empty((len(tdb_s), 6)), float(tdb_s[0])
    states[0] = state
    stretches: list[tuple[float, Thrust | None]] = []
    for each in thrusts:
        stretches += [(each.start_s, None), (each.end_s, each)]
        burns = [
            (each.end_s if each.start_s <= t < each.end_s else t, dv, axes) for t, dv, axes in burns
        ]
    for end_s, thrust in [*stretches, (np.inf, None)]:
        if (end_s := min(end_s, float(tdb_s[-1]))) > now_s:
            inside = (tdb_s > now_s) & (tdb_s <= end_s)
            times = np.concatenate([[now_s], tdb_s[inside], [end_s]])
            if thrust:
                path = powered(forces, thrust, state, times, reflectivity)
            else:
                path = propagate(forces, state, times, reflectivity, burns).state
            states[inside], state, now_s = path[1:-1], path[-1], end_s
    return states


def powered(
    forces: Forces, thrust: Thrust, state: Floats, tdb_s: Floats, reflectivity: float
) -> Floats:
    """The states at `tdb_s` under a thrust, from the MOON_CI `state` at the first of them."""
    from scipy.integrate import solve_ivp

    spare = np.empty((3, 6))

    def rate(t_s: float, y: Floats) -> tuple[float, ...]:
        t_s, r, v = float(t_s), (y[0], y[1], y[2]), (y[3], y[4], y[5])
        scene, mass = scene_at(forces.sky, t_s), 1.0 - thrust.flow_per_s * (t_s - thrust.start_s)
        push = scale(1.0 / mass, thrust.acceleration_m_s2)
        total = impulse(forces.sky, t_s, thrust.axes, push, r, v, spare)
        sunlight, _ = solar_pressure(forces.area_to_mass_m2_kg, scene, r)
        total = add(add_scaled(total, reflectivity, sunlight), point_mass(forces.field.gm_m3_s2, r))
        return *v, *add(total, perturbation(forces, t_s, scene, r, v))

    span = tdb_s[0], tdb_s[-1]
    path = solve_ivp(rate, span, state, "DOP853", dense_output=True, rtol=1e-13, atol=1e-9)
    return np.asarray(path.sol(tdb_s).T)
