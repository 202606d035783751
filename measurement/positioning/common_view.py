"""Common-view time transfer: dt_1 - dt_2 = (p_1 - p_2 - (rho_1 - rho_2)) / c.

For each receiver, dt is its clock's bias, p its pseudorange and rho the modelled range (Beutler et
al., AIUB Technical Report 3/2011, equation 3). So p - rho gives that clock as one satellite shows
it, and the satellite's own clock error cancels in the difference between the receivers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from measurement.arrays import Floats, Ints
from measurement.constants import C_M_S
from measurement.constellation.table import Transmitters
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.model.checks import finite_array
from measurement.model.model import MeasurementModel
from measurement.model.options import Antennas, Options, StateIndices
from measurement.observations import Observations
from measurement.positioning.ground import GroundLinks
from measurement.positioning.ranges import BANDS_HZ, choose_ranges
from measurement.systems import BAND_NAMES, SYSTEMS, system_index

_PASSES = 3  # each shrinks the error of the reception time by v / c
_LARGEST_BIAS_S = 10.0


@dataclass(frozen=True, eq=False)
class ClockView:
    """A receiver's clock less GPS time, from each satellite at each epoch, in order of epoch."""

    epoch: Epoch
    tag_s: Floats  # the clock's reading after `epoch`
    satellite: NDArray[np.str_]
    clock_s: Floats
    sigma_s: Floats


@dataclass(frozen=True, eq=False)
class CommonView:
    """The first clock less the second, at each epoch with a satellite in common."""

    epoch: Epoch
    tag_s: Floats  # the first clock's reading after `epoch`
    difference_s: Floats
    sigma_s: Floats  # as if nothing cancelled between the two receivers
    satellites_used: Ints


def ground_view(links: GroundLinks) -> ClockView:
    """A station's clock, from `ground_links` at a known position or from a fix's own `links`."""
    clock_m = links.code_residual_m + links.terms.get("receiver_clock", 0.0)
    rows = np.isfinite(clock_m)
    columns = links.tag_s[links.row_epoch], links.names, clock_m / C_M_S, links.sigma_m / C_M_S
    tag_s, names, clock_s, sigma_s = (np.asarray(column)[rows] for column in columns)
    return ClockView(links.epoch, tag_s, names, clock_s, sigma_s)


def lunar_view(
    observations: Observations,
    transmitters: Transmitters,
    trajectory: Callable[[Floats], ArrayLike],
    options: Options | None = None,
    ionosphere_free: bool = False,
) -> ClockView:
    """The clock of a receiver in space or on the Moon, whose path is known.

    `trajectory` gives position and velocity, shape (n, 6) in the options' frame, at seconds of TDB
    after `transmitters.epoch`. The options also give antennas, plasma and visibility. Orbits of the
    centre of mass always get the transmitters' antenna offsets, as they do on the ground. The
    model always uses the relativistic convention, as real signals do.
    """
    epoch = transmitters.epoch
    ranges = choose_ranges(observations, ionosphere_free)
    ranges = ranges.where(np.isfinite(ranges.code_m))
    codes = [SYSTEMS[system_index(name)].signals for name in observations.satellites]
    digits = [[int(its[b].code[0]) if b in its else 1 for b in BAND_NAMES] for its in codes]
    digit = np.reshape(digits, (-1, len(BAND_NAMES)))[ranges.satellite[:, None], ranges.band]
    options = options or Options(gains=None)
    options = replace(
        options,
        antennas=options.antennas or (Antennas() if transmitters.centre_of_mass else None),
        convention="relativistic",
        time_scale="TDB",
        indices=StateIndices(),
        observables=["pseudorange"],
        signals=[str(band) for band in np.union1d(digit, [1])],
    )
    model = MeasurementModel(transmitters.select(observations.satellites), options)
    tag_s = observations.tag_s + (observations.epoch - epoch)
    tdb_s, states = epoch.tdb_offsets_s(tag_s), np.zeros((len(tag_s), 8))
    for _ in range(_PASSES):
        states[:, :6] = finite_array("the trajectory", trajectory(tdb_s), (len(tag_s), 6))
        links = model.precompute(tdb_s, states)
        table = np.full((2, len(tag_s), len(links.satellites), 10), np.nan)
        band = np.array([int(signal) for signal in links.signals])[links.signal]
        table[:, links.row_epochs(), links.satellite, band] = links.values.T[0], links.sigma.T[0]
        model_m, sigma_m = table[:, ranges.epoch[:, None], ranges.satellite[:, None], digit]
        clock_s = (ranges.code_m - ranges.combined(model_m)) / C_M_S
        rows = np.abs(clock_s) < _LARGEST_BIAS_S
        epochs, bias_s = _medians(ranges.epoch[rows], clock_s[rows])
        tdb_s[epochs] += tag_s[epochs] - bias_s - links.t_s[epochs]
    if not rows.any():
        raise InputError(
            f"no code has a modelled link within {_LARGEST_BIAS_S:g} s (left out: "
            f"{dict(links.left_out)}): give orbits and a trajectory for the observations' time"
        )
    names = np.array(observations.satellites)[ranges.satellite]
    tracked_m = options.loops.code_sigma_m(ranges.cn0_dbhz, BANDS_HZ[ranges.band])
    sigma_m = np.where((ranges.cn0_dbhz > 0.0) & (tracked_m > 0.0), tracked_m, sigma_m)
    sigma_s = np.linalg.norm(ranges.weight * sigma_m, axis=1) / C_M_S
    return ClockView(epoch, tag_s[ranges.epoch][rows], names[rows], clock_s[rows], sigma_s[rows])


def common_view(first: ClockView, second: ClockView, within_s: float = 0.02) -> CommonView:
    """The weighted mean over the satellites that both have, at tags `within_s` of each other.

    The second clock is read at its own tag, so its drift over that gap is part of the result.
    """
    their_tag_s = second.tag_s + (second.epoch - first.epoch)
    partner = np.full(len(first.tag_s), -1)
    for name in np.intersect1d(first.satellite, second.satellite):
        ours, theirs = (np.flatnonzero(view.satellite == name) for view in (first, second))
        between_s = (their_tag_s[theirs[1:]] + their_tag_s[theirs[:-1]]) / 2.0
        nearest = theirs[np.searchsorted(between_s, first.tag_s[ours])]
        near = np.abs(their_tag_s[nearest] - first.tag_s[ours]) <= within_s
        partner[ours[near]] = nearest[near]
    rows = np.flatnonzero(partner >= 0)
    if not len(rows):
        raise InputError(
            f"the two receivers never have the same satellite within {within_s:g} s: "
            "give observations of the same time, or a wider `within_s`"
        )
    tag_s, group, count = np.unique(first.tag_s[rows], return_inverse=True, return_counts=True)
    weight = 1.0 / (first.sigma_s[rows] ** 2 + second.sigma_s[partner[rows]] ** 2)
    total = np.bincount(group, weight)
    sums = np.bincount(group, weight * (first.clock_s[rows] - second.clock_s[partner[rows]]))
    return CommonView(first.epoch, tag_s, sums / total, 1.0 / np.sqrt(total), count)


def _medians(epoch: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The epochs that have values, and a middle one of each."""
    epochs, first, count = np.unique(epoch, return_index=True, return_counts=True)
    return epochs, values[np.lexsort((values, epoch))][first + count // 2]
