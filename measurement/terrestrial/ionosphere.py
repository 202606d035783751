"""The broadcast ionosphere models, as code delays. The phase is advanced by as much.

At or under the horizon the delay is NaN.
"""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats
from measurement.constants import C_M_S, DAY_S, EARTH_RADIUS_M, L1_HZ, PLASMA_DELAY_M3_S2
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.terrestrial.geodesy import Geodetic, azimuth_elevation_rad, geodetic

_TECU_M2 = 1e16  # electrons per square metre in a unit of total electron content


def klobuchar_m(
    coefficients: Sequence[float],
    epoch: Epoch,
    t_s: ArrayLike,
    site: Geodetic,
    azimuth_rad: ArrayLike,
    elevation_rad: ArrayLike,
    frequency_hz: ArrayLike = L1_HZ,
) -> Floats:
    """GPS's model (IS-GPS-200, figure 20-4), from alpha 0 to 3 and then beta 0 to 3."""
    values = _checked(coefficients, 8, "Klobuchar")
    # Angles are in semicircles, as in the standard.
    elevation = np.where(np.greater(elevation_rad, 0.0), elevation_rad, np.nan) / np.pi
    arc = 0.0137 / (elevation + 0.11) - 0.022  # from the site to the pierce point
    latitude = np.clip(site.latitude_rad / np.pi + arc * np.cos(azimuth_rad), -0.416, 0.416)
    longitude = site.longitude_rad / np.pi + arc * np.sin(azimuth_rad) / np.cos(np.pi * latitude)
    magnetic = latitude + 0.064 * np.cos(np.pi * (longitude - 1.617))
    local_s = (DAY_S / 2.0 * longitude + epoch.gps_week()[1] + np.asarray(t_s)) % DAY_S
    amplitude_s = np.maximum(np.polyval(values[3::-1], magnetic), 0.0)
    period_s = np.maximum(np.polyval(values[:3:-1], magnetic), 72_000.0)
    x = 2.0 * np.pi * (local_s - 50_400.0) / period_s
    daytime_s = np.where(np.abs(x) < 1.57, amplitude_s * (1.0 - x**2 / 2.0 + x**4 / 24.0), 0.0)
    obliquity = 1.0 + 16.0 * (0.53 - elevation) ** 3
    l1_m = C_M_S * obliquity * (5e-9 + daytime_s)
    return np.asarray(l1_m * (L1_HZ / np.asarray(frequency_hz)) ** 2)


def nequick_m(
    coefficients: Sequence[float],
    epoch: Epoch,
    t_s: ArrayLike,
    receiver_m: ArrayLike,
    satellite_m: ArrayLike,
    frequency_hz: ArrayLike = L1_HZ,
) -> Floats:
    """Galileo's model from ai0 to ai2, between Earth-fixed places, by the `nequick` package."""
    try:
        from nequick import NeQuick
    except ImportError:
        raise InputError(
            "NeQuick needs the package nequick: run `pip install --no-deps nequick` "
            "(it asks for numpy 1, but works with numpy 2)"
        ) from None
    model = NeQuick(*_checked(coefficients, 3, "NeQuick"))
    site = geodetic(receiver_m)
    _, elevation_rad = azimuth_elevation_rad(site, np.subtract(satellite_m, receiver_m))
    ends = [  # longitude comes first, whatever the package's own example says
        value
        for end in (site, geodetic(satellite_m))
        for value in (np.degrees(end.longitude_rad), np.degrees(end.latitude_rad), end.height_m)
    ]
    rays = np.stack(np.broadcast_arrays(np.asarray(t_s, float), elevation_rad, *ends), axis=-1)
    minute, _, second = epoch.iso("UTC").rpartition(":")
    start = dt.datetime.fromisoformat(minute)
    tecu = np.full(rays.shape[:-1], np.nan)
    for index in np.ndindex(tecu.shape):
        offset_s, elevation, *ray = rays[index].tolist()
        if elevation > 0.0 and np.isfinite(offset_s):
            with suppress(RuntimeError):  # the model's Earth is a sphere, and blocks this ray
                when = start + dt.timedelta(seconds=float(second) + offset_s)
                tecu[index] = model.compute_stec(when, *ray)
    return np.asarray(PLASMA_DELAY_M3_S2 * _TECU_M2 * tecu / np.asarray(frequency_hz) ** 2)


def thin_shell_mapping(elevation_rad: ArrayLike, shell_height_m: float = 350e3) -> Floats:
    """The slant delay over the vertical one, if all electrons lie at one height."""
    sine = EARTH_RADIUS_M / (EARTH_RADIUS_M + shell_height_m) * np.cos(elevation_rad)
    return np.where(np.greater(elevation_rad, 0.0), 1.0 / np.sqrt(1.0 - sine**2), np.nan)


def _checked(coefficients: Sequence[float], count: int, model: str) -> Floats:
    values = np.asarray(coefficients, dtype=float)
    if values.shape != (count,) or not np.isfinite(values).all():
        raise InputError(
            f"{model} needs {count} coefficients, not {coefficients!r}: "
            "use a navigation file that has them"
        )
    return values
