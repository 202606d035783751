"""What stations on the Earth would measure of the true path."""

import math
from collections.abc import Iterator

import numpy as np

from measurement.arrays import Floats
from measurement.constellation.degradation import random_stream
from measurement.formats.skips import taking_notes
from measurement.links.visibility import clear_of_body
from measurement.observations import Reading
from measurement.terrestrial.stations import tilt_factors
from odts.estimation.sensor import Unknown
from odts.estimation.sources.ground import WEATHER_S
from odts.inputs.ground import booked, network_of
from odts.inputs.prepare import Inputs
from odts.scenario.filter import GROUND_SENSORS
from odts.scenario.schema import Scenario
from odts.simulation.links import moon_in_the_way
from odts.simulation.sensors import drawn_unknown
from odts.simulation.skyline import behind_skyline

NOISE, BIASES, TROPOSPHERE = ERRORS = "ground noise", "ground biases", "troposphere"

_TILT = 0.02  # the sigma of the air's gradients, over that of its error at the zenith


class Tracks:
    """The signals of a run: at each `interval`, that of the booked station which sees highest."""

    def __init__(self, scenario: Scenario, inputs: Inputs, states: Floats) -> None:
        assert scenario.ground is not None
        self._scenario, self._inputs, self._keys = scenario, inputs, scenario.ground
        self._network, timeline = network_of(scenario, inputs, np.zeros(3)), inputs.timeline
        spacecraft = np.column_stack([timeline.t_s, timeline.tdb_s, states[:, :6]])
        due = timeline.spaced(self._keys.interval)
        sines = np.zeros((len(due), self._network.count))
        with taking_notes():  # which the world already has
            bookings = booked(self._keys, timeline, timeline.t_s[due])
        for station, on in enumerate(bookings.T):
            sines[on, station] = self._sines(station, spacecraft[due[on]])
        seen = sines.any(axis=1)
        self._epochs, self._station = due[seen], sines[seen].argmax(axis=1)
        self.exact = self._network.predict(inputs.sky, self._station, spacecraft[self._epochs])

    def unknowns(self, seed: int) -> dict[str, Floats]:
        """A draw, at every epoch, of the errors that the filter has states for."""
        return {name: self._draw(name, each, seed) for name, each in self._network.unknowns.items()}

    def errors(self, kind: str, seed: int) -> Floats:
        """One of `ERRORS`, in the range and the Doppler of each signal."""
        total = np.zeros_like(self.exact.value)
        if kind == NOISE:  # drawn for every epoch, so that two schedules share their draws
            shape = len(self._inputs.timeline.t_s), 2
            noise = random_stream(seed, NOISE, "").normal(0.0, self._network.sigmas, shape)
            return np.asarray(noise[self._epochs] * self._scenario.truth.thermal_noise)
        for k, (name, unknown) in enumerate(self._network.unknowns.items()):
            if name.endswith(TROPOSPHERE) == (kind == TROPOSPHERE) and unknown.sigma:
                drawn = self._draw(name, unknown, seed)[self._epochs, None]
                total += self.exact.by_unknown[..., k] * drawn
        if kind == TROPOSPHERE:  # the filter knows nothing of these gradients
            tilt = Unknown(_TILT * self._keys.troposphere, "m", WEATHER_S)
            factors = tilt_factors(self.exact.vacuum.sight)
            for station, axis in np.ndindex(self._network.count, 2):
                drawn = self._draw(f"{self._keys.stations[station].name} {axis}", tilt, seed)
                total += (
                    factors[..., axis] * (drawn[self._epochs] * (self._station == station))[:, None]
                )
        return total

    def readings(self, seed: int) -> Iterator[Reading]:
        values = self.exact.value + sum(self.errors(kind, seed) for kind in ERRORS)
        t_s = self._inputs.timeline.t_s[self._epochs].tolist()
        for t, station, pair in zip(t_s, self._station.tolist(), values.tolist(), strict=True):
            for name, value in zip(GROUND_SENSORS, pair, strict=True):
                yield Reading(name, t, value, station)

    def _draw(self, name: str, unknown: Unknown, seed: int) -> Floats:
        return drawn_unknown(
            unknown, self._inputs.timeline.t_s, random_stream(seed, "ground", name)
        )

    def _sines(self, station: int, spacecraft: Floats) -> Floats:
        """Of the elevation at a station; 0 if that is under the mask, or the Moon is in the way."""
        found = self._network.in_vacuum(
            self._inputs.sky, np.full(len(spacecraft), station), spacecraft
        )
        sines, position_m = found.sight[:, 0, 2], spacecraft[:, 2:5]
        seen = sines >= math.sin(self._keys.mask)
        sphere, skyline = moon_in_the_way(self._scenario)
        ends = zip(
            (position_m + found.station_m)[seen].tolist(), position_m[seen].tolist(), strict=True
        )
        seen[seen] = [clear_of_body(tuple(far), tuple(near), *sphere) for far, near in ends]
        if skyline and (low := seen & (np.linalg.norm(position_m, axis=1) < sum(sphere[:2]))).any():
            where = self._inputs.timeline.epoch, spacecraft[low, 1], position_m[low]
            seen[low] = ~behind_skyline(skyline, *where, found.station_m[low, None])[:, 0]
        return np.asarray(sines * seen)
