"""One case's runs, pooled into its figures."""

import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from measurement.arrays import Floats
from odts.report.limits import limits_of
from odts.results.availability import LEVELS
from odts.results.cautions import unrealistic_assumptions
from odts.results.summary import JUDGED, against_requirement, outside_requirement
from odts.scenario.schema import Scenario
from odts.scenario.service import Requirement
from odts.scoring import consistency
from odts.studies.cases import Case
from odts.studies.records import MESSAGE, QUANTITIES, RUN_KEYS, SIZES
from odts.studies.statistics import (
    RUNS_FOR_AN_INTERVAL,
    judge_nees,
    mean_interval,
    percentile_interval,
    percentiles,
    plain,
)
from odts.studies.store import Store
from odts.studies.timing import pool_service, pool_time

_PERCENTS = {"p95": 95.0, "p997": 99.7}
_LARGEST = 1e100  # an infinite NEES counts as this, so that means over runs stay numbers
_PARTICULARS = r"^In \d+ of \d+ runs, as at seed \d+: |(?<![\w.])\d[\d,.]*|(?<=The )\S+(?= filter)"


@dataclass(frozen=True)
class Pooled:
    """One case, with its runs and the figures taken over them."""

    case: Case
    names: list[str]  # of its runs, in the store
    runs: list[dict[str, Any]]  # each run's own figures
    figures: dict[str, Any]  # its entry in the summary's `cases`

    def run_rms(self, quantity: str) -> Floats:
        """Each run's RMS, in m or mm/s. It is inf for a lost run, and NaN without a truth."""
        return np.array([run["rms"][quantity] / SIZES[QUANTITIES[quantity]] for run in self.runs])

    @cached_property
    def run_shares(self) -> Floats:
        return np.array([limit_share(run["requirement"]) for run in self.runs])

    @cached_property
    def outcome(self) -> str:
        """Equal for two cases of one filter whose runs came out the same to the last digit."""
        if self.figures["lost"] == len(self.runs):  # infinite errors are alike, and show nothing
            return json.dumps([self.case.label])
        keys = "rms", "tracked_mean", "service", *RUN_KEYS
        return json.dumps([self.case.filter, [[run.get(key) for key in keys] for run in self.runs]])

    @property
    def judged_outcome(self) -> tuple[str, Requirement]:
        """Equal for two cases that nothing tells apart, not even their requirements."""
        return self.outcome, self.case.scenario.requirement

    @property
    def cost_us_per_epoch(self) -> float | None:
        """The median, since the first run in each process also loads the kernels."""
        costs = [1e6 * run["cost_s"] / run["epochs"] for run in self.runs if run["cost_s"]]
        return float(np.median(costs)) if costs else None


def pool_case(case: Case, names: list[str], store: Store) -> Pooled:
    runs = [store.figures(name) for name in names]
    figures: dict[str, Any] = {
        "label": case.label,
        "name": case.name,
        "filter": case.filter,
        "sweep": case.sweep,
        "runs": len(runs),
        "diverged": sum(run["diverged"] for run in runs),
        "lost": sum(np.isinf(list(run["rms"].values())).any() for run in runs),
    }
    for quantity, unit in QUANTITIES.items():
        errors = [np.sort(run) for run in store.column(names, quantity)]
        with np.errstate(over="ignore"):
            rms = np.sqrt(np.mean(np.square([run["rms"][quantity] for run in runs])))
        figures[f"{quantity}_rms_{unit}"] = rms / SIZES[unit]
        found = percentiles(np.concatenate(errors), list(_PERCENTS.values())) / SIZES[unit]
        for (statistic, percent), value in zip(_PERCENTS.items(), found, strict=True):
            ends = len(runs) >= RUNS_FOR_AN_INTERVAL and percentile_interval(errors, percent)
            figures[f"{quantity}_{statistic}_{unit}"] = value
            figures[f"{quantity}_{statistic}_interval_{unit}"] = (
                np.divide(ends, SIZES[unit]) if ends else None
            )
    verdict, each = _requirement(case.scenario, names, runs, store)
    settled_s = np.array([run["convergence_time_s"] for run in runs], dtype=float)
    figures |= _consistency(runs) | _tracking(runs)
    figures |= {
        "convergence_time_s": np.median(settled_s),
        "convergence_time_max_s": np.max(settled_s),
        "requirement": verdict,
        "time": pool_time(runs, figures),
        "warnings": _warnings(case, runs),
    }
    if case.scenario.service:
        figures["service"] = pool_service(runs, names, store)
    runs = [run | {"requirement": own} for run, own in zip(runs, plain(each), strict=True)]
    return Pooled(case, names, runs, plain(figures))


def limit_share(verdict: Mapping[str, Any]) -> float:
    """The largest error, as a fraction of its limit. Infinite if one is unknown."""
    limits = limits_of(verdict).values()
    return max(math.inf if one.margin is None else 1.0 - one.margin / one.most for one in limits)


def _tracking(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Of the runs whose filter did not raise an exception."""
    ended = [run for run in runs if not run["failure"]]
    return {
        "tracked_mean": _over(np.mean, ended, "tracked_mean"),
        "tracked_share": {
            level: _over(np.mean, [run["tracked_share"] for run in ended], level)
            for level in LEVELS
        },
        "longest_outage_s": _over(np.max, ended, "longest_outage_s"),
    }


def _over(statistic: Callable[[Floats], Any], runs: list[dict[str, Any]], key: str) -> float | None:
    return float(statistic(values)) if len(values := _known(runs, key)) else None


def _known(runs: list[dict[str, Any]], key: str) -> Floats:
    return np.array([min(run[key], _LARGEST) for run in runs if run[key] is not None], dtype=float)


def _consistency(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Over the epochs that have an estimate: there is no covariance to judge at the others."""
    nees, nis = _known(runs, "nees_per_state"), _known(runs, "nis_per_measurement")
    counts = [run["nis_count"] for run in runs if run["nis_per_measurement"] is not None]
    states = min(run["nees_states"] for run in runs)
    pooled_nis = float(np.average(nis, weights=counts)) if len(nis) else None
    interval = mean_interval(nees)
    verdict = judge_nees(nees, states) if len(nees) else consistency(None, states, pooled_nis)
    return {
        "nees_per_state": np.mean(nees) if len(nees) else None,
        "nees_interval": interval and (max(interval[0], 0.0), interval[1]),
        "nees_states": states,
        "nis_per_measurement": pooled_nis,
        "consistency": verdict,
        "overconfident": verdict == "overconfident",
    }


def _requirement(
    scenario: Scenario, names: list[str], runs: list[dict[str, Any]], store: Store
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The verdict on all the runs, and on each."""
    keys = [key for key, *_ in JUDGED.values()]
    limit, whose = scenario.requirement, MESSAGE if scenario.service else ""
    stored = [store.arrays(name, *(whose + key for key in (*keys, "lasting_s"))) for name in names]
    errors = [{key.removeprefix(whose): values for key, values in own.items()} for own in stored]
    with np.errstate(invalid="ignore"):  # a percentile among the infinite errors of a lost run
        each = [
            against_requirement(limit, own, run["diverged"])
            | outside_requirement(limit, own, own["lasting_s"])
            for own, run in zip(errors, runs, strict=True)
        ]
        pooled = {key: np.concatenate([own[key] for own in errors]) for key in keys}
        verdict = against_requirement(limit, pooled, any(run["diverged"] for run in runs))
    verdict |= {
        "outside_share": _over(np.mean, each, "outside_share"),
        "longest_outside_s": _over(np.max, each, "longest_outside_s"),
        "judges": "message" if scenario.service else "estimate",
        "runs_meeting": sum(bool(run["met"]) for run in each),
    }
    for name, (key, unit, size, _) in JUDGED.items():
        if (most := verdict[f"{name}_limit_{unit}"]) is not None:
            interval = percentile_interval([np.sort(own[key]) for own in errors], limit.percentile)
            verdict[f"{name}_margin_interval_{unit}"] = interval and [
                most - end / size for end in interval[::-1]
            ]
    return verdict, each


def gist(warning: str) -> str:
    """What warnings of one kind have in common: all but their numbers and the filter's name."""
    return re.sub(_PARTICULARS, "", warning)


def _warnings(case: Case, runs: list[dict[str, Any]]) -> list[str]:
    """Warnings that differ only in their numbers are given once, with how many runs had them."""
    alike: dict[str, dict[int, str]] = {}
    for run in runs:
        for text in run["warnings"]:
            text = text.replace(" in the summary.", " in the summary of `odts run` for that case.")
            alike.setdefault(gist(text), {}).setdefault(run["seed"], text)
    found = []
    for by_seed in alike.values():
        seed, text = next(iter(by_seed.items()))
        always = len(by_seed) == len(runs) and len(set(by_seed.values())) == 1
        found.append(
            text if always else f"In {len(by_seed)} of {len(runs)} runs, as at seed {seed}: {text}"
        )
    scenario = case.scenario
    if scenario.gnss.precise and scenario.gnss.broadcast and len(runs) > 1:
        found.append(
            "Every run has the same day's orbit and clock errors, so the intervals leave out how "
            "those vary from day to day."
        )
    return list(dict.fromkeys([*found, *unrealistic_assumptions(scenario)]))
