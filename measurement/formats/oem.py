"""CCSDS orbit ephemeris messages (502.0-B), as keywords and values, or as XML."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.environment.time import COORDINATE_SCALES, Epoch
from measurement.errors import InputError
from measurement.formats.detect import expect_format
from measurement.formats.lines import MOST_LINES
from measurement.formats.oem_segments import Segment, plain, read_segments
from measurement.formats.skips import Skips
from measurement.formats.source import PathLike, atomic_path, decode, read_bytes
from measurement.formats.stamps import iso_texts, offsets

_USEABLE = "USEABLE_START_TIME = {}\nUSEABLE_STOP_TIME = {}\n"
_LOWER = np.tril_indices(6)
_TT_MINUS_GPS_S = 51.184


@dataclass(frozen=True)
class Ephemeris:
    """One object's states. Times rise within a segment; never interpolate across two."""

    epoch: Epoch
    t_s: Floats  # offsets in GPS time, at the geocentre
    state: Floats  # [n, 6] in m and m/s
    segment: Ints  # [n], from 0
    centre: str  # in capitals, such as "MOON": the first segment's
    frame: str  # in capitals, such as "ICRF": likewise
    name: str
    covariance_t_s: Floats = field(default_factory=lambda: np.zeros(0))
    covariance: Floats = field(default_factory=lambda: np.zeros((0, 6, 6)))  # in `state`'s frame
    # [segment, 2]: the span to use, if states beyond it only serve interpolation; or else empty.
    useable_s: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    skipped: Mapping[str, int] = field(default_factory=dict)  # what the reader left out
    # By segment: its centre and frame if they are not the first's, and its method and degree.
    other_frames: Mapping[int, tuple[str, str]] = field(default_factory=dict)
    interpolation: Mapping[int, tuple[str, int]] = field(default_factory=dict)

    def frame_of(self, segment: int) -> tuple[str, str]:
        """The centre and frame of one segment's states."""
        return self.other_frames.get(segment, (self.centre, self.frame))


def read_oem(path: PathLike) -> Ephemeris:
    """Read versions 1 to 3. All segments must be of one object. States stay in their frames."""
    data = read_bytes(path)
    expect_format(path, data, "oem")
    if (text := decode(data)).count("\n") > MOST_LINES:
        raise InputError(f"{path}: there are over {MOST_LINES:,} lines: thin the file")
    segments = read_segments(text, skips := Skips(path))
    if not segments:
        raise skips.refusal("the file holds no usable state")
    frames = [(plain(s.keys["CENTER_NAME"][1]), _frame(s)) for s in segments]
    asked = {k: _interpolation(segment, skips) for k, segment in enumerate(segments)}
    epoch, t_s = offsets(np.concatenate([segment.ns for segment in segments]))
    lower = np.concatenate([segment.matrices for segment in segments]) * 1e6
    covariance = np.zeros((len(lower), 6, 6))
    covariance[:, *_LOWER] = covariance[:, *_LOWER[::-1]] = lower
    return Ephemeris(
        epoch,
        t_s,
        np.concatenate([segment.state for segment in segments]) * 1e3,
        np.repeat(np.arange(len(segments)), [len(segment.ns) for segment in segments]),
        *frames[0],
        _one_name(path, segments),
        (np.concatenate([segment.matrix_ns for segment in segments]) - epoch.gps_ns) / 1e9,
        covariance,
        (np.array([segment.useable_ns for segment in segments]) - epoch.gps_ns) / 1e9,
        skips.counts(),
        {k: its for k, its in enumerate(frames) if its != frames[0]},
        {k: its for k, its in asked.items() if its[0]},
    )


def _frame(segment: Segment) -> str:
    """The frame's name. A frame of date with a REF_FRAME_EPOCH is fixed, and named with it."""
    name = segment.keys["REF_FRAME"][1].upper()
    epoch = segment.keys.get("REF_FRAME_EPOCH", (0, ""))[1]
    return f"{name} OF {epoch}" if epoch and name.startswith(("MOD", "TOD", "TEME")) else name


def _one_name(path: PathLike, segments: list[Segment]) -> str:
    names = [segment.keys["OBJECT_NAME"] for segment in segments if "OBJECT_NAME" in segment.keys]
    for line, name in names:
        if plain(name) != plain(names[0][1]):
            raise InputError(f"{path}, line {line}: OBJECT_NAME changes: keep one object's states")
    return names[0][1] if names else "UNKNOWN"


def _interpolation(segment: Segment, skips: Skips) -> tuple[str, int]:
    """The method that a segment asks for, or "", and the degree, or 0."""
    line, degree = segment.keys.get("INTERPOLATION_DEGREE", (0, "0"))
    if not (whole := re.fullmatch(r"\+?([0-9]{1,3})(\.0*)?", degree)):
        skips.damaged(line, "it is not a whole number: correct it", "INTERPOLATION_DEGREE")
    method = segment.keys.get("INTERPOLATION", (0, ""))[1].upper()
    return {"LAGRANGIAN": "LAGRANGE"}.get(method, method), int(whole[1]) if whole else 0


def write_oem(path: PathLike, ephemeris: Ephemeris, scale: str = "TDB") -> None:
    """Write version 2.0, with times to the nanosecond and 16 digits in each number."""
    if scale not in COORDINATE_SCALES:
        raise InputError(f"{path}: cannot write {scale!r}: use {', '.join(COORDINATE_SCALES)}")
    t_s, matrix_t_s = ephemeris.t_s, ephemeris.covariance_t_s
    numbers = (t_s, matrix_t_s, ephemeris.state, ephemeris.covariance)
    if not len(t_s) or not all(np.isfinite(array).all() for array in numbers):
        raise InputError(f"{path}: the states are absent or not finite: write a run that converged")
    starts = np.flatnonzero(np.diff(ephemeris.segment, prepend=ephemeris.segment[0] - 1))
    if ((np.diff(t_s) <= 0) & (np.diff(ephemeris.segment) == 0)).any():
        raise InputError(f"{path}: the times do not rise within a segment: sort them")
    spans_s = np.column_stack([t_s[starts], t_s[np.append(starts[1:], len(t_s)) - 1]])
    spans_s = ephemeris.useable_s if len(ephemeris.useable_s) else spans_s
    if (spans_s[1:, 0] < spans_s[:-1, 1]).any():
        raise InputError(f"{path}: segments overlap: sort them, or give useable spans that do not")
    stamps, matrix_stamps = (_texts(ephemeris.epoch, t, scale) for t in (t_s, matrix_t_s))
    owner = (np.searchsorted(t_s[starts], matrix_t_s, "right") - 1).clip(0)
    state_form = "%s" + " %.15e" * 6 + "\n"
    matrix_form = "EPOCH = %s\n" + "".join(" ".join(["%.15e"] * n) + "\n" for n in range(1, 7))
    with atomic_path(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        now = dt.datetime.now(dt.UTC)
        file.write(f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}\n")
        file.write("ORIGINATOR = ODTS\n")
        for k, (first, stop) in enumerate(zip(starts, [*starts[1:], len(t_s)], strict=True)):
            its = np.flatnonzero(owner == k)
            its = its[np.argsort(matrix_t_s[its], kind="stable")]
            span = [stamps[first], stamps[stop - 1], *(matrix_stamps[m] for m in its)]
            useable = ""
            for ends_s in ephemeris.useable_s[k : k + 1]:
                if ends_s[0] > t_s[first] or ends_s[1] < t_s[stop - 1]:
                    useable = _USEABLE.format(*_texts(ephemeris.epoch, ends_s, scale))
            segment = int(ephemeris.segment[first])
            name, centre, frame = map(printable, (ephemeris.name, *ephemeris.frame_of(segment)))
            method, degree = ephemeris.interpolation.get(segment, ("", 0))
            asked = f"INTERPOLATION = {printable(method)}\n" * bool(method)
            asked += f"INTERPOLATION_DEGREE = {degree}\n" * bool(degree)
            file.write(
                f"\nMETA_START\nOBJECT_NAME = {name}\nOBJECT_ID = UNKNOWN\n"
                f"CENTER_NAME = {centre.upper()}\nREF_FRAME = {frame.upper()}\n"
                f"TIME_SYSTEM = {scale}\nSTART_TIME = {min(span)}\n"
                f"{useable}STOP_TIME = {max(span)}\n{asked}META_STOP\n\n"
            )
            for n in range(first, stop):
                file.write(state_form % (stamps[n], *(ephemeris.state[n] / 1e3).tolist()))
            if len(its):
                file.write("\nCOVARIANCE_START\n")
                for m, lower in zip(its, ephemeris.covariance[its][:, *_LOWER] / 1e6, strict=True):
                    file.write(matrix_form % (matrix_stamps[m], *lower.tolist()))
                file.write("COVARIANCE_STOP\n")


def _texts(epoch: Epoch, t_s: Floats, scale: str) -> list[str]:
    """Offsets in GPS time as calendar readings in `scale`."""
    if not len(t_s):
        return []
    return iso_texts(epoch + _TT_MINUS_GPS_S, t_s + epoch.ahead_of_tt_s(scale, t_s))


def printable(text: str) -> str:
    return re.sub("[^ -~]", "?", text).strip()[:200] or "UNKNOWN"
