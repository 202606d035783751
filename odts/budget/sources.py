"""The true errors that last: what each adds to the rows, or to the receiver's motion."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from measurement.arrays import Floats
from measurement.compiled import kernel
from measurement.constants import C_M_S
from measurement.links.predict import NOMINAL_LIGHT_TIME_S
from odts.budget.rows import RowMap
from odts.estimation.assumptions import Assumptions
from odts.estimation.blocks.vehicle import Vehicle, move_vehicle
from odts.estimation.run import Estimate
from odts.estimation.start import carried
from odts.estimation.state import BIAS, REPORTED, SUNLIGHT, Block, Now
from odts.estimation.tables import Table, new_table
from odts.inputs.earth_orientation import orientation_error_rad
from odts.inputs.filter_inputs import assumptions_for
from odts.inputs.forces import field_is_in_error
from odts.inputs.mission import burns_are_in_error
from odts.inputs.transmitters import given_to_filter, true_constellation
from odts.scenario.filter import GROUND_SENSORS
from odts.scenario.loading import load
from odts.scenario.schema import Scenario
from odts.scenario.sensors import SensorKeys
from odts.simulation.clock import clock_wander
from odts.simulation.ground import ERRORS, Tracks
from odts.simulation.receiver import ideal_measurements, tracks_of
from odts.simulation.sensors import simulate_readings
from odts.simulation.sources import SOURCES
from odts.simulation.trajectory import is_kicked, random_kicks
from odts.trial import Trial

MANY_DRAWS, FEW_DRAWS = 96, 32

_NODE_SPACING_S = 30.0
# The budget's name for each force, by a key that `truth` and `filter` both have.
_FORCES = {"tide": "tides", "earth_gravity_degree": "Earth's field", "solar_flux": "drag"}
# The same for errors in the signals. Each key is one of `truth`, and of `SOURCES`.
_ON_TRACKS = {
    "code_biases": "code biases",
    "signal_bias": "receiver biases",
    "signal_bias_drift": "receiver bias drift",
}
_WANDERS = {"clock_flicker": "clock flicker", "clock_temperature": "clock temperature"}


class Disturbance(NamedTuple):
    """One draw of one source of error, as it enters the filter."""

    rows: Floats | float = 0.0  # how much too high each row is
    motion: Floats | float = 0.0  # (epoch, 8): what the truth gains by each, beyond the model


class Line(NamedTuple):
    """One source of error, as a function of the seed. With no draws, it is not random."""

    name: str
    draws: int
    draw: Callable[[int], Disturbance]


class TrueErrors:
    """The simulation's errors that last, as lines of the budget for one run of the filter."""

    def __init__(
        self, scenario: Scenario, trial: Trial, assumptions: Assumptions, run: Estimate
    ) -> None:
        assert trial.world.links is not None
        self._scenario, self._trial, self._assumptions, self._run = (
            scenario,
            trial,
            assumptions,
            run,
        )
        self._world, self._inputs = trial.world, trial.world.inputs
        self._tracks = list(tracks_of(trial.world.links))
        self.rows = RowMap(run, trial.world.links)
        self._ground = scenario.ground and Tracks(scenario, self._inputs, trial.truth)

    def lines(self) -> Iterator[Line]:
        """Every source that is on, but for the white ones."""
        scenario, truth = self._scenario, self._scenario.truth
        if truth.ephemeris_errors:
            real = self._inputs.gnss.from_messages is not None
            yield Line("ephemeris", 0 if real else MANY_DRAWS, self._ephemeris)
        if truth.earth_orientation_error:
            yield Line("Earth orientation", FEW_DRAWS, self._orientation)
        plasma = self._on_tracks("plasma", scenario.seed).rows - self._run.residuals["plasma"]
        yield Line("plasma", 0, lambda _: Disturbance(plasma))
        for key, name in _ON_TRACKS.items():
            if getattr(truth, key):
                yield Line(name, FEW_DRAWS, partial(self._on_tracks, key))
        for key in clock_wander(scenario, self._inputs.timeline):
            if key in _WANDERS:
                yield Line(_WANDERS[key], FEW_DRAWS, partial(self._clock, key))
        if scenario.receiver.site is None:
            yield from self._forces()
        elif scenario.receiver.route:
            yield Line("dynamics", 0, partial(_constant, Disturbance(motion=self._unmodelled({}))))
        for kind in ERRORS if self._ground and scenario.filter.ground else ():
            yield Line(kind, MANY_DRAWS, partial(self._from_the_ground, kind))
        for keys in scenario.sensors:
            exact = self._readings(keys, None)
            yield Line(keys.name, MANY_DRAWS, partial(self._sensor, keys, exact))
            if self._assumptions.sensors[keys.name].reads:
                # A descent's thrust counts as motion beyond the model, so its readings do too.
                yield Line("dynamics", 0, partial(_constant, self._sensor(keys, 0.0 * exact, None)))

    def _seeded(self, seed: int) -> Scenario:
        return self._scenario.model_copy(update={"seed": seed})

    def _on_tracks(self, source: str, seed: int) -> Disturbance:
        scenario, error = self._seeded(seed), np.zeros(self.rows.shape)
        for track in self._tracks:
            if added := SOURCES[source](scenario, self._world, track):
                for total, part in zip(error, vars(added).values(), strict=True):
                    total[track.rows] = part
        return Disturbance(self.rows.errors(error))

    def _ephemeris(self, seed: int) -> Disturbance:
        wander = self._on_tracks("transmitter_clock", seed).rows
        scenario = load(self._seeded(seed), {"truth.earth_orientation_error": None})
        return Disturbance(wander + self._beyond_the_messages(scenario))

    def _orientation(self, seed: int) -> Disturbance:
        alone = {"truth.ephemeris_errors": False, "gnss.ephemerides": "uplinked"}
        error = self._beyond_the_messages(scenario := load(self._seeded(seed), alone))
        if self._ground:
            by_rotation = self._ground.exact.vacuum.by_rotation
            error += self._on_ground_rows(by_rotation @ orientation_error_rad(scenario))
        return Disturbance(error)

    def _from_the_ground(self, kind: str, seed: int) -> Disturbance:
        assert self._ground
        return Disturbance(self._on_ground_rows(self._ground.errors(kind, seed)))

    def _on_ground_rows(self, by_signal: Floats) -> Floats:
        names, rows = [source.name for source in self._run.sources], self._run.residuals
        error = np.zeros(len(rows))
        for name, values in zip(GROUND_SENSORS, by_signal.T, strict=True):
            if name not in self._scenario.filter.unused_sensors:
                error[rows["source"] == names.index(name)] = values
        return error

    def _beyond_the_messages(self, scenario: Scenario) -> Floats:
        """What the true transmitters add to each row, beyond what the filter is told of them.

        That is smooth between messages, so it is found at a few links and interpolated.
        """
        world, gnss, error = self._world, self._inputs.gnss, np.zeros(self.rows.shape)
        broadcast = given_to_filter(scenario, self._inputs.timeline, gnss, self._trial.observations)
        both = true_constellation(scenario, gnss), broadcast.constellation
        for track in self._tracks:
            t_s, satellite = track.t_s, track.satellite
            message = broadcast.transmitters.message_ids(satellite, t_s - NOMINAL_LIGHT_TIME_S)
            edge = np.flatnonzero((np.diff(message) != 0) | (np.diff(track.epochs) > 1))
            spaced = np.unique(t_s // _NODE_SPACING_S, return_index=True)[1]
            nodes = np.unique(np.concatenate([edge, edge + 1, spaced, [len(t_s) - 1]]))
            if len(nodes := nodes[message[nodes] >= 0]):
                when = track.epochs[nodes], np.zeros((len(nodes), 3))  # with a perfect clock
                true, given = (
                    ideal_measurements(scenario, world, c, satellite, *when) for c in both
                )
                for part, band in np.ndindex(3, error.shape[2]):
                    missed = (true - given)[part, :, band]
                    error[part, track.rows, band] = np.interp(t_s, t_s[nodes], missed)
        return self.rows.errors(error)

    def _clock(self, key: str, seed: int) -> Disturbance:
        timeline = self._inputs.timeline
        clock = C_M_S * clock_wander(self._seeded(seed), timeline)[key]
        gained = np.diff(clock, axis=0, prepend=0.0)
        gained[1:, 0] -= np.diff(timeline.t_s) * clock[:-1, 1]
        return Disturbance(motion=np.pad(gained, ((0, 0), (BIAS, 0))))

    def _forces(self) -> Iterator[Line]:
        """A force with a key of its own has a line: what its true value would give the filter."""
        scenario, exact = self._scenario, {"truth.gravity_error": 0.0, "truth.burn_errors": False}
        whole = rest = self._unmodelled(exact)
        if is_kicked(scenario):
            yield Line("random kicks", MANY_DRAWS, self._kicks)
            rest = rest - self._kicks(scenario.seed).motion
        for key, name in _FORCES.items():
            if true := getattr(scenario.truth, key):
                part = whole - self._unmodelled(exact | {f"filter.{key}": true})
                yield Line(name, 0, partial(_constant, Disturbance(motion=part)))
                rest = rest - part
        yield Line("dynamics", 0, partial(_constant, Disturbance(motion=rest)))

        def drawn(key: str, seed: int) -> Disturbance:
            others = {name: value for name, value in exact.items() if name != key}
            return Disturbance(motion=self._unmodelled(others | {"seed": seed}) - whole)

        if field_is_in_error(scenario):
            yield Line("gravity error", FEW_DRAWS, partial(drawn, "truth.gravity_error"))
        if burns_are_in_error(scenario):
            yield Line("burn errors", FEW_DRAWS, partial(drawn, "truth.burn_errors"))

    def _kicks(self, seed: int) -> Disturbance:
        kicks, tdb_s = (
            random_kicks(self._seeded(seed), self._inputs.timeline),
            self._inputs.timeline.tdb_s,
        )
        after, motion = tdb_s.searchsorted(kicks[:, 0], "right"), np.zeros((len(tdb_s), REPORTED))
        np.add.at(motion[:, :3], after, kicks[:, 1:] * (tdb_s[after] - kicks[:, 0])[:, None])
        np.add.at(motion[:, 3:6], after, kicks[:, 1:])
        return Disturbance(motion=motion)

    def _unmodelled(self, changes: dict[str, Any]) -> Floats:
        """What the true orbit gains by each epoch, beyond the dynamics of a changed filter."""
        told = assumptions_for(load(self._scenario, changes), self._inputs)
        states, tdb_s = self._world.states, self._inputs.timeline.tdb_s
        sunlight = new_table(Block, 1, force=SUNLIGHT, value=told.settings.reflectivity, before=-1)
        expected, now = states.copy(), new_table(Now, 1)
        _step_each(told.vehicle, sunlight, now, tdb_s, states, expected, np.zeros((6, 6)))
        for k in np.searchsorted(self._inputs.timeline.t_s, [burn.t_s for burn in told.burns]):
            for each in range(max(k, 1), min(k + 2, len(states))):  # a burn may be at an epoch
                expected[each] = carried(told, states[each - 1], tdb_s[each - 1 : each + 1])[-1]
        return np.pad(states - expected, ((0, 0), (0, REPORTED - 6)))

    def _readings(self, keys: SensorKeys, seed: int | None) -> Floats:
        sensor = self._assumptions.sensors[keys.name]
        readings = simulate_readings(
            keys, sensor, self._inputs, self._trial.truth, self._trial.other_truths, seed
        )
        return np.array([reading.value for reading in readings])

    def _sensor(self, keys: SensorKeys, exact: Floats, seed: int | None) -> Disturbance:
        names, rows = [source.name for source in self._run.sources], self._run.residuals
        error = np.zeros(len(rows))
        error[rows["source"] == names.index(keys.name)] = self._readings(keys, seed) - exact
        return Disturbance(error)


def _constant(disturbance: Disturbance, _: int) -> Disturbance:
    return disturbance


@kernel
def _step_each(
    vehicle: Vehicle,
    blocks: Table[Block],
    times: Table[Now],
    tdb_s: Floats,
    states: Floats,
    moved: Floats,
    spare: Floats,
) -> None:
    now = times[0]
    for k in range(1, len(tdb_s)):
        now.from_tdb_s, now.tdb_s = tdb_s[k - 1], tdb_s[k]
        for i in range(spare.size):
            spare.flat[i] = 0.0
        move_vehicle(vehicle, blocks, now, states[k - 1], moved[k], spare)
