"""Satellites' code biases in Bias-SINEX 1.00."""

import calendar
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurement.constants import DAY_S
from measurement.environment.time import Epoch
from measurement.formats.detect import expect_format
from measurement.formats.rows import OTHER_SYSTEMS
from measurement.formats.skips import CUT_SHORT, Skips, merged
from measurement.formats.source import PathLike, Paths, decode, each_path, read_bytes
from measurement.systems import LETTERS

# A pseudorange on `signal` is too long by its bias. If `against` names a second signal, the bias is
# the first signal's less the second's.
BIAS = np.dtype(
    [("satellite", "U3"), ("signal", "U2"), ("against", "U2")]
    + [(name, "f8") for name in ("begin_s", "end_s", "bias_s")]
)

_DATE = r"((?:\d\d)?\d\d:\d{3}:\d{5})"
_RECORD = re.compile(
    r"\s*(?P<kind>OSB|DSB|DCB|ISB) +(?:[A-Z]\d{3} +|[A-Z] +)?(?P<satellite>[A-Z](?:\d\d)?) +"
    r"(?P<station>[\w-]{4,9} +)?(?P<signal>[CL]\d[A-Z]) +(?P<against>[CL]\d[A-Z] +)?"
    rf"{_DATE} +{_DATE} +(?P<unit>ns|cyc) +(?P<value>[-+]?\d*\.\d+(?:[EeDd][-+]?\d\d?)?)"
    r"(?: +[-+.\dEeDd]+){0,3} *$"
)
_LARGEST_NS = 1_000.0
_FOREVER_S = 1e11


@dataclass(frozen=True)
class CodeBiases:
    """Biases relative to the clocks of precise products. Times are seconds after `epoch`."""

    epoch: Epoch
    biases: NDArray[Any]  # of dtype BIAS, in the files' order
    skipped: Mapping[str, int]


def read_biases(paths: Paths) -> CodeBiases:
    """Observable-specific (OSB) and differential (DSB) biases, from one file or several."""
    biases, skipped = zip(*map(_read_file, each_path(paths)), strict=True)
    return CodeBiases(Epoch(0), np.concatenate(biases), merged(*skipped))


def _read_file(path: PathLike) -> tuple[NDArray[Any], dict[str, int]]:
    data = read_bytes(path)
    expect_format(path, data, "bias-sinex")
    lines, skips = decode(data).replace("\xa0", " ").expandtabs().split("\n"), Skips(path)
    rows, inside = [], False
    for number, line in enumerate(lines, 1):
        if line[:1] in ("+", "-", "%") or line.lstrip()[1:6] == "BIAS/":
            inside = line.lstrip().upper().startswith("+BIAS/SOLUTION")
        elif inside and line.strip() and line[0] != "*" and number < len(lines):
            try:
                rows += _record(line, skips)
            except ValueError as fault:
                skips.damaged(number, f"{fault}: correct it")
    if inside:
        skips.damaged(len(lines), CUT_SHORT)
    if not rows:
        raise skips.refusal("there is no code bias of a satellite")
    return np.array(rows, BIAS), skips.counts()


def _record(line: str, skips: Skips) -> list[tuple[str, str, str, float, float, float]]:
    """One row, or none if the record is not wanted."""
    if not (found := _RECORD.match(line)):
        raise ValueError("its fields are not those of a bias")
    name, signal, against = found["satellite"], found["signal"], (found["against"] or "").strip()
    if found["station"] or len(name) < 3:
        skips.unwanted("station bias")
    elif name[0] not in LETTERS:
        skips.unwanted(OTHER_SYSTEMS.get(name[0], "unknown system"))
    elif signal[0] == "L" or found["kind"] == "ISB":
        skips.unwanted("phase or ionosphere-free bias")
    else:
        bias_ns = float(re.sub("[Dd]", "e", found["value"]))
        begin_s, end_s = _time_s(found[6], -_FOREVER_S), _time_s(found[7], _FOREVER_S)
        if found["unit"] != "ns" or abs(bias_ns) > _LARGEST_NS or end_s <= begin_s:
            raise ValueError("its unit, size or span is absurd")
        if against[:1] != ("" if found["kind"] == "OSB" else "C"):
            raise ValueError("an OSB names one code, and a DSB two")
        return [(name, signal[1:], against[1:], begin_s, end_s, bias_ns * 1e-9)]
    return []


def _time_s(text: str, open_s: float) -> float:
    """Seconds since 1980-01-06, or `open_s` for a date of zeros, which leaves a span open.

    The file's time system is ignored, since a bias lasts for days.
    """
    year, day, second = map(int, text.split(":"))
    if not (year or day or second):
        return open_s
    year += 0 if year >= 100 else 2000 if year <= 50 else 1900
    if not (1980 <= year < 2200 and day <= 366 and second <= DAY_S):
        raise ValueError("there is no such date")
    return calendar.timegm((year, 1, day, 0, 0, second)) - calendar.timegm((1980, 1, 6, 0, 0, 0))
