"""The built-in electron density: an ionosphere, a plasmasphere and a trough, all smooth."""

import math

from measurement.arrays import Axes, Floats, Vec
from measurement.compiled import kernel
from measurement.constants import DAY_S
from measurement.plasma.geospace import (
    MAGNETIC_RADIUS_M,
    Geospace,
    solar_magnetic_axes,
    sun_direction,
    surface_radius_m,
)
from measurement.vectors import into_axes, norm, row, scale

_HOUR_RAD = math.pi / 12.0
_DAY_RAD = 2.0 * math.pi / 365.25
_LN_10 = math.log(10.0)
_LEAST_COS_LATITUDE = 0.04  # which rounds off the poles

_IONOSPHERE_SHARE = 0.8  # of the vertical TEC; the plasmasphere holds the rest
_THICKNESS_M = 50e3
_SLAB_M = 255e3  # the integral of _layer over height, with its peak at 320 km
_PLASMAPAUSE_WIDTH = 0.08  # in L: a tenfold fall in 0.18


@kernel
def fill_density_m3(
    geospace: Geospace, kp: float, sunspots: float, t_s: Floats, positions_m: Floats, out: Floats
) -> None:
    """Fill `out` with the electron density at GCRS positions, each at its own time."""
    flux_sfu = 63.7 + 0.728 * sunspots + 0.00089 * sunspots**2  # ITU-R P.371
    bulge_rad = (47.0 / (kp + 3.9) + 11.3 - 12.0) * _HOUR_RAD  # from noon, as in GCPM
    bulge = math.cos(bulge_rad), math.sin(bulge_rad)
    first = 0
    while first < len(out):  # the points of a ray share a time, and what depends on it
        now_s = t_s[first]
        sun, axes = sun_direction(geospace, now_s), solar_magnetic_axes(geospace, now_s)
        day = geospace.days + now_s / DAY_S + 1.0  # the day of the year, modulo a year
        level_tecu, cycle = ionosphere_level_tecu(day, flux_sfu), _season_and_cycle(day, sunspots)
        for i in range(first, len(out)):
            if i > first and t_s[i] != now_s:
                break
            position_m = row(positions_m, i)
            out[i] = _density_m3(position_m, sun, axes, level_tecu, cycle, bulge, kp, sunspots)
            last = i
        first = last + 1


@kernel
def _density_m3(
    position_m: Vec,
    sun: Vec,
    magnetic_axes: Axes,
    level_tecu: float,
    cycle: float,
    bulge: tuple[float, float],
    kp: float,
    sunspots: float,
) -> float:
    radius_m = norm(position_m)
    if radius_m < 0.99 * MAGNETIC_RADIUS_M:
        return 0.0
    up = scale(1.0 / radius_m, position_m)
    magnetic = into_axes(magnetic_axes, up)
    height_m = radius_m - surface_radius_m(up[2])
    peak_m3 = _IONOSPHERE_SHARE * 1e16 * level_tecu * tec_pattern(up, sun, magnetic[2]) / _SLAB_M
    peak_height_m = 260e3 + 500.0 * sunspots + 50e3 * (1.0 - magnetic[2] ** 2) ** 3
    ionosphere_m3 = peak_m3 * _layer(height_m, peak_height_m)
    above = (max(height_m, 0.0) / 700e3) ** 4  # the protons take over from oxygen ions
    outer_m3 = _outer_m3(radius_m / MAGNETIC_RADIUS_M, magnetic, cycle, bulge, kp)
    return ionosphere_m3 + outer_m3 * above / (1.0 + above)


@kernel
def _rounded_cos(sin_latitude: float) -> float:
    return math.sqrt(1.0 - (1.0 - _LEAST_COS_LATITUDE**2) * sin_latitude**2)


@kernel
def ionosphere_level_tecu(day_of_year: float, flux_sfu: float) -> float:
    """Season and solar activity: F2 F5 of the NTCM-G model description, equations 8 and 15."""
    annual = 0.21289 * math.cos(_DAY_RAD * (day_of_year - 18.0))
    semiannual = -0.15414 * math.cos(2.0 * _DAY_RAD * (day_of_year - 6.0))
    return (1.0 + annual + semiannual) * (1.41808 + 0.13985 * flux_sfu)


@kernel
def tec_pattern(up: Vec, sun: Vec, sin_magnetic: float) -> float:
    """Local time, latitude and the equatorial crests: NTCM-G's F1 F3 F4, equations 4 to 14."""
    cos_latitude, cos_sun = _rounded_cos(up[2]), math.sqrt(1.0 - sun[2] ** 2)
    noon = cos_latitude * cos_sun + up[2] * sun[2]
    # exp(i x) with x the local time as an angle: its powers are the harmonics.
    day = -complex(up[0], up[1]) * complex(sun[0], -sun[1]) * (1.0 / (cos_latitude * cos_sun))
    half_day = day * day
    third_day = half_day * day
    daily = 0.92519 * (day.real * math.cos(14 * _HOUR_RAD) + day.imag * math.sin(14 * _HOUR_RAD))
    daily += 0.16951 * half_day.real + 0.00443 * half_day.imag
    daily += 0.06626 * third_day.real + 0.00899 * third_day.imag
    latitude_rad = math.atan(up[2] / cos_latitude)
    local = noon + 0.4 + (noon - 2.0 / math.pi * latitude_rad * sun[2]) * daily
    cos_magnetic = _rounded_cos(sin_magnetic)
    magnetic_deg = math.degrees(math.atan(sin_magnetic / cos_magnetic))
    crests = 1.14023 * math.exp(-0.5 * ((magnetic_deg - 16.0) / 12.0) ** 2)
    crests += 1.20556 * math.exp(-0.5 * ((magnetic_deg + 10.0) / 13.0) ** 2)
    return local * (1.0 - 0.38439 * cos_magnetic) * (1.0 + crests)


@kernel
def _layer(height_m: float, peak_height_m: float) -> float:
    """An Epstein layer, 1 at its peak, that thickens upward as NeQuick's topside does.

    NeQuick lets it grow a hundredfold, to stand for the plasmasphere. Here it stops at fifteen.
    """
    rise_m = height_m - peak_height_m
    growth_m = 0.125 * 0.5 * (rise_m + math.sqrt(rise_m**2 + 50e3**2))  # above the peak only
    thickness_m = _THICKNESS_M + growth_m / (1.0 + growth_m / (15.0 * _THICKNESS_M))
    fall = math.exp(-rise_m / thickness_m)
    floor = (max(height_m, 0.0) / 130e3) ** 6  # nothing is left at the ground
    return 4.0 * fall / (1.0 + fall) ** 2 * floor / (1.0 + floor)


@kernel
def _season_and_cycle(day_of_year: float, sunspots: float) -> float:
    """Season and solar cycle in log10 of the density at L = 2 (Carpenter and Anderson, 1992)."""
    angle = _DAY_RAD * (day_of_year + 9.0)
    return 0.15 * (math.cos(angle) - 0.5 * math.cos(2.0 * angle)) + 0.00127 * sunspots - 0.0635


@kernel
def _outer_m3(
    radius: float, magnetic: Vec, cycle: float, bulge: tuple[float, float], kp: float
) -> float:
    """Plasmasphere and trough, at `radius` Earth radii in a solar magnetic direction."""
    secant = 1.0 / _rounded_cos(magnetic[2])
    shell, noon, dusk = radius * secant**2, magnetic[0] * secant, magnetic[1] * secant
    # Sheeley et al. (2001), with the local-time term as it is at L = 5. Along a field line the
    # density goes as r^-2.5 in the trough and as 1/r in the plasmasphere (Denton et al., 2006).
    trough_cm3 = 124.0 * (3.0 / shell) ** 4 * (1.0 + 0.280 * noon + 0.249 * dusk) * secant**5
    trough_cm3 += 250.0 / radius**4  # what is left over the poles: a fit to GCPM
    # The plasmapause of GCPM 2.4, with its bulge as a periodic bell.
    from_bulge = 1.0 - noon * bulge[0] - dusk * bulge[1]
    pause = 5.7464 + 0.361 * noon - (0.4589 + 0.043 * noon) * kp
    pause *= 1.0 + math.exp(-0.7 - 3.0 * from_bulge)
    beyond = (shell - pause) / _PLASMAPAUSE_WIDTH
    if beyond > 40.0:
        return 1e6 * trough_cm3
    # Ozhogin et al. (2012) on the equator.
    log_cm3 = 4.4693 - 0.4903 * shell + cycle * math.exp((2.0 - shell) / 1.5)
    inside = 1.0 / (1.0 + math.exp(beyond))
    return 1e6 * (inside * math.exp(_LN_10 * log_cm3) * secant**2 + (1.0 - inside) * trough_cm3)
