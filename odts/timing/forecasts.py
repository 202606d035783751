"""The predictions that messages are made from, taken from the filter as it runs."""

from dataclasses import dataclass

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.constants import DAY_S
from measurement.errors import InputError
from odts.estimation.navigator import Estimator
from odts.estimation.state import REPORTED
from odts.inputs.timeline import Timeline
from odts.scenario.service import Service
from odts.timing.message import nodes_s

MOST_MESSAGES, MOST_DAYS = 20_000, 1_000

_AGES = 25
_ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Schedule:
    """The messages that cover scored epochs. They are counted back from the last measurement."""

    start_s: Floats
    source: Ints  # for each, the epoch whose estimate it is made from
    message: Ints  # for each epoch, which is in force; -1 if it is not scored, or none is

    @property
    def covered(self) -> Bools:
        return self.message >= 0


def schedule(service: Service, timeline: Timeline) -> Schedule:
    """When each message starts, and from which epoch's estimate it is made."""
    tag_s, scored = timeline.tag_s, np.flatnonzero(timeline.scored())
    back = np.ceil((tag_s[-1] - tag_s[scored] - _ROUNDING_S) / service.interval).clip(1)
    starts_s = tag_s[-1] - service.interval * back
    possible = starts_s - service.age >= tag_s[0] - _ROUNDING_S
    message = np.full(len(timeline.t_s), -1)
    start_s, message[scored[possible]] = np.unique(starts_s[possible], return_inverse=True)
    days = len(start_s) * (service.age + service.interval) / DAY_S
    if len(start_s) > MOST_MESSAGES or days > MOST_DAYS:
        raise InputError(
            f"service: {len(start_s):,} messages, with {days:,.0f} days of prediction in all, is "
            f"past the limit of {MOST_MESSAGES:,} and {MOST_DAYS:,} days: lengthen `interval`, or "
            "score less of the run"
        )
    source = np.searchsorted(tag_s, start_s - service.age + _ROUNDING_S, side="right") - 1
    return Schedule(start_s, source, message)


class Forecasts:
    """A watcher of the filter, which keeps the prediction behind each message.

    Those that are never made, because the filter was lost, stay NaN.
    """

    def __init__(self, service: Service, timeline: Timeline) -> None:
        self.service, self.schedule = service, (plan := schedule(service, timeline))
        self._t_s = timeline.t_s
        self.node_t_s = nodes_s(service.interval, service.terms)[:, None] + plan.start_s
        self._made_at: dict[int, list[int]] = {}
        for message, epoch in enumerate(plan.source.tolist()):
            self._made_at.setdefault(epoch, []).append(message)
        self.epochs = self._made_at.keys()
        count, covered = len(plan.source), np.flatnonzero(plan.covered)
        self._served = np.split(covered, np.flatnonzero(np.diff(plan.message[covered])) + 1)

        # The same predictions are also sampled from an age of zero to the greatest.
        ages_s = np.linspace(0.0, service.age + service.interval, _AGES)
        then_s = timeline.t_s[plan.source, None] + ages_s + _ROUNDING_S
        self.aged_epoch = np.searchsorted(timeline.tag_s, then_s, side="right") - 1
        self.aged_state, self.aged_variance = np.full((2, count, _AGES, REPORTED), np.nan)
        self.at_nodes = np.full((*self.node_t_s.shape, REPORTED), np.nan)
        self.state = np.full((len(timeline.t_s), REPORTED), np.nan)
        self.covariance = np.full((len(timeline.t_s), REPORTED, REPORTED), np.nan)

    def __call__(self, navigator: Estimator, epoch: int) -> None:
        for message in self._made_at[epoch]:
            epochs = self._served[message]
            wanted_s = (
                self.node_t_s[:, message],
                self._t_s[epochs],
                self._t_s[self.aged_epoch[message]],
            )
            t_s = np.unique(np.concatenate(wanted_s))
            state, covariance = navigator.forecast(t_s)
            nodes, own, aged = (np.searchsorted(t_s, each_s) for each_s in wanted_s)
            self.at_nodes[:, message] = state[nodes]
            self.state[epochs], self.covariance[epochs] = state[own], covariance[own]
            self.aged_state[message] = state[aged]
            self.aged_variance[message] = np.einsum("nii->ni", covariance[aged])
