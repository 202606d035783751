"""filterpy's extended and unscented filters, behind this package's interface.

They take a batch at once, after `_screen` has made the decisions that UDFilter makes row by row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from filters.checks import check_batch, check_motion, check_size, checked_prior
from filters.compiled import kernel
from filters.factors import inflate, weigh
from filters.interface import Batch, Filter, Flags, Floats, Motion
from filters.roots import square_root


class ExtendedFilter:
    """The extended Kalman filter on a dense covariance, with Joseph's update."""

    def __init__(self, state: Floats, covariance: Floats) -> None:
        self.state, covariance = checked_prior(state, covariance)
        self._start(covariance)

    def predict(self, motion: Motion) -> None:
        check_motion(motion, len(self._ekf.P))
        ekf, root = self._ekf, motion.noise_root
        ekf.F, ekf.Q = motion.transition, root.dot(root.T)
        ekf.predict()
        if len(motion.state) != ekf.dim_x:
            self._start(ekf.P)
        self.state = motion.state.copy()

    def update(self, batch: Batch) -> Floats:
        check_batch(batch, len(self._ekf.P), self.state)
        ekf, jacobian = self._ekf, batch.jacobian
        projected = jacobian.dot(ekf.P).dot(jacobian.T)
        report, used, scale, noise = _screen(batch, batch.residual, projected)
        if len(used):
            ekf.x = np.zeros(len(self.state))  # filterpy estimates the correction
            rows = jacobian[used] * scale[:, None]
            ekf.update(batch.residual[used] * scale, lambda _: rows, rows.dot, R=noise)
            self.state += ekf.x
        return report

    def update_considering(self, batch: Batch, considered: Flags) -> Floats:
        return _schmidt(self, self._ekf, batch, considered)

    def covariance(self, size: int) -> Floats:
        return _leading(self._ekf.P, size)

    def _start(self, covariance: Floats) -> None:
        from filterpy.kalman import ExtendedKalmanFilter

        self._ekf = ExtendedKalmanFilter(dim_x=len(covariance), dim_z=1)
        self._ekf.P = covariance


class UnscentedFilter:
    """The unscented Kalman filter, which calls the models' functions and ignores their Jacobians.

    Its points lie sqrt(n) sigmas out (van der Merwe's alpha = 1, beta = 2, kappa = 0), so no weight
    is negative. The customary alpha = 0.001 would multiply the models' rounding by a million.
    filterpy sees only offsets from the estimate, which keep the digits that the state would lose.
    """

    def __init__(self, state: Floats, covariance: Floats) -> None:
        self.state, covariance = checked_prior(state, covariance)
        self._start(covariance)

    def predict(self, motion: Motion) -> None:
        from filterpy.kalman import unscented_transform

        check_motion(motion, len(self._ukf.P))
        ukf, centre = self._ukf, motion.state.copy()
        noise = motion.noise_root.dot(motion.noise_root.T)
        # filterpy's own `predict` is these steps, but cannot change the number of states.
        _, changes = self._sample(motion.function)
        shift, ukf.P = unscented_transform(changes, ukf.Wm, ukf.Wc, noise)
        if len(centre) != len(self.state):
            self._start(ukf.P)
        self.state = centre + shift

    def update(self, batch: Batch) -> Floats:
        from filterpy.kalman import unscented_transform

        check_batch(batch, len(self._ukf.P), self.state)
        if not len(batch.residual):
            return np.empty((0, 3))
        ukf, residual = self._ukf, batch.residual.copy()
        with np.errstate(invalid="ignore"):  # a row that is not finite is rejected below
            ukf.sigmas_f, changes = self._sample(batch.function)
            shift, projected = unscented_transform(-changes, ukf.Wm, ukf.Wc)
            report, used, scale, noise = _screen(batch, residual - shift, projected)
        if len(used):
            ukf.x = np.zeros(len(self.state))
            predictions = iter(-changes[:, used] * scale)
            ukf.update(residual[used] * scale, R=noise, hx=lambda _: next(predictions))
            self.state += ukf.x
        return report

    def update_considering(self, batch: Batch, considered: Flags) -> Floats:
        return _schmidt(self, self._ukf, batch, considered)

    def covariance(self, size: int) -> Floats:
        return _leading(self._ukf.P, size)

    def _start(self, covariance: Floats) -> None:
        from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

        n = len(covariance)
        points = MerweScaledSigmaPoints(n, 1.0, 2.0, 0.0, _upper_root)
        self._ukf: Any = UnscentedKalmanFilter(n, 1, dt=None, hx=None, fx=None, points=points)
        self._ukf.P = covariance

    def _sample(self, function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """The sigma points' offsets from the estimate, and how much each changes `function`."""
        offsets = self._ukf.points_fn.sigma_points(np.zeros(len(self.state)), self._ukf.P)
        centre = np.array(function(self.state.copy()))
        changes = np.zeros((len(offsets), len(centre)))
        for point in np.flatnonzero(offsets.any(axis=1)):
            changes[point] = function(self.state + offsets[point]) - centre
        return offsets, changes


def _upper_root(covariance: Floats) -> Floats:
    return square_root(covariance).T


def _schmidt(kalman: Filter, inner: Any, batch: Batch, considered: Flags) -> Floats:
    """The optimal update, with the considered states and their covariance put back."""
    among = np.ix_(considered, considered)
    state, covariance = kalman.state[considered], inner.P[among]
    report = kalman.update(batch)
    kalman.state[considered], inner.P[among] = state, covariance
    return report


def _leading(covariance: Floats, size: int) -> Floats:
    """The covariance of the first `size` states, made exactly symmetric."""
    check_size(size, len(covariance))
    block = covariance[:size, :size]
    return 0.5 * (block + block.T)


def _screen(
    batch: Batch, residual: Floats, projected: Floats
) -> tuple[Floats, Any, Floats, Floats]:
    """Gate and weigh a batch, given `projected`, which is H P H'.

    Returns the report of `Filter.update`, the indices of the rows to use, a factor for each that
    gives them like sizes, and their noise covariance R after that scaling.
    """
    report, noise = np.empty((len(residual), 3)), batch.variance.copy()
    own = projected.diagonal().copy()
    _eliminate(residual.copy(), projected, noise, float(batch.gate), float(batch.huber), report)
    used = np.flatnonzero(report[:, 2])
    precision = 1.0 / (np.abs(own[used]) + noise[used])
    return report, used, np.sqrt(precision), np.diag(noise[used] * precision)


@kernel
def _eliminate(
    residual: Floats, projected: Floats, noise: Floats, gate: float, huber: float, report: Floats
) -> None:
    """Cholesky's elimination of H P H' + R, which weighs each row as it becomes the pivot."""
    for j in range(len(residual)):
        variance = projected[j, j] + noise[j]
        weight = weigh(residual[j], variance, noise[j], gate, huber)
        report[j, 0], report[j, 1], report[j, 2] = residual[j], variance, weight
        if weight > 0.0:
            noise[j] = inflate(noise[j], variance, weight)
            for i in range(j + 1, len(residual)):
                gain = projected[j, i] / (projected[j, j] + noise[j])
                residual[i] -= gain * residual[j]
                for k in range(i, len(residual)):
                    projected[i, k] -= gain * projected[j, k]
