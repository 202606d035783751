"""A scenario's stations, and when each may track."""

from pathlib import Path

import numpy as np

from measurement.arrays import Bools, Floats
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.skips import Skips
from measurement.formats.table import read_records
from odts.estimation.sensor import Sensor
from odts.estimation.sources.ground import Network, ground_sensors
from odts.inputs.earth_orientation import orientation_error_rad
from odts.inputs.prepare import Inputs
from odts.inputs.timeline import Timeline, seconds
from odts.scenario.ground import Ground
from odts.scenario.schema import Scenario

_MOST_PASSES = 10_000


def assumed_stations(scenario: Scenario, inputs: Inputs) -> dict[str, Sensor]:
    """The filter's sensors. Their Earth is turned as its transmitters' orbits are."""
    if scenario.ground is None:
        return {}
    return ground_sensors(network_of(scenario, inputs, orientation_error_rad(scenario)))


def network_of(scenario: Scenario, inputs: Inputs, error_rad: Floats) -> Network:
    """The stations, on an Earth whose orientation is off by `error_rad`."""
    assert scenario.ground is not None
    timeline, earth = inputs.timeline, inputs.gnss.earth_orientation.turned(error_rad)
    end_s, free_fall = float(timeline.t_s[-1]), scenario.receiver.site is None
    return Network(scenario.ground, timeline.epoch, end_s, earth, free_fall)


def booked(ground: Ground, timeline: Timeline, t_s: Floats) -> Bools:
    """Whether each station may track at each time: shape (time, station)."""
    found = np.full((len(t_s), len(ground.stations)), not (ground.passes or ground.schedule))
    for k, each in enumerate(ground.passes):
        at_s, duration_s, every_s = (
            seconds(span, timeline.period_s, f"ground.passes.{k}") if span else 0.0
            for span in (each.at, each.duration, each.every)
        )
        since_s = (t_s - at_s) % every_s if every_s else t_s - at_s
        which = slice(None) if each.station is None else ground.find(each.station)
        found[(t_s >= at_s) & (since_s < duration_s), which] = True
    for station, start, end in _scheduled(ground.schedule, ground) if ground.schedule else ():
        first, last = t_s.searchsorted([start - timeline.epoch, end - timeline.epoch])
        found[first:last, station] = True
    return found


def _scheduled(file: Path, ground: Ground) -> list[tuple[int, Epoch, Epoch]]:
    """Each sound row's station, start and end. The others are warned of."""
    names, skips, passes = ("station", "start", "end"), Skips(file), []
    table = read_records(skips, dict.fromkeys(names, str), {}, _MOST_PASSES)
    columns = (table.columns[name].tolist() for name in names)
    for line, name, *times in zip(table.line, *columns, strict=True):
        try:
            start, end = (Epoch.parse(text, "UTC") for text in times)
            if (station := ground.find(name)) is None:
                raise InputError(f"there is no station {name[:40]!r}: add it to ground.stations")
            if end - start <= 0.0:
                raise InputError("the pass does not end after its start: correct the times")
            passes.append((station, start, end))
        except InputError as error:
            skips.damaged(line, str(error), "pass")
    if not passes:
        raise skips.refusal("it has no pass", "add one, or remove ground.schedule")
    skips.warn()
    return passes
