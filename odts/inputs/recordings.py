"""A scenario's recordings, read and joined into one."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from measurement.constellation.files import load_precise
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.detect import detect_format
from measurement.formats.navigation import read_navigation
from measurement.formats.skips import skip_notes, unused
from measurement.observations import Observations, joined
from measurement.systems import SYSTEMS, system_index
from odts.inputs.tracking_files import with_tracking
from odts.scenario.schema import Scenario

_MOST_CN0_DBHZ = 70.0  # no satellite is received so strongly
_MOST_TOO_STRONG = 0.1  # if more than this share of strengths is over that, they are not in dB-Hz


def read_recordings(scenario: Scenario) -> tuple[Observations | None, list[str]]:
    """All of `observations`, in order of time, and what a reader of the result should know."""
    tracking = [file for file in scenario.recordings if detect_format(file) == "tdm"]
    read = [(file, *_read(scenario, file)) for file in scenario.recordings if file not in tracking]
    read.sort(key=lambda each: (each[1].epoch + float(each[1].tag_s[0])).gps_ns)
    for (file, before, _), (later, after, _) in pairwise(read):
        end, start = before.epoch + float(before.tag_s[-1]), after.epoch + float(after.tag_s[0])
        if start - end <= 0.0:
            raise InputError(
                f"observations: {file.name} ends at {end}, but {later.name} starts at {start}: "
                "give recordings of one receiver that do not overlap"
            )
    notes = list(dict.fromkeys(note for *_, its in read for note in its))
    recorded = joined([each for _, each, _ in read]) if read else None
    if tracking:
        recorded, more = with_tracking(scenario, tracking, recorded)
        notes += more
    return recorded, notes


def _read(scenario: Scenario, file: Path) -> tuple[Observations, list[str]]:
    from measurement.formats.observation_files import read_observations

    if not (scenario.gnss.precise or scenario.gnss.broadcast):
        raise InputError(f"{file} needs that day's orbits: set `gnss.precise` or `gnss.broadcast`")
    is_dump, channels = detect_format(file) == "gnss-sdr", scenario.receiver.channels
    near = scenario.epoch or (_middle_of_orbits(scenario) if is_dump else None)
    recorded = read_observations(file, near, channels=channels)
    if not len(recorded.tag_s):
        raise InputError(f"{file}: it holds no epochs: give another file")
    recorded = _of_chosen_systems(scenario, recorded)
    name = file.name if len(scenario.recordings) > 1 else "the observation file"
    notes = skip_notes(name, unused(recorded.skipped))
    if is_dump and channels is None:
        notes.append(
            "A GNSS-SDR dump names no system, so all is taken as GPS: see receiver.channels."
        )
    strength = recorded.cn0_dbhz
    if np.sum(strength > _MOST_CN0_DBHZ) > _MOST_TOO_STRONG * np.isfinite(strength).sum():
        ratio = np.where(strength > 0.0, strength, np.nan)
        recorded = replace(recorded, cn0_dbhz=10.0 * np.log10(ratio**2 / 2.0))
        notes.append(
            f"The signal strengths in {name} are too large for dB-Hz, so they were taken as "
            "ratios of amplitude over one second."
        )
    return recorded, notes


def _of_chosen_systems(scenario: Scenario, recorded: Observations) -> Observations:
    """Without the signals of other systems, which are counted as skipped."""
    system = np.array([SYSTEMS[system_index(name)].name for name in recorded.satellites])
    chosen = np.isin(system, scenario.gnss.systems)
    rows = np.bincount(recorded.satellite, minlength=len(system))
    others = {
        f"{name} (not in gnss.systems)": int(rows[system == name].sum())
        for name in sorted(set(system[~chosen]))
    }
    if others and not chosen.any():
        raise InputError(
            f"the observations have only {', '.join(sorted(set(system)))}: set gnss.systems to that"
        )
    kept = recorded.where(chosen[recorded.satellite])
    return replace(kept, skipped={**recorded.skipped, **others}) if others else recorded


def _middle_of_orbits(scenario: Scenario) -> Epoch:
    """A GNSS-SDR dump has no week number, and takes it from the orbit files."""
    if scenario.gnss.broadcast:
        navigation = read_navigation(scenario.gnss.broadcast)
        return navigation.epoch + float(np.median(navigation.messages["toe_s"]))
    orbits = load_precise(scenario.gnss.precise)[0]
    return orbits.epoch + float(np.median(orbits.t_s))
