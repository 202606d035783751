"""Every block of states that a run has, with the size of error that it assumes."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from measurement.arrays import Bools
from measurement.constants import C_M_S
from measurement.satellites import BLOCKS, code_bias_sigma_m
from measurement.systems import SYSTEMS, system_index
from odts.dynamics.field_error import lunar_sigmas
from odts.estimation.assumptions import Assumptions, Broadcast, plasma_factors
from odts.estimation.blocks.legs import DESCENDING
from odts.estimation.kinds import phase_use
from odts.estimation.state import (
    BURN,
    CLOCK,
    CLOCK_WANDER,
    CLONE,
    LUNAR_MASS,
    RADIAL,
    REPORTED_NAMES,
    SECOND_ORDER,
    SUNLIGHT,
    THRUST,
    THRUST_NAMES,
    VEHICLE,
    Definition,
)

# Time constants: each error's size over that of its rate, from the tables in docs/transmitters.md
# and docs/plasma.md.
_RANGE_TIME_S = 5_000.0
_PLASMA_TIME_S = 2_500.0
_UNKNOWN_DELAY_TIME_S = 10_800.0  # they are not held constant, so that they cover multipath too
# The share of the common delay that L1 and L2 keep, since precise clocks refer to that pair: with
# the civil code, its bias against the P code; with the P code, only multipath.
_LEFT_IN_THE_CLOCKS_PAIR = {False: 0.6, True: 0.1}
_BIAS_DRIFT_TIME_S = 21_600.0
_THRUST_M_S2, _THRUST_WALK_M2_S5 = 3.0, 0.01  # a lander's, which may change by 1 m/s2 in 100 s
_AMBIGUITY_SIGMA_M = 1e3  # about phase minus code


def definitions(assumptions: Assumptions, broadcast: Broadcast) -> Iterator[Definition]:
    """Every block of this run, in the order of the state vector."""
    yield from _of_the_receiver(assumptions)
    yield from _of_the_engine(assumptions)
    for axis, sigma in zip("xyz", assumptions.earth_orientation_rad, strict=True):
        yield Definition("earth_orientation", {f"earth_orientation.{axis}": "rad"}, sigma)
    yield from _receiver_biases(assumptions, broadcast)
    for name, sensor in assumptions.sensors.items():
        for state, error in sensor.states.items():
            yield Definition(name, {f"{name}.{state}": error.unit}, error.sigma, error.time_s)
    corrected = broadcast.transmitters.corrected()[:, broadcast.band_indices]
    for satellite in range(len(broadcast.blocks)):
        yield from _of_a_satellite(assumptions, broadcast, satellite, corrected[satellite])


def _of_the_receiver(assumptions: Assumptions) -> Iterator[Definition]:
    settings = assumptions.settings
    names, units = (*REPORTED_NAMES, "clock_aging"), ["m"] * 3 + ["m/s"] * 3 + ["m", "m/s", "m/s2"]
    leading = list(zip(names, units, strict=True))
    yield Definition("vehicle", dict(leading[:6]), motion=VEHICLE)
    yield Definition("clock", dict(leading[6 : 6 + assumptions.clock_states]), motion=CLOCK)
    if phase_use(settings) == "tdcp":
        cloned = {f"clone.{name}": "m" for name in ("x", "y", "z", "clock_bias")}
        yield Definition("clone", cloned, motion=CLONE)
    for k, (sigma, time_s) in enumerate(assumptions.clock_wander, 1):
        name = {f"clock_wander.{k}": "m/s"}
        yield Definition("clock_wander", name, C_M_S * sigma, time_s, motion=CLOCK_WANDER)
    sigma, value = settings.initial_sigma.reflectivity, settings.reflectivity
    yield Definition("solar_pressure", {"solar_pressure": "1"}, sigma, value=value, force=SUNLIGHT)
    sigma = settings.gravity_error * float(lunar_sigmas(0)[0]) * assumptions.vehicle.in_orbit
    yield Definition(
        "lunar_mass", {"lunar_mass": "1"}, sigma, force=LUNAR_MASS
    )  # GM's relative error
    sigma, time_s = settings.empirical_acceleration.sigma, settings.empirical_acceleration.time
    for k, axis in enumerate(("radial", "transverse", "normal") if sigma else ()):
        state = {f"empirical_acceleration.{axis}": "m/s2"}
        yield Definition("empirical_acceleration", state, sigma, time_s, force=RADIAL + k)


def _of_the_engine(assumptions: Assumptions) -> Iterator[Definition]:
    """The three errors of each finite burn, and the thrust of a descent."""
    for k, sigmas in enumerate(assumptions.burn_sigmas):
        for i, (name, unit) in enumerate(
            (("size", "1"), ("pointing.1", "rad"), ("pointing.2", "rad"))
        ):
            yield Definition(
                "burn", {f"burn.{k + 1}.{name}": unit}, sigmas[i], force=BURN + 3 * k + i
            )
    for i, name in enumerate(
        THRUST_NAMES if DESCENDING in assumptions.vehicle.legs["mode"] else ()
    ):
        yield Definition(
            "thrust", {name: "m/s2"}, _THRUST_M_S2, walk=_THRUST_WALK_M2_S5, force=THRUST + i
        )


def _receiver_biases(assumptions: Assumptions, broadcast: Broadcast) -> Iterator[Definition]:
    """A delay of all GPS code, each other system's against it, and each band's against L1."""
    settings, bands = assumptions.settings, broadcast.bands
    sigma_m = math.hypot(settings.initial_sigma.signal_bias, settings.signal_bias_drift)
    walk = 2.0 * settings.signal_bias_drift**2 / _BIAS_DRIFT_TIME_S
    shared = {"code_bias.shared": "m"}, settings.shared_code_bias
    yield Definition("code_bias", *shared, on_code=np.ones(len(bands)), system=0)
    for index in sorted(set(map(system_index, broadcast.transmitters.satellites))):
        system = SYSTEMS[index]
        delays = {system.name: np.ones(len(bands))} if index else {}
        for band, weights in zip(bands[1:], np.eye(len(bands))[1:], strict=True):
            if band in system.signals:
                delays[f"{system.name}.{system.signals[band].name}"] = weights
        for name, weights in delays.items():
            state = {f"receiver_bias.{name}": "m"}
            yield Definition(
                "receiver_bias", state, sigma_m, walk=walk, on_code=weights, system=index
            )


def _of_a_satellite(
    assumptions: Assumptions, broadcast: Broadcast, satellite: int, corrected: Bools
) -> Iterator[Definition]:
    """The errors of its range and its plasma, its code biases, and its ambiguity if used."""
    name, kind = broadcast.transmitters.satellites[satellite], BLOCKS[broadcast.blocks[satellite]]
    scale = assumptions.settings.ephemeris_error
    # However good the samples of a clock are, it wanders between them.
    wander_m2_s = max(scale, broadcast.clocks_sampled) ** 2 * kind.assumed_white_fm_m2_s
    for group, unit, sigma, time_s, walk in (
        ("ephemeris", "m", scale * kind.range_error_m, _RANGE_TIME_S, wander_m2_s),
        ("plasma", "1", 1.0, _PLASMA_TIME_S, 0.0),  # in units of the ray's `plasma_sigma_m`
    ):
        states = {f"{group}.{name}": unit, f"{group}.{name}.trend": unit}
        yield Definition(
            group, states, sigma, time_s, walk, motion=SECOND_ORDER, satellite=satellite
        )
    yield from _code_biases(assumptions, broadcast, satellite, corrected)
    if phase_use(assumptions.settings) == "carrier":
        state = {f"ambiguity.{name}": "m"}
        yield Definition("ambiguity", state, _AMBIGUITY_SIGMA_M, satellite=satellite)


def _code_biases(
    assumptions: Assumptions, broadcast: Broadcast, satellite: int, corrected: Bools
) -> Iterator[Definition]:
    """The delays in one satellite's code that the known group delays leave.

    If no group delays are known, two states stand for them: one that is common to the bands, and
    one that goes as 1/f^2. A band then has a state of its own only if its bias exceeds the common
    sigma.
    """
    name, kind = broadcast.transmitters.satellites[satellite], broadcast.blocks[satellite]
    bands, scale = broadcast.bands, assumptions.settings.code_bias
    own = partial(Definition, "code_bias", satellite=satellite)
    if broadcast.delays_unknown:
        factors = plasma_factors(broadcast.constellation.band_hz)
        shapes = {"common": np.ones(len(bands)), "dispersive": factors}
        if "L2" in bands and SYSTEMS[system_index(name)].clock_bands == ("L1", "L2"):
            l2, left = bands.index("L2"), _LEFT_IN_THE_CLOCKS_PAIR[broadcast.p_code]
            shapes["common"][l2] = left + (1.0 - left) * factors[l2]
        for (shape, weights), sigma in zip(
            shapes.items(), BLOCKS[kind].unknown_delays_m, strict=True
        ):
            yield own(
                {f"code_bias.{name}.{shape}": "m"}, sigma, _UNKNOWN_DELAY_TIME_S, on_code=weights
            )
    covered_m = BLOCKS[kind].unknown_delays_m[0] * broadcast.delays_unknown
    for band, weights, known in zip(bands, np.eye(len(bands)), corrected, strict=True):
        sigma = scale * code_bias_sigma_m(kind, band, known)
        if sigma > covered_m and band in SYSTEMS[system_index(name)].signals:
            yield own({f"code_bias.{name}.{band}": "m"}, sigma, on_code=weights)
