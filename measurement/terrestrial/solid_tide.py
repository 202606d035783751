"""The solid Earth's response to the Sun, the Moon and polar motion (IERS Conventions 2010, 7.1).

Each function takes one station, and gives Earth-fixed displacements of shape (..., 3) to add to its
position. The permanent tide is among them, as the ITRF's tide-free coordinates require.
"""

import erfa
import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats
from measurement.constants import EARTH_RADIUS_M, GM_EARTH_M3_S2, GM_MOON_M3_S2, GM_SUN_M3_S2
from measurement.environment.bodies import body_state
from measurement.environment.earth import itrs_to_gcrs, polar_motion_rad
from measurement.environment.frames import east_north_up
from measurement.environment.time import Epoch
from measurement.terrestrial.doodson import doodson_rad

# Tables 7.3a and 7.3b: six Doodson multipliers, then the radial and the transverse amplitude in
# millimetres, each in phase and out of phase.
_DIURNAL = np.array(
    [
        (1, -2, 0, 1, 0, 0, -0.08, 0.00, -0.01, 0.01),
        (1, -1, 0, 0, -1, 0, -0.10, 0.00, 0.00, 0.00),
        (1, -1, 0, 0, 0, 0, -0.51, 0.00, -0.02, 0.03),
        (1, 0, 0, 1, 0, 0, 0.06, 0.00, 0.00, 0.00),
        (1, 1, -3, 0, 0, 1, -0.06, 0.00, 0.00, 0.00),
        (1, 1, -2, 0, 0, 0, -1.23, -0.07, 0.06, 0.01),
        (1, 1, 0, 0, -1, 0, -0.22, 0.01, 0.01, 0.00),
        (1, 1, 0, 0, 0, 0, 12.00, -0.80, -0.67, -0.03),
        (1, 1, 0, 0, 1, 0, 1.73, -0.12, -0.10, 0.00),
        (1, 1, 1, 0, 0, -1, -0.50, -0.01, 0.03, 0.00),
        (1, 1, 2, 0, 0, 0, -0.11, 0.01, 0.01, 0.00),
    ]
)
_LONG_PERIOD = np.array(
    [
        (0, 0, 0, 0, 1, 0, 0.47, 0.16, 0.23, 0.07),
        (0, 0, 2, 0, 0, 0, -0.20, -0.11, -0.12, -0.05),
        (0, 1, 0, -1, 0, 0, -0.11, -0.09, -0.08, -0.04),
        (0, 2, 0, 0, 0, 0, -0.13, -0.15, -0.11, -0.07),
        (0, 2, 0, 0, 1, 0, -0.05, -0.06, -0.05, -0.03),
    ]
)


def solid_tide_m(epoch: Epoch, t_s: ArrayLike, station_m: ArrayLike) -> Floats:
    """How far the tides of the Sun and the Moon move a station, Earth-fixed: up to 0.4 m."""
    to_gcrs, tdb_s = itrs_to_gcrs(epoch, t_s), epoch.tdb_offsets_s(t_s)
    sun_m, moon_m = (
        np.einsum("...ji,...j->...i", to_gcrs, body_state(body, "earth", epoch, tdb_s)[..., :3])
        for body in ("sun", "moon")
    )
    return tide_from_bodies_m(epoch, t_s, station_m, sun_m, moon_m)


def tide_from_bodies_m(
    epoch: Epoch, t_s: ArrayLike, station_m: ArrayLike, sun_m: ArrayLike, moon_m: ArrayLike
) -> Floats:
    """Like `solid_tide_m`, from given Earth-fixed positions of the Sun and the Moon."""
    longitude, latitude = erfa.c2s(station_m)  # geocentric
    axes = east_north_up(latitude, longitude)
    local_m = _frequency_terms_m(doodson_rad(epoch, t_s), latitude, longitude)
    for gm, body_m in ((GM_SUN_M3_S2, sun_m), (GM_MOON_M3_S2, moon_m)):
        distance_m, toward = erfa.pn(body_m)
        parallax = (EARTH_RADIUS_M / distance_m)[..., None]
        shape = _in_phase(toward @ axes.T, parallax, latitude)
        shape += _anelastic_and_elliptic(toward, latitude, longitude)
        local_m = local_m + gm / GM_EARTH_M3_S2 * EARTH_RADIUS_M * parallax**3 * shape
    return np.asarray(local_m @ axes)


def pole_tide_m(
    epoch: Epoch, station_m: ArrayLike, pole_rad: tuple[float, float] | None = None
) -> Floats:
    """How far the pole's wander moves a station: up to 25 mm, and nearly constant for a day.

    The pole's x and y default to the IERS table's.

    Equation 7.26, about the secular pole of the 2018 update.
    """
    x_rad, y_rad = polar_motion_rad(epoch) if pole_rad is None else pole_rad
    years = erfa.epj(*epoch.tt_jd()) - 2000.0
    m1_arcsec = x_rad / erfa.DAS2R - (0.0550 + 0.001677 * years)
    m2_arcsec = (0.3205 + 0.003460 * years) - y_rad / erfa.DAS2R
    longitude, latitude = erfa.c2s(station_m)
    along = m1_arcsec * np.cos(longitude) + m2_arcsec * np.sin(longitude)
    across = m1_arcsec * np.sin(longitude) - m2_arcsec * np.cos(longitude)
    east = 0.009 * np.sin(latitude) * across
    north = -0.009 * np.cos(2.0 * latitude) * along
    up = -0.033 * np.sin(2.0 * latitude) * along
    return np.asarray(np.array([east, north, up]) @ east_north_up(latitude, longitude))


def _in_phase(toward: Floats, parallax: Floats, latitude: float) -> Floats:
    """Degrees 2 and 3 (equations 7.5 and 7.6), from a body's direction in east, north and up."""
    legendre = 1.5 * np.sin(latitude) ** 2 - 0.5
    h2, l2, h3, l3 = 0.6078 - 0.0006 * legendre, 0.0847 + 0.0002 * legendre, 0.292, 0.015
    level, cos = toward[..., :2], toward[..., 2:]
    transverse = (3.0 * l2 * cos + parallax * l3 * (7.5 * cos**2 - 1.5)) * level
    radial = h2 * (1.5 * cos**2 - 0.5) + parallax * h3 * (2.5 * cos**3 - 1.5 * cos)
    return np.concatenate([transverse, radial], axis=-1)


def _anelastic_and_elliptic(toward: Floats, latitude: float, longitude: float) -> Floats:
    """East, north and up of equations 7.8 to 7.11, from a body's Earth-fixed direction."""
    # The cosine of the body's latitude, turned by its hour angle.
    turned = (toward[..., 0] - 1j * toward[..., 1]) * np.exp(1j * longitude)
    daily, twice = 3.0 * toward[..., 2] * turned, 1.5 * turned**2
    sin, cos, cos_double = np.sin(latitude), np.cos(latitude), np.cos(2.0 * latitude)
    # The imaginary parts of the Love numbers: h is -0.0025 and -0.0022, and l is -0.0007.
    east = 0.0007 * (sin * daily.real + cos * twice.real)
    north = 0.0007 * (cos_double * daily.imag - sin * cos * twice.imag)
    up = 0.0025 * sin * cos * daily.imag + 0.0022 * cos**2 * twice.imag / 2.0
    # l(1) is 0.0012 and 0.0024.
    east += 0.0012 * sin * cos_double * daily.imag - 0.0024 * sin**2 * cos * twice.imag
    north -= 0.0012 * sin**2 * daily.real + 0.0024 * sin * cos * twice.real
    return np.stack([east, north, up], axis=-1)


def _frequency_terms_m(doodson: Floats, latitude: float, longitude: float) -> Floats:
    """East, north and up of equations 7.12 and 7.13: how Love numbers vary with frequency."""
    wave = np.exp(1j * (doodson @ _DIURNAL[:, :6].T + longitude))
    radial, transverse = (wave @ (_DIURNAL[:, k] + 1j * _DIURNAL[:, k + 1]) for k in (6, 8))
    wave = np.exp(1j * (doodson @ _LONG_PERIOD[:, :6].T))
    slow_radial, slow_transverse = (
        (wave @ (_LONG_PERIOD[:, k] - 1j * _LONG_PERIOD[:, k + 1])).real for k in (6, 8)
    )
    sin, sin_double = np.sin(latitude), np.sin(2.0 * latitude)
    east = sin * transverse.real
    north = np.cos(2.0 * latitude) * transverse.imag + sin_double * slow_transverse
    up = sin_double * radial.imag + (1.5 * sin**2 - 0.5) * slow_radial
    return np.asarray(1e-3 * np.stack([east, north, up], axis=-1))
