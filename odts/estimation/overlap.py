"""A check that needs no reference: arcs that share no measurement must agree where they overlap.

The earlier arc is the run itself, carried on over the later one, which is solved afresh and
smoothed. They are compared at the time at which their sigmas are least. Each recording is an arc,
and a single recording is cut in half.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.observations import Observations
from odts.estimation.assumptions import Assumptions, Broadcast
from odts.estimation.navigator import Estimator
from odts.estimation.run import Estimate, estimate, guide_of

_FEWEST_EPOCHS, _MOST_EPOCHS = 10, 4_000  # of a later arc
_LEAST_SIGMA = 1e4, 10.0  # of its start, in m and m/s
_INFLATION = 30.0  # its first sigmas are this many times the run's, so that they tell it nothing
_TIMES = 30  # how many epochs of a later arc are candidates for the comparison


class Overlap(NamedTuple):
    """How two arcs that share no measurement compare, at one instant."""

    t_s: float  # of the comparison
    carried_s: float  # how long after the earlier arc's end that is
    difference_m: Floats  # MOON_CI: the earlier arc's position less the later one's
    covariance_m2: Floats  # the sum of the two arcs'


class Meetings:
    """Watches a run, and keeps what it predicts for some epochs of each later arc."""

    def __init__(self, observations: Observations) -> None:
        self._seen, count = observations, len(observations.tag_s)
        firsts = observations.tag_s.searchsorted(observations.switch_on_s).tolist() or [count // 2]
        self._ends = {
            first: min(end, first + _MOST_EPOCHS)
            for first, end in zip(firsts, [*firsts[1:], count], strict=True)
            if end - first >= _FEWEST_EPOCHS
        }
        self.epochs = {first - 1 for first in self._ends}
        self._predicted: dict[int, tuple[Ints, Floats, Floats]] = {}

    def __call__(self, navigator: Estimator, epoch: int) -> None:
        first = epoch + 1
        some = np.unique(np.geomspace(1, self._ends[first] - first, _TIMES).astype(int)) - 1
        self._predicted[first] = some, *navigator.forecast(self._seen.tag_s[first + some])

    def overlaps(self, run: Estimate, broadcast: Broadcast, told: Assumptions) -> list[Overlap]:
        """The overlap of each two arcs that both have an estimate."""
        kind = "ud" if told.settings.kind in ("ekf", "ukf") else told.settings.kind
        solved = {name: how for name, how in told.settings.states.items() if how != "consider"}
        changes = {"smooth": True, "iterations": 1, "lookahead": True, "states": solved}
        changes["kind"] = kind if kind.startswith("ud") and ":" not in kind else "ud-cloning"
        told = replace(told, settings=told.settings.model_copy(update=changes))
        guided = replace(run.prior, clock=None, guide=guide_of(run))
        found, tag_s = [], self._seen.tag_s
        for first, (some, state, covariance) in self._predicted.items():
            arc = self._seen.part(first, self._ends[first])
            sigma = np.sqrt(covariance[0].diagonal()[:6].reshape(2, 3).sum(axis=1))
            if not (np.isfinite(sigma).all() and np.isfinite(arc.pseudorange_m).any()):
                continue
            wide = tuple(np.maximum(_INFLATION * sigma, _LEAST_SIGMA).tolist())
            start = replace(guided, state=state[0, :6], sigma=wide, t_s=tag_s[first])
            later = estimate(arc, broadcast, told.starting(start))
            both_m2 = (covariance + later.covariance[some])[:, :3, :3]
            if np.isfinite(both_m2).all():
                k = int(both_m2.trace(axis1=1, axis2=2).argmin())
                t_s, apart_m = float(arc.tag_s[some[k]]), state[k, :3] - later.state[some[k], :3]
                found.append(Overlap(t_s, t_s - float(tag_s[first - 1]), apart_m, both_m2[k]))
        return found
