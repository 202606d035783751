"""Commands for many runs."""

import sys
import textwrap
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import odts
from odts.cli.options import (
    JsonOption,
    OutOption,
    ReuseOption,
    ScenarioArgument,
    ScenariosArgument,
    SetOption,
)
from odts.cli.terminal import print_json, print_table, print_warnings, progress_bar, say
from odts.report.blocks import Table, counted, in_full

if TYPE_CHECKING:
    from odts.studies.study import Study

RunsOption = Annotated[
    int | None, typer.Option("--runs", metavar="N", help="Runs of each case; 10 by default.")
]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", metavar="N", help="Processes; one a core by default.")
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster.")
]
PlotsOption = Annotated[
    bool, typer.Option("--plots/--no-plots", help="Draw the plots and the report.")
]
BudgetOption = Annotated[
    bool, typer.Option("--budget/--no-budget", help="Put an error budget in the report.")
]


def compare(
    scenarios: ScenariosArgument,
    filters: Annotated[
        list[str] | None,
        typer.Option(
            "--filters",
            metavar="A,B",
            help="Kinds or module:Class, perhaps with +pseudorange, +gnss, +ground, +smooth...",
        ),
    ] = None,
    runs: RunsOption = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option("--sweep", metavar="KEY.PATH=V1,V2", help="Try each value. Repeatable."),
    ] = None,
    dates: Annotated[
        str | None,
        typer.Option("--dates", metavar="N", help='Try N dates in a year, or "N over 28 d".'),
    ] = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    overrides: SetOption = None,
    out: OutOption = None,
    reuse: ReuseOption = False,
    plots: PlotsOption = True,
    budget: BudgetOption = True,
    as_json: JsonOption = False,
) -> None:
    """Compare scenarios, filters and swept values on the same random draws.

    The same command resumes a study that was stopped.

    \b
    odts compare small-dish.yaml large-dish.yaml --dates 12
    odts compare elfo --filters ud,ud-cloning --runs 20
    odts compare elfo --sweep receiver.clock.model=ocxo,csac,rafs
    """
    from odts.results.folder import default_folder
    from odts.studies.ranking import study_name

    loaded = [odts.load(scenario, overrides or ()) for scenario in scenarios]
    folder = out or default_folder(study_name(loaded), "-study")
    with progress_bar() as progress, redirect_stdout(sys.stderr):  # a user's filter may print
        study = odts.compare(
            loaded, ",".join(filters or ()), runs, sweep or (),
            dates=dates, jobs=jobs, scheduler=scheduler, out=folder, reuse=reuse, progress=progress,
        )  # fmt: skip
        study.save(folder, plots, budget, progress)
    _show(study, folder, plots, as_json)


def search(
    scenario: ScenarioArgument,
    key: Annotated[str, typer.Option("--key", metavar="KEY.PATH", help="The key to vary.")],
    start: Annotated[str, typer.Option("--from", metavar="VALUE", help='One end, as "6 dBi".')],
    end: Annotated[str, typer.Option("--to", metavar="VALUE", help="The other end.")],
    tolerance: Annotated[
        str | None,
        typer.Option("--tolerance", metavar="VALUE", help="By default, 1/32 of the range."),
    ] = None,
    filter: Annotated[
        str, typer.Option("--filter", metavar="FILTER", help="As in `odts compare --filters`.")
    ] = "",
    runs: RunsOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    overrides: SetOption = None,
    out: OutOption = None,
    reuse: ReuseOption = False,
    plots: PlotsOption = True,
    budget: BudgetOption = True,
    as_json: JsonOption = False,
) -> None:
    """Find the value of one key at which the requirement is just met.

    \b
    odts search elfo --key receiver.antenna.gain --from "8 dBi" --to "24 dBi"
    """
    from odts.results.folder import default_folder

    loaded = odts.load(scenario, overrides or ())
    folder = out or default_folder(loaded.name, "-search")
    with progress_bar() as progress, redirect_stdout(sys.stderr):
        study = odts.search(
            loaded, key, start, end, tolerance, runs,
            filter=filter, jobs=jobs, scheduler=scheduler, out=folder, reuse=reuse,
            progress=progress,
        )  # fmt: skip
        study.save(folder, plots, budget, progress)
    _show(study, folder, plots, as_json)


def print_verdict(lines: Iterable[str]) -> None:
    for line in lines:
        say(textwrap.fill(line, 100, break_on_hyphens=False, break_long_words=False))


def _print_wide(table: Table) -> None:
    """Print a table of many columns, with its headings wrapped to keep them narrow."""
    heads = [textwrap.wrap(head, 9, break_long_words=False) for head in table.header]
    lines = max(map(len, heads))
    header = zip(*([""] * (lines - len(head)) + head for head in heads), strict=True)
    print_table([*header, *map(in_full, table.rows)])
    say()


def _show(study: "Study", folder: Path, plots: bool, as_json: bool) -> None:
    if as_json:
        print_json(study.summary)
        return
    from odts.report import study_tables
    from odts.report.timing import service_tables
    from odts.studies.statistics import RUNS_FOR_AN_INTERVAL

    summary = study.summary
    size = f"{counted(len(summary['cases']), 'case')} of {counted(summary['runs'], 'run')}"
    found = f" ({counted(study.reused, 'earlier run')} reused)" if study.reused else ""
    say(f"{summary['name']}: {size}{found}\n")
    if summary["differing_keys"]:
        differing = study_tables.differing(summary)
        print_table([differing.header, *differing.rows], numeric=False)
        say()
    message = [*service_tables(summary["cases"], *study_tables.naming(summary))][:1]
    for shown in study_tables.overview(summary), *message, study_tables.availability(summary):
        _print_wide(shown)
    if summary["runs"] < RUNS_FOR_AN_INTERVAL:
        say(f"Too few runs for an interval on a percentile: it takes {RUNS_FOR_AN_INTERVAL}.")
    print_verdict(summary["verdict"])
    print_warnings(summary["warnings"])
    say(f"Saved in {folder}" + f": open {folder / 'report.html'}" * plots)
