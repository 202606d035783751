"""The true transmitters, and the ones that the filter is given, from whatever files there are."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from measurement.antennas.phase_centre import receiver_phase_centres, transmitter_phase_centres
from measurement.arrays import Bools
from measurement.constellation.biases import with_biases
from measurement.constellation.blocks import blocks
from measurement.constellation.broadcast import from_navigation
from measurement.constellation.builtin import builtin_navigation, builtin_truth
from measurement.constellation.decoding import Reception
from measurement.constellation.degradation import degraded, turned
from measurement.constellation.files import load_precise
from measurement.constellation.fitting import NoCoverError, Orientation
from measurement.constellation.precise import aligned, from_precise
from measurement.constellation.table import Transmitters
from measurement.environment.earth import itrs_to_gcrs
from measurement.environment.orientation import EarthOrientation, OrientationSigma
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.antex import Antenna, read_antex
from measurement.formats.bias_sinex import read_biases
from measurement.formats.navigation import Navigation, read_navigation
from measurement.links.predict import NOMINAL_LIGHT_TIME_S, Constellation
from measurement.observations import Observations
from measurement.systems import (
    BAND_HZ,
    SYSTEM_LETTERS,
    carriers_hz,
    ionosphere_free_weights,
)
from odts.estimation.assumptions import Broadcast
from odts.inputs.earth_orientation import load_orientation, orientation_error_rad
from odts.inputs.timeline import Timeline
from odts.scenario.schema import Scenario

_MARGIN_S = 5.0
_LEAST_COVER = 0.5  # the least share of the run for which files must have orbits


@dataclass(frozen=True)
class Gnss:
    """The transmitters of a run, and the files that they came from."""

    true: Transmitters  # the best that is known; with recorded observations, what the filter uses
    from_messages: Transmitters | None  # if the user gave broadcast files beside precise ones
    navigation: Navigation | None  # the user's messages
    antennas: tuple[Antenna, ...] | None
    blocks: tuple[str, ...]
    bands: tuple[str, ...]  # of the run: see `Inputs.bands`
    built_in: bool
    notes: tuple[str, ...]
    earth_orientation: EarthOrientation  # with which the Earth-fixed orbits were turned
    earth_orientation_sigma: OrientationSigma  # what that table is good to during the run
    correct: Callable[[Transmitters], Transmitters] | None  # applies `gnss.biases`

    @cached_property
    def corrected(self) -> Bools:
        """Whether each (satellite, band of `BAND_NAMES`) has a measured group delay."""
        return self.true.corrected()


def load_gnss(
    scenario: Scenario, timeline: Timeline, bands: tuple[str, ...], recorded: Observations | None
) -> Gnss:
    files = scenario.gnss
    navigation = read_navigation(files.broadcast) if files.broadcast else None
    earth, sigma, notes = load_orientation(scenario, timeline, navigation)
    request = *_request(scenario, timeline), _orientation(earth)
    precise = broadcast = correct = None
    if navigation:
        broadcast = _for_key(scenario, "gnss.broadcast", from_navigation, navigation, *request)
        notes += _cover_notes("gnss.broadcast", broadcast, timeline)
    if files.precise and (scenario.simulated or not broadcast):
        precise = _for_key(
            scenario,
            "gnss.precise",
            from_precise,
            *load_precise(files.precise),
            *request,
            navigation=navigation,
        )
        notes += _cover_notes("gnss.precise", precise, timeline)
    true = precise or broadcast or builtin_truth(*request)
    antennas = read_antex(files.antex) if files.antex else None
    satellite_blocks = blocks(true.satellites, timeline.epoch, antennas)
    if precise and broadcast:
        offset_m = transmitter_phase_centres(
            antennas, true.satellites, satellite_blocks, true.epoch, true.centre_of_mass
        ).offset_m
        true = aligned(true, broadcast, offset_m[..., 2] @ ionosphere_free_weights(*BAND_HZ[:2]))[0]
        broadcast = broadcast.select(true.satellites)
    else:
        broadcast = None
        notes += _lone_file_notes(scenario)
    if files.biases:
        biases = read_biases(files.biases)
        correct = partial(with_biases, biases=biases, tracked=_tracked(recorded))
        true, broadcast = (
            _for_key(scenario, "gnss.biases", correct, true),
            broadcast and correct(broadcast),
        )
        if missing := np.compress(~true.corrected().any(axis=1), true.satellites).tolist():
            notes.append(f"gnss.biases has nothing for {', '.join(missing)} in some of the run.")
    built_in = not (files.precise or files.broadcast)
    known = antennas, satellite_blocks, bands, built_in, tuple(notes)
    return Gnss(true, broadcast, navigation, *known, earth, sigma, correct)


def true_constellation(scenario: Scenario, gnss: Gnss) -> Constellation:
    return _constellation(scenario, gnss, gnss.true)


def given_to_filter(
    scenario: Scenario, timeline: Timeline, gnss: Gnss, observations: Observations | None = None
) -> Broadcast:
    """The transmitters as the receiver knows them. Simulated errors depend on the seed.

    If messages are decoded, `observations` tell which were read. Without them, all were.
    """
    reception = None
    if observations and scenario.gnss.ephemerides == "decoded":
        if len(observations.cn0_dbhz) and np.isnan(observations.cn0_dbhz).all():
            raise InputError(
                "gnss.ephemerides: `decoded` needs signal strengths, and the observations have "
                "none: use `uplinked`"
            )
        reception = Reception(observations, timeline.epoch)
    transmitters = _as_told(scenario, timeline, gnss, reception)
    if (error_rad := orientation_error_rad(scenario)).any():
        transmitters = turned(transmitters, error_rad, _orientation(gnss.earth_orientation))
    real = not scenario.simulated
    return Broadcast(
        transmitters,
        gnss.blocks,
        _constellation(scenario, gnss, transmitters),
        delays_unknown=real and not transmitters.has_group_delays,
        clocks_sampled=real and len(transmitters.table.clock_samples) > 0,
        p_code=observations is not None and "1W" in observations.signals,
    )


def broadcast_messages(scenario: Scenario, timeline: Timeline, gnss: Gnss) -> Navigation | None:
    """The messages that the satellites send; None if there are only precise files."""
    if not gnss.built_in:
        return gnss.navigation
    seed = scenario.seed if scenario.truth.ephemeris_errors else None
    lasting = scenario.gnss.ephemerides == "decoded"
    return builtin_navigation(*_request(scenario, timeline), seed=seed, lasting=lasting)


def _as_told(
    scenario: Scenario, timeline: Timeline, gnss: Gnss, reception: Reception | None
) -> Transmitters:
    """Orbits and clocks as the messages give them."""
    erring = scenario.truth.ephemeris_errors and scenario.simulated
    if not (reception or erring):
        return gnss.true
    if gnss.from_messages and not reception:
        return gnss.from_messages
    sent = gnss.built_in or (erring and gnss.from_messages) or not scenario.simulated
    if not (sent and (navigation := broadcast_messages(scenario, timeline, gnss))):
        return degraded(gnss.true, scenario.seed if erring else None, reception)
    request = *_request(scenario, timeline), _orientation(gnss.earth_orientation)
    try:
        told = from_navigation(navigation, *request, reception or "received")
        return (gnss.correct(told) if gnss.correct else told).select(gnss.true.satellites)
    except InputError:  # the same messages made `gnss`, so the cause is that none was read
        return gnss.true.select([]).select(gnss.true.satellites)


def _orientation(table: EarthOrientation) -> Orientation:
    return partial(itrs_to_gcrs, table=table)


def _tracked(recorded: Observations | None) -> list[tuple[str, str]]:
    """Each satellite's signals, in the order in which the filter prefers them."""
    if recorded is None:
        return []
    pairs = np.unique(recorded.satellite.astype(int) * len(recorded.signals) + recorded.signal)
    tracked = [
        (recorded.satellites[satellite], recorded.signals[signal])
        for satellite, signal in zip(*np.divmod(pairs, len(recorded.signals)), strict=True)
    ]
    return sorted(tracked, key=lambda each: each[1][-1] != "W")


def _request(scenario: Scenario, timeline: Timeline) -> tuple[Epoch, float, float, str]:
    """The epoch, first and last time, and systems' letters for which to tabulate orbits."""
    systems = "".join(
        sorted({SYSTEM_LETTERS[name] for name in scenario.gnss.systems}, reverse=True)
    )
    return (
        timeline.epoch,
        float(timeline.tag_s[0]) - _MARGIN_S,
        float(timeline.tag_s[-1]) + _MARGIN_S,
        systems,
    )


def _constellation(scenario: Scenario, gnss: Gnss, transmitters: Transmitters) -> Constellation:
    antenna, band_hz = scenario.receiver.antenna, carriers_hz(gnss.bands)
    theirs = transmitter_phase_centres(
        gnss.antennas,
        transmitters.satellites,
        gnss.blocks,
        transmitters.epoch,
        transmitters.centre_of_mass,
        band_hz,
    )
    ours = receiver_phase_centres(gnss.antennas, antenna.name, antenna.lever_arm, band_hz)
    return Constellation(transmitters.table, theirs, ours, np.array(band_hz))


def _for_key(
    scenario: Scenario, key: str, build: Callable[..., Transmitters], *args: Any, **options: Any
) -> Transmitters:
    """Call `build`, and put the scenario's key in front of any refusal."""
    try:
        return build(*args, **options)
    except InputError as error:
        movable = isinstance(error, NoCoverError) and not scenario.observations
        raise InputError(f"{key}: {error}" + ", or change `epoch`" * movable) from None


def _cover_notes(key: str, transmitters: Transmitters, timeline: Timeline) -> list[str]:
    t_s = timeline.tag_s[np.linspace(0, timeline.measured - 1, 500, dtype=int)]
    everyone = np.arange(len(transmitters.satellites))[:, None]
    held = (transmitters.segments(everyone, t_s - NOMINAL_LIGHT_TIME_S) >= 0).any(axis=0)
    notes = []
    if held.mean() < 0.99:
        text = (
            f"{key} covers only {held.mean():.0%} of the run, from {timeline.epoch} to "
            f"{timeline.epoch + t_s[-1]}"
        )
        cure = "add the files for the rest, or change `epoch` or `duration`"
        if held.mean() < _LEAST_COVER:
            raise InputError(f"{text}: {cure}")
        notes.append(f"{text}: {cure}.")
    if left_out := ", ".join(
        f"{count} {cause}" for cause, count in transmitters.left_out.items() if count
    ):
        notes.append(f"Left out of {key}: {left_out}.")
    return notes


def _lone_file_notes(scenario: Scenario) -> list[str]:
    files = scenario.gnss
    if not scenario.simulated:
        if files.precise and files.broadcast:
            return [
                "The filter used the broadcast orbits. Remove gnss.broadcast to use the precise "
                "ones."
            ]
        if files.precise:
            return [
                "The filter used precise orbits and clocks, which a receiver would not have had "
                "at the time" + ("." if files.biases else ", and no group delays.")
            ]
    elif (files.precise or files.broadcast) and scenario.truth.ephemeris_errors:
        kind, other = ("precise", "broadcast") if files.precise else ("broadcast", "precise")
        return [
            f"With {kind} files alone, they are the truth and the filter's orbit and clock errors "
            f"are simulated, not that day's. Add gnss.{other} for the real ones."
        ]
    return []
