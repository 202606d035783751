"""What the estimator is told besides the measurements."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from measurement.arrays import Floats
from measurement.constants import L1_HZ
from measurement.constellation.table import Transmitters
from measurement.links.endpoint import Mount
from measurement.links.predict import Constellation
from measurement.receiver.tracking import TrackingLoops
from measurement.systems import BAND_HZ, BAND_NAMES
from odts.dynamics.clocks import ClockNoise
from odts.dynamics.oscillators import Process
from odts.estimation.blocks.vehicle import KnownBurn, Vehicle
from odts.estimation.sensor import Sensor
from odts.scenario.filter import Filter


@dataclass(frozen=True)
class Prior:
    """Where the filter starts."""

    state: Floats  # MOON_CI position and velocity; NaN if the data are to give them
    clock: tuple[float, float] | None  # bias (s) and drift; None to start from the data
    site_radius_m: float | None  # a lander's distance from the Moon's centre; None in orbit
    sigma: tuple[float, float]  # of position and velocity, on each axis
    t_s: float = 0.0  # when it holds. No earlier epoch is taken
    # A path found earlier, about which to linearise. By time: its position and velocity, and
    # the position's variance summed over three axes.
    guide: Mapping[float, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Broadcast:
    """The transmitters as the receiver knows them."""

    transmitters: Transmitters
    blocks: tuple[str, ...]
    constellation: Constellation
    delays_unknown: bool  # the signals have group delays that `transmitters` lacks
    clocks_sampled: bool = False  # real clocks wander between the samples that `transmitters` has
    p_code: bool = False  # the receiver tracks the code to which GPS's precise clocks refer

    @property
    def band_indices(self) -> list[int]:
        """The run's bands, as places in `systems.BAND_NAMES`."""
        return [BAND_HZ.index(hz) for hz in self.constellation.band_hz]

    @property
    def bands(self) -> list[str]:
        return [BAND_NAMES[band] for band in self.band_indices]


@dataclass(frozen=True)
class Assumptions:
    """The filter's models and first guess, as the scenario gives them."""

    settings: Filter
    prior: Prior
    until_s: float  # the Sun, Moon and transmitters are tabulated from the epoch to this time
    vehicle: Vehicle
    burns: tuple[KnownBurn, ...]  # the impulses. Finite ones are among the vehicle's legs
    burn_sigmas: tuple[tuple[float, float, float], ...]  # of each finite one's size and pointing
    mount: Mount
    loops: TrackingLoops
    measure_noise: bool  # whether to scale the loops' noise to what the observations show
    clock: ClockNoise
    clock_states: int
    clock_wander: tuple[Process, ...]
    earth_orientation_rad: tuple[float, float, float]  # sigmas, about the axes of ITRS
    sensors: Mapping[str, Sensor]
    vehicle_known: bool = True  # or else the data are to tell a site from an orbiter

    def starting(self, prior: Prior) -> "Assumptions":
        """The same, from another start."""
        vehicle = self.vehicle._replace(in_orbit=prior.site_radius_m is None)
        burns = tuple(burn for burn in self.burns if burn.t_s >= prior.t_s)
        return replace(self, prior=prior, vehicle=vehicle, burns=burns)


def plasma_factors(band_hz: Floats) -> Floats:
    """Each band's first-order delay, over L1's."""
    return np.asarray((L1_HZ / band_hz) ** 2)
