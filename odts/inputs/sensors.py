"""A scenario's sensors, loaded, and the files of their recorded readings."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.skips import Skips
from measurement.formats.table import read_records, write_table
from measurement.observations import Reading
from odts.estimation.sensor import Sensor, Unknown
from odts.scenario.schema import Scenario
from odts.support.plugins import import_object


def load_sensors(scenario: Scenario) -> dict[str, Sensor]:
    sensors = {}
    for k, keys in enumerate(scenario.sensors):
        model = import_object(keys.model, f"sensors.{k}.model")
        if not (isinstance(model, type) and issubclass(model, Sensor)):
            raise InputError(f"sensors.{k}.model: {keys.model} must be a subclass of odts.Sensor")
        try:
            sensors[keys.name] = sensor = model(**keys.options)
        except Exception as error:  # the user's code may raise anything
            raise InputError(
                f"sensors.{k}.options: {model.__name__} refused them ({type(error).__name__}: "
                f"{error}): give the arguments of its constructor"
            ) from None
        if not (isinstance(sensor.states, Mapping) and all(map(_is_sound, sensor.states.values()))):
            raise InputError(
                f"sensors.{k}.model: write its `states` as {{name: odts.Unknown(sigma)}}, with a "
                "sigma of 0 or more and a positive time_s"
            )
    return sensors


def recorded_readings(scenario: Scenario, epoch: Epoch, until_s: float) -> tuple[Reading, ...]:
    """The readings in the sensors' files that fall within the run, in order of time."""
    readings: list[Reading] = []
    for keys in scenario.sensors:
        assert keys.file is not None
        within = [
            each
            for each in _read(keys.file, keys.name, epoch)
            if -1e-6 <= each.t_s <= until_s + 1e-6
        ]
        if not within:
            raise InputError(
                f"{keys.file}: it has no reading from {epoch} to {epoch + until_s}: check its times"
            )
        readings += [each._replace(t_s=max(each.t_s, 0.0)) for each in within]
    return tuple(sorted(readings, key=lambda reading: reading.t_s))


def write_readings(file: Path, epoch: Epoch, readings: Iterable[Reading]) -> None:
    rows = list(readings)
    times = [str(epoch + each.t_s) for each in rows]
    values, channels = [each.value for each in rows], [each.channel for each in rows]
    write_table(file, {"time": times, "value": values, "channel": channels})


def _read(file: Path, name: str, epoch: Epoch) -> list[Reading]:
    table = read_records(skips := Skips(file), {"time": str, "value": float}, {"channel": int})
    times, values = table.columns["time"].tolist(), table.columns["value"].tolist()
    channels = table.columns["channel"].tolist() if "channel" in table.columns else [0] * len(times)
    readings = []
    for line, time, value, channel in zip(table.line, times, values, channels, strict=True):
        try:
            if math.isnan(value):
                raise InputError("its value is missing: add it")
            readings += [Reading(name, Epoch.parse(time) - epoch, value, channel)]
        except InputError as error:
            skips.damaged(line, str(error), "row")
    if not readings:
        raise skips.refusal("it has no reading")
    skips.warn()
    return readings


def _is_sound(state: object) -> bool:
    if not (isinstance(state, Unknown) and np.isreal([state.sigma, state.time_s]).all()):
        return False
    return 0.0 <= state.sigma < math.inf and state.time_s > 0.0
