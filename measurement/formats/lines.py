"""Fixed-width text, read a column of many lines at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from measurement.arrays import Bools, Floats, Ints
from measurement.errors import InputError
from measurement.formats.detect import expect_format
from measurement.formats.skips import CUT_SHORT as CUT_SHORT
from measurement.formats.skips import Skips
from measurement.formats.source import PathLike, fixed_width, read_bytes
from measurement.formats.stamps import NO_DATE, NO_TIME, OUT_OF_ORDER, checked_ns, misplaced

Chars = NDArray[np.uint8]

MOST_LINES = 10_000_000
WIDEST = 4096  # columns
_BLOCK_BYTES = 2**20
SPACE = ord(" ")

# Fortran's D exponent becomes E, and whatever cannot be part of a number becomes "?".
_NUMERIC = bytes(
    ord("E") if byte in b"DdEe" else byte if byte in b"0123456789+-. " else ord("?")
    for byte in range(256)
)
_MASKS = np.array([255, 0], np.uint8).repeat(WIDEST)  # a slice of it keeps a field's first bytes
_LARGEST = 1e30  # no field is near it, and so arithmetic on fields cannot overflow
_FIRST_LABEL = "RINEX VERSION / TYPE"


class LineError(InputError):
    """A line's fault, which a reader may catch in order to skip the record."""

    row: int
    fault: str


class Part(NamedTuple):
    """One of the RINEX files that were joined as text, or the only one."""

    first: int  # the header's first row
    end: int  # and its last
    stop: int  # the row after the part
    title: str  # the first line, which gives the version and the type
    version: float


class Lines:
    """The lines of a file. A row is a line's index; columns past a line's end are blank.

    A line that fails a check refuses the file. Within `skipping` it is only marked, and `sound`
    then tells which records to keep, and enters the others in `skips`.
    """

    def __init__(self, path: PathLike, data: bytes) -> None:
        self.path, self.skips = path, Skips(path)
        self._skipping, self._faults = False, dict[int, str]()
        self._data = fixed_width(data)
        if b"\t" in self._data:
            self._data = re.sub(rb"\t(?<!\t\t)\t*+\n", b"\n", self._data)
        self._chars = np.frombuffer(self._data.ljust(WIDEST), np.uint8)
        # A field may reach past the file's end. Padding the whole would take its memory again.
        self._tail = np.frombuffer(self._chars[-WIDEST:].tobytes() + bytes(2 * WIDEST), np.uint8)
        found, count = [], 0
        for at in range(0, len(self._chars), _BLOCK_BYTES):
            found.append(at + np.flatnonzero(self._chars[at : at + _BLOCK_BYTES] == ord("\n")))
            if (count := count + len(found[-1])) > MOST_LINES:
                raise InputError(f"{path}: there are over {MOST_LINES:,} lines: split the file")
        ends = np.concatenate([*found, [len(self._data)]])
        self._start = np.concatenate([[0], ends[:-1] + 1])
        self.length: Ints = ends - self._start
        self._faulty = np.zeros(len(ends), bool)
        self.first = int(np.argmax(self.length > 0))  # the first row that is not empty
        content_end = len(self._data[-WIDEST:].rstrip()) + max(len(self._data) - WIDEST, 0)
        self.last = int(np.searchsorted(ends, content_end))  # the last row that is not blank

    @classmethod
    def read(cls, path: PathLike, kind: str) -> Self:
        """The lines of a file that must have the given format."""
        data = read_bytes(path)
        expect_format(path, data, kind)
        return cls(path, data)

    def __len__(self) -> int:
        return len(self.length)

    def __getitem__(self, row: int | np.integer) -> str:
        start = self._start[row]
        return self._data[start : start + min(self.length[row], WIDEST)].decode("latin-1")

    def error(self, row: int | np.integer, message: str) -> InputError:
        error = LineError(f"{self.path}, line {row + 1}: {message}")
        error.row, error.fault = int(row), message
        return error

    @contextmanager
    def skipping(self) -> Iterator[None]:
        self._skipping = True
        try:
            yield
        finally:
            self._skipping = False

    def require(self, rows: ArrayLike, good: ArrayLike, fault: str) -> None:
        """Refuse the first of `rows` that is not `good`, or within `skipping` mark them all.

        `fault` has the form "cause: cure".
        """
        for row in np.asarray(rows)[~np.asarray(good, bool)].tolist():
            message = CUT_SHORT if row == self.last == len(self) - 1 else fault
            if not self._skipping:
                raise self.error(row, message)
            self._faults.setdefault(row, message)
            self._faulty[row] = True

    def sound(self, rows: ArrayLike, what: str = "record") -> Bools:
        """Which records have no marked line. The others are entered in `skips` as damaged.

        `rows` has the shape [record], or [record, line] for records of several lines.
        """
        rows = np.asarray(rows, dtype=np.int64)
        if not self._faults:
            return np.ones(len(rows), bool)
        rows = rows[:, None] if rows.ndim == 1 else rows
        faulty = self._faulty[rows]
        for k in np.flatnonzero(faulty.any(axis=1)).tolist():
            row = int(rows[k, np.argmax(faulty[k])])
            self.skips.damaged(row + 1, self._faults[row], what)
        return np.asarray(~faulty.any(axis=1))

    def times_ns(self, rows: ArrayLike, fields: Floats, system: str) -> Ints:
        """GPS nanoseconds from each row's year, month, day, hour, minute and second."""
        ns = checked_ns(fields, system)
        self.require(rows, ns != NO_TIME, NO_DATE)
        return ns

    def in_place(self, rows: Ints, ns: Ints) -> Bools:
        """Which epochs to keep. Those whose times are `misplaced` are counted."""
        wrong = misplaced(ns)
        for row in rows[wrong].tolist():
            self.skips.damaged(row + 1, OUT_OF_ORDER, "epoch")
        return ~wrong

    def find(self, label: str, before: int | None = None, after: int = 0) -> list[int]:
        """The rows that carry a RINEX or ANTEX label, which stands from column 61 on."""
        rows, at = [], int(self._start[after])
        end = len(self._data) if before is None or before >= len(self) else self._start[before]
        # Stop at the last use of the label's highest letter, such as Y, which few records hold.
        # One byte is found far faster than a word.
        end = min(end, self._data.rfind(max(label.encode()), at, end) + len(label))
        while (at := self._data.find(label.encode(), at + 1, end)) >= 0:
            row = int(np.searchsorted(self._start, at, "right")) - 1
            if at - self._start[row] >= 56:  # an accent counted as two bytes moves it left
                rows.append(row)
        return rows

    def labelled(self, rows: Ints) -> Bools:
        """Which of the rows are header lines: no record has three letters from column 61 on."""
        found = np.zeros(len(rows), bool)
        maybe = np.flatnonzero(self.length[rows] > 62)
        maybe = maybe[(self.chars(rows[maybe], 62, 4) >= ord("A")).any(axis=1)]
        capital = self.chars(rows[maybe], 60, 8) >= ord("A")
        maybe = maybe[(capital[:, 1:] & capital[:, :-1]).any(axis=1)]  # unlike a list of satellites
        found[maybe] = [bool(re.search("[A-Z]{3}", self[row][60:])) for row in rows[maybe]]
        return found

    def header_end(self, first: int = 0, stop: int | None = None) -> int:
        """The row of END OF HEADER or, if that is lost, of the last line with a label."""
        stop = len(self) if stop is None else stop
        for before in min(first + 2000, stop), stop:
            if found := self.find("END OF HEADER", before, first):
                return found[0]
        rows = self.filled(first, stop)[1:]
        if not len(body := rows[~self.labelled(rows)]) or body[0] == self.last:
            raise self.error(min(stop - 1, self.last), f"there is no END OF HEADER: {CUT_SHORT}")
        return int(body[0]) - 1

    def rinex_parts(self, types: str) -> list[Part]:
        """The parts whose type is one of these letters, such as O. The others are counted."""
        firsts = sorted({self.first, *self.find(_FIRST_LABEL)})
        parts = []
        for first, stop in zip(firsts, [*firsts[1:], len(self)], strict=True):
            title = self[first].partition(_FIRST_LABEL)[0]
            title = title[-60:] if len(title) > 65 else title  # the file before had no last ending
            try:
                if not (given := re.match(r" *([234](?:\.[0-9]*)?) +([A-Za-z])", title)):
                    raise self.error(first, _unknown_version(title))
                if given[2].upper() not in types:
                    raise self.error(first, "it is of another type: give it as a file of its own")
                parts.append(
                    Part(first, self.header_end(first, stop), stop, title, float(given[1]))
                )
            except LineError as error:
                self.skips.damaged(error.row + 1, error.fault, "joined file")
        return parts

    def blank(self, rows: Ints) -> Bools:
        found = np.flatnonzero(self._chars.take(self._start[rows], mode="clip") <= SPACE)
        for start in range(0, 80, 16):  # a strip at a time, which keeps the memory small
            found = found[(self.chars(rows[found], start, 16) <= SPACE).all(axis=1)]
        blank = np.zeros(len(rows), bool)
        blank[found] = True
        return blank

    def filled(self, first: int = 0, stop: int = MOST_LINES) -> Ints:
        """The rows from `first` to before `stop` that are not blank."""
        rows = np.arange(first, min(stop, self.last + 1))
        return rows[~self.blank(rows)]

    def chars(self, rows: ArrayLike, start: int, width: int) -> Chars:
        """The bytes of a field, a row for each line."""
        rows = np.asarray(rows, dtype=np.int64)
        at, size = self._start[rows] + start, len(self._chars)
        block = _stretches(self._chars, np.minimum(at, size - width), width)
        if (late := at > size - width).any():
            block[late] = _stretches(self._tail, at[late] - size + WIDEST, width)
        if (left := self.length[rows] - start).min(initial=width) < width:
            block ^= SPACE  # so that what the mask clears comes back as a blank
            block &= _stretches(_MASKS, WIDEST - left.clip(0, width), width)
            block ^= SPACE
        return block

    def words(self, rows: ArrayLike, start: int, width: int) -> NDArray[np.bytes_]:
        return self.chars(rows, start, width).view(f"S{width}")[:, 0]

    def numbers(self, rows: ArrayLike, start: int, width: int, count: int = 1) -> Floats:
        """`count` adjoining fields of each line, as [row, field]. A blank one is NaN."""
        rows = np.asarray(rows, dtype=np.int64)
        if len(rows) and rows[-1] == self.last:
            self.require_whole_field(start, width, count)
        block = self.chars(rows, start, width * count).reshape(-1, width)
        return self.parse(block, np.repeat(rows, count)).reshape(-1, count)

    def required(self, rows: ArrayLike, start: int, width: int, count: int = 1) -> Floats:
        """Like `numbers`, but a blank field is an error."""
        values = self.numbers(rows, start, width, count)
        self.require(
            np.asarray(rows),
            np.asarray(np.isfinite(values).all(axis=1)),
            f"a number is missing in columns {start + 1} to {start + width * count}: add it",
        )
        return values

    def fields(self, rows: ArrayLike, start: int, widths: Sequence[int]) -> Floats:
        """Adjoining required fields of several widths, as [row, field]."""
        parts = []
        for width, run in groupby(widths):
            parts.append(self.required(rows, start, width, count := len(list(run))))
            start += width * count
        return np.hstack(parts)

    def dates(self, rows: Ints, start: int, widths: Sequence[int]) -> Floats:
        """Year, month, day, hour, minute and second, as [row, 6].

        A date that has left its columns is split at blanks instead.
        """
        ends = np.cumsum(widths)
        blank = self.chars(rows, start, ends[-1] + 1) == SPACE
        aligned = blank[:, ends].all(axis=1) & ~blank[:, ends - 1].any(axis=1)
        dates = np.full((len(rows), 6), np.nan)
        dates[aligned] = self.fields(rows[aligned], start, widths)
        for k in np.flatnonzero(~aligned):
            words = self[rows[k]][start:].lstrip(" >").split()[:6]
            if len(words) == 6 and all(re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", w) for w in words):
                dates[k] = [min(float(word), 1e9) for word in words]
        return dates

    def require_whole_field(self, start: int, width: int, count: int) -> None:
        """Numbers are right-aligned, so a last line that stops inside a field was cut short."""
        used = len(self[self.last].rstrip()) - start
        if 0 < used < width * count and used % width:
            self.require([self.last], [False], CUT_SHORT)

    def parse(self, block: Chars, rows: Ints) -> Floats:
        """The number in each row of `block`, which came from the line in `rows`."""
        width = block.shape[1]
        words = np.frombuffer(block.tobytes().translate(_NUMERIC), f"S{width}")
        words = np.where(words == b" " * width, b"nan", words)
        with np.errstate(over="ignore"):
            values = _floats(words)
        good = ~(np.abs(values) > _LARGEST)
        self.require(rows, good, "a number cannot be read: correct it")
        values[~good] = np.nan
        return values

    def fixed_point(self, rows: Ints, start: int, width: int, places: int) -> Floats:
        """A field's numbers, fastest if they have `places` decimals.

        Among such numbers, one that is not flush with the field's end has lost or gained a byte.
        """
        block = self.chars(rows, start, width + 1)
        values, regular = fixed_points(block[:, :width], places)
        if len(odd := np.flatnonzero(~regular)):
            whole = self.length[rows[odd]] >= start + width
            self.require(rows[odd], whole, "a number is cut short: restore it")
            if len(odd) <= np.isfinite(values[regular]).sum():
                flush = (block[odd, -2] != SPACE) & (block[odd, -1] - np.uint8(ord("0")) >= 10)
                self.require(rows[odd], flush, "a number has left its columns: correct it")
            values[odd] = self.parse(block[odd, :width], rows[odd])
        return values

    def rinex_version(self, row: int = 0) -> int:
        row = row or self.first
        if not (given := re.match(r" *([234])(\.[0-9]*)? ", self[row])):
            raise self.error(row, _unknown_version(self[row]))
        return int(given[1])

    def satellites(self, rows: Ints, names: Chars, system: str = "G") -> NDArray[np.str_]:
        """Names such as "G05" from three columns. A blank letter is `system`, and "G 5" is G05."""
        letter, tens, units = (
            np.where(column == SPACE, np.uint8(ord(blank)), column)
            for column, blank in zip(names.T, f"{system}0?", strict=True)
        )
        good = (letter - ord("A") < 26) & (tens - ord("0") < 10) & (units - ord("0") < 10)
        self.require(rows, good, "no satellite is named: write it like G05")
        return np.stack([letter, tens, units], axis=1, dtype=np.uint32).view("U3").reshape(-1)


def _unknown_version(title: str) -> str:
    given = title[:20].strip()
    return f"RINEX version {given!a} is not read: correct it, or convert the file to 2, 3 or 4"


def _stretches(chars: Chars, starts: Ints, width: int) -> Chars:
    """The `width` bytes from each start. They are taken as one item, which numpy copies whole."""
    items = np.ndarray(len(chars) - width + 1, f"V{width}", chars, strides=(1,))
    return np.asarray(items[starts].view(np.uint8).reshape(-1, width))


def _floats(words: NDArray[np.bytes_]) -> Floats:
    """The words as floats, with infinity for one that is no number.

    A batch that fails is split and tried again, so few words are read singly.
    """
    try:
        return words.astype(float)
    except ValueError:
        if len(words) == 1:
            return np.array([np.inf])
        step = -(-len(words) // 32)
        return np.concatenate([_floats(words[k : k + step]) for k in range(0, len(words), step)])


def fixed_points(block: Chars, places: int) -> tuple[Floats, Bools]:
    """Each row's value in Fortran's F format (NaN if blank), and whether it has that format."""
    columns = np.ascontiguousarray(block.T)
    point, digits = len(columns) - places - 1, columns - np.uint8(ord("0"))
    is_digit, blank, minus = digits < 10, columns == SPACE, columns[:point] == ord("-")
    leading = blank[:point] | minus
    leading[1:] &= blank[: point - 1]
    regular = (is_digit[:point] | leading).all(axis=0) & is_digit[point + 1 :].all(axis=0)
    regular &= columns[point] == ord(".")
    digits *= is_digit
    units = np.zeros(len(block))
    for column in (*digits[:point], *digits[point + 1 :]):
        units *= 10.0
        units += column
    values = np.where(minus.any(axis=0), 0.0 - units, units) / 10.0**places
    values[empty := blank.all(axis=0)] = np.nan
    return values, regular | empty
