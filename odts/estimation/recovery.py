"""Trials: each cure gets a copy of the filter, and the data that follow choose among them.

The copies are *rivals*, and the most probable so far is the *leader*, which gives the solution.
Nothing is final, and no alarm is raised, before the verdict. `screening.cures` lists the cures, and
`screening.rivals` scores them.
"""

import math

import numpy as np
from scipy.linalg import rq

from filters.roots import square_root
from odts.estimation.course import Passed, Snapshot, Stepper, Way
from odts.estimation.screening.cures import Cure, cures_for, for_drift, narrowing
from odts.estimation.screening.faults import CALM, LEANING, LOST
from odts.estimation.screening.rivals import Alarm, Case, Fit, fit_of, is_over, judge
from odts.estimation.sources.batch import forget_satellite
from odts.estimation.state import BIAS, DRIFT

_MOST_EPOCHS = 600  # of a trial, empty ones too, so that its memory is bounded
_OPEN_EPOCHS = 8  # for which the rival with no cure is offered new ones though it does not lead
_MOST_PATIENCE = 32  # epochs between sets of cures for trouble that goes on; it starts at 1
_SETTLING_S = 180.0  # between trials of a narrower noise for the clock

_Entry = tuple[Snapshot, Fit | None]


def hold_trial(stepper: Stepper, rivals: list[Snapshot], way: Way) -> tuple[Alarm, ...]:
    """Conclude an epoch that the stepper has approached, for it and for every rival.

    The stepper goes on with the best course. `rivals` gets the others, or none after a verdict.
    """
    cures = _new_cures(stepper, on_trial=bool(rivals))
    if not rivals:
        stepper.course.record = ()
    if rivals or cures:
        entries = _branch(stepper, cures)
        for rival in rivals:
            stepper.rewind(rival)
            stepper.approach(*way)
            is_open = not stepper.course.case.cures and stepper.course.case.age < _OPEN_EPOCHS
            entries += _branch(stepper, _new_cures(stepper, on_trial=True) if is_open else [])
        order = judge([course.case for (course, _), _ in entries], [fit for _, fit in entries])
        leader, *rivals[:] = (entries[k][0] for k in order)
        stepper.rewind(leader)
    else:
        stepper.conclude()
    course = stepper.course
    cases = [course.case, *(each.case for each, _ in rivals)]
    if rivals and course.case.age < _MOST_EPOCHS and not is_over(cases, course.t_s):
        return ()
    if rivals:
        course.settling = course.t_s, course.filter.state[DRIFT]
    rivals[:], course.case = [], Case()
    if stepper.model.memory.now["extra_q2"][0]:
        course.review_s = min(course.review_s, course.settling[0] + _SETTLING_S)
    return cases[0].alarms()


def _new_cures(stepper: Stepper, on_trial: bool) -> list[Cure]:
    """The cures to put on trial at this epoch, which are usually none.

    A drift from code needs no trial, so its cure is applied here.
    """
    course, told, model = stepper.course, stepper.assumptions, stepper.model
    if not told.settings.recover:
        course.review_s = math.inf
        return []
    if stepper.batch is None or not len(stepper.batch.residual):
        return []
    if (stepper.astray or course.status) and course.epochs >= course.patient_until:
        course.case.patience = min(2 * course.case.patience + 1, _MOST_PATIENCE)
        course.patient_until = course.epochs + course.case.patience
        return list(
            cures_for(told, stepper.broadcast, model, stepper.batch, stepper.astray, course.epochs)
        )
    if on_trial or course.t_s < course.review_s:
        return []
    calibration, extra_q2 = model.screen.calibration, model.memory.now["extra_q2"][0]
    course.review_s = float(calibration.drifting_from_s[0])
    if course.t_s >= course.review_s:
        course.review_s = math.inf
        for cure in for_drift(told, calibration, course.epochs):
            if (math.inf, cure.bar) not in course.bars:  # the signals show it, so it needs no trial
                _take(stepper, cure)
    (then_s, then_m_s), drift_m_s = course.settling, course.filter.state[DRIFT]
    if not extra_q2 or course.t_s < then_s + _SETTLING_S:
        return []
    course.settling = course.t_s, drift_m_s
    return list(narrowing(told, extra_q2, (drift_m_s - then_m_s) / (course.t_s - then_s)))


def _branch(stepper: Stepper, cures: list[Cure]) -> list[_Entry]:
    """Conclude the epoch as it stands, and again after each cure."""
    if not cures:
        return [_enter(stepper)]
    stepper.course.case.prolong(stepper.course.t_s)
    course, tables = stepper.snapshot()
    entries = [_enter(stepper)]
    for cure in cures:
        stepper.rewind((course.copy(), tables))
        if cure.extra_q2 and course.opening:
            _start_again(stepper, cure, *course.opening)
        else:
            _take(stepper, cure)
        entries.append(_enter(stepper))
    return entries


def _enter(stepper: Stepper) -> _Entry:
    """Conclude the epoch, and enter the course in the trial, with how its rows fitted."""
    course, memory, batch, fit = stepper.course, stepper.model.memory, stepper.batch, None
    try:
        stepper.conclude()
    except np.linalg.LinAlgError:  # a wide cure can be too much for a dense covariance
        course.status = LOST
    if batch is not None and not course.lost:
        fit = fit_of(memory.labels[: len(batch.residual)], batch.variance, memory.health)
    course.record += (Passed(course.moves, *stepper.reported(), course.rows),)
    return (course, stepper.model.copy_tables()), fit


def _start_again(stepper: Stepper, cure: Cure, start: Snapshot, ways: tuple[Way, ...]) -> None:
    """Go back to the first epoch, and take every epoch again with a wider noise for the clock.

    Widening it from now on would be too late: a vague orbit is soon bent to fit a wrong clock.
    """
    case, t_s = stepper.course.case, stepper.course.t_s
    stepper.rewind((course := start[0].copy(), start[1]))
    stepper.model.memory.now["extra_q2"] = cure.extra_q2
    for way in ways[:-1]:
        stepper.approach(*way)
        stepper.conclude()
        course.record += (Passed(course.moves, *stepper.reported(), course.rows),)
    stepper.approach(*ways[-1])
    course.case, course.opening = case, None
    case.take(t_s, cure)


def _take(stepper: Stepper, cure: Cure) -> None:
    """Apply a cure to the stepper's course, and choose the epoch's rows again."""
    course, sources = stepper.course, stepper.model.sources
    now, blocks, health, _ = stepper.model.memory
    shift = np.r_[np.zeros(BIAS), cure.shift]
    added = np.diag(np.r_[np.repeat(cure.vehicle_sigma, 3), cure.clock_sigma] ** 2)
    if course.status == LEANING:
        added += cure.misled * course.covariance
    if shift.any() or added.any():
        stepper.disturb(shift, rq(square_root(added), mode="r"))
        # An open pair is given up: its clone still holds the error, and would hand it back.
        sources.satellites.rays["arc"], sources.pair.opening["epoch"] = -1, -1
    if cure.extra_q2 is not None:
        now["extra_q2"] = cure.extra_q2
    if cure.bar:
        course.bars.append((course.t_s + cure.barred_s, cure.bar))
        if isinstance(cure.bar[0], int):
            forget_satellite(sources, blocks, cure.bar[0])
    if cure.acquits:
        course.bars = [bar for bar in course.bars if bar[0] == math.inf]
    if cure.vehicle_sigma[0]:
        sources.height["applied_m2"] = math.inf
        for satellite in range(len(health)):
            forget_satellite(sources, blocks, satellite)
    health["lean"], course.status, course.patient_until = 0.0, CALM, course.epochs + 3
    course.opening = None
    course.case.take(course.t_s, cure)
    stepper.choose_rows()
