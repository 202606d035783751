"""Where finished runs are kept: in a study's folder, or else in memory."""

import io
import json
import os
import re
import shutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurement.formats.source import atomic_path
from odts.results.folder import MANIFEST, check_replaceable, replacing
from odts.studies.identity import code_digest

KIND = "study"
INDEX = "run-files.json"  # beside `runs`: the files of each case

_OURS = re.compile(r"\.?[0-9a-f]{12}-[0-9a-f]{24}[-.\w]*\.npz")


def run_name(digest: str, seed: int | str) -> str:
    return f"{code_digest()}-{digest}-{seed}.npz"


class Store:
    """The finished runs, by name.

    A name holds digests of the code, the scenario and the seed, so a stale run is never asked for.
    """

    def __init__(self, folder: str | Path | None, to_read: bool = False) -> None:
        self.folder = None if folder is None else Path(folder).absolute()
        self._held: dict[str, bytes] = {}
        if folder is not None and not to_read:
            check_replaceable(Path(folder), KIND)

    def has(self, name: str) -> bool:
        """False for a damaged file too, so that its run is made again."""
        if self.folder is None:
            return name in self._held
        try:
            with zipfile.ZipFile(self.folder / "runs" / name) as archive:
                return archive.testzip() is None and "figures.npy" in archive.namelist()
        except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile):
            return False

    def forget(self, digest: str) -> int:
        """Remove a case's runs from the folder, whatever their seeds, and count them."""
        files = list((self.folder / "runs").glob(run_name(digest, "*"))) if self.folder else []
        for file in files:
            file.unlink(missing_ok=True)
        return len(files)

    def put(self, name: str, content: bytes) -> None:
        if self.folder is None:
            self._held[name] = content
            return
        if not (self.folder / MANIFEST).is_file():
            with replacing(self.folder, KIND):
                pass  # from now on the folder is known for a study, finished or not
        with atomic_path(self.folder / "runs" / name) as temporary:
            temporary.write_bytes(content)

    def arrays(self, name: str, *keys: str) -> dict[str, NDArray[Any]]:
        """A stored run's arrays, for those of `keys` that it has."""
        source = self.folder / "runs" / name if self.folder else io.BytesIO(self._held[name])
        with np.load(source) as archive:
            return {key: archive[key] for key in keys if key in archive.files}

    def column(self, names: list[str], key: str) -> list[NDArray[Any]]:
        """One array of each of several runs."""
        return [self.arrays(name, key)[key] for name in names]

    def figures(self, name: str) -> dict[str, Any]:
        return dict(json.loads(self.arrays(name, "figures")["figures"].tobytes()))

    def copy_to(self, folder: Path) -> None:
        """Give another folder these runs, by hard links where the file system has them."""
        (folder / "runs").mkdir(exist_ok=True)
        for name, content in self._held.items():
            (folder / "runs" / name).write_bytes(content)
        for file in (self.folder / "runs").glob(f"{code_digest()}-*.npz") if self.folder else ():
            if not (target := folder / "runs" / file.name).exists():
                try:
                    os.link(file, target)
                except OSError:
                    shutil.copy2(file, target)

    def prune(self) -> None:
        """Remove the runs of other versions of ODTS, and what a kill left half written."""
        for file in (self.folder / "runs").glob("*.npz") if self.folder else ():
            if _OURS.fullmatch(file.name) and not file.name.startswith(code_digest()):
                file.unlink(missing_ok=True)
