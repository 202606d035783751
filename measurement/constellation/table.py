"""Transmitter orbits and clocks as a table of segments, whatever their source.

Times are seconds of GPS time after the epoch. States are geocentric and inertial.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Bools, Floats, Ints, Vec
from measurement.compiled import kernel
from measurement.environment.time import Epoch
from measurement.systems import BAND_HZ
from measurement.vectors import scale

TERMS = 10

# The columns of a segment.
BEGIN, END = 0, 1  # it is valid for BEGIN <= t < END
CENTRE, RADIUS = 2, 3  # its polynomials are in tau = (t - CENTRE) / RADIUS
MESSAGE_ID = 4
BIAS, DRIFT, AGEING = 5, 6, 7  # the clock, in powers of t - CENTRE
FIRST_SAMPLE, LAST_SAMPLE = 8, 9  # rows of `clock_samples` that add to it; none if they are equal
UNHEALTHY = 10  # a bit for each band whose signal must not be used
EXTRA_SIGMA = 11  # see `extra_sigma_m`
CORRECTED = 12  # a bit for each band whose delay was measured, and not scaled from another band's
DATUM = 13  # the delay of the system's `clock_bands` combination: zero for a precise clock
DELAY = 14  # the group delay on each band, in seconds
POSITION = DELAY + len(BAND_HZ)  # x, y and z for each power of tau
DELAYS = slice(DELAY, POSITION)
WIDTH = POSITION + 3 * TERMS


class EphemerisTable(NamedTuple):
    """Piecewise Chebyshev fits, expanded in powers of tau so that Horner's rule evaluates them."""

    first: Ints  # satellite k owns segments first[k] to first[k + 1] - 1, in order of time
    segments: Floats  # (segment, WIDTH)
    clock_samples: Floats  # (sample, 2): time and bias, in seconds


@kernel
def find_segment(table: EphemerisTable, satellite: int, t_s: float) -> int:
    """The segment that holds `t_s`, or -1 where the satellite has no valid orbit and clock."""
    low = high = 0
    if 0 <= satellite < len(table.first) - 1:
        low, high = table.first[satellite], table.first[satellite + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        if table.segments[middle, BEGIN] <= t_s:
            low = middle
        else:
            high = middle
    found = -1
    if low < high and table.segments[low, BEGIN] <= t_s < table.segments[low, END]:
        found = low
    return found


@kernel
def transmitter_state(table: EphemerisTable, segment: int, t_s: float) -> tuple[Vec, Vec, Vec]:
    """Position (m), velocity (m/s) and acceleration (m/s^2), up to 30 s outside the segment."""
    c = table.segments
    rate = 1.0 / c[segment, RADIUS]
    tau = (t_s - c[segment, CENTRE]) * rate
    x = y = z = dx = dy = dz = ddx = ddy = ddz = 0.0
    for power in range(TERMS):
        k = WIDTH - 3 - 3 * power
        ddx, ddy, ddz = ddx * tau + dx, ddy * tau + dy, ddz * tau + dz
        dx, dy, dz = dx * tau + x, dy * tau + y, dz * tau + z
        x = x * tau + c[segment, k]
        y = y * tau + c[segment, k + 1]
        z = z * tau + c[segment, k + 2]
    return (x, y, z), scale(rate, (dx, dy, dz)), scale(2.0 * rate * rate, (ddx, ddy, ddz))


@kernel
def transmitter_clock(table: EphemerisTable, segment: int, t_s: float) -> tuple[float, float]:
    """Bias (s) and drift (s/s), without the relativistic term or the group delay."""
    c, samples = table.segments, table.clock_samples
    dt = t_s - c[segment, CENTRE]
    bias = c[segment, BIAS] + dt * (c[segment, DRIFT] + dt * c[segment, AGEING])
    drift = c[segment, DRIFT] + 2.0 * dt * c[segment, AGEING]
    low, high = int(c[segment, FIRST_SAMPLE]), int(c[segment, LAST_SAMPLE])
    if low < high:
        while high - low > 1:
            middle = (low + high) >> 1
            if samples[middle, 0] <= t_s:
                low = middle
            else:
                high = middle
        slope = (samples[high, 1] - samples[low, 1]) / (samples[high, 0] - samples[low, 0])
        bias += samples[low, 1] + slope * (t_s - samples[low, 0])
        drift += slope
    return bias, drift


@kernel
def group_delay_s(table: EphemerisTable, segment: int, frequency_hz: float) -> float:
    """What a signal on this carrier subtracts from the clock.

    Outside the known bands, it follows 1/f^2 through the delays on the first two.
    """
    c = table.segments
    for band in range(len(BAND_HZ)):
        if BAND_HZ[band] == frequency_hz:
            return float(c[segment, DELAY + band])
    share = ((BAND_HZ[0] / frequency_hz) ** 2 - 1.0) / ((BAND_HZ[0] / BAND_HZ[1]) ** 2 - 1.0)
    return float(c[segment, DELAY] + share * (c[segment, DELAY + 1] - c[segment, DELAY]))


@kernel
def healthy(table: EphemerisTable, segment: int, frequency_hz: float) -> bool:
    """Whether the satellite's messages let the signal on this carrier be used."""
    flags = int(table.segments[segment, UNHEALTHY])
    for band in range(len(BAND_HZ) if flags else 0):
        if BAND_HZ[band] == frequency_hz:
            return not flags >> band & 1
    return True


@kernel
def extra_sigma_m(table: EphemerisTable, segment: int) -> float:
    """Range error to add in quadrature to the usual, for a message that is old or poor."""
    return float(table.segments[segment, EXTRA_SIGMA])


@kernel
def message_id(table: EphemerisTable, segment: int) -> int:
    """Equal for two segments exactly when orbit and clock are continuous between them."""
    return int(table.segments[segment, MESSAGE_ID])


@kernel
def _find_all(table: EphemerisTable, satellite: Ints, t_s: Floats, segment: Ints) -> None:
    for k in range(len(t_s)):
        segment[k] = find_segment(table, satellite[k], t_s[k])


@kernel
def _evaluate_all(table: EphemerisTable, segment: Ints, t_s: Floats, out: Floats) -> None:
    for k in range(len(t_s)):
        if segment[k] >= 0:
            position, velocity, _ = transmitter_state(table, segment[k], t_s[k])
            out[k, 0], out[k, 1], out[k, 2] = position
            out[k, 3], out[k, 4], out[k, 5] = velocity
            out[k, 6] = transmitter_clock(table, segment[k], t_s[k])[0]


def evaluate(table: EphemerisTable, segment: ArrayLike, t_s: ArrayLike) -> Floats:
    """Position, velocity and clock bias, shape (..., 7), from the given segments; NaN for -1."""
    segments, times, shape = _flat(segment, t_s)
    out = np.full((len(times), 7), np.nan)
    _evaluate_all(table, segments, times, out)
    return out.reshape(*shape, 7)


def _flat(index: ArrayLike, t_s: ArrayLike) -> tuple[Ints, Floats, tuple[int, ...]]:
    indices, times = np.broadcast_arrays(np.asarray(index, np.int64), np.asarray(t_s, float))
    return indices.flatten(), times.flatten(), times.shape


@dataclass(frozen=True, eq=False)
class Transmitters:
    """The orbits and clocks of named satellites over a span of time.

    The methods broadcast an index into `satellites` against `t_s`.
    """

    epoch: Epoch
    satellites: tuple[str, ...]
    table: EphemerisTable
    centre_of_mass: bool  # true for precise orbits; broadcast ones give the antenna
    has_group_delays: bool
    left_out: Mapping[str, int]  # counts by cause

    def segments(self, satellite_index: ArrayLike, t_s: ArrayLike) -> Ints:
        """Rows of the table; -1 where there is no valid orbit and clock."""
        satellites, times, shape = _flat(satellite_index, t_s)
        segment = np.empty_like(satellites)
        _find_all(self.table, satellites, times, segment)
        return segment.reshape(shape)

    def states(self, satellite_index: ArrayLike, t_s: ArrayLike) -> Floats:
        """Inertial position (m) and velocity (m/s), shape (..., 6); NaN where invalid."""
        return evaluate(self.table, self.segments(satellite_index, t_s), t_s)[..., :6].copy()

    def clocks_s(self, satellite_index: ArrayLike, t_s: ArrayLike) -> Floats:
        """Clock bias without the relativistic term or the group delay; NaN where invalid."""
        return evaluate(self.table, self.segments(satellite_index, t_s), t_s)[..., 6].copy()

    def message_ids(self, satellite_index: ArrayLike, t_s: ArrayLike) -> Ints:
        """Numbers that change wherever orbit or clock jumps; -1 where invalid."""
        ids = np.append(self.table.segments[:, MESSAGE_ID], -1).astype(np.int64)
        return np.asarray(ids[self.segments(satellite_index, t_s)])

    def owners(self) -> Ints:
        """The index of each segment's satellite."""
        return np.repeat(np.arange(len(self.satellites)), np.diff(self.table.first))

    def corrected(self) -> Bools:
        """Whether each (satellite, band) has a measured delay throughout."""
        flags = np.full(len(self.satellites), -1)
        np.bitwise_and.at(flags, self.owners(), self.table.segments[:, CORRECTED].astype(int))
        return np.asarray(flags[:, None] >> np.arange(len(BAND_HZ)) & 1 == 1)

    def with_segments(self, segments: Floats) -> Self:
        """The same satellites and times, with other values."""
        return replace(self, table=self.table._replace(segments=segments))

    def select(self, satellites: Sequence[str]) -> Self:
        """Exactly these satellites in this order. One that is absent here is never valid."""
        first = self.table.first
        owned = {name: range(first[k], first[k + 1]) for k, name in enumerate(self.satellites)}
        ranges = [owned.get(name, range(0)) for name in satellites]
        table = self.table._replace(
            first=np.cumsum([0, *map(len, ranges)], dtype=np.int64),
            segments=self.table.segments[[row for rows in ranges for row in rows]],
        )
        return replace(self, satellites=tuple(map(str, satellites)), table=table)
