"""The way data goes: scenario, world, observations, estimate, errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from measurement.arrays import Floats
from measurement.environment.bodies import body_state
from measurement.observations import Observations, Reading
from odts.estimation.assumptions import Broadcast
from odts.estimation.overlap import Meetings, Overlap
from odts.estimation.run import Estimate, Watcher, estimate
from odts.inputs.filter_inputs import assumptions_for
from odts.inputs.mission import descent_s
from odts.inputs.sensors import load_sensors, recorded_readings
from odts.inputs.transmitters import given_to_filter
from odts.scenario.schema import Scenario
from odts.scoring import Errors, errors_of, reference_sigma, where_judged
from odts.simulation.clock import true_clock
from odts.simulation.ground import Tracks
from odts.simulation.receiver import observe
from odts.simulation.sensors import simulate_readings, true_unknowns
from odts.simulation.trajectory import is_kicked, true_states, true_thrust
from odts.simulation.world import World
from odts.support.progress import Progress, silent
from odts.timing.forecasts import Forecasts
from odts.timing.holdover import Outages
from odts.timing.service import Delivery, deliver


@dataclass(frozen=True)
class Trial:
    """One seed's draw of everything random. Any number of filters can be run on it."""

    world: World
    observations: Observations
    broadcast: Broadcast
    truth: Floats  # position, velocity, and c times clock bias and drift; NaN where unknown
    other_truths: dict[str, Floats] = field(default_factory=dict)  # by the name of their state

    def at_every_epoch(self) -> Observations:
        """The observations, with an empty epoch for each of the prediction."""
        t_s, offset = self.world.inputs.timeline.t_s, self.observations.offset
        offset = np.pad(offset, (0, len(t_s) + 1 - len(offset)), "edge")
        return replace(self.observations, tag_s=t_s, offset=offset)


@dataclass(frozen=True)
class Outcome:
    """One filter's run on a trial."""

    scenario: Scenario
    trial: Trial
    estimate: Estimate
    errors: Errors
    coasting_sigma_s: Floats  # of the clock, after each of `holdover.OUTAGES_S`
    delivery: Delivery | None  # of the scenario's `service`
    overlaps: Sequence[Overlap] = ()  # of several recordings, or of one that has no reference


def draw_trial(scenario: Scenario, world: World, progress: Progress = silent) -> Trial:
    """Simulate the measurements for the scenario's seed, or else take the recorded ones."""
    inputs, timeline = world.inputs, world.inputs.timeline
    if inputs.recorded is not None:
        broadcast = given_to_filter(scenario, timeline, inputs.gnss, inputs.recorded)
        readings = recorded_readings(scenario, timeline.epoch, float(timeline.tag_s[-1]))
        readings = tuple(sorted(readings + inputs.recorded.readings, key=lambda each: each.t_s))
        truth = np.pad(world.states, ((0, 0), (0, 2)), constant_values=np.nan)
        return Trial(world, replace(inputs.recorded, readings=readings), broadcast, truth)
    progress("Simulating", 0, 1)
    if is_kicked(scenario):  # the path departs too little to change which links are held
        world = replace(world, states=true_states(scenario, inputs, kicked=True))
    clock, sensors = true_clock(scenario, inputs, world.states), load_sensors(scenario)
    truth, made = np.hstack([world.states, clock[:, :2]]), list[Reading]()
    others = {"solar_pressure": np.full(len(truth), scenario.truth.reflectivity)}
    others |= true_thrust(scenario, inputs, world.states)
    for keys, (name, sensor) in zip(scenario.sensors, sensors.items(), strict=True):
        made += simulate_readings(keys, sensor, inputs, truth, others, scenario.seed)
        drawn = true_unknowns(name, sensor, timeline.t_s, scenario.seed)
        others |= {f"{name}.{state}": values for state, values in drawn.items()}
    if scenario.ground:
        tracks = Tracks(scenario, inputs, truth)
        made += tracks.readings(scenario.seed)
        others |= tracks.unknowns(scenario.seed)
    readings = tuple(sorted(made, key=lambda reading: reading.t_s))
    observations = replace(observe(scenario, world, clock), readings=readings)
    broadcast = given_to_filter(scenario, timeline, inputs.gnss, observations)
    return Trial(world, observations, broadcast, truth, others)


def navigate(
    scenario: Scenario, trial: Trial, progress: Progress = silent, watchers: Sequence[Watcher] = ()
) -> Outcome:
    """Run the scenario's filter on a trial, and set its estimate against the truth."""
    inputs, output = trial.world.inputs, scenario.output
    outages = Outages(inputs.timeline)
    forecasts = Forecasts(scenario.service, inputs.timeline) if scenario.service else None
    assumptions, meetings = assumptions_for(scenario, inputs), None
    if trial.observations.switch_on_s or np.isnan(trial.truth).all():
        meetings = Meetings(trial.observations)
    found = estimate(
        trial.at_every_epoch(),
        trial.broadcast,
        assumptions,
        progress,
        watchers=[*watchers, outages, *filter(None, [forecasts, meetings])],
        stored=(output.states, inputs.timeline.every(output.every)) if output.states else None,
    )
    at_site, sigma = found.at_site, None
    if scenario.reference:
        moon = body_state("moon", "earth", inputs.timeline.epoch, inputs.timeline.tdb_s)
        sigma = reference_sigma(scenario.reference.sigma, trial.truth, moon[:, :3])
    delivery = deliver(forecasts, found, trial.truth, inputs, sigma) if forecasts else None
    descent = descent_s(scenario, inputs.timeline)
    errors = errors_of(found, trial.truth, at_site, sigma, descent[1] if descent else np.inf)
    errors = errors if inputs.doubt is None else where_judged(errors, found, inputs.doubt)
    overlaps = meetings.overlaps(found, trial.broadcast, assumptions) if meetings else ()
    return Outcome(scenario, trial, found, errors, outages.sigma_s(), delivery, overlaps)
