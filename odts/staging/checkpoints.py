"""Finished passes, kept beside the output until it is written, so that tracing can resume."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from measurement.arrays import Floats
from measurement.formats.source import atomic_path
from odts.simulation.delays import TERMS

# A pass's file, or the temporary one that a killed process left behind.
_OURS = re.compile(r"\.?[0-9a-f]{24}-\d+(\.[0-9a-f]+)?\.npy")


@dataclass(frozen=True)
class Checkpoints:
    """The passes stored for `out`. Only those under `key`, a digest of the inputs, are used."""

    out: Path
    key: str

    @property
    def folder(self) -> Path:
        return self.out.with_name(f"{self.out.name}.partial")

    def save(self, number: int, terms_m: Floats) -> None:
        with atomic_path(self._file(number)) as temporary:
            np.save(temporary, terms_m)

    def load(self, number: int, rays: int) -> Floats | None:
        """None if the pass is absent or damaged."""
        with suppress(OSError, ValueError, EOFError):
            terms_m: Floats = np.load(self._file(number))
            if terms_m.shape == (len(TERMS), rays) and np.isfinite(terms_m).all():
                return terms_m
        return None

    def clear(self) -> int:
        """Remove the passes, and count them."""
        count = 0
        with suppress(OSError):
            for file in list(self.folder.iterdir()):
                if _OURS.fullmatch(file.name):
                    file.unlink()
                    count += 1
            self.folder.rmdir()
        return count

    def _file(self, number: int) -> Path:
        return self.folder / f"{self.key[:24]}-{number}.npy"
