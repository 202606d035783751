"""Ocean loading coefficients in the BLQ format of Bos and Scherneck's service."""

import difflib
import math
import re
from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats
from measurement.errors import InputError
from measurement.formats.source import PathLike, read_text

_LIMIT_BYTES = 32 * 2**20
_ROWS, _TIDES = 6, 11


class OceanLoading(NamedTuple):
    """Rows are up, west and south. Columns are M2, S2, N2, K2, K1, O1, P1, Q1, Mf, Mm and Ssa."""

    amplitude_m: Floats
    lag_rad: Floats  # behind the tide at Greenwich


def read_blq(path: PathLike, station: str) -> OceanLoading:
    """A station's coefficients. Letter case plays no part in its name."""
    lines = [
        (number, text)
        for number, line in enumerate(read_text(path, _LIMIT_BYTES).split("\n"), 1)
        if (text := line.strip()) and not text.startswith("$$")
    ]
    # A name has up to five words, and may be a number. A row of coefficients has eleven.
    names = {
        text.upper(): k
        for k, (_, text) in reversed(list(enumerate(lines)))
        if len(text) <= 80 and len(text.split()) <= 5
    }
    wanted = station.strip().upper()
    if wanted not in names:
        nearest = difflib.get_close_matches(wanted[:80], list(names)[-20_000:], n=1, cutoff=0.0)
        cure = f"the nearest is {nearest[0]!r}" if nearest else "give a BLQ file"
        raise InputError(f"{path}: there is no station {station!r}: {cure}")
    rows = lines[names[wanted] + 1 :][:_ROWS]
    if len(rows) < _ROWS:
        raise InputError(
            f"{path}, line {lines[-1][0]}: the file ends in mid-record: download it again"
        )
    values = np.array([_numbers(path, *row, 1.0 if k < 3 else 360.0) for k, row in enumerate(rows)])
    return OceanLoading(values[:3], np.radians(values[3:]))


def _numbers(path: PathLike, number: int, text: str, largest: float) -> list[float]:
    words = text.split(maxsplit=_TIDES)
    values = [float(word) if re.fullmatch(r"[-+]?\d*\.\d+", word) else math.nan for word in words]
    if len(values) != _TIDES or not all(abs(value) <= largest for value in values):
        raise InputError(
            f"{path}, line {number}: expected {_TIDES} decimal numbers up to {largest:g} "
            f"{'m' if largest == 1.0 else 'deg'}: correct the line, or download the file again"
        )
    return values
