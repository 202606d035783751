"""The lines of an orbit ephemeris message, sorted into segments and given their times."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.formats.oem_xml import keyword_lines
from measurement.formats.skips import CUT_SHORT, Skips, passed_over
from measurement.formats.stamps import (
    NO_DATE,
    NO_TIME,
    OUT_OF_ORDER,
    TIME_SYSTEMS,
    checked_ns,
    strays,
    unknown_system,
)

_STAMP = re.compile(r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))T(\d\d):(\d\d):(\d\d(?:\.\d*)?)Z?", re.ASCII)
_HEADER_KEYS = ("CCSDS_OEM_VERS", "CLASSIFICATION", "CREATION_DATE", "ORIGINATOR", "MESSAGE_ID")
_NEEDED_KEYS = ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_TIME_KEYS = ("USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME")
_KEYS = (
    *_NEEDED_KEYS, *_TIME_KEYS, "OBJECT_NAME", "OBJECT_ID", "REF_FRAME_EPOCH", "START_TIME",
    "INTERPOLATION", "INTERPOLATION_DEGREE",
)  # fmt: skip
_MARKS = ("COMMENT", "META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP")

_Entry = tuple[int, str, list[float]]  # line, time and numbers


class Segment(NamedTuple):
    """Sound states in one frame, at rising GPS times, in the file's km and km/s."""

    keys: dict[str, tuple[int, str]]  # line and value
    ns: Ints
    state: Floats
    useable_ns: Ints  # the span's two ends
    matrix_ns: Ints
    matrices: Floats  # [n, 21]


@dataclass
class _Text:
    """A segment as the file has it."""

    line: int
    keys: dict[str, tuple[int, str]] = field(default_factory=dict)
    # In tuples, which the garbage collector soon ceases to walk through.
    states: list[tuple[int, str, tuple[float, ...]]] = field(default_factory=list)
    matrices: list[_Entry] = field(default_factory=list)
    matrix_frames: dict[int, str] = field(default_factory=dict)  # by the matrix's line
    fault: tuple[int, str] | None = None


def read_segments(text: str, skips: Skips) -> list[Segment]:
    return [segment for each in _sort_lines(text, skips) for segment in _timed(each, skips)]


def plain(text: str) -> str:
    """A value in a form for comparing: in capitals, with one blank for underscores or blanks."""
    return " ".join(text.upper().replace("_", " ").split())


def _sort_lines(text: str, skips: Skips) -> list[_Text]:
    """Sort the lines into segments.

    A line is recognised by its own form, not by the markers around it. So a lost marker cannot put
    a state in another segment's frame.
    """
    is_xml, found = text.lstrip().startswith("<"), [_Text(1)]
    lines = [] if is_xml else text.split("\n")
    for number, line in keyword_lines(text, skips) if is_xml else enumerate(lines, 1):
        words, segment = line.split(maxsplit=21), found[-1]
        if not words:
            continue
        if (word := words[0].upper()) in _MARKS:
            found += [_Text(number)] * (word == "META_START")
        elif "=" in line:
            _take_key(number, line, found, skips)
        elif segment.matrices and ":" not in word:
            segment.matrices[-1][2].extend(numbers_in(words) or [np.nan])
        elif number == len(lines) and _is_cut(words, lines[-2].split()):
            skips.damaged(number, CUT_SHORT, "state")
        elif len(words) in (7, 10) and (values := numbers_in(words[1:])):
            segment.states.append((number, word, tuple(values[:6])))
        elif segment.keys or word[0].isdigit():  # words above the first segment are a title
            skips.damaged(number, "expected a time and 6 or 9 numbers: correct the line", "state")
    return found if found[0].states else found[1:]


def _take_key(number: int, line: str, found: list[_Text], skips: Skips) -> None:
    key, _, value = (part.strip() for part in line.partition("="))
    key, segment = key.upper()[:40], found[-1]
    if key == "EPOCH":
        segment.matrices.append((number, value.upper(), []))
    elif key == "COV_REF_FRAME" and segment.matrices:
        segment.matrix_frames[segment.matrices[-1][0]] = value
    elif key in _KEYS:
        if segment.states or len(found) == 1:
            found.append(segment := _Text(number))
        if segment.keys.setdefault(key, (number, value))[1] != value:
            segment.fault = number, f"{key} has two values: remove one"
    elif segment.matrices and key not in _HEADER_KEYS:  # it may have named the matrix's frame
        segment.matrices[-1][2].append(np.nan)
    elif key not in _HEADER_KEYS:
        skips.unwanted(passed_over("key", key, (*_KEYS, *_HEADER_KEYS)))


def numbers_in(words: list[str]) -> list[float] | None:
    """The words as numbers, or None if any is not one or is absurd. Exponents may be in D."""
    try:
        values = list(map(float, words))
    except ValueError:
        try:
            values = [float(word.lower().replace("d", "e")) for word in words]
        except ValueError:
            return None
    return values if sum(map(abs, values)) < 1e30 else None


def _is_cut(words: list[str], words_above: list[str]) -> bool:
    """Whether a last line with no line ending was cut short.

    It was if it has the wrong number of words, or fewer decimals in its last number than in others.
    """
    *others, last = (len(word.partition(".")[2]) for word in words_above[-3:] + words[-3:])
    return len(words) not in (7, 10) or (len(set(others)) == 1 and last < others[0])


def _timed(text: _Text, skips: Skips) -> list[Segment]:
    """The sound part of a segment. It is divided where time stands still or goes back."""
    if fault := _fault(text):
        skips.damaged(*fault, "segment")
        return []
    system = text.keys["TIME_SYSTEM"][1].upper()
    ns, state = _sound_states(text, system, skips)
    if not len(ns):
        return []
    start, stop, last = times_ns([text.keys.get(key, (0, ""))[1] for key in _TIME_KEYS], system)
    for key, given in zip(_TIME_KEYS, (start, stop, last), strict=True):
        if given == NO_TIME and key in text.keys:
            skips.damaged(text.keys[key][0], NO_DATE, key)
    matrix_ns, matrices = _sound_matrices(text, system, skips)
    step_ns = ns[-1] - ns[-2] if len(ns) > 1 else 1e9
    if last > max(ns.max(), matrix_ns.max(initial=0)) + abs(step_ns) / 2:
        fault = text.states[-1][0], "the states end before STOP_TIME, so the file is truncated"
        skips.damaged(*fault, "end")
    span = start, ns.max() if stop == NO_TIME else stop
    cuts = np.flatnonzero(np.diff(ns) <= 0) + 1
    return [
        Segment(
            text.keys,
            its_ns,
            its_state,
            np.clip(span, its_ns[0], its_ns[-1]),
            matrix_ns[: 0 if k else None],
            matrices[: 0 if k else None],
        )
        for k, (its_ns, its_state) in enumerate(
            zip(np.split(ns, cuts), np.split(state, cuts), strict=True)
        )
    ]


def _fault(text: _Text) -> tuple[int, str] | None:
    for key in _NEEDED_KEYS:
        if not text.keys.get(key, (0, ""))[1]:
            return text.line, f"the segment has no {key}: add it"
    line, system = text.keys["TIME_SYSTEM"]
    if system.upper() not in TIME_SYSTEMS:
        return line, unknown_system(system[:20])
    return text.fault or (None if text.states else (text.line, "the segment has no states"))


def _sound_states(text: _Text, system: str, skips: Skips) -> tuple[Ints, Floats]:
    lines, stamps, values = zip(*text.states, strict=True)
    line, ns, state = np.array(lines), times_ns(list(stamps), system), np.array(values)
    for k in np.flatnonzero(ns == NO_TIME):
        skips.damaged(
            line[k], "the time cannot be read: write it like 2026-01-01T02:00:00", "state"
        )
    kept = np.flatnonzero(ns != NO_TIME)
    if (np.diff(ns[kept]) < 0).all():  # propagated backwards
        kept = kept[::-1]
    repeats = (np.diff(ns[kept]) == 0) & (np.diff(state[kept], axis=0) == 0.0).all(axis=1)
    skips.unwanted("repeated state", int(repeats.sum()))
    kept = np.delete(kept, np.flatnonzero(repeats) + 1)
    wrong = strays(ns[kept])
    # Two states at one time are a burn's two sides, unless they are as far apart as neighbours.
    moves = np.linalg.norm(np.diff(state[kept, :3], axis=0), axis=1)
    for k in np.flatnonzero(np.diff(ns[kept]) == 0):
        wrong[k : k + 2] |= moves[k] > 0.25 * moves[max(k - 1, 0) : k + 2].max()
    for k in kept[wrong]:
        skips.damaged(line[k], OUT_OF_ORDER, "state")
    return ns[kept[~wrong]], state[kept[~wrong]]


def _sound_matrices(text: _Text, system: str, skips: Skips) -> tuple[Ints, Floats]:
    ns, kept = times_ns([stamp for _, stamp, _ in text.matrices], system), []
    frame = text.keys["REF_FRAME"][1]
    for k, (line, _, values) in enumerate(text.matrices):
        if len(values) != 21 or np.isnan(sum(values)) or ns[k] == NO_TIME:
            skips.damaged(line, "expected a time and 21 numbers: correct them", "covariance")
        elif line in text.matrix_frames and plain(text.matrix_frames[line]) != plain(frame):
            skips.unwanted("covariance in another frame")
        else:
            kept.append(k)
    return ns[kept], np.reshape([text.matrices[k][2] for k in kept], (-1, 21))


def times_ns(stamps: list[str], system: str) -> Ints:
    """Nanoseconds of GPS time for CCSDS time stamps in `system`; `NO_TIME` for a bad one."""
    fields: list[tuple[object, ...]] = []
    for text in stamps:
        match = _STAMP.fullmatch(text.upper())
        year, month, day, day_of_year, *clock = match.groups() if match else (0, 0, 0, 0, 0, 0, 0)
        if day_of_year:
            month, day = _month_and_day(year, day_of_year)
        fields.append((year, month, day, *clock))
    return checked_ns(np.array(fields, dtype=float).reshape(-1, 6), system)


@lru_cache
def _month_and_day(year: str, day_of_year: str) -> list[str]:
    date = str(np.datetime64(year, "D") + (int(day_of_year) - 1))
    return date.split("-")[-2:] if date.startswith(year) else ["0", "0"]
