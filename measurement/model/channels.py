"""Which links are received at each epoch, and how long their light takes."""

import math
from typing import NamedTuple

import numpy as np

from measurement.antennas.link_budget import LinkBudget
from measurement.arrays import Bools, Floats, Ints
from measurement.compiled import kernel
from measurement.constants import C_M_S
from measurement.constellation.table import EphemerisTable, find_segment, healthy
from measurement.links.batch import Endpoints, endpoint_at
from measurement.links.light_time import solve_light_time
from measurement.links.survey import first_in_the_way, weigh
from measurement.vectors import norm

# Why a link is left out. One count for each occluding body follows these.
CAUSES = ("no valid ephemeris", "no signal", "under the C/N0 threshold")
_NO_EPHEMERIS, _NO_SIGNAL, _WEAK, _FIRST_BODY = range(4)


class Rules(NamedTuple):
    """The options, as the kernel takes them."""

    tolerance_s: float
    max_iterations: int
    min_cn0_dbhz: float  # NaN for no threshold
    band: Ints  # (satellite, signal): its band; -1 if the system has no such signal
    weighed: int  # the link budget has this many of the first bands; C/N0 is unknown on the others
    band_hz: Floats


class Channels(NamedTuple):
    """One entry for each link that is received."""

    labels: Ints  # as `itemise` takes them
    epoch: Ints
    satellite: Ints
    signal: Ints
    converged: Bools
    light_time_s: Floats
    cn0_dbhz: Floats


def build_channels(
    table: EphemerisTable, budget: LinkBudget, rules: Rules, ends: Endpoints, bodies: Floats
) -> tuple[Channels, Ints]:
    """The links, and the count left out for each cause. `bodies` has a table for each epoch."""
    most = len(ends.t_s) * rules.band.size  # memory never written to costs nothing
    labels, numbers = np.empty((6, most), np.int64), np.empty((2, most))
    left_out = np.zeros(_FIRST_BODY + bodies.shape[1], np.int64)
    by_band = np.empty(rules.weighed)
    count = _build(table, budget, rules, ends, bodies, by_band, labels, numbers, left_out)
    epoch, satellite, _, _, signal, converged = labels[:, :count]
    columns = labels[:4, :count], epoch, satellite, signal, converged == 1, *numbers[:, :count]
    return Channels._make(columns), left_out


@kernel
def _build(
    table: EphemerisTable,
    budget: LinkBudget,
    rules: Rules,
    ends: Endpoints,
    bodies: Floats,
    by_band_dbhz: Floats,
    labels: Ints,
    numbers: Floats,
    left_out: Ints,
) -> int:
    count = 0
    satellites, signals = rules.band.shape
    for k in range(len(ends.t_s)):
        end, origin = endpoint_at(ends, k)
        here = end.reception.position
        for satellite in range(satellites):
            # Any transmitter's light time is within 0.1 s of the geocentre's.
            segment = find_segment(table, satellite, ends.t_s[k] - norm(here) / C_M_S)
            if segment < 0:
                left_out[_NO_EPHEMERIS] += signals
                continue
            path = solve_light_time(
                table, segment, end.reception, origin, rules.tolerance_s, rules.max_iterations
            )
            body = first_in_the_way(bodies[k], path.position, here)
            if body >= 0:
                left_out[_FIRST_BODY + body] += signals
                continue
            if rules.weighed:
                weigh(budget, satellite, path, end, by_band_dbhz)
            for signal in range(signals):
                band = rules.band[satellite, signal]
                cn0_dbhz = by_band_dbhz[band] if 0 <= band < rules.weighed else math.nan
                if band < 0 or cn0_dbhz == -math.inf:
                    left_out[_NO_SIGNAL] += 1
                elif not healthy(table, segment, rules.band_hz[band]):
                    left_out[_NO_EPHEMERIS] += 1
                elif cn0_dbhz <= rules.min_cn0_dbhz:
                    left_out[_WEAK] += 1
                else:
                    labels[0, count], labels[1, count], labels[2, count] = k, satellite, band
                    labels[3, count], labels[4, count] = segment, signal
                    labels[5, count] = path.converged
                    numbers[0, count], numbers[1, count] = path.light_time_s, cn0_dbhz
                    count += 1
    return count
