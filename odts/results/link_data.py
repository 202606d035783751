"""The result's variables on tracked signals and the plasma that they crossed."""

from typing import Any

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.plasma.density import density_slice
from measurement.systems import BAND_NAMES, band_index
from odts.results.link_terms import TERM_NAMES, modelled_links
from odts.simulation.delays import TERMS, density_model
from odts.trial import Outcome

_SLICE_HALF_WIDTH_M = 35e6
_SLICE_POINTS = 281


def about(units: str, text: str) -> dict[str, str]:
    """The NetCDF attributes of a variable."""
    return {"units": units, "long_name": text}


def link_variables(outcome: Outcome, kept: Ints) -> dict[str, Any]:
    """One row for each tracked satellite at each of the `kept` epochs."""
    links, delays = outcome.trial.world.links, outcome.trial.world.delays
    if links is None:
        epoch_index, satellite, cn0_dbhz = _recorded_links(outcome)
    else:
        epoch_index, satellite, cn0_dbhz = links.epoch_index, links.satellite, links.cn0_dbhz
    rows = np.isin(epoch_index, kept)
    t_s, itemised = outcome.estimate.t_s[epoch_index[rows]], outcome.scenario.output.terms
    if links is None or itemised:
        height_m, terms_m = modelled_links(outcome, epoch_index[rows], satellite[rows])
    variables: dict[str, Any] = {
        "link_time": ("link", t_s, about("s", "GPS time after the epoch")),
        "link_satellite": (
            "link",
            satellite[rows].astype(np.int16),
            about("1", "index into satellite"),
        ),
        "link_cn0": (
            ("link", "band"),
            cn0_dbhz[rows].astype(np.float32),
            about("dB-Hz", "C/N0; NaN if the band is not held"),
        ),
        "link_tangent_height": (
            "link",
            (links.tangent_height_m[rows] if links else height_m).astype(np.float32),
            about("m", "the ray's least height above the Earth"),
        ),
    }
    if itemised:
        text = "the vacuum model at the estimate; code is the sum of all but windup"
        variables["link_term"] = ("link", "band", "term"), terms_m, about("m", text)
        variables["term"] = list(TERM_NAMES)
    for term in TERMS if delays else ():
        values = getattr(delays, term)[rows].astype(np.float32)
        variables[f"link_plasma_{term.removesuffix('_m')}"] = (
            "link",
            values,
            about("m", "a term of the true L1 code delay"),
        )
    return variables


def plasma_variables(outcome: Outcome) -> dict[str, Any]:
    """The true density in the plane of the lowest ray, with that epoch's rays.

    x points at the receiver. Each ray is turned about x into the plane, which keeps its height.
    """
    links, supplied = outcome.trial.world.links, outcome.trial.world.supplied
    density = density_model(outcome.scenario.truth.plasma) if links and not supplied else None
    if links is None or density is None or not len(links.satellite):
        return {}
    lowest = int(links.tangent_height_m.argmin())
    k = int(links.epoch_index[lowest])
    distance_m = np.linalg.norm(links.receiver_m[k])
    x = links.receiver_m[k] / distance_m
    y = np.cross(np.cross(x, links.transmitter_m[lowest]), x)
    y *= np.copysign(1.0, y[2]) / np.linalg.norm(y)
    rows = np.flatnonzero(links.epoch_index == k)
    along_m = links.transmitter_m[rows] @ x
    across = links.transmitter_m[rows] - np.outer(along_m, x)
    starts_m = np.column_stack([along_m, np.copysign(np.linalg.norm(across, axis=1), across @ y)])
    t_s = float(links.tag_s[k])
    values = density_slice(density, links.epoch, t_s, x, y, _SLICE_HALF_WIDTH_M, _SLICE_POINTS)
    where = {"t_s": t_s, "half_width_m": _SLICE_HALF_WIDTH_M, "receiver_x_m": distance_m}
    return {
        "density": (
            ("slice_y", "slice_x"),
            values.astype(np.float32),
            about("m-3", "true electron density") | where,
        ),
        "ray_start": (
            ("ray", "slice_axis"),
            starts_m,
            about("m", "transmitter's x and y in the slice"),
        ),
        "ray_satellite": ("ray", links.satellite[rows], about("1", "index into satellite")),
    }


def _recorded_links(outcome: Outcome) -> tuple[Ints, Ints, Floats]:
    observations, transmitters = outcome.trial.observations, outcome.trial.broadcast.transmitters
    index = {name: k for k, name in enumerate(transmitters.satellites)}
    satellite = np.array([index.get(name, -1) for name in observations.satellites], int)[
        observations.satellite
    ]
    known, count = satellite >= 0, len(transmitters.satellites)
    keys, link = np.unique(
        (observations.row_epochs() * count + satellite)[known], return_inverse=True
    )
    bands = outcome.trial.world.inputs.bands
    cn0_dbhz = np.full((len(keys), len(BAND_NAMES) + 1), np.nan)  # the last for unknown signals
    band = np.array(
        [band_index(name, s) for name in observations.satellites for s in observations.signals], int
    )[observations.satellite.astype(int) * len(observations.signals) + observations.signal]
    np.fmax.at(cn0_dbhz, (link, band[known]), observations.cn0_dbhz[known])  # of several on a band
    return keys // count, keys % count, cn0_dbhz[:, [BAND_NAMES.index(name) for name in bands]]
