"""Orbit determination and time synchronisation at the Moon.

    result = odts.run(odts.load("elfo"))

Each name is imported when it is first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from odts.support.shadowing import check_packages

if TYPE_CHECKING:
    from measurement.errors import InputError
    from measurement.formats.archive import fetch_day
    from measurement.observations import Measurements, Reading
    from measurement.positioning.fix import point_fix
    from odts.api.inspect import inspect_file
    from odts.api.navigate import Navigator, observe
    from odts.api.run import check, run
    from odts.api.simulate import simulate
    from odts.api.time import lunar_time
    from odts.budget.analysis import Budget, error_budget
    from odts.estimation.navigator import Solution
    from odts.estimation.onboard import Accelerometer, Altimeter, Odometer
    from odts.estimation.sensor import Moment, Sensor, Unknown
    from odts.results.result import Result, open_result
    from odts.scenario.loading import load, new_scenario
    from odts.scenario.reference import scenario_schema
    from odts.scenario.schema import Scenario
    from odts.scenario.shipped import list_scenarios
    from odts.staging.link_file import write_links
    from odts.staging.tracing import trace_delays
    from odts.studies.comparing import compare
    from odts.studies.redrawing import plot_result
    from odts.studies.searching import search
    from odts.studies.study import Study

check_packages()

__all__ = [
    "Accelerometer",
    "Altimeter",
    "Budget",
    "InputError",
    "Measurements",
    "Moment",
    "Navigator",
    "Odometer",
    "Reading",
    "Result",
    "Scenario",
    "Sensor",
    "Solution",
    "Study",
    "Unknown",
    "check",
    "compare",
    "error_budget",
    "fetch_day",
    "inspect_file",
    "list_scenarios",
    "load",
    "lunar_time",
    "new_scenario",
    "observe",
    "open_result",
    "plot_result",
    "point_fix",
    "run",
    "scenario_schema",
    "search",
    "simulate",
    "trace_delays",
    "write_links",
]

# The module from which each public name is imported.
_HOMES = {
    "measurement.errors": ("InputError",),
    "measurement.formats.archive": ("fetch_day",),
    "measurement.positioning.fix": ("point_fix",),
    "odts.budget.analysis": ("Budget", "error_budget"),
    "odts.api.simulate": ("simulate",),
    "odts.api.time": ("lunar_time",),
    "odts.api.inspect": ("inspect_file",),
    "odts.results.result": ("Result", "open_result"),
    "odts.studies.redrawing": ("plot_result",),
    "measurement.observations": ("Measurements", "Reading"),
    "odts.api.navigate": ("Navigator", "observe"),
    "odts.estimation.navigator": ("Solution",),
    "odts.estimation.onboard": ("Accelerometer", "Altimeter", "Odometer"),
    "odts.estimation.sensor": ("Moment", "Sensor", "Unknown"),
    "odts.api.run": ("check", "run"),
    "odts.scenario.loading": ("load", "new_scenario"),
    "odts.scenario.reference": ("scenario_schema",),
    "odts.scenario.schema": ("Scenario",),
    "odts.scenario.shipped": ("list_scenarios",),
    "odts.studies.comparing": ("compare",),
    "odts.studies.searching": ("search",),
    "odts.studies.study": ("Study",),
    "odts.staging.link_file": ("write_links",),
    "odts.staging.tracing": ("trace_delays",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'odts' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
