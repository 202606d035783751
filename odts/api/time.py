"""One instant at the Moon's centre, in every time scale."""

from typing import Any

import numpy as np

from measurement.constants import C_M_S, DAY_S, GM_MOON_M3_S2, MOON_RADIUS_M
from measurement.environment.coordinate_time import near_the_moon
from measurement.environment.time import BARYCENTRIC_SCALES, SCALES, Epoch, split_scale

_SURFACE_SLOWING = GM_MOON_M3_S2 / MOON_RADIUS_M / C_M_S**2  # a surface clock's loss on TCL, s/s
_MEAN_OVER_S = 18.6 * 365.25 * DAY_S  # a turn of the Moon's node
_CENTRE = np.zeros(3)


def lunar_time(when: str) -> dict[str, Any]:
    """Read text such as `2030-01-01T00:00:00 TDB` as an event at the Moon's centre."""
    given = Epoch.parse(when)
    # An `Epoch` links TT to TDB at the geocentre. At the Moon's centre TT is later by this much.
    later_s = float(near_the_moon(given, 0.0, _CENTRE)[1] + given.tdb_minus_tt_s())
    if split_scale(when)[1] in BARYCENTRIC_SCALES:
        barycentric, terrestrial = given, given + later_s
    else:
        barycentric, terrestrial = given + -later_s, given
    tcl_s, tt_s = near_the_moon(barycentric, [0.0, -600.0, 600.0, -_MEAN_OVER_S], _CENTRE)
    lead_s = tcl_s - tt_s
    rates = (lead_s[2] - lead_s[1]) / 1200.0, (lead_s[0] - lead_s[3]) / _MEAN_OVER_S
    now, mean = (float(rate - _SURFACE_SLOWING) * DAY_S * 1e6 for rate in rates)
    return {
        "readings": {
            scale: (barycentric if scale in BARYCENTRIC_SCALES else terrestrial).iso(scale)
            for scale in SCALES
        },
        "tcl_minus_tdb_s": float(tcl_s[0]),
        "tcl_minus_tt_s": float(lead_s[0]),
        "surface_gain_on_tt_us_day": now,
        "mean_surface_gain_on_tt_us_day": mean,
    }
