"""The Earth's orientation: IAU 2006/2000A with a table of the pole's place and of UT1."""

import erfa
import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats
from measurement.constants import DAY_S, EARTH_RATE_RAD_S
from measurement.environment.orientation import EarthOrientation, installed_orientation
from measurement.environment.time import Epoch

_TT_MINUS_TAI_S = 32.184
_NODE_S = 21_600.0


def itrs_to_gcrs(epoch: Epoch, t_s: ArrayLike, table: EarthOrientation | None = None) -> Floats:
    """Rotations, shape (..., 3, 3), with r_gcrs = R r_itrs.

    The sub-daily tidal terms and the observed pole offsets are left out: each of the order of 10 cm
    at a GNSS satellite. The default table is the installed one. Past its end its last values hold.
    """
    t = np.asarray(t_s, dtype=float)
    whole, fraction = epoch.tt_jd(t)
    x, y, s = _celestial_pole(epoch, t)
    polar_x, polar_y, ut1_minus_tai_s = (table or installed_orientation()).at(epoch, t)
    angle = erfa.era00(whole, fraction + (ut1_minus_tai_s - _TT_MINUS_TAI_S) / DAY_S)
    polar = erfa.pom00(polar_x, polar_y, erfa.sp00(whole, fraction))
    return np.asarray(np.swapaxes(erfa.c2tcio(erfa.c2ixys(x, y, s), angle, polar), -1, -2))


def itrs_to_frozen(epoch: Epoch, t_s: ArrayLike) -> Floats:
    """Rotations into the non-rotating frame that is the Earth-fixed one at `epoch`.

    It needs no tables, and serves where transmitter and receiver are both known Earth-fixed.
    """
    return np.asarray(erfa.rz(-EARTH_RATE_RAD_S * np.asarray(t_s, dtype=float), np.eye(3)))


def polar_motion_rad(epoch: Epoch) -> tuple[float, float]:
    """The pole's x and y at `epoch`, from the installed table."""
    x, y, _ = installed_orientation().at(epoch)
    return float(x), float(y)


def _celestial_pole(epoch: Epoch, t_s: Floats) -> Floats:
    """X, Y and s by cubic interpolation between six-hourly values: good to 1e-11 rad."""
    below = np.floor(t_s / _NODE_S)
    nodes = np.unique(np.unique(below)[:, None] + np.arange(-1, 3))
    values = np.array(erfa.xys06a(*epoch.tt_jd(nodes * _NODE_S)))
    first, u = np.searchsorted(nodes, below) - 1, t_s / _NODE_S - below
    weights = (
        -u * (u - 1) * (u - 2) / 6,
        (u + 1) * (u - 1) * (u - 2) / 2,
        -(u + 1) * u * (u - 2) / 2,
        (u + 1) * u * (u - 1) / 6,
    )
    return np.asarray(sum(weight * values[:, first + k] for k, weight in enumerate(weights)))
