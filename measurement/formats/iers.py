"""The IERS's daily tables of the Earth's orientation: `finals2000A`, and C04 of 2014 and 2020."""

import datetime as dt
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from measurement.arrays import Bools, Floats
from measurement.formats.detect import expect_format
from measurement.formats.skips import CUT_SHORT, Skips
from measurement.formats.source import PathLike, atomic_path, decode, read_bytes

_MJD_ZERO = dt.date(1858, 11, 17)
_FIRST_MJD = 41_317  # 1972, since when UTC has stepped by whole seconds

# The published number of decimals is required, so that a lost digit shows.
_ANGLE, _TIME = r" *(-?\d?\.\d{6})", r" *(-?\d?\.\d{7})"
_OTHER = r" *-?\d*\.\d{6,7}"
_ALONE = r"(?= |$)(?!.* \d{5}[. ])"  # no second day has run into the line
_FINALS = re.compile(
    rf" *(\d\d?)([ \d]\d)([ \d]\d) +(\d{{5}})\.00 +([IP]){_ANGLE * 4} +([IP]){_TIME * 2}{_ALONE}"
)
_DATE = r" *(\d{4}) +(\d\d?) +(\d\d?) +"
_C04 = (
    re.compile(
        rf"{_DATE}0 +(\d{{5}})\.00{_ANGLE * 2}{_TIME}{_OTHER * 5}{_ANGLE * 2}{_TIME}{_ALONE}"
    ),
    re.compile(rf"{_DATE}(\d{{5}}){_ANGLE * 2}{_TIME}{_OTHER * 3}{_ANGLE * 2}{_TIME}{_ALONE}"),
)
_DAY_LIKE, _ANY = re.compile(r"\W*\d.*\d{5}"), re.compile(r"\s*[^\s#]")  # a header comes first
_NOT_YET = re.compile(r"[ \d]{5,6} +\d{5}\.00\s*$")  # `finals` ends with dates that have no values


class IersTable(NamedTuple):
    """One row for each day, in order."""

    mjd: Floats  # the modified Julian date, in UTC
    values: Floats  # (day, 3): the pole's x and y in arcseconds, and UT1 - UTC in seconds
    sigmas: Floats  # of `values`, in the same shape and units
    predicted: Bools
    skipped: Mapping[str, int]


def read_iers(path: PathLike) -> IersTable:
    """Read C04, or the Bulletin A columns of `finals`. If a day comes twice, the later counts."""
    data = read_bytes(path)
    expect_format(path, data, "iers")
    lines, skips = decode(data).replace("\xa0", " ").expandtabs().split("\n"), Skips(path)
    found, numbers = list[tuple[object, ...]](), list[int]()
    for number, line in enumerate(lines, 1):
        if match := _FINALS.match(line):
            year, month, day, mjd, pole, x, sx, y, sy, spin, ut1, su = match.groups()
            found.append((year, month, day, mjd, x, y, ut1, sx, sy, su, int("P" in pole + spin)))
        elif match := _C04[0].match(line) or _C04[1].match(line):
            found.append((*match.groups(), 0))
        elif (_ANY if found else _DAY_LIKE).match(line) and not _NOT_YET.match(line):
            cut = number == len(lines)
            skips.damaged(number, CUT_SHORT if cut else "it is not a day's values: correct it")
        numbers += [number] * (len(found) - len(numbers))
    rows = np.array(found, dtype=float).reshape(-1, 11)
    date = np.datetime64(_MJD_ZERO) + rows[:, 3].astype("m8[D]")
    months = date.astype("M8[M]")
    agree = (months.astype(int) - 360) % 1200 == rows[:, 0] % 100 * 12 + rows[:, 1] - 1
    agree &= (date - months).astype(int) + 1 == rows[:, 2]
    small = (np.abs(rows[:, 4:7]) < [1.0, 1.0, 2.0]).all(axis=1)
    for k in np.flatnonzero(~(agree & small)):
        fault = "a value is absurd" if agree[k] else "the date and the MJD disagree"
        skips.damaged(numbers[k], f"{fault}: correct it")
    rows = rows[agree & small & (rows[:, 3] >= _FIRST_MJD)][::-1]
    rows = rows[np.unique(rows[:, 3], return_index=True)[1]]
    if not len(rows):
        raise skips.refusal("there is no day since 1972", "give finals2000A.all from the IERS")
    return IersTable(rows[:, 3], rows[:, 4:7], rows[:, 7:10], rows[:, 10] > 0, skips.counts())


def read_sound_finals(path: PathLike) -> IersTable:
    """Read a `finals` file that is exactly as published: no checks, and several times as fast."""
    chars = np.array(Path(path).read_bytes().splitlines(), "S80").view(np.uint8).reshape(-1, 80)
    chars = chars[chars[:, 57] > ord(" ")]
    fields = (7, 15), (18, 27), (37, 46), (58, 68), (27, 36), (46, 55), (68, 78)
    rows = np.hstack([chars[:, a:b].copy().view(f"S{b - a}").astype(float) for a, b in fields])
    predicted = np.any(chars[:, [16, 57]] == ord("P"), axis=1)
    return IersTable(rows[:, 0], rows[:, 1:4], rows[:, 4:], predicted, {})


def write_finals(path: PathLike, table: IersTable) -> None:
    """The columns of `finals2000A` that `read_iers` takes."""
    text = ""
    for mjd, (x, y, ut1), (sx, sy, su), predicted in zip(*table[:4], strict=True):
        date, flag = _MJD_ZERO + dt.timedelta(int(mjd)), "P" if predicted else "I"
        text += f"{date.year % 100:2d}{date.month:2d}{date.day:2d} {mjd:8.2f} {flag} "
        text += f"{x:9.6f}{sx:9.6f} {y:9.6f}{sy:9.6f}  {flag}{ut1:10.7f}{su:10.7f}\n"
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="ascii")
