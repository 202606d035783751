"""What the filter is told. Of the truth, only a first guess with its error gets through."""

import math

import numpy as np

from measurement.arrays import Floats
from measurement.constants import EARTH_RATE_RAD_S, MOON_RADIUS_M
from measurement.constellation.degradation import random_stream
from measurement.environment.frames import (
    east_north_up,
    latitude_longitude,
    state_to_moon_ci,
    to_moon_ci,
)
from odts.estimation.assumptions import Assumptions, Prior
from odts.estimation.blocks.vehicle import PARTIALS_SHAPE, Vehicle
from odts.inputs.clock import assumed_clock
from odts.inputs.forces import assumed_forces
from odts.inputs.ground import assumed_stations
from odts.inputs.mission import burn_sigmas, told_impulses, told_legs
from odts.inputs.place import given_state
from odts.inputs.prepare import Inputs
from odts.inputs.receiver import tracking_loops
from odts.inputs.sensors import load_sensors
from odts.scenario.filter import InitialOffset
from odts.scenario.gnss import OrientationError
from odts.scenario.receiver import State
from odts.scenario.schema import Scenario

_OVERRUN_S = 1.0  # within the margins of the tables
_TERRAIN_M = 2e4  # no site is further from the mean radius


def assumptions_for(scenario: Scenario, inputs: Inputs) -> Assumptions:
    """Everything that the scenario's filter is told, apart from measurements and messages."""
    settings, receiver, timeline = scenario.filter, scenario.receiver, inputs.timeline
    burns, kicks = told_impulses(scenario, timeline), receiver.random_kicks
    legs = told_legs(scenario, inputs)
    ut1_s, pole_rad = orientation_sigma(scenario, inputs)
    prior, clock = first_guess(scenario, inputs), assumed_clock(scenario, timeline)
    return Assumptions(
        settings=settings,
        prior=prior,
        until_s=float(timeline.t_s[-1]) + _OVERRUN_S,
        vehicle=Vehicle(
            *assumed_forces(scenario, inputs),
            prior.site_radius_m is None,
            settings.acceleration_noise + (kicks.density_m2_s3 if kicks else 0.0),
            legs,
            np.zeros(PARTIALS_SHAPE),
        ),
        burns=burns,
        burn_sigmas=burn_sigmas(scenario, timeline),
        mount=inputs.mount,
        loops=tracking_loops(receiver),
        measure_noise=settings.measure_noise and not scenario.simulated,
        clock=clock.noise,
        clock_states=receiver.clock.states,
        clock_wander=clock.processes,
        earth_orientation_rad=(pole_rad, pole_rad, EARTH_RATE_RAD_S * ut1_s),
        sensors=load_sensors(scenario) | assumed_stations(scenario, inputs),
        vehicle_known=receiver.has_place
        or settings.start != "data"
        or bool(burns)
        or len(legs) > 1,
    )


def orientation_sigma(scenario: Scenario, inputs: Inputs) -> tuple[float, float]:
    """How well the filter takes UT1 (s) and the pole (rad) to be known."""
    if (given := scenario.filter.earth_orientation_sigma) is None and not scenario.simulated:
        return inputs.gnss.earth_orientation_sigma
    given = given or OrientationError.model_validate({})
    return given.ut1, given.pole


def first_guess(scenario: Scenario, inputs: Inputs) -> Prior:
    """Where the filter starts: `filter.start`, or else the receiver's place.

    A simulation adds to that place an error drawn from `filter.initial_sigma`.
    """
    settings, receiver, epoch = scenario.filter, scenario.receiver, inputs.timeline.epoch
    sigma, offset, start = settings.initial_sigma, settings.initial_offset, settings.start
    sigmas, state = (sigma.position, sigma.velocity), inputs.place.first_state
    draw = random_stream(scenario.seed, "initial error", "").standard_normal(8) * scenario.simulated

    clock = radius_m = None
    if settings.initial_clock:
        clock = settings.initial_clock.bias, settings.initial_clock.drift
    elif scenario.simulated and start != "data":
        clock = (
            receiver.clock.bias + sigma.clock_bias * draw[6],
            receiver.clock.drift + sigma.clock_drift * draw[7],
        )
    if receiver.site:
        radius_m = float(np.linalg.norm(state[:3])) + _height_error_m(scenario)
    if start == "data":
        return Prior(np.full(6, np.nan), clock, radius_m, sigmas)
    if start:
        if not receiver.has_place and _stands_on_the_moon(start):
            radius_m = math.hypot(*start.position)
        state = given_state(start, epoch, "filter.start", _TERRAIN_M if radius_m else 0.0)

    error = draw[:6] * np.repeat(sigmas, 3) * (start is None)
    if offset:
        error = np.array([*offset.position, *offset.velocity])
    if radius_m is None:
        return Prior(state + error, clock, None, sigmas)
    to_fixed = to_moon_ci("MOON_ME", epoch).T
    fixed_m = _over_the_surface(to_fixed @ state[:3], offset) + to_fixed @ error[:3]
    state = state_to_moon_ci([*fixed_m, 0.0, 0.0, 0.0], "MOON_ME", epoch)
    return Prior(state, clock, radius_m, sigmas)


def _height_error_m(scenario: Scenario) -> float:
    settings = scenario.filter
    if settings.height_error is not None:
        return settings.height_error
    draw = random_stream(scenario.seed, "height error", "").standard_normal() * scenario.simulated
    return (settings.height_sigma or 0.0) * draw


def _stands_on_the_moon(state: State) -> bool:
    at_rest = state.frame in ("MOON_ME", "MOON_PA") and not any(state.velocity)
    return at_rest and abs(math.hypot(*state.position) - MOON_RADIUS_M) < _TERRAIN_M


def _over_the_surface(fixed_m: Floats, offset: InitialOffset | None) -> Floats:
    """A site in MOON_ME, moved by `offset`. East and north follow the Moon's curve."""
    if offset is None:
        return fixed_m
    axes = east_north_up(*latitude_longitude(fixed_m))
    moved_m = fixed_m + [offset.east, offset.north] @ axes[:2]
    return np.asarray(moved_m * (np.linalg.norm(fixed_m) + offset.up) / np.linalg.norm(moved_m))
