"""The Sun, Earth and Moon over a span of time, as polynomials that kernels can evaluate."""

import math
from typing import NamedTuple

import numpy as np

from measurement.arrays import Axes, Floats, Vec
from measurement.compiled import kernel
from measurement.constants import EARTH_RATE_RAD_S
from measurement.environment.bodies import body_state, moon_ci_to_pa
from measurement.environment.earth import itrs_to_gcrs
from measurement.environment.time import Epoch
from measurement.vectors import add_scaled, cross, scale

_PIECE_S = 7_200.0
_TERMS = 6
_MOON, _SUN, _EARTH_VELOCITY, _PA_X, _PA_Y, _PA_Z, _EARTH_X, _EARTH_Z = range(8)


class Sky(NamedTuple):
    """Quintics in two-hour pieces, within 0.1 mm of DE440's Moon. Times are TDB offsets."""

    start_tdb_s: float
    coefficients: Floats  # (piece, vector, power, axis)


def covered_s(sky: Sky) -> tuple[float, float]:
    """The first and last time in the table."""
    return sky.start_tdb_s, sky.start_tdb_s + _PIECE_S * len(sky.coefficients)


def prepare_sky(epoch: Epoch, start_s: float, end_s: float) -> Sky:
    """Tabulate from `start_s` to `end_s` after `epoch`, with an hour or more to spare."""
    start = _PIECE_S * math.floor(start_s / _PIECE_S - 0.5)
    pieces = math.ceil((end_s - start) / _PIECE_S + 0.5)
    nodes = np.cos(np.pi * np.arange(_TERMS) / (_TERMS - 1))  # the ends are nodes: no steps
    tdb_s = start + _PIECE_S * (np.arange(pieces)[:, None] + (nodes + 1.0) / 2.0)
    # The Earth's x axis is tabulated with its steady turning taken out, which leaves it smooth.
    x, y, z = np.moveaxis(itrs_to_gcrs(epoch, epoch.gps_offsets_s(tdb_s)), -1, 0)
    turn = EARTH_RATE_RAD_S * tdb_s[..., None]
    vectors = [
        body_state("moon", "earth", epoch, tdb_s)[..., :3],
        body_state("sun", "earth", epoch, tdb_s)[..., :3],
        body_state("earth", None, epoch, tdb_s)[..., 3:],
        *np.moveaxis(moon_ci_to_pa(epoch, tdb_s), -2, 0),
        x * np.cos(turn) - y * np.sin(turn),
        z,
    ]
    powers = np.vander(nodes, increasing=True)
    return Sky(start, np.ascontiguousarray(np.linalg.solve(powers, np.stack(vectors, axis=1))))


@kernel
def _evaluate(sky: Sky, vector: int, tdb_s: float) -> tuple[Vec, Vec]:
    """A vector and its rate, by Horner's rule."""
    c = sky.coefficients
    along = (tdb_s - sky.start_tdb_s) / _PIECE_S
    piece = min(max(int(along), 0), len(c) - 1)
    u = 2.0 * (along - piece) - 1.0
    x = y = z = dx = dy = dz = 0.0
    for k in range(_TERMS - 1, -1, -1):
        dx, dy, dz = dx * u + x, dy * u + y, dz * u + z
        x = x * u + c[piece, vector, k, 0]
        y = y * u + c[piece, vector, k, 1]
        z = z * u + c[piece, vector, k, 2]
    rate = 2.0 / _PIECE_S
    return (x, y, z), (dx * rate, dy * rate, dz * rate)


@kernel
def moon_from_earth(sky: Sky, tdb_s: float) -> tuple[Vec, Vec]:
    """The Moon's geocentric position (m) and velocity (m/s)."""
    return _evaluate(sky, _MOON, tdb_s)


@kernel
def sun_from_earth(sky: Sky, tdb_s: float) -> Vec:
    """The Sun's geocentric position (m)."""
    return _evaluate(sky, _SUN, tdb_s)[0]


@kernel
def earth_motion(sky: Sky, tdb_s: float) -> tuple[Vec, Vec]:
    """The Earth's barycentric velocity (m/s) and acceleration (m/s^2)."""
    return _evaluate(sky, _EARTH_VELOCITY, tdb_s)


@kernel
def principal_axes(sky: Sky, tdb_s: float) -> tuple[Axes, Axes]:
    """The Moon's principal axes in MOON_CI, and their rates (1/s)."""
    x, x_rate = _evaluate(sky, _PA_X, tdb_s)
    y, y_rate = _evaluate(sky, _PA_Y, tdb_s)
    z, z_rate = _evaluate(sky, _PA_Z, tdb_s)
    return (x, y, z), (x_rate, y_rate, z_rate)


@kernel
def earth_pole(sky: Sky, tdb_s: float) -> Vec:
    """The z axis of `earth_axes`."""
    return _evaluate(sky, _EARTH_Z, tdb_s)[0]


@kernel
def earth_axes(sky: Sky, tdb_s: float) -> Axes:
    """The axes of ITRS in GCRS, by the installed IERS table."""
    still, z = _evaluate(sky, _EARTH_X, tdb_s)[0], earth_pole(sky, tdb_s)
    turn = EARTH_RATE_RAD_S * tdb_s
    x = add_scaled(scale(math.cos(turn), still), math.sin(turn), cross(z, still))
    return x, cross(z, x), z
