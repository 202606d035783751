"""Precise satellite clocks in clock RINEX, versions 2 to 3.04."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.environment.time import Epoch
from measurement.formats.grid import Records, merge, without_clashes
from measurement.formats.lines import SPACE, Lines, Part
from measurement.formats.skips import CUT_SHORT, merged
from measurement.formats.source import Paths, each_path
from measurement.formats.stamps import NO_DATE, NO_TIME, TIME_SYSTEMS, checked_ns, unknown_system

_RECORD_TYPES = (b"AS ", b"AR ", b"CR ", b"DR ", b"MS ")
# After the name: the date, the number of values, and the clock with the whole of its exponent.
_SHIFTED = re.compile(
    r"(?i)AS .{3}\S*((?: +[0-9]{1,4}){5} +[0-9]{0,2}\.?[0-9]+) +[1-6] *"
    r"([-+ ][0-9]?\.[0-9]+[ED][-+][0-9]{2})(?:[- ].*)?"
)


@dataclass(frozen=True)
class PreciseClocks:
    """Satellites of every system in the files, at sorted times. A missing value is NaN."""

    epoch: Epoch
    t_s: Floats  # GPS time after `epoch`
    satellites: tuple[str, ...]
    clock_s: Floats  # [satellite, time]: the clock's bias, without the relativistic term
    skipped: Mapping[str, int] = field(default_factory=dict)  # what the reader left out


def read_clock(paths: Paths) -> PreciseClocks:
    """Read one file, or merge several given in any order. Stations' clocks are passed over."""
    parts, skipped = [], []
    for path in each_path(paths):
        lines = Lines.read(path, "rinex-clock")
        with lines.skipping():
            found = [_read_part(lines, part) for part in lines.rinex_parts("C")]
        if not any(len(records.ns) for records in found):
            raise lines.skips.refusal("the file holds no satellite clocks (AS)")
        parts += [records for records in found if len(records.ns)]
        skipped.append(lines.skips.counts())
    epoch, t_s, satellites, table = merge(parts)
    return PreciseClocks(epoch, t_s, satellites, table[..., 0], merged(*skipped))


def _read_part(lines: Lines, part: Part) -> Records:
    body = lines.filled(part.end + 1, part.stop)
    kind = lines.words(body, 0, 3)
    known = kind == b"AS "
    rows = body[known]
    known[~known] = np.isin(kind[~known], _RECORD_TYPES)
    strange = body[~known][(lines.chars(body[~known], 0, 8) >= ord("A")).any(axis=1)]
    lines.require(strange, np.zeros(len(strange), bool), "this is no clock record: remove it")
    lines.sound(strange, "line")
    wide = sum(not lines[row][8:12].isdigit() for row in rows[:9]) > len(rows[:9]) / 2
    date_at = 13 if wide else 8  # version 3.04 widened the names
    ns, clock_s = _values(lines, rows, date_at, _time_system(lines, part))
    satellite = lines.satellites(rows, lines.chars(rows, 3, 3))
    kept = lines.sound(rows)
    if known.any() and body[-1] == lines.last and (rows[~kept] < body[known][-1]).all():
        _check_end(lines, int(body[known][-1]))
    its = slice(None) if kept.all() else kept
    found = Records(lines.path, ns[its], satellite[its], clock_s[its, None])
    return without_clashes(found, rows[its], lines.skips)


def _time_system(lines: Lines, part: Part) -> str:
    for row in lines.find("TIME SYSTEM ID", part.end + 1, part.first)[:1]:
        if (name := lines[row].partition("TIME SYS")[0].strip().upper() or "GPS") in TIME_SYSTEMS:
            return name
        raise lines.error(row, unknown_system(name))
    return "GPS"


def _values(lines: Lines, rows: Ints, date_at: int, system: str) -> tuple[Ints, Floats]:
    """GPS times (ns) and clock biases (s). A line that is out of its columns is read singly."""
    edge = lines.chars(rows, date_at + 47, 5)
    aligned = (edge[:, 0] | 1 | 32 == ord("e")) & (edge[:, 3] != SPACE) & (edge[:, 4] == SPACE)
    ns, clock_s = np.full(len(rows), NO_TIME), np.full(len(rows), np.nan)
    # Neighbours nearly always share their date, so only the first of each run is parsed.
    date = lines.words(even := rows[aligned], date_at, 26)
    fresh = np.append(True, date[1:] != date[:-1])[: len(date)]
    dates = lines.dates(even[fresh], date_at, (4, 3, 3, 3, 3, 10))
    ns[aligned] = checked_ns(dates, system)[np.cumsum(fresh) - 1]
    clock_s[aligned] = lines.numbers(even, date_at + 29, 22)[:, 0]
    matches = {k: m for k in np.flatnonzero(~aligned) if (m := _SHIFTED.fullmatch(lines[rows[k]]))}
    dates = np.array([match[1].split() for match in matches.values()], float).reshape(-1, 6)
    ns[list(matches)] = checked_ns(dates, system)
    clock_s[list(matches)] = [float(m[2].upper().replace("D", "E")) for m in matches.values()]
    lines.require(rows, np.abs(clock_s) < 1e9, "the clock cannot be read: correct it")
    long = rows[lines.length[rows] > date_at + 82]
    lines.require(long, lines.words(long, date_at + 74, 8) == b" " * 8, "it runs on: correct it")
    lines.require(rows, ns != NO_TIME, NO_DATE)
    return ns, clock_s


def _check_end(lines: Lines, row: int) -> None:
    """The last record must hold as many values as it announces, each with its exponent."""
    words = " ".join(lines[k] for k in sorted({row, lines.last})).split()
    count, values = "".join(words[8:9]), words[9:]
    if not values or str(len(values)) < count or values[-1][-3:-2] not in ("+", "-"):
        lines.skips.damaged(lines.last + 1, CUT_SHORT, "end")
