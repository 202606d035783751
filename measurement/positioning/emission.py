"""Each transmitter's position and clock when it sent a code.

The GPS time of emission is the time tag, less the pseudorange over c, less the transmitter's clock
bias. The receiver's clock bias is in both tag and pseudorange, and so cancels.
"""

from typing import NamedTuple

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.compiled import kernel
from measurement.constants import C_M_S
from measurement.constellation.table import (
    EphemerisTable,
    Transmitters,
    extra_sigma_m,
    find_segment,
    healthy,
    message_id,
    transmitter_clock,
    transmitter_state,
)
from measurement.links.relativity import orbit_clock_term_m
from measurement.positioning.ranges import BANDS_HZ, Ranges
from measurement.terrestrial.geodesy import in_reception_frame_m
from measurement.vectors import put_row


class Emissions(NamedTuple):
    """One row for each range; NaN without a usable message. Terms are signed to be added."""

    position_m: Floats  # Earth-fixed, in the frame of that instant
    t_s: Floats  # GPS time of emission
    clock_m: Floats  # minus c times the clock's bias, with its relativistic term
    segment: Floats  # an index into the segments of the transmitters' table
    message: Floats  # changes wherever orbit or clock jumps
    extra_sigma_m: Floats  # range error to add in quadrature, for a message that is old or poor

    def where(self, keep: Bools) -> "Emissions":
        return Emissions._make(column.compress(keep, axis=0) for column in self)


def emissions(transmitters: Transmitters, tag_s: Floats, ranges: Ranges) -> Emissions:
    """`transmitters` are in the frame of `itrs_to_frozen`, and numbered as `ranges` has them."""
    out = np.full((len(ranges.epoch), 8), np.nan)
    reading_s = tag_s[ranges.epoch] - ranges.code_m / C_M_S
    _emit(transmitters.table, ranges.satellite, reading_s, BANDS_HZ[ranges.band], out)
    position_m = in_reception_frame_m(out[:, :3], out[:, 3])  # the Earth's turn since the epoch
    return Emissions(position_m, *out[:, 3:].T)


def at_reception_m(position_m: Floats, receiver_m: Floats) -> Floats:
    """`Emissions.position_m` in the Earth-fixed frame of reception: the Sagnac effect."""
    return in_reception_frame_m(position_m, length_m(position_m - receiver_m) / C_M_S)


def length_m(vectors_m: Floats) -> Floats:
    """Along the last axis. For many short vectors, `np.linalg.norm` takes four times as long."""
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors_m, vectors_m)))


@kernel
def _emit(
    table: EphemerisTable, satellite: Ints, reading_s: Floats, hz: Floats, out: Floats
) -> None:
    for k in range(len(satellite)):
        segment = find_segment(table, satellite[k], reading_s[k])
        if segment >= 0 and healthy(table, segment, hz[k, 0]) and healthy(table, segment, hz[k, 1]):
            t_s = reading_s[k] - transmitter_clock(table, segment, reading_s[k])[0]
            position, velocity, acceleration = transmitter_state(table, segment, t_s)
            put_row(out, k, position)
            clock_m = C_M_S * transmitter_clock(table, segment, t_s)[0]
            clock_m += orbit_clock_term_m(position, velocity, acceleration)[0]
            out[k, 3], out[k, 4] = t_s, -clock_m
            out[k, 5], out[k, 6] = segment, message_id(table, segment)
            out[k, 7] = extra_sigma_m(table, segment)
