"""A study's summary as tables of text, for the report and the terminal."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from odts.report.blocks import (
    Bad,
    Good,
    Noted,
    Table,
    figure,
    in_full,
    passed,
    percent,
    span,
    with_interval,
)
from odts.report.limits import limits_of

Summary = Mapping[str, Any]

_UNITS = {"m": "m", "mm_s": "mm/s"}
_MOST_DIFFERENCES = 60
_MOST_NAMING_COLUMNS = 2  # more would not fit on a page
_INTERVAL_NOTE = "Under a percentile is its 95% interval, which takes 20 runs or more."
REVIEW_NOTE = (
    "Satellites and outages are over the whole run. Time outside the requirement is the scored "
    "time at which any error is over its limit. The position error stays under three times its "
    "scored RMS after the time shown. That says when it settled, and not that it is small."
)


def naming(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The headings, and each case's cells, that say which case a row is."""
    cases = summary["cases"]
    names, filters = (len({case[key] for case in cases}) > 1 for key in ("name", "filter"))
    shown = [("name", "Scenario")] * names + [("filter", "Filter")] * (filters or not names)
    if len(shown) + len(cases[0]["sweep"]) > _MOST_NAMING_COLUMNS:
        return ["Case"], [[case["label"]] for case in cases]
    cells = [[*(case[key] for key, _ in shown), *case["sweep"].values()] for case in cases]
    return [*(heading for _, heading in shown), *cases[0]["sweep"]], cells


def _by_case(
    summary: Summary, caption: str, header: Sequence[str], rows: Sequence[Sequence[str]], note: str
) -> Table:
    names, cells = naming(summary)
    named = [[*first, *row] for first, row in zip(cells, rows, strict=True)]
    return Table(caption, [*names, *header], named, note, len(names))


def error(case: Summary, key: str) -> str:
    """The cell for one of a case's errors. A percentile has its interval, if there is one."""
    if case[key] is None:
        return Bad("infinite") if case["lost"] else "-"
    return with_interval(case[key], case.get(re.sub(r"(_p\d+)_|$", r"\1_interval_", key, count=1)))


def _error_header(summary: Summary, columns: Mapping[str, str]) -> list[str]:
    few = not any(case["position_p95_interval_m"] for case in summary["cases"])
    return [
        Noted(text, "too few runs") if few and "%" in text else text for text in columns.values()
    ]


def standing(summary: Summary, index: int) -> str:
    """The cell that says whether a case is the best or the worst, and whether it is sound."""
    case, cases = summary["cases"][index], summary["cases"]
    if case["diverged"]:
        return Bad(f"{case['diverged']} of {case['runs']} diverged")
    if "search" in summary:
        ranks = ["found"] * (summary["search"]["case"] == index)
    else:
        ranks = [
            rank + ", tied" * (summary[rank]["significant"] is False)
            for rank in ("worst", "best")[: 1 if summary["conditions"] else 2]
            if summary[rank] and summary[rank]["case"] == index
            if len({(one["position_rms_m"], str(one["requirement"])) for one in cases}) > 1
        ]
    text = "; ".join(ranks + ["overconfident"] * case["overconfident"])
    tone = Bad if "worst" in text or case["overconfident"] else Good
    return tone(text) if text else str(case["consistency"])


def overview(summary: Summary) -> Table:
    columns = {
        "position_rms_m": "Position RMS (m)",
        "velocity_rms_mm_s": "Velocity RMS (mm/s)",
        "clock_bias_rms_m": "Clock RMS (m)",
        "sise_position_p997_m": "SISE 99.7% (m)",
        "sise_velocity_p997_mm_s": "SISE 99.7% (mm/s)",
    }
    rows = [
        [
            *(error(case, key) for key in columns),
            figure(case["nees_per_state"]),
            passed(case["requirement"]["met"]),
            standing(summary, index),
        ]
        for index, case in enumerate(summary["cases"])
    ]
    header = [*_error_header(summary, columns), "NEES per state", "Result", "Standing"]
    note = (
        "Pooled over the scored epochs of all runs, diverged ones too. Clock errors are times c. "
        "SISE, the signal-in-space error, joins the errors of orbit and clock, and the result is "
        "that against the requirement. NEES is 1 if the errors are the size that the filter says."
    )
    return _by_case(summary, "", header, rows, f"{note} {_INTERVAL_NOTE}")


def differing(summary: Summary) -> Table:
    """A row for each value of each key in which the scenarios differ."""
    rows = []
    for key, by_name in summary["differing_keys"].items():
        names: dict[str, list[str]] = {}
        for name, value in by_name.items():
            names.setdefault(value, []).append(name)
        for row, (value, having) in enumerate(names.items()):
            rows.append([key * (row == 0), ", ".join(having), value])
    return Table("", ["Key", "In", "Value"], rows, "Every other key is the same in all.", 3)


def review_figures(figures: Summary) -> dict[str, str]:
    """The cells of the table of availability, from a run's summary or from a case."""
    shares, limit = figures["tracked_share"], figures["requirement"]
    return {
        "No satellite": percent(shares["none"]),
        "One satellite": percent(shares["one"]),
        "Four or more": percent(shares["four_or_more"]),
        "Longest outage": span(figures["longest_outage_s"]),
        "Outside the requirement": percent(limit["outside_share"]),
        "Longest outside": span(limit["longest_outside_s"]),
        "Position error under 3x RMS after": span(figures["convergence_time_s"]),
    }


def availability(summary: Summary) -> Table:
    found = [
        review_figures(case) | {"The same, slowest run": span(case["convergence_time_max_s"])}
        for case in summary["cases"]
    ]
    note = " Shares are means over the runs, a longest time is of any run, and settling is the "
    rows = [list(row.values()) for row in found]
    return _by_case(summary, "", list(found[0]), rows, f"{REVIEW_NOTE}{note}median run's.")


def requirement(summary: Summary) -> Table:
    each = [limits_of(case["requirement"]) for case in summary["cases"]]
    units = {name: limit.unit for limits in each for name, limit in limits.items()}
    rows = []
    for case, limits in zip(summary["cases"], each, strict=True):
        limit, cells = case["requirement"], []
        for one in map(limits.get, units):
            cells += (
                [f"{one.most:g}", with_interval(one.margin, one.interval)] if one else ["-"] * 2
            )
        meeting = f"{limit['runs_meeting']} of {case['runs']}"
        rows.append([f"{limit['percentile']:g}%", *cells, meeting, passed(limit["met"])])
    heads = [f"{what} ({unit})" for unit in units.values() for what in ("Limit", "Margin")]
    return _by_case(
        summary,
        "",
        ["At", *heads, "Runs that pass", "Result"],
        rows,
        "A margin is the limit less the pooled SISE, so a negative one fails, as does any diverged "
        "run. Under it is its 95% interval from resampling whole runs, which is too narrow "
        "under about 20 runs.",
    )


def spread(summary: Summary, caption: str, *quantities: tuple[str, str, str]) -> Table:
    """RMS and percentiles of each quantity: its key, its name and its unit."""
    statistics = {"rms": "RMS", "p95": "95%", "p997": "99.7%"}
    columns = {
        f"{key}_{statistic}_{unit}": f"{name} {shown}"
        for key, name, unit in quantities
        for statistic, shown in statistics.items()
    }
    rows = [[error(case, key) for key in columns] for case in summary["cases"]]
    caption = f"{caption} ({_UNITS[quantities[0][2]]})"
    return _by_case(summary, caption, _error_header(summary, columns), rows, "")


def consistency(summary: Summary) -> Table:
    rows = [
        [
            with_interval(case["nees_per_state"], case["nees_interval"]),
            figure(case["nis_per_measurement"]),
            Bad(case["consistency"]) if case["overconfident"] else case["consistency"],
            Bad(case["diverged"]) if case["diverged"] else "0",
            figure(cost),
        ]
        for case, cost in zip(summary["cases"], summary["cost"]["us_per_epoch"], strict=True)
    ]
    return _by_case(
        summary,
        "",
        ["NEES per state", "NIS", "Finding", "Runs diverged", "Cost an epoch (µs)"],
        rows,
        "NEES and NIS are 1 for an honest filter. Under NEES is its 95% interval over runs. A "
        f"filter is overconfident if its NEES is over {summary['nees_tolerance']:g} and chance "
        "does not explain it. Cost is processor time, the one figure that does not repeat.",
    )


def differences(summary: Summary) -> Table:
    columns = {
        "position_rms_m": "Position (m)",
        "velocity_rms_mm_s": "Velocity (mm/s)",
        "clock_bias_rms_m": "Clock bias (m)",
    }
    rows = [
        [
            *(summary["cases"][pair[side]]["label"] for side in ("case", "reference")),
            *(_difference(pair[key]) for key in columns),
        ]
        for pair in summary["differences"][:_MOST_DIFFERENCES]
    ]
    note = (
        "The mean over runs of a case's RMS less the other's on the same seed, with its 95% "
        "interval. In bold are those that are significantly better (negative) or worse."
    )
    if len(summary["differences"]) > _MOST_DIFFERENCES:
        note += f" These are the first {_MOST_DIFFERENCES}: differences.csv has all."
    return Table("", ["Case", "Against", *columns.values()], rows, note, 2)


def _difference(found: Summary) -> str:
    (text,) = in_full([with_interval(found["mean"], found["interval"])])
    return (Good if found["mean"] < 0.0 else Bad)(text) if found["significant"] else text
