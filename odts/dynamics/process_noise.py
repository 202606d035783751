"""The white noise that stands for what a filter's forces leave out or get wrong.

Degree n, with degree variance c = sum of C^2 + S^2, pulls radially with variance
(GM / r^2)^2 (R / r)^2n (n + 1)^2 c. Over an angle psi that pull has correlation P_n(cos psi), whose
integral is 2 / (n + 1/2), so at speed v it lasts for 2 r / ((n + 1/2) v). Variance times duration
is the spectral density at low frequency. That across the track is the same.

Along the track the pull is the slope of a bounded potential, so what it adds it takes back.

The errors of the degrees that are kept count in the same way. An error in GM is not among them: it
offsets an orbit and does not add up, so a filter does better to give it a state.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats, Vec
from measurement.compiled import kernel
from measurement.constants import EARTH_RADIUS_M, MOON_RADIUS_M
from measurement.environment.sky import earth_pole, moon_from_earth
from measurement.vectors import add, dot, norm, unit
from odts.dynamics.air import drag
from odts.dynamics.earth_field import BUILT_IN_DEGREE, earth_coefficients
from odts.dynamics.field_error import earth_sigmas, lunar_sigmas
from odts.dynamics.forces import NEAR_EARTH_M, Forces
from odts.dynamics.gravity import check_degree
from odts.dynamics.gravity_files import Coefficients, read_coefficients

DEGREES_READ = 60
_LAST_DEGREE = 1_200
_KAULA = 3.6e-4  # a coefficient is about this over n^2: GRGM1200A's own constraint
_EARTH_KAULA = 1e-5  # Kaula's own rule for the Earth
# Entry k of the table is for a height of _LOWEST_M exp(k _SPACING): up to 500,000 km.
_LOWEST_M = 5_000.0
_SPACING = 0.05
_ENTRIES = 232
_SLOWEST_M_S = 1.0
# The air's density is taken to be out by as much as itself, and to stay so for an orbit.
_DRAG_LASTS_S = 5_400.0
_ACROSS, _ALONG = range(2)


class ForceNoise(NamedTuple):
    """For each body, tables like that of `omitted_gravity`: across the track, and along it."""

    moon: Floats
    earth: Floats


def omitted_gravity(degree: int, path: Path | str | None = None) -> Floats:
    """The table for `omitted_gravity_psd`: the logarithm of density times speed, by height.

    The next 60 degrees come from the field, as far as it goes, and the rest from Kaula's rule.
    """
    return np.asarray(_lunar_tables(degree, path, 0.0)[_ACROSS])


def noise_tables(
    model: Forces, path: Path | str | None = None, field_error: float = 0.0
) -> ForceNoise:
    """The tables for `force_noise`. `path` is the model's lunar field, if not the default.

    `field_error` scales the errors that the two fields are taken to have. With 0 they are exact.
    """
    kept = model.earth.degree
    errors = field_error * earth_sigmas(kept)
    earth = _tables(earth_coefficients(BUILT_IN_DEGREE), _EARTH_KAULA, EARTH_RADIUS_M, errors)
    return ForceNoise(_lunar_tables(model.field.degree, path, field_error), earth)


def _lunar_tables(degree: int, path: Path | str | None, field_error: float) -> Floats:
    check_degree(degree)
    known = read_coefficients(degree + DEGREES_READ, path)
    return _tables(known, _KAULA, MOON_RADIUS_M, field_error * lunar_sigmas(degree))


def _tables(known: Coefficients, kaula: float, surface_m: float, errors: Floats) -> Floats:
    """The two tables of `ForceNoise` for one body.

    `errors` has the sigma of a coefficient for each degree that the filter keeps. Higher degrees
    come from `known` as far as it goes, and then from Kaula's rule.
    """
    n, kept = np.arange(_LAST_DEGREE + 1), len(errors)
    variances = (2 * n + 1) * (kaula / n.clip(1) ** 2) ** 2
    variances[: len(known.cosine)] = np.sum(known.cosine**2 + known.sine**2, axis=1)
    variances[:kept] = (2 * n[:kept] + 1) * errors**2
    variances[0] = 0.0
    r = surface_m + _LOWEST_M * np.exp(_SPACING * np.arange(_ENTRIES))
    fading = np.exp(np.maximum(2.0 * np.outer(np.log(known.radius_m / r), n), -600.0))
    across = variances * (n + 1) ** 2 * 2.0 / (n + 0.5)
    total = np.array([across, across * along_track_share(kept - 1)]) @ fading.T
    return np.asarray(np.log(known.gm_m3_s2**2 / r**3 * total))


@kernel
def omitted_gravity_psd(table: Floats, position: Vec, velocity: Vec) -> float:
    """The density of white acceleration noise on each axis (m^2/s^3), for a MOON_CI state."""
    return _density(table, norm(position) - MOON_RADIUS_M, norm(velocity))


@kernel
def force_noise(
    noise: ForceNoise, model: Forces, tdb_s: float, position: Vec, velocity: Vec
) -> tuple[float, float, Vec]:
    """The densities (m^2/s^3) across the track and along it, and the track's direction.

    The track is about the body that gives more noise. At rest its direction is zero.
    """
    across = omitted_gravity_psd(noise.moon[_ACROSS], position, velocity)
    along = omitted_gravity_psd(noise.moon[_ALONG], position, velocity)
    moon, moon_velocity = moon_from_earth(model.sky, tdb_s)
    place, motion = add(position, moon), add(velocity, moon_velocity)
    if norm(place) < NEAR_EARTH_M:
        height_m, speed = norm(place) - EARTH_RADIUS_M, norm(motion)
        by_earth = _density(noise.earth[_ACROSS], height_m, speed)
        velocity = motion if by_earth > across else velocity
        air = drag(model.air, model.area_to_mass_m2_kg, earth_pole(model.sky, tdb_s), place, motion)
        across += by_earth
        along += _density(noise.earth[_ALONG], height_m, speed) + dot(air, air) * _DRAG_LASTS_S
    return across, along, unit(velocity) if norm(velocity) > 0.0 else velocity


@kernel
def _density(table: Floats, height_m: float, speed_m_s: float) -> float:
    """The noise density (m^2/s^3) that a table gives at a height and a speed."""
    heights = height_m / _LOWEST_M
    along = min(math.log(heights) / _SPACING, len(table) - 1.0) if heights > 1.0 else 0.0
    k = min(int(along), len(table) - 2)
    logarithm = table[k] + (along - k) * (table[k + 1] - table[k])
    return math.exp(logarithm) / max(speed_m_s, _SLOWEST_M_S)


def along_track_share(degree: int) -> float:
    """The density along the velocity, over that across it, if `degree` is the last one kept.

    The true ratio rises from 1/n^2 at the orbit's frequency to 1 at the harmonic's own. White noise
    has one value for all, and this is their geometric mean.
    """
    return 1.0 / (degree + 1)
