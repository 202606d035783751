"""The binary dump of GNSS-SDR's Observables block: seven doubles for each channel at each epoch.

The order is that of `general_work` in its hybrid_observables_gs.cc. The file has no header, so the
number of channels is found from how the times and satellites repeat.
"""

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.constants import WEEK_S
from measurement.formats.skips import CUT_SHORT, Skips

MOST_CHANNELS = 1000
_TIME, _SENT, _DOPPLER, _PHASE, _CODE, _PRN, _VALID = range(7)
_ENTRY_BYTES = 7 * 8
_SAMPLE = 4000  # entries, from which the channels are counted

_BATCH = 256  # epochs
_MOST_BREAKS = 1000
_LONGEST_DAMAGE_BYTES = 2**17


def is_binary_dump(data: bytes) -> bool:
    if b"\0" not in data[:_ENTRY_BYTES]:
        return False
    entries = _entries(data)
    valid = entries[np.flatnonzero(entries[:, _VALID] == 1.0)[:64]]
    return len(valid) > 0 and bool(_plausible(valid).mean() > 0.5)


def read_variables(data: bytes, skips: Skips) -> Floats:
    """Time, PRN, validity, code, Doppler and phase, as [variable, epoch, channel]."""
    entries = _entries(data)
    channels = _count_channels(entries, np.flatnonzero(_plausible(entries) & _is_valid(entries)))
    data = _realigned(data, channels)
    epochs = len(table := _epochs(data, channels).copy())
    sound, (first_s, last_s) = _plausible(table), _time_span_s(table)
    mixed = first_s < last_s
    sound[mixed] = False
    # If the channels were not found again after a lost entry, each epoch runs on into the next.
    if len(slips := np.flatnonzero(mixed[:-1] & (last_s[:-1] == first_s[1:]))):
        sound[slips[0] :] = False
    for epoch in np.flatnonzero(~sound.all(axis=1)).tolist():
        skips.damaged(epoch + 1, "its numbers are not those of a dump: copy the file again")
    if len(data) > epochs * channels * _ENTRY_BYTES:
        skips.damaged(epochs + 1, CUT_SHORT)
    table[~sound] = 0.0
    return np.moveaxis(table, 2, 0)[[_TIME, _PRN, _VALID, _CODE, _DOPPLER, _PHASE]]


def _entries(data: bytes) -> Floats:
    """As [entry, variable]. An entry is one channel's seven numbers at one epoch."""
    return np.frombuffer(data, "<f8", len(data) // _ENTRY_BYTES * 7).reshape(-1, 7)


def _epochs(data: bytes, channels: int, at: int = 0, most: int | None = None) -> Floats:
    """The whole epochs from byte `at` on, as [epoch, channel, variable]."""
    count = min((len(data) - at) // (channels * _ENTRY_BYTES), most or len(data))
    return np.frombuffer(data, "<f8", count * channels * 7, at).reshape(count, channels, 7)


def _is_valid(entries: Floats) -> Bools:
    return np.asarray(entries[..., _VALID] == 1.0)


def _plausible(entries: Floats) -> Bools:
    """Whether each entry has a whole PRN, a flag of 0 or 1 and, if valid, a time of the week."""
    time_s, prn = entries[..., _TIME], entries[..., _PRN]
    dated = (time_s >= 0.0) & (time_s <= 1.5 * WEEK_S)
    with np.errstate(invalid="ignore"):
        numbered = prn == np.rint(prn.clip(0.0, 255.0))
    return np.asarray(numbered & ((entries[..., _VALID] == 0.0) | (dated & _is_valid(entries))))


def _time_span_s(table: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest time of each epoch's valid channels, or NaN."""
    time_s = np.where(_plausible(table) & _is_valid(table), table[..., _TIME], np.nan)
    return np.fmin.reduce(time_s, axis=-1), np.fmax.reduce(time_s, axis=-1)


def _continues(before: Floats, table: Floats) -> Bools:
    """Whether each epoch is sound, and has its satellites in the channels of the one `before`."""
    was, now = _is_valid(before), _is_valid(table)
    first_s, last_s = _time_span_s(table)
    kept = (was & now).any(axis=-1) | ~was.any(axis=-1) | ~now.any(axis=-1)
    moved = was & now & (before[..., _PRN] != table[..., _PRN])
    return np.asarray(kept & (_plausible(table) & ~moved).all(axis=-1) & ~(first_s < last_s))


def _realigned(data: bytes, channels: int) -> bytes:
    """The dump with NaN for each stretch that has lost or gained bytes, in whole epochs."""
    size, parts, start, at, breaks = channels * _ENTRY_BYTES, list[bytes](), 0, 0, 0
    last = np.zeros((channels, 7))  # the latest sound epoch that has a satellite
    while breaks < _MOST_BREAKS and len(table := _epochs(data, channels, at, _BATCH)) > 1:
        good = 1 + int(np.argmin(np.append(_continues(table[:-1], table[1:]), False)))
        for k in np.flatnonzero(_is_valid(table[:good]).any(axis=1))[-1:]:
            last = table[k]
        if good == len(table):
            at += (good - 1) * size
            continue
        at, breaks = at + good * size, breaks + 1
        found = _resumption(data, last, at)
        if (found - at) % size:
            parts += [data[start:at], b"\xff" * size * max(round((found - at) / size), 1)]
            start = found
        at = found
    return b"".join([*parts, data[start:]])


def _resumption(data: bytes, last: Floats, at: int) -> int:
    """The byte at which the dump resumes after damage at `at`, or `at` if none is found.

    That is the start of the next epoch with the satellites of `last` in the same channels.
    """
    starts = set[int]()
    for channel in np.flatnonzero(_is_valid(last))[:8].tolist():
        mark, ahead = last[channel, _PRN:].tobytes(), channel * _ENTRY_BYTES + _PRN * 8
        found = at
        for _ in range(8):
            if (found := data.find(mark, found + 1, found + _LONGEST_DAMAGE_BYTES)) < 0:
                break
            starts.add(found - ahead)
    for start in sorted(start for start in starts if start >= at):
        table = _epochs(data, len(last), start, 2)
        if (
            len(table)
            and _continues(last, table).all()
            and _time_span_s(table)[0][0] != _time_span_s(last)[0]
        ):
            return start
    return at


def _count_channels(entries: Floats, valid: Ints) -> int:
    """The channel count that best gives each epoch one time, and each channel one satellite."""
    valid = valid[:_SAMPLE]
    prn, same_time = entries[:, _PRN], np.diff(entries[valid, _TIME]) == 0.0

    def fit(count: int) -> tuple[int, bool]:
        later = valid[valid + count < len(entries)]
        agreeing = (same_time == (np.diff(valid // count) == 0)).sum()
        return 2 * agreeing + (prn[later + count] == prn[later]).sum(), len(entries) % count == 0

    return max(range(1, min(MOST_CHANNELS, len(entries)) + 1), key=fit)
