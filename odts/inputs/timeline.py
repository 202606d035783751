"""A run's times, in GPS seconds after its epoch."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.constants import DAY_S
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.observations import Observations
from odts.scenario.events import AnyEvent
from odts.scenario.schema import Scenario
from odts.scenario.units import Span

MAX_EPOCHS = 1_000_000
MAX_DAYS = 60


@dataclass(frozen=True)
class Timeline:
    """A run's epochs, and which of them are scored."""

    epoch: Epoch
    t_s: Floats  # the time tags of the measurements, and then the epochs of the prediction
    measured: int  # how many of them are time tags
    period_s: float  # of the receiver's first two-body orbit; inf if it has none
    score_from_s: float

    @property
    def tag_s(self) -> Floats:
        return self.t_s[: self.measured]

    @cached_property
    def tdb_s(self) -> Floats:
        """The same epochs in TDB."""
        return self.epoch.tdb_offsets_s(self.t_s)

    def scored(self) -> Bools:
        """Which epochs count in statistics. Predicted ones do not."""
        return (self.t_s >= self.score_from_s) & (np.arange(len(self.t_s)) < self.measured)

    def every(self, count: int) -> Ints:
        """The numbers of every `count`th epoch, and of the last."""
        return np.union1d(np.arange(0, len(self.t_s), count), [len(self.t_s) - 1])

    def spaced(self, interval_s: float) -> Ints:
        """The number of the first time tag in each interval."""
        return np.unique((self.tag_s + 1e-6) // interval_s, return_index=True)[1]

    def window_s(self, event: AnyEvent) -> tuple[float, float]:
        """When an event starts and ends."""
        start_s = seconds(event.at, self.period_s, "events")
        return start_s, start_s + seconds(
            getattr(event, "duration", Span(0.0, False)), self.period_s, "events"
        )


def seconds(span: Span, period_s: float, key: str) -> float:
    """A span in seconds, though it may be counted in orbits. `key` names it in a refusal."""
    if span.in_orbits and math.isinf(period_s):
        raise InputError(f"{key}: this receiver is in no orbit to count: give it in h, min or s")
    return span.value * period_s if span.in_orbits else span.value


def plan(
    scenario: Scenario, epoch: Epoch, period_s: float, recorded: Observations | None
) -> Timeline:
    """The timeline of a simulation, or of the part of a recording that the scenario covers."""
    predict_s = seconds(scenario.predict, period_s, "predict")
    end_s = seconds(scenario.duration, period_s, "duration") if scenario.duration else math.inf
    if recorded is None:
        count = math.floor(end_s / scenario.step + 1e-9) + 1
    else:
        tag_s = _within(recorded, epoch, end_s, ", ".join(map(str, scenario.recordings)))
        count, end_s = len(tag_s), float(tag_s[-1])
    predicted = math.floor(predict_s / scenario.step + 1e-9)
    shorten = "shorten `duration`" + " or `predict`" * (predict_s > 0.0)
    if end_s + predict_s > MAX_DAYS * DAY_S:
        raise InputError(
            f"duration: {(end_s + predict_s) / DAY_S:,.6g} days is past the limit of {MAX_DAYS} "
            f"days: {shorten}"
        )
    if count + predicted > MAX_EPOCHS:
        thin = "lengthen `step`" if recorded is None or predicted > count else "thin the recording"
        raise InputError(
            f"duration: {count + predicted:,} epochs is past the limit of {MAX_EPOCHS:,}: "
            f"{shorten}, or {thin}"
        )
    if recorded is None:
        if count < 2:
            raise InputError("duration: it is shorter than one `step`: lengthen it")
        tag_s = scenario.step * np.arange(count)
    t_s = np.concatenate([tag_s, tag_s[-1] + scenario.step * np.arange(1, predicted + 1)])
    start = scenario.score.start
    score_from_s = (
        seconds(start, period_s, "score.from") if start else float(tag_s[0] + tag_s[-1]) / 2.0
    )
    return Timeline(epoch, t_s, count, period_s, score_from_s)


def cropped(recorded: Observations, timeline: Timeline) -> Observations:
    """The observations at the timeline's tags, counted from its epoch."""
    recorded = recorded.counted_from(timeline.epoch)
    first = int(recorded.tag_s.searchsorted(timeline.t_s[0]))
    return recorded.part(first, first + timeline.measured)


def _within(recorded: Observations, epoch: Epoch, end_s: float, file: str) -> Floats:
    tag_s = recorded.tag_s + (recorded.epoch - epoch)
    inside = tag_s[(tag_s >= 0.0) & (tag_s <= end_s + 1e-6)]
    if not len(inside):
        raise InputError(
            f"{file}: its observations run from {epoch + tag_s[0]} to {epoch + tag_s[-1]}, outside "
            f"the run that starts at {epoch}: set `epoch` and `duration` to null, to take the "
            "file's"
        )
    return inside
