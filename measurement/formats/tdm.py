"""CCSDS tracking data messages (503.0-B), in the form of keywords and values."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.detect import expect_format
from measurement.formats.oem import printable
from measurement.formats.oem_segments import numbers_in, times_ns
from measurement.formats.skips import CUT_SHORT, Skips, passed_over
from measurement.formats.source import PathLike, atomic_path, decode, read_bytes
from measurement.formats.stamps import NO_TIME, TIME_SYSTEMS, unknown_system

RANGE, DOPPLER = "RANGE", "DOPPLER_INSTANTANEOUS"
MOST_LINES = 2_000_000

_HEADER = "CCSDS_TDM_VERS CREATION_DATE ORIGINATOR MESSAGE_ID".split()  # noqa: SIM905
# A key's number, as in PARTICIPANT_2, is left out of these.
_METADATA = """
    TRACK_ID DATA_TYPES TIME_SYSTEM START_TIME STOP_TIME PARTICIPANT MODE PATH EPHEMERIS_NAME
    TRANSMIT_BAND RECEIVE_BAND TURNAROUND_NUMERATOR TURNAROUND_DENOMINATOR TIMETAG_REF
    INTEGRATION_INTERVAL INTEGRATION_REF FREQ_OFFSET RANGE_MODE RANGE_MODULUS RANGE_UNITS ANGLE_TYPE
    REFERENCE_FRAME INTERPOLATION INTERPOLATION_DEGREE DOPPLER_COUNT_BIAS DOPPLER_COUNT_SCALE
    DOPPLER_COUNT_ROLLOVER TRANSMIT_DELAY RECEIVE_DELAY DATA_QUALITY CORRECTION_ANGLE
    CORRECTION_DOPPLER CORRECTION_MAG CORRECTION_RANGE CORRECTION_RCS CORRECTION_RECEIVE
    CORRECTION_TRANSMIT CORRECTION_ABERRATION_YEARLY CORRECTION_ABERRATION_DIURNAL
    CORRECTIONS_APPLIED
""".split()  # noqa: SIM905
_DATA = """
    ANGLE CARRIER_POWER CLOCK_BIAS CLOCK_DRIFT DOPPLER_COUNT DOPPLER_INSTANTANEOUS
    DOPPLER_INTEGRATED DOR MAG PC_N0 PR_N0 PRESSURE RANGE RCS RECEIVE_FREQ RECEIVE_PHASE_CT
    RHUMIDITY STEC TEMPERATURE TRANSMIT_FREQ TRANSMIT_FREQ_RATE TRANSMIT_PHASE_CT TROPO_DRY
    TROPO_WET VLBI_DELAY
""".split()  # noqa: SIM905
_MARKS = "META_START", "META_STOP", "DATA_START", "DATA_STOP"
_BAD_RECORD = "expected a time and a number: write them like 2026-01-01T02:00:00 1.5"


class Series(NamedTuple):
    """The records of one data type in one segment, at rising times and in the file's units."""

    metadata: Mapping[str, str]
    kind: str
    t_s: Floats  # GPS time after the epoch
    value: Floats

    @property
    def path(self) -> list[str]:
        """The participants through which the signal goes, in order."""
        numbers = self.metadata.get("PATH", "").split(",")
        return [self.metadata.get(f"PARTICIPANT_{each.strip()}", "") for each in numbers]

    def why_unused(self) -> str | None:
        """Why a run cannot use this series, or None if it can.

        It can use two-way range in km and instantaneous two-way Doppler, if they are fully
        corrected and tagged at reception.
        """
        keys, path = {key: value.upper() for key, value in self.metadata.items()}, self.path
        to_apply = [key for key in keys if "_DELAY_" in key and self.kind == RANGE]
        if keys.get("CORRECTIONS_APPLIED") != "YES":
            to_apply.append(f"CORRECTION_{self.kind.partition('_')[0]}")
        if self.kind not in (RANGE, DOPPLER):
            return self.kind
        if len(path) != 3 or path[0] != path[2] or not all(path):
            return f"{self.kind} that is not two-way"
        if self.kind == RANGE and keys.get("RANGE_UNITS", "KM") != "KM":
            return "RANGE that is not in km"
        if self.kind == RANGE and numbers_in([keys.get("RANGE_MODULUS", "0")]) != [0.0]:
            return "RANGE with a modulus"
        if any(numbers_in([keys.get(key, "0")]) != [0.0] for key in to_apply):
            return f"{self.kind} with a delay or correction still to apply"
        if keys.get("TIMETAG_REF", "RECEIVE") != "RECEIVE":
            return f"{self.kind} that is not tagged at reception"
        return None


@dataclass(frozen=True)
class Tracking:
    epoch: Epoch
    series: tuple[Series, ...]
    skipped: Mapping[str, int] = field(default_factory=dict)  # what the reader left out


@dataclass
class _Segment:
    line: int
    keys: dict[str, str] = field(default_factory=dict)
    records: dict[str, list[tuple[int, str, float]]] = field(default_factory=dict)  # by type
    fault: tuple[int, str] | None = None


def read_tdm(path: PathLike) -> Tracking:
    """Read every data type of versions 1 and 2."""
    data = read_bytes(path)
    expect_format(path, data, "tdm")
    if (text := decode(data)).count("\n") > MOST_LINES:
        raise InputError(f"{path}: there are over {MOST_LINES:,} lines: thin the file")
    skips, found = Skips(path), []
    for segment in _segments(text, skips):
        if fault := _fault(segment):
            skips.damaged(*fault, "segment")
            continue
        for kind, records in segment.records.items():
            if values := _by_time(records, segment.keys["TIME_SYSTEM"].upper(), skips):
                found.append((segment.keys, kind, np.array(list(values)), list(values.values())))
    if not found:
        raise skips.refusal("the file holds no usable record")
    epoch = Epoch(int(min(ns[0] for _, _, ns, _ in found)))
    series = (
        Series(keys, kind, (ns - epoch.gps_ns) / 1e9, np.array(x)) for keys, kind, ns, x in found
    )
    return Tracking(epoch, tuple(series), skips.counts())


def write_tdm(path: PathLike, tracking: Tracking, comment: str = "") -> None:
    """Write version 2.0, in UTC to the nanosecond. Each series is a segment."""
    now = dt.datetime.now(dt.UTC)
    lines = ["CCSDS_TDM_VERS = 2.0", *[f"COMMENT {printable(comment)}"] * bool(comment)]
    lines += [f"CREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}", "ORIGINATOR = ODTS"]
    for metadata, kind, t_s, values in tracking.series:
        lines += ["", "META_START", "TIME_SYSTEM = UTC"]
        lines += [f"{k} = {printable(v)}" for k, v in metadata.items() if k != "TIME_SYSTEM"]
        lines += ["META_STOP", "DATA_START"]
        for t, value in zip(t_s.tolist(), values.tolist(), strict=True):
            lines.append(f"{kind} = {(tracking.epoch + t).iso('UTC')} {value:.15e}")
        lines.append("DATA_STOP")
    with atomic_path(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="ascii", newline="")


def _segments(text: str, skips: Skips) -> list[_Segment]:
    """Sort the lines into segments.

    A line is recognised by its own form, not by the markers around it. So a lost marker cannot put
    a record under another segment's metadata.
    """
    lines, found = text.split("\n"), [_Segment(1)]
    for number, line in enumerate(lines, 1):
        key, equals, value = (part.strip() for part in line.partition("="))
        key, segment = key.upper(), found[-1]
        stem = re.sub(r"_[1-5]$", "", key)
        if not (key or equals) or key.startswith("COMMENT") or key in _HEADER:
            continue
        if key in _MARKS:
            found += [_Segment(number)] * (key in ("META_START", "DATA_STOP"))
        elif number == len(lines):
            break  # a whole file ends with a marker
        elif stem in _DATA:
            stamp, *rest = value.split() or [""]
            if len(rest) == 1 and (values := numbers_in(rest)):
                segment.records.setdefault(key, []).append((number, stamp, values[0]))
            else:
                skips.damaged(number, _BAD_RECORD)
        elif stem in _METADATA:
            if segment.records:
                found.append(segment := _Segment(number))
            if segment.keys.setdefault(key, value) != value:
                segment.fault = number, f"{key} has two values: remove one"
        elif equals:
            skips.unwanted(passed_over("key", key, (*_DATA, *_METADATA, *_HEADER)))
        elif len(found) > 1:  # words above the first segment are a title
            skips.damaged(number, "expected a keyword, = and a value: correct the line")
    if found[-1].records or found[-1].keys:
        skips.damaged(len(lines), CUT_SHORT, "end")
    return [segment for segment in found if segment.records]


def _fault(segment: _Segment) -> tuple[int, str] | None:
    system = segment.keys.get("TIME_SYSTEM", "").upper()
    if not system:
        return segment.line, "the segment has no TIME_SYSTEM: add it"
    return segment.fault if system in TIME_SYSTEMS else (segment.line, unknown_system(system[:20]))


def _by_time(records: list[tuple[int, str, float]], system: str, skips: Skips) -> dict[int, float]:
    """The values that can be trusted, by their nanoseconds of GPS time and in that order."""
    values, disputed = dict[int, float](), set[int]()
    times = times_ns([stamp for _, stamp, _ in records], system).tolist()
    for (line, _, value), ns in zip(records, times, strict=True):
        if ns == NO_TIME:
            skips.damaged(line, _BAD_RECORD)
        elif ns not in values:
            values[ns] = value
        elif values[ns] == value:
            skips.unwanted("repeated record")
        else:
            skips.damaged(line, "another record gives another value for this time: remove one")
            disputed.add(ns)
    return {ns: values[ns] for ns in sorted(values.keys() - disputed)}
