"""Broadcast messages in RINEX 2 to 4: LNAV of GPS and QZSS, I/NAV, F/NAV, and BeiDou's D1 and D2.

Of the newer civil messages, only the group delays and the Earth's orientation are read.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Floats
from measurement.constants import WEEK_S
from measurement.environment.time import Epoch
from measurement.formats.lines import Lines
from measurement.formats.navigation_records import Records, sort_records
from measurement.formats.skips import merged
from measurement.formats.source import Paths, each_path
from measurement.formats.stamps import NS
from measurement.systems import LETTERS, SYSTEMS

# The place of each number that all systems share, in a record's 8 lines of 4 fields.
SLOTS = {
    "af0": 1, "af1": 2, "af2": 3,
    "iode": 4, "crs": 5, "delta_n": 6, "m0": 7,
    "cuc": 8, "e": 9, "cus": 10, "sqrt_a": 11,
    "cic": 13, "omega0": 14, "cis": 15,
    "i0": 16, "crc": 17, "omega": 18, "omega_dot": 19,
    "idot": 20,
    "health": 25,
}  # fmt: skip
TOE, SOURCE, WEEK, ACCURACY, TGD, BGD_E5B, SENT, FIT = 12, 21, 22, 24, 26, 27, 28, 29
IODC = BGD_E5B  # the same place in a GPS record
NO_ACCURACY_M = 8_192.0  # GPS's index 15, or Galileo's NAPA (no accuracy prediction available)
F_NAV = 0b10  # in `source`; bits 0 and 2 mean I/NAV
_I_NAV, _CLOCK_FOR_E5A, _CLOCK_FOR_E5B = 0b101, 1 << 8, 1 << 9

# Times are seconds of GPS time after `Navigation.epoch`. Angles are in radians, lengths in metres.
# Names follow IS-GPS-200: toc and toe are the reference times of the clock and of the orbit, iode
# is the issue of data, and tgd and bgd are group delays.
MESSAGE = np.dtype(
    [("satellite", "U3")]
    + [(name, "f8") for name in ("toc_s", "toe_s", "sent_s", "af0", "af1", "af2", "sqrt_a", "e")]
    + [(name, "f8") for name in ("i0", "omega0", "omega", "m0", "delta_n", "idot", "omega_dot")]
    + [(name, "f8") for name in ("cuc", "cus", "crc", "crs", "cic", "cis")]
    + [("iode", "i8"), ("health", "i8")]
    + [(name, "f8") for name in ("accuracy_m", "fit_s", "tgd_s", "bgd_e5b_s")]
    + [("source", "i8")]
)

_COEFFICIENT = r" *([-+ ][0-9]?\.[0-9]+E[-+][0-9]{2})"
_COEFFICIENTS = re.compile(rf" *(?:GPS[AB]|GAL)?{_COEFFICIENT * 4} ")
_LARGEST_DELAY_S = 1.19e-7  # a correction that is not available is sent as -2^-23 s


@dataclass(frozen=True)
class Navigation:
    """Messages sorted by satellite and time, with what else the satellites broadcast.

    `sent_s`, `accuracy_m`, `fit_s`, `tgd_s` and `bgd_e5b_s` are NaN where the file does not give
    them. Only GPS has `fit_s`, and only Galileo's I/NAV and BeiDou (as TGD2) have `bgd_e5b_s`.

    `civil_delays_s` has each satellite's group delays on L1 and L5, from its inter-signal
    corrections: the median over the files, or NaN. A row of `earth_orientation` is seconds of GPS
    time since 1980-01-06, then x, y (arcseconds) and UT1 (s), then their rates per day.
    """

    epoch: Epoch
    messages: NDArray[Any]  # of dtype MESSAGE
    klobuchar: tuple[float, ...] | None = None  # alpha 0 to 3, then beta 0 to 3
    nequick: tuple[float, ...] | None = None  # ai0 to ai2
    skipped: Mapping[str, int] = field(default_factory=dict)
    civil_delays_s: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    earth_orientation: Floats = field(default_factory=lambda: np.zeros((0, 7)))


def read_navigation(paths: Paths) -> Navigation:
    """Read one file, or merge several. The earliest file that has them gives the ionosphere."""
    files = [Lines.read(path, "rinex-navigation") for path in each_path(paths)]
    parts = [_read_part(records) for lines in files for records in sort_records(lines)]
    parts.sort(key=lambda part: (not len(part.messages), part.epoch, part.klobuchar or ()))
    if not any(len(part.messages) for part in parts):
        names = ", ".join(system.name for system in SYSTEMS)
        raise files[0].skips.refusal(
            f"there is no usable message of {names}", "give a mixed navigation file"
        )
    civil_s = defaultdict(list)
    for part in parts:
        for name in ("toc_s", "toe_s", "sent_s"):
            part.messages[name] += part.epoch - parts[0].epoch
        for name, pair in part.civil_delays_s.items():
            civil_s[name].append(pair)
    return Navigation(
        parts[0].epoch,
        _without_duplicates(np.concatenate([part.messages for part in parts])),
        next((part.klobuchar for part in parts if part.klobuchar), None),
        next((part.nequick for part in parts if part.nequick), None),
        merged(*(lines.skips.counts() for lines in files)),
        {name: _medians(np.array(pairs)) for name, pairs in sorted(civil_s.items())},
        np.unique(np.concatenate([part.earth_orientation for part in parts]), axis=0),
    )


def _read_part(records: Records) -> Navigation:
    with records.lines.skipping():
        epoch, messages = _messages(records)
        klobuchar, nequick = _ionosphere(records)
        civil_s, orientation = _civil_delays_s(records), _orientation(records)
    return Navigation(epoch, messages, klobuchar, nequick, {}, civil_s, orientation)


def _messages(records: Records) -> tuple[Epoch, NDArray[Any]]:
    lines, rows = records.lines, records.rows("orbit")
    names, values, own_ns = records.names(rows), records.values(rows), records.times_ns(rows)
    for name, slot in (*SLOTS.items(), ("toe", TOE)):
        good = np.abs(values[:, slot]) < 1e9
        lines.require(rows[:, slot // 4], good, f"{name} is missing or absurd: correct it")
    sqrt_a, e = values[:, SLOTS["sqrt_a"]], values[:, SLOTS["e"]]
    sound = lines.sound(rows, "message")
    kept = sound & (sqrt_a > 2_500.0) & (sqrt_a < 8_192.0) & (e >= 0.0) & (e < 0.5)
    lines.skips.unwanted("impossible orbit", int((sound & ~kept).sum()))
    names, values, own_ns = names[kept], values[kept], own_ns[kept]
    messages = np.zeros(len(names), MESSAGE)
    if not len(names):
        return Epoch(0), messages
    messages["satellite"], letter = names, names.astype("U1")
    for name, slot in SLOTS.items():
        whole = MESSAGE[name].kind == "i"
        messages[name] = np.rint(values[:, slot]) if whole else values[:, slot]

    # Writers disagree on the week, so a second of the week is put in the week nearest to toc.
    behind_s = np.array([round(s.behind_gps_s) for s in SYSTEMS])[np.strings.find(LETTERS, letter)]
    toc_ns = own_ns + behind_s * NS
    toc_s, toc_of_week_s = (toc_ns - toc_ns.min()) / NS, own_ns % (int(WEEK_S) * NS) / NS
    sent = values[:, SENT]
    sent_after_s = _within_half_week(sent - toc_of_week_s)
    unknown = (np.abs(sent) > 2 * WEEK_S) | ((sent == 0.0) & (np.abs(sent_after_s) > 4 * 3600))
    messages["toc_s"] = toc_s
    messages["toe_s"] = toc_s + _within_half_week(values[:, TOE] - toc_of_week_s)
    messages["sent_s"] = np.where(unknown, np.nan, toc_s + sent_after_s)

    galileo, accuracy_m = letter == "E", values[:, ACCURACY]
    source = np.where(galileo, np.nan_to_num(values[:, SOURCE]), 0).clip(0, 2**16)
    source = np.rint(source).astype(np.int64)
    source[source & (_I_NAV | _CLOCK_FOR_E5A | _CLOCK_FOR_E5B) == _CLOCK_FOR_E5A] |= F_NAV
    messages["source"] = source
    # Writers give GPS's last index as any number from 6144, and NAPA as -1 or as its index.
    unpromised = (accuracy_m >= 6_144.0) | (galileo & ((accuracy_m < 0.0) | (accuracy_m == 255.0)))
    messages["accuracy_m"] = np.select(
        [unpromised, accuracy_m >= 0.0], [NO_ACCURACY_M, accuracy_m], np.nan
    )
    messages["tgd_s"] = values[:, TGD]
    has_e5b = (galileo & (source & F_NAV == 0)) | (letter == "C")
    messages["bgd_e5b_s"] = np.where(has_e5b, values[:, BGD_E5B], np.nan)
    # A fit is at least 4 hours long: 0 means unknown, and some writers put the flag 1 here.
    has_fit = (letter == "G") & (values[:, FIT] >= 4)
    messages["fit_s"] = np.where(has_fit, values[:, FIT] * 3600, np.nan)
    return Epoch(int(toc_ns.min())), messages


def _civil_delays_s(records: Records) -> dict[str, tuple[float, float]]:
    """Each satellite's group delays on L1 C/A and L5 Q.

    They are the group delay TGD less each signal's inter-signal correction (IS-GPS-705). BeiDou
    gives the delays of its pilot signals outright.
    """
    if not len(rows := records.rows("delays")):
        return {}
    names, values = records.names(rows), records.values(rows)
    values[~(np.abs(values) < _LARGEST_DELAY_S)] = np.nan
    beidou = names.astype("U1")[:, None] == "C"
    delays_s = np.where(beidou, values[:, [30, 31]], values[:, [TGD]] - values[:, [28, 31]])
    sound = records.lines.sound(rows, "message")
    return {
        name: _medians(delays_s[sound & (names == name)]) for name in set(names[sound].tolist())
    }


def _medians(pairs: Floats) -> tuple[float, float]:
    given = [values[np.isfinite(values)] for values in pairs.T]
    first, second = (float(np.median(values)) if len(values) else np.nan for values in given)
    return first, second


def _orientation(records: Records) -> Floats:
    if not len(rows := records.rows("orientation")):
        return np.zeros((0, 7))
    t_s, values = records.times_ns(rows) / NS, records.values(rows)[:, [1, 5, 9, 2, 6, 10]]
    good = (np.abs(values) < [1.0, 1.0, 64.0, 0.1, 0.1, 0.1]).all(axis=1)
    records.lines.require(rows[:, 0], good, "the Earth's orientation is absurd: correct it")
    return np.column_stack([t_s, values])[records.lines.sound(rows)]


def _ionosphere(records: Records) -> list[tuple[float, ...] | None]:
    """Klobuchar's and NeQuick's coefficients: version 4's first sound record, or the header's."""
    found = []
    for model, count, labels in (
        ("klobuchar", 8, (("GPSA", "ION ALPHA"), ("GPSB", "ION BETA"))),
        ("nequick", 3, (("GAL ", None),)),
    ):
        rows = records.rows(model)
        given = records.values(rows)[:, 1:][records.lines.sound(rows)].tolist() if len(rows) else []
        given.append([value for label in labels for value in _header_numbers(records, *label)])
        values = given[0][:count]
        usable = len(values) == count and np.isfinite(values).all() and any(values)
        found.append(tuple(values) if usable else None)
    return found


def _within_half_week(seconds: Floats) -> Floats:
    return np.asarray(seconds - WEEK_S * np.rint(seconds / WEEK_S))


def _header_numbers(records: Records, name: str, old_label: str | None) -> list[float]:
    lines = records.lines
    rows = [row for row in records.header("IONOSPHERIC CORR") if name in lines[row][:8]][:1]
    old = [] if rows or not old_label else records.header(old_label)[:1]
    for row in rows or old:  # the numbers may have left their columns
        if given := _COEFFICIENTS.match(lines[row].upper().replace("D", "E")):
            return [float(word) for word in given.groups()]
    values = lines.numbers(rows or old, 5 if rows else 2, 12, 4)
    return list(values[lines.sound(rows or old, "header line")].ravel().tolist())


def _without_duplicates(messages: NDArray[Any]) -> NDArray[Any]:
    """One of each message, as it was first sent."""
    keys = [messages[name] for name in ("satellite", "toe_s", "toc_s", "iode", "health")]
    keys += [messages["source"] & F_NAV, np.round(messages["m0"], 6)]
    order = np.lexsort([-messages["source"], messages["sent_s"], *keys[::-1]])
    differs = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    return np.asarray(messages[order[np.concatenate([[True], differs])]])
