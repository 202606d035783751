"""CSV tables, as programs write them and as spreadsheets save them again."""

import csv
import io
import itertools
import json
import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from measurement.arrays import Bools, Ints
from measurement.errors import InputError
from measurement.formats.cells import (
    MOST_TEXT_CHARACTERS,
    Fault,
    Numbers,
    guarded,
    quoted,
    texts,
    written,
)
from measurement.formats.detect import expect_format, identify
from measurement.formats.plain_csv import plain_columns
from measurement.formats.skips import Skips, passed_over
from measurement.formats.source import PathLike, atomic_path, decode, read_bytes

MOST_ROWS = 20_000_000
_MOST_LINES_ABOVE = 1000
_MOST_CHARACTERS_ABOVE = 100_000  # which is also under the csv module's limit on a cell
_LONGEST_LINE = 2**20
_BATCH_ROWS = 2000
_UNIT = re.compile(r"([\W_]+(k?m|[mun]?s|[km]?hz|cycles?|deg(rees)?|rad|db(i|hz)?))+\W*$")
_NEAR_MISS = 0.85  # the share of letters in common: one slip in a name of seven
_SPREADSHEET_ERROR = re.compile(r"#[^\s!?]+[!?]|#N/?[AVD]|#{3,10}")  # looks like a comment

_Batches = Iterator[tuple[list[list[str]], list[int]]]  # rows, and their lines


@dataclass(frozen=True)
class Table:
    columns: dict[str, NDArray[Any]]  # the required ones, and the optional ones that are there
    line: Ints  # each row's line in the file, counted from 1
    metadata: dict[str, str]  # from lines like "# key: value" above the header

    def where(self, rows: Bools) -> "Table":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Table(columns, self.line[rows], self.metadata)


class _Header(NamedTuple):
    line: int
    end: int  # where in the text the next line starts
    delimiter: str
    places: dict[str, int]
    cells: list[str]  # without trailing empty ones

    @property
    def width(self) -> int:
        return len(self.cells)


def read_table(
    path: PathLike,
    required: Mapping[str, type],
    optional: Mapping[str, type] | None = None,
    most_rows: int = MOST_ROWS,
    unneeded: Collection[str] = (),
) -> Table:
    """Columns by name, each of type float, int or str. A blank float is NaN.

    Names match whatever their case, spacing and punctuation. Any other column gives a warning,
    unless it is `unneeded`, and is refused if it looks like an optional column that is absent. One
    damaged row refuses the file: see `read_records` for rows that can be skipped.
    """

    def refuse(line: int, fault: str) -> None:
        raise InputError(f"{path}, line {line}: {fault}")

    data, skips = read_bytes(path), Skips(path)
    table = parse_table(data, required, optional or {}, skips, refuse, most_rows, unneeded)
    skips.warn()
    return table


def read_records(
    skips: Skips,
    required: Mapping[str, type],
    optional: Mapping[str, type],
    most_rows: int = MOST_ROWS,
) -> Table:
    """Like `read_table`, for rows that each stand alone: a damaged one is entered in `skips`."""
    faults: dict[int, str] = {}

    def fault(line: int, message: str) -> None:
        if line not in faults:
            skips.damaged(line, faults.setdefault(line, message), "row")

    table = parse_table(read_bytes(skips.path), required, optional, skips, fault, most_rows)
    return table.where(~np.isin(table.line, list(faults)))


def parse_table(
    data: bytes,
    required: Mapping[str, type],
    optional: Mapping[str, type],
    skips: Skips,
    fault: Fault,
    most_rows: int = MOST_ROWS,
    unneeded: Collection[str] = (),
) -> Table:
    """The table in `data`. `fault` is called with the line of each damaged row.

    If it does not raise, the row is left out or its bad cell is blank. The caller must then drop
    that line from the table.
    """
    path = skips.path
    text = decode(data)
    if identify(data) is not None or "\0" in text or text.lstrip().startswith("<"):
        expect_format(path, data, "csv")
    if text.count("\n") > most_rows:
        raise InputError(f"{path}: there are over {most_rows:,} rows: split or thin the file")
    ends = range(_LONGEST_LINE, len(text), _LONGEST_LINE)
    if any(text.find("\n", end - _LONGEST_LINE, end) < 0 for end in ends):
        raise InputError(f"{path}: a line is over {_LONGEST_LINE:,} characters: give a CSV table")
    header, above = _find_header(path, text, required, optional)
    types = {name: {**optional, **required}[name] for name in header.places}
    known = [*required, *optional]
    absent, understood = [n for n in known if n not in types], {*map(_key, (*known, *unneeded))}
    for cell in header.cells:
        if _key(cell) not in understood and cell.strip():
            skips.unwanted(passed_over("column", cell.strip(), absent or known))
    metadata = _metadata(path, above, header.delimiter)
    body = text[header.end :].encode()
    del text
    if columns := plain_columns(body, header.delimiter, header.width, header.places, types):
        return Table(columns, header.line + 1 + np.arange(body.count(b"\n")), metadata)
    fewest = max((header.places[name] + 1 for name in required), default=1)
    batches = _batches(path, body, header, metadata, fewest, fault)
    numbers = Numbers(path, header.delimiter, fault)
    return Table(*_tolerant_columns(path, batches, header, types, numbers), metadata)


def write_table(
    path: PathLike, columns: Mapping[str, ArrayLike], metadata: Mapping[str, str] | None = None
) -> None:
    """Write columns of equal length, in UTF-8, so that `read_table` gives them back exactly."""
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        raise InputError(f"{path}: the columns differ in length or are not flat: correct them")
    for name, array in arrays.items():
        if array.dtype.kind == "f" and np.isinf(array).any():
            raise InputError(f"{path}: column {name} holds an infinity: put NaN for no value")
    first = next(iter(arrays.values()))
    nothing = "NaN" if first.dtype.kind == "f" else "'"  # keeps an empty row from being blank
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        for key, value in (metadata or {}).items():
            file.write(quoted(f"# {key}: {_one_line(str(value))}") + "\n")
        file.write(",".join(map(guarded, arrays)) + "\n")
        for at in range(0, len(first), _BATCH_ROWS):
            cells = [written(array[at : at + _BATCH_ROWS]) for array in arrays.values()]
            rows = map(",".join, zip(*cells, strict=True))
            file.writelines(f"{nothing if len(row) < len(cells) else ''}{row}\n" for row in rows)


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold()


def _split(line: str, delimiter: str) -> list[str]:
    """One line's cells, without trailing empty ones."""
    cells = next(csv.reader([line], delimiter=delimiter), [])
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _find_header(
    path: PathLike,
    text: str,
    required: Mapping[str, type],
    optional: Mapping[str, type],
) -> tuple[_Header, list[str]]:
    """The first line that names every required column, and the lines above it."""
    wanted = {_key(name): name for name in (*required, *optional)}
    above, end = list[str](), 0
    delimiters, nearest = ",;\t|", (0, dict[str, int]())
    for line in text[:_MOST_CHARACTERS_ABOVE].split("\n")[:_MOST_LINES_ABOVE]:
        if (end := end + len(line) + 1) > _MOST_CHARACTERS_ABOVE:
            break
        if stated := re.fullmatch(r'(?i)"?sep=([^\w"])"?[,;\t]*', line):
            delimiters = stated[1]
        splits = [(_split(line, delimiter), delimiter) for delimiter in delimiters]
        cells, delimiter = max(splits, key=lambda s: sum(_key(cell) in wanted for cell in s[0]))
        names = [wanted.get(_key(cell)) for cell in cells]
        places = {name: k for k, name in enumerate(names) if name is not None}
        above.append(line)
        if places and all(name in places for name in required) and not _is_metadata(cells[0]):
            if twice := [name for name in places if names.count(name) > 1]:
                raise InputError(
                    f"{path}, line {len(above)}: column {twice[0]} appears twice: remove one"
                )
            unused = [cell.strip() for cell, name in zip(cells, names, strict=True) if not name]
            absent = [name for name in optional if name not in places]
            if misnamed := _lookalike(unused, absent):
                raise InputError(
                    f"{path}, line {len(above)}: column {misnamed[0][:40]!r} is not read, but "
                    f"looks like {misnamed[1]}: rename it if it is that, in that unit, or remove it"
                )
            return _Header(len(above), end, delimiter, places, cells), above[:-1]
        if len(places) > len(nearest[1]):
            nearest = len(above), places
    missing = ", ".join(name for name in required or optional if name not in nearest[1])
    where = (
        f"{path}, line {nearest[0]}: the header lacks" if nearest[0] else f"{path}: no line names"
    )
    raise InputError(f"{where} the columns {missing}: add them, or give another file")


def _lookalike(cells: list[str], names: list[str]) -> tuple[str, str] | None:
    """The first header cell that is one of `names` but for its unit or a typo, and that name."""

    def stem(text: str) -> str:
        return _key(_UNIT.sub("", text[:80].casefold())).replace("0", "o")

    for name, cell in itertools.product(names, cells):
        ours, theirs = stem(name), stem(cell)
        same_numbers = re.findall(r"\d", ours) == re.findall(r"\d", theirs)  # L2 is no slip for L5
        if same_numbers and SequenceMatcher(None, ours, theirs).ratio() >= _NEAR_MISS:
            return cell, name
    return None


def _is_metadata(cell: str) -> re.Match[str] | None:
    return re.fullmatch(r"\s*#\s*([^:\s][^:]{0,200}):(.*)", cell, re.DOTALL)


def _tolerant_columns(
    path: PathLike, batches: _Batches, header: _Header, types: Mapping[str, type], numbers: Numbers
) -> tuple[dict[str, NDArray[Any]], Ints]:
    """The columns, and each row's line."""
    parts: dict[str, list[Any]] = {name: [] for name in types}
    line_parts = [np.zeros(0, np.int64)]
    for rows, lines in batches:
        line_parts.append(np.array(lines, np.int64))
        columns = list(zip(*rows, strict=True))
        for name, kind in types.items():
            cells = columns[header.places[name]]
            if kind is str:
                parts[name] += texts(cells)
            else:
                parse = numbers.floats if kind is float else numbers.integers
                parts[name].append(parse(name, cells, lines))
    numbers.require_one_reading()
    joined = {name: _joined(path, name, kind, parts.pop(name)) for name, kind in types.items()}
    return joined, np.concatenate(line_parts)


def _batches(
    path: PathLike,
    body: bytes,
    header: _Header,
    metadata: Mapping[str, str],
    fewest: int,
    fault: Fault,
) -> _Batches:
    """Rows of the header's width. A row may stop early once it has `fewest` cells.

    Blank rows and comments are left out, and so is the header of a file that was joined on.
    """
    unfinished_line, width = header.line + body.count(b"\n") + 1, header.width
    names, rows, lines = {*map(_key, header.places)}, [], []
    for line, row in _rows(body, header, fault):
        first = row[0].strip() if row else ""
        if first.startswith("```") or (not first and not "".join(row).strip()):
            continue
        if first[:1] == "#" and not _SPREADSHEET_ERROR.fullmatch(first):
            _require_same_metadata(path, line, header.delimiter.join(row), metadata)
            continue
        if first[:3].isalpha() and len(first) > 3 and len(names & {*map(_key, row)}) > 1:
            if [*map(_key, row[:width])] != [*map(_key, header.cells)]:
                raise InputError(
                    f"{path}, line {line}: a second header has other columns: part the files"
                )
            continue
        if len(row) != width:
            short = len(row) < (width if line == unfinished_line else fewest)
            if short or "".join(row[width:]).strip():
                cure = "is the file cut short?" if short else "is a decimal comma unquoted?"
                shape = f"the row has {len(row)} cells and the header {width}"
                fault(line, f"{shape} ({cure}): correct the row")
                continue
            row = row[:width] + [""] * (width - len(row))
        rows.append(row)
        lines.append(line)
        if len(rows) == _BATCH_ROWS:
            yield rows, lines
            rows, lines = [], []
    if rows:
        yield rows, lines


def _rows(body: bytes, header: _Header, fault: Fault) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line. A stray quote costs its own line, and not those that it swallows."""
    stream = io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="\n")
    line, taken, again = header.line, list[str](), deque[str]()

    if b'"' not in body and max(map(len, io.BytesIO(body)), default=0) < _MOST_CHARACTERS_ABOVE:
        rows = csv.reader(stream, delimiter=header.delimiter, skipinitialspace=True)
        yield from enumerate(rows, line + 1)
        return

    def source() -> Iterator[str]:
        while text := again.popleft() if again else stream.readline():
            taken.append(text)
            yield text

    while True:
        reader = csv.reader(
            source(), delimiter=header.delimiter, skipinitialspace=True, strict=True
        )
        try:
            for row in reader:
                yield (line := line + len(taken)), row
                taken.clear()
            return
        except csv.Error as error:
            fault(line := line + 1, f"the row cannot be split ({error}): check its quotes")
            again.extendleft(taken[:0:-1])
            taken.clear()


def _require_same_metadata(
    path: PathLike, line: int, comment: str, metadata: Mapping[str, str]
) -> None:
    """A key that is given anew among the rows would apply to some of them only."""
    if match := _is_metadata(comment.rstrip(" ,;\t|")):
        for key, value in metadata.items():
            if _key(key) == _key(match[1]) and match[2].strip() not in (value, _one_line(value)):
                raise InputError(
                    f"{path}, line {line}: {key[:40]!r} is given again, with another value, as if "
                    "two files were joined: part them, or make the rows agree with the first value"
                )


def _joined(path: PathLike, name: str, kind: type, parts: list[Any]) -> NDArray[Any]:
    if kind is not str:
        return np.concatenate([np.zeros(0, kind), *parts])
    if len(parts) * max(map(len, parts), default=0) > MOST_TEXT_CHARACTERS:
        raise InputError(f"{path}: column {name} has too long a cell for so many rows: shorten it")
    return np.array(parts, dtype=str)


def _one_line(value: str) -> str:
    """A value as it is, or as a JSON string if trimming or a line break would change it."""
    plain = value.isprintable() and value == value.strip(' ,;"')
    return value if plain else json.dumps(value)


def _metadata(path: PathLike, above: list[str], delimiter: str) -> dict[str, str]:
    metadata: dict[str, str] = {}
    for number, line in enumerate(above, 1):
        # A spreadsheet pads the line with empty cells, and quotes it if it holds a delimiter.
        cell = delimiter.join(_split(line, delimiter)) if line[:1] == '"' else line
        if match := _is_metadata(cell.rstrip(" ,;\t" + delimiter)):
            key, value = match[1].strip(), match[2].strip()
            if value[:1] == '"':
                with suppress(ValueError):
                    value = json.loads(value)
            key = next((its for its in metadata if its.lower() == key.lower()), key)
            if metadata.setdefault(key, value) != value:
                raise InputError(
                    f"{path}, line {number}: the key {key!r} appears twice: remove one"
                )
    return metadata
