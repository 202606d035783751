"""Nominal constellations for any date, with no files.

Each satellite keeps a fixed ellipse whose node drifts, which navigation messages can describe
exactly. So the error-free messages are the truth, and a seed adds errors to their elements.
"""

import math

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.constants import C_M_S, DAY_S, WEEK_S
from measurement.constellation import fitting
from measurement.constellation.blocks import blocks
from measurement.constellation.broadcast import from_navigation
from measurement.constellation.degradation import draw_errors, random_stream
from measurement.constellation.fitting import MARGIN_S, Orientation
from measurement.constellation.kepler import Messages, keplerian_rate_rad_s
from measurement.constellation.services import SERVICES
from measurement.constellation.slots import ORBITS, REFERENCE, SLOTS
from measurement.constellation.table import MESSAGE_ID, Transmitters
from measurement.environment.earth import itrs_to_gcrs
from measurement.environment.time import Epoch
from measurement.formats.navigation import F_NAV, MESSAGE, Navigation
from measurement.systems import SYSTEMS, system_index

# A clock that drifted steadily would outgrow the message's af0 in a few years, so each one swings
# slowly instead: a bias of up to 0.5 ms, and a drift of up to 1e-11.
_CLOCK_SWING_S = 5e-4
_CLOCK_RATE_RAD_S = 2e-8
# By system: the range of TGD, then accuracy, fit interval, source and the count of issue numbers.
# Galileo's source is F/NAV, with the bit which says that the clock is for E1 and E5a.
_MESSAGE_FIELDS = {
    "G": ((-18e-9, 7e-9), 2.0, 14_400.0, 0, 240),
    "E": ((-6e-9, 6e-9), 3.12, np.nan, F_NAV | 1 << 8, 128),
    "C": ((-25e-9, 25e-9), 2.0, np.nan, 0, 32),
    "J": ((-6e-9, 1e-9), 2.8, np.nan, 0, 240),
}


def builtin_navigation(
    epoch: Epoch,
    start_s: float,
    end_s: float,
    systems: str = "GE",
    seed: int | None = None,
    *,
    lasting: bool = False,
) -> Navigation:
    """The messages that serve the span: error-free, or with realistic errors drawn from `seed`.

    The errors are realistic while a message is on air, and with `lasting` until it expires.
    """
    fitting.check_request(start_s, end_s, systems)
    parts = []
    for name in sorted(name for name in SLOTS if name[0] in systems):
        step_s, sent_s = SERVICES[name[0]][:2]
        toes = _toes(name, epoch, start_s, end_s, step_s, sent_s)
        parts.append(_messages(name, epoch, toes, step_s))
        if seed is not None:
            _add_errors(parts[-1], name, seed, lasting)
    return _navigation(epoch, parts)


def builtin_truth(
    epoch: Epoch,
    start_s: float,
    end_s: float,
    systems: str = "GE",
    orientation: Orientation = itrs_to_gcrs,
) -> Transmitters:
    """The error-free antenna positions and clocks, continuous over the whole span."""
    fitting.check_request(start_s, end_s, systems)
    # Error-free messages agree, so a few suffice. `nearest` changes them on the hour.
    steps_s = {name: min(SERVICES[name[0]].life_s[1], 7_200.0) for name in SLOTS}
    parts = [
        _messages(name, epoch, _toes(name, epoch, start_s, end_s, step_s, 0.0), step_s)
        for name, step_s in steps_s.items()
        if name[0] in systems
    ]
    navigation = _navigation(epoch, parts)
    truth = from_navigation(navigation, epoch, start_s, end_s, systems, orientation, "nearest")
    segments = truth.table.segments.copy()
    segments[:, MESSAGE_ID] = truth.owners()
    return truth.with_segments(segments)


def _navigation(epoch: Epoch, parts: list[Messages]) -> Navigation:
    return Navigation(epoch, np.concatenate(parts))


def _toes(
    name: str, epoch: Epoch, start_s: float, end_s: float, step_s: float, sent_s: float
) -> Ints:
    """The reference times (toe) of the messages that either rule of selection needs for the span.

    They are whole seconds of the system's own time after `slots.REFERENCE`.
    """
    since_s = epoch - REFERENCE - SYSTEMS[system_index(name)].behind_gps_s
    first = math.floor((since_s + start_s - MARGIN_S - max(sent_s, 0.0)) / step_s)
    last = math.ceil((since_s + end_s + MARGIN_S) / step_s)
    return round(step_s) * np.arange(first, last + 1, dtype=np.int64)


def _messages(name: str, epoch: Epoch, toe: Ints, step_s: float) -> Messages:
    """One satellite's error-free messages, at the times that `_toes` gives."""
    system, service = SYSTEMS[system_index(name)], SERVICES[name[0]]
    block = blocks([name], REFERENCE)[0]
    axis_m, revolutions_day, node_deg_day = ORBITS.get(block) or ORBITS[name[0]]
    inclination, node, perigee, latitude = np.radians(SLOTS[name][1:])
    motion = math.tau * revolutions_day / DAY_S
    node_rate = math.radians(node_deg_day) / DAY_S
    whole_s, rest_ns = divmod(epoch.gps_ns - REFERENCE.gps_ns, 10**9)
    toe_of_week_s = (toe + REFERENCE.gps_week()[1]) % WEEK_S

    m = np.zeros(len(toe), MESSAGE)
    delays_s, m["accuracy_m"], m["fit_s"], m["source"], issues = _MESSAGE_FIELDS[name[0]]
    m["satellite"], m["bgd_e5b_s"], m["iode"] = name, np.nan, toe // round(step_s) % issues
    m["toe_s"] = m["toc_s"] = (toe - whole_s) + system.behind_gps_s - rest_ns / 1e9
    m["sent_s"] = m["toe_s"] + service.sent_s
    m["sqrt_a"], m["e"] = round(math.sqrt(axis_m), 6), SLOTS[name][0]
    m["i0"], m["omega"], m["omega_dot"] = inclination, _wrapped(perigee), node_rate
    m["delta_n"] = motion - keplerian_rate_rad_s(m)
    # The tilted frame is Earth-fixed at each toe, so a geostationary satellite keeps its elements.
    moved = (toe + round(system.behind_gps_s)) * (block != "BDS-3G")
    m["m0"] = _wrapped(latitude - perigee + _turned_rad(motion, moved))
    longitude = node + _turned_rad(node_rate - system.earth_rate_rad_s, moved)
    m["omega0"] = _wrapped(longitude + system.earth_rate_rad_s * toe_of_week_s)

    hardware = random_stream(0, "hardware", name)
    swing_s = _CLOCK_SWING_S * hardware.uniform(0.2, 1.0)
    phase = _CLOCK_RATE_RAD_S * toe + hardware.uniform(0.0, math.tau)
    m["af0"], m["af1"] = swing_s * np.sin(phase), swing_s * _CLOCK_RATE_RAD_S * np.cos(phase)
    m["af2"] = -m["af0"] * _CLOCK_RATE_RAD_S**2 / 2.0
    m["tgd_s"] = hardware.uniform(*delays_s)
    return m


def _turned_rad(rate_rad_s: float, seconds: Ints) -> Floats:
    """The angle rate x time, less its whole turns.

    It is found in integers, since over decades floats would leave steps of a millimetre.
    """
    step = np.int64(round(rate_rad_s / math.tau * 2.0**64))  # whole turns overflow, as they should
    return np.asarray(step * seconds * (math.tau / 2.0**64))


def _wrapped(angle_rad: Floats) -> Floats:
    return np.asarray((angle_rad + math.pi) % math.tau - math.pi)


def _add_errors(m: Messages, name: str, seed: int, lasting: bool) -> None:
    """Change the elements so that the orbit moves as `MessageErrors` describes."""
    errors, service = draw_errors(name, len(m), seed), SERVICES[name[0]]
    axis_m, middle_s = m["sqrt_a"] ** 2, service.sent_s + service.interval_s / 2.0
    if lasting and not service.forwards:
        # A fit's error does not run away. A swing twice an orbit has the same slope in mid-service.
        rate = keplerian_rate_rad_s(m)
        swing = errors.along_m_s / (2.0 * rate * axis_m)
        phase = 2.0 * (m["m0"] + m["omega"] + rate * middle_s)
        m["cus"], m["cuc"] = swing * np.cos(phase), -swing * np.sin(phase)
        errors = errors._replace(along_m_s=0.0 * swing)
    motion = keplerian_rate_rad_s(m) + m["delta_n"] + errors.along_m_s / axis_m
    latitude = m["m0"] + m["omega"] + (errors.along_m - errors.along_m_s * middle_s) / axis_m
    e_cos = m["e"] * np.cos(m["omega"]) + errors.eccentric_cos_m / axis_m
    e_sin = m["e"] * np.sin(m["omega"]) + errors.eccentric_sin_m / axis_m
    node = errors.node_m / (axis_m * np.sin(m["i0"]))
    m["e"], m["omega"] = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    m["m0"] = _wrapped(latitude - node * np.cos(m["i0"]) - m["omega"])
    m["omega0"] = _wrapped(m["omega0"] + node)
    m["i0"] += errors.tilt_m / axis_m
    m["sqrt_a"] = np.sqrt(axis_m + errors.radial_m)
    m["delta_n"] = motion - keplerian_rate_rad_s(m)
    m["af0"] += (errors.clock_m - errors.clock_m_s * middle_s) / C_M_S
    m["af1"] += errors.clock_m_s / C_M_S
