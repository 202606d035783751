"""What the centre and frame of an orbit ephemeris message mean, as a passage to MOON_CI."""

import re
from collections.abc import Callable
from functools import partial

import erfa
import numpy as np

from measurement.arrays import Floats
from measurement.constants import EARTH_RATE_RAD_S
from measurement.environment.bodies import body_state
from measurement.environment.earth import itrs_to_gcrs
from measurement.environment.frames import state_to_moon_ci
from measurement.environment.time import Epoch
from measurement.links.gcrs import gcrs_to_moon_ci

KNOWN = (
    "about MOON or EARTH in ICRF, GCRF or EME2000, about EARTH in an ITRF, MOD, TOD or TEME, or "
    "about MOON in MOON_PA or MOON_ME"
)

# SPICE calls the ICRF "J2000". EME2000, the mean equator and equinox, is 23 mas from it.
_ICRF = re.compile(r"ICR[FS][123]?|J2000|MOONCI")
_GCRF = re.compile(r"GCR[FS][123]?")
_ITRF = re.compile(r"ITR[FS](\d\d|\d{4})?")
_OF_DATE = re.compile(r"(MOD|TOD|TEME)(EARTH|OFDATE)?")
_LUNAR = {"MOONPA": "MOON_PA", "MOONME": "MOON_ME"}
_ICRF_TO_EME2000: Floats = erfa.bp06(erfa.DJ00, 0.0)[0]


def is_known(centre: str, frame: str) -> bool:
    name = _letters(frame)
    if _ICRF.fullmatch(name) or _GCRF.fullmatch(name) or name == "EME2000":
        return centre in ("MOON", "EARTH")
    if centre == "EARTH":
        return bool(_ITRF.fullmatch(name)) or is_of_date(frame)
    return centre == "MOON" and name in _LUNAR


def is_of_date(frame: str) -> bool:
    """Whether it follows the Earth's equator, by a model that the file does not name."""
    return bool(_OF_DATE.fullmatch(_letters(frame)))


def as_moon_ci(state: Floats, centre: str, frame: str, epoch: Epoch, t_s: Floats) -> Floats:
    """States [time, 6] at GPS offsets, from a centre and frame that `is_known`.

    About the Earth, ICRF and EME2000 have the lengths of DE440, and the others geocentric ones.
    """
    name = _letters(frame)
    if name in _LUNAR:
        return state_to_moon_ci(state, _LUNAR[name], epoch, epoch.tdb_offsets_s(t_s))
    if _ITRF.fullmatch(name):
        return gcrs_to_moon_ci(_turned(state, partial(itrs_to_gcrs, epoch), t_s), epoch, t_s)
    if of_date := _OF_DATE.fullmatch(name):
        geocentric = _turned(state, partial(_of_date_to_gcrs, of_date[1], epoch), t_s)
        return gcrs_to_moon_ci(geocentric, epoch, t_s)
    if name == "EME2000":
        state = (state.reshape(-1, 3) @ _ICRF_TO_EME2000).reshape(-1, 6)
    if centre == "MOON":
        return state
    if _GCRF.fullmatch(name):
        return gcrs_to_moon_ci(state, epoch, t_s)
    return state - body_state("moon", "earth", epoch, epoch.tdb_offsets_s(t_s))


def _of_date_to_gcrs(name: str, epoch: Epoch, t_s: Floats) -> Floats:
    """Rotations by the precession of 1976 and the nutation of 1980, without observed offsets."""
    when = epoch.tt_jd(t_s)
    from_eme2000 = erfa.pmat76(*when) if name == "MOD" else erfa.pnm80(*when)
    if name == "TEME":  # the true equator, with the mean equinox
        from_eme2000 = erfa.rz(erfa.nut80(*when)[0] * np.cos(erfa.obl80(*when)), from_eme2000)
    return np.asarray((from_eme2000 @ _ICRF_TO_EME2000).swapaxes(1, 2))


def _turned(state: Floats, rotation: Callable[[Floats], Floats], t_s: Floats) -> Floats:
    """The rotation's rate is a central difference, made exact for the Earth's spin."""
    span_s = 2.0 * np.sin(EARTH_RATE_RAD_S * 60.0) / EARTH_RATE_RAD_S
    rate = (rotation(t_s + 60.0) - rotation(t_s - 60.0)) / span_s
    turned = np.einsum("nij,nkj->nki", rotation(t_s), state.reshape(-1, 2, 3))
    turned[:, 1] += np.einsum("nij,nj->ni", rate, state[:, :3])
    return np.asarray(turned.reshape(-1, 6))


def _letters(frame: str) -> str:
    return re.sub(r"[\W_]", "", frame.upper())
