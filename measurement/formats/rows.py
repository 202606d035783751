"""Turning the rows that a reader found, in any order, into `Observations`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Bools, Floats, Ints
from measurement.environment.time import Epoch
from measurement.formats.skips import TWO_VALUES, Skips
from measurement.observations import Observations

OTHER_SYSTEMS = {"R": "GLONASS", "I": "NavIC", "S": "SBAS"}
_LARGEST = 1e13  # far past any real value: what exceeds it is a filler or a fault


class Rows(NamedTuple):
    """One row for each signal at each time tag."""

    tag: Ints  # an index into the reader's time tags
    satellite: NDArray[np.str_]  # a capital and two digits
    signal: NDArray[np.str_]  # a digit and a capital
    values: Floats  # [4, row]: pseudorange (m), Doppler (Hz), phase (cycles), C/N0 (dB-Hz)
    lost_lock: Bools
    line: Ints  # from 1; or 0 where two channels may track one signal, and the first is kept

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        none = (np.zeros(0, int), np.zeros(0, "U3"), np.zeros(0, "U2"), np.zeros((4, 0)))
        columns = zip((*none, np.zeros(0, bool), np.zeros(0, int)), *parts, strict=True)
        return cls(*(np.concatenate(column, axis=-1) for column in columns))

    def where(self, keep: Bools) -> Self:
        if keep.all():
            return self
        columns: list[Any] = [column[..., keep] for column in self]
        return type(self)(*columns)


def assemble(epoch: Epoch, tags_s: Floats, rows: Rows, skips: Skips) -> Observations:
    """Sort the rows, and drop those with no value. Repeated rows count once, if they agree."""
    rows.values[(rows.values >= _LARGEST) | (rows.values <= -_LARGEST)] = np.nan
    rows = rows.where(np.asarray(np.isfinite(rows.values).any(axis=0)))
    if not len(rows.tag):
        raise skips.refusal("there is no measurement of a known system")
    tag_s, which = np.unique(tags_s, return_inverse=True)
    tag = which[rows.tag]
    satellites, satellite = numbered(rows.satellite)
    signals, signal = numbered(rows.signal)
    key = (tag * len(satellites) + satellite) * len(signals) + signal
    order = np.argsort(key, kind="stable")
    if (again := np.diff(key[order], prepend=-1) == 0).any():
        group, values = np.cumsum(~again), np.nan_to_num(rows.values[:, order])
        differs = again & (values != np.roll(values, 1, axis=1)).any(axis=0)
        clash = np.isin(group, group[differs & (rows.line[order] > 0)])
        for line in np.unique(rows.line[order[clash]]).tolist():
            skips.damaged(line, TWO_VALUES)
        skips.unwanted("repeated measurement", int((again & ~clash).sum()))
        if not len(order := order[~again & ~clash]):
            raise skips.refusal("no measurement is left")
    code, doppler, phase, cn0 = np.take(rows.values, order, axis=1)
    return Observations(
        epoch=epoch,
        tag_s=tag_s,
        offset=np.searchsorted(tag[order], np.arange(len(tag_s) + 1)).astype(np.int64),
        satellites=satellites,
        signals=signals,
        satellite=satellite[order],
        signal=signal[order],
        pseudorange_m=code,
        doppler_hz=doppler,
        phase_cycles=phase,
        cn0_dbhz=cn0,
        lost_lock=rows.lost_lock[order],
        skipped=skips.counts(),
    )


def flag_returns(observations: Observations) -> Observations:
    """For formats with no lock flag: flag a phase that comes back after an epoch without it."""
    track = observations.satellite.astype(int) * len(observations.signals) + observations.signal
    rows = np.flatnonzero(np.isfinite(observations.phase_cycles))
    rows = rows[np.argsort(track[rows], kind="stable")]
    back = (np.diff(track[rows]) == 0) & (np.diff(observations.row_epochs()[rows]) > 1)
    lost_lock = observations.lost_lock.copy()
    lost_lock[rows[1:][back]] = True
    return replace(observations, lost_lock=lost_lock)


def numbered(names: NDArray[np.str_]) -> tuple[tuple[str, ...], NDArray[np.int16]]:
    """The sorted distinct names, and each name's index among them.

    Names have up to three characters, so they can be counted into a table instead of sorted.
    """
    code = np.zeros(len(names), np.int32)
    for letters in np.ascontiguousarray(names).view(np.int32).reshape(len(names), -1).T[:3]:
        code *= 96
        code += letters
    code -= code.min()
    example = np.full(code.max() + 1, -1)
    example[code] = np.arange(len(code))
    index = (np.cumsum(example >= 0) - 1).astype(np.int16)
    return tuple(names[example[example >= 0]].tolist()), index[code]
