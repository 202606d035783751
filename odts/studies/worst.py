"""A study's worst case, and the verdict of one that varies what a designer cannot choose."""

import math
import statistics
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from odts.report.blocks import figure, listed
from odts.report.limits import limits_of, margins_clause
from odts.studies.cases import values_text
from odts.studies.over_runs import Pooled, limit_share
from odts.studies.statistics import paired_difference

Figures = Mapping[str, Any]

_CONDITIONS = (
    "epoch", "seed", "receiver.orbit", "receiver.state", "receiver.site", "receiver.ephemeris",
    "truth.plasma.kp", "truth.plasma.sunspot_number",
)  # fmt: skip


def is_condition(key: str) -> bool:
    """Whether a designer cannot choose a key: the date, the place, the plasma or the seed."""
    return any(f"{key}.".startswith(f"{condition}.") for condition in _CONDITIONS)


def margins(case: Figures) -> str:
    """A clause to end a sentence with; empty if the margins are unknown."""
    return margins_clause(case["requirement"])


def badness(case: Figures) -> tuple[int, float, float]:
    """Diverged runs count first, then the margin, and without one the position RMS."""
    judged, rms_m = case["requirement"]["met"] is not None, case["position_rms_m"]
    share = limit_share(case["requirement"]) if judged else -math.inf
    return case["diverged"], share, -math.inf if rms_m is None else rms_m


def worst_case(pooled: list[Pooled]) -> dict[str, Any]:
    """The worst case, in the form of `best`. It ties with any that is not significantly better."""
    index = max(range(len(pooled)), key=lambda index: badness(pooled[index].figures))
    worst = pooled[index]

    def clearly_better(other: Pooled) -> bool:
        # By ratio, since the larger errors also scatter more from run to run.
        lead = paired_difference(np.log(worst.run_shares), np.log(other.run_shares))
        only_it_diverges = worst.figures["diverged"] and not other.figures["diverged"]
        return bool(only_it_diverges or (lead["significant"] and lead["mean"] > 1e-3))

    tied = [k for k, other in enumerate(pooled) if k != index and not clearly_better(other)]
    return {
        "case": index,
        "label": worst.case.label,
        "filter": worst.case.filter,
        "significant": not tied if len(pooled) > 1 else None,
        "tied_with": tied,
    }


def on_the_worst(cases: list[Figures], worst: Figures) -> Iterator[str]:
    case = cases[worst["case"]]
    met, lead = case["requirement"]["met"], f"The worst case is {case['label']}"
    if met is None:
        if case["position_rms_m"] is not None:
            yield f"{lead}, with a position RMS of {figure(case['position_rms_m'])} m."
        return
    fault = f", as {case['diverged']} of {case['runs']} runs diverged" * bool(case["diverged"])
    yield f"{lead}, where the requirement is {'met' if met else 'not met'}{fault}{margins(case)}."
    if case["runs"] == 1:
        yield "With one run of each, other seeds could make another case the worst."
    elif worst["tied_with"]:
        tied = listed([cases[index] for index in worst["tied_with"]])
        yield f"It is not significantly worse than {tied}."


def on_the_spread(cases: list[Figures]) -> Iterator[str]:
    """Sentences on the spread of the position RMS, and of each error that is judged."""
    found = dict[tuple[str, str], list[float]]()
    for case in cases:
        verdict, errors = case["requirement"], {("position RMS", "m"): case["position_rms_m"]}
        for limit in limits_of(verdict).values():
            name = f"{limit.title[0].lower()}{limit.title[1:]} at {verdict['percentile']:g}%"
            errors[name, limit.unit] = None if limit.margin is None else limit.most - limit.margin
        for quantity, error in errors.items():
            if error is not None or case["lost"]:
                found.setdefault(quantity, []).append(math.inf if error is None else error)
    parts = []
    for (name, unit), values in found.items():
        if len(values) > 1:
            low, middle, high = map(figure, (min(values), statistics.median(values), max(values)))
            parts.append(f"{name} from {low} to {high} {unit} (median {middle})")
    if parts:
        yield f"The spread over the {len(cases)} cases: {'; '.join(parts)}."


def designs_of(cases: list[Figures], differing: Mapping[str, Any]) -> dict[str, list[Figures]]:
    """The cases that differ only in their conditions, by a label for what they share."""
    named = not all(map(is_condition, differing))
    filters = len({case["filter"] for case in cases}) > 1
    designs: dict[str, list[Figures]] = {}
    for case in cases:
        chosen = {key: value for key, value in case["sweep"].items() if not is_condition(key)}
        parts = case["name"] * named, case["filter"] * filters, values_text(chosen)
        designs.setdefault(", ".join(filter(None, parts)), []).append(case)
    return designs


def on_the_designs(designs: Mapping[str, list[Figures]]) -> Iterator[str]:
    """Sentences on the designs, each of which is judged on its own worst case."""
    if len(designs) == 1:
        return
    worst = {label: max(cases, key=badness) for label, cases in designs.items()}
    if meeting := [{"label": name} for name, case in worst.items() if case["requirement"]["met"]]:
        yield (
            f"The requirement is met in every condition by {len(meeting)} of {len(designs)} "
            f"designs: {listed(meeting)}."
        )
    elif any(case["requirement"]["met"] for cases in designs.values() for case in cases):
        yield f"None of the {len(designs)} designs meets the requirement in every condition."
    sound = [
        label
        for label, cases in designs.items()
        if not any(case["overconfident"] or case["diverged"] for case in cases)
    ]
    if sound:
        lead = min(sound, key=lambda label: badness(worst[label]))
        among = " that is never overconfident or diverged" * (len(sound) < len(designs))
        yield (
            f"Judged on its own worst case, the best design{among} is {lead}. That case is "
            f"{worst[lead]['label']}{margins(worst[lead])}."
        )
