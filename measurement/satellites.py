"""The kinds of navigation satellite, called blocks: what each sends, and how well it keeps time.

docs/antennas.md and docs/transmitters.md give the source of each figure, and mark the assumed.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple


class Block(NamedTuple):
    """One kind of satellite."""

    system: str  # its letter
    power_dbw: Mapping[str, float]  # by band; it is silent on the others
    pattern: str  # the built-in pattern whose shape it has
    beam_width: float  # its beam's width, as a multiple of that pattern's
    white_fm_m2_s: float  # the density of its clock's random walk in phase
    # What a filter should assume, rounded up from real broadcast minus precise products:
    assumed_white_fm_m2_s: float
    range_error_m: float  # of broadcast orbit and clock, along a ray to the Moon
    # With no group delays: what is left in the L1/L5 combination, and the delay on L1.
    unknown_delays_m: tuple[float, float]
    # The antenna from the centre of mass, along the IGS axes: x, y, z, and z on the lower bands.
    offset_m: tuple[float, float, float, float]
    # By band, the mean and the spread over satellites of what TGD or BGD leaves in the code.
    code_bias_m: Mapping[str, tuple[float, float]] = {}


# IIA's clock is a caesium's, 1e-11 at one second, and IIF's assumed noise allows for the two of
# its twelve that run on caesium. Galileo's beam is narrowed as the Earth's limb is. BeiDou's names
# give the generation and the orbit: medium, inclined geosynchronous or geostationary.
# fmt: off
BLOCKS = {
    "IIA": Block("G", {"L1": 14.3},
        "IIA", 1.0, 9e-6, 1.5e-5, 2.0, (1.5, 2.5), (0.279, 0.0, 2.564, 2.564)),
    "IIR": Block("G", {"L1": 17.3},
        "IIR", 1.0, 1.3e-5, 1.5e-5, 0.8, (1.5, 2.5), (0.0, 0.0, 1.308, 1.308),
        {"L1": (0.2, 0.25)}),
    "IIR-M": Block("G", {"L1": 18.8, "L2": 16.7},
        "IIR-M", 1.0, 1.5e-5, 1.5e-5, 0.8, (1.5, 2.5), (0.0, 0.0, 0.847, 0.847),
        {"L1": (0.18, 0.06)}),
    "IIF": Block("G", {"L1": 16.2, "L5": 19.2, "L2": 14.1},
        "IIF", 1.0, 2.5e-7, 6e-6, 0.7, (1.5, 2.5), (0.394, 0.0, 1.6, 1.6),
        {"L1": (0.23, 0.25), "L5": (-2.36, 0.84)}),
    "III": Block("G", {"L1": 18.8, "L5": 21.8, "L2": 18.2},
        "IIF", 1.0, 1.6e-7, 2.5e-7, 0.6, (1.5, 2.5), (0.004, -0.018, 1.232, 0.779),
        {"L1": (0.06, 0.05), "L5": (2.13, 0.35)}),
    "Galileo": Block("E", {"L1": 14.0, "L5": 14.0, "E5b": 14.0, "E6": 14.0, "E5": 17.0},
        "IIR-M", 12.4 / 13.8, 1.2e-7, 2e-7, 0.3, (0.3, 1.5), (0.123, -0.01, 0.73, 0.604),
        {"L1": (0.0, 0.1), "L5": (0.0, 0.1)}),
    "BDS-2": Block("C", {"B1I": 12.0, "B3I": 12.0, "E5b": 12.0},
        "IIF", 19.0 / 23.5, 1.6e-6, 5e-6, 2.0, (3.0, 5.0), (0.6, 0.0, 1.1, 1.1)),
    "BDS-3M": Block("C", {"L1": 14.0, "L5": 15.5, "B1I": 12.0, "B3I": 12.0},
        "IIF", 25.0 / 23.5, 1.2e-7, 3e-7, 0.7, (3.0, 5.0), (-0.1, 0.0, 1.3, 1.3),
        {"L1": (0.8, 0.6), "L5": (-3.3, 2.8)}),
    "BDS-3I": Block("C", {"L1": 13.0, "L5": 14.8, "B1I": 12.0, "B3I": 12.0},
        "IIF", 19.0 / 23.5, 1.2e-7, 3e-7, 0.7, (3.0, 5.0), (-0.1, -0.3, 2.0, 2.0),
        {"L1": (0.7, 0.35), "L5": (-4.1, 0.35)}),
    "BDS-3G": Block("C", {"B1I": 12.0, "B3I": 12.0},
        "IIF", 19.0 / 23.5, 1.2e-7, 3e-7, 2.0, (3.0, 5.0), (0.0, 0.0, 2.0, 2.0)),
    "QZSS": Block("J", {"L1": 17.2, "L5": 19.9, "L2": 16.6, "E6": 18.0},
        "IIF", 22.0 / 23.5, 3.5e-7, 5e-7, 0.8, (1.5, 2.5), (0.0, 0.0, 3.2, 3.2),
        {"L1": (0.0, 0.1), "L5": (-0.1, 0.45)}),
}
# fmt: on


def code_bias_m(block: str, band: str, corrected: bool) -> tuple[float, float]:
    """The mean and spread of a code's bias, with or without a measured correction."""
    return (0.0, 0.1) if corrected else BLOCKS[block].code_bias_m.get(band, (0.0, 0.4))


def code_bias_sigma_m(block: str, band: str, corrected: bool) -> float:
    """What a filter should assume that takes each satellite's bias to be its own."""
    return math.hypot(*code_bias_m(block, band, corrected))
