"""Columns of calendar readings, in a file's own time system, as GPS time."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.environment.time import COORDINATE_SCALES, Epoch
from measurement.errors import InputError

NS = 1_000_000_000
NO_TIME = np.iinfo(np.int64).min
NO_DATE = "this is not a date and time in 1972 to 2200: correct it"
OUT_OF_ORDER = "its time is out of order: correct it"

# Each system's scale, and the seconds by which it is behind that scale. Galileo, QZSS and NavIC
# time are steered to GPS time within tens of nanoseconds; in these files GLO means UTC.
TIME_SYSTEMS = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), ("GPS", 0)),
    **dict.fromkeys(("BDT", "BDS"), ("GPS", 14)),
    **dict.fromkeys(("UTC", "GLO"), ("UTC", 0)),
    "TAI": ("TAI", 0),
    **dict.fromkeys(("TT", *COORDINATE_SCALES), ("TT", 0)),
}
_BOUNDS = np.array([[1972, 1, 1, 0, 0, 0], [2200, 12, 31, 24, 60, 61]])


def gps_ns(fields: Floats, system: str, error: Callable[[int, str], InputError]) -> Ints:
    """Like `checked_ns`, but raises `error`, which is made from a row's index and a message."""
    if len(fields) and system not in TIME_SYSTEMS:
        raise error(0, unknown_system(system))
    ns = checked_ns(fields, system)
    if (ns == NO_TIME).any():
        raise error(int(np.argmin(ns)), NO_DATE)
    return ns


def unknown_system(system: str) -> str:
    return f"the time system {system!r} is not read: use one of {', '.join(TIME_SYSTEMS)}"


def checked_ns(fields: Floats, system: str) -> Ints:
    """Nanoseconds of GPS time since 1980-01-06, for rows of six fields from year to second.

    A row that is no date gives `NO_TIME`. Writers that round print 00:60:00 for 01:00:00, and
    24:00:00 for midnight: those are read.
    """
    ns = np.full(len(fields), NO_TIME)
    good = ((fields >= _BOUNDS[0]) & (fields <= _BOUNDS[1])).all(axis=1)
    good &= (fields[:, :5] == np.rint(fields[:, :5])).all(axis=1)
    good &= (fields[:, 4] < 60) | (fields[:, 5] == 0)
    good &= (fields[:, 3] < 24) | (fields[:, 4:] == 0).all(axis=1)
    if not len(rows := np.flatnonzero(good)):
        return ns
    scale, behind_s = TIME_SYSTEMS[system]
    year, month, day, hour, minute = fields[rows, :5].astype(np.int64).T
    _, first, which = np.unique((year * 16 + month) * 32 + day, True, True)
    midnight_ns = np.full(len(first), NO_TIME)
    for k, row in enumerate(first):
        with suppress(InputError):
            date = int(year[row]), int(month[row]), int(day[row])
            midnight_ns[k] = Epoch.from_calendar(*date, scale=scale).gps_ns
    whole_s = hour * 3600 + minute * 60 + behind_s
    ns[rows] = midnight_ns[which] + whole_s * NS + np.rint(fields[rows, 5] * NS).astype(np.int64)
    ns[rows[midnight_ns[which] == NO_TIME]] = NO_TIME
    if system in COORDINATE_SCALES and len(rows := np.flatnonzero(ns != NO_TIME)):
        near = Epoch(int(ns[rows[0]]))
        late_s = (ns[rows] - near.gps_ns) / NS
        ahead_s = near.ahead_of_tt_s(system, late_s - near.ahead_of_tt_s(system, late_s))
        ns[rows] -= np.rint(ahead_s * NS).astype(np.int64)
    return ns


def strays(ns: Ints) -> Bools:
    """The times that do not lie between their two neighbours, though those are in order."""
    if len(ns) < 3:
        return np.zeros(len(ns), bool)
    before, after = np.append(NO_TIME, ns[:-1]), np.append(ns[1:], -(NO_TIME + 1))
    found: Bools = (before < after) & ((ns < before) | (ns > after))
    found[[0, -1]] &= ~found[[1, -2]] | (len(ns) == 3)  # an end has one neighbour to blame
    return found


def misplaced(ns: Ints) -> Bools:
    """The `strays` that would do harm if sorted: those at another's time, or far from all."""
    found = strays(ns)
    if found.any() and len(others := ns[~found]):
        margin = np.ptp(others) + 3_600 * NS
        far = (ns < others.min() - margin) | (ns - margin > others.max())
        return np.asarray(found & (far | np.isin(ns, others)))
    return found


def full_years(fields: Floats) -> Floats:
    """Calendar rows with RINEX 2's two-digit years, which run from 1980 to 2079, made whole."""
    year = fields[:, 0]
    century = np.select([year < 80, year < 100], [2000, 1900], 0)
    return np.column_stack([year + century, fields[:, 1:]])


def offsets(ns: Ints) -> tuple[Epoch, Floats]:
    """The earliest of some instants, and the offsets of all from it in seconds."""
    return Epoch(int(ns.min())), (ns - ns.min()) / NS


def iso_texts(origin: Epoch, t_s: Floats, resolution_ns: int = 1) -> list[str]:
    """Readings such as "2026-01-01T02:00:00.000000000" of GPS time at the offsets."""
    if not (np.abs(t_s) < 4e9).all():
        raise InputError("a time is missing or centuries away: correct it before writing")
    ns = origin.gps_datetimes(t_s).astype(np.int64)
    rounded = (ns + resolution_ns // 2) // resolution_ns * resolution_ns
    return list(np.datetime_as_string(rounded.astype("datetime64[ns]")).tolist())
