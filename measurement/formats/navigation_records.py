"""Finding the records of a RINEX navigation file, and sorting them by what they are good for."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Floats, Ints
from measurement.formats.detect import rinex_type
from measurement.formats.lines import SPACE, Lines
from measurement.formats.rows import OTHER_SYSTEMS
from measurement.formats.skips import CUT_SHORT
from measurement.formats.stamps import full_years
from measurement.systems import LETTERS

# The use of a record, by its type, system and message.
_USES: dict[tuple[str, ...], str] = {
    **{("EPH", letter, ""): "orbit" for letter in LETTERS},
    **{("EPH", *kind.split()): "orbit" for kind in ("G LNAV", "J LNAV", "C D1", "C D2")},
    **{("EPH", "E", kind): "orbit" for kind in ("INAV", "FNAV")},
    **{("EPH", letter, kind): "delays" for letter in "GJ" for kind in ("CNAV", "CNV2")},
    **{("EPH", "C", kind): "delays" for kind in ("CNV1", "CNV2")},
    **{("EOP", letter, "CNVX"): "orientation" for letter in LETTERS},
    ("ION", "G", "LNAV"): "klobuchar",
    ("ION", "E", "IFNV"): "nequick",
}
# How many lines of a record are read, by its use.
_READ = {"orbit": 8, "delays": 8, "orientation": 3, "klobuchar": 3, "nequick": 2}
_LINES = {"CNAV": 9, "CNV1": 10, "CNV2": 10, "CNV3": 9}  # of a message that has other than 8
_SYSTEMS = (*LETTERS, *OTHER_SYSTEMS)
_VERSION_2_SYSTEMS = {"G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}


@dataclass
class Records:
    """The records that follow one header. `found` holds their rows, by use."""

    lines: Lines
    first: int  # the header's first row
    end: int  # and its last
    version: int
    indent: int  # the columns before a line's first field: 4, or 3 if satellites have no letter
    system: str  # of a satellite that is named without its letter
    found: dict[str, list[Ints]] = field(default_factory=lambda: defaultdict(list))

    def header(self, label: str) -> list[int]:
        return [row for row in self.lines.find(label, self.end) if row >= self.first]

    def rows(self, use: str) -> Ints:
        """The rows of the records that have this use, as [record, line]."""
        rows = np.concatenate([np.zeros((0, _READ[use]), np.int64), *self.found[use]])
        return np.asarray(rows[np.argsort(rows[:, 0])])

    def names(self, rows: Ints) -> NDArray[np.str_]:
        names = self.lines.chars(rows[:, 0], 0, self.indent - 1)
        names = np.pad(names, ((0, 0), (4 - self.indent, 0)), constant_values=SPACE)
        return self.lines.satellites(rows[:, 0], names, self.system)

    def times_ns(self, rows: Ints) -> Ints:
        """Each record's date, as nanoseconds of its own system's time since 1980-01-06."""
        widths = (3, 3, 3, 3, 3, 5) if self.version == 2 else (5, 3, 3, 3, 3, 3)
        date = self.lines.fields(rows[:, 0], self.indent - 1, widths)
        return self.lines.times_ns(rows[:, 0], full_years(date), "GPS")

    def values(self, rows: Ints) -> Floats:
        """Four numbers for each line. The date's place holds NaN, as does a blank."""
        long = rows[self.lines.length[rows] > 100]
        alone = (self.lines.chars(long, 84, 16) == SPACE).all(axis=1)
        self.lines.require(long, alone, "two lines have run together: part them")
        self._require_in_columns(rows)
        values = np.full((*rows.shape, 4), np.nan)
        values[:, 0, 1:] = self.lines.numbers(rows[:, 0], self.indent + 19, 19, 3)
        later = self.lines.numbers(rows[:, 1:].ravel(), self.indent, 19, 4)
        values[:, 1:] = later.reshape(values[:, 1:].shape)
        return values.reshape(len(rows), 4 * rows.shape[1])

    def _require_in_columns(self, rows: Ints) -> None:
        """A moved line may leave a sign, or an exponent's last digit, outside its field."""
        fault, later = "a number has left its columns: correct it", rows[:, 1:].ravel()
        self.lines.require(
            later, self.lines.words(later, 0, self.indent) == b" " * self.indent, fault
        )
        edges = self.lines.chars(rows.ravel(), self.indent + 18, 4 * 19).reshape(-1, 19)
        spilt = (edges[:, 0] != SPACE) & (edges[:, 1] != SPACE) & (edges[:, 2] == SPACE)
        self.lines.require(np.repeat(rows, 4), ~spilt, fault)


def sort_records(lines: Lines) -> list[Records]:
    """One for each header, since files may have been joined as text."""
    firsts = [lines.first, *(r for r in lines.find("RINEX VERSION / TYPE") if r > lines.first)]
    ends = [lines.header_end(), *(lines.find("END OF HEADER") if firsts[1:] else ())]
    filled = lines.filled()
    parts = []
    for first, stop in zip(firsts, [*firsts[1:], len(lines)], strict=True):
        end = next((row for row in ends if first <= row < stop), None)
        if end is None:
            lines.skips.damaged(first + 1, "END OF HEADER is missing: add it", "joined file")
            continue
        body, version = filled[(filled > end) & (filled < stop)], lines.rinex_version(first)
        lettered = version > 2 or (len(body) > 0 and lines[body[0]][:1].isalpha())
        system = _VERSION_2_SYSTEMS.get(rinex_type(lines[first]), "G")
        parts.append(Records(lines, first, end, version, 3 + lettered, system))
        _sort(parts[-1], body)
    return parts


def _sort(records: Records, body: Ints) -> None:
    """Enter each sound record of `body` in `records.found`, and count the others."""
    lines, version = records.lines, records.version
    mark = lines.chars(body, 4 - records.indent, 1)[:, 0]
    starts = np.flatnonzero(mark == ord(">") if version == 4 else mark != SPACE)
    if len(body) and 0 not in starts[:1]:
        lines.skips.damaged(body[0] + 1, "the first line is missing: restore it", "message")
    first, stop = starts + (version == 4), np.append(starts[1:], len(body))[: len(starts)]
    heads = lines.chars(body[starts], 0, 14 if version == 4 else 1)
    heads[:, 7:9] = SPACE  # the satellite's number
    kinds, which = np.unique(heads.view(f"S{heads.shape[1]}")[:, 0], return_inverse=True)
    for k, head in enumerate(word.decode("latin-1") for word in kinds.tolist()):
        record, system, kind = "EPH", head if records.indent == 4 else records.system, ""
        if version == 4:
            record, system, kind = head[2:5], head[6:7], head[10:14].strip()
        use, own = _USES.get((record, system, kind)), which == k
        needed = _LINES.get(kind, 8) if use == "delays" else _READ.get(use or "", 1)
        count, last = stop[own] - first[own], body[stop[own] - 1]
        # If its last line is blank, neither a message's time of sending nor its fit is known.
        for n in np.flatnonzero(count == 7) if use == "orbit" else ():
            count[n] += _blank_line_follows(lines, last[n])
        known = record in ("EOP", "ION", "STO") or (record == "EPH" and system in _SYSTEMS)
        faults = {
            CUT_SHORT: (last == lines.last) & ((count < needed) | _ends_in_a_field(records)),
            f"it has other than {needed} lines: restore it": (count != needed) & bool(use),
            "its satellite or type is unknown: correct it": np.full(len(count), not known),
        }
        sound = np.ones(len(count), bool)
        for fault, applies in faults.items():
            for row in body[starts[own][sound & applies]]:
                lines.skips.damaged(row + 1, fault, "message")
            sound &= ~applies
        if use:
            places = np.minimum(first[own, None] + np.arange(_READ[use]), stop[own, None] - 1)
            rows = body[places[sound]]
            rows[:, -1] += rows[:, -1] == rows[:, -2]  # that blank line
            records.found[use].append(rows)
        if record == "EPH" and use != "orbit":
            lines.skips.unwanted(OTHER_SYSTEMS.get(system, f"{system} {kind}"), int(sound.sum()))


def _blank_line_follows(lines: Lines, row: int) -> bool:
    """Whether a blank line with its line ending follows. A file cut after `row` has none."""
    return row + 2 < len(lines) and not lines[row + 1].strip()


def _ends_in_a_field(records: Records) -> bool:
    """Numbers are right-aligned, so a last line that stops inside a field was cut short."""
    used = len(records.lines[records.lines.last].rstrip()) - records.indent
    return 0 < used < 4 * 19 and used % 19 > 0
