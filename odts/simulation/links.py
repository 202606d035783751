"""Which signals the receiver holds at each epoch, and the rays that they come along."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from measurement.antennas.flight import as_flown
from measurement.antennas.gain import read_satellite_gains
from measurement.antennas.link_budget import LinkBudget
from measurement.antennas.own_patterns import with_own_patterns
from measurement.arrays import Floats, Ints, Vec
from measurement.compiled import kernel
from measurement.constants import EARTH_RADIUS_M, MOON_RADIUS_M
from measurement.constellation.table import EphemerisTable, find_segment
from measurement.environment.sky import Sky
from measurement.environment.time import Epoch
from measurement.formats.skips import note
from measurement.links.acquisition import already_searching, hold
from measurement.links.endpoint import Mount, receiving_end
from measurement.links.predict import NOMINAL_LIGHT_TIME_S, light_path
from measurement.links.survey import first_in_the_way, silent_for_s, weigh
from measurement.links.visibility import tangent_height_m
from measurement.vectors import put_row, sub, vec
from odts.inputs.prepare import Inputs
from odts.inputs.receiver import acquisition, nominal_budget
from odts.scenario.events import Outage
from odts.scenario.schema import Scenario
from odts.simulation.skyline import behind_skyline
from odts.support.progress import Progress, silent
from odts.support.workers import in_threads

ATMOSPHERE_M = 100e3  # lower rays are taken as blocked, since no troposphere is modelled

_BLOCK_EPOCHS = 1_000
_TOUCHING_M = 1.0  # from this height over its site, a lander has the site's horizon
_POSITION, _VELOCITY, _MOON = 0, 3, 1
_TRANSMITTER, _HEIGHT, _CN0 = 0, 3, 4


@dataclass(frozen=True)
class TrackedLinks:
    """One row for each tracked satellite at each epoch, in order of time and then satellite.

    They are found with a perfect receiver clock, so every seed shares them.
    """

    epoch: Epoch
    tag_s: Floats  # per epoch
    receiver_m: Floats  # per epoch: GCRS, at reception
    satellites: tuple[str, ...]
    epoch_index: Ints
    satellite: Ints
    transmitter_m: Floats  # GCRS, at emission
    tangent_height_m: Floats
    cn0_dbhz: Floats  # (row, band); NaN where that band is not held
    bands: tuple[str, ...] = ("L1", "L5")

    def by_satellite(self) -> Iterator[tuple[int, Ints]]:
        """Each tracked satellite's index and rows."""
        order = np.argsort(self.satellite, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.satellite[order])) + 1):
            if len(rows):
                yield int(self.satellite[rows[0]]), rows

    def passes(self) -> Iterator[Ints]:
        """The rows of each unbroken stretch of one satellite."""
        for _, rows in self.by_satellite():
            yield from np.split(rows, np.flatnonzero(np.diff(self.epoch_index[rows]) > 1) + 1)


def moon_in_the_way(scenario: Scenario) -> tuple[Vec, dict[float, float] | None]:
    """The last three arguments of `clear_of_body`, and the skyline of a site."""
    if scenario.descent:
        site = scenario.descent.site
        return (MOON_RADIUS_M + site.height, _TOUCHING_M, site.horizon), site.skyline
    if standing := scenario.receiver.site:
        return (MOON_RADIUS_M, math.inf, standing.horizon), standing.skyline
    return (MOON_RADIUS_M, -math.inf, 0.0), None


def find_links(
    scenario: Scenario, inputs: Inputs, states: Floats, progress: Progress = silent
) -> TrackedLinks:
    """The signals that a receiver on these MOON_CI states holds at each epoch."""
    timeline, tracking, site = inputs.timeline, scenario.receiver.tracking, scenario.receiver.site
    transmitters, budget = inputs.gnss.true, scenario_budget(scenario, inputs)
    tag_s, tdb_s = timeline.tag_s, timeline.tdb_s
    listening = np.ones(len(tag_s), bool)
    for event in scenario.events:
        if isinstance(event, Outage):
            start_s, end_s = timeline.window_s(event)
            listening[(tag_s >= start_s) & (tag_s < end_s)] = False
    receiver_m = np.empty((len(tag_s), 3))
    shape = len(transmitters.satellites), len(inputs.bands)
    channels, found = already_searching(*shape), []
    bodies = np.zeros((2, 6))  # as `first_in_the_way` takes them
    bodies[0, 3:] = EARTH_RADIUS_M + ATMOSPHERE_M, -math.inf, 0.0
    bodies[_MOON, 3:], skyline = moon_in_the_way(scenario)

    def survey(block: slice) -> Floats:
        rays = np.full((len(tag_s[block]), shape[0], _CN0 + shape[1]), np.nan)
        _survey(
            transmitters.table, budget, inputs.sky, inputs.mount, site is None, bodies.copy(),
            tag_s[block], tdb_s[block], states[block], np.full(shape[0], -math.inf),
            receiver_m[block], rays,
        )  # fmt: skip
        return rays

    blocks = [slice(k, k + _BLOCK_EPOCHS) for k in range(0, len(tag_s), _BLOCK_EPOCHS)]
    for block, rays in zip(blocks, in_threads(survey, blocks), strict=True):
        progress("Finding links", block.start, len(tag_s))
        cn0 = rays[..., _CN0:]
        cn0[~listening[block]] = np.nan
        if skyline:
            sight_m = rays[..., _TRANSMITTER:_HEIGHT] - receiver_m[block, None]
            low = np.linalg.norm(states[block, :3], axis=1) < bodies[_MOON, 3:5].sum()
            hidden = behind_skyline(
                skyline, timeline.epoch, tdb_s[block], states[block, :3], sight_m
            )
            cn0[hidden & low[:, None]] = np.nan
        cn0[..., [band not in tracking.bands for band in inputs.bands]] = np.nan
        hold(acquisition(scenario.receiver), tag_s[block], cn0, channels)
        epoch_index, satellite = np.nonzero(np.isfinite(cn0).any(axis=2))
        found.append(
            (
                (block.start + epoch_index).astype(np.int32),
                satellite.astype(np.int16),
                rays[epoch_index, satellite],
            )
        )
    epoch_index, satellite, rays = (np.concatenate(column) for column in zip(*found, strict=True))
    return TrackedLinks(
        timeline.epoch,
        tag_s,
        receiver_m,
        transmitters.satellites,
        epoch_index,
        satellite,
        rays[:, _TRANSMITTER:_HEIGHT],
        rays[:, _HEIGHT],
        rays[:, _CN0:],
        inputs.bands,
    )


def scenario_budget(scenario: Scenario, inputs: Inputs) -> LinkBudget:
    """The scenario's link budget: its receiver, and the transmitters that it chooses."""
    file, gnss = scenario.gnss.pattern, inputs.gnss
    own, satellites = read_satellite_gains(file) if file else {}, gnss.true.satellites
    theirs = own.pop("", None)
    if absent := sorted(set(own) - set(satellites)):
        note(f"gnss.pattern has rows for {', '.join(absent)}, which the run does not have.")
    budget = nominal_budget(scenario.receiver, gnss.blocks, inputs.bands, theirs)
    if scenario.gnss.link_budget != "nominal":
        budget = as_flown(budget, satellites, gnss.blocks, theirs is not None)
    return with_own_patterns(budget, satellites, own)


@kernel
def _survey(
    table: EphemerisTable,
    budget: LinkBudget,
    sky: Sky,
    mount: Mount,
    free_fall: bool,
    bodies: Floats,
    tag_s: Floats,
    tdb_s: Floats,
    states: Floats,
    silent_until_s: Floats,
    receiver_m: Floats,
    rays: Floats,
) -> None:
    """Fill `rays` wherever neither Earth nor Moon is in the way."""
    for k in range(len(tag_s)):
        position, velocity = vec(states[k], _POSITION), vec(states[k], _VELOCITY)
        end = receiving_end(sky, mount, tag_s[k], tdb_s[k], position, velocity, free_fall, 0.0, 0.0)
        here = end.reception.position
        put_row(receiver_m, k, here)
        put_row(bodies, _MOON, sub(here, position))
        for satellite in range(rays.shape[1]):
            if tag_s[k] < silent_until_s[satellite]:
                continue
            segment = find_segment(table, satellite, tag_s[k] - NOMINAL_LIGHT_TIME_S)
            if segment < 0:
                continue
            path = light_path(table, segment, end)
            silent_until_s[satellite] = tag_s[k] + silent_for_s(budget, path)
            if first_in_the_way(bodies, path.position, here) < 0:
                for i, value in enumerate((*path.position, tangent_height_m(path.position, here))):
                    rays[k, satellite, i] = value
                weigh(budget, satellite, path, end, rays[k, satellite, _CN0:])
