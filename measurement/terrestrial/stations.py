"""Tracking stations that are known by name, and the air above a station."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.environment.time import Epoch
from measurement.terrestrial.geodesy import Geodetic
from measurement.terrestrial.troposphere import niell_mapping, niell_troposphere_m

# Degrees north and east, and metres above WGS 84. docs/ground-tracking.md gives the sources.
STATIONS = {
    "Goldstone": (35.3398919, -116.8747992, 951.50),
    "Canberra": (-35.3984690, 148.9819697, 692.00),
    "Madrid": (40.4256257, -4.2540905, 837.08),
    "New Norcia": (-31.0482254, 116.1914978, 252.0),
    "Cebreros": (40.4526901, -4.3675499, 794.0),
    "Malargue": (-35.7760086, -69.3981934, 1550.0),
}
_ALIASES = {"dss24": "goldstone", "dss34": "canberra", "dss54": "madrid"}
_SINES = np.geomspace(0.02, 1.0, 120)  # of the elevations at which delays are tabulated
_GRADIENT = 0.0032  # in the mapping function of Chen and Herring (1997)


def without_accents(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))


def station_key(name: str) -> str:
    """A station's name in a form for comparing: no accents, case, punctuation or alias."""
    plain = re.sub(r"[\W_]+", "", without_accents(name)).casefold()
    return _ALIASES.get(plain, plain)


class Troposphere:
    """Saastamoinen's delays with Niell's mapping, tabulated for each station at one date."""

    def __init__(self, sites: Sequence[Geodetic], epoch: Epoch) -> None:
        from scipy.interpolate import CubicSpline

        angles = np.arcsin(_SINES)
        columns = [
            [
                niell_troposphere_m(epoch, 0.0, site, angles),
                niell_mapping(epoch, 0.0, site, angles)[1],
            ]
            for site in sites
        ]
        self._curves = CubicSpline(_SINES, np.array(columns).T)

    def along(self, station: Ints, sight: Floats) -> tuple[Floats, Floats]:
        """Each signal's delay (m), and its partial with respect to the wet delay at the zenith.

        Both have shape (signal, 2): a value and its rate per second. `sight` is `TwoWay.sight`, the
        unit vector to the spacecraft in east, north and up, and its rate.
        """
        sine, own = sight[:, 0, 2].clip(_SINES[0]), np.arange(len(station))
        value, slope = (self._curves(sine, order)[own, :, station] for order in (0, 1))
        both = np.stack([value, slope * sight[:, 1, 2:]], axis=-1)
        return both[:, 0], both[:, 1]


def tilt_factors(sight: Floats) -> Floats:
    """The delay that a tropospheric gradient of one metre adds, shape (signal, 2, 2).

    The second axis is the delay and its rate per second. The third is a gradient to the east and
    one to the north. `sight` is as in `Troposphere.along`.
    """
    level, level_rate, sine, sine_rate = (
        sight[:, 0, :2],
        sight[:, 1, :2],
        *sight[:, :, 2].T[..., None],
    )
    factor = 1.0 / (sine**2 + _GRADIENT)
    rate = factor * (level_rate - 2.0 * factor * sine * sine_rate * level)
    return np.stack([factor * level, rate], axis=1)
