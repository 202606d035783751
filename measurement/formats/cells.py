"""The cells of a CSV file as numbers and text, and back."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import orjson
from numpy.typing import NDArray

from measurement.arrays import Floats, Ints
from measurement.errors import InputError
from measurement.formats.source import PathLike

MOST_TEXT_CHARACTERS = 250_000_000  # a column's rows times its longest cell

_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_PLAIN = b"0123456789+-eE.,\n"
_LONGEST_NUMBER = 100
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019\xa0\u202f])\d{3}(\1\d{3})*(?!\1)([.,]\d*)?")
# Finds cells such as 1,234, whose mark may be for decimals or thousands. Line feeds part the cells.
_DOUBTFUL = {mark: re.compile(rf"\n([+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}})(?=\n)") for mark in ".,"}
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # from full-width characters
_FORMULA_STARTS = tuple("=+-@#'\uff1d\uff0b\uff0d\uff20")


Fault = Callable[[int, str], None]  # given a line and "cause: cure", refuses the file or the row


class Numbers:
    """Reads the numbers of one file, and gathers what they show of its decimal mark."""

    def __init__(self, path: PathLike, delimiter: str, fault: Fault) -> None:
        self._path, self._delimiter, self._fault = path, delimiter, fault
        self._certain: set[str] = set()  # marks that were seen where they can only be decimal
        self._doubtful: dict[str, InputError] = {}

    def floats(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        text = "\n" + "\n".join(cells) + "\n"
        values = None
        if not text.encode().translate(None, _PLAIN) and text.count("\n") == len(cells) + 1:
            with suppress(ValueError):
                values = _to_floats(text, len(cells))
        if values is None:
            tidy = [self._tidy(name, *pair) for pair in zip(cells, lines, strict=True)]
            text = "\n" + "\n".join(tidy) + "\n"
            values = _to_floats(text, len(cells))
        for mark in ".,":
            self._note_mark(mark, name, text, lines)
        for k in np.flatnonzero(np.isinf(values)).tolist():
            self._fault(lines[k], _about(name, cells[k], "is too large: correct it"))
            values[k] = np.nan
        return values

    def integers(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> Ints:
        if not "".join(cells).encode().translate(None, b"0123456789+-"):
            with suppress(ValueError, OverflowError):
                return np.array(cells, dtype=np.int64)
        truths = {"true": "1", "false": "0"}
        values = self.floats(name, [truths.get(c.strip().lower(), c) for c in cells], lines)
        whole = (values == np.rint(values)) & (np.abs(values) <= 2**53)
        for k in np.flatnonzero(~whole).tolist():
            self._fault(lines[k], _about(name, cells[k], "is not a whole number: correct it"))
        return np.where(whole, values, 0.0).astype(np.int64)

    def require_one_reading(self) -> None:
        """Refuse a number such as 1,234 unless the rest of the file shows what its mark is."""
        comma_is_decimal = "," in self._certain or self._delimiter == ";"
        if "," in self._doubtful and ("." in self._certain or not comma_is_decimal):
            raise self._doubtful[","]
        if "." in self._doubtful and "," in {*self._certain, *self._doubtful}:
            raise self._doubtful["."]

    def _note_mark(self, mark: str, name: str, text: str, lines: Sequence[int]) -> None:
        """Note whether a column shows `mark` as surely decimal, and whether as doubtful."""
        if mark not in text or (mark in self._certain and mark in self._doubtful):
            return
        doubtful = _DOUBTFUL[mark].findall(text)
        if len(doubtful) < text.count(mark):
            self._certain.add(mark)
        if doubtful and mark not in self._doubtful:
            line = lines[text.count("\n", 0, text.index(f"\n{doubtful[0]}\n"))]
            doubt = (
                f"is ambiguous, as {mark!r} may mark decimals or thousands: "
                "use one decimal mark throughout, and none for thousands"
            )
            where = f"{self._path}, line {line}"
            self._doubtful[mark] = InputError(f"{where}: {_about(name, doubtful[0], doubt)}")

    def _tidy(self, name: str, cell: str, line: int) -> str:
        """A cell in the plain form: no spaces, no thousands marks, and an exponent in E."""
        text = cell.translate(_NARROW).strip().lower().removeprefix("'")
        if text in _MISSING:
            return ""
        text = text.replace("\u2212", "-").replace("d", "e")
        if len(text) <= _LONGEST_NUMBER:
            grouped = _GROUPED.fullmatch(text)
            if grouped and (grouped[1] not in ".," or grouped[2] or grouped[3]):
                text = text.replace(grouped[1], "") + "e0"  # which leaves no doubt of the mark
            if _NUMBER.fullmatch(text.replace(",", ".")):
                return text
        self._fault(line, _about(name, cell, "is not a number: correct it"))
        return ""


def _about(name: str, cell: str, message: str) -> str:
    return f"{cell[:40]!r} in column {name} {message}"


def _to_floats(text: str, count: int) -> Floats:
    cells = text[1:-1].replace(",", ".").split("\n")
    if "\n\n" in text:
        cells = [cell or "nan" for cell in cells]
    return np.array(cells, dtype=float).reshape(count)


def texts(cells: Sequence[str]) -> list[str]:
    """Cells without their padding, or without the apostrophe that `guarded` gave them."""
    plain = {c: c[1:] if c[:1] == "'" and _needs_guard(c[1:]) else c.strip() for c in set(cells)}
    return [plain[cell] for cell in cells]


def guarded(text: str) -> str:
    """Text as a cell. An apostrophe guards text that would be run as a formula, or trimmed."""
    return quoted("'" + text if text and _needs_guard(text) else text)


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[,;"\t\n\r]', text) else text


def written(column: NDArray[np.generic]) -> list[str]:
    """A column's cells. A float has the fewest digits that read back exactly; NaN is blank."""
    if column.dtype.kind == "f":
        listed = orjson.dumps(np.ascontiguousarray(column, float), None, orjson.OPT_SERIALIZE_NUMPY)
        return listed[1:-1].decode().replace("null", "").split(",")[: len(column)]
    if column.dtype.kind in "iub":
        return list(
            map(str, column.astype(int).tolist() if column.dtype == bool else column.tolist())
        )
    values = list(map(str, column.tolist()))
    cell_of = {value: guarded(value) for value in set(values)}
    return [cell_of[value] for value in values]


def _needs_guard(text: str) -> bool:
    return not text or text.startswith(_FORMULA_STARTS) or text != text.strip()
