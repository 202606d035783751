"""Where the receiver is: an orbit about the Moon or the Earth, or a site in plan."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from plots.canvas import Into
from plots.numbers import keep
from plots.page import SIGMA, new_page, number, quantity, summary_of
from plots.style import BLUE, GREEN, GREY, INK, LABEL_PT, SKY, SMALL_PT, VERMILION
from plots.thinning import Values, thin_path
from plots.traces import caption

_FARTHEST_M = 1e12  # an estimate beyond this has diverged, and is not drawn
_ELEVATION_DEG = 22.0


class _Body(NamedTuple):
    name: str
    radius_km: float
    tint: tuple[float, float, float]
    frame: str
    path: str  # the variable that holds the estimate about it
    other: str


_BODIES = {
    "Moon": _Body("Moon", 1737.4, (1.0, 1.0, 1.0), "MOON_CI", "estimate", "Earth"),
    "Earth": _Body("Earth", 6378.137, (0.94, 1.0, 1.06), "GCRS", "geocentric_position", "Moon"),
}


def orbit_figure(data: xr.Dataset, into: Into = None) -> Figure:
    """The estimated orbit in three dimensions, about the Moon or the Earth drawn to scale."""
    body = _BODIES[data.attrs.get("axes_about", "Moon")]
    summary, state, radius_km = summary_of(data), data[body.path].to_numpy(), body.radius_km
    known = (np.abs(state[:, :3]) < _FARTHEST_M).all(axis=1)
    path, t_s = state[known, :3] / 1e3, data["time"].to_numpy()[known]
    finding = ""
    if len(path):
        kept = thin_path(path, 0.01)
        path, t_s = path[kept], t_s[kept]
        height = np.linalg.norm(path, axis=1) - radius_km
        finding = f"altitude from {number(height.min(), 4)} to {number(height.max(), 4)} km"
    page = new_page(
        data, "Estimated orbit" + " about the Earth" * (body.name == "Earth"), finding, 7.0, into
    )
    view: Any = page.axes((0.9, 0.91, 7.2, 5.46), projection="3d")
    view.set_proj_type("ortho")
    view.computed_zorder = False
    keep(view, "estimate", *state[known, :3].T / 1e3)
    azimuth = _azimuth(path)
    view.view_init(_ELEVATION_DEG, np.degrees(azimuth))
    elevation = np.radians(_ELEVATION_DEG)
    eye = np.append(
        np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)]), np.sin(elevation)
    )
    _draw_body(view, eye, body)

    key: list[tuple[Artist, str]] = []
    phase = np.searchsorted(
        [summary["score_from_s"], np.nextafter(summary["score_until_s"], np.inf)], t_s, "right"
    )
    hidden = _hidden(path, eye, radius_km)
    for index, (name, colour) in enumerate(
        [("not scored", SKY), ("scored", BLUE), ("predicted", GREY)]
    ):
        if not (phase == index).any():
            continue
        joined = (phase == index) | np.append(phase[1:] == index, False)
        _draw_path(view, path, joined & ~hidden, color=colour, linewidth=1.5, gid=name)
        _draw_path(view, path, joined & hidden, color=colour, lw=0.8, ls=":", gid=f"{name}, hidden")
        key.append((Line2D([], [], color=colour), name))
    if len(path):
        for row, marker, name in (0, "o", "start"), (-1, "s", "end"):
            look = {"color": INK, "markersize": 8 if row == 0 else 4, "zorder": 5}
            fill = "white" if row == 0 else INK
            key.append((view.plot(*path[[row]].T, marker, markerfacecolor=fill, **look)[0], name))

    extent = np.vstack([path, np.full((2, 3), radius_km) * [[-1.0], [1.0]]])
    if "earth_position" in data:
        toward = data["earth_position"].to_numpy() * (1.0 if body.other == "Earth" else -1.0)
        reach = radius_km + 0.3 * np.ptp(extent, axis=0).max()
        ray = np.outer(np.linspace(radius_km, reach, 60), toward / np.linalg.norm(toward))
        shown = ~_hidden(ray, eye, radius_km)
        line = _draw_path(view, ray, shown, color=GREEN, linewidth=1.3, gid=body.other.lower())
        view.plot(*ray[-1:].T, "o", color=GREEN, markersize=4, zorder=4)
        falls = ray[-1, 2] < (ray[-1] @ eye) * eye[2]  # on the page
        text, side = (f"\nto {body.other}", "top") if falls else (f"to {body.other}\n", "bottom")
        view.text(*ray[-1], text, color=GREEN, size=LABEL_PT, ha="center", va=side, linespacing=0.6)
        key.append((line, f"to the {body.other}, at the start"))
        extent = np.vstack([extent, ray])
    _frame(view, extent)
    floor = np.full(len(path), view.get_zlim()[0])
    shadow = view.plot(*path[:, :2].T, floor, color="#BBBBBB", linewidth=0.8, zorder=1)[0]
    key.append((shadow, "shadow on the floor"))
    note = (
        f"{body.frame} axes, all to one scale, as is the {body.name}. "
        f"The path is dotted behind the {body.name}."
    )
    return page.finish(key, note)


def _azimuth(path: Values) -> float:
    """The corner of the box from which the orbit's plane is seen most nearly at 40 degrees."""
    corners = np.radians([-55.0, -35.0, 35.0, 55.0, 125.0, 145.0, -125.0, -145.0])
    normal = np.cross(path[:-1], path[1:]).sum(axis=0)
    if not normal.any():
        return float(corners[0])
    elevation = np.radians(_ELEVATION_DEG)
    level = normal[0] * np.cos(corners) + normal[1] * np.sin(corners)
    facing = (np.cos(elevation) * level + np.sin(elevation) * normal[2]) / np.linalg.norm(normal)
    return float(corners[np.abs(np.abs(facing) - np.cos(np.radians(40.0))).argmin()])


def _hidden(points: Values, eye: Values, radius_km: float) -> Values:
    """Which points lie behind the body, as seen from the direction `eye`."""
    depth = points @ eye
    off_axis_2 = np.square(points).sum(axis=1) - depth**2
    return np.asarray((depth < 0.0) & (off_axis_2 < radius_km**2))


def _draw_path(view: Any, points: Values, shown: Values, **look: Any) -> Line2D:
    line: Line2D = view.plot(*np.where(shown[:, None], points, np.nan).T, zorder=3, **look)[0]
    return line


def _draw_body(view: Any, eye: Values, body: _Body) -> None:
    """A sphere in rings about the line of sight, so that its outline is round and it looks lit."""
    right = np.cross([0.0, 0.0, 1.0], eye)
    right /= np.linalg.norm(right)
    turn, tilt = np.meshgrid(np.linspace(0.0, 2 * np.pi, 73), np.linspace(0.0, np.pi, 25))
    across = np.cos(turn)[..., None] * right + np.sin(turn)[..., None] * np.cross(eye, right)
    unit = np.sin(tilt)[..., None] * across + np.cos(tilt)[..., None] * eye
    shades = (0.66 + 0.24 * np.abs(np.cos(tilt)))[..., None] * body.tint
    view.plot_surface(
        *np.moveaxis(body.radius_km * unit, 2, 0),
        rstride=1,
        cstride=72,
        facecolors=shades,
        shade=False,
        linewidth=0.3,
        zorder=2,
        gid=body.name.lower(),
    )


def _frame(view: Any, extent: Values) -> None:
    """A box about `extent` in which a kilometre is as long on each axis."""
    sides = np.ptp(extent, axis=0)
    sides = 1.08 * np.maximum(sides, 0.6 * sides.max())
    middle = (extent.min(axis=0) + extent.max(axis=0)) / 2
    for name, centre, side in zip("xyz", middle, sides, strict=True):
        axis = getattr(view, f"{name}axis")
        getattr(view, f"set_{name}lim")(centre - side / 2, centre + side / 2)
        axis.set_label_text(f"{name} (km)", size=LABEL_PT, color=INK)
        axis.labelpad = 18 if name == "z" else 10
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 6)))
        axis.set_pane_color("#F7F7F7")
        axis.pane.set_edgecolor("#CCCCCC")
        axis.line.set_color(GREY)
        axis.set_tick_params(labelsize=SMALL_PT, labelcolor=INK, color=GREY)
    view.zaxis.set_tick_params(pad=8)
    view.grid(False)
    view.set_box_aspect(sides, zoom=0.98)


def site_figure(data: xr.Dataset, into: Into = None) -> Figure:
    """In plan, the estimate's track about the reference site and its last 3-sigma ellipse."""
    summary, t_s = summary_of(data), data["time"].to_numpy()
    error, sigma = (data[f"position_{part}"].to_numpy()[:, :2] for part in ("error", "sigma"))
    estimated = sigma.max(axis=1) < _FARTHEST_M
    known = estimated & (np.abs(error) < _FARTHEST_M).all(axis=1)
    final = summary["final"]
    parts = (
        quantity("final horizontal error", final["horizontal_error_m"], "m"),
        quantity("horizontal sigma", final["horizontal_sigma_m"], "m"),
    )
    page = new_page(data, "Site in plan", ", ".join(filter(None, parts)), 5.45, into, (1, 2))
    last = int(np.flatnonzero(known if known.any() else estimated).max(initial=0))
    centre = error[last] if known.any() else np.zeros(2)
    covariance = np.diag(sigma[last] ** 2)
    covariance[0, 1] = covariance[1, 0] = data["east_north_covariance"].to_numpy()[last]
    scored = known & (t_s >= summary["score_from_s"])
    origin = "the reference" if known.any() else "the estimate"
    key: dict[str, Artist] = {}
    for left, title, rows in (0.92, "Whole run", known), (5.35, "Scoring window", scored):
        panel = page.panel((left, 1.05, 3.45, 3.45), f"North of {origin} (m)")
        panel.set_xlabel(f"East of {origin} (m)")
        caption(panel, title)
        reach = 3.0 * sigma[last] if estimated[last] else np.ones(2)
        _square(panel, np.vstack([error[rows], centre - reach, centre + reach, [0.0, 0.0]]))
        for name, colour, part in ("not scored", SKY, rows & ~scored), ("scored", BLUE, scored):
            if part.any():
                keep(panel, name, *error[part].T)
                track = error[part][thin_path(error[part], 0.02)]
                dense = len(track) > 2000
                key[name] = panel.plot(*track.T, color=colour, lw=0.9, gid=name, rasterized=dense)[
                    0
                ]
        if known.any():
            if rows is known:
                start = error[known][0]
                key["start"] = panel.plot(*start, "o", color=INK, markerfacecolor="white")[0]
            key["end"] = panel.plot(*centre, "s", color=INK, markersize=4, gid="end", zorder=4)[0]
            key["reference"] = panel.plot(0.0, 0.0, "+", color=INK, ms=12, mew=1.5, zorder=4)[0]
        if estimated[last] and np.isfinite(covariance).all():
            panel.add_patch(_ellipse(centre, covariance))
            key[f"last 3{SIGMA} ellipse"] = Patch(facecolor=(VERMILION, 0.08), edgecolor=VERMILION)
    note = "If the covariance is honest, the ellipse holds the true site 98.9% of the time."
    return page.finish([(handle, name) for name, handle in key.items()], note)


def _square(panel: Axes, points: Values) -> None:
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    half = 0.56 * float(np.ptp(points, axis=0).max()) or 1.0
    panel.set_xlim(middle[0] - half, middle[0] + half)
    panel.set_ylim(middle[1] - half, middle[1] + half)
    panel.set_aspect("equal")
    for axis in panel.xaxis, panel.yaxis:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def _ellipse(centre: Values, covariance: Values) -> Ellipse:
    variances, directions = np.linalg.eigh(covariance)
    minor, major = 6.0 * np.sqrt(variances.clip(0.0))
    angle = np.degrees(np.arctan2(directions[1, 1], directions[0, 1]))
    look: dict[str, Any] = {"facecolor": (VERMILION, 0.08), "edgecolor": VERMILION, "zorder": 3}
    return Ellipse((centre[0], centre[1]), major, minor, angle=angle, gid="ellipse", **look)
