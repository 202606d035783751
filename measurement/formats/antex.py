"""Antenna phase centres in ANTEX 1.3 and 1.4."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.environment.time import Epoch
from measurement.formats.lines import WIDEST, LineError, Lines
from measurement.formats.skips import CUT_SHORT
from measurement.formats.source import PathLike
from measurement.formats.stamps import gps_ns

_LABELS = tuple(
    b"COMMENT,END OF HEADER,START OF ANTENNA,END OF ANTENNA,TYPE / SERIAL NO,METH / BY / # / DATE,"
    b"DAZI,ZEN1 / ZEN2 / DZEN,# OF FREQUENCIES,VALID FROM,VALID UNTIL,SINEX CODE,NORTH / EAST / UP,"
    b"START OF FREQUENCY,END OF FREQUENCY,START OF FREQ RMS,END OF FREQ RMS".split(b",")
)
_DATE = re.compile(r" *[0-9]{4}( +[0-9]{1,2}){4} +[0-9]+\.")


@dataclass(frozen=True)
class AntennaBand:
    """One frequency's phase centre. The last two arrays are empty if azimuth plays no part."""

    offset_m: Floats  # north, east, up for a receiver; body x, y, z for a satellite
    variation_m: Floats  # [zenith], averaged over azimuth
    azimuth_rad: Floats  # from 0 to 2 pi, both included
    variation_by_azimuth_m: Floats  # [azimuth, zenith]


@dataclass(frozen=True)
class Antenna:
    """A type of receiver antenna, or a satellite's antenna while it has one PRN, such as G05."""

    name: str  # type and radome in 20 columns ("ASH701945E_M    SCIS"), or block ("BLOCK IIR-M")
    serial: str  # a satellite's PRN; empty for the mean of a type
    svn: str  # the space vehicle's own number; empty for a receiver
    valid_from: Epoch | None
    valid_until: Epoch | None
    zenith_rad: Floats  # for a satellite, the angle from nadir
    bands: Mapping[str, AntennaBand]  # by system and band, such as "G01"


def read_antex(path: PathLike) -> tuple[Antenna, ...]:
    """The antennas of a file of absolute calibrations, in order. Damaged ones give a warning."""
    antennas = parse_antex(lines := Lines.read(path, "antex"))
    lines.skips.warn()
    return antennas


def parse_antex(lines: Lines) -> tuple[Antenna, ...]:
    if not re.match(r" *[01]\.", lines[lines.first]):
        raise lines.error(lines.first, "only ANTEX 1 is read: give a file of version 1.4")
    for row in lines.find("PCV TYPE / REFANT"):
        if lines[row].lstrip().startswith("R"):
            raise lines.error(row, "the calibrations are relative: give a file of absolute ones")
    rows = lines.filled()
    labels = np.strings.strip(lines.words(rows, 60, 22))
    for k in np.flatnonzero((labels >= b"A") & ~np.isin(labels, _LABELS)):  # moved to the left?
        line = lines[rows[k]].rstrip().encode("latin-1")
        labels[k] = next((label for label in _LABELS if line.endswith(label)), labels[k])
    rows, labels = rows[labels != b"COMMENT"], labels[labels != b"COMMENT"]
    # Files trimmed by hand often lose a start or an end, so either divides them.
    ends = np.isin(labels[:-1], (b"END OF ANTENNA", b"END OF HEADER"))
    cuts = np.flatnonzero((labels[1:] == b"START OF ANTENNA") | ends) + 1
    antennas = []
    for its_rows, its_labels in zip(np.split(rows, cuts), np.split(labels, cuts), strict=True):
        its = its_labels.tolist()
        if "ANTEX VERSION" in lines[its_rows[0]] and b"TYPE / SERIAL NO" not in its:
            continue
        try:
            if its_rows[-1] == rows[-1] and not _is_whole(lines, its_rows, its):
                raise lines.error(lines.last, CUT_SHORT)
            antennas.append(_read_antenna(lines, its_rows, its))
        except LineError as error:
            lines.skips.damaged(error.row + 1, error.fault, "antenna")
    if not antennas:
        raise lines.skips.refusal("the file holds no antenna")
    return tuple(antennas)


def _is_whole(lines: Lines, rows: Ints, labels: list[bytes]) -> bool:
    """Whether the last antenna has END OF ANTENNA, or as many frequencies as it announces."""
    pairs = zip(rows, labels, strict=True)
    counted = [lines[row][:6].strip() for row, label in pairs if label == b"# OF FREQUENCIES"]
    return b"END OF ANTENNA" in labels or counted == [str(labels.count(b"END OF FREQUENCY"))]


def _read_antenna(lines: Lines, rows: Ints, labels: list[bytes]) -> Antenna:
    def one(label: str) -> int:
        if labels.count(label.encode()) != 1:
            raise lines.error(rows[0], f"the antenna needs one {label} line: restore it")
        return int(rows[labels.index(label.encode())])

    def date(label: str) -> Epoch | None:
        if label.encode() not in labels:
            return None
        fields = lines.dates(np.array([row := one(label)]), 0, (6, 6, 6, 6, 6, 13))
        return Epoch(int(gps_ns(fields, "GPS", lambda _, text: lines.error(row, text))[0]))

    title = lines[one("TYPE / SERIAL NO")]
    first, last, step = lines.required([grid_row := one("ZEN1 / ZEN2 / DZEN")], 2, 6, 3)[0]
    if not (step >= 0.01 and 0.0 <= last - first <= min(180.0, step * (WIDEST // 8 - 2))):
        raise lines.error(grid_row, "these zenith angles make no grid: correct them")
    zenith_deg = first + step * np.arange(round((last - first) / step) + 1)
    azimuth_step = lines.required([one("DAZI")], 2, 6)[0, 0]
    azimuths = round(360.0 / azimuth_step) + 1 if azimuth_step >= 0.01 else 0

    starts = labels.count(b"START OF FREQUENCY")
    if not starts or starts != labels.count(b"END OF FREQUENCY"):
        raise lines.error(rows[0], "a frequency lacks its start or its end: restore it")
    for row, label in zip(rows, labels[: labels.index(b"START OF FREQUENCY")], strict=False):
        if label not in _LABELS and _DATE.match(lines[row]):
            raise lines.error(row, "a date has no label: write VALID FROM or VALID UNTIL")
    bands = {}
    for k in (k for k, label in enumerate(labels) if label == b"START OF FREQUENCY"):
        stop = k + 3 + azimuths
        if labels[stop : stop + 1] != [b"END OF FREQUENCY"]:
            raise lines.error(rows[k], "the frequency has lines missing or to spare: correct it")
        name = lines.satellites(rows[k : k + 1], lines.chars(rows[k : k + 1], 3, 3))[0]
        pattern_m = lines.required(rows[k + 2 : stop], 8, 8, len(zenith_deg)) * 1e-3
        bands[str(name)] = AntennaBand(
            lines.required(rows[k + 1 : k + 2], 0, 10, 3)[0] * 1e-3,
            pattern_m[0],
            np.radians(lines.required(rows[k + 3 : stop], 0, 8)[:, 0]),
            pattern_m[1:],
        )
    return Antenna(
        title[:20].strip(),
        title[20:40].strip(),
        title[40:50].strip(),
        date("VALID FROM"),
        date("VALID UNTIL"),
        np.radians(zenith_deg),
        bands,
    )
