"""A ground receiver's ranges with their transmitters: all that does not depend on its place."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from measurement.arrays import Bools
from measurement.constellation.broadcast import from_navigation
from measurement.constellation.files import load_precise
from measurement.constellation.precise import from_precise
from measurement.constellation.table import Transmitters
from measurement.environment.earth import itrs_to_frozen
from measurement.errors import InputError
from measurement.formats.navigation import Navigation, read_navigation
from measurement.formats.observation_files import read_observations, read_rinex_observations
from measurement.formats.source import PathLike, Paths
from measurement.observations import Observations
from measurement.positioning.emission import Emissions, emissions
from measurement.positioning.options import FixOptions
from measurement.positioning.ranges import Ranges, choose_ranges
from measurement.receiver.smoothing import smooth_code


@dataclass(frozen=True, eq=False)
class Session:
    """A recording, ready to be modelled at any position.

    `options.ionosphere` is never "auto" here. `left_out` counts the dropped ranges by cause.
    """

    options: FixOptions
    observations: Observations
    navigation: Navigation | None
    transmitters: Transmitters
    ranges: Ranges
    emissions: Emissions
    left_out: Counter[str]
    warnings: tuple[str, ...]

    def without(self, rows: Bools, cause: str) -> Self:
        if not rows.any():
            return self
        return replace(
            self,
            ranges=self.ranges.where(~rows),
            emissions=self.emissions.where(~rows),
            left_out=self.left_out + Counter({cause: int(rows.sum())}),
        )


def open_session(
    observations: PathLike | Observations,
    navigation: Paths | Navigation | None,
    precise: Paths | None,
    options: FixOptions,
) -> Session:
    if not isinstance(observations, Observations):
        if options.antex is not None and options.antenna is None:
            observations, station = read_rinex_observations(observations)
            options = replace(options, antenna=station.antenna)
        else:
            observations = read_observations(observations)
    if not len(observations.satellite):
        raise InputError("there is no observation of a known system: give a file that has some")
    if not isinstance(navigation, Navigation):
        navigation = read_navigation(navigation) if navigation else None
    options = replace(options, ionosphere=_ionosphere(options, observations, navigation))

    smoothed, free = options.smoothing_epochs > 1, options.ionosphere == "ionosphere-free"
    if navigation and free and not smoothed and "1W" in observations.signals:
        civil_s = {name: s for name, s in navigation.civil_delays_s.items() if name[0] != "G"}
        navigation = replace(navigation, civil_delays_s=civil_s)  # GPS's P(Y) codes will serve
    transmitters = _transmitters(observations, navigation, precise, options.systems)
    if smoothed:
        observations = smooth_code(observations, options.smoothing_epochs, two_frequencies=True)
    ranges = choose_ranges(observations, free, smoothed)
    sent = emissions(transmitters, observations.tag_s, ranges)
    warnings = []
    if options.ionosphere == "none":
        warnings.append("the ionosphere is not corrected: heights may be 10 m or more too high")
    if options.group_delay and not (free or transmitters.has_group_delays):
        warnings.append("without a navigation file, group delays of a few metres are left out")
    session = Session(
        options, observations, navigation, transmitters, ranges, sent, Counter(), tuple(warnings)
    )
    unwanted = np.array([name[0] not in options.systems for name in observations.satellites])
    session = session.without(unwanted[ranges.satellite], "system not chosen")
    session = session.without(np.isnan(session.ranges.code_m), "code missing")
    return session.without(np.isnan(session.emissions.clock_m), "no valid ephemeris")


def _transmitters(
    observations: Observations, navigation: Navigation | None, precise: Paths | None, systems: str
) -> Transmitters:
    epoch, (first_s, last_s) = observations.epoch, observations.tag_s[[0, -1]].tolist()
    request = epoch, first_s, last_s, systems, itrs_to_frozen
    if precise:
        orbits, clocks = load_precise(precise)
        found = from_precise(orbits, clocks, *request, navigation)
    elif navigation:
        found = from_navigation(navigation, *request, "nearest")
    else:
        raise InputError("there are no orbits: give a navigation file, or precise orbits")
    return found.select(observations.satellites)


def _ionosphere(
    options: FixOptions, observations: Observations, navigation: Navigation | None
) -> str:
    asked = options.ionosphere
    if asked in ("klobuchar", "nequick") and getattr(navigation, asked, None) is None:
        raise InputError(
            f"no navigation file gives the coefficients of the {asked} model: give one that does, "
            "or choose ionosphere-free or none"
        )
    if asked != "auto":
        return asked
    if navigation and navigation.klobuchar:
        return "klobuchar"
    paired = np.isfinite(choose_ranges(observations, ionosphere_free=True).code_m)
    return "ionosphere-free" if paired.mean() > 0.5 else "none"
