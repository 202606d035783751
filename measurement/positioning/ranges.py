"""One code and one phase range for each satellite at each epoch, from the signals tracked."""

from typing import NamedTuple

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.observations import Observations
from measurement.receiver.observables import phase_range_m
from measurement.systems import (
    BAND_HZ,
    BAND_NAMES,
    SYSTEMS,
    band_index,
    ionosphere_free_weights,
    system_index,
)

BANDS_HZ = np.array(BAND_HZ)
# The higher and the lower frequencies in use. No message gives the group delays of other bands.
_UPPER, _LOWER = ("L1", "B1I"), ("L2", "L5", "B3I", "E5b")
_ATTRIBUTES = "CQXBILSWPYZ"  # a RINEX code's last letter, best first: civil signals lead
_CLOCK_ATTRIBUTES = "WPY" + _ATTRIBUTES  # GPS clocks refer to the P(Y) codes


class Ranges(NamedTuple):
    """Rows are in order of epoch and satellite. Each combines two bands; a weight may be zero."""

    epoch: Ints
    satellite: Ints
    band: Ints  # (row, 2): indices into `BANDS_HZ`
    weight: Floats  # (row, 2)
    code_m: Floats
    phase_m: Floats  # NaN without a phase on the code's bands
    cn0_dbhz: Floats  # (row, 2): of each code, or NaN
    lost_lock: Bools  # the phase does not continue that of the epoch before

    def where(self, keep: Bools) -> "Ranges":
        return Ranges._make(column.compress(keep, axis=0) for column in self)

    def combined(self, by_band: Floats) -> Floats:
        """The same combination of values given for each band, shape (row, 2)."""
        return np.asarray(np.sum(self.weight * by_band, axis=1))


def choose_ranges(
    observations: Observations, ionosphere_free: bool, smoothed: bool = False
) -> Ranges:
    """Each satellite's range on an upper band, with a lower one too if `ionosphere_free`.

    The bands that a system's clocks refer to are preferred. Code is NaN where it is lacking.
    """
    o, epoch = observations, observations.row_epochs()
    starts = np.diff(epoch * len(o.satellites) + o.satellite, prepend=-1) != 0
    group = np.cumsum(starts) - 1
    shape = len(o.satellites), len(o.signals)
    bands = np.reshape(
        [band_index(name, code) for name in o.satellites for code in o.signals], shape
    )
    row_band = bands[o.satellite, o.signal].astype(np.int64)
    clocks = [SYSTEMS[system_index(name)].clock_bands for name in o.satellites]
    own = np.reshape([[band in pair for band in BAND_NAMES] for pair in clocks], (-1, len(BAND_HZ)))
    band_rank = row_band + len(BAND_HZ) * ~own[o.satellite, row_band].astype(bool)

    def best(usable: Bools, attributes: str) -> Ints:
        """The preferred usable row of each satellite at each epoch, or -1."""
        ranks = np.array([(attributes + name[1:]).index(name[1:]) for name in o.signals], np.int64)
        rank, rows = band_rank * 32 + ranks[o.signal], np.full(int(starts.sum()), -1)
        found = np.flatnonzero(usable)
        for level in np.flatnonzero(np.bincount(rank[found]))[::-1]:
            these = found[rank[found] == level]
            rows[group[these]] = these
        return rows

    def taken(column: Floats | Ints | Bools, rows: Ints, absent: float) -> Floats:
        return np.where(rows >= 0, column[rows], absent)

    # A P(Y) code often comes without a phase, and so cannot be smoothed.
    attributes = _CLOCK_ATTRIBUTES if ionosphere_free and not smoothed else _ATTRIBUTES
    has_code, has_phase = o.pseudorange_m > 0.0, np.isfinite(o.phase_cycles)
    upper, lower = (np.isin(row_band, [*map(BAND_NAMES.index, its)]) for its in (_UPPER, _LOWER))
    wanted = upper, lower if ionosphere_free else upper
    code = np.column_stack([best(has_code & rows, attributes) for rows in wanted])
    band = taken(row_band, code, 0).astype(np.int64)
    phase = np.column_stack(
        [best(has_phase & (row_band == its[group]), _CLOCK_ATTRIBUTES) for its in band.T]
    )
    weight, paired = np.tile([1.0, 0.0], (len(band), 1)), ionosphere_free & (code[:, 1] >= 0)
    weight[paired] = np.transpose(ionosphere_free_weights(*BANDS_HZ[band[paired]].T))
    phase_m = phase_range_m(taken(o.phase_cycles, phase, np.nan), BANDS_HZ[band])

    epoch, satellite = epoch[starts], o.satellite[starts].astype(np.int64)
    order = np.argsort(satellite, kind="stable")
    steps = np.diff(
        np.column_stack([satellite, epoch, taken(o.signal, phase, np.nan)])[order], axis=0
    )
    lost_lock = np.ones(len(epoch), bool)
    lost_lock[order[1:]] = (steps != (0, 1, 0, 0)).any(axis=1)
    return Ranges(
        epoch,
        satellite,
        band,
        weight,
        np.sum(weight * taken(o.pseudorange_m, code, np.nan), axis=1),
        np.sum(weight * phase_m, axis=1),
        taken(o.cn0_dbhz, code, np.nan),
        lost_lock | taken(o.lost_lock, phase, True).any(axis=1),
    )
