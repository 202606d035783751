from fractions import Fraction

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from filters import Batch, ExtendedFilter, GainRecorder, Motion, UDFilter

seeds = st.integers(0, 2**32 - 1)


def test_the_cloning_filter_equals_batch_least_squares(cloning):
    problem = cloning()
    _, states, covariances, _ = problem.run(UDFilter, size=4)
    for last in (0, 1, 2, 7, 21, 79):
        expected = problem._replace(epochs=problem.epochs[: last + 1]).least_squares(size=4)
        assert_allclose(states[last], expected[0][-1], rtol=0, atol=1e-9)
        assert_allclose(covariances[last], expected[1][-1], rtol=0, atol=1e-9)


def test_the_cloning_filter_equals_filterpy_on_the_augmented_state(cloning):
    problem = cloning()
    _, states, covariances, _ = problem.run(UDFilter, size=4)
    x, p = problem.state, problem.root @ problem.root.T
    for epoch, (f, g, h, variance, z) in enumerate(problem.epochs):
        dense = KalmanFilter(dim_x=h.shape[1], dim_z=len(z))
        dense.x, dense.P = x, p
        if f is not None:
            dense.predict(F=f, Q=g @ g.T)
        dense.update(z, R=np.diag(variance), H=h)
        x, p = dense.x, dense.P
        assert_allclose(states[epoch], x[:4], rtol=0, atol=1e-9)
        assert_allclose(covariances[epoch], p[:4, :4], rtol=0, atol=1e-9)


@given(seed=seeds, largest=st.integers(3, 35))
def test_any_sizes_and_zeros_give_least_squares(arbitrary, seed, largest):
    problem = arbitrary(seed, largest, epochs=5)
    size = problem.epochs[-1][2].shape[1]
    kalman = problem.run(UDFilter)[0]
    states, covariances = problem.least_squares()
    assert_allclose(kalman.state[:3], states[-1], rtol=0, atol=1e-9)
    assert_allclose(kalman.covariance(size)[:3, :3], covariances[-1], rtol=0, atol=1e-9)


def _exact_variances(problem):
    """The innovation variances of the Kalman filter in rational arithmetic."""
    exact = np.vectorize(Fraction, otypes=[object])
    p, variances = exact(problem.root) @ exact(problem.root).T, []
    for f, g, h, noises, _ in problem.epochs:
        if f is not None:
            p = exact(f) @ p @ exact(f).T + exact(g) @ exact(g).T
        for row, noise in zip(exact(h), exact(noises), strict=True):
            variances.append(row @ p @ row + noise)
            p = p - np.outer(p @ row, p @ row) / variances[-1]
    return np.array(variances, dtype=float)


def test_it_stays_positive_where_the_dense_filter_does_not(cloning):
    """Phase alone, of 2 mm, with 1,000 km of position error and little process noise."""
    problem = cloning(epochs=24, sigma=1e6, phase_sigma=2e-3)
    epochs = [
        (f, None if g is None else 1e-3 * g, h[2:], variance[2:], 0 * z[2:])
        for f, g, h, variance, z in problem.epochs
    ]
    problem = problem._replace(epochs=epochs)
    exact = _exact_variances(problem)
    kalman, *_, report = problem.run(UDFilter)
    assert_allclose(report[:, 1], exact, rtol=1e-9)
    assert (kalman._factors()[1] > 0).all()
    dense = problem.run(ExtendedFilter)[-1]
    assert (dense[:, 1] <= 2e-3**2).any()  # it finds that h P h' <= 0
    assert np.abs(dense[:, 1] / exact - 1).max() > 0.1


@given(sigmas=st.floats(-1e6, 1e6), prior=st.floats(1e-6, 1e10), huber=st.floats(0.5, 5))
def test_huber_weights_bound_the_correction(sigmas, prior, huber):
    kalman, spread = UDFilter(np.zeros(1), [[prior]]), np.sqrt(prior + 1)
    batch = Batch(np.array([sigmas * spread]), np.ones((1, 1)), np.ones(1), np.inf, huber, None)
    kalman.update(batch)
    assert kalman.state[0] == pytest.approx(np.clip(sigmas, -huber, huber) * prior / spread)


@given(seed=seeds)
def test_units_do_not_matter(cloning, seed):
    problem = cloning(epochs=7, seed=seed)
    unit = 10.0 ** np.random.default_rng(seed).uniform(-15, 15, size=(4, 1))
    epochs = [
        (None, None, h / unit.T, *rest)
        if f is None
        else (unit * f / unit.T, unit * g, h / unit.T, *rest)
        for f, g, h, *rest in problem.epochs
    ]
    scaled = type(problem)(problem.state * unit[:, 0], problem.root * unit, epochs)
    assert_allclose(scaled.run(UDFilter)[-1], problem.run(UDFilter)[-1], rtol=1e-9, atol=1e-9)


def test_a_variance_may_decay_to_nothing():
    kalman = UDFilter(np.zeros(2), [[2.0, 1.0], [1.0, 1.0]])
    for _ in range(400):
        kalman.predict(Motion(np.zeros(2), np.diag([1.0, 0.1]), np.zeros((2, 2)), None))
    assert_allclose(kalman.covariance(2), [[2, 0], [0, 0]], atol=1e-12)


def test_a_strided_matrix_is_refused_and_not_misread():
    with pytest.raises(TypeError, match="ascontiguousarray"):
        UDFilter(np.zeros(2), np.eye(2)).predict(Motion(np.zeros(2), np.eye(2).T, np.eye(2), None))


@pytest.mark.parametrize("kind", [UDFilter, ExtendedFilter, GainRecorder])
@given(seed=st.integers(0, 1000))
def test_considering_equals_a_dense_schmidt_kalman_filter(kind, seed):
    """The textbook's gain with its considered rows zeroed, in Joseph's form."""
    rng, n = np.random.default_rng(seed), 11
    considered, root = rng.random(n) < 0.4, rng.standard_normal((n, n))
    x, p = rng.standard_normal(n), root @ root.T
    ours = kind(x, p)
    for _ in range(8):
        f = np.eye(n) + 0.1 * rng.standard_normal((n, n))
        g = 0.1 * np.triu(rng.standard_normal((n, n)))
        x, p = f @ x, f @ p @ f.T + g @ g.T
        ours.predict(Motion(f @ ours.state, f, g, None))
        h, z, r = rng.standard_normal((4, n)), rng.standard_normal(4), 0.1 + rng.random(4)
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + np.diag(r)) * ~considered[:, None]
        keep = np.eye(n) - gain @ h
        x, p = x + gain @ (z - h @ x), keep @ p @ keep.T + gain * r @ gain.T
        ours.update_considering(Batch(z - h @ ours.state, h, r, np.inf, np.inf, None), considered)
    np.testing.assert_allclose(ours.state, x, rtol=0, atol=1e-9)
    np.testing.assert_allclose(ours.covariance(n), p, rtol=0, atol=1e-9)


@given(seeds, st.integers(2, 12))
def test_a_prediction_keeps_small_noise_beside_a_huge_variance(seed, size):
    """Each factor of D is a variance given the later states, found here in exact fractions."""
    random = np.random.default_rng(seed)
    sigma = np.full(size, 1e-6)
    sigma[random.integers(size)] = 1e6
    transition = random.normal(size=(size, size))
    noise_root = 1e-6 * np.triu(random.normal(size=(size, size)))
    kalman = UDFilter(np.zeros(size), np.diag(sigma**2))
    kalman.predict(Motion(np.zeros(size), transition, noise_root, None))
    root = np.vectorize(Fraction, "O")(np.hstack([transition * sigma, noise_root]))
    covariance, exact = root @ root.T, []
    for j in reversed(range(size)):
        exact.insert(0, float(covariance[j, j]))
        covariance = covariance - np.outer(covariance[j], covariance[j]) / covariance[j, j]
    assert_allclose(kalman._factors()[1], exact, rtol=1e-9)
