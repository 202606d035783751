"""The figure of an error budget."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from plots.canvas import Into, new_figure, whole_figure
from plots.numbers import keep
from plots.style import BLUE, GREY, INK, SMALL_PT, literal


def budget_figure(rows: Mapping[str, Mapping[str, float | None]], into: Into = None) -> Figure:
    """A panel for each column. The last two rows are the total and what the filter believes."""
    sources, labels = list(rows)[:-2], list(next(iter(rows.values())))
    places = [*range(len(sources)), len(sources) + 0.4, len(sources) + 1.4]
    colours = [BLUE] * len(sources) + [INK, GREY]
    title = "RMS error by source"
    size = 9.0, 1.1 + 0.3 * len(rows)
    _, panels = new_figure(1, len(labels), title=title, size=size, into=into, sharey=True)
    for panel, label in zip(panels, labels, strict=True):
        sizes = [row[label] or 0.0 for row in rows.values()]
        for name, row in rows.items():
            keep(panel, name, np.array(row[label], dtype=float))
        bars = panel.barh(places, sizes, 0.7, color=colours)
        texts = [f"{size:,.0f}" if size >= 99.95 else f"{size:#.3g}" for size in sizes]
        panel.bar_label(bars, texts, padding=3, size=SMALL_PT, color=INK)
        panel.set(xlim=(0.0, 1.4 * max(sizes) or 1.0), ylim=(places[-1] + 0.7, -0.7), xlabel=label)
        panel.grid(axis="y", visible=False)
        panel.tick_params(axis="y", length=0, labelleft=panel is panels[0])
    panels[0].set_yticks(places, [literal(name).capitalize() for name in rows])
    return whole_figure(panels[0])
