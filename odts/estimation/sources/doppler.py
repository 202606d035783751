"""Doppler, as a range rate: the predicted rate + the rates of the range error and the plasma."""

import math

from measurement.compiled import kernel
from measurement.links.predict import Link, rate_partials
from odts.estimation.blocks.errors import rate_of
from odts.estimation.screening.signals import RATE
from odts.estimation.sources.rays import Satellites
from odts.estimation.sources.rows import (
    DOPPLER,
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
def choose_doppler(satellites: Satellites, satellite: int, labels: Table[Row], n: int) -> int:
    """Label one row, on the first band that has a Doppler. Return the number of the next."""
    for band in range(len(satellites.bands.plasma_factor)):
        if math.isfinite(satellites.samples[satellite, band].value[RATE]):
            return choose_row(labels, n, DOPPLER, satellite, band, NONE)
    return n


@kernel
def fill_doppler(satellites: Satellites, link: Link, rows: Rows, n: int) -> None:
    """Fill a Doppler's row, in m/s."""
    row, ray = rows.labels[n], satellites.rays[link.satellite]
    sample = satellites.samples[link.satellite, row.band]
    advance = -satellites.bands.plasma_factor[row.band]  # plasma advances the carrier
    row.plasma = plasma_m_s = advance * ray.plasma_m_s
    start_row(rows, n, sample.value[RATE] - link.rate_m_s - plasma_m_s, sample.sigma[RATE] ** 2)
    add_receiver(rows, n, rate_partials(link))
    scale_m, scale_m_s = advance * ray.plasma_sigma_m, advance * ray.plasma_sigma_m_s
    add_error(rows, n, ray.ephemeris, *rate_of(rows.blocks[ray.ephemeris].time_s, 1.0, 0.0))
    add_error(rows, n, ray.plasma, *rate_of(rows.blocks[ray.plasma].time_s, scale_m, scale_m_s))
