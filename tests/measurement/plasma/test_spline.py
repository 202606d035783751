import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from measurement.plasma.spline import cubic_spline


@pytest.mark.parametrize("count", [2, 3, 4, 5, 9, 300])
@pytest.mark.parametrize("seed", range(5))
def test_the_spline_is_scipys(count, seed):
    random = np.random.default_rng(seed)
    knots = 1e5 + np.cumsum(10.0 ** random.uniform(0.0, 3.0, count))
    values, at = random.normal(size=(5, count)), np.r_[knots, random.uniform(*knots[[0, -1]], 500)]
    expected = CubicSpline(knots, values, axis=1)(at)
    assert cubic_spline(knots, values, at) == pytest.approx(expected, rel=1e-8, abs=1e-8)
