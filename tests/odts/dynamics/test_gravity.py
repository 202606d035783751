import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import special

from measurement.errors import InputError
from odts.dynamics.gravity import MAX_DEGREE, harmonic_acceleration, harmonic_gradient, load_field
from odts.dynamics.gravity_files import read_coefficients

DEGREE = 100
FIELD, COEFFICIENTS = load_field(DEGREE), read_coefficients(DEGREE)
radii = st.floats(math.log(1.75e6), math.log(8e7)).map(math.exp)


def spherical_axes(colatitude, longitude):
    s, c = np.sin([colatitude, longitude]), np.cos([colatitude, longitude])
    up, south = [s[0] * c[1], s[0] * s[1], c[0]], [c[0] * c[1], c[0] * s[1], -s[0]]
    return np.array([up, south, np.cross(up, south)])


@pytest.mark.skipif(
    not hasattr(special, "sph_legendre_p_all"), reason="the oracle needs scipy 1.15"
)
@given(radii, st.floats(0.01, 3.13), st.floats(-3.2, 3.2))
@example(1.75e6, 1.0, 2.0)
def test_acceleration_matches_scipy_legendre_functions(r, colatitude, longitude):
    gm, radius, cosine, sine = COEFFICIENTS
    n, m = np.indices(cosine.shape)
    p, slope = special.sph_legendre_p_all(DEGREE, DEGREE, colatitude, diff_n=1)[..., : DEGREE + 1]
    size = gm / r**2 * (radius / r) ** n * (-1.0) ** m * np.sqrt(4 * np.pi * (1 + (m > 0)))
    wave = size * (cosine - 1j * sine) * np.exp(1j * m * longitude)
    parts = [-(n + 1) * p * wave, slope * wave, 1j * m * p * wave / np.sin(colatitude)]
    axes = spherical_axes(colatitude, longitude)
    expected = np.sum(parts, axis=(1, 2)).real @ axes
    error = harmonic_acceleration(FIELD, tuple(r * axes[0])) - expected
    assert np.linalg.norm(error) < 1e-16 * gm / r**2


@given(radii, st.floats(0.0, math.pi), st.floats(-3.2, 3.2))
@example(1.78e6, 0.0, 0.0)
def test_gradient_matches_finite_differences(r, colatitude, longitude):
    position, h = r * spherical_axes(colatitude, longitude)[0], 1e-6 * r
    ahead, behind = (
        np.array([harmonic_acceleration(FIELD, tuple(position + d)) for d in sign * h * np.eye(3)])
        for sign in (1, -1)
    )
    error = harmonic_gradient(FIELD, tuple(position)) - (ahead - behind) / (2 * h)
    assert abs(error).max() < 1e-8 * FIELD.gm_m3_s2 / r**3


@pytest.mark.parametrize("z", [1.74e6, -1.74e6])
def test_the_poles_are_ordinary_points_at_the_highest_degree(z):
    field = load_field(MAX_DEGREE if z > 0 else DEGREE)
    beside = [harmonic_acceleration(field, (side, side, z)) for side in (0.01, -0.01)]
    at_pole = harmonic_acceleration(field, (0.0, 0.0, z))
    assert at_pole == pytest.approx(np.mean(beside, axis=0), rel=1e-9)


def test_degree_zero_has_no_harmonics():
    assert harmonic_acceleration(load_field(0), (2e6, 1e5, 3e5)) == (0.0, 0.0, 0.0)


@pytest.mark.parametrize("degree", [-1, MAX_DEGREE + 1])
def test_a_degree_past_the_limit_is_refused(degree):
    with pytest.raises(InputError, match="use 0 to 600"):
        load_field(degree)
