"""Tables over an antenna's directions, shared by gains and phase-centre variations.

A table has shape (layer, angle, azimuth). Angles from boresight start at zero and go in even steps.
Azimuths go evenly from 0 to 360 degrees, both included; a single one means no dependence on it.
"""

import math
from collections.abc import Iterable

import numpy as np

from measurement.arrays import Floats, Vec
from measurement.compiled import kernel


@kernel
def off_boresight_rad(toward: Vec) -> float:
    """`toward` is a unit vector along the antenna's own axes."""
    return math.acos(min(max(toward[2], -1.0), 1.0))


@kernel
def azimuth_turns(along_zero: float, along_quarter: float) -> float:
    """A direction's azimuth, from 0 to 1, given its parts toward azimuths of 0 and 90 degrees."""
    turns = math.atan2(along_quarter, along_zero) / math.tau
    return turns + 1.0 if turns < 0.0 else turns


@kernel
def look_up(table: Floats, layer: int, steps: float, turns: float) -> float:
    """Bilinear interpolation at an angle counted in steps. The last angle's values hold past it."""
    _, angles, azimuths = table.shape
    i, i_next, u = _cell(steps, angles)
    j, j_next, v = _cell(turns * (azimuths - 1), azimuths)
    near = (1.0 - v) * table[layer, i, j] + v * table[layer, i, j_next]
    far = (1.0 - v) * table[layer, i_next, j] + v * table[layer, i_next, j_next]
    return float(near + u * (far - near))


@kernel
def _cell(along: float, count: int) -> tuple[int, int, float]:
    """The nodes on either side, and the share of the second. NaN stays inside the table."""
    below = int(along) if along < count - 1 else count - 1
    return below, min(below + 1, count - 1), along - below


def resample(
    rings: Iterable[tuple[Floats, Floats]], angle_rad: Floats, new_angle_rad: Floats, azimuths: int
) -> Floats:
    """One layer of a table, from each angle's azimuths (in radians) and the values there."""
    even_rad = np.linspace(0.0, math.tau, azimuths)
    around = np.array(
        [np.interp(even_rad, at, v, period=math.tau if len(at) > 1 else None) for at, v in rings]
    )
    return np.column_stack([np.interp(new_angle_rad, angle_rad, cut) for cut in around.T])
