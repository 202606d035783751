"""Figures of many runs. Labels may hold a user's text."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike, NDArray

from plots.canvas import Into, OwnFigure, new_figure, whole_figure
from plots.numbers import keep
from plots.style import BLUE, FAINT, GREY, INK, PALETTE, SMALL_PT, VERMILION, literal
from plots.timeline import time_unit

Floats = NDArray[np.floating[Any]]

CDF_PERCENTS = np.r_[np.linspace(0.0, 90.0, 91)[:-1], 100.0 - np.geomspace(10.0, 0.01, 91)]

_WIDE_RATIO = 12.0  # values that span more are drawn on a logarithmic axis
_LARGEST = 1e30
_COLOURS = PALETTE[:6]
_MARKERS = "os^"
_DASHES = ("-", "--", ":", "-.")


class Cloud(NamedTuple):
    t_s: Floats
    names: Sequence[str]  # of the four quantities
    error_m: Floats  # (run, time, quantity)
    sigma_m: Floats  # likewise
    diverged: NDArray[np.bool_]  # for each run
    seeds: Sequence[int]
    score_from_s: float


def cloud_figure(title: str, cloud: Cloud, into: Into = None) -> Figure:
    """Every run's error, inside the filter's median 3-sigma bounds."""
    figure, panels = new_figure(2, 2, title=title, size=(9.0, 5.2), into=into, sharex=True)
    unit_s, unit = time_unit(cloud.t_s[-1])
    t, scored = cloud.t_s / unit_s, cloud.t_s >= cloud.score_from_s
    opacity = float(np.clip(2.0 / np.sqrt(len(cloud.error_m)), 0.15, 0.8))
    for k, panel in enumerate(panels):
        errors = _drawable(cloud.error_m[..., k])
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all runs lost
            bound = 3.0 * np.nanmedian(_drawable(cloud.sigma_m[..., k]), axis=0)
        for runs, colour in (~cloud.diverged, BLUE), (cloud.diverged, VERMILION):
            lines = [np.c_[t, run] for run in errors[runs]]
            panel.add_collection(
                LineCollection(lines, colors=colour, linewidths=0.6, alpha=opacity)
            )
        for seed, run in zip(cloud.seeds, errors, strict=True):
            keep(panel, f"seed {seed}", t, run)
        keep(panel, "3 sigma", t, bound)
        panel.plot(t, bound, t, -bound, color=INK, linewidth=1.1)
        panel.axvspan(t[0], cloud.score_from_s / unit_s, color=FAINT, alpha=0.5, linewidth=0)
        # The scale is that of the scored window, so that convergence does not flatten it.
        shown = errors if cloud.diverged.all() else errors[~cloud.diverged]
        sizes = np.r_[bound[scored], np.abs(shown[:, scored]).ravel()]
        reach = 1.4 * float(np.max(sizes[np.isfinite(sizes)], initial=0.0)) or 1.0
        panel.set(xlim=(t[0], max(t[-1], t[0] + 1e-3)), ylim=(-reach, reach))
        panel.set_ylabel(f"{cloud.names[k].capitalize()} error (m)")
    for panel in panels[2:]:
        panel.set_xlabel(f"Time after the epoch ({unit})")
    keys = {
        "One run": Line2D([], [], color=BLUE),
        "The filter's 3 sigma (median run)": Line2D([], [], color=INK),
        "Not scored": Line2D([], [], color=FAINT, linewidth=8),
    }
    if cloud.diverged.any():
        keys["A run that diverged"] = Line2D([], [], color=VERMILION)
    return finish(figure, panels, keys)


def cdf_figure(
    curves: Mapping[str, Floats],
    limits: Sequence[tuple[float, float, float]],
    pens: Sequence[tuple[int, int]] | None = None,
    into: Into = None,
) -> Figure:
    """Each case's position (m) and velocity (mm/s) SISE, as two rows, at `CDF_PERCENTS`.

    A limit is a position, a velocity and a percentile. The scale stretches the tail.
    `pens` numbers each curve's colour and dashes, and is followed if there are enough of both.
    """
    numbers: Sequence[int] = range(len(curves))
    if pens and all(colour < len(_COLOURS) and dash < len(_DASHES) for colour, dash in pens):
        numbers = [colour + dash * len(_COLOURS) for colour, dash in pens]
    title, percents = "Signal-in-space error", CDF_PERCENTS
    figure, panels = new_figure(1, 2, title=title, size=(9.0, 4.4), into=into, sharey=True)
    keys = {}
    for k, panel in enumerate(panels):
        for number, (label, curve) in zip(numbers, curves.items(), strict=True):
            (keys[label],) = panel.plot(_drawable(curve[k]), 100.0 - percents, **pen(number))
            keep(panel, label, curve[k], percents)
        for limit in limits:
            panel.axvline(limit[k], color=GREY, linewidth=0.9, linestyle="--")
            (keys["The requirement: pass to its left"],) = panel.plot(
                limit[k], max(100.0 - limit[2], 0.01), "D", color=INK, markersize=5, clip_on=False
            )
        body = [curve[k][percents >= 10.0] for curve in curves.values()]
        spread = np.concatenate([*body, [limit[k] for limit in limits]])
        if _scale(panel, "x", spread):
            panel.set_xlim(left=0.7 * np.nanmin(np.where(spread > 0, spread, np.nan)))
        panel.set_xlabel(("Position SISE (m)", "Velocity SISE (mm/s)")[k])
        ticks = 0, 50, 80, 95, 99, 99.7, 99.9, 99.99
        panel.set(yscale="log", ylim=(100.0, 0.01))
        panel.set_yticks([100.0 - tick for tick in ticks], [f"{tick:g}" for tick in ticks])
        panel.set_yticks([], minor=True)
    panels[0].set_ylabel("Scored epochs with less error (%)")
    return finish(figure, panels, keys)


def runs_figure(
    position_m: Mapping[str, Floats],
    nees: Mapping[str, Floats],
    tolerance: float,
    into: Into = None,
) -> Figure:
    """A dot for each run of each case: its position RMS, and its mean NEES per state."""
    size = 9.0, 1.7 + 0.36 * len(position_m)
    figure, panels = new_figure(1, 2, title="Run by run", size=size, into=into, sharey=True)
    if isinstance(figure, OwnFigure):
        figure.set_layout_engine("constrained", wspace=0.08)
    panels[1].axvspan(1.0 / tolerance, tolerance, color=FAINT, linewidth=0, zorder=0)
    for panel, by_case, power in (panels[0], position_m, 2.0), (panels[1], nees, 1.0):
        for row, (label, given) in enumerate(by_case.items()):
            keep(panel, label, given)
            values = _drawable(given)
            panel.plot(
                values, row + _offsets(len(values)), ".", color=BLUE, alpha=0.6, markersize=5
            )
            pooled = np.mean(values**power) ** (1.0 / power)
            panel.plot([pooled] * 2, [row - 0.35, row + 0.35], color=INK, linewidth=1.6)
        if _scale(panel, "x", np.concatenate(list(by_case.values()))):
            low, high = panel.get_xlim()  # long names leave the panels narrow
            panel.xaxis.set_major_locator(
                LogLocator(subs=(1.0, 3.0)) if high < 300.0 * low else LogLocator(numticks=4)
            )
        else:
            panel.locator_params("x", nbins=5)
        panel.grid(axis="y", visible=False)
        panel.set_ylim(len(position_m) - 0.5, -0.5)
        panel.tick_params(labelleft=panel is panels[0])
    lines = (
        re.split(r" (?=\()", text, maxsplit=1) if len(text) > 48 else [text] for text in position_m
    )
    labels = ["\n".join(_short(line, 56) for line in label) for label in lines]
    panels[0].set_yticks(range(len(position_m)), labels)
    panels[0].set_xlabel("Position RMS (m)")
    panels[1].set_xlabel("NEES per state")
    keys = {
        "One run": Line2D([], [], color=BLUE, marker=".", linestyle=""),
        "Pooled": Line2D([], [], color=INK, marker="|", markersize=10, linestyle=""),
        "Honest NEES": Line2D([], [], color=FAINT, linewidth=8),
    }
    for row, values in enumerate(position_m.values()):
        if len(lost := row + _offsets(len(values))[values >= _LARGEST]):
            (keys["A run that was lost"],) = panels[0].plot(
                np.ones(len(lost)), lost, ">", color=VERMILION, markersize=5, clip_on=False,
                transform=panels[0].get_yaxis_transform(),
            )  # fmt: skip
    return finish(figure, panels, keys)


def sweep_figure(
    key: str,
    values: Sequence[str] | Sequence[float],
    lines: Mapping[str, Floats],
    limits: Floats,
    percentile: str,
    into: Into = None,
) -> Figure:
    """Each line is (value, 3): position RMS (m), position SISE (m) and velocity SISE (mm/s).

    `limits` is (value, 2). Values are text, or numbers in order.
    """
    figure, panels = new_figure(1, 3, title=f"Against {key}", size=(9.0, 4.2), into=into)
    numeric = not isinstance(values[0], str)
    x = np.array(values, dtype=float) if numeric else np.arange(float(len(values)))
    names = (
        "Position RMS (m)",
        f"Position SISE, {percentile} (m)",
        f"Velocity SISE, {percentile} (mm/s)",
    )
    keys = {}
    for k, panel in enumerate(panels):
        for number, (label, line) in enumerate(lines.items()):
            look = pen(number)
            look["marker"] = _MARKERS[number // len(_COLOURS) % len(_MARKERS)]
            if not numeric:  # nothing lies between two names
                look["linestyle"] = ""
            (keys[label],) = panel.plot(x, _drawable(line[:, k]), markersize=5, **look)
            keep(panel, label, np.array(values), line[:, k])
        heights = [line[:, k] for line in lines.values()]
        if k:
            heights.append(limits[:, k - 1])
            keep(panel, "requirement", np.array(values), heights[-1])
            (keys["Requirement"],) = panel.plot(x, heights[-1], "--", color=GREY, linewidth=1.1)
        _scale(panel, "y", np.concatenate(heights))
        if not numeric:
            panel.set_xlim(-0.4, len(values) - 0.6)
            step = -(-len(values) // 12)
            labels = [_short(str(value), 20) for value in values[::step]]
            panel.set_xticks(x[::step], labels)
            if len(labels) * max(map(len, labels)) > 28:
                for text in panel.get_xticklabels():
                    text.set(
                        rotation=30 if len(labels) <= 6 else 60, ha="right", rotation_mode="anchor"
                    )
        elif x[0] > 0 and x[-1] >= 100 * x[0]:
            panel.set_xscale("log")
        panel.set(xlabel=literal(key, 40), ylabel=names[k])
    return finish(figure, panels, keys)


def _drawable(values: ArrayLike) -> Floats:
    values = np.asarray(values, dtype=float)
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _offsets(runs: int) -> Floats:
    return np.linspace(-0.25, 0.25, runs + 2)[1:-1]


def pen(number: int) -> dict[str, Any]:
    """The colour and dashes of the line with this number."""
    dash = _DASHES[number // len(_COLOURS) % len(_DASHES)]
    return {"color": _COLOURS[number % len(_COLOURS)], "linestyle": dash, "linewidth": 1.5}


def _scale(panel: Axes, which: str, values: Floats) -> bool:
    """Start an axis at zero or, if its values range widely, make it logarithmic. True if it is."""
    known = values[(values > 0.0) & (values < _LARGEST)]
    if not len(known) or known.max() < _WIDE_RATIO * known.min():
        top = 1.04 * (panel.get_xlim() if which == "x" else panel.get_ylim())[1]
        panel.set(**{f"{which}lim": (0.0, top)})
        panel.locator_params("x" if which == "x" else "y", nbins=6, steps=[1, 2, 5, 10])
        return False
    panel.set(**{f"{which}scale": "log"})
    axis = panel.xaxis if which == "x" else panel.yaxis
    if known.max() < 300.0 * known.min():
        axis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
    return True


def _short(label: str, limit: int) -> str:
    """Cut in the middle, since cases often differ only at the end."""
    if len(label) > limit:
        label = f"{label[: limit // 2]}…{label[1 - limit // 2 :]}"
    return literal(label, 10 * limit)


def finish(
    figure: Figure | SubFigure | None, panels: list[Axes], keys: Mapping[str, Line2D]
) -> Figure:
    """Put the legend under a figure from `new_figure`, or in the first of the caller's axes."""
    handles, labels = list(keys.values()), [_short(label, 64) for label in keys]
    if figure is None:
        panels[0].legend(handles, labels, fontsize=SMALL_PT, loc="upper right")
        return whole_figure(panels[0])
    letters = 15 * figure.bbox.width / figure.dpi
    columns = int(np.clip(letters // (max(map(len, labels)) + 8), 1, 5))
    if isinstance(figure, OwnFigure):
        figure.set_figheight(figure.get_figheight() + 0.18 * ((len(keys) - 1) // columns))
    figure.legend(
        handles, labels,
        loc="outside lower center", ncols=columns, frameon=False, fontsize=SMALL_PT + 0.5,
    )  # fmt: skip
    return whole_figure(figure)
