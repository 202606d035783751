"""Precise orbits and clocks in SP3, versions a to d."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Bools, Floats, Ints
from measurement.environment.time import Epoch
from measurement.formats.grid import Records, merge, without_clashes
from measurement.formats.lines import Lines
from measurement.formats.skips import CUT_SHORT, merged
from measurement.formats.source import Paths, each_path
from measurement.formats.stamps import NS, OUT_OF_ORDER, TIME_SYSTEMS, strays, unknown_system

_NO_CLOCK_US = 999_999.0
_CLOCK_EVENT_AT, _MANOEUVRE_AT = 74, 78
_FIRST_LINE = re.compile(r"(?:EOF *)?(#[a-d ][PV ][0-9]{4} .*)")
_LINE_STARTS = np.frombuffer(b"#+%/*PVE", np.uint8)


@dataclass(frozen=True)
class PreciseOrbits:
    """Satellites of every system in the files, at sorted times. A missing value is NaN.

    A position flagged for a manoeuvre is NaN too, and so is a clock flagged for an event. The jump
    came at or before that epoch, and nothing may be interpolated across it.
    """

    epoch: Epoch
    t_s: Floats  # GPS time after `epoch`
    satellites: tuple[str, ...]
    position_m: Floats  # [satellite, time, 3]: the centre of mass, Earth-fixed
    clock_s: Floats  # [satellite, time]: the clock's bias, without the relativistic term
    skipped: Mapping[str, int] = field(default_factory=dict)  # what the reader left out


def read_sp3(paths: Paths) -> PreciseOrbits:
    """Read one file, or merge several given in any order."""
    parts, skipped = [], []
    for path in each_path(paths):
        parts += _read_file(lines := Lines.read(path, "sp3"))
        skipped.append(lines.skips.counts())
    epoch, t_s, satellites, table = merge(parts)
    position_m, clock_s = table[..., :3].copy(), table[..., 3].copy()
    return PreciseOrbits(epoch, t_s, satellites, position_m, clock_s, merged(*skipped))


def _read_file(lines: Lines) -> list[Records]:
    """The records under each header, since files may have been joined as text."""
    rows = lines.filled()
    maybe = np.flatnonzero(np.isin(lines.words(rows, 0, 1), (b"#", b"E")))
    firsts = [k for k in maybe.tolist() if k and _FIRST_LINE.fullmatch(lines[rows[k]])]
    with lines.skipping():
        parts = [_read_part(lines, its) for its in np.split(rows, firsts)]
    if not (parts := [part for part in parts if len(part.ns)]):
        raise lines.skips.refusal("the file holds no positions")
    return parts


def _read_part(lines: Lines, rows: Ints) -> Records:
    first = lines.chars(rows, 0, 1)[:, 0]
    epochs, records = rows[first == ord("*")], rows[first == ord("P")]
    strange = rows[~np.isin(first, _LINE_STARTS) & (rows > np.append(epochs, rows[-1])[0])]
    lines.require(strange, np.zeros(len(strange), bool), "this is no SP3 record: remove it")
    lines.sound(strange, "line")
    ns, dated = _times_ns(lines, rows, epochs)
    block = np.searchsorted(epochs, records) - 1
    _check_end(lines, rows, np.bincount(block + 1, minlength=len(epochs) + 1)[1:])
    records, block = (each[np.append(dated, True)[block]] for each in (records, block))

    satellite = lines.satellites(records, lines.chars(records, 1, 3))
    own = _in_own_epoch(lines, records, block, satellite)
    lines.require(records, own, "it belongs to no epoch: restore the epoch's line")
    run_on = (lines.words(records, 60, 1) != b" ") | (lines.words(records, 81, 8) != b" " * 8)
    lines.require(records, ~run_on, "it runs on past its columns: correct it")
    position_km = np.column_stack([lines.fixed_point(records, at, 14, 6) for at in (4, 18, 32)])
    lines.require(records, np.isfinite(position_km).all(axis=1), "a number is missing: add it")
    position_km[(position_km == 0.0).all(axis=1) | (position_km == 999_999.999999).any(1)] = np.nan
    clock_us = np.full(len(records), np.nan)
    given = lines.words(records, 46, 8) != b" 999999."  # whose decimals are optional
    clock_us[given] = lines.fixed_point(records[given], 46, 14, 6)
    clock_us[np.abs(clock_us) >= _NO_CLOCK_US] = np.nan
    position_km[lines.words(records, _MANOEUVRE_AT, 1) == b"M"] = np.nan
    clock_us[lines.words(records, _CLOCK_EVENT_AT, 1) == b"E"] = np.nan

    kept = lines.sound(records)
    values = np.column_stack([position_km * 1e3, clock_us * 1e-6])[kept]
    found = Records(lines.path, ns[block[kept]], satellite[kept], values)
    return without_clashes(found, records[kept], lines.skips)


def _times_ns(lines: Lines, rows: Ints, epochs: Ints) -> tuple[Ints, Bools]:
    """Each epoch's GPS time, and whether that can be trusted."""
    system = "GPS"  # as it always is in versions a and b
    for row in rows[:200][lines.words(rows[:200], 0, 2) == b"%c"][:1]:
        named = [word for word in lines[row].upper().split()[1:5] if len(word) == 3]
        system = next((word for word in named[:1] if word != "CCC"), lines[row][9:12].strip())
        if (system := "GPS" if system.upper() in ("", "CCC") else system) not in TIME_SYSTEMS:
            raise lines.error(row, unknown_system(system))
    ns = lines.times_ns(epochs, lines.dates(epochs, 2, (5, 3, 3, 3, 3, 12)), system)
    dated = lines.sound(epochs, "epoch")
    lines.require(epochs[dated], ~strays(ns[dated]) & ~_off_beat(ns[dated]), OUT_OF_ORDER)
    dated[dated] = lines.sound(epochs[dated], "epoch")
    return ns, dated


def _off_beat(ns: Ints) -> Bools:
    """The rare times that miss the even steps of the others by over a leap second."""
    step_ns = int(np.median(np.diff(ns))) if len(ns) > 8 else 0
    if step_ns < 10 * NS:
        return np.zeros(len(ns), bool)
    phase_ns = (ns - ns[0] + step_ns // 2) % step_ns
    off: Bools = np.abs(phase_ns - np.median(phase_ns)) > NS
    return off if off.mean() < 0.2 else np.zeros(len(ns), bool)


def _in_own_epoch(lines: Lines, records: Ints, block: Ints, satellite: NDArray[np.str_]) -> Bools:
    """Which records belong to the epoch's line above them, whose index is `block`.

    Where an epoch's line is lost, the satellites repeat. Records from there on belong to no epoch.
    """
    own: Bools = block >= 0
    sizes = np.bincount(block[own], minlength=1)
    letters = satellite.view(np.int32).reshape(-1, 3) @ np.array([1 << 16, 1 << 8, 1])
    keys = np.sort((block << 24) + letters)
    for k in np.unique(keys[1:][np.diff(keys) == 0] >> 24).clip(0).tolist():
        its = np.arange(*np.searchsorted(block, [k, k + 1]))
        texts = [lines[row] for row in records[its]]
        its = its[np.unique(np.array(texts), return_index=True)[1]] if texts else its
        its.sort()
        again = np.setdiff1d(its, its[np.unique(satellite[its], return_index=True)[1]])
        if len(again) > 1 or (len(again) and len(its) > np.median(sizes)):
            own[again[0] : its[-1] + 1] = False
    return own


def _check_end(lines: Lines, rows: Ints, sizes: Ints) -> None:
    """Without EOF, a file is whole if it has the epochs and satellites that its header counts."""
    if lines[rows[-1]].strip().upper() == "EOF":
        return
    counted = lines[rows[0]].lstrip("EOF ")[32:39].strip()
    listed = [lines[row][2:6].strip() for row in rows[:4] if lines[row].startswith("+ ")]
    whole = counted == str(len(sizes)) and listed[:1] == [str(size) for size in sizes[-1:]]
    if not whole:
        lines.skips.damaged(rows[-1] + 1, CUT_SHORT, "end")
