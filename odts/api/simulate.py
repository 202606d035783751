"""A simulation as the files that a real mission would have, with a scenario that runs from them.

The "direct run" below is a run of the original scenario, which goes through no files.
"""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from measurement.arrays import Floats
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.iers import IersTable, write_finals
from measurement.formats.oem import Ephemeris, write_oem
from measurement.formats.rinex_writer import write_rinex_navigation, write_rinex_observations
from measurement.observations import Observations
from odts.dynamics.gravity_files import read_coefficients
from odts.dynamics.gravity_writer import write_coefficients
from odts.dynamics.process_noise import DEGREES_READ
from odts.inputs.earth_orientation import orientation_error_rad
from odts.inputs.filter_inputs import first_guess, orientation_sigma
from odts.inputs.forces import as_given, field_is_in_error
from odts.inputs.mission import descent_s, told_burns
from odts.inputs.prepare import Inputs
from odts.inputs.sensors import write_readings
from odts.inputs.timeline import seconds
from odts.inputs.tracking_files import write_tracking
from odts.inputs.transmitters import broadcast_messages
from odts.results.folder import check_replaceable, default_folder, replacing
from odts.scenario.events import Burn
from odts.scenario.loading import as_scenario, as_yaml, input_files, load
from odts.scenario.schema import Scenario
from odts.simulation.trajectory import true_states
from odts.simulation.world import World, build_world
from odts.staging.link_file import require_simulation
from odts.support.notebook import shows_progress
from odts.support.progress import Progress, silent
from odts.trial import draw_trial

_KIND = "simulation"
_OBSERVATIONS, _NAVIGATION, _TRUTH = "observations.rnx", "navigation.rnx", "truth.oem"
_GRAVITY, _TRACKING = "gravity.gfc", "tracking.tdm"
_ORIENTATION = "earth-orientation.txt"
_TAG_RESOLUTION_NS = 100  # of a time tag in RINEX
_JUST_AFTER_S = 1e-6
_TOO_CLOSE_S = 1e-4  # states any closer together would spoil interpolation


@shows_progress
def simulate(
    scenario: Scenario | str | Path, out: str | Path | None = None, *, progress: Progress = silent
) -> dict[str, Any]:
    """Write RINEX observations and navigation, the truth as an OEM, and `scenario.yaml`.

    The folder is `results/NAME-files` by default. Returns its `folder`, `files` and `warnings`.
    """
    scenario = as_scenario(scenario)
    require_simulation(scenario)
    folder = default_folder(scenario.name, "-files") if out is None else Path(out)
    check_replaceable(folder, _KIND, input_files(scenario))
    trial = draw_trial(scenario, build_world(scenario, progress), progress)
    world, observations, inputs = trial.world, trial.observations, trial.world.inputs
    if not len(observations.satellite):
        raise InputError(
            "no signal is tracked, so there are no observations to write: check that the Earth is "
            "in view, and receiver.antenna and receiver.tracking"
        )
    messages = broadcast_messages(scenario, inputs.timeline, inputs.gnss)
    progress("Saving", 0, 1)
    with replacing(folder, _KIND) as draft:
        write_rinex_observations(draft / _OBSERVATIONS, observations, scenario.name)
        if messages is not None and not messages.civil_delays_s:  # RINEX 3 would lose these
            write_rinex_navigation(draft / _NAVIGATION, messages)
        write_finals(draft / _ORIENTATION, _orientation_as_given(scenario, inputs))
        write_oem(draft / _TRUTH, _truth(scenario, world))
        changes = _same_times(scenario, inputs) | _same_start(scenario, inputs)
        changes |= _sensor_files(scenario, observations, draft)
        changes["name"] = f"{scenario.name[:40]} from files"  # so that both results are kept
        changes |= _own_files(scenario, draft)
        if write_tracking(draft / _TRACKING, scenario, observations):
            changes["observations"] = [draft / _OBSERVATIONS, draft / _TRACKING]
        replay = load(scenario, changes | ({"ground.schedule": None} if scenario.ground else {}))
        warnings = _orbit_warnings(scenario)
        text = "".join(f"# {warning}\n" for warning in warnings) + as_yaml(replay, draft)
        (draft / "scenario.yaml").write_text(text, encoding="utf-8")
        files = sorted(file.name for file in draft.iterdir())
    return {
        "folder": str(folder),
        "files": files,
        "epochs": len(observations.tag_s),
        "signals": len(observations.satellite),
        "warnings": [*warnings, *inputs.notes],
    }


def _orientation_as_given(scenario: Scenario, inputs: Inputs) -> IersTable:
    """The Earth's orientation as the direct run's filter has it, with its simulated error."""
    epoch, table = inputs.timeline.epoch, inputs.gnss.earth_orientation
    wrong = table.turned(orientation_error_rad(scenario))
    return wrong.excerpt(epoch, epoch + float(inputs.timeline.t_s[-1]))


def _truth(scenario: Scenario, world: World) -> Ephemeris:
    """The state at every epoch. A burn ends a segment, so that no reader interpolates over it."""
    inputs, states = world.inputs, world.states
    timeline, t_s = inputs.timeline, inputs.timeline.t_s
    breaks_s = _breaks_s(scenario, inputs)
    extra_s = np.union1d(breaks_s, breaks_s + _JUST_AFTER_S)
    same_side = np.searchsorted(breaks_s, t_s)
    extra_s = np.array(
        [
            t
            for t in extra_s
            if not (np.abs(t_s[same_side == np.searchsorted(breaks_s, t)] - t) < _TOO_CLOSE_S).any()
        ]
    )
    if len(extra_s):
        there = replace(inputs, timeline=replace(timeline, t_s=np.append(0.0, extra_s)))
        at = np.searchsorted(t_s, extra_s)
        states = np.insert(states, at, true_states(scenario, there, kicked=True)[1:], axis=0)
        t_s = np.insert(t_s, at, extra_s)
    segment = np.searchsorted(breaks_s, t_s)
    return Ephemeris(timeline.epoch, t_s, states, segment, "MOON", "ICRF", scenario.name)


def _breaks_s(scenario: Scenario, inputs: Inputs) -> Floats:
    """The times within the run at which the truth starts a new segment, as at a burn."""
    timeline = inputs.timeline
    if given := inputs.place.oem:
        t_s = given.breaks_s(timeline.epoch)
    else:
        t_s = np.array([timeline.window_s(e) for e in scenario.events if isinstance(e, Burn)])
    return np.unique(t_s[(t_s >= 0.0) & (t_s < timeline.t_s[-1])])


def _same_times(scenario: Scenario, inputs: Inputs) -> dict[str, Any]:
    """Keys that keep the direct run's times.

    Spans are given in seconds. One counted in orbits would change, since the period would be found
    anew from the written state.
    """
    timeline = inputs.timeline
    ticks = (timeline.epoch.gps_ns + _TAG_RESOLUTION_NS // 2) // _TAG_RESOLUTION_NS
    burns = [
        event.model_dump(mode="json") | {"at": _text(timeline.window_s(event)[0], "s")}
        for event in told_burns(scenario, timeline)
    ]
    if scenario.descent and (span_s := descent_s(scenario, timeline)):
        times = {"at": _text(span_s[0], "s"), "duration": _text(span_s[1] - span_s[0], "s")}
        burns.append(scenario.descent.model_dump(mode="json") | times)
    return {
        "epoch": str(Epoch(ticks * _TAG_RESOLUTION_NS)),
        "duration": _text(timeline.tag_s[-1], "s"),
        "predict": _text(seconds(scenario.predict, timeline.period_s, "predict"), "s"),
        "score.from": _text(timeline.score_from_s, "s"),
        "events": burns,
        "phases": [
            {
                "name": each.name,
                "from": _text(seconds(each.start, timeline.period_s, "phases"), "s"),
            }
            for each in scenario.phases
        ],
    }


def _same_start(scenario: Scenario, inputs: Inputs) -> dict[str, Any]:
    """Keys that keep the direct run's first guess and weights. A run on files finds its own."""
    prior, site = first_guess(scenario, inputs), scenario.receiver.site
    ut1_s, pole_rad = orientation_sigma(scenario, inputs)
    changes: dict[str, Any] = {
        "filter.measure_noise": False,
        "filter.earth_orientation_sigma": {
            "ut1": _text(ut1_s, "s"),
            "pole": _text(pole_rad, "rad"),
        },
    }
    offset = prior.state - inputs.place.first_state
    if site is not None and prior.site_radius_m is not None:
        error_m = prior.site_radius_m - float(np.linalg.norm(inputs.place.first_state[:3]))
        changes["filter.height_error"] = _text(error_m, "m")
        offset[3:] = 0.0
    if scenario.filter.start == "data":
        return changes
    assert prior.clock is not None
    return changes | {
        "filter.start": None,
        "filter.initial_offset": dict.fromkeys(("east", "north", "up"), "0 m")
        | {
            "position": [_text(value, "m") for value in offset[:3]],
            "velocity": [_text(value, "m/s") for value in offset[3:]],
        },
        "filter.initial_clock": {"bias": _text(prior.clock[0], "s"), "drift": prior.clock[1]},
    }


def _own_files(scenario: Scenario, folder: Path) -> dict[str, Any]:
    """Keys that name only files in the folder. Inputs that the filter needs are copied there."""

    def copied(file: Path | None, prefix: str) -> Path | None:
        return file and Path(shutil.copyfile(file, folder / f"{prefix}-{file.name}"))

    def copies(files: tuple[Path, ...], prefix: str) -> list[Path | None]:
        return [copied(file, f"{prefix}-{k}") for k, file in enumerate(files, 1)]

    gnss, has_messages = scenario.gnss, (folder / _NAVIGATION).exists()
    broadcast = () if has_messages else gnss.broadcast
    precise = () if has_messages or broadcast else gnss.precise
    changes = {
        "observations": folder / _OBSERVATIONS,
        "gnss.broadcast": [folder / _NAVIGATION] * has_messages + copies(broadcast, "broadcast"),
        "gnss.precise": copies(precise, "precise"),
        "gnss.biases": copies(gnss.biases, "biases"),
        "gnss.earth_orientation": folder / _ORIENTATION,
        "gnss.antex": copied(gnss.antex, "antex"),
        "gnss.pattern": None,
        "receiver.antenna.pattern": None,
        "truth.gravity_file": _field_in_error(scenario, folder)
        or copied(scenario.truth.gravity_file, "gravity"),
        "truth.plasma": {"model": "none", "grid": None, "function": None},
    }
    if route := scenario.receiver.route:
        changes["receiver.route.file"] = copied(route.file, "route")
    return changes | ({} if scenario.receiver.site else {"receiver.ephemeris": folder / _TRUTH})


def _sensor_files(scenario: Scenario, seen: Observations, folder: Path) -> dict[str, Any]:
    """Write each sensor's readings. One that read nothing is left out."""
    sensors = []
    for keys in scenario.sensors:
        if readings := [each for each in seen.readings if each.sensor == keys.name]:
            write_readings(file := folder / f"readings-{keys.name}.csv", seen.epoch, readings)
            sensors.append(keys.model_dump(mode="json") | {"file": file})
    return {"sensors": sensors}


def _field_in_error(scenario: Scenario, folder: Path) -> Path | None:
    """The lunar field that the direct run gives its filter, if that is not the true one."""
    if not field_is_in_error(scenario):
        return None
    degree = max(scenario.truth.gravity_degree, scenario.filter.gravity_degree) + DEGREES_READ
    true = read_coefficients(degree, scenario.truth.gravity_file)
    write_coefficients(folder / _GRAVITY, as_given(scenario, true))
    return folder / _GRAVITY


def _orbit_warnings(scenario: Scenario) -> list[str]:
    """Where the orbits and clocks that the direct run gives its filter fit no file."""
    precise, broadcast = scenario.gnss.precise, scenario.gnss.broadcast
    errors, warnings = scenario.truth.ephemeris_errors, []
    if precise and not broadcast:
        warnings.append(
            "With precise files alone there are no broadcast messages, so no navigation file was "
            "written: the scenario runs on copies of the precise files."
        )
    if errors and bool(precise) != bool(broadcast):
        warnings.append(
            "A run from these files has the true GNSS orbits and clocks, without the errors that "
            "the direct run simulates, so it flatters the filter. Give both gnss.precise and "
            "gnss.broadcast for real errors."
        )
    if precise and broadcast and not errors:
        warnings.append(
            "A run from these files uses the broadcast messages, so it differs from the direct "
            "run, which with truth.ephemeris_errors off has the precise orbits and clocks."
        )
    return warnings


def _text(value: float, unit: str) -> str:
    return f"{float(value)!r} {unit}"
