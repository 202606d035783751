"""Two-way range and Doppler between stations on the Earth and a spacecraft, in vacuum.

A signal is known by the instant at which the spacecraft turns it round, so that one state serves
and no dynamics are needed. Range is half the round trip, and Doppler is its rate at the station.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from measurement.arrays import Axes, Floats, Ints, Vec
from measurement.compiled import kernel
from measurement.constants import C_M_S, EARTH_RATE_RAD_S
from measurement.constellation import fitting
from measurement.constellation.table import CENTRE, RADIUS, EphemerisTable, find_segment
from measurement.environment.earth import itrs_to_gcrs
from measurement.environment.frames import east_north_up
from measurement.environment.orientation import EarthOrientation
from measurement.environment.sky import Sky, earth_axes
from measurement.environment.time import Epoch
from measurement.links.endpoint import Mount, receiving_end
from measurement.links.light_time import (
    GEOCENTRE,
    MAX_ITERATIONS,
    TOLERANCE_S,
    Reception,
    solve_light_time,
)
from measurement.links.observables import relativistic_terms
from measurement.terrestrial.geodesy import Geodetic, earth_fixed_m
from measurement.vectors import add, add_scaled, cross, dot, into_axes, norm, row, scale, sub, vec


class Stations(NamedTuple):
    """The stations' paths in GCRS, tabulated like those of transmitters.

    The second half of the table's segments is the first half, with time running backwards. So the
    light-time solver, which looks back for a sender, also finds the station that receives later.
    """

    table: EphemerisTable
    fixed_m: Floats  # (station, 3), in ITRS
    horizon: Floats  # (station, 3, 3): east, north and up, in ITRS


class TwoWay(NamedTuple):
    """For each signal, a row for range (m) and a row for Doppler (m/s)."""

    value: Floats  # (signal, 2)
    by_state: Floats  # (signal, 2, 6), by MOON_CI position and velocity
    by_rotation: Floats  # (signal, 2, 3), by the small angles, about ITRS, that the table is off by
    sight: Floats  # (signal, 2, 3): the unit vector to the spacecraft, and its rate, on the horizon
    station_m: Floats  # (signal, 3), from the spacecraft


def tabulate_stations(
    sites: Sequence[Geodetic], epoch: Epoch, end_s: float, orientation: EarthOrientation | None
) -> Stations:
    """Their paths in GCRS, from `epoch` to `end_s` after it."""
    places, piece_s = Geodetic(*np.array(sites).T), fitting.PIECE_S
    begin_s = piece_s * np.arange(-1, math.ceil(end_s / piece_s) + 1)
    one = fitting.new_segments(begin_s, begin_s + piece_s, begin_s + piece_s / 2, piece_s / 2)
    turns, fixed_m = (
        itrs_to_gcrs(epoch, fitting.node_times_s(one), orientation),
        earth_fixed_m(places),
    )
    forward = np.tile(one, (len(sites), 1))
    fitting.fit_positions(forward, np.concatenate([turns @ each for each in fixed_m]))
    backward = forward.copy()
    backward[:, [CENTRE, RADIUS]] *= -1.0
    first = len(one) * np.arange(len(sites) + 1)
    table = EphemerisTable(first, np.vstack([forward, backward]), np.zeros((0, 2)))
    return Stations(table, fixed_m, east_north_up(places.latitude_rad, places.longitude_rad))


def two_way(
    stations: Stations, sky: Sky, station: Ints, spacecraft: Floats, free_fall: bool = True
) -> TwoWay:
    """Range and Doppler of one signal for each entry of `station`, with their partials.

    Each row of `spacecraft` is GPS time, TDB and the MOON_CI state, at the instant when the
    spacecraft turns that signal round.
    """
    n = len(station)
    found = TwoWay(*(np.zeros((n, *shape)) for shape in ((2,), (2, 6), (2, 3), (2, 3), (3,))))
    _fill(stations, sky, station, spacecraft, free_fall, found)
    return found


@kernel
def _fill(
    stations: Stations, sky: Sky, station: Ints, spacecraft: Floats, free_fall: bool, out: TwoWay
) -> None:
    for k in range(len(station)):
        own, i = spacecraft[k], station[k]
        end = receiving_end(
            sky,
            Mount(0, (0.0, 0.0, 1.0)),
            own[0],
            own[1],
            vec(own, 2),
            vec(own, 5),
            free_fall,
            0.0,
            0.0,
        )
        t_s, x, v = end.reception
        earth, segment = earth_axes(sky, own[1]), find_segment(stations.table, i, t_s)
        by_state, by_rotation, stretch = out.by_state[k], out.by_rotation[k], 1.0
        for sign in (1.0, -1.0):  # the way down is a way up, with time running backwards
            reception = Reception(sign * t_s, x, scale(sign, v))
            its = segment + (len(stations.table.segments) // 2 if sign < 0.0 else 0)
            path = solve_light_time(
                stations.table, its, reception, GEOCENTRE, TOLERANCE_S, MAX_ITERATIONS
            )
            terms = relativistic_terms(stations.table, its, reception, path)
            rate_m_s = sign * (terms.range_rate_m_s + terms.shapiro_rate_m_s)
            out.value[k, 0] += 0.5 * (terms.range_m + terms.shapiro_m)
            out.value[k, 1] += 0.5 * rate_m_s
            stretch = 1.0 + rate_m_s / C_M_S  # station time over spacecraft time, on the way down
            along, turning = (
                scale(0.5, terms.range_gradient),
                scale(0.5 * sign, terms.rate_gradient),
            )
            _add(by_state[0], 0, along)
            _add(by_state[0], 3, scale(end.shift_s, along))
            _add(by_state[1], 0, turning)
            _add(by_state[1], 3, along)
            by_place = add_scaled(turning, EARTH_RATE_RAD_S, cross(along, earth[2]))
            _add(by_rotation[0], 0, into_axes(earth, cross(path.position, along)))
            _add(by_rotation[1], 0, into_axes(earth, cross(path.position, by_place)))
            _add(out.station_m[k], 0, scale(0.5, sub(path.position, x)))
        out.value[k, 1] /= stretch
        _fill_sight(stations, i, earth, x, v, out.sight[k])


@kernel
def _fill_sight(
    stations: Stations, station: int, earth: Axes, x: Vec, v: Vec, sight: Floats
) -> None:
    """Fill one signal's `TwoWay.sight`, from the spacecraft's GCRS position and velocity."""
    local, fixed = stations.horizon[station], into_axes(earth, x)
    horizon = row(local, 0), row(local, 1), row(local, 2)
    velocity = add(into_axes(earth, v), cross(fixed, (0.0, 0.0, EARTH_RATE_RAD_S)))
    line = sub(fixed, row(stations.fixed_m, station))
    along = scale(1.0 / norm(line), line)
    across = add_scaled(velocity, -dot(velocity, along), along)
    _add(sight[0], 0, into_axes(horizon, along))
    _add(sight[1], 0, into_axes(horizon, scale(1.0 / norm(line), across)))


@kernel
def _add(values: Floats, first: int, a: Vec) -> None:
    for i in range(3):
        values[first + i] += a[i]
