"""Cures on trial: each has a copy of the filter, and the copies are judged on the same data.

A rival's cost is the negative logarithm of its probability. It is the `doubt` of its cures, plus a
term for every innovation since. One rival takes no cure, in case the gate alone is enough.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats
from odts.estimation.screening.cures import Cure
from odts.estimation.screening.faults import Health
from odts.estimation.sources.rows import HEIGHT, TDCP
from odts.estimation.tables import Records, Table

# A trial lasts for this many epochs with measurements, and for this long, after its latest cure.
_EPOCHS, _SPAN_S = 30, 120.0
_MOST_RIVALS = 24
_HOPELESS = 100.0  # this far behind the leader, a cure is dropped
_OUTLIER = 12.5  # the most that a row costs: it is that of five sigmas
# A row that is left out costs what it does the best rival that takes it, and a little more, so that
# nothing is gained by ignoring data. But one that leans is charged for two sigmas at the most.
_IGNORED, _LEANING = 0.1, 2.0


class Alarm(NamedTuple):
    t_s: float
    text: str


class Fit(NamedTuple):
    """How one step's rows fitted, summed by satellite and observable. Sensors come last."""

    rows: Floats
    width: Floats  # the log of how much wider than its noise each innovation was expected to be
    cost: Floats
    lean: Floats  # as in `Health`


@dataclass
class Case:
    """One rival's part in a trial."""

    cures: list[tuple[float, Cure]] = field(default_factory=list)  # each with its time
    cost: float = 0.0
    patience: int = 0
    age: int = 0  # the epochs since the trial began
    epochs: int = 0  # those of them with measurements
    until: tuple[int, float] = 0, 0.0  # the count of those, and the time, that a verdict waits for

    def prolong(self, t_s: float) -> None:
        self.until = self.epochs + _EPOCHS, t_s + _SPAN_S

    def take(self, t_s: float, cure: Cure) -> None:
        if cure.acquits:
            self.cures = [
                (at_s, each._replace(text="") if each.bar else each) for at_s, each in self.cures
            ]
        self.cures.append((t_s, cure))
        self.cost += cure.doubt

    def alarms(self) -> tuple[Alarm, ...]:
        return tuple(Alarm(t_s, cure.text) for t_s, cure in self.cures if cure.text)

    def suspicions(self) -> tuple[Alarm, ...]:
        """The alarms of a trial that the end of the data has cut short."""
        return tuple(
            Alarm(t_s, f"{text.replace('set aside', 'suspected')}, still on trial")
            for t_s, text in self.alarms()
        )


def is_over(cases: Sequence[Case], t_s: float) -> bool:
    """Whether every case has had the time and the epochs that a verdict needs."""
    return all(case.epochs >= case.until[0] and t_s >= case.until[1] for case in cases)


def fit_of(rows: Records, variance: Floats, health: Table[Health]) -> Fit:
    """From a step's rows, after its update, and the variances of their noise."""
    kept = rows["source"] != HEIGHT
    rows, shape = rows[kept], (len(health) + 1, 3)
    sigma = rows["sigma"].astype(float)
    with np.errstate(all="ignore"):
        width = np.fmin(np.log(sigma / np.sqrt(variance[kept])), _OUTLIER)
        cost = np.fmin(width + 0.5 * (rows["innovation"] / sigma) ** 2, _OUTLIER)
    cost[rows["weight"] == 0.0] = _OUTLIER
    place = 3 * (rows["satellite"] % shape[0]) + np.minimum(rows["source"], TDCP)
    count, width, cost = (
        np.bincount(place, each, math.prod(shape)).reshape(shape).astype(float)
        for each in (None, width, cost)
    )
    return Fit(count, width, cost, np.vstack([health["lean"], np.zeros(3)]))


def judge(cases: Sequence[Case], fits: Sequence[Fit | None]) -> list[int]:
    """Add this step's cost to each case, and give the indices of those that stay, best first.

    A fit is None where that rival's filter is lost.
    """
    alive = sorted((k for k, fit in enumerate(fits) if fit), key=lambda k: cases[k].cost)
    if not alive:
        return [0]
    uncured = min(alive, key=lambda k: len(cases[k].cures))
    rows, width, cost, lean = np.swapaxes([fits[k] for k in alive], 0, 1)
    most, best = rows.max(axis=0), rows.argmax(axis=0)[None]
    width, price = (np.take_along_axis(each, best, 0)[0] / most.clip(1.0) for each in (width, cost))
    leaning = np.abs(lean[alive.index(uncured)]) > 0.5
    price = np.where(leaning, np.minimum(price, width + _LEANING), price) + _IGNORED
    for k, charge in zip(alive, (cost + (most - rows) * price).sum(axis=(1, 2)), strict=True):
        cases[k].cost += charge
        cases[k].epochs += bool(most.any())
        cases[k].age += 1
    alive.sort(key=lambda k: cases[k].cost)
    hopeful = [k for k in alive[:_MOST_RIVALS] if cases[k].cost < cases[alive[0]].cost + _HOPELESS]
    return hopeful + [uncured] * (uncured not in hopeful)
