"""Delays along a pass of one satellite, from a few traced rays and a spline through them."""

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats, Ints
from measurement.constants import EARTH_RADIUS_M
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.plasma.delays import Delays
from measurement.plasma.density import Density
from measurement.plasma.spline import cubic_spline
from measurement.plasma.tracer import DEFAULT_OPTIONS, TraceOptions, checked_rays, trace_terms_m

# An interval is split while the spline misses its middle by more than this. The middle then joins
# the spline, so the error that remains is about a tenth as large.
_TOLERANCE_M = 5e-4
_RELATIVE_TOLERANCE = 1e-3
_FIRST_SPACING_S = 400.0
_FEWEST_RAYS = 10  # of a pass that is worth a spline
_NEVER_NEGATIVE = [0, 2, 3]  # first order, third order and extra length


def trace_pass(
    density: Density,
    epoch: Epoch,
    t_s: ArrayLike,
    transmitter_m: ArrayLike,
    receiver_m: ArrayLike,
    frequency_hz: float,
    options: TraceOptions = DEFAULT_OPTIONS,
) -> Delays:
    """As `trace_rays`, for one continuous pass with increasing times, at a fraction of the cost.

    The result has continuous first and second derivatives in time.
    """
    t, start, end = checked_rays(t_s, transmitter_m, receiver_m, frequency_hz)
    if np.any(np.diff(t) <= 0.0):
        raise InputError("the times of a pass must increase: sort them, and leave out repeats")

    def trace(rays: Ints) -> Floats:
        return trace_terms_m(density, epoch, t[rays], start[rays], end[rays], frequency_hz, options)

    if len(t) < _FEWEST_RAYS:
        return Delays(frequency_hz, *trace(np.arange(len(t))))
    terms_m, knots = np.empty((5, len(t))), _first_knots(t, start, end)
    terms_m[:, knots] = trace(knots)
    left, right = knots[:-1], knots[1:]
    while (wide := right - left > 1).any():
        left, right = left[wide], right[wide]
        middle = (left + right) // 2
        terms_m[:, middle] = traced_m = trace(middle)
        miss_m = np.abs(cubic_spline(t[knots], terms_m[:, knots], t[middle]) - traced_m).sum(axis=0)
        poor = miss_m > _TOLERANCE_M + _RELATIVE_TOLERANCE * traced_m[0]
        knots = np.union1d(knots, middle)
        left, right = np.append(left[poor], middle[poor]), np.append(middle[poor], right[poor])
    terms_m[:] = cubic_spline(t[knots], terms_m[:, knots], t)
    terms_m[_NEVER_NEGATIVE] = np.maximum(terms_m[_NEVER_NEGATIVE], 0.0)
    return Delays(frequency_hz, *terms_m)


def _first_knots(t_s: Floats, start_m: Floats, end_m: Floats) -> Ints:
    """Rays close enough in time, and in the height of the whole line, to miss no layer."""
    lever_m2 = np.linalg.norm(np.cross(start_m, end_m), axis=1)
    height_m = lever_m2 / np.linalg.norm(end_m - start_m, axis=1) - EARTH_RADIUS_M
    layers = 5.0 * np.log(np.maximum(height_m, 0.0) + 300e3)
    progress = np.cumsum(np.abs(np.diff(layers)) + np.diff(t_s) / _FIRST_SPACING_S)
    progress = np.append(0.0, progress)
    marks = np.linspace(0.0, progress[-1], min(int(progress[-1]) + 5, 2 * len(t_s)))
    return np.unique(np.searchsorted(progress, marks))
