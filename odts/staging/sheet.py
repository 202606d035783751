"""What links and delays files share: a row for each link, a hash and metadata, in NetCDF or CSV.

A CSV is a plain rectangle. The hash is on every row, and the metadata is a column with
`key=value` on some rows and no comma or quote, so that both survive sorting and any CSV tool.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Bools, Ints
from measurement.errors import InputError
from measurement.formats.skips import Skips, passed_over, taking_notes
from measurement.formats.table import MOST_ROWS, read_table, write_table
from odts.results.netcdf import DAMAGE, open_netcdf, write_netcdf
from odts.staging.outputs import check_output, header_names

VERSION = 1
HASH, METADATA = "links_hash", "metadata"
MOST_CSV_ROWS = 2_000_000  # more would pass the size of text that is read

_KEYS = {"time_s": ("s", "GPS time of reception after the epoch"), "satellite": ("1", "RINEX name")}
_ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}
_METRES = ("m", "metre", "metres", "meter", "meters")


class SheetFormat(NamedTuple):
    """A kind of file, with the unit and meaning of each column besides time and satellite."""

    kind: str
    columns: Mapping[str, tuple[str, str]]
    optional: tuple[str, ...]
    unneeded: tuple[str, ...] = ()  # known columns that may have been carried over


@dataclass(frozen=True)
class Sheet:
    """The content of a links or delays file, with one row for each link."""

    path: Path
    columns: dict[str, NDArray[Any]]
    links_hash: str
    metadata: dict[str, str]
    line: Ints | None = None  # of each row, in a CSV that was read
    notes: tuple[str, ...] = ()  # on what the reading passed over

    def __len__(self) -> int:
        return len(self.columns["time_s"])

    def place(self, row: int) -> str:
        return f"index {row}" if self.line is None else f"line {self.line[row]}"

    def require(self, good: Bools, problem: str) -> None:
        """Refuse the first row that is not good, by its place, satellite and time."""
        if not good.all():
            row, count = int(np.argmin(good)), int(np.sum(~good))
            link = name_link(self.columns["satellite"][row], self.columns["time_s"][row])
            others = f", and {count - 1:,} more" * (count > 1)
            raise InputError(f"{self.path}, {self.place(row)} ({link}){others}: {problem}")

    def require_distinct(self, keys: Ints) -> None:
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        alone = first[which] == np.arange(len(keys))
        earlier = self.place(int(first[which[np.argmin(alone)]]))
        self.require(alone, f"this link is a duplicate of {earlier}: keep one row")


def name_link(satellite: str, t_s: float) -> str:
    return f"{satellite[:10] or 'no satellite'} at {t_s:.12g} s"


def check_target(out: Path, layout: SheetFormat, inputs: Iterable[Path]) -> None:
    """Refuse to replace any file but an earlier output, which has just ODTS's own columns."""

    def is_earlier(file: Path) -> bool:
        ours, spare = {*_KEYS, *layout.columns}, {n for n in layout.optional if "cn0" in n}
        if (engine := _engine(file)) is None:
            return header_names(file) | spare == {*ours, HASH, METADATA}
        try:
            with open_netcdf(file, engine, decode_cf=False) as data:
                return set(data.variables) | spare == ours and "format" in data.attrs
        except DAMAGE:
            return False

    check_output(out, layout.kind, is_earlier, inputs)
    if out.suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"{out}: end the name in .nc for NetCDF, or in .csv")


def check_size(out: Path, rows: int) -> None:
    if rows > (limit := MOST_CSV_ROWS if out.suffix.lower() == ".csv" else MOST_ROWS):
        raise InputError(
            f"{out}: {rows:,} links are past the limit of {limit:,}: write NetCDF (.nc), which "
            f"holds {MOST_ROWS:,}, or lengthen `step`"
        )


def write_sheet(sheet: Sheet, layout: SheetFormat) -> None:
    check_size(sheet.path, len(sheet))
    metadata = {"format": f"odts-{layout.kind}", "version": str(VERSION), **sheet.metadata}
    if sheet.path.suffix.lower() == ".csv":
        cells = np.full(len(sheet), "", object)
        for k, (key, value) in enumerate(metadata.items()):
            cells[k % len(cells)] = f"{cells[k % len(cells)]} {key}={quote(value, '/:+')}".lstrip()
        write_table(
            sheet.path,
            {**sheet.columns, HASH: np.broadcast_to(sheet.links_hash, len(sheet)), METADATA: cells},
        )
        return
    import xarray as xr

    variables = {
        name: ("link", sheet.columns[name], {"units": units, "long_name": text})
        for name, (units, text) in {**_KEYS, **layout.columns}.items()
        if name in sheet.columns
    }
    data = xr.Dataset(variables, attrs={**metadata, "version": VERSION, HASH: sheet.links_hash})
    data["satellite"].encoding["dtype"] = "S1"  # characters, which any NetCDF library reads
    write_netcdf(sheet.path, data)


def is_sheet(path: Path) -> bool:
    """Whether a file seems to be one of links or delays."""
    try:
        if (engine := _engine(path)) is None:
            return path.is_file() and HASH in header_names(path)
        with open_netcdf(path, engine, decode_cf=False) as data:
            return HASH in data.attrs or HASH in data.variables
    except DAMAGE:
        return False


def read_sheet(path: Path, layout: SheetFormat) -> Sheet:
    """Read either type, told apart by content. Values that must be there are finite."""
    engine = _engine(path)
    with taking_notes() as notes:
        columns, metadata, line = _netcdf(path, layout, engine) if engine else _csv(path, layout)
    version = metadata.get("version", str(VERSION))
    if version.removesuffix(".0") != str(VERSION):
        raise InputError(
            f"{path} has format version {version[:20]}, and this ODTS reads version {VERSION}: "
            "upgrade ODTS, or write the file again with this one"
        )
    wanted = (*_KEYS, HASH, *layout.columns)
    if missing := [n for n in wanted if n not in columns and n not in layout.optional]:
        stated = metadata.get("format", f"odts-{layout.kind}").removeprefix("odts-")[:20]
        cause = f"this is a {stated} file, and " * (stated != layout.kind)
        raise InputError(
            f"{path}: {cause}it has no {', '.join(missing)}: give a file from "
            f"`odts {layout.kind}`, or one with the same columns"
        )
    if not len(hashes := _each(str.lower, columns.pop(HASH))):
        raise InputError(f"{path}: it has no rows: write it again")
    columns["satellite"] = _each(str.upper, np.strings.strip(columns["satellite"]))
    sheet = Sheet(path, columns, str(hashes[len(hashes) // 2]), metadata, line, tuple(notes))
    sheet.require(hashes != "", f"{HASH} is blank: copy it from the links file to every row")
    sheet.require(
        hashes == sheet.links_hash,
        f"{HASH} differs from that on {sheet.place(len(hashes) // 2)}: keep one set of links",
    )
    for name, values in columns.items():
        if name != "satellite" and not name.startswith("cn0"):
            sheet.require(np.isfinite(values), f"{name} is blank or not finite: give its value")
    return sheet


def _each(change: Callable[[str], str], cells: NDArray[Any]) -> NDArray[np.str_]:
    """Apply `change` to every cell. Few cells differ, so it is called once for each value."""
    distinct, which = np.unique(cells, return_inverse=True)
    return np.array(list(map(change, distinct.tolist())), dtype=str)[which]


_Content = tuple[dict[str, NDArray[Any]], dict[str, str], Ints | None]


def _engine(path: Path) -> str | None:
    """The xarray engine for a NetCDF file. The CSV reader reports whatever else it is."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return _ENGINES.get(file.read(4))
    except OSError:
        return None


def _csv(path: Path, layout: SheetFormat) -> _Content:
    optional = {HASH: str, METADATA: str, **dict.fromkeys(layout.columns, float)}
    table = read_table(
        path, {"time_s": float, "satellite": str}, optional, unneeded=layout.unneeded
    )
    columns, metadata = dict(table.columns), dict[str, str]()
    for cell in set(columns.pop(METADATA, np.zeros(0, str)).tolist()):
        for key, _, value in (word.partition("=") for word in cell.split() if "=" in word):
            value = unquote(value.replace(",", "."))  # a bare comma can only be a decimal one
            if metadata.setdefault(key.lower(), value) != value:
                raise InputError(f"{path}: the metadata gives {key[:40]} twice: keep one value")
    return columns, metadata, table.line


def _netcdf(path: Path, layout: SheetFormat, engine: str) -> _Content:
    columns = {}
    try:
        with open_netcdf(path, engine, decode_times=False, decode_timedelta=False) as data:
            metadata = {str(key): str(value) for key, value in data.attrs.items()}
            known, skips = (*_KEYS, HASH, *layout.columns), Skips(path)
            for name in sorted({*map(str, data.data_vars)} - {*known, *layout.unneeded, METADATA}):
                absent = [its for its in known if its not in data.variables and its != HASH]
                skips.unwanted(passed_over("variable", name, absent or known))
            skips.warn()
            for name in set(known) & set(data.variables):
                if data[name].size > MOST_ROWS:
                    raise InputError(f"{path}: {name} has over {MOST_ROWS:,} values: thin it")
                units = str(data[name].attrs.get("units", "m"))
                if name.endswith("_m") and units.lower() not in _METRES:
                    raise InputError(f"{path}: {name} is in {units[:20]!r}: give it in metres")
                kind = str if name in ("satellite", HASH) else float
                columns[name] = data[name].to_numpy().astype(kind)
    except InputError:
        raise
    except DAMAGE:
        raise InputError(
            f"{path}: the NetCDF file is damaged or cut short: write it again"
        ) from None
    hashes: Any = columns.pop(HASH, metadata.pop(HASH, None))
    shapes = {column.shape for column in columns.values()} or {(0,)}
    if len(shapes) > 1 or len(shape := shapes.pop()) != 1 or np.shape(hashes) not in ((), shape):
        raise InputError(f"{path}: the variables differ in shape: give each one value per link")
    if hashes is not None:
        columns[HASH] = np.broadcast_to(hashes, shape)
    return columns, metadata, None
