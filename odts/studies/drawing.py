"""A study's figures and report, from its summary and its stored runs alone."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from measurement.errors import InputError
from measurement.formats.source import read_text
from odts.report.blocks import Image
from odts.report.budget import draw_budget
from odts.report.study import write_study_report
from odts.results.figure_files import write_figures
from odts.studies.cases import number_and_unit, values_text
from odts.studies.ranking import focus_of
from odts.studies.records import MESSAGE, VERSION
from odts.studies.statistics import percentiles
from odts.studies.store import INDEX, Store
from odts.support.progress import Progress
from plots.canvas import Into
from plots.study import CDF_PERCENTS, Cloud, cdf_figure, cloud_figure, runs_figure, sweep_figure

Figures = Mapping[str, Any]

_MOST_CURVES = 8
_MOST_ROWS = 40
_MOST_LINES = 18
_MOST_RUNS = 200


@dataclass(frozen=True)
class Drawing:
    summary: Figures
    files: list[list[str]]  # the name in the store of each run of each case
    store: Store
    scenario_yaml: str
    budget: Figures | None = None

    def drawers(self) -> dict[str, tuple[str, Callable[[Into], Figure]]]:
        """What each figure shows, and what draws it, by its name."""
        cases, found = self.summary["cases"], dict[str, tuple[str, Callable[[Into], Figure]]]()
        chosen = self._some(_MOST_CURVES)
        if any(case["position_rms_m"] is not None or case["lost"] for case in cases):
            found["runs"] = "Each run's position RMS and NEES", self._runs
        if any(cases[index]["sise_position_p95_m"] is not None for index in chosen):
            found["cdf"] = "CDFs of SISE, with the requirement", self._cdf
        for number, key in enumerate(cases[0]["sweep"], 1):
            if len({case["sweep"][key] for case in cases}) > 1:
                found[f"sweep-{number}"] = f"Errors against {key}", partial(_sweep, cases, key)
        for index in chosen:
            if not all(self.store.figures(name)["failure"] for name in self.files[index]):
                text = f"Errors of {cases[index]['label']}"
                found[f"cloud-{index}"] = text, partial(self._cloud, index)
        if self.budget and "sources" in self.budget:
            found["budget"] = "RMS error by source", partial(draw_budget, self.budget)
        return found

    def _write_plots(self, folder: Path, suffix: str, progress: Progress) -> list[Path]:
        drawers = {name: draw for name, (_, draw) in self.drawers().items()}
        return write_figures(folder, drawers, suffix, progress)

    def _write_report(self, folder: Path, pngs: list[Path]) -> Path:
        drawers, file = self.drawers(), folder / "report.html"
        images = {png.stem: Image(drawers[png.stem][0], png.read_bytes()) for png in pngs}
        write_study_report(file, self.summary, self.scenario_yaml, images, self.budget)
        return file

    def _some(self, most: int) -> list[int]:
        """At most `most` cases, evenly spread, and never without the leading or the worst one."""
        count = len(self.summary["cases"])
        spread = set(np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist())
        needed = {focus_of(self.summary), self.summary["worst"]["case"]}
        for index in sorted(needed - spread):
            spread ^= {index, min(spread - needed, key=lambda other: abs(other - index))}
        return sorted(spread)

    def _labels(self, most: int) -> dict[int, str]:
        """Without the part that every case has."""
        cases = self.summary["cases"]
        alike = len(set(map(_head, cases))) == 1 < len(cases)
        return {
            index: values_text(cases[index]["sweep"]) if alike else cases[index]["label"]
            for index in self._some(most)
        }

    def _runs(self, into: Into) -> Figure:
        position_m, nees = {}, {}
        for index, label in self._labels(_MOST_ROWS).items():
            runs = [self.store.figures(name) for name in self.files[index]]
            position_m[label] = np.array([run["rms"]["position"] for run in runs])
            nees[label] = np.array([run["nees_per_state"] for run in runs], dtype=float)
        return runs_figure(position_m, nees, self.summary["nees_tolerance"], into)

    def _cdf(self, into: Into) -> Figure:
        labels = self._labels(_MOST_CURVES)
        whose = {index: MESSAGE * ("service" in self.summary["cases"][index]) for index in labels}
        curves = {
            label + ", its message" * bool(whose[index]): np.array(
                [
                    scale * percentiles(np.concatenate(errors), CDF_PERCENTS)
                    for key, scale in (("sise_position", 1.0), ("sise_velocity", 1e3))
                    for errors in [self.store.column(self.files[index], whose[index] + key)]
                ]
            )
            for index, label in labels.items()
        }
        cases = [self.summary["cases"][index] for index in labels]
        limits = dict.fromkeys(
            (limit["position_limit_m"], limit["velocity_limit_mm_s"], limit["percentile"])
            for limit in (case["requirement"] for case in cases)
        )
        marks = [(_head(case), values_text(case["sweep"])) for case in cases]
        heads, points = (list(dict.fromkeys(column)) for column in zip(*marks, strict=True))
        pens = [(heads.index(head), points.index(point)) for head, point in marks]
        return cdf_figure(curves, list(limits), pens if len(heads) > 1 else None, into)

    def _cloud(self, index: int, into: Into) -> Figure:
        """Diverged runs are the last to be left out. A filter that raised left nothing to draw."""
        every = {name: self.store.figures(name) for name in self.files[index]}
        drawn = [name for name, run in every.items() if not run["failure"]]
        drawn = sorted(drawn, key=lambda name: not every[name]["diverged"])[:_MOST_RUNS]
        first = self.store.arrays(drawn[0], "t_s", "axes")
        cloud = Cloud(
            first["t_s"],
            first["axes"].tolist(),
            np.stack(self.store.column(drawn, "error_m")),
            np.stack(self.store.column(drawn, "sigma_m")),
            np.array([every[name]["diverged"] for name in drawn]),
            [every[name]["seed"] for name in drawn],
            every[drawn[0]]["score_from_s"],
        )
        part = f" ({len(drawn)} of {len(every)} runs)" * (len(drawn) < len(every))
        return cloud_figure(self.summary["cases"][index]["label"] + part, cloud, into)


def open_drawing(folder: Path) -> Drawing:
    """Read a study's folder for drawing. Its input files, and its own ODTS, are not needed."""
    cure = "give the same `odts compare` or `odts search` again"
    if not (folder / INDEX).is_file():
        raise InputError(f"{folder} is a study that did not finish, or is of an older ODTS: {cure}")
    try:
        summary, files = (json.loads(read_text(folder / name)) for name in ("summary.json", INDEX))
        budget = json.loads(read_text(file)) if (file := folder / "budget.json").exists() else None
        if summary["version"] > VERSION:
            raise InputError(f"{folder} is from a later ODTS: upgrade it")
        scenario, store = read_text(folder / "scenario.yaml"), Store(folder, to_read=True)
        if not all(store.has(name) for names in files for name in names):
            raise InputError(f"{folder / 'runs'} lacks some of the study's runs: {cure}")
        (drawing := Drawing(summary, files, store, scenario, budget)).drawers()
    except InputError:
        raise
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{folder} is damaged: {cure}") from None
    return drawing


def _head(case: Figures) -> str:
    """Its label without its swept values."""
    return str(case["label"].removesuffix(f" ({values_text(case['sweep'])})"))


def _sweep(cases: list[Figures], key: str, into: Into) -> Figure:
    """A line for each scenario, filter and combination of the other keys."""
    texts = list(dict.fromkeys(case["sweep"][key] for case in cases))
    read = {text: found for text in texts if (found := number_and_unit(text))}
    units = {unit for _, unit in read.values()}
    numeric = len(read) == len(texts) and len(units) == 1
    if numeric:
        texts.sort(key=lambda text: read[text])
    lines, limits = dict[str, np.ndarray](), np.zeros((len(texts), 2))
    for case in cases:
        limit, row = case["requirement"], texts.index(case["sweep"][key])
        others = [f"{name}={value}" for name, value in case["sweep"].items() if name != key]
        swept_too = key == "filter.kind" and _head(case) == case["filter"]
        label = ", ".join([_head(case)] * (not swept_too) + others)
        limits[row] = limit["position_limit_m"], limit["velocity_limit_mm_s"]
        margins = np.array([limit["position_margin_m"], limit["velocity_margin_mm_s"]], float)
        line = lines.setdefault(label or "Cases", np.full((len(texts), 3), np.nan))
        line[row] = np.array([case["position_rms_m"], *(limits[row] - margins)], float)
    percents = {case["requirement"]["percentile"] for case in cases}
    unit = units.pop() if numeric else ""
    if key == "epoch" and len(days := {text[:10]: text for text in texts}) == len(texts):
        texts = list(days)
    return sweep_figure(
        f"{key} ({unit})" if unit else key,
        [read[text][0] for text in texts] if numeric else texts,
        dict(list(lines.items())[:_MOST_LINES]),
        limits,
        f"{percents.pop():g}%" if len(percents) == 1 else "as required",
        into,
    )
