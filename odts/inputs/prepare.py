"""Everything that a scenario fixes before anything is simulated or estimated."""

from dataclasses import dataclass

import numpy as np

from measurement.arrays import Floats
from measurement.environment.sky import Sky, prepare_sky
from measurement.links.endpoint import Mount
from measurement.observations import Observations
from measurement.systems import BAND_NAMES, band_index
from odts.inputs.ephemeris import GivenPath
from odts.inputs.place import Place, locate
from odts.inputs.receiver import antenna_mount
from odts.inputs.recordings import read_recordings
from odts.inputs.timeline import Timeline, cropped, plan
from odts.inputs.transmitters import Gnss, load_gnss
from odts.scenario.schema import Scenario, Score


@dataclass(frozen=True)
class Inputs:
    """A scenario's times, place and files, as read. None depends on the seed or the filter."""

    timeline: Timeline
    place: Place
    sky: Sky
    gnss: Gnss
    recorded: Observations | None
    notes: tuple[str, ...]  # warnings for the result
    mount: Mount
    reference: Floats | None = None  # the states of `reference.file`, at the timeline's epochs
    # The likely error (m, m/s) of the OEM that a recording is scored against, at each epoch:
    # see `Sampled`.
    doubt: Floats | None = None

    @property
    def bands(self) -> tuple[str, ...]:
        """The columns of arrays by band: L1, L5, and any others tracked or recorded."""
        return self.gnss.bands


def prepare(scenario: Scenario) -> Inputs:
    recorded, notes = read_recordings(scenario)
    epoch = scenario.epoch
    if epoch is None:
        assert recorded is not None
        epoch = recorded.epoch + float(recorded.tag_s[0])
    place = locate(scenario.receiver, epoch)
    timeline = plan(scenario, epoch, place.period_s, recorded)
    if not timeline.scored().any():
        timeline = plan(
            scenario.model_copy(update={"score": Score.model_validate({})}),
            epoch,
            timeline.period_s,
            recorded,
        )
        notes.append("score.from is past the end of the run, so the second half was scored.")
    for number, event in enumerate(scenario.events):
        if timeline.window_s(event)[0] > timeline.t_s[-1]:
            notes.append(f"events.{number} is after the end of the run, and has no effect.")
    sky = prepare_sky(epoch, 0.0, float(timeline.t_s[-1]))
    gnss = load_gnss(scenario, timeline, _bands(scenario, recorded), recorded)
    if recorded is not None:
        recorded = cropped(recorded, timeline)
    source = GivenPath(scenario.reference.file) if scenario.reference else place.oem
    given = source.at(epoch, timeline.t_s) if source else None
    notes += given.warnings if given else ()
    return Inputs(
        timeline,
        place,
        sky,
        gnss,
        recorded,
        (*notes, *gnss.notes),
        antenna_mount(scenario.receiver),
        given.states if given and scenario.reference else None,
        given.doubt if given and recorded else None,
    )


def _bands(scenario: Scenario, recorded: Observations | None) -> tuple[str, ...]:
    used = {0, 1, *map(BAND_NAMES.index, scenario.receiver.tracking.bands)}
    if recorded is not None:
        seen = np.zeros((len(recorded.satellites), len(recorded.signals)), bool)
        seen[recorded.satellite, recorded.signal] = True
        used |= {
            band_index(recorded.satellites[i], recorded.signals[j]) for i, j in np.argwhere(seen)
        }
    return tuple(name for band, name in enumerate(BAND_NAMES) if band in used)
