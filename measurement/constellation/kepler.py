"""The orbit and clock that a navigation message describes.

Fields have the names of the interface documents. `toe` and `toc` are the reference times of the
orbit and of the clock, and `af0` to `af2` are the clock's polynomial.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Bools, Floats
from measurement.constants import WEEK_S
from measurement.environment.orbits import eccentric_anomaly_rad
from measurement.environment.time import Epoch
from measurement.formats.navigation import F_NAV
from measurement.systems import LETTERS, SYSTEMS

Messages = NDArray[Any]  # of dtype measurement.formats.navigation.MESSAGE

GEO_TILT_RAD = math.radians(5.0)  # of the plane that BeiDou's geostationary elements refer to


def of_system(messages: Messages, letter: str) -> Bools:
    return np.asarray(messages["satellite"].astype("U1") == letter)


def is_inav(messages: Messages) -> Bools:
    """Which messages are Galileo's I/NAV, sent on E1 and E5b. Its other kind, F/NAV, is on E5a."""
    return np.asarray(of_system(messages, "E") & (messages["source"] & F_NAV == 0))


def keplerian_rate_rad_s(messages: Messages) -> Floats:
    """The mean motion before `delta_n` is added."""
    return np.asarray(np.sqrt(_constants(messages)[0]) / messages["sqrt_a"] ** 3)


def message_position_m(messages: Messages, epoch: Epoch, t_s: Floats) -> Floats:
    """Earth-fixed antenna positions, shape (..., 3), by IS-GPS-200 table 20-IV.

    Every system has the same algorithm, but BeiDou tilts its geostationary orbits. `t_s` broadcasts
    against `messages`, and both count from `epoch`, so nothing wraps at the end of a week.
    """
    m, e = messages, messages["e"]
    tk = t_s - m["toe_s"]
    mean = m["m0"] + (keplerian_rate_rad_s(m) + m["delta_n"]) * tk
    eccentric = eccentric_anomaly_rad(e, mean)
    cos_e = np.cos(eccentric)
    latitude = np.arctan2(np.sqrt(1.0 - e * e) * np.sin(eccentric), cos_e - e) + m["omega"]
    sin2, cos2 = np.sin(2.0 * latitude), np.cos(2.0 * latitude)
    u = latitude + m["cus"] * sin2 + m["cuc"] * cos2
    r = m["sqrt_a"] ** 2 * (1.0 - e * cos_e) + m["crs"] * sin2 + m["crc"] * cos2
    i = m["i0"] + m["idot"] * tk + m["cis"] * sin2 + m["cic"] * cos2
    _, earth_rad_s, behind_s = _constants(m)
    toe_of_week_s = np.round(epoch.gps_week()[1] + m["toe_s"] - behind_s, 6) % WEEK_S
    # Told by the orbit and not by the number, since BeiDou deals its numbers anew.
    tilted = of_system(m, "C") & (m["sqrt_a"] > 6_000.0) & (np.abs(m["i0"]) < 4.0 * GEO_TILT_RAD)
    node = m["omega0"] + (m["omega_dot"] - earth_rad_s * ~tilted) * tk - earth_rad_s * toe_of_week_s
    x, y = r * np.cos(u), r * np.sin(u)
    (x, y), z = _turned(x, y * np.cos(i), node), y * np.sin(i)
    if tilted.any():  # these are still in the frame of their toe
        y, z = _turned(y, z, GEO_TILT_RAD * tilted)
        x, y = _turned(x, y, -earth_rad_s * tk * tilted)
    return np.stack([x, y, z], axis=-1)


def message_clock(messages: Messages, t_s: Floats) -> tuple[Floats, Floats]:
    """Bias (s) and drift, by IS-GPS-200 section 20.3.3.3.3.1 without the relativistic term."""
    m, dt = messages, t_s - messages["toc_s"]
    return m["af0"] + dt * (m["af1"] + dt * m["af2"]), m["af1"] + 2.0 * dt * m["af2"]


def _constants(messages: Messages) -> Floats:
    """The gravitational constant, Earth's rate and time offset of each message's system."""
    index = np.char.find(LETTERS, messages["satellite"].astype("U1"))
    return np.array([(s.gm_m3_s2, s.earth_rate_rad_s, s.behind_gps_s) for s in SYSTEMS]).T[:, index]


def _turned(x: Floats, y: Floats, angle_rad: Floats) -> tuple[Floats, Floats]:
    sin, cos = np.sin(angle_rad), np.cos(angle_rad)
    return x * cos - y * sin, x * sin + y * cos
