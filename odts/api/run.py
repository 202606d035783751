"""One scenario, from start to finish."""

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from measurement.environment.coordinate_time import ahead_of_tdb_s
from measurement.environment.time import Epoch
from measurement.formats.skips import taking_notes
from odts.api.compiling import compiling_the_filter
from odts.estimation.kinds import filter_class
from odts.inputs.filter_inputs import assumptions_for
from odts.inputs.ground import booked
from odts.inputs.prepare import prepare
from odts.inputs.transmitters import true_constellation
from odts.results.cautions import of_the_settings, unrealistic_assumptions
from odts.results.provenance import provenance
from odts.results.result import Result
from odts.results.summary import summarise
from odts.scenario.loading import as_scenario, as_yaml, user_code
from odts.scenario.schema import Scenario
from odts.simulation.delays import density_model
from odts.simulation.links import scenario_budget
from odts.simulation.trajectory import true_states
from odts.simulation.world import build_world
from odts.staging.delay_file import DelayFile
from odts.support.notebook import shows_progress
from odts.support.plugins import locate
from odts.support.progress import Progress, silent
from odts.support.workers import meanwhile
from odts.timing.forecasts import schedule
from odts.trial import draw_trial, navigate


@shows_progress
def run(
    scenario: Scenario | str | Path,
    *,
    delays: str | Path | None = None,
    progress: Progress = silent,
) -> Result:
    """Simulate, or read the observations; estimate; and score. Nothing is written.

    `delays` is a file of plasma delays to use in place of tracing `truth.plasma`.
    """
    return run_for(as_scenario(scenario), delays, progress, plots=False)


def run_for(
    scenario: Scenario, delays: str | Path | None, progress: Progress, plots: bool
) -> Result:
    """Like `run`. If `plots` will follow, their libraries are loaded while the filter runs."""
    filter_class(scenario.filter)  # a misspelt class fails now, not after the simulation
    with compiling_the_filter(progress):
        if delays is None:
            world = build_world(scenario, progress)
        else:
            scenario, world = DelayFile(delays, scenario).world(scenario, progress)
        trial = draw_trial(scenario, world, progress)
    with meanwhile(partial(_get_ready, world.inputs.timeline.epoch, plots), progress) as report:
        outcome = navigate(scenario, trial, report)
    progress("Scoring", 0, 1)
    from odts.results.dataset import dataset

    summary = summarise(outcome) | {"provenance": provenance(scenario, world.supplied)}
    return Result(summary, dataset(outcome, summary), as_yaml(scenario))


def _get_ready(epoch: Epoch, plots: bool) -> None:
    """Load the libraries and tables that a result needs, which takes over a second."""
    ahead_of_tdb_s("moon", epoch)
    import_module("scipy.special")
    import_module("xarray").DataArray([0.0])  # its first array loads more of them
    import_module("h5netcdf")
    if plots:
        import_module("plots.catalogue")


def check(scenario: Scenario | str | Path) -> dict[str, Any]:
    """Validate a scenario, read its files, compute its trajectory, and say what a run would be.

    Any user's code that it names is located and listed under `code`, but never imported.
    """
    scenario = as_scenario(scenario)
    code = user_code(scenario)
    notices = [
        f"{key} names Python code, which a run will load and execute: {reference}, from "
        f"{locate(reference, key) or 'Python itself'}. It has not been loaded or checked."
        for key, reference in code.items()
    ]
    with taking_notes() as notes:
        inputs = prepare(scenario)
        for build in assumptions_for, true_states, scenario_budget:
            build(scenario.model_copy(update={"sensors": ()}), inputs)
        if scenario.ground:
            booked(scenario.ground, inputs.timeline, inputs.timeline.tag_s)
    timeline = inputs.timeline
    true_constellation(scenario, inputs.gnss)
    if scenario.service:
        schedule(scenario.service, timeline)
    if not scenario.truth.plasma.function:
        density_model(scenario.truth.plasma)
    return {
        "name": scenario.name,
        "start": f"{timeline.epoch.iso('UTC')} UTC",
        "duration_s": float(timeline.t_s[-1]),
        "epochs": len(timeline.t_s),
        "satellites": len(inputs.gnss.true.satellites),
        "filter": scenario.filter.kind,
        "code": code,
        "warnings": [
            *notices,
            *notes,
            *inputs.notes,
            *unrealistic_assumptions(scenario),
            *of_the_settings(scenario),
        ],
    }
