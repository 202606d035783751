"""Smoothing code with carrier phase: the Hatch filter."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats, Ints
from measurement.errors import InputError
from measurement.observations import Observations
from measurement.receiver.combinations import divergence_free_phase_m
from measurement.receiver.observables import phase_range_m
from measurement.systems import frequency_hz


def hatch_m(
    code_m: ArrayLike, phase_m: ArrayLike, restart: ArrayLike = False, window: int = 200
) -> Floats:
    """One signal's smoothed code: S[k] = P[k] / n + (1 - 1 / n) (S[k-1] + phase[k] - phase[k-1]).

    P is the code, and n counts samples up to `window`. The count starts again where `restart` is
    true and after any NaN. Without a phase the code is returned as it is.
    """
    if not window >= 1:
        raise InputError(f"the smoothing window is {window}: give one sample or more")
    code, phase = np.asarray(code_m, dtype=float), np.asarray(phase_m, dtype=float)
    excess_m, index = code - phase, np.arange(len(code))
    missing = ~np.isfinite(excess_m)
    starts = np.asarray(restart, dtype=bool) | missing | np.roll(missing, 1)
    start = np.maximum.accumulate(index * starts)
    # What is averaged is code minus phase, counted from the start of its arc.
    drift_m = np.where(missing, 0.0, excess_m - excess_m[start])
    weight = 1.0 / np.minimum(index - start + 1, window)
    return np.asarray(code - drift_m + _recurrence(1.0 - weight, weight * drift_m))


def smooth_code(
    observations: Observations,
    window: int = 200,
    two_frequencies: bool = False,
    longest_step_s: float | None = None,
    code_jump_m: float = 50.0,
    phase_jump_m: float = 0.1,
) -> Observations:
    """The observations with each signal's code smoothed by `hatch_m`.

    It restarts at a loss of lock, at a missing epoch, after a step over `longest_step_s` (by
    default 1.5 median steps), and where code minus phase jumps by `code_jump_m`.

    With `two_frequencies`, a signal that has a partner on another frequency is smoothed without
    ionospheric divergence. It then also restarts when the partner changes or loses lock, and where
    the two phase ranges jump apart by `phase_jump_m`.
    """
    o = observations
    if longest_step_s is None:
        longest_step_s = 1.5 * float(np.median(np.diff(o.tag_s))) if len(o.tag_s) > 1 else 0.0
    table_hz = [[frequency_hz(name, signal) for signal in o.signals] for name in o.satellites]
    hz = np.reshape(table_hz, (len(o.satellites), len(o.signals)))[o.satellite, o.signal]
    epoch, own_m = o.row_epochs(), phase_range_m(o.phase_cycles, hz)
    rows = np.arange(len(hz))
    partner = _partners(epoch, o.satellite, hz, own_m) if two_frequencies else rows
    phase_m = own_m.copy()
    for first_hz, second_hz in np.unique(
        np.column_stack([hz, hz[partner]])[partner != rows], axis=0
    ):
        pair = (hz == first_hz) & (hz[partner] == second_hz)
        phase_m[pair] = divergence_free_phase_m(
            own_m[pair], own_m[partner[pair]], first_hz, second_hz
        )

    order = np.lexsort((o.signal, o.satellite))  # stable, so each signal's rows stay in time

    def step(values: Floats | Ints) -> Floats:
        return np.asarray(np.abs(np.diff(values[order], prepend=np.nan)))

    restart = (
        (o.lost_lock | o.lost_lock[partner])[order]
        | (step(o.satellite) + step(o.signal) + step(o.signal[partner]) != 0)
        | (step(epoch) != 1)
        | (step(o.tag_s[epoch]) > longest_step_s)
        | (step(o.pseudorange_m - phase_m) > code_jump_m)
        | (step(own_m - own_m[partner]) > phase_jump_m)
    )
    smoothed_m = np.empty(len(order))
    smoothed_m[order] = hatch_m(o.pseudorange_m[order], phase_m[order], restart, window)
    return replace(o, pseudorange_m=smoothed_m)


def _partners(epoch: Ints, satellite: Ints, hz: Floats, phase_m: Floats) -> Ints:
    """For each row, its satellite's row with a phase that is farthest in frequency, or itself."""
    rows = np.arange(len(hz))
    hz = np.where(np.isfinite(phase_m), hz, np.nan)
    partner, widest_hz = rows.copy(), np.zeros(len(hz))
    for apart in range(1, len(hz)):
        same = (epoch[apart:] == epoch[:-apart]) & (satellite[apart:] == satellite[:-apart])
        if not same.any():
            break
        early = np.flatnonzero(same)
        gap_hz = np.abs(hz[early] - hz[early + apart])
        for this, other in ((early, early + apart), (early + apart, early)):
            wider = gap_hz > widest_hz[this]
            partner[this[wider]], widest_hz[this[wider]] = other[wider], gap_hz[wider]
    return partner


def _recurrence(keep: Floats, add: Floats) -> Floats:
    """x[k] = keep[k] x[k-1] + add[k] with keep[0] = 0, by doubling how far each x reaches back."""
    keep, x, reach = keep.copy(), add.copy(), 1
    while (keep > 1e-18).any():
        x[reach:] += keep[reach:] * x[:-reach]
        keep[reach:] = keep[reach:] * keep[:-reach]
        reach *= 2
    return x
