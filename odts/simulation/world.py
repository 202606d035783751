"""The part of a run that depends on neither the seed nor the filter, and so can be shared."""

from dataclasses import dataclass, replace

from measurement.arrays import Floats
from measurement.errors import InputError
from measurement.formats.skips import taking_notes
from measurement.plasma.delays import Delays
from odts.inputs.ground import booked
from odts.inputs.prepare import Inputs, prepare
from odts.scenario.schema import Plasma, Scenario
from odts.simulation.delays import trace_links
from odts.simulation.links import TrackedLinks, find_links
from odts.simulation.trajectory import true_states
from odts.support.progress import Progress, silent


@dataclass(frozen=True)
class SuppliedDelays:
    """Where a world's delays came from, when they were not traced through `truth.plasma`."""

    sha256: dict[str, str]  # by the file's path
    links_hash: str
    plasma: Plasma  # as much of it as the file shows
    notes: tuple[str, ...]


@dataclass(frozen=True)
class World:
    """The true path, the links along it, and their plasma delays."""

    inputs: Inputs
    states: Floats  # true or reference MOON_CI states at the timeline's epochs; NaN if unknown
    links: TrackedLinks | None  # None with recorded observations
    delays: Delays | None  # at L1, for each link; None without plasma, or until they are traced
    supplied: SuppliedDelays | None = None


def build_world(scenario: Scenario, progress: Progress = silent, trace: bool = True) -> World:
    """Read the inputs, fly the true path, and find its links and, with `trace`, their delays."""
    if not (scenario.simulated or scenario.observations):
        raise InputError(
            f"{scenario.name}: it has nothing to run on, and serves only an `odts.Navigator`: add "
            "`observations`, or a place in `receiver` to simulate them"
        )
    progress("Preparing", 0, 1)
    with taking_notes() as notes:
        inputs = prepare(scenario)
        if scenario.ground:  # so that what its schedule skips is noted
            booked(scenario.ground, inputs.timeline, inputs.timeline.tag_s[:1])
        progress("Propagating the truth", 0, 1)
        states = true_states(scenario, inputs)
        simulated = inputs.recorded is None
        links = find_links(scenario, inputs, states, progress) if simulated else None
    inputs, plasma = replace(inputs, notes=(*notes, *inputs.notes)), scenario.truth.plasma
    if links is None:
        return World(inputs, states, None, None)
    delays = trace_links(links, plasma, progress) if trace and plasma.model != "none" else None
    return World(inputs, states, links, delays)
