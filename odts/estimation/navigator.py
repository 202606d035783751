"""The filter, one epoch at a time."""

import math
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from filters.interface import Filter
from measurement.arrays import Floats
from measurement.errors import InputError
from measurement.observations import SAME_TIME_S, SIGNAL, Measurements, Reading
from odts.estimation.assumptions import Assumptions, Broadcast
from odts.estimation.course import Readings, Snapshot, Stepper
from odts.estimation.recovery import hold_trial
from odts.estimation.screening.rivals import Alarm
from odts.estimation.screening.signals import Calibration, signal_routes
from odts.estimation.tables import Records


class Solution(NamedTuple):
    """The estimate at one epoch. It is NaN once the filter is lost."""

    t_s: float  # the receiver clock's reading, after the scenario's epoch
    state: Floats  # MOON_CI position and velocity, and c times the clock's bias and drift
    covariance: Floats
    residuals: Records  # a record for each measurement, with its `innovation`, `sigma` and `weight`
    alarms: tuple[Alarm, ...]


class Estimator(Stepper):
    """A `Stepper` that also holds trials when the measurements disagree with it.

    During a trial, `course` and `model` are those of the leading copy, and `rivals` holds the
    others.
    """

    def __init__(
        self,
        assumptions: Assumptions,
        broadcast: Broadcast,
        kind: type[Filter],
        calibration: Calibration | None = None,
    ) -> None:
        super().__init__(assumptions, broadcast, kind, calibration)
        self.rivals: list[Snapshot] = []
        self._names: tuple[Any, ...] = ()
        self.routes = signal_routes(assumptions, broadcast, (), ())

    def step(self, epoch: Measurements) -> Solution:
        """Carry the estimate to an epoch, and take its measurements. Epochs must come in order."""
        course, origin = self.course, self.broadcast.transmitters.epoch
        shift_s = 0.0 if epoch.epoch is origin else epoch.epoch - origin
        t_s = epoch.t_s + shift_s
        self._check_time(t_s, course.epochs == 0)
        if self._names != (epoch.satellites, epoch.signals):
            self._names = epoch.satellites, epoch.signals
            self.routes = signal_routes(self.assumptions, self.broadcast, *self._names)
        if epoch.rows.dtype != SIGNAL:
            raise InputError("an epoch's rows are not signals: make it with `Measurements.of`")
        given = epoch.readings
        if course.epochs == 0 and course.t_s > 0.0:  # a start from the data has no use for earlier
            given = tuple(each for each in given if each.t_s + shift_s >= course.t_s)
        readings = _by_time(given, shift_s, course.t_s, t_s) if given else None
        way = t_s, self.routes, np.ascontiguousarray(epoch.rows), readings, epoch.switched_on
        self.approach(*way)
        alarms: tuple[Alarm, ...] = ()
        if self.rivals or self.astray or course.status or t_s >= course.review_s:
            alarms = hold_trial(self, self.rivals, way)
        else:
            self.conclude()
            course.record = ()
        residuals = np.frombuffer(self.course.rows, self.model.row_type)
        return Solution(t_s, *self.reported(), residuals, alarms)

    def is_plain_until(self, t_s: float, epochs: int) -> bool:
        """Whether so many more epochs, up to this time, need nothing but the filter's two steps."""
        course, told = self.course, self.assumptions
        troubled = self.rivals or course.status or course.bars or course.opening
        unusual = self._considering or course.plasma or told.prior.guide or not course.clock_known
        due_s = min(course.review_s, told.until_s, *(burn.t_s for burn in course.burns))
        calibrating = course.epochs + epochs >= course.calibrate_at
        return t_s < due_s and not (troubled or unusual or calibrating)

    def forecast(self, t_s: ArrayLike) -> tuple[Floats, Floats]:
        """The states and covariances at later times, if no measurement came. Nothing changes."""
        course, found = self.course, []
        self.course, tables = self.snapshot()
        try:
            for each_s in np.atleast_1d(np.asarray(t_s, float)).tolist():
                self._check_time(each_s, True)
                self.coast(each_s)
                found.append(self.reported())
        finally:
            self.rewind((course, tables))
        return np.array([each[0] for each in found]), np.array([each[1] for each in found])

    def states(self) -> dict[str, tuple[float, float]]:
        """Every state that the filter now has, by name: its estimate and its sigma."""
        (state, variance), vector = self.marginals(), self.model.vector
        places = zip(vector.names, vector.places(), strict=True)
        return {
            name: (float(state[i]), math.sqrt(max(variance[i], 0.0)))
            for name, i in places
            if i >= 0
        }

    def marginals(self) -> tuple[Floats, Floats]:
        """The filter's whole state, and the variance of each part."""
        kalman = self.course.filter
        return kalman.state, kalman.covariance(len(kalman.state)).diagonal()

    def _check_time(self, t_s: float, may_repeat: bool) -> None:
        last_s, until_s = self.course.t_s, self.assumptions.until_s
        if not (last_s < t_s <= until_s or (t_s == last_s and may_repeat)):
            raise InputError(
                f"an epoch at {t_s:g} s must come after {last_s:g} s, and by {until_s:g} s: give "
                "epochs in order, within the scenario's `epoch`, `duration` and `predict`"
            )


def _by_time(
    readings: tuple[Reading, ...], shift_s: float, after_s: float, until_s: float
) -> Readings:
    """Readings grouped by their time. The last group, which may be empty, is at `until_s`."""
    groups = [
        (t_s + shift_s, tuple(some))
        for t_s, some in groupby(
            sorted(readings, key=attrgetter("t_s", "sensor")), attrgetter("t_s")
        )
    ]
    if not after_s <= groups[0][0] <= groups[-1][0] <= until_s + SAME_TIME_S:
        raise InputError(
            f"the epoch at {until_s:g} s has a reading from before {after_s:g} s, or from after "
            "itself: give each reading with the first epoch that is not earlier"
        )
    earlier = [group for group in groups if group[0] < until_s - SAME_TIME_S]
    return [*earlier, (until_s, sum((some for _, some in groups[len(earlier) :]), ()))]
