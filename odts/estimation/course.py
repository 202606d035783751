"""One filter's way through the epochs, called its *course*.

An epoch is taken in two halves: `Stepper.approach` predicts and chooses the rows, and
`Stepper.conclude` updates. Between them, `recovery` may copy the course and try a cure on each
copy.
"""

import math
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from filters.interface import Batch, Filter, Motion
from measurement.arrays import Floats, Ints
from measurement.errors import InputError
from measurement.observations import SAME_TIME_S, Reading
from odts.estimation.assumptions import Assumptions, Broadcast
from odts.estimation.blocks.vehicle import KnownBurn, burn_motion
from odts.estimation.model import NO_SIGNALS, Model
from odts.estimation.screening.calibration import calibrate
from odts.estimation.screening.cures import Signals
from odts.estimation.screening.faults import CALM, LOST
from odts.estimation.screening.rivals import Case
from odts.estimation.screening.signals import PHASE, Calibration, new_screen
from odts.estimation.sources.traced_plasma import TracedPlasma
from odts.estimation.start import clock_from_data, first_estimate
from odts.estimation.state import BIAS, DRIFT, REPORTED
from odts.estimation.step import note_covariance
from odts.estimation.tables import Records

LONGEST_STEP_S = 60.0

_REMEMBERED_SAMPLES = 8_192  # on which a navigator calibrates itself
_LONGEST_CALIBRATION = 512  # epochs between calibrations, which start at 2 and double
_OPENING_EPOCHS = 400  # for which recovery can go back to the start
_NO_OUTCOME: Floats = np.zeros((0, 3))

Readings = list[tuple[float, tuple[Reading, ...]]]  # by time; the last are at the epoch itself
Way = tuple[float, Ints, Records, Readings | None, bool]  # an epoch, as `approach` takes it


class Passed(NamedTuple):
    """A course's estimate and rows at one epoch, kept in case that course wins a trial."""

    moves: int
    state: Floats
    covariance: Floats
    rows: bytes


@dataclass
class Course:
    """All that changes as a filter runs, apart from what is in the `Model`'s tables."""

    filter: Filter
    covariance: Floats  # of the reported states
    burns: list[KnownBurn]  # those still to come, in order
    plasma: TracedPlasma | None
    clock_known: bool
    calibrate_at: float  # the count of epochs at which to calibrate next
    t_s: float = 0.0
    epochs: int = 0
    moves: int = 0  # how many times the filter has predicted
    status: int = CALM  # after the latest rows
    rows: bytes = b""  # the `Row` records of the latest epoch
    # Signals left out, and until when.
    bars: list[tuple[float, Signals]] = field(default_factory=list)
    review_s: float = -math.inf  # when recovery is next to look at it, even if it is calm
    patient_until: int = 0  # the count of epochs before which its trouble gets no new cures
    settling: tuple[float, float] = 0.0, 0.0  # when its clock was last judged, and the drift then
    case: Case = field(default_factory=Case)  # its part in the present trial
    opening: "tuple[Snapshot, tuple[Way, ...]] | None" = None  # its start and epochs, while young
    record: tuple[Passed, ...] = ()  # of each epoch of the latest trial, up to its verdict

    @property
    def lost(self) -> bool:
        return self.status == LOST

    def copy(self) -> "Course":
        try:
            bare = deepcopy(replace(self, opening=None, record=()))  # those are never changed
        except TypeError as error:
            raise InputError(
                f"filter.kind: recovery and forecasts must copy the filter, and cannot ({error}): "
                "give its class a `__deepcopy__`, or set filter.recover to false"
            ) from None
        return replace(bare, opening=self.opening, record=self.record)


Snapshot = tuple[Course, list[Any]]


class Stepper:
    """Takes a course from one epoch to the next.

    Given a `calibration` it keeps to that. Otherwise it learns one from the epochs behind it.
    """

    def __init__(
        self,
        assumptions: Assumptions,
        broadcast: Broadcast,
        kind: type[Filter],
        calibration: Calibration | None = None,
    ) -> None:
        self.assumptions, self.broadcast, settings = assumptions, broadcast, assumptions.settings
        screen = new_screen(assumptions, broadcast, 0 if calibration else _REMEMBERED_SAMPLES)
        screen = screen._replace(calibration=calibration or screen.calibration)
        self.model = model = Model(assumptions, broadcast, screen)
        self._considering = bool(model.vector.blocks["considered"].any())
        self.batch: Batch | None = None  # of the step that is under way; None once it is lost
        self.astray = False  # as `Model.batch` says of it
        self._readings: tuple[Reading, ...] = ()
        x, sigma = first_estimate(assumptions)
        t_s = assumptions.prior.t_s
        moved, transition, root, _ = model.motion(t_s, x)  # in which the other blocks start
        covariance = transition * sigma**2 @ transition.T + root @ root.T
        kalman = kind(*map(np.nan_to_num, (moved, covariance)))  # NaN is a start yet to be found
        traced = settings.plasma.model == "builtin"
        self.course = Course(
            kalman,
            np.diag(sigma[:REPORTED] ** 2),
            sorted(assumptions.burns),
            TracedPlasma.starting(assumptions.prior) if traced else None,
            clock_known=assumptions.prior.clock is not None,
            calibrate_at=math.inf if calibration else 2,
            t_s=t_s,
            status=LOST if np.isnan(x).any() else CALM,
        )
        note_covariance(model.memory.now[0], self.course.covariance)

    def snapshot(self) -> Snapshot:
        return self.course.copy(), self.model.copy_tables()

    def rewind(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot. Its course is not copied, so it can serve only once."""
        self.course, tables = snapshot
        self.model.restore_tables(tables, len(self.course.filter.state))

    def reported(self) -> tuple[Floats, Floats]:
        """Copies of the eight reported states and their covariance; NaN if the filter is lost."""
        if self.course.lost:
            return np.full(REPORTED, np.nan), np.full((REPORTED, REPORTED), np.nan)
        return self.course.filter.state[:REPORTED].copy(), self.course.covariance.copy()

    def approach(
        self,
        t_s: float,
        routes: Ints,
        signals: Records,
        readings: Readings | None,
        switched_on: bool,
    ) -> None:
        """The first half of an epoch: predict to it, and make its `batch`, but do not update.

        Sensors' readings from before the epoch are taken on the way.
        """
        course = self.course
        if not course.epochs and self.assumptions.settings.recover:
            with suppress(InputError):  # a filter that cannot be copied may never need to be
                course.opening = self.snapshot(), ()
        if course.opening:
            (start, ways), way = (
                course.opening,
                (t_s, routes, signals.copy(), readings, switched_on),
            )
            course.opening = (start, (*ways, way)) if len(ways) < _OPENING_EPOCHS else None
        course.rows = b""
        if switched_on:
            self._switch_on()
        for at_s, some in readings[:-1] if readings else ():
            self.coast(at_s, some)
        self._go_to(t_s, routes, signals, readings[-1][1] if readings else ())

    def conclude(self) -> None:
        """The second half of an epoch: update with its `batch`."""
        course = self.course
        self._update()
        course.epochs += 1
        if course.epochs >= course.calibrate_at:
            calibrate(self.model.screen, self.assumptions.measure_noise)
            course.calibrate_at += min(course.epochs, _LONGEST_CALIBRATION)
            course.review_s = -math.inf

    def coast(self, t_s: float, readings: tuple[Reading, ...] = ()) -> None:
        """Go to a time between epochs."""
        self._go_to(t_s, None, NO_SIGNALS, readings)
        self._update()

    def choose_rows(self) -> None:
        """Make the batch of the step that is under way, of the signals that are not barred."""
        if self.course.bars:
            self._leave_out()
        self.batch, self.astray = self.model.batch(self.course.filter.state, self._readings)

    def disturb(self, shift: Floats, root: Floats, forget: tuple[int, ...] = ()) -> None:
        """Add `shift`, and noise of this `root`, to the reported states. It takes no time.

        The states in `forget` are first set to zero, and lose their covariance.
        """
        x, course = self.course.filter.state, self.course
        shift, root = (np.pad(values, (0, len(x) - REPORTED)) for values in (shift, root))
        kept = 1.0 - np.isin(np.arange(len(x)), forget)
        self._predict(Motion(kept * x + shift, np.diag(kept), root, lambda y: kept * y + shift))
        course.covariance = course.filter.covariance(REPORTED)
        note_covariance(self.model.memory.now[0], course.covariance)

    def _go_to(
        self, t_s: float, routes: Ints | None, signals: Records, readings: tuple[Reading, ...]
    ) -> None:
        """Make the burns on the way, and keep every step short."""
        course = self.course
        while course.burns and course.burns[0].t_s + SAME_TIME_S <= t_s:
            burn, sky = course.burns.pop(0), self.model.sources.sky
            if burn.t_s > course.t_s + SAME_TIME_S:
                self.coast(burn.t_s)
            tdb_s = self.model.memory.now["tdb_s"][0]
            self._predict(burn_motion(sky, tdb_s, burn, course.filter.state))
        if t_s - course.t_s > LONGEST_STEP_S + SAME_TIME_S:
            between_s = np.linspace(course.t_s, t_s, int((t_s - course.t_s) / LONGEST_STEP_S) + 2)
            for each_s in between_s[1:-1].tolist():
                self._move(each_s, None, NO_SIGNALS, ())
                self._update()
        self._move(t_s, routes, signals, readings)

    def _move(
        self, t_s: float, routes: Ints | None, signals: Records, readings: tuple[Reading, ...]
    ) -> None:
        """Predict to a time, and make the batch for it."""
        course, model, kalman = self.course, self.model, self.course.filter
        course.t_s, self._readings = t_s, readings
        if course.status == LOST:
            self.batch = None
            return
        self._predict(model.motion(t_s, kalman.state, routes, signals))
        if not course.clock_known:
            self._start_clock()
        if course.plasma:
            delays_m = course.plasma.at(
                self.assumptions, self.broadcast, model.sources.segment, t_s
            )
            model.sources.satellites.rays["traced_m"] = delays_m
        self.choose_rows()

    def _update(self) -> None:
        """Update with that batch, and note the outcome."""
        if (batch := self.batch) is None:
            return
        course, model, kalman = self.course, self.model, self.course.filter
        count, outcome = len(batch.residual), _NO_OUTCOME
        if count and self._considering:
            outcome = kalman.update_considering(batch, model.vector.considered())  # type: ignore[attr-defined]
        elif count:
            outcome = kalman.update(batch)
        course.covariance = kalman.covariance(REPORTED)
        status = model.review(count, outcome, kalman.state, course.covariance)
        if status or model.at_epoch:
            course.status = status
        course.rows += model.memory.labels[:count].tobytes()

    def _switch_on(self) -> None:
        """The orbit carries on. The clock, and every arc of phase, start afresh."""
        model, course = self.model, self.course
        course.clock_known, course.bars, course.review_s = False, [], -math.inf
        model.screen.history["epoch"], model.sources.pair.opening["epoch"] = -2, -1
        model.memory.now["extra_q2"] = model.memory.health["lean"] = 0.0

    def _start_clock(self) -> None:
        """No signal can be used until code has shown roughly what the clock reads."""
        course, model, x = self.course, self.model, self.course.filter.state
        now = model.memory.now[0]
        found = clock_from_data(self.assumptions, model.sources, now, x, course.covariance)
        if found is None:
            model.sources.segment[:] = -1
            return
        shift, sigma = np.zeros((2, REPORTED))
        shift[BIAS:], sigma[BIAS:] = found
        self.disturb(shift, np.diag(sigma), forget=(BIAS, DRIFT))
        course.clock_known = True

    def _leave_out(self) -> None:
        """Blank the samples of the signals that a cure has barred."""
        course, satellites = self.course, self.model.sources.satellites
        course.bars = [(end_s, bar) for end_s, bar in course.bars if course.t_s < end_s]
        for _, bar in course.bars:
            satellites.samples["value"][bar] = np.nan
        no_phase = np.isnan(satellites.samples["value"][..., PHASE])
        satellites.samples["arc"][no_phase] = -1
        satellites.rays["arc"][no_phase.all(axis=1)] = -1

    def _predict(self, motion: Motion) -> None:
        self.course.filter.predict(motion)
        self.course.moves += 1
