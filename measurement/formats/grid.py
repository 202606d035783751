"""Merging the records of precise products into one table of satellites against time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Bools, Floats, Ints
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.rows import numbered
from measurement.formats.skips import TWO_VALUES, Skips
from measurement.formats.source import PathLike
from measurement.formats.stamps import offsets

MOST_VALUES = 50_000_000


class Records(NamedTuple):
    """One file's records."""

    path: PathLike
    ns: Ints  # GPS time
    satellite: NDArray[np.str_]
    values: Floats  # [record, quantity]


def without_clashes(records: Records, rows: Ints, skips: Skips) -> Records:
    """Drop all the records that give one satellite different values at one time."""
    name = records.satellite.view(np.int32).reshape(-1, 3) @ np.array([1 << 16, 1 << 8, 1])
    step_ns = np.diff(records.ns)
    if ((step_ns > 0) | ((step_ns == 0) & (np.diff(name) > 0))).all():
        return records
    order = np.lexsort((name, records.ns))
    again = np.append(False, (np.diff(records.ns[order]) == 0) & (np.diff(name[order]) == 0))
    values, group = np.nan_to_num(records.values[order]), np.cumsum(~again)
    clash: Bools = np.isin(group, group[again & (values != np.roll(values, 1, 0)).any(axis=1)])
    for row in np.sort(rows[order[clash]]).tolist():
        skips.damaged(row + 1, TWO_VALUES)
    skips.unwanted("repeated record", int((again & ~clash).sum()))
    return Records(records.path, *(column[order[~again & ~clash]] for column in records[1:]))


def merge(files: Sequence[Records]) -> tuple[Epoch, Floats, tuple[str, ...], Floats]:
    """Epoch, offsets, satellites and values[satellite, time, quantity].

    Where files overlap, the one that starts later wins, unless its value is missing.
    """
    times = np.unique(np.concatenate([file.ns for file in files]))
    names, index = numbered(np.concatenate([file.satellite for file in files]))
    indices = np.split(index, np.cumsum([len(file.ns) for file in files[:-1]], dtype=int))
    shape = len(names), len(times), files[0].values.shape[1]
    if np.prod(shape) > MOST_VALUES:
        raise InputError(
            f"{files[-1].path}: {shape[0]} satellites at {shape[1]:,} epochs are over the limit of "
            f"{MOST_VALUES:,} values: give fewer days"
        )
    table = np.full(shape, np.nan)
    for k in sorted(range(len(files)), key=lambda k: (files[k].ns.min(), str(files[k].path))):
        file, cell = files[k], (indices[k], np.searchsorted(times, files[k].ns))
        table[cell] = np.where(np.isnan(file.values), table[cell], file.values)
    return *offsets(times), names, table
