"""How wrong the estimate is, beside how wrong the filter says it may be."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from plots.canvas import Into
from plots.numbers import keep
from plots.page import SIGMA, judged, number, quantity, say_empty, scored_finding, summary_of
from plots.style import BLUE, INK, VERMILION
from plots.thinning import Values
from plots.timeline import new_timeline
from plots.traces import (
    band_key,
    caption,
    draw_band,
    draw_line,
    log_scale,
    mark_off_scale,
    near_panel,
    off_scale_key,
    settled_limit,
    state_peaks,
)

_BOUND = f"3{SIGMA}"
_MM_PER_M = 1e3


class _Component(NamedTuple):
    name: str
    unit: str
    error: Values
    sigma: Values


class _Estimate(NamedTuple):
    label: str
    caption: str
    values: Values
    limits: tuple[float, float]


def position_figure(data: xr.Dataset, into: Into = None) -> Figure:
    """Position error on the three local axes, with 3-sigma bounds."""
    rms = quantity("3-D RMS", summary_of(data)["position_rms_m"], "m")
    return _bounded(data, "Position", scored_finding(rms), _local(data, "position", "m", 1.0), into)


def velocity_figure(data: xr.Dataset, into: Into = None) -> Figure:
    """Velocity error on the three local axes, with 3-sigma bounds."""
    rms = quantity("3-D RMS", summary_of(data)["velocity_rms_mm_s"], "mm/s")
    components = _local(data, "velocity", "mm/s", _MM_PER_M)
    return _bounded(data, "Velocity", scored_finding(rms), components, into)


def clock_figure(data: xr.Dataset, into: Into = None) -> Figure:
    """Clock bias and drift errors, times the speed of light, with 3-sigma bounds.

    Without a true clock, the estimates stand above their bounds.
    """
    summary, components, estimates = summary_of(data), [], []
    for name, unit, scale in ("bias", "m", 1.0), ("drift", "mm/s", _MM_PER_M):
        state = f"clock_{name}"
        estimate, truth = (data[key].sel(state=state).to_numpy() for key in ("estimate", "truth"))
        variance = data["covariance"].sel(state=state, state_2=state).to_numpy()
        error, sigma = scale * (estimate - truth), scale * np.sqrt(variance.clip(0.0))
        components.append(_Component(f"c \N{MULTIPLICATION SIGN} {name}", unit, error, sigma))
        if np.isnan(truth).all():
            estimates.append(_estimated(components[-1].name, name == "drift", estimate, sigma))
    finding = scored_finding(
        quantity("bias RMS", summary["clock_bias_rms_m"], "m"),
        quantity("drift RMS", summary["clock_drift_rms_mm_s"], "mm/s"),
    )
    return _bounded(data, "Clock", finding, components, into, estimates)


def sise_figure(data: xr.Dataset, into: Into = None) -> Figure:
    """Signal-in-space error of position and velocity, against the requirement."""
    requirement = summary_of(data)["requirement"]
    level = f"{requirement['percentile']:g}%"
    verdict = {True: "requirement met", False: "requirement not met", None: ""}[requirement["met"]]
    labels = "Position and bias (m)", "Velocity and drift (mm/s)"
    title = "Signal-in-space error (SISE)" + " of the message" * ("message_age" in data)
    page = new_timeline(data, title, verdict, labels, into=into)
    key: list[tuple[Artist, str]] = [
        (Line2D([], [], color=BLUE), "SISE"),
        (Line2D([], [], color=VERMILION), "requirement"),
        (Line2D([], [], color=INK, linestyle="--", linewidth=1.0), f"{level} of scored epochs"),
    ]
    parts = ("position", "m", 1.0), ("velocity", "mm/s", _MM_PER_M)
    clipped = False
    for panel, (name, unit, scale) in zip(page.panels, parts, strict=True):
        values = scale * data[judged(data, f"sise_{name}")].to_numpy()
        suffix = unit.replace("/", "_")
        limit, margin = (requirement[f"{name}_{what}_{suffix}"] for what in ("limit", "margin"))
        log_scale(panel, values, limit, decades=4)
        draw_line(panel, page.time, values, "sise", color=BLUE)
        panel.axhline(limit, color=VERMILION, linewidth=1.3, gid="requirement")
        keep(panel, "requirement", page.limits, limit)
        text = f"Requirement {number(limit, 4)} {unit}"
        if margin is not None:
            window, reached = page.time[page.scored], near_panel(panel, np.full(2, limit - margin))
            if len(window):
                panel.plot(window[[0, -1]], reached, "--", color=INK, lw=1.0, gid="percentile")
            text += f"; {level} at {number(limit - margin, 4)} {unit}"
            text += f"; margin {number(margin)} {unit}"
        caption(panel, text)
        clipped |= mark_off_scale(panel, page.time, values, "sise", BLUE)
        state_peaks(panel, unit, {"SISE": values})
    note = "SISE is the root sum of squares of the 3-D error and the clock's error times c."
    return page.finish(key + [off_scale_key(BLUE)] * clipped, note)


def _local(data: xr.Dataset, name: str, unit: str, scale: float) -> list[_Component]:
    errors, sigmas = (scale * data[f"{name}_{part}"].to_numpy().T for part in ("error", "sigma"))
    return [
        _Component(str(axis).capitalize(), unit, error, sigma)
        for axis, error, sigma in zip(data["axis"].to_numpy(), errors, sigmas, strict=True)
    ]


def _estimated(name: str, rate: bool, values: Values, sigma: Values) -> _Estimate:
    """A clock estimate in m or m/s, put in a unit and about an origin that keep the ticks short."""
    known = (np.abs(values) < 1e30) & np.isfinite(sigma)
    settled = values[known & (sigma <= 20.0 * np.median(sigma[known]))] if known.any() else [0.0]
    low, high = float(np.min(settled)), float(np.max(settled))
    span = high - low or 1.0
    prefix, size = ("k", 1e3) if span > 1e4 else ("m", 1e-3) if span < 0.1 else ("", 1.0)
    unit, origin = f"{prefix}m" + "/s" * rate, 0.0
    if abs(low) > max(100.0 * span, 1e3 * size):
        origin = round(low / size) * size
    text = f"Estimate, less {number(origin / size, 12)} {unit}" if origin else "Estimate"
    limits = (low - 0.08 * span - origin) / size, (high + 0.08 * span - origin) / size
    return _Estimate(f"{name} ({unit})", text, (values - origin) / size, limits)


def _bounded(
    data: xr.Dataset,
    what: str,
    finding: str,
    parts: Sequence[_Component],
    into: Into,
    estimates: Sequence[_Estimate] = (),
) -> Figure:
    """A panel for each part, with its error inside its 3-sigma bounds, under any `estimates`."""
    has_truth = any(not np.isnan(part.error).all() for part in parts)
    title = f"{what} error" if has_truth else f"{what} uncertainty"
    if not has_truth:
        title = f"{what} estimate and uncertainty" if estimates else title
        finding = "no truth" if estimates else "no truth: bounds only"
    if what != "Clock" and data.attrs.get("axes_about") == "Earth":
        title += ", on axes about the Earth"
    labels = [one.label for one in estimates] + [f"{part.name} ({part.unit})" for part in parts]
    page = new_timeline(data, title, finding, labels, into=into)
    clipped = False
    for panel, one in zip(page.panels, estimates, strict=False):
        panel.set_ylim(*one.limits)
        draw_line(panel, page.time, one.values, "estimate", color=INK)
        clipped |= mark_off_scale(panel, page.time, one.values, "estimate", INK)
        caption(panel, one.caption)
    for panel, (_, unit, error, sigma) in zip(page.panels[len(estimates) :], parts, strict=True):
        bound = 3.0 * sigma
        limit = settled_limit(np.fmax(np.abs(error), bound), page.scored)
        panel.set_ylim(-limit, limit)
        if np.isnan(bound).all():
            say_empty(panel, "The filter has no estimate")
            continue
        draw_band(panel, page.time, 0.0, bound)
        draw_line(panel, page.time, error, "error", color=INK)
        clipped |= mark_off_scale(panel, page.time, error, "error", INK)
        state_peaks(panel, unit, {"error": error, _BOUND: bound})
        judged = page.scored & ~np.isnan(error)
        if judged.any():
            share = np.floor(1e3 * np.mean(np.abs(error[judged]) <= bound[judged])) / 10.0
            caption(panel, f"{share:g}% of scored epochs within {_BOUND}")
        elif estimates:
            caption(panel, "Uncertainty")
    key: list[tuple[Artist, str]] = [(Line2D([], [], color=INK), "estimate less truth")] * has_truth
    key += [(Line2D([], [], color=INK), "estimate")] * bool(estimates)
    key += [band_key()] + [off_scale_key(INK)] * clipped
    leaving = "A bound that" if estimates else "Whatever"
    note = f"Each scale suits the settled filter. {leaving} leaves a panel has its peak above it."
    return page.finish(key, note)
