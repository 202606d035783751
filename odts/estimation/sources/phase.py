"""Carrier phase: differenced in time (TDCP), or as it is, with an ambiguity.

TDCP    = predicted phase now - predicted phase at the clone + the change of the slow errors
carrier = predicted phase + the slow errors + the ambiguity

A pair of bands has three times one band's noise, but that averages out, and the error of the
plasma's model does not: it is much the same on every pass. So a pair is preferred.
Under the phase mask the plasma changes too fast for one band, and only a pair serves.
"""

import math
from typing import Annotated, NamedTuple

from measurement.arrays import Floats
from measurement.compiled import kernel
from measurement.constants import C_M_S
from measurement.constellation.table import message_id
from measurement.links.predict import Link, phase_m, range_partials
from odts.estimation.blocks.errors import change_since
from odts.estimation.screening.signals import CODE, PHASE, Sample
from odts.estimation.sources.bands import Mix, first_band, first_pair, mix_of
from odts.estimation.sources.rays import Ray, Satellites, is_clear
from odts.estimation.sources.rows import (
    CARRIER,
    TDCP,
    Row,
    Rows,
    add_error,
    add_receiver,
    choose_row,
    start_row,
)
from odts.estimation.state import BIAS, VELOCITY, Block
from odts.estimation.tables import Table


class Opening:
    """The first epoch of a TDCP pair."""

    epoch: int  # or -1 if the pair has been given up
    tag_s: float  # inf while no pair is open
    tdb_s: float
    velocity: Annotated[Floats, ("f8", 3)]


class Pair(NamedTuple):
    """The two epochs of a TDCP. No epoch is in two pairs, since their noise would be correlated."""

    clone: int  # the number of that block, or -1 without TDCP
    span_s: float
    opening: Table[Opening]
    rays: Table[Ray]  # these two as they were at the opening
    samples: Table[Sample]


@kernel
def choose_tdcp(
    satellites: Satellites, pair: Pair, satellite: int, labels: Table[Row], n: int
) -> int:
    """Label a TDCP row if the satellite kept its message and its arc since the pair opened."""
    ray, then, table = (
        satellites.rays[satellite],
        pair.rays[satellite],
        satellites.constellation.table,
    )
    if then.epoch != pair.opening[0].epoch or message_id(table, then.segment) != message_id(
        table, ray.segment
    ):
        return n
    lone, both = _choices(satellites, satellite, then, pair.samples)
    paired = both[0] >= 0 and (satellites.rules.combine_tdcp or lone[0] < 0)
    band, second = both if paired else lone
    if band < 0:
        return n
    choose_row(labels, n, TDCP, satellite, band, second)
    labels[n].since = then.epoch
    return n + 1


@kernel
def fill_tdcp(
    satellites: Satellites, pair: Pair, before: Link, link: Link, rows: Rows, n: int
) -> None:
    """Fill a TDCP row. `before` is the link at the clone, and `link` the one at this epoch."""
    row, ray, then = rows.labels[n], satellites.rays[link.satellite], pair.rays[link.satellite]
    mix, span_s = mix_of(satellites.bands, row.band, row.second), ray.predicted_s - then.predicted_s
    first_m, first_m2 = _phase_residual(satellites, pair.samples, then, before, mix)
    second_m, second_m2 = _phase_residual(satellites, satellites.samples, ray, link, mix)
    ephemeris, advance = rows.blocks[ray.ephemeris], -mix.plasma_factor
    of_range = change_since(span_s / ephemeris.time_s, 1.0, 1.0)
    scales_m = advance * then.plasma_sigma_m, advance * ray.plasma_sigma_m
    of_plasma = change_since(span_s / rows.blocks[ray.plasma].time_s, *scales_m)
    left_open_m2 = ephemeris.walk * span_s + ephemeris.sigma**2 * of_range[2] + of_plasma[2]
    row.second_weight, row.plasma = mix.weight[1], advance * (ray.plasma_m - then.plasma_m)
    start_row(rows, n, second_m - first_m, first_m2 + second_m2 + left_open_m2)
    late, early, clone = range_partials(link), range_partials(before), rows.blocks[pair.clone].first
    for i in range(3):
        rows.jacobian[n, i], rows.jacobian[n, clone + i] = late.position[i], -early.position[i]
        rows.jacobian[n, VELOCITY + i] = -link.bias_m / C_M_S * late.position[i]  # as in the clone
    rows.jacobian[n, BIAS], rows.jacobian[n, clone + 3] = late.bias, -early.bias
    add_error(rows, n, ray.ephemeris, of_range[0], of_range[1])
    add_error(rows, n, ray.plasma, of_plasma[0], of_plasma[1])


@kernel
def follow_arc(satellites: Satellites, satellite: int, ambiguity: Block) -> None:
    """Before the step: start the ambiguity afresh, at phase minus code, where a new arc starts."""
    ray, samples = satellites.rays[satellite], satellites.samples
    lone, both = _choices(satellites, satellite, ray, samples)
    band, second = both if both[0] >= 0 else lone
    mix = mix_of(satellites.bands, max(band, 0), second)
    arc = max(samples[satellite, mix.band[0]].arc, samples[satellite, mix.band[1]].arc)
    if band >= 0 and (arc, band, second) == (ray.arc, ray.arc_bands[0], ray.arc_bands[1]):
        return
    start_m = 0.0
    for k in range(2):
        value = samples[satellite, mix.band[k]].value
        start_m += mix.weight[k] * (value[PHASE] - value[CODE])
    usable = band >= 0 and math.isfinite(start_m)
    ray.arc, ray.arc_bands[0], ray.arc_bands[1] = arc if usable else -1, band, second
    ambiguity.restart, ambiguity.value = True, start_m if usable else 0.0


@kernel
def choose_carrier(ray: Ray, satellite: int, labels: Table[Row], n: int) -> int:
    if ray.arc < 0:
        return n
    return choose_row(labels, n, CARRIER, satellite, ray.arc_bands[0], ray.arc_bands[1])


@kernel
def fill_carrier(satellites: Satellites, link: Link, rows: Rows, n: int) -> None:
    """Fill the row of an undifferenced phase, in metres."""
    row, ray = rows.labels[n], satellites.rays[link.satellite]
    mix = mix_of(satellites.bands, row.band, row.second)
    row.second_weight, row.plasma = mix.weight[1], -mix.plasma_factor * ray.plasma_m
    start_row(rows, n, *_phase_residual(satellites, satellites.samples, ray, link, mix))
    add_receiver(rows, n, range_partials(link))
    add_error(rows, n, ray.ephemeris, 1.0, 0.0)
    add_error(rows, n, ray.plasma, -mix.plasma_factor * ray.plasma_sigma_m, 0.0)
    add_error(rows, n, ray.ambiguity, 1.0, 0.0)


@kernel
def _choices(
    satellites: Satellites, satellite: int, then: Ray, earlier: Table[Sample]
) -> tuple[tuple[int, int], tuple[int, int]]:
    """The first lone band, and the first pair of bands, whose phase can be used; -1 for none.

    It must be unbroken since `earlier`, and its ray must pass the mask both now and `then`.
    """
    ray = satellites.rays[satellite]
    bands, rules, unbroken = satellites.bands, satellites.rules, 0
    for band in range(len(bands.plasma_factor)):
        unbroken |= (
            0 <= satellites.samples[satellite, band].arc == earlier[satellite, band].arc
        ) << band
    return (
        first_band(bands, unbroken * (min(ray.height_m, then.height_m) >= rules.phase_mask_m)),
        first_pair(bands, unbroken * (is_clear(rules, ray) and is_clear(rules, then))),
    )


@kernel
def _phase_residual(
    satellites: Satellites, samples: Table[Sample], ray: Ray, link: Link, mix: Mix
) -> tuple[float, float]:
    """Measured less predicted phase (m), and its variance."""
    residual_m, variance_m2 = mix.plasma_factor * ray.plasma_m, 0.0
    for k in range(1 + (mix.weight[1] != 0.0)):
        sample = samples[link.satellite, mix.band[k]]
        predicted_m = phase_m(satellites.constellation, link, mix.band[k])
        residual_m += mix.weight[k] * (sample.value[PHASE] - predicted_m)
        variance_m2 += (mix.weight[k] * sample.sigma[PHASE]) ** 2
    return residual_m, variance_m2
