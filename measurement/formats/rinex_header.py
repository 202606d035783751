"""What the header of a RINEX observation file says: the station and the layout of a record."""

import re
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from measurement.arrays import Floats
from measurement.formats.lines import WIDEST, Lines, Part
from measurement.formats.stamps import TIME_SYSTEMS, unknown_system
from measurement.systems import SYSTEMS

_MOST_LAYOUTS = 100
_MOST_TYPES = (WIDEST - 3) // 16
_VERSION_2_SYSTEMS = "GEJ"  # that version never agreed on BeiDou's bands
_SCALE_LABEL = "SCALE FACTOR"
_TYPE = re.compile(r"[A-Z][\dA-Z]{1,2}")


@dataclass(frozen=True)
class Station:
    """The receiver's place and antenna. What the header does not give is empty or NaN."""

    marker: str
    approximate_position_m: Floats  # Earth-fixed
    antenna: str  # type and radome, as ANTEX names them
    antenna_delta_m: Floats  # from the marker to the antenna's reference point: east, north, up


@dataclass(frozen=True)
class RecordFormat:
    """For each system, the types of a record's fields as RINEX 3 codes, and their divisors."""

    types: dict[str, list[str]] = field(default_factory=dict)
    scales: dict[tuple[str, str], int] = field(default_factory=dict)  # type "" means all
    lines_each: int | None = None  # of a record in version 2, which puts 5 fields on a line

    def updated(self, lines: Lines, rows: list[int], version: float) -> Self:
        """The layout after these header lines. A system whose line is damaged has no types."""
        types, scales, old = dict(self.types), dict(self.scales), version < 3
        for row, text in _records(lines, rows, _types_label(version)):
            system, count, listed = _listing(text, old)
            if count == len(listed) and 0 < count <= _MOST_TYPES:
                types |= {its: _codes(its, listed, listed, version) for its in system}
                continue
            fault = f"{len(listed)} types are listed, but not as many counted: correct the line"
            if old:
                raise lines.error(row, fault)
            lines.skips.damaged(row + 1, fault, "header line")
            types.pop(system, None)
        for row, text in _records(lines, rows, _SCALE_LABEL):
            system, factor, listed = _listing(text, old)
            for its in system:
                names = _codes(its, listed, types.get(its, []), version)
                scales |= {(its, name): factor for name in names or [""]}
            if factor not in (1, 10, 100, 1000, 10_000):
                fault = "a scale factor must be 1, 10, 100 or 1000: correct it"
                if old:
                    raise lines.error(row, fault)
                lines.skips.damaged(row + 1, fault, "header line")
                types.pop(system, None)
        each = -(-len(types["G"]) // 5) if old and types else None
        return replace(self, types=types, scales=scales, lines_each=each)

    def scale(self, system: str, name: str) -> int:
        return self.scales.get((system, name)) or self.scales.get((system, ""), 1)


def layouts(lines: Lines, part: Part) -> list[tuple[int, int, RecordFormat]]:
    """The stretches of rows that share a layout, since header lines may come in mid-file."""
    layout = RecordFormat().updated(lines, list(range(part.first, part.end + 1)), part.version)
    if not layout.types:
        lines.skips.damaged(part.end + 1, "the header lists no observation types: add them", "file")
        return []
    labels = _types_label(part.version), _SCALE_LABEL
    rows = np.unique([row for label in labels for row in lines.find(label, part.stop, part.end)])
    starts, found = [part.end + 1], [layout]
    for group in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []:
        if (layout := layout.updated(lines, group.tolist(), part.version)) != found[-1]:
            following = lines.filled(group[-1], min(group[-1] + 1000, part.stop))
            starts.append(int(np.append(following[~lines.labelled(following)], part.stop)[0]))
            found.append(layout)
        if len(found) > _MOST_LAYOUTS:
            raise lines.error(group[0], f"the types change over {_MOST_LAYOUTS} times: split it")
    return list(zip(starts, [*starts[1:], part.stop], found, strict=True))


def one_station(lines: Lines, parts: list[Part]) -> Station:
    """The first header's. Files of two markers are not one receiver's recording."""
    if not parts:
        raise lines.skips.refusal("the file holds no observations")
    markers = [_text(lines, part, "MARKER NAME").strip() for part in parts]
    for part, marker in zip(parts, markers, strict=True):
        if marker and markers[0] and marker.upper() != markers[0].upper():
            raise lines.error(
                part.first, f"a file of {marker!a} is joined to one of {markers[0]!a}: part them"
            )
    position_m = _vector(lines, parts[0], "APPROX POSITION XYZ")
    return Station(
        markers[0],
        position_m if position_m.any() else np.full(3, np.nan),
        _text(lines, parts[0], "ANT # / TYPE")[20:42].strip(),
        _vector(lines, parts[0], "ANTENNA: DELTA H/E/N")[[1, 2, 0]],
    )


def time_system(lines: Lines, part: Part) -> str:
    for row in lines.find("TIME OF FIRST OBS", part.end + 1, part.first)[:1]:
        if named := re.search("[A-Z]+", lines[row].partition("TIME OF")[0][40:].upper()):
            if (name := named[0].replace("GPST", "GPS")) not in TIME_SYSTEMS:
                raise lines.error(row, unknown_system(name))
            return name
    named = re.match(r" *[0-9.]+ +O.{16,19}? ([A-Z])", part.title)  # wherever the line starts
    letter = named[1] if named else part.title[40:41]
    return {system.letter: system.time_scale for system in SYSTEMS}.get(letter, "GPS")


def _text(lines: Lines, part: Part, label: str) -> str:
    rows = lines.find(label, part.end + 1, part.first)
    return lines[rows[0]].partition(label)[0] if rows else ""


def _vector(lines: Lines, part: Part, label: str) -> Floats:
    """Three numbers, parted by blanks or else by their columns."""
    words = _text(lines, part, label).split()
    if len(words) == 3 and all(re.fullmatch(r"[-+]?[0-9]{0,9}\.[0-9]+", word) for word in words):
        return np.array(words, dtype=float)
    rows = lines.find(label, part.end + 1, part.first)[:1]
    values = lines.numbers(rows, 0, 14, 3)[lines.sound(rows, "header line")]
    return values[0] if len(values) else np.full(3, np.nan)


def _types_label(version: float) -> str:
    return "TYPES OF OBSERV" if version < 3 else "OBS TYPES"


def _records(lines: Lines, rows: list[int], label: str) -> list[tuple[int, str]]:
    """The lines with a label, each joined to those that continue it."""
    records: list[tuple[int, list[str]]] = []
    for row in rows:
        if label in (line := lines[row])[56:] and "COMMENT" not in line[60:]:
            if line[:6].strip() or not records:
                records.append((row, []))
            records[-1][1].append(
                re.sub(r"(SYS|OBS|#) */? *#? */? *$", "", line.rpartition(label)[0])
            )
    return [(row, " ".join(parts)) for row, parts in records]


def _listing(text: str, old: bool) -> tuple[str, int, list[str]]:
    """A header record's systems, its first number, or -1, and the types that follow."""
    match = re.match(r" *([A-Z]?) *([0-9]{1,6})?", text)
    assert match is not None
    systems = _VERSION_2_SYSTEMS if old else match[1]
    return systems, int(match[2] or -1), _TYPE.findall(text[match.end() :])


def _codes(system: str, names: list[str], present: list[str], version: float) -> list[str]:
    """Today's codes. Version 3.02 gave BeiDou's B1I the digit 1, which is B1C's since 3.04."""
    if version < 3:
        return _modern(system, names, present)
    if system != "C" or version > 3.035 or any(name[1] == "2" for name in names):
        return names
    return [re.sub("^(.)1(?=[IQX])", r"\g<1>2", name) for name in names]


def _modern(system: str, names: list[str], present: list[str]) -> list[str]:
    """RINEX 3 codes for RINEX 2's types, which do not say how a signal was tracked.

    Phase, Doppler and strength go with the code that is `present` on their band, in either form.
    """
    attributes = {}
    if system == "G":
        only_p1 = {"P1", "C1W"} & set(present) and not {"C1", "C1C"} & set(present)
        only_c2 = {"C2", "C2X"} & set(present) and not {"P2", "C2W"} & set(present)
        attributes = {"1": "W" if only_p1 else "C", "2": "X" if only_c2 else "W"}
    special = {"P1": "C1W", "P2": "C2W", "C1": "C1C", "C2": "C2X"} if system == "G" else {}
    return [special.get(name) or name[:2] + attributes.get(name[1], "X") for name in names]
