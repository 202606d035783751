"""A study's summary: its cases side by side, and what may be concluded from them."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from measurement.arrays import Floats
from odts.report.blocks import figure, listed
from odts.report.limits import limits_of
from odts.results.provenance import file_hashes, provenance
from odts.scenario.differences import differing_keys
from odts.scenario.loading import as_dict, input_files
from odts.scenario.schema import Scenario
from odts.studies.caveats import caveats, is_idle
from odts.studies.identity import code_digest
from odts.studies.over_runs import Pooled, limit_share
from odts.studies.records import QUANTITIES, VERSION
from odts.studies.statistics import (
    CONFIDENCE,
    NEES_TOLERANCE,
    paired_difference,
    plain,
)
from odts.studies.worst import (
    designs_of,
    is_condition,
    margins,
    on_the_designs,
    on_the_spread,
    on_the_worst,
    worst_case,
)


def summarise_study(scenarios: list[Scenario], pooled: list[Pooled]) -> dict[str, Any]:
    cases, best, worst = [one.figures for one in pooled], _best(pooled), worst_case(pooled)
    origin = provenance(scenarios[0]) | {"code_digest": code_digest()}
    files = {file for one in pooled for file in input_files(one.case.scenario)}
    origin["input_sha256"] = file_hashes(sorted(files))
    # Each scenario's first case: a key that the filters or a sweep set is the same in all.
    firsts = {one.case.name: one.case.scenario for one in reversed(pooled)}
    names = list(dict.fromkeys(case["name"] for case in cases))
    differing = {
        key: dict(zip(names, values, strict=True))
        for key, values in differing_keys([as_dict(firsts[name]) for name in names]).items()
    }
    swept = [key for key in cases[0]["sweep"] if not is_idle(pooled, key)]
    alike = len({one.judged_outcome for one in pooled}) == 1
    conditions = [] if alike else [key for key in (*swept, *differing) if is_condition(key)]
    summary = {
        "version": VERSION,
        "name": study_name(scenarios),
        "description": scenarios[0].description * (len(scenarios) == 1),
        "runs": cases[0]["runs"],
        "confidence": CONFIDENCE,
        "nees_tolerance": NEES_TOLERANCE,
        "cases": cases,
        "differing_keys": differing,
        "conditions": conditions,
        "differences": [_difference(pooled, *pair) for pair in _pairs(pooled)],
        "best": best,
        "worst": worst,
    }
    summary |= {
        "verdict": [*_verdict(pooled, summary, alike), *_on_faults(cases)],
        "warnings": list(caveats(pooled, summary)),
        "cost": {"us_per_epoch": [one.cost_us_per_epoch for one in pooled]},
        "provenance": origin,
    }
    return dict(plain(summary))


def study_name(scenarios: list[Scenario]) -> str:
    names = list(dict.fromkeys(scenario.name for scenario in scenarios))
    return " vs ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"


def focus_of(summary: Mapping[str, Any]) -> int:
    """The case that a search found, or else the one that the study leads with."""
    for chosen in summary.get("search"), summary["worst" if summary["conditions"] else "best"]:
        if chosen and chosen["case"] is not None:
            return int(chosen["case"])
    return 0


def _verdict(pooled: list[Pooled], summary: Mapping[str, Any], alike: bool) -> Iterator[str]:
    """The easiest date is no achievement, so only designs are ranked from the top."""
    cases = summary["cases"]
    worst = [] if alike else list(on_the_worst(cases, summary["worst"]))
    designs = designs_of(cases, summary["differing_keys"])
    ranked = not summary["conditions"] or len(designs) == len(cases)
    if summary["conditions"]:
        yield from worst
        yield from on_the_spread(cases)
    yield from _on_the_requirement(cases)
    yield from _on_the_safest(pooled) if ranked else on_the_designs(designs)
    if not summary["conditions"]:
        yield from worst
    yield from dict.fromkeys(filter(None, (case["requirement"]["source"] for case in cases)))
    if close := [case for case in cases if in_doubt(case)]:
        yield f"With other seeds, {listed(close)} could pass or fail: add runs."
    if ranked:
        yield from _on_the_best(pooled, summary["best"])


def _pairs(pooled: list[Pooled]) -> Iterator[tuple[int, int]]:
    """The pairs of cases to compare, each as its index and that of its reference.

    Filters are compared with one another. Each is also compared with itself at the first swept
    values, and in the first scenario.
    """
    start = pooled[0].case
    filters = sum((one.case.name, one.case.sweep) == (start.name, start.sweep) for one in pooled)
    for before, after in itertools.combinations(range(len(pooled)), 2):
        first, second = pooled[before].case, pooled[after].case
        name, sweep = first.name == second.name, first.sweep == second.sweep
        from_start = (name and first.sweep == start.sweep) or (sweep and first.name == start.name)
        if (name and sweep) or (from_start and (filters == 1 or first.filter == second.filter)):
            yield after, before


def _difference(pooled: list[Pooled], case: int, reference: int) -> dict[str, Any]:
    return {"case": case, "reference": reference} | {
        f"{name}_rms_{unit}": paired_difference(
            pooled[case].run_rms(name), pooled[reference].run_rms(name)
        )
        for name, unit in QUANTITIES.items()
    }


def _merit(pooled: list[Pooled]) -> tuple[str, list[float | None], list[Floats]]:
    """What `best` ranks by: its name, its value for each case, and that for each of their runs."""
    if all(one.figures.get("service") for one in pooled):
        key = "sise_position_rms_m"
        runs = [[(run.get("service") or {}).get(key) for run in one.runs] for one in pooled]
        values = [one.figures["service"][key] for one in pooled]
        return "message SISE RMS", values, [np.array(each, dtype=float) for each in runs]
    values = [one.figures["position_rms_m"] for one in pooled]
    return "position RMS", values, [one.run_rms("position") for one in pooled]


def _ranked(pooled: list[Pooled]) -> list[int]:
    """The cases that neither diverged nor are overconfident, from the least error up."""
    values = _merit(pooled)[1]
    sound = [
        index
        for index, one in enumerate(pooled)
        if not (one.figures["diverged"] or one.figures["overconfident"])
        and values[index] is not None
    ]
    return sorted(sound, key=lambda index: values[index] or 0.0)


def _leaders(pooled: list[Pooled]) -> list[dict[str, Any]]:
    """The first in rank, and the cases whose results are identical to its."""
    ranked = [pooled[index] for index in _ranked(pooled)]
    return [one.figures for one in ranked if one.outcome == ranked[0].outcome]


def _best(pooled: list[Pooled]) -> dict[str, Any] | None:
    if len(_leaders(pooled)) != 1:
        return None
    best, *others = _ranked(pooled)
    runs = _merit(pooled)[2]
    leads = {index: paired_difference(runs[index], runs[best]) for index in others}
    tied = [
        index for index, lead in leads.items() if not (lead["significant"] and lead["mean"] > 0)
    ]
    return {
        "case": best,
        "label": pooled[best].case.label,
        "filter": pooled[best].case.filter,
        "significant": not tied if others else None,
        "tied_with": tied,
    }


def _on_the_requirement(cases: list[dict[str, Any]]) -> Iterator[str]:
    meeting = [case for case in cases if case["requirement"]["met"]]
    if all(case["requirement"]["met"] is None for case in cases):
        yield "The requirement cannot be judged without a true position and clock."
    elif len(cases) == 1:
        yield f"The requirement is {'met' if meeting else 'not met'}{margins(cases[0])}."
    elif len(meeting) in (0, len(cases)):
        yield f"{'Every' if meeting else 'No'} case meets the requirement."
    else:
        yield f"The requirement is met by {len(meeting)} of {len(cases)} cases: {listed(meeting)}."
    if meeting and all(case["overconfident"] for case in meeting):
        yield "Only an overconfident filter passes: its errors are larger than it says."


def _on_the_safest(pooled: list[Pooled]) -> Iterator[str]:
    cases = [one.figures for one in pooled]
    sound = [case for case in cases if not case["overconfident"] and sise_share(case) < math.inf]
    if len(cases) > 1 and sound:
        lead = min(sound, key=sise_share)
        standing = "The safest" if lead["requirement"]["met"] else "The nearest"
        outcome = pooled[cases.index(lead)].judged_outcome
        alike = [one.figures for one in pooled if one.judged_outcome == outcome]
        noun, verb = ("case", "is") if len(alike) == 1 else ("cases", "are")
        among = f" that {verb} neither overconfident nor diverged" * (len(sound) < len(cases))
        if len(alike) == len(cases):
            yield f"The cases are all alike{margins(lead)}."
        else:
            yield f"{standing} {noun}{among} {verb} {listed(alike)}{margins(lead)}."


def sise_share(case: dict[str, Any]) -> float:
    """The largest error, as a fraction of its limit. Infinite if unknown, or if a run diverged."""
    return math.inf if case["diverged"] else limit_share(case["requirement"])


def in_doubt(case: dict[str, Any]) -> bool:
    """Whether a pass or a fail would be the other at an end of its margins' intervals."""
    intervals = [limit.interval or [] for limit in limits_of(case["requirement"]).values()]
    if case["diverged"] or not all(intervals):
        return False
    return bool(min(low for low, _ in intervals) < 0.0 <= min(high for _, high in intervals))


def _on_the_best(pooled: list[Pooled], best: dict[str, Any] | None) -> Iterator[str]:
    cases = [one.figures for one in pooled]
    if len(cases) == 1:
        return
    merit, values, _ = _merit(pooled)
    if len(leaders := _leaders(pooled)) > 1:
        yield (
            f"No case is named best: {listed(leaders)} have identical errors, with the least "
            f"{merit}, {figure(values[cases.index(leaders[0])])} m."
        )
        return
    if best is None:
        yield "No case is named best: each is overconfident, has diverged or has no truth."
        return
    lead = f"Best by {merit} is {best['label']}, at {figure(values[best['case']])} m"
    if best["significant"] is None:
        yield f"{lead}: it is the only case that is neither overconfident nor diverged."
    elif cases[0]["runs"] == 1:
        yield f"{lead}, but one run cannot show that the lead is significant."
    elif best["significant"]:
        unsound = any(case["overconfident"] or case["diverged"] for case in cases)
        others = "every other" + " that is neither overconfident nor diverged" * unsound
        yield f"{lead}, significantly better than {others}."
    else:
        tied = [cases[index] for index in best["tied_with"]]
        yield f"{lead}, but it is not significantly better than {listed(tied)}."


def _on_faults(cases: list[dict[str, Any]]) -> Iterator[str]:
    if flagged := [case for case in cases if case["overconfident"]]:
        yield f"Overconfident, so never best, and with bounds not to quote: {listed(flagged)}."
    if diverged := [case for case in cases if case["diverged"]]:
        counts = [{"label": f"{c['diverged']} of {c['runs']} for {c['label']}"} for c in diverged]
        yield f"Runs diverged: {listed(counts)}. They stay in the statistics."
    if any(case["lost"] for case in cases):
        yield "A run that lost its estimate has infinite errors, so some figures are infinite."
