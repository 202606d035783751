"""The six angles from which the phase of every tide is made."""

import erfa
import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats
from measurement.constants import DAY_S
from measurement.environment.time import Epoch

_TT_MINUS_GPS_S = 51.184


def doodson_rad(epoch: Epoch, t_s: ArrayLike) -> Floats:
    """Doodson's tau, s, h, p, N' and ps, shape (..., 6), with UTC standing for UT1.

    tau is mean lunar time. The others are the mean longitudes of the Moon, the Sun, the Moon's
    perigee, its node (with the sign changed) and the Sun's perigee.
    """
    whole, fraction = epoch.tt_jd(t_s)
    year, month, day = map(int, epoch.iso()[:10].split("-"))
    leaps_s = Epoch.from_calendar(year, month, day, scale="UTC") - Epoch.from_calendar(
        year, month, day
    )
    sidereal = erfa.gmst06(whole, fraction - (_TT_MINUS_GPS_S + leaps_s) / DAY_S, whole, fraction)
    centuries = (whole - erfa.DJ00 + fraction) / erfa.DJC
    node = erfa.faom03(centuries)
    moon = erfa.faf03(centuries) + node
    sun = moon - erfa.fad03(centuries)
    perigee, perihelion = moon - erfa.fal03(centuries), sun - erfa.falp03(centuries)
    return np.stack([sidereal + np.pi - moon, moon, sun, perigee, -node, perihelion], axis=-1)
