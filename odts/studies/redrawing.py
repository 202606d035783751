"""Drawing what is stored: a result, a study, or several results on one set of figures."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from measurement.errors import InputError
from odts.results.figure_files import FORMATS, write_figures
from odts.results.folder import check_writable, note_written
from odts.results.result import Result, data_file, open_result
from odts.scenario.differences import told_apart
from odts.support.notebook import shows_progress
from odts.support.progress import Progress, silent

if TYPE_CHECKING:
    from odts.studies.drawing import Drawing

MAX_OVERLAID = 24  # as many as there are pens


@shows_progress
def plot_result(
    folder: str | Path | Iterable[str | Path],
    format: str = "png",
    out: str | Path | None = None,
    progress: Progress = silent,
) -> list[Path]:
    """Draw a stored result or study again, into its `plots` folder or into `out`.

    PNGs in its own folder bring `report.html` with them. Several results are overlaid, in `out`.
    The format `csv` gives each figure's numbers.
    """
    if (suffix := format.lower()) not in FORMATS:
        raise InputError(f"--format {format}: use one of {', '.join(FORMATS)}")
    folders = [Path(one) for one in ([folder] if isinstance(folder, str | Path) else folder)]
    if out is not None:
        check_writable(Path(out) / "plot", "folder")
    if len(folders) != 1:
        return _overlay(folders, suffix, out, progress)
    if _is_study(home := folders[0]):
        from odts.studies.drawing import open_drawing

        stored: Result | Drawing = open_drawing(home)
    else:
        stored, home = open_result(home), data_file(home).parent
    files = stored._write_plots(Path(out or home / "plots"), suffix, progress)
    if out is None:
        note_written(home, files + ([stored._write_report(home, files)] if suffix == "png" else []))
    return files


def _is_study(folder: Path) -> bool:
    return not (folder / "result.nc").is_file() and any(
        (folder / name).exists() for name in ("cases.csv", "runs")
    )


def _overlay(
    folders: list[Path], suffix: str, out: str | Path | None, progress: Progress
) -> list[Path]:
    from plots.overlay import overlay_drawers

    if not 2 <= len(folders) <= MAX_OVERLAID:
        raise InputError(f"{len(folders)} results cannot be overlaid: give 2 to {MAX_OVERLAID}")
    if out is None:
        raise InputError("an overlay needs a folder of its own: give --out, as in `--out overlay`")
    for folder in filter(_is_study, folders):
        raise InputError(f"{folder} is a study, and only runs are overlaid: plot it alone")
    homes = [data_file(folder).resolve().parent for folder in folders]
    if Path(out).resolve() in [home / "plots" for home in homes]:
        raise InputError(f"--out {out} holds a result's own plots: give another folder")
    results = [open_result(folder) for folder in folders]
    names = [result.summary["name"] for result in results]
    labels = [
        f"{name} ({home.name})" if names.count(name) > 1 else name
        for name, home in zip(names, homes, strict=True)
    ]
    drawers = overlay_drawers(
        {label: result.data for label, result in zip(told_apart(labels), results, strict=True)}
    )
    return write_figures(Path(out), drawers, suffix, progress)
