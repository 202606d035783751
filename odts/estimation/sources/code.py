"""Pseudorange: predicted code + plasma + the satellite's range error + delays in both radios."""

import math

from measurement.compiled import kernel
from measurement.links.predict import Link, code_m, range_partials
from odts.estimation.screening import signals
from odts.estimation.sources.bands import first_band, first_pair, mix_of
from odts.estimation.sources.rays import Satellites
from odts.estimation.sources.rows import (
    CODE,
    Row,
    Rows,
    add_error,
    add_receiver,
    choose_row,
    start_row,
)
from odts.estimation.state import NONE
from odts.estimation.tables import Table


@kernel
def choose_code(satellites: Satellites, satellite: int, labels: Table[Row], n: int) -> int:
    """Label a satellite's pseudorange rows from row `n`, and return the number of the next.

    If bands are to be combined there is one row: a pair, or the first band if no pair is held.
    Otherwise there is a row for each band.
    """
    bands, held = satellites.bands, 0
    for band in range(len(bands.plasma_factor)):
        held |= math.isfinite(satellites.samples[satellite, band].value[signals.CODE]) << band
    if held and satellites.rules.combine:
        band, second = first_pair(bands, held)
        return choose_row(
            labels, n, CODE, satellite, band if band >= 0 else first_band(bands, held)[0], second
        )
    for band in range(len(bands.plasma_factor)):
        if held >> band & 1:
            n = choose_row(labels, n, CODE, satellite, band, NONE)
    return n


@kernel
def fill_code(satellites: Satellites, link: Link, spread_m2: float, rows: Rows, n: int) -> None:
    """Fill a pseudorange's row. `spread_m2` is the mean square error of the position."""
    row, ray = rows.labels[n], satellites.rays[link.satellite]
    mix = mix_of(satellites.bands, row.band, row.second)
    row.second_weight, row.plasma = mix.weight[1], mix.plasma_factor * ray.plasma_m
    residual_m = -mix.plasma_factor * ray.plasma_m
    variance_m2 = (spread_m2 / link.terms.range_m) ** 2  # the curvature, at a cold start
    for k in range(1 + (row.second >= 0)):
        sample = satellites.samples[link.satellite, mix.band[k]]
        predicted_m = code_m(satellites.constellation, link, mix.band[k])
        residual_m += mix.weight[k] * (sample.value[signals.CODE] - predicted_m)
        variance_m2 += (mix.weight[k] * sample.sigma[signals.CODE]) ** 2
    start_row(rows, n, residual_m, variance_m2)
    add_receiver(rows, n, range_partials(link))
    add_error(rows, n, ray.ephemeris, 1.0, 0.0)
    add_error(rows, n, ray.plasma, mix.plasma_factor * ray.plasma_sigma_m, 0.0)
    for block in satellites.code_biases[link.satellite]:
        if block >= 0:
            delay = rows.blocks[block].on_code
            share = mix.weight[0] * delay[mix.band[0]] + mix.weight[1] * delay[mix.band[1]]
            add_error(rows, n, block, share, 0.0)
