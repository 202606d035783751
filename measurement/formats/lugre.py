"""Telemetry of the Lunar GNSS Receiver Experiment, binary and text.

The source is Qascom's LuGRE Receiver Interface Control Document, NIL-TN-QAS-024, issue 1.0.
"""

import io
import re

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Bools, Floats, Ints
from measurement.constants import C_M_S, DAY_S
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.rows import Rows, assemble, flag_returns
from measurement.formats.skips import Skips
from measurement.formats.source import PathLike, decode
from measurement.observations import Observations
from measurement.systems import frequency_hz

_SIGNALS = (("G", "1C"), ("G", "5Q"), ("E", "1C"), ("E", "5Q"), ("E", "7Q"))  # by signalId
_BLOCK = np.dtype(  # table 3-2
    [("signalid", "u1"), ("svid", "<u2")]
    + [(name, "<f8") for name in ("fdraw", "fdrateraw", "carrierphase", "prraw", "cn0")]
)
_USED = ("signalid", "svid", "prraw", "fdraw", "carrierphase", "cn0")
_HEADER_BYTES, _CRC_BYTES, _PAYLOAD_HEAD_BYTES = 10, 3, 10
_CRC_POLYNOMIAL = 0x864CFB
_MOST_SIGNALS = 255  # in a frame
_DAMAGED = "damaged frame"
_PAIR = re.compile(r"\b([a-z]\w{0,20}+):[ \t]*([^\s\[\]]*)", re.ASCII)


def parse_lugre_binary(path: PathLike, data: bytes) -> Observations:
    """The RAW frames that pass their checksum. Everything else is counted."""
    starts, ends = _raw_candidates(data)
    if (ends - starts).sum() > 4 * len(data):
        raise InputError(f"{path}: the frames overlap throughout: download the file again")
    sound = _checksums_hold(np.frombuffer(data, np.uint8), starts, ends)
    skips, done = Skips(path), 0
    times, payloads = [], []
    for start, end in zip(starts[sound].tolist(), ends[sound].tolist(), strict=True):
        if start >= done:
            _count_other_frames(data, done, start, skips)
            payload = data[start + _HEADER_BYTES : end - _CRC_BYTES]
            times.append(payload[:8])
            payloads.append(payload[_PAYLOAD_HEAD_BYTES:])
            done = end
    _count_other_frames(data, done, len(data), skips)
    blocks = np.frombuffer(b"".join(payloads), _BLOCK)
    counts = [len(payload) // _BLOCK.itemsize for payload in payloads]
    table = np.array([blocks[name] for name in _USED], dtype=float)
    return _observations(np.frombuffer(b"".join(times), "<f8"), counts, table, skips)


def parse_lugre_text(path: PathLike, data: bytes) -> Observations:
    """The RAW lines. The text calls the carrier phase `accDoppler`."""
    skips = Skips(path)
    times, counts, table, lines = [], [], [], []
    text = decode(data).replace("\xa0", " ").lower().replace("accdoppler", "carrierphase")
    for number, line in enumerate(io.StringIO(text), 1):
        if line.isspace():
            continue
        head, bracket, tail = line.partition("[")
        fields = dict(_PAIR.findall(head))
        if (kind := fields.get("messagetype")) in ("nav", "acq", "iqs"):
            skips.unwanted(f"{kind.upper()} message")
            continue
        try:
            if not (bracket and tail.rstrip().endswith("]") and "rxtime" not in tail):
                raise ValueError
            time_s, measures = float(fields.get("rxtime", "")), _text_measures(tail)
        except ValueError:
            skips.damaged(number, "it is no whole message: restore it", "frame")
            continue
        lines.append(number)
        times.append(time_s)
        counts.append(len(measures) // len(_USED))
        table += measures
    columns = np.array(table, dtype=float).reshape(-1, len(_USED)).T
    return _observations(np.array(times), counts, columns, skips, lines)


def _text_measures(text: str) -> list[float]:
    """Each measure's `_USED` values in turn. One begins where the first key comes round again."""
    pairs = _PAIR.findall(text)
    measures: list[dict[str, str]] = []
    for key, value in pairs:
        if key == pairs[0][0]:
            measures.append({})
        if key in measures[-1]:
            raise ValueError
        measures[-1][key] = value
    return [float(measure.get(name) or "nan") for measure in measures for name in _USED]


def _raw_candidates(data: bytes) -> tuple[Ints, Ints]:
    """Where something that looks like a RAW frame starts and ends. Its two lengths must agree."""
    spans = []
    for match in re.finditer(rb"(?s)qRAW(?=..(....).{8}(..))", data):
        length, count = int.from_bytes(match[1], "little"), int.from_bytes(match[2], "little")
        end = match.start() + _HEADER_BYTES + length + _CRC_BYTES
        agree = length == _PAYLOAD_HEAD_BYTES + count * _BLOCK.itemsize
        if agree and count <= _MOST_SIGNALS and end <= len(data):
            spans.append((match.start(), end))
    starts, ends = np.array(spans, dtype=np.int64).reshape(-1, 2).T
    return starts, ends


def _checksums_hold(data: NDArray[np.uint8], starts: Ints, ends: Ints) -> Bools:
    """CRC-24 (table 2-3) of all frames at once, a byte at a time. It is stored low byte first."""
    table = np.arange(256) << 16
    for _ in range(8):
        table = (table << 1 & 0xFFFFFF) ^ np.where(table & 0x800000, _CRC_POLYNOMIAL, 0)
    lengths = ends - starts - _CRC_BYTES
    order = np.argsort(lengths)
    at, lengths = starts[order], lengths[order]
    crc = np.zeros(len(order), np.int64)
    for k in range(lengths.max(initial=0)):
        live = slice(np.searchsorted(lengths, k, "right"), None)
        crc[live] = (crc[live] << 8 & 0xFFFFFF) ^ table[crc[live] >> 16 ^ data[at[live] + k]]
    stored = data[ends[:, None] - np.array([3, 2, 1], np.int64)] @ np.array([1, 1 << 8, 1 << 16])
    return np.asarray(crc[np.argsort(order)] == stored)


def _count_other_frames(data: bytes, at: int, end: int, skips: Skips) -> None:
    """Account for the bytes between two sound RAW frames."""
    while at < end:
        kind = data[at : at + 4]
        after = at + _HEADER_BYTES + int.from_bytes(data[at + 6 : at + 10], "little") + _CRC_BYTES
        if kind in (b"qNAV", b"qACQ", b"qIQS") and after <= end:
            skips.unwanted(f"{kind[1:].decode()} message")
        else:
            skips.unwanted(_DAMAGED)
            following = re.compile(rb"q(RAW|NAV|ACQ|IQS)").search(data, at + 1, end)
            after = following.start() if following else end
        at = after


def _observations(
    time_s: Floats, counts: list[int], table: Floats, skips: Skips, lines: list[int] | None = None
) -> Observations:
    """From each frame's GPS seconds since 1980-01-06 and its count of measures.

    `table` is [quantity of `_USED`, measure]. `lines` gives each frame's line in a text file.
    """
    # Until the receiver is given the time, it counts from zero.
    dated = (time_s > 1e9) & (time_s < 4e9)
    if dated.any():
        dated[dated] = np.abs(time_s[dated] - np.median(time_s[dated])) < 365 * DAY_S
    skips.unwanted("frame without a date", int((~dated).sum()))
    table = table[:, np.repeat(dated, counts)]
    tag = np.repeat(np.arange(dated.sum()), np.array(counts, dtype=int)[dated])
    known = np.isin(table[0], range(len(_SIGNALS))) & np.isin(table[1], range(1, 100))
    skips.unwanted("unknown signal or satellite", int((~known).sum()))
    signal, prn = table[:2, known].astype(int)

    # The carrier is in metres and grows with range; Doppler is in hertz, positive on approach.
    values = table[2:, known]
    values[(values == 0.0) | ~(np.abs(values) < 1e13)] = np.nan
    values[2] *= np.array([frequency_hz(*pair) / C_M_S for pair in _SIGNALS])[signal]
    skips.unwanted("measurement without a value", int(np.isnan(values).all(axis=0).sum()))
    names = np.array([[f"{system}{n:02d}" for n in range(100)] for system, _ in _SIGNALS])
    signals = np.array([name for _, name in _SIGNALS])
    line = np.array(lines or [0] * len(counts), dtype=int)[dated][tag[known]]
    rows = Rows(
        tag[known], names[signal, prn], signals[signal], values, np.zeros(len(prn), bool), line
    )
    first_s = float(time_s[dated].min()) if dated.any() else 0.0
    return flag_returns(assemble(Epoch(0) + first_s, time_s[dated] - first_s, rows, skips))
