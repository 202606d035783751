"""The frame of a result's figure: heading, key, footnote and panels.

Everything has a fixed place, in inches, because a layout engine doubles the time to draw.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from plots.canvas import Into, OwnFigure, given_axes, whole_figure
from plots.style import GREY, INK, SMALL_PT, TITLE_PT, VERMILION, literal, style_axes

Box = tuple[float, float, float, float]
Key = Sequence[tuple[Artist, str]]

WIDTH, MARGIN, HEADING = 9.0, 0.15, 0.68
SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def summary_of(data: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(data.attrs["summary"]))


def judged(data: xr.Dataset, name: str) -> str:
    """The name of the variable that the requirement judges: the message's, if there is one."""
    return f"message_{name}" if f"message_{name}" in data else name


@dataclass(frozen=True)
class Page:
    """A page `WIDTH` by `height` inches, stretched over the caller's figure if there is one.

    With the caller's axes, the panels are those, and `figure` is a scrap that takes the frame.
    """

    figure: Figure | SubFigure
    height: float
    given: list[Axes]
    warning: str
    panels: list[Axes] = field(default_factory=list)

    def panel(self, box: Box, y_label: str = "", **options: Any) -> Axes:
        """The next panel. `box` is left, bottom, width and height, in inches."""
        axes = self.axes(box, **options)
        style_panel(axes, y_label)
        if not self.given:
            axes.yaxis.set_label_coords(-0.58 / box[2], 0.5)
            axes.xaxis.set_label_coords(0.5, -0.28 / box[3])
        return axes

    def axes(self, box: Box, **options: Any) -> Axes:
        """The same, unstyled."""
        if not self.given:
            left, bottom, width, height = box
            share = left / WIDTH, bottom / self.height, width / WIDTH, height / self.height
            axes = self.figure.add_axes(share, **options)
        elif (axes := self.given[len(self.panels)]).name != options.get("projection", axes.name):
            axes.set_axis_off()
            axes = axes.inset_axes((0.0, 0.0, 1.0, 1.0), **options)
        if options.get("sharex") and len(axes.get_shared_x_axes().get_siblings(axes)) == 1:
            axes.sharex(options["sharex"])
        self.panels.append(axes)
        return axes

    def beside(self, panel: Axes, gap: float, width: float) -> Axes:
        """A narrow panel on the right of another, as tall as it."""
        if not self.given:
            box = panel.get_position()
            up = self.height
            return self.panel((box.x1 * WIDTH + gap, box.y0 * up, width, box.height * up))
        side = panel.inset_axes((1.0 + gap / 5.0, 0.0, width / 6.0, 1.0))
        style_panel(side)
        return side

    def finish(self, key: Key = (), note: str = "") -> Figure:
        """Put the legend in one row along the foot, above a line that explains the figure."""
        handles, labels = [handle for handle, _ in key], [label for _, label in key]
        if self.given:
            if key or self.warning:
                self.panels[0].legend(
                    handles, labels, title=self.warning, fontsize=SMALL_PT, ncols=2, loc=1
                )
            return whole_figure(self.panels[0])
        across, up = (pixels / self.figure.dpi for pixels in self.figure.bbox.size)
        shrink = min(across / WIDTH, up / self.height, 1.0)
        self.figure.text(MARGIN / WIDTH, 0.1 / self.height, note, size=SMALL_PT, color=GREY)
        if shrink < 0.999:
            for text in set(self.figure.findobj(Text)):
                text.set_fontsize(shrink * float(text.get_fontsize()))
        if key:
            self.figure.legend(
                handles,
                labels,
                loc="lower left",
                bbox_to_anchor=(MARGIN / WIDTH, 0.27 / self.height),
                ncols=len(key),
                frameon=False,
                fontsize=shrink * (SMALL_PT + 0.5),
                labelcolor=INK,
                borderpad=0.0,
                borderaxespad=0.0,
                handlelength=1.6,
                handletextpad=0.5,
                columnspacing=1.5,
            )
        return whole_figure(self.figure)


def new_page(
    data: xr.Dataset,
    title: str,
    finding: str,
    height: float,
    into: Into = None,
    grid: tuple[int, int] = (1, 1),
) -> Page:
    """An empty page, headed by its title, the run's name and the figure's main result.

    `grid` is the rows and columns of panels that will follow.
    """
    summary, x, warning = summary_of(data), MARGIN / WIDTH, ""
    figure = into if isinstance(into, Figure | SubFigure) else OwnFigure((WIDTH, height), "none")
    if isinstance(figure, SubFigure):  # a constrained layout fails on one that has no grid
        figure.add_subplot(visible=False)
    figure.suptitle(
        title, x=x, y=1 - 0.12 / height, ha="left", size=TITLE_PT, weight="bold", color=INK
    ).set_in_layout(False)
    kind = literal(summary["filter"], 24) + (", smoothed" if summary["smoothed"] else "")
    line = "  ·  ".join(filter(None, [literal(summary["name"], 32), kind, finding]))
    figure.text(x, 1 - 0.52 / height, line, size=SMALL_PT + 0.5, color=GREY)
    if summary["diverged"] or summary["consistency"] == "overconfident":
        warning = "The filter diverged" if summary["diverged"] else "The filter is overconfident"
        figure.text(
            1 - x, 1 - 0.27 / height, warning, ha="right", size=9, weight="bold", color=VERMILION
        )
    return Page(figure, height, given_axes(into, *grid), warning)


def style_panel(axes: Axes, y_label: str = "") -> None:
    style_axes(axes)
    axes.set_ylabel(y_label)
    width, height = (pixels / axes.figure.dpi for pixels in axes.bbox.size)
    for axis, inches in (axes.xaxis, 0.8 * width), (axes.yaxis, 2.5 * height):
        axis.set_major_locator(
            MaxNLocator(min(max(round(inches * 1.4), 4), 10), steps=[1, 2, 5, 10])
        )
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 6)))


def label_decades(axis: Axis, most: int = 8) -> None:
    """Ticks for a logarithmic axis, in plain text since formulas are slow to set."""
    axis.set_major_locator(LogLocator(numticks=most))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))


def say_empty(axes: Axes, text: str) -> None:
    words = axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=GREY)
    words.set_bbox({"facecolor": "white", "linewidth": 0})
    axes.set_yticks([])


def number(value: float, digits: int = 3) -> str:
    """`value` to so many significant digits: 0.012, 12,300 or 1.23 times a power of ten."""
    if not abs(value) < float("inf"):
        return "∞"
    if value == 0.0 or 1e-3 <= abs(value) < 1e5:
        text = f"{float(f'{value:.{digits}g}'):,.12g}"
    else:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        factor = f"{float(mantissa):g}\N{MULTIPLICATION SIGN}"
        text = "" if float(mantissa) == 1.0 else factor
        text += "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return text.replace("-", "\N{MINUS SIGN}")


def quantity(label: str, value: float | None, unit: str = "") -> str:
    """Empty if the value is unknown."""
    return "" if value is None else f"{label} {number(value)} {unit}".rstrip()


def scored_finding(*parts: str) -> str:
    known = ", ".join(filter(None, parts))
    return f"{known} in the scoring window" if known else ""
