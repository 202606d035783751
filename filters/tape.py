"""A record of a run's arrays, which keeps only their non-zeros and spills to a temporary file."""

import math
import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from copy import copy
from itertools import pairwise
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from filters.interface import Floats

BLOCK_EPOCHS = 32
_SPILL_BYTES = 32 << 20

Ints = NDArray[np.signedinteger[Any]]


class Block(NamedTuple):
    """The vectors and matrices of some epochs, numbered in the order in which they were written."""

    first_array: Ints  # of each epoch, and then their count
    shapes: Ints  # (array, 2): rows and columns, with -1 for the columns of a vector
    first_entry: Ints  # of each array, and then their count
    places: Ints  # of each entry in its array, counted along the rows
    values: Floats

    def dense(self) -> list[list[Floats]]:
        """Each epoch's arrays, as they were written."""
        starts = np.cumsum([0, *np.abs(self.shapes.prod(axis=1))])
        numbers = np.zeros(starts[-1])
        numbers[self.places + starts[:-1].repeat(np.diff(self.first_entry))] = self.values
        parts = zip(self.shapes.tolist(), pairwise(starts.tolist()), strict=True)
        arrays = [
            numbers[first:end] if columns < 0 else numbers[first:end].reshape(rows, columns)
            for (rows, columns), (first, end) in parts
        ]
        return [arrays[first:end] for first, end in pairwise(self.first_array.tolist())]


class _Spool:
    """The temporary file that a tape and its copies share."""

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(_SPILL_BYTES)  # noqa: SIM115
        self._end = 0
        weakref.finalize(self, self.file.close)

    def add(self, block: Block) -> tuple[int, int]:
        """Where it starts, and its size."""
        start = self.file.seek(self._end)
        pickle.dump(block, self.file, protocol=5)
        self.file.flush()
        self._end = self.file.tell()
        return start, self._end - start

    def read(self, start: int, size: int) -> Block:
        if self._end > _SPILL_BYTES and hasattr(os, "pread"):  # forked processes share a position
            return cast(Block, pickle.loads(os.pread(self.file.fileno(), size, start)))
        self.file.seek(start)
        return cast(Block, pickle.load(self.file))


class Tape:
    """A list of arrays for each epoch, read back in blocks of BLOCK_EPOCHS.

    A deep copy goes its own way from there, and shares the blocks that are already in the file.
    The file has no name, and goes when the last copy or the process does.
    """

    def __init__(self) -> None:
        self.epochs = 0
        self._open: list[list[Floats]] = []
        self._closed: tuple[tuple[int, int], ...] = ()  # where each full block is in the spool
        self._spool = _Spool()

    def __deepcopy__(self, memo: Any) -> Self:
        twin = copy(self)
        twin._open = [list(epoch) for epoch in self._open]
        return twin

    def begin_epoch(self) -> None:
        if len(self._open) == BLOCK_EPOCHS:
            self._closed += (self._spool.add(_joined(self._open)),)
            self._open = []
        self._open.append([])
        self.epochs += 1

    def write(self, *arrays: Floats) -> None:
        """Add copies to the latest epoch."""
        self._open[-1] += [array.copy() for array in arrays]

    def blocks(self, backward: bool = False) -> Iterator[Block]:
        """Each block, first to last or last to first. Within a block, epochs are in order."""
        numbers = range(math.ceil(self.epochs / BLOCK_EPOCHS))
        for number in reversed(numbers) if backward else numbers:
            is_open = number == numbers[-1]
            yield _joined(self._open) if is_open else self._spool.read(*self._closed[number])


def _joined(epochs: list[list[Floats]]) -> Block:
    arrays = [array for epoch in epochs for array in epoch]
    numbers = np.concatenate([array.ravel() for array in arrays], dtype=float)
    starts, places = (
        np.cumsum([0, *(array.size for array in arrays)]),
        np.flatnonzero(numbers != 0.0),
    )
    first_entry = places.searchsorted(starts)
    return Block(
        np.cumsum([0, *map(len, epochs)]),
        np.array([(*array.shape, -1)[:2] for array in arrays]),
        first_entry,
        (places - starts[:-1].repeat(np.diff(first_entry))).astype(np.int32),
        numbers[places],
    )
