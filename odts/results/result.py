"""A finished run, and the folder that stores it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.oem import Ephemeris, write_oem
from measurement.formats.source import read_text
from measurement.formats.table import write_table
from odts.report.cards import run_card
from odts.results.clock_file import write_clock
from odts.results.figure_files import chosen, write_figures
from odts.results.folder import check_replaceable, default_folder, replacing
from odts.results.netcdf import DAMAGE, open_netcdf, write_netcdf
from odts.support.forks import NO_TASKS, Tasks, side_by_side
from odts.support.notebook import shows_progress
from odts.support.progress import Progress, silent

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from plots.canvas import Into

VERSION = 1

_UNITS = ("m",) * 3 + ("m_s",) * 3 + ("m", "m_s")
_ALWAYS_STORED = {
    "time", "estimate", "truth", "covariance", "position_error", "position_sigma", "velocity_error",
    "velocity_sigma", "sise_position", "sise_velocity", "nees", "tracked", "residual_time",
    "link_time",
}  # fmt: skip
_OEM_COVARIANCE_EVERY_S = 60.0


@dataclass(frozen=True)
class Result:
    """A finished run. Its folder holds `summary.json`, `data` as `result.nc`, and the scenario."""

    summary: dict[str, Any]
    data: "xr.Dataset"
    scenario_yaml: str

    def __repr__(self) -> str:
        return (
            f"<Result of {self.summary['name']!r}: {self.summary['epochs']:,} epochs, "
            f"{self.summary['consistency']}>"
        )

    def _repr_html_(self) -> str:
        return run_card(self.summary)

    def plot(self) -> dict[str, "Figure"]:
        """Every figure that this result has data for, by name."""
        from plots import result_figures

        return dict(result_figures(self.data))

    def figure(self, name: str, into: "Into" = None) -> "Figure":
        """One of those figures, perhaps in the caller's figure or axes."""
        from plots.catalogue import result_drawers

        return chosen(result_drawers(self.data), name)(into)

    @shows_progress
    def save(
        self, folder: str | Path | None = None, plots: bool = True, progress: Progress = silent
    ) -> Path:
        """Write the result folder, by default `results/NAME`, and return its path."""
        folder = Path(folder) if folder is not None else default_folder(self.summary["name"])
        check_replaceable(folder, "result", map(Path, self.summary["provenance"]["input_sha256"]))
        with replacing(folder, "result") as draft:
            progress("Saving", 0, 1)
            text = json.dumps(self.summary, indent=2, allow_nan=False)
            (draft / "summary.json").write_text(text + "\n", encoding="utf-8")
            (draft / "scenario.yaml").write_text(self.scenario_yaml, encoding="utf-8")
            tasks: Tasks = {
                "Saving the data": lambda: write_netcdf(draft / "result.nc", self.data),
                "Saving the tables": lambda: self._write_tables(draft),
            }
            if plots:
                self._write_report(
                    draft, self._write_plots(draft / "plots", "png", progress, tasks)
                )
            else:
                side_by_side(tasks, progress)
        return folder

    def _write_tables(self, folder: Path) -> None:
        self._write_trajectory(folder / "trajectory.csv")
        self._write_oem(folder / "estimate.oem")
        write_clock(folder / "clock.clk", self.data, self.summary["name"])

    def _write_report(self, folder: Path, pngs: list[Path]) -> Path:
        from odts.report.run import write_run_report

        write_run_report(folder / "report.html", self.summary, self.scenario_yaml, pngs)
        return folder / "report.html"

    def _write_trajectory(self, file: Path) -> None:
        data, t_s = self.data, self.data["time"].to_numpy()
        stamps = Epoch.parse(data.attrs["epoch"]).gps_datetimes(t_s)
        columns = {"time_s": t_s, "gps_time": np.datetime_as_string(stamps, "us")}
        sigma = np.sqrt(np.einsum("nii->ni", data["covariance"].to_numpy()).clip(0.0))
        for prefix, values in (
            ("", data["estimate"].to_numpy()),
            ("sigma_", sigma),
            ("true_", data["truth"].to_numpy()),
        ):
            for name, unit, column in zip(data["state"].to_numpy(), _UNITS, values.T, strict=True):
                columns[f"{prefix}{name}_{unit}"] = column.round(4 if unit == "m" else 7)
        columns |= {"frame": np.full(len(t_s), "MOON_CI"), "version": np.full(len(t_s), VERSION)}
        if "clock_rate" in data:
            columns["clock_rate_m_s"] = data["clock_rate"].to_numpy().round(7)
        write_table(file, columns)

    def _write_oem(self, file: Path) -> None:
        known = np.isfinite(self.data["estimate"].to_numpy()[:, 0])
        t_s, state = (
            self.data["time"].to_numpy()[known],
            self.data["estimate"].to_numpy()[known, :6],
        )
        if len(t_s) < 2:
            return
        chosen = np.union1d(
            np.unique(t_s // _OEM_COVARIANCE_EVERY_S, return_index=True)[1], [len(t_s) - 1]
        )
        covariance = self.data["covariance"].to_numpy()[np.flatnonzero(known)[chosen], :6, :6]
        epoch, segment = Epoch.parse(self.data.attrs["epoch"]), np.zeros(len(t_s), int)
        write_oem(
            file,
            Ephemeris(
                epoch,
                t_s,
                state,
                segment,
                "MOON",
                "ICRF",
                self.summary["name"],
                t_s[chosen],
                covariance,
            ),
        )

    def _write_plots(
        self, folder: Path, suffix: str, progress: Progress, also: Tasks = NO_TASKS
    ) -> list[Path]:
        from plots.catalogue import result_drawers

        return write_figures(folder, result_drawers(self.data), suffix, progress, also)


def open_result(folder: str | Path) -> Result:
    """Read back a result folder, or its `result.nc`."""
    file = data_file(Path(folder))
    try:
        with open_netcdf(file) as data:
            if (version := int(data.attrs["version"])) <= VERSION:
                summary = json.loads(data.attrs["summary"])
                if not set(data.variables) >= _ALWAYS_STORED:
                    raise KeyError
                data.load()
    except DAMAGE:
        raise InputError(
            f"{file} is damaged, or is not an ODTS result: run the scenario again"
        ) from None
    if version > VERSION:
        raise InputError(f"{file} has format version {version}, from a later ODTS: upgrade it")
    scenario = file.with_name("scenario.yaml")
    return Result(summary, data, read_text(scenario) if scenario.is_file() else "")


def data_file(given: Path) -> Path:
    file = given if given.is_file() else given / "result.nc"
    if not file.is_file():
        usual = default_folder(given.name)
        hint = f", such as {usual}" if (usual / "result.nc").is_file() else ""
        raise InputError(f"{given} holds no result.nc: give the folder that `odts run` wrote{hint}")
    return file
