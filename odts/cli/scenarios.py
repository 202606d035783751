"""Commands for one scenario and its result."""

import gc
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import odts
from odts.cli.options import JsonOption, OutOption, ScenarioArgument, SetOption
from odts.cli.terminal import number, print_json, print_table, print_warnings, progress_bar, say
from odts.report.limits import margins_clause
from odts.report.overlaps import overlap_sentences
from odts.report.phases import phase_tables
from odts.report.study_tables import review_figures

_VERDICTS = {
    "consistent": "Consistent: the errors are the size that the filter says.",
    "overconfident": (
        "Overconfident: the errors are larger than the filter says. Do not quote its bounds."
    ),
    "underconfident": (
        "Underconfident: the errors are smaller than the filter says, so its bounds are safe."
    ),
    "unknown": "Consistency is unknown: there is too little evidence that the bounds hold.",
}


def run(
    scenario: ScenarioArgument,
    overrides: SetOption = None,
    out: OutOption = None,
    plots: Annotated[
        bool, typer.Option("--plots/--no-plots", help="Draw the plots and the report.")
    ] = True,
    delays: Annotated[
        Path | None,
        typer.Option("--delays", metavar="FILE", help="Take the plasma delays from this file."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate or read observations, estimate, score and plot."""
    from odts.api.run import run_for
    from odts.results.folder import check_replaceable, default_folder
    from odts.scenario.loading import input_files

    loaded = odts.load(scenario, overrides or ())
    folder = out or default_folder(loaded.name)
    check_replaceable(folder, "result", input_files(loaded))
    with progress_bar() as progress:
        result = run_for(loaded, delays, progress, plots)
        gc.freeze()  # so that freeing each figure searches only what is new
        result.save(folder, plots, progress)
    if as_json:
        print_json(result.summary)
    else:
        _print_summary(result.summary)
        say(f"Saved in {folder}" + f". Open {folder / 'report.html'} for the plots." * plots)


def list_shipped(as_json: JsonOption = False) -> None:
    """List the shipped scenarios."""
    shipped = odts.list_scenarios()
    if as_json:
        print_json(shipped)
    else:
        print_table(list(shipped.items()), numeric=False)


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to make: NAME.yaml.")],
    source: Annotated[
        str, typer.Option("--from", metavar="SCENARIO", help="What to copy.")
    ] = "elfo",
    overrides: SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="PATH", help="A .yaml file, or the folder for NAME.yaml."),
    ] = None,
) -> None:
    """Copy a scenario to edit. With --set, the copy has every key and no comments."""
    file = odts.new_scenario(name, source, overrides or (), out)
    say(f"Wrote {file}, a copy of {source}. Edit it, then: odts run {shlex.quote(str(file))}")


def check(
    scenario: ScenarioArgument,
    overrides: SetOption = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write the resolved scenario here.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Validate a scenario and its files without running it."""
    from odts.scenario.loading import as_yaml, write_new

    loaded = odts.load(scenario, overrides or ())
    facts = odts.check(loaded)
    if out:
        write_new(out, as_yaml(loaded))
    if as_json:
        print_json(facts)
        return
    say(
        f"{facts['name']} is valid: {facts['epochs']:,} epochs over "
        f"{_span(facts['duration_s'])} "
        f"from {facts['start']}, {facts['satellites']} satellites, filter {facts['filter']}."
    )
    print_warnings(facts["warnings"])


def schema() -> None:
    """Print the scenario's JSON Schema, for editors."""
    print_json(odts.scenario_schema())


def plot(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="RESULT_DIR", help="A result or a study, or several results."),
    ],
    format: Annotated[
        str, typer.Option("--format", metavar="png|pdf|svg|csv", help="csv gives the numbers.")
    ] = "png",
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="By default, RESULT_DIR/plots.")
    ] = None,
) -> None:
    """Draw a stored result or study again, or overlay several results in --out."""
    with progress_bar() as progress:
        files = odts.plot_result(folders, format, out, progress)
    say(f"Drew {len(files)} figures in {files[0].parent}")


def _print_summary(summary: dict[str, Any]) -> None:
    final, limit = summary["final"], summary["requirement"]
    kind = summary["filter"] + ", smoothed" * summary["smoothed"]
    say(
        f"{summary['name']}: {summary['epochs']:,} epochs, {summary['tracked_mean']:.1f} "
        f"satellites tracked, {kind}"
    )
    window = " to ".join(_span(summary[end]) for end in ("score_from_s", "score_until_s"))
    say(f"Scored from {window} after {summary['epoch']}\n")
    rows = [
        ("Position RMS", "position_rms_m", "m"),
        ("Velocity RMS", "velocity_rms_mm_s", "mm/s"),
        ("Clock bias RMS", "clock_bias_rms_m", "m"),
        ("Clock drift RMS", "clock_drift_rms_mm_s", "mm/s"),
        ("Position SISE, 99.7%", "sise_position_p997_m", "m"),
        ("Velocity SISE, 99.7%", "sise_velocity_p997_mm_s", "mm/s"),
        ("NEES per state (1 is honest)", "nees_per_state", ""),
        ("NIS per measurement (likewise)", "nis_per_measurement", ""),
    ]
    figures = [(label, summary[name], unit) for label, name, unit in rows]
    service, held_s = (
        summary.get("service", {}),
        (summary["time"]["holdover_s"] or {}).get("100_ns"),
    )
    figures += [
        ("Time error RMS", summary["time"]["error_rms_ns"], "ns"),
        ("Holdover within 100 ns", held_s and held_s / 3600.0, "h"),
        ("Message's position SISE, 99.7%", service.get("sise_position_p997_m"), "m"),
        ("Message's velocity SISE, 99.7%", service.get("sise_velocity_p997_mm_s"), "mm/s"),
        ("Range error of users, RMS", service.get("user_range_error_rms_m"), "m"),
        ("Size of a message", service.get("bits"), "bits"),
        ("Final position error", final["error_m"], "m"),
        ("Final position sigma", final["position_sigma_m"], "m"),
    ]
    if "latitude_deg" in final:
        figures += [
            ("Final horizontal error", final["horizontal_error_m"], "m"),
            ("Final horizontal sigma", final["horizontal_sigma_m"], "m"),
        ]
    print_table(
        [
            (label, number(value), unit.ljust(4))
            for label, value, unit in figures
            if value is not None
        ]
        or [("No estimate",)]
    )
    say()
    review = [(name, text) for name, text in review_figures(summary).items() if text != "-"]
    print_table(review)
    say()
    for table in phase_tables(summary):
        print_table([[table.caption, *table.header[1:]], *table.rows])
        say()
    if final.get("latitude_deg") is not None:
        say(
            f"Site: {final['latitude_deg']:.5f} deg north, {final['longitude_deg']:.5f} deg east, "
            f"height {final['height_m']:.0f} m."
        )
    counts = [
        f"{count['used']:,} {name} ({count['rejected']:,} rejected)"
        for name, count in summary["measurements"].items()
    ]
    say(f"Used {', '.join(counts)}.")
    say("Diverged." if summary["diverged"] else _VERDICTS[summary["consistency"]])
    if summary["nees_per_state"] is None and summary["nis_per_measurement"] is not None:
        grounds = "and on the overlap of arcs" if "overlap" in summary else "alone"
        say(f"With no truth, that rests on the innovations {grounds}.")
    for sentence in overlap_sentences(summary):
        say(sentence)
    if limit["position_margin_m"] is not None:
        say(f"The requirement is {'met' if limit['met'] else 'not met'}{margins_clause(limit)}.")
        if limit["source"]:
            say(limit["source"])
        say("One run is too few for an interval on a percentile: use `odts compare`.")
    print_warnings(summary["warnings"])


def _span(t_s: float) -> str:
    return f"{t_s / 3600:.2f} h" if t_s >= 3600 else f"{t_s:.0f} s"
