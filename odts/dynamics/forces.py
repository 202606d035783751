"""The forces on an orbiter anywhere from low Earth orbit to the Moon's surface.

Vectors are in MOON_CI. The models follow Montenbruck and Gill, Satellite Orbits, chapter 3.
"""

import math
from typing import NamedTuple

from measurement.arrays import Axes, Floats, Vec
from measurement.compiled import kernel
from measurement.constants import (
    AU_M,
    C_M_S,
    EARTH_RADIUS_M,
    GM_EARTH_M3_S2,
    GM_MOON_M3_S2,
    GM_SUN_M3_S2,
    MOON_RADIUS_M,
    SUN_RADIUS_M,
)
from measurement.environment.sky import (
    Sky,
    covered_s,
    earth_axes,
    earth_motion,
    earth_pole,
    moon_from_earth,
    principal_axes,
    sun_from_earth,
)
from measurement.errors import InputError
from measurement.vectors import add, add_scaled, dot, from_axes, into_axes, norm, scale, sub
from odts.dynamics.air import air_profile, drag
from odts.dynamics.earth_field import EARTH_J2_M5_S2, earth_coefficients
from odts.dynamics.gravity import (
    GravityField,
    check_degree,
    field_of,
    harmonic_acceleration,
    harmonic_gradient,
    tide_free,
)

SOLAR_PRESSURE_N_M2 = 1361.0 / C_M_S  # at 1 au, from the IAU's nominal irradiance
MOON_LOVE_NUMBER = 0.024133  # k2, from GRGM1200A's label
EARTH_LOVE_NUMBER = 0.30  # the IERS Conventions' three values of k2 are within 2% of this
# Farther from the Earth than this, only its mass and J2 act. The rest is under 2e-9 m/s^2 there.
NEAR_EARTH_M = 1.5e8


class Forces(NamedTuple):
    """A force model, good over the span of its sky."""

    field: GravityField  # the Moon's
    sky: Sky
    area_to_mass_m2_kg: float
    tide: bool  # whether the solid tides act
    earth: GravityField
    air: Floats  # see `air_profile`


class Scene(NamedTuple):
    """What the forces depend on at one instant, apart from the orbiter's own place."""

    axes: Axes  # the Moon's principal axes
    earth_m: Vec  # these two are positions in MOON_CI
    sun_m: Vec


def forces(
    field: GravityField,
    sky: Sky,
    area_to_mass_m2_kg: float,
    tide: bool = False,
    earth_degree: int = 0,
    solar_flux: float | None = None,
) -> Forces:
    """The Moon's field, the Earth, the Sun and sunlight, and what the last three arguments add.

    `tide` adds the solid tides of the Moon and the Earth. An `earth_degree` of 2 or more adds the
    Earth's harmonics and its relativistic terms. A `solar_flux` (F10.7) adds drag.
    """
    check_degree(earth_degree)
    if not 0.0 <= area_to_mass_m2_kg < math.inf:
        raise InputError(f"the area to mass ratio is {area_to_mass_m2_kg} m^2/kg: use 0 or more")
    return Forces(
        tide_free(field) if tide else field,
        sky,
        float(area_to_mass_m2_kg),
        bool(tide),
        field_of(earth_coefficients(earth_degree)),
        air_profile(solar_flux),
    )


def check_span(model: Forces, start_s: float, end_s: float) -> None:
    """Refuse times at which the sky would have to be extrapolated."""
    first_s, last_s = covered_s(model.sky)
    if start_s < first_s or end_s > last_s:
        raise InputError(
            f"the times run from {start_s:,.0f} to {end_s:,.0f} s, but the sky covers "
            f"{first_s:,.0f} to {last_s:,.0f} s: give prepare_sky the whole span"
        )


@kernel
def scene_at(sky: Sky, tdb_s: float) -> Scene:
    """The Moon's axes, and the places of the Earth and the Sun, at TDB seconds after the epoch."""
    earth = scale(-1.0, moon_from_earth(sky, tdb_s)[0])
    return Scene(principal_axes(sky, tdb_s)[0], earth, add(earth, sun_from_earth(sky, tdb_s)))


@kernel
def point_mass(gm_m3_s2: float, offset: Vec) -> Vec:
    """The acceleration at `offset` from a mass."""
    squared = dot(offset, offset)
    return scale(-gm_m3_s2 / (squared * math.sqrt(squared)), offset)


@kernel
def _third_body(gm_m3_s2: float, body: Vec, position: Vec) -> Vec:
    """A distant body's pull on the orbiter, less its pull on the Moon."""
    return add(point_mass(gm_m3_s2, sub(position, body)), point_mass(gm_m3_s2, body))


@kernel
def about_primary(sky: Sky, tdb_s: float, position: Vec, velocity: Vec) -> tuple[float, Vec, Vec]:
    """The GM of the Moon or the Earth, whichever bends the orbit faster, and the state about it."""
    moon, moon_velocity = moon_from_earth(sky, tdb_s)
    place = add(position, moon)
    if GM_EARTH_M3_S2 * norm(position) ** 3 > GM_MOON_M3_S2 * norm(place) ** 3:
        return GM_EARTH_M3_S2, place, add(velocity, moon_velocity)
    return GM_MOON_M3_S2, position, velocity


@kernel
def perturbation(model: Forces, tdb_s: float, scene: Scene, position: Vec, velocity: Vec) -> Vec:
    """All accelerations (m/s^2) but the Moon's central term and sunlight."""
    total = perturbing_gravity(model.field, scene, position)
    if model.tide:
        yielding = MOON_LOVE_NUMBER * model.field.radius_m**5
        total = add(total, solid_tide(yielding, GM_EARTH_M3_S2, scene.earth_m, position))
        total = add(total, solid_tide(yielding, GM_SUN_M3_S2, scene.sun_m, position))
    place = sub(position, scene.earth_m)
    near = dot(place, place) < NEAR_EARTH_M**2
    if near:
        total = add(total, _near_earth(model, tdb_s, place, velocity))
    if model.earth.degree >= 2:
        # The flattening pulls on the Moon too, and so on the origin of MOON_CI.
        pole = earth_pole(model.sky, tdb_s)
        total = add(total, _bulge(EARTH_J2_M5_S2, pole, scale(-1.0, scene.earth_m)))
        if not near:
            total = sub(total, _bulge(EARTH_J2_M5_S2, pole, place))
    return total


@kernel
def _near_earth(model: Forces, tdb_s: float, place: Vec, velocity: Vec) -> Vec:
    """The Earth's air, tide, harmonics and relativity, at the geocentric `place`."""
    sky, earth = model.sky, model.earth
    moon, moon_velocity = moon_from_earth(sky, tdb_s)
    sun, axes = sun_from_earth(sky, tdb_s), earth_axes(sky, tdb_s)
    motion = add(velocity, moon_velocity)
    total = drag(model.air, model.area_to_mass_m2_kg, axes[2], place, motion)
    if model.tide:
        yielding = EARTH_LOVE_NUMBER * earth.radius_m**5
        total = add(total, solid_tide(yielding, GM_MOON_M3_S2, moon, place))
        total = add(total, solid_tide(yielding, GM_SUN_M3_S2, sun, place))
    if earth.degree >= 2:
        total = add(total, _harmonics(earth, axes, place))
        carried, potential = earth_motion(sky, tdb_s)[0], GM_SUN_M3_S2 / norm(sun)
        total = add(total, relativity(earth.gm_m3_s2, carried, potential, place, motion))
    return total


@kernel
def perturbing_gravity(field: GravityField, scene: Scene, position: Vec) -> Vec:
    """The acceleration (m/s^2) by the Moon's harmonics and the masses of the Earth and the Sun."""
    earth = _third_body(GM_EARTH_M3_S2, scene.earth_m, position)
    bodies = add(earth, _third_body(GM_SUN_M3_S2, scene.sun_m, position))
    return add(_harmonics(field, scene.axes, position), bodies)


@kernel
def _harmonics(field: GravityField, axes: Axes, offset: Vec) -> Vec:
    return from_axes(axes, harmonic_acceleration(field, into_axes(axes, offset)))


@kernel
def _bulge(strength_m5_s2: float, axis: Vec, offset: Vec) -> Vec:
    """The gradient of the potential strength P2(cos a) / r^3, where a is the angle from `axis`."""
    inverse = 1.0 / dot(offset, offset)
    along, k = dot(offset, axis), strength_m5_s2 * inverse * inverse * math.sqrt(inverse)
    outward = scale(k * (1.5 - 7.5 * along * along * inverse), offset)
    return add_scaled(outward, 3.0 * k * along, axis)


@kernel
def solid_tide(yielding_m5: float, raiser_gm_m3_s2: float, raiser: Vec, offset: Vec) -> Vec:
    """The pull of the bulge that a mass raises on a body, permanent part included.

    `yielding_m5` is the body's k2 times its radius to the fifth. Vectors are from its centre.
    """
    inverse = 1.0 / norm(raiser)
    return _bulge(yielding_m5 * raiser_gm_m3_s2 * inverse**3, scale(inverse, raiser), offset)


@kernel
def relativity(
    gm_m3_s2: float, carried: Vec, potential_m2_s2: float, offset: Vec, motion: Vec
) -> Vec:
    """What general relativity adds to a body's pull, in barycentric, TDB-compatible coordinates.

    These are the terms in its GM of the Einstein-Infeld-Hoffmann equations. The body moves at
    `carried`, in the Sun's potential. With both zero, what is left is Schwarzschild's term. The
    rest, 30 times as large at the Earth, shrinks the orbit as `to_geocentric` then stretches it.
    """
    r = norm(offset)
    outward = (
        4.0 * gm_m3_s2 / r
        + 5.0 * potential_m2_s2
        + dot(carried, add_scaled(carried, 2.0, motion))
        - dot(motion, motion)
        + 1.5 * (dot(carried, offset) / r) ** 2
    )
    forward = dot(offset, add_scaled(carried, 4.0, motion))
    return scale(gm_m3_s2 / (C_M_S**2 * r**3), add_scaled(scale(outward, offset), forward, motion))


@kernel
def perturbation_gradient(model: Forces, tdb_s: float, scene: Scene, position: Vec) -> Axes:
    """The derivative (1/s^2) of `perturbation` by position, without tides, drag and relativity."""
    total = perturbing_gradient(model.field, scene, position)
    place = sub(position, scene.earth_m)
    if model.earth.degree < 2 or dot(place, place) >= NEAR_EARTH_M**2:
        return total
    x, y, z = _harmonics_gradient(model.earth, earth_axes(model.sky, tdb_s), place)
    return add(total[0], x), add(total[1], y), add(total[2], z)


@kernel
def perturbing_gradient(field: GravityField, scene: Scene, position: Vec) -> Axes:
    """The symmetric derivative (1/s^2) of `perturbing_gravity` by position."""
    total = _harmonics_gradient(field, scene.axes, position)
    total = add_point_gradient(total, GM_SUN_M3_S2, sub(position, scene.sun_m))
    return add_point_gradient(total, GM_EARTH_M3_S2, sub(position, scene.earth_m))


@kernel
def _harmonics_gradient(field: GravityField, axes: Axes, offset: Vec) -> Axes:
    g = harmonic_gradient(field, into_axes(axes, offset))
    half = from_axes(axes, g[0]), from_axes(axes, g[1]), from_axes(axes, g[2])
    return (
        from_axes(half, (axes[0][0], axes[1][0], axes[2][0])),
        from_axes(half, (axes[0][1], axes[1][1], axes[2][1])),
        from_axes(half, (axes[0][2], axes[1][2], axes[2][2])),
    )


@kernel
def add_point_gradient(total: Axes, gm_m3_s2: float, offset: Vec) -> Axes:
    """total + GM (3 d d' / d^2 - I) / d^3, with d the offset from the mass."""
    squared = dot(offset, offset)
    k = gm_m3_s2 / (squared * math.sqrt(squared))
    along = scale(3.0 * k / squared, offset)
    return (
        add_scaled(sub(total[0], (k, 0.0, 0.0)), offset[0], along),
        add_scaled(sub(total[1], (0.0, k, 0.0)), offset[1], along),
        add_scaled(sub(total[2], (0.0, 0.0, k)), offset[2], along),
    )


@kernel
def solar_pressure(area_to_mass_m2_kg: float, scene: Scene, position: Vec) -> tuple[Vec, float]:
    """The acceleration of a sphere with reflectivity 1, and the clearance from shadow.

    The clearance is that of `sunlit_fraction`, for whichever of Moon and Earth is nearer the Sun.
    """
    to_sun = sub(scene.sun_m, position)
    past_moon, moon_clearance = sunlit_fraction(to_sun, scale(-1.0, position), MOON_RADIUS_M)
    past_earth, earth_clearance = sunlit_fraction(
        to_sun, sub(scene.earth_m, position), EARTH_RADIUS_M
    )
    strength = past_moon * past_earth * SOLAR_PRESSURE_N_M2 * AU_M**2 * area_to_mass_m2_kg
    return point_mass(strength, to_sun), min(moon_clearance, earth_clearance)


@kernel
def sunlit_fraction(to_sun: Vec, to_body: Vec, radius_m: float) -> tuple[float, float]:
    """How much of the Sun's disc shows past a sphere, and the clearance.

    The clearance is a difference of cosines that turns negative where the two discs overlap.
    """
    sun_m, body_m = norm(to_sun), norm(to_body)
    sin_a, sin_b = SUN_RADIUS_M / sun_m, min(radius_m / body_m, 1.0)
    cos_c = dot(to_sun, to_body) / (sun_m * body_m)
    clearance = math.sqrt((1.0 - sin_a * sin_a) * (1.0 - sin_b * sin_b)) - sin_a * sin_b - cos_c
    if clearance >= 0.0:
        return 1.0, clearance
    a, b, c = math.asin(sin_a), math.asin(sin_b), math.acos(min(cos_c, 1.0))
    if c <= abs(a - b):
        return max(1.0 - (b * b) / (a * a), 0.0), clearance
    x = ((c - b) * (c + b) + a * a) / (2.0 * c)
    y = math.sqrt(max(a * a - x * x, 0.0))
    hidden = a * a * math.atan2(y, x) + b * b * math.atan2(y, c - x) - c * y
    return 1.0 - hidden / (math.pi * a * a), clearance
