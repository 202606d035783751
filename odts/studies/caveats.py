"""A study's warnings: keys without effect, unfair comparisons, too few runs, and its cases' own."""

from collections.abc import Iterator, Mapping
from typing import Any

from odts.report.blocks import listed
from odts.studies.over_runs import Pooled, gist
from odts.studies.statistics import runs_for_percentile

_SUN = "truth.plasma.sunspot_number"


def caveats(pooled: list[Pooled], summary: Mapping[str, Any]) -> Iterator[str]:
    yield from _on_idle_keys(pooled)
    yield from _on_fairness(pooled, summary)
    yield from _on_the_sample(pooled)
    yield from _gathered(summary["cases"])


def _alike_along(pooled: list[Pooled], key: str) -> list[list[Pooled]]:
    """Groups of cases that differ in a swept key alone, if at all, and give the same results."""
    groups: dict[object, list[Pooled]] = {}
    for one in pooled:
        others = tuple(value for name, value in one.case.sweep.items() if name != key)
        groups.setdefault((one.case.name, others, one.judged_outcome), []).append(one)
    return list(groups.values())


def is_idle(pooled: list[Pooled], key: str) -> bool:
    """Whether a swept key has no effect: all its values give the same results."""
    values = len({one.case.sweep[key] for one in pooled})
    return all(len(group) == values for group in _alike_along(pooled, key))


def _on_idle_keys(pooled: list[Pooled]) -> Iterator[str]:
    for key in pooled[0].case.sweep:
        alike = [group for group in _alike_along(pooled, key) if len(group) > 1]
        if alike and is_idle(pooled, key):
            yield no_effect(key)
        elif alike:
            yield (
                f"{listed([one.figures for one in alike[0]])} give identical results: {key} has "
                "no effect between them."
            )


def no_effect(key: str) -> str:
    return (
        f"{key} has no effect: every value tried gives identical results. Check whether another "
        "key overrides it, or chooses a model that does not use it."
    )


def _on_fairness(pooled: list[Pooled], summary: Mapping[str, Any]) -> Iterator[str]:
    """What sets the cases apart unasked, and what a sweep over dates leaves as it is."""
    differing, first = summary["differing_keys"], pooled[0].case
    if not differing and any(one.case.name != first.name for one in pooled):
        yield "The scenarios differ in nothing but their names and descriptions."
    if "seed" in differing:
        yield (
            "The scenarios have different seeds, so their random draws differ too. For the same "
            f"draws, add `--set seed={first.scenario.seed}`."
        )
    if {"duration", "score.from"} & set(differing):
        yield (
            "The scenarios are scored over different times. A filter improves with time, so a "
            "longer run or a later window alone can make one look better."
        )
    if any(key.startswith("requirement") for key in differing):
        yield "The scenarios have different requirements, and each is judged against its own."
    plasma, varied = first.scenario.truth.plasma, summary["conditions"]
    if "epoch" in first.sweep and plasma.model in ("builtin", "gcpm") and _SUN not in varied:
        yield (
            f"The sunspot number is {plasma.sunspot_number:g} on every date. For the solar cycle, "
            f"add `--sweep {_SUN}=10,150`."
        )


def _on_the_sample(pooled: list[Pooled]) -> Iterator[str]:
    runs = len(pooled[0].runs)
    wanted = {95.0, 99.7, *(one.case.scenario.requirement.percentile for one in pooled)}
    needs = [
        f"{percent:g}% needs {needed:,}"
        for percent in sorted(wanted)
        if runs < (needed := runs_for_percentile(percent) or 0)
    ]
    if needs:
        yield (
            f"Too few runs for a percentile: {' and '.join(needs)}, and this study has {runs:,}. "
            "Errors last for hours, so a run may be only one independent sample, and the tails "
            "may be larger than shown."
        )


def _gathered(cases: list[dict[str, Any]]) -> Iterator[str]:
    """The cases' warnings, each kind once."""
    alike: dict[str, dict[int, str]] = {}
    for index, case in enumerate(cases):
        for text in case["warnings"]:
            alike.setdefault(gist(text), {}).setdefault(index, text)
    for by_case in alike.values():
        first, text = next(iter(by_case.items()))
        if len(set(by_case.values())) > 1:
            yield f"{cases[first]['label']}, and likewise {len(by_case) - 1} more: {text}"
        elif len(by_case) < len(cases):
            yield f"{listed([cases[index] for index in by_case])}: {text}"
        else:
            yield text
