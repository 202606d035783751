"""A record of a run's arrays, which keeps only their non-zeros and spills to a temporary file."""

import math
import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np

from filters.interface import Floats

BLOCK_EPOCHS = 32
_SPILL_BYTES = 32 << 20


class _Spool:
    """The temporary file that a tape and its copies share."""

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(_SPILL_BYTES)  # noqa: SIM115
        weakref.finalize(self, self.file.close)


class Tape:
    """A list of arrays for each epoch, read back in blocks of BLOCK_EPOCHS.

    A deep copy goes its own way from there, and shares the blocks that are already in the file.
    The file has no name, and goes when the last copy or the process does.
    """

    def __init__(self) -> None:
        self.epochs = 0
        self._open: list[list[Floats]] = []
        self._starts: tuple[int, ...] = ()
        self._spool = _Spool()

    def __deepcopy__(self, memo: Any) -> Self:
        twin = copy(self)
        twin._open = [list(epoch) for epoch in self._open]
        return twin

    def begin_epoch(self) -> None:
        if len(self._open) == BLOCK_EPOCHS:
            shapes = [[array.shape for array in epoch] for epoch in self._open]
            numbers = np.concatenate([array.ravel() for epoch in self._open for array in epoch])
            kept = numbers != 0.0
            self._starts += (self._spool.file.seek(0, os.SEEK_END),)
            pickle.dump((shapes, np.packbits(kept), numbers[kept]), self._spool.file, protocol=5)
            self._open = []
        self._open.append([])
        self.epochs += 1

    def write(self, *arrays: Floats) -> None:
        """Add copies to the latest epoch."""
        self._open[-1] += [array.copy() for array in arrays]

    def blocks(self, backward: bool = False) -> Iterator[list[list[Floats]]]:
        """Each block, first to last or last to first. Within a block, epochs are in order."""
        numbers = range(math.ceil(self.epochs / BLOCK_EPOCHS))
        for number in reversed(numbers) if backward else numbers:
            yield self._open if number == numbers[-1] else self._read(number)

    def _read(self, number: int) -> list[list[Floats]]:
        self._spool.file.seek(self._starts[number])
        shapes, bits, values = pickle.load(self._spool.file)
        numbers = np.zeros(8 * len(bits))
        numbers[np.unpackbits(bits).view(bool)] = values
        block: list[list[Floats]] = [[] for _ in shapes]
        end = 0
        for epoch, its_shapes in zip(block, shapes, strict=True):
            for shape in its_shapes:
                start, end = end, end + math.prod(shape)
                epoch.append(numbers[start:end].reshape(shape))
        return block
