"""The link model at the estimate, for the links that a result stores."""

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.compiled import kernel
from measurement.constants import C_M_S
from measurement.constellation.table import find_segment
from measurement.environment.sky import Sky
from measurement.links.endpoint import Mount, receiving_end
from measurement.links.predict import (
    CODE_TERMS,
    NOMINAL_LIGHT_TIME_S,
    Constellation,
    code_terms_m,
    predict,
)
from measurement.vectors import vec
from odts.trial import Outcome

TERM_NAMES = (*CODE_TERMS, "windup")

_POSITION, _VELOCITY = 0, 3
_BIAS = 6


def modelled_links(outcome: Outcome, epoch_index: Ints, satellite: Ints) -> tuple[Floats, Floats]:
    """Each link's tangent height, and its terms with shape (link, band, term), in metres.

    They come from the orbits and clocks that the filter was given, and are NaN without those.
    """
    inputs, broadcast = outcome.trial.world.inputs, outcome.trial.broadcast
    height_m = np.full(len(satellite), np.nan)
    terms_m = np.full((len(satellite), len(inputs.bands), len(TERM_NAMES)), np.nan)
    _fill(
        broadcast.constellation, inputs.sky, inputs.mount, not outcome.estimate.at_site,
        np.array([inputs.timeline.t_s, inputs.timeline.tdb_s]),
        np.ascontiguousarray(outcome.estimate.state), np.array([epoch_index, satellite], np.int64),
        np.zeros(len(broadcast.transmitters.satellites)), height_m, terms_m,
    )  # fmt: skip
    return height_m, terms_m


@kernel
def _fill(
    constellation: Constellation,
    sky: Sky,
    mount: Mount,
    free_fall: bool,
    times_s: Floats,
    states: Floats,
    labels: Ints,
    windup_cycles: Floats,
    height_m: Floats,
    terms_m: Floats,
) -> None:
    for n in range(len(height_m)):
        k, satellite = labels[0, n], labels[1, n]
        tag_s, tdb_s, x = times_s[0, k], times_s[1, k], states[k]
        segment = find_segment(constellation.table, satellite, tag_s - NOMINAL_LIGHT_TIME_S)
        if segment < 0 or np.isnan(x[_BIAS]):
            continue
        position, velocity = vec(x, _POSITION), vec(x, _VELOCITY)
        end = receiving_end(sky, mount, tag_s, tdb_s, position, velocity, free_fall, x[_BIAS], 0.0)
        link = predict(constellation, satellite, segment, end, windup_cycles[satellite])
        height_m[n], windup_cycles[satellite] = link.tangent_height_m, link.windup_cycles
        for band, hz in enumerate(constellation.band_hz):
            windup_m = link.windup_cycles * C_M_S / hz
            for term, value_m in enumerate((*code_terms_m(constellation, link, band), windup_m)):
                terms_m[n, band, term] = value_m
