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

from filters.compiled import kernel
from filters.interface import Floats
from filters.lanes import LANES, at, is_zero, load_unpadded

BLOCK_EPOCHS = 32
_SPILL_BYTES = 32 << 20

Ints = NDArray[np.signedinteger[Any]]
_Sparse = tuple[tuple[int, ...], Ints, Floats]  # a shape, and the places and values of non-zeros


class Block(NamedTuple):
    """The vectors and matrices of some epochs, numbered in the order in which they were written."""

    first_array: Ints  # of each epoch, and then their count
    shapes: Ints  # (array, 2): rows and columns, with -1 for the columns of a vector
    first_entry: Ints  # of each array, and then their count
    places: Ints  # of each entry in its array, counted along the rows
    values: Floats

    def dense(self) -> list[list[Floats]]:
        """Each epoch's arrays, as they were written."""
        arrays, ends = [], pairwise(self.first_entry.tolist())
        for (rows, columns), (first, end) in zip(self.shapes.tolist(), ends, strict=True):
            arrays.append(array := np.zeros(rows if columns < 0 else (rows, columns)))
            array.put(self.places[first:end], self.values[first:end])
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
        self._open: list[list[_Sparse]] = []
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
        for array in arrays:
            places, values = np.empty(array.size, np.int32), np.empty(array.size)
            count = _non_zeros(np.ascontiguousarray(array, float).reshape(1, -1), places, values)
            self._open[-1].append((array.shape, places[:count], values[:count]))

    def blocks(self, backward: bool = False) -> Iterator[Block]:
        """Each block, first to last or last to first. Within a block, epochs are in order."""
        numbers = range(math.ceil(self.epochs / BLOCK_EPOCHS))
        for number in reversed(numbers) if backward else numbers:
            is_open = number == numbers[-1]
            yield _joined(self._open) if is_open else self._spool.read(*self._closed[number])


def _joined(epochs: list[list[_Sparse]]) -> Block:
    shapes, places, values = zip(*(array for epoch in epochs for array in epoch), strict=True)
    return Block(
        np.cumsum([0, *map(len, epochs)]),
        np.array([(*shape, -1)[:2] for shape in shapes]),
        np.cumsum([0, *map(len, places)]),
        np.concatenate(places),
        np.concatenate(values),
    )


@kernel
def _non_zeros(row: Floats, places: Ints, values: Floats) -> int:
    count = 0
    for start in range(0, row.size, LANES):
        if not is_zero(load_unpadded(row, 0, start)):
            for place in range(start, min(start + LANES, row.size)):
                places[count], values[count] = place, at(row, 0, place)
                count += values[count] != 0.0
    return count
