"""Which band, or ionosphere-free pair of bands, a row is made of. A set of bands is a bit mask."""

from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats
from measurement.compiled import kernel
from measurement.systems import ionosphere_free_weights
from odts.estimation.assumptions import plasma_factors

_LEAST_RATIO = 1.1  # of two carriers: a closer pair would multiply the noise by over seven


class Bands(NamedTuple):
    plasma_factor: Floats  # each band's first-order delay, over L1's
    second_weight: Floats  # (band, second): its weight in their pair, or 0 if they make none


class Mix(NamedTuple):
    """One band, or two, with weights that add up to one. A lone band is also its own second."""

    band: tuple[int, int]
    weight: tuple[float, float]
    plasma_factor: float


def bands_of(band_hz: Floats) -> Bands:
    weights = np.zeros((len(band_hz), len(band_hz)))
    for i, j in zip(*np.triu_indices(len(band_hz)), strict=True):
        if max(band_hz[i] / band_hz[j], band_hz[j] / band_hz[i]) > _LEAST_RATIO:
            weights[i, j] = ionosphere_free_weights(band_hz[i], band_hz[j])[1]
    return Bands(plasma_factors(band_hz), weights)


@kernel
def first_band(bands: Bands, among: int) -> tuple[int, int]:
    """The first band of a set, and -1 for its second. Both are -1 if there is none."""
    for band in range(len(bands.plasma_factor)):
        if among >> band & 1:
            return band, -1
    return -1, -1


@kernel
def first_pair(bands: Bands, among: int) -> tuple[int, int]:
    """The first two bands of a set that make an ionosphere-free pair, or -1 for both."""
    for band in range(len(bands.plasma_factor)):
        for second in range(band + 1, len(bands.plasma_factor)):
            if among >> band & among >> second & 1 and bands.second_weight[band, second] != 0.0:
                return band, second
    return -1, -1


@kernel
def mix_of(bands: Bands, band: int, second: int) -> Mix:
    """The weights of a band alone, if `second` is -1, or else of the ionosphere-free pair."""
    first = np.int64(band)
    if second < 0:
        return Mix((first, first), (1.0, 0.0), bands.plasma_factor[band])  # type: ignore[arg-type]
    weight = bands.second_weight[band, second]
    return Mix((first, np.int64(second)), (1.0 - weight, weight), 0.0)  # type: ignore[arg-type]
