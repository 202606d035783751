"""The transmitters as LuGRE heard them: corrections to the nominal powers and patterns.

benchmarks/lugre_budget.py fits them, and docs/antennas.md says how well they hold. What is common
to all blocks is taken as that receiver's own loss, and is not here.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from measurement.antennas.gain import GainTable
from measurement.antennas.link_budget import LinkBudget
from measurement.antennas.patterns import LOWER_BAND_WIDENING, STEP_DEG, shape_dbi
from measurement.arrays import Floats
from measurement.satellites import BLOCKS


class Correction(NamedTuple):
    power_db: float = 0.0
    width: float = 1.0  # of the whole pattern
    near_db: float = 0.0  # on the side lobes, out to about 50 deg
    far_db: float = 0.0  # and beyond


Corrections = Mapping[tuple[str, int], Correction]  # by block, and 0 for upper bands or 1 for lower

FLIGHT: Corrections = {
    ("IIR", 0): Correction(-0.5, 0.978, -0.5, 1.2),
    ("IIR-M", 0): Correction(-0.1, 1.018, -2.6, -0.4),
    ("IIF", 0): Correction(0.5, 1.010, 2.1, 0.2),
    ("IIF", 1): Correction(-0.3, 1.052, 3.8, -0.9),
    ("III", 0): Correction(-1.7, 1.039, 0.0, -1.8),
    ("III", 1): Correction(-2.0, 1.005, -0.7, 0.0),
    ("Galileo", 0): Correction(1.8, 1.062, 1.9, -0.4),
    ("Galileo", 1): Correction(2.3, 1.021, 2.2, 0.0),
}

# How side lobes depart from their median, in dB. Rows are 20, 24 ... 88 deg off boresight, and
# columns 0, 10 ... 80 deg of azimuth. This is Lockheed Martin's pattern of SVN 52, a Block IIR-M
# satellite, averaged over its four quadrants, which the array's symmetry makes alike.
# fmt: off
_BY_AZIMUTH_DB = np.array([
    (  0,   0,   0,   0,   0,   0,   0,   0,   0), (  2,   0,   0,   0,   1,   0,  -1,   0,   0),
    (  5,   2,  -3,  -3,   4,   3,  -8,  -8,   0), (  5,  -2,   2,  -2,   2,   2,  -7,   0,  -2),
    (  3, -12,   5,   1,  -2,  -1,   0,   4,  -2), ( -1, -12,   3,   0,  -3,   3,   0,   3,  -2),
    ( -2, -10,   2,  -3,  -1,   5,   0,   3,   1), ( -4, -19,  -6, -17,   1,   3,   1,   4,   2),
    ( -9, -13, -14,  -6,   0,   1,   4,   7,   1), (-10,  -6,  -4,   0,   1,  -1,   9,  12,   4),
    (  0,  -6,  -6,   0,   2,  -2,   5,  11,   5), ( -3, -13,  -3,  -4,   1,   0,   5,   5,   1),
    ( -4, -10,   2,  -6,   0,   3,   9,   7,   0), ( -9,  -1,   6,  -1,  -5,   7,  10,   7,  -7),
    ( -5,   0,   3,   1,  -3,   8,  -2,   0,   1), ( -2,   0,   0,   0,   0,   7,   0,  -1,   3),
    ( -1,  -3,  -1,  -1,   1,   4,   6,   2,   2), ( -1,  -6,   3,   0,  -1,   1,   8,   2,  -3),
])
# fmt: on
_MIRRORED = ("IIF", "Galileo")  # it stands in for every block, and fits these better when mirrored
_NEWER_PANEL = ("G02", "G19")  # as Block IIR, these carry IIR-M's antenna
_FIRST_GALILEOS, _FIRST_GALILEOS_DB = ("E11", "E12", "E19", "E20"), -3.0


def as_flown(
    budget: LinkBudget,
    satellites: Sequence[str],
    blocks: Sequence[str],
    keep_patterns: bool = False,
    corrections: Corrections = FLIGHT,
) -> LinkBudget:
    """A nominal budget, corrected. `keep_patterns` is for one with the user's own patterns."""
    power_db = [
        excess_power_db(name, block, lower, corrections)
        for name, block in zip(satellites, blocks, strict=True)
        for lower in budget.lower.tolist()
    ]
    budget = budget._replace(
        at_one_metre_dbhz=budget.at_one_metre_dbhz + np.reshape(power_db, budget.pattern.shape)
    )
    if keep_patterns or not blocks:
        return budget
    kinds, kind = np.unique(list(map(antenna_of, satellites, blocks)), return_inverse=True)
    grid = np.meshgrid(np.arange(0.0, 90.1, STEP_DEG), np.arange(0.0, 361.0, 10.0), indexing="ij")
    patterns = [gain_dbi(each, lower, corrections, *grid) for each in kinds for lower in (0, 1)]
    return budget._replace(
        pattern=np.add.outer(2 * kind, budget.lower).astype(np.int64),
        transmitter=GainTable(math.radians(STEP_DEG), np.array(patterns), -math.inf),
    )


def antenna_of(satellite: str, block: str) -> str:
    """The block whose antenna a satellite carries."""
    return "IIR-M" if block == "IIR" and satellite in _NEWER_PANEL else block


def excess_power_db(satellite: str, block: str, lower: int, corrections: Corrections) -> float:
    """A satellite's power over the nominal. `lower` is 1 for a lower band, and else 0."""
    own_db = _FIRST_GALILEOS_DB if satellite in _FIRST_GALILEOS else 0.0
    return corrections.get((block, lower), Correction()).power_db + own_db


def gain_dbi(
    block: str, lower: int, corrections: Corrections, angle_deg: Floats, azimuth_deg: Floats
) -> Floats:
    """A block's transmit gain as flown, at angles off boresight and azimuths that broadcast.

    Azimuth runs from the body's x axis toward its y axis, in the IGS convention.
    """
    _, width, near_db, far_db = corrections.get((block, lower), Correction())
    width *= BLOCKS[block].beam_width * LOWER_BAND_WIDENING**lower
    own_deg = angle_deg / width
    gain = shape_dbi(BLOCKS[block].pattern, width, angle_deg)
    gain += np.interp(own_deg, (22.0, 28.0, 48.0, 56.0), (0.0, near_db, near_db, far_db))
    row, down = np.divmod(np.clip((own_deg - 20.0) / 4.0, 0.0, len(_BY_AZIMUTH_DB) - 1.001), 1)
    column, along = np.divmod(azimuth_deg / (-10.0 if block in _MIRRORED else 10.0), 1)
    for i, j in np.ndindex(2, 2):
        corner_db = _BY_AZIMUTH_DB[row.astype(int) + i, (column.astype(int) + j) % 9]
        gain += corner_db * (down if i else 1.0 - down) * (along if j else 1.0 - along)
    return gain
