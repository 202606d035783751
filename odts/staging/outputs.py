"""Keeping `--out` from replacing a file that the same command did not write."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

from measurement.errors import InputError
from measurement.formats.source import decode
from odts.results.folder import check_writable

_HEADER_BYTES = 4096


def check_output(
    out: Path, kind: str, is_earlier: Callable[[Path], bool], inputs: Iterable[Path] = ()
) -> None:
    """Refuse now, before the work is done, a file that must not or cannot be written."""
    if out.exists():
        if any(file.exists() and out.samefile(file) for file in inputs):
            raise InputError(f"{out} is an input: give --out another file")
        if not (out.is_file() and (out.stat().st_size == 0 or is_earlier(out))):
            raise InputError(
                f"{out} exists and is not an earlier {kind} file from ODTS: give --out another file"
            )
    check_writable(out, "file")


def header_names(file: Path) -> set[str]:
    """The words on a CSV file's first line."""
    with file.open("rb") as content:
        return set(re.findall(r"\w+", decode(content.read(_HEADER_BYTES)).partition("\n")[0]))
