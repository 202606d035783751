"""Figures as files: pictures, or tables of their numbers."""

import gc
import io
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from measurement.errors import InputError
from measurement.formats.source import atomic_path
from measurement.formats.table import write_table
from odts.support.forks import NO_TASKS, Tasks, side_by_side
from odts.support.progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from plots.canvas import Into

    Drawer = Callable[[Into], Figure]

Entry = TypeVar("Entry")

FORMATS = ("png", "pdf", "svg", "csv")


def chosen(drawers: Mapping[str, Entry], name: str) -> Entry:
    if name not in drawers:
        raise InputError(f"there is no figure {name!r} here: use one of {', '.join(drawers)}")
    return drawers[name]


def write_figures(
    folder: Path,
    drawers: Mapping[str, "Drawer"],
    suffix: str,
    progress: Progress,
    also: Tasks = NO_TASKS,
) -> list[Path]:
    """Write a file for each figure, side by side with any work that is `also` to be done."""
    files = {name: folder / f"{name}.{suffix}" for name in drawers}
    tasks: Tasks = {
        f"Plotting {name}": partial(_write, files[name], drawers[name]) for name in drawers
    }
    side_by_side({**also, **tasks}, progress)
    return list(files.values())


def _write(file: Path, draw: "Drawer") -> None:
    from plots.canvas import as_png

    gc.collect(0)  # the figure before, which holds its pixels
    if file.suffix == ".csv":
        _write_numbers(file, draw(None))
        return
    if file.suffix == ".png":
        content = as_png(draw(None))
    else:
        draw(None).savefig(drawn := io.BytesIO(), format=file.suffix[1:])
        content = drawn.getvalue()
    with atomic_path(file) as temporary:  # only now, so that a stop leaves no draft behind
        temporary.write_bytes(content)


def _write_numbers(file: Path, figure: "Figure") -> None:
    from plots import figure_table

    table = figure_table(figure).replace([np.inf, -np.inf], np.nan)
    write_table(file, {name: np.array(column.tolist()) for name, column in table.items()})
