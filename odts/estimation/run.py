"""A whole run: a loop over the navigator, with a look ahead before it and a smoother after."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Protocol

import numpy as np

from filters.interface import Filter
from measurement.arrays import Floats, Ints
from measurement.errors import InputError
from measurement.observations import Observations
from odts.estimation.assumptions import Assumptions, Broadcast, Prior
from odts.estimation.history import History
from odts.estimation.kinds import filter_class
from odts.estimation.navigator import Estimator
from odts.estimation.screening.calibration import look_ahead, noise_scales
from odts.estimation.screening.rivals import Alarm
from odts.estimation.screening.signals import Calibration
from odts.estimation.search import find_start
from odts.estimation.sources.rows import SOURCES, Source
from odts.estimation.state import REPORTED, StateVector
from odts.estimation.stretches import divided, take_stretch
from odts.estimation.tables import Records
from odts.support.progress import Progress, silent

_EPOCHS_PER_REPORT = 2_000
_LITTLE = 0.1  # a first guess counts for little if smoothing leaves less than this of its variance


class Watcher(Protocol):
    """It is called in the first pass, after each of its `epochs`, with that epoch's number."""

    @property
    def epochs(self) -> Collection[int]: ...

    def __call__(self, navigator: Estimator, epoch: int) -> None: ...


@dataclass(frozen=True)
class Estimate:
    """Position, velocity and c times the clock's bias and drift, at every epoch.

    If the filter is lost (not finite, or deep inside the Moon) the rest of the run is NaN. So is
    what comes before a start from the data.
    """

    t_s: Floats
    state: Floats
    covariance: Floats
    residuals: Records  # of `Row`; `epoch` indexes `t_s`, and `satellite` the transmitters
    sources: tuple[Source, ...]  # which a row's `source` indexes
    vector: StateVector
    moves: Ints  # for each epoch, how many times the filter had predicted by then
    alarms: tuple[Alarm, ...]
    unusable_rows: int  # on other bands, or without a valid orbit and clock
    interval_s: float  # the usual time between epochs
    noise_scales: dict[str, float]
    drift_m_s: Floats  # as in `Calibration`
    filter: Filter
    history: History | None
    prior: Prior

    @property
    def at_site(self) -> bool:
        return self.prior.site_radius_m is not None


def estimate(
    observations: Observations,
    broadcast: Broadcast,
    assumptions: Assumptions,
    progress: Progress = silent,
    kind: type[Filter] | None = None,
    watchers: Sequence[Watcher] = (),
    stored: tuple[Collection[str], Ints] | None = None,
) -> Estimate:
    """Run the filter over all the observations, and smooth if the settings say so.

    `kind` replaces the filter class that the settings name. `stored` is the groups of blocks and
    the epochs for a `History`.
    """
    settings, known_s = assumptions.settings, 0.0
    calibration = look_ahead(observations, assumptions, broadcast)  # it also checks the units
    if np.isnan(assumptions.prior.state).any():
        prior, known_s = find_start(observations, assumptions, broadcast)
        assumptions = assumptions.starting(prior)
    told = observations, broadcast, calibration, progress, kind, stored
    found = _one_pass(assumptions, watchers, *told)
    for _ in range(1, 1 if kind else settings.iterations):
        if np.isfinite(found.state[-1]).all():
            found = _one_pass(_about(found, assumptions), (), *told)
    found.state[found.t_s < known_s] = found.covariance[found.t_s < known_s] = np.nan
    if history := found.history:
        early = found.t_s[history.epochs] < known_s
        history.value[early] = history.sigma[early] = np.nan
    return found


def guide_of(run: Estimate) -> dict[float, Floats]:
    """A run's path, in the form that `Prior.guide` takes."""
    known = np.isfinite(run.state[:, 0])
    path = np.column_stack([run.state[:, :6], run.covariance[:, :3, :3].trace(axis1=1, axis2=2)])
    return dict(zip(run.t_s[known].tolist(), path[known], strict=True))


def _about(last: Estimate, assumptions: Assumptions) -> Assumptions:
    """The assumptions for another pass, which is linearised about the last one.

    It also starts from the last pass, but only if the first guess counted for little. A first guess
    that counts must stay where it was, or its small sigma would be claimed without its value being
    used.
    """
    prior, first = assumptions.prior, int(last.t_s.searchsorted(assumptions.prior.t_s))
    parts = last.covariance[first, :3, :3], last.covariance[first, 3:6, 3:6]
    shares = [np.linalg.norm(p, 2) / sigma**2 for p, sigma in zip(parts, prior.sigma, strict=True)]
    if max(shares) < _LITTLE and last.t_s[first] == prior.t_s:
        prior = replace(prior, state=last.state[first, :6])
    return replace(assumptions, prior=replace(prior, guide=guide_of(last)))


def _one_pass(
    assumptions: Assumptions,
    watchers: Sequence[Watcher],
    observations: Observations,
    broadcast: Broadcast,
    calibration: Calibration,
    progress: Progress,
    kind: type[Filter] | None,
    stored: tuple[Collection[str], Ints] | None,
) -> Estimate:
    settings, count = assumptions.settings, len(observations.tag_s)
    navigator = Estimator(
        assumptions,
        broadcast,
        kind or filter_class(settings),
        calibration if settings.lookahead else None,
    )
    model, early = navigator.model, int(observations.tag_s.searchsorted(assumptions.prior.t_s))
    model.screen.tally["epoch"] += early
    history = History(model.vector, *stored) if stored else None
    state = np.full((count, REPORTED), np.nan)
    covariance = np.full((count, REPORTED, REPORTED), np.nan)
    moves, rows, alarms = np.zeros(count, int), bytearray(), list[Alarm]()
    starts, taped = np.empty(count, int), settings.smoothed or kind is not None
    stops = chain(history.epochs if history else (), *(watch.epochs for watch in watchers))
    for epochs, plain in divided(observations, early, stops):
        if plain and (stretch := take_stretch(navigator, observations, epochs)):
            progress("Estimating", epochs.stop, count)
            state[epochs], covariance[epochs] = stretch.state, stretch.covariance
            moves[epochs] = navigator.course.moves + np.arange(1 - len(epochs), 1)
            rows += stretch.rows.tobytes()
            continue
        for k, epoch in zip(epochs, observations.epochs(epochs), strict=True):
            if k % _EPOCHS_PER_REPORT == 0:
                progress("Estimating", k, count)
            starts[k] = len(rows)
            _, state[k], covariance[k], residuals, raised = navigator.step(epoch)
            moves[k] = navigator.course.moves
            rows += residuals.tobytes()
            alarms += raised
            if taped and (record := navigator.course.record):  # the tape holds this rival's history
                first = k + 1 - len(record)
                if not navigator.rivals or k == count - 1:
                    del rows[starts[first] :]
                    for j, each in enumerate(record, first):
                        moves[j], state[j], covariance[j], own = each
                        rows += own
            if history and k in history.row_of and not navigator.course.lost:
                history.keep(history.row_of[k], *navigator.marginals())
            for watch in watchers:
                if k in watch.epochs:
                    watch(navigator, k)
    progress("Estimating", count, count)
    kalman = navigator.course.filter
    if (
        not navigator.course.clock_known
        and np.isnan(observations.pseudorange_m).all()
        and len(observations.signal)
    ):
        raise InputError(
            "observations: there is no pseudorange to start the clock from: set "
            "`filter.initial_clock`"
        )
    if settings.smoothed and kind is None and not navigator.course.lost:
        progress("Smoothing", 0, 1)
        size = model.vector.lasting() if history else REPORTED
        state, covariance = (part[moves] for part in kalman.smooth(size))  # type: ignore[attr-defined]
        state[:early] = covariance[:early] = np.nan
        if history:
            variance = covariance.diagonal(axis1=1, axis2=2)
            history.keep(slice(None), state[history.epochs], variance[history.epochs])
        state, covariance = state[:, :REPORTED], covariance[:, :REPORTED, :REPORTED]
    return Estimate(
        observations.tag_s,
        state,
        covariance,
        np.frombuffer(rows, model.row_type),
        (*SOURCES, *(Source(name, sensor.unit) for name, sensor in assumptions.sensors.items())),
        model.vector,
        moves,
        (*alarms, *navigator.course.case.suspicions()),
        int(model.screen.tally["unusable"][0]),
        float(calibration.interval_s[0]),
        noise_scales(model.screen.calibration, broadcast),
        model.screen.calibration.drift_m_s,
        kalman,
        history,
        assumptions.prior,
    )
