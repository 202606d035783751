"""Transmitters from tabulated orbits and clocks: precise products, or the user's own states."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats, Ints
from measurement.constants import C_M_S, DAY_S
from measurement.constellation import fitting
from measurement.constellation import table as column
from measurement.constellation.broadcast import messages_from
from measurement.constellation.delays import SQUARED_RATIO, set_delays
from measurement.constellation.fitting import MARGIN_S, Orientation
from measurement.constellation.interpolation import (
    ORBIT_WINDOW,
    WIDEST_STEP_S,
    clock_runs,
    hermite,
    lagrange,
    orbit_runs,
)
from measurement.constellation.table import EphemerisTable, Transmitters, evaluate
from measurement.environment.earth import itrs_to_gcrs
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.clock import PreciseClocks
from measurement.formats.navigation import Navigation
from measurement.formats.sp3 import PreciseOrbits
from measurement.systems import LETTER_NAMES

EXTRAPOLATION_S = 10.0  # before the first sample and after the last; never into a gap
_PIECE_S = 1_800.0
_SHORTEST_PIECE_S = 60.0
_FIT_TOLERANCE_M = 1e-4
_CONTEXT_S = 2 * _PIECE_S + ORBIT_WINDOW * WIDEST_STEP_S  # samples this far away shape the fit
# Which precise orbits take from the broadcast messages.
_DELAY_COLUMNS = slice(column.CORRECTED, column.POSITION)


def from_precise(
    orbits: PreciseOrbits,
    clocks: PreciseClocks | None,
    epoch: Epoch,
    start_s: float,
    end_s: float,
    systems: str = "GE",
    orientation: Orientation = itrs_to_gcrs,
    navigation: Navigation | None = None,
) -> Transmitters:
    """Centres of mass and clocks from `start_s` to `end_s` after `epoch`.

    Without `clocks`, the orbit files' own serve. Group delays come from `navigation`, and are zero
    without it. The table ends 10 s after the last sample, so a day's last minutes need the next
    day's file.

    `left_out` counts each `orbit break` (a manoeuvre or a wrong value) and `clock reset`, and the
    satellites with `no orbit`, `no clock` or `no group delay`.
    """
    fitting.check_request(start_s, end_s, systems)
    names = sorted(name for name in orbits.satellites if name[0] in systems)
    if not names:
        raise InputError(
            f"the precise orbits hold no satellite of the systems {systems!r} ({LETTER_NAMES}): "
            "give a multi-system file, or change the systems"
        )
    timing = clocks or orbits
    orbit_s, orbit_rows = _near("precise orbits", orbits, epoch, start_s, end_s)
    clock_s, clock_rows = _near("precise clocks", timing, epoch, start_s, end_s)
    rotation = orientation(epoch, orbit_s)
    delays = _borrowed_delays(navigation, epoch, start_s, end_s, systems) if navigation else None

    builder, left_out = _Builder(start_s - MARGIN_S, end_s + MARGIN_S), Counter[str]()
    for name in names:
        earth_fixed_m = orbits.position_m[orbits.satellites.index(name), orbit_rows]
        position_m = np.einsum("tij,tj->ti", rotation, earth_fixed_m)
        bias_s = np.full(len(clock_s), np.nan)
        if name in timing.satellites:
            bias_s = timing.clock_s[timing.satellites.index(name), clock_rows]
        arcs, breaks = orbit_runs(orbit_s, position_m)
        runs, resets = clock_runs(clock_s, bias_s)
        left_out.update({"orbit break": breaks, "clock reset": resets})
        if not arcs or not runs or (delays is not None and name not in delays):
            left_out["no orbit" if not arcs else "no clock" if not runs else "no group delay"] += 1
            continue
        for arc in arcs:
            segments = _pieces(*_reach_s(orbit_s, arc), fitting.grid_origin_s(epoch, _PIECE_S))
            segments = builder.within_span(segments)
            nodes_s = fitting.node_times_s(segments)
            fitting.fit_positions(segments, lagrange(orbit_s[arc], position_m[arc], nodes_s))
            segments[:, _DELAY_COLUMNS] = delays[name] if delays else 0.0
            for run in runs:
                builder.add(name, segments, clock_s[run], bias_s[run], *_reach_s(clock_s, run))
    if not builder.parts:
        raise InputError(
            f"no satellite has both a precise orbit ({ORBIT_WINDOW} samples in a row, at most "
            f"{WIDEST_STEP_S / 60:g} minutes apart) and a clock from {epoch + start_s} to "
            f"{epoch + end_s}: give complete orbit and clock files for that time"
        )
    return builder.build(epoch, delays is not None, left_out)


def from_states(
    satellites: Sequence[str],
    epoch: Epoch,
    t_s: ArrayLike,
    states: ArrayLike,
    clock_s: ArrayLike | None = None,
    drift: ArrayLike | None = None,
    group_delay_s: ArrayLike | None = None,
) -> Transmitters:
    """Fit geocentric inertial states[satellite, time, 6] of the antennas, in m and m/s.

    `clock_s` is each satellite's bias at `epoch`, to which `drift` adds its rate; or it is
    clock_s[satellite, time], which sets the drift too. `group_delay_s` is each satellite's delay
    on L1 (TGD). One number serves all satellites, and None is zero. NaN leaves a gap.
    """
    names, t, states = list(satellites), np.asarray(t_s, float), np.asarray(states, float)
    if t.ndim != 1 or len(t) < 2 or not (np.isfinite(t).all() and (np.diff(t) > 0.0).all()):
        raise InputError("t_s must be two or more increasing times: sort it and drop repeats")
    fitting.check_request(t[0], t[-1], "GE")
    if states.shape != (len(names), len(t), 6) or len(set(names)) < len(names):
        raise InputError(
            f"states has shape {states.shape}: give ({len(names)}, {len(t)}, 6), for "
            "satellites with distinct names, times, and position then velocity"
        )
    sampled = clock_s is not None and np.ndim(clock_s) == 2
    if sampled and drift is not None:
        raise InputError("clock_s at each time sets the drift already: leave drift out")
    bias_s = _filled("clock_s", clock_s, states.shape[: 1 + sampled]).reshape(len(names), -1)
    bias_s = bias_s + _filled("drift", drift, (len(names),))[:, None] * t
    delay_s = _filled("group_delay_s", group_delay_s, (len(names),))

    builder = _Builder(-np.inf, np.inf)
    for k in np.argsort(names):
        known = np.flatnonzero(np.isfinite(states[k].sum(axis=1) + bias_s[k] + delay_s[k]))
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
            if len(run) > 1:
                segments = _fit_states(t[run], states[k, run], *_reach_s(t, run))
                segments[:, column.DELAYS] = SQUARED_RATIO * delay_s[k]
                builder.add(names[k], segments, t[run], bias_s[k, run], -np.inf, np.inf)
    if not builder.parts:
        raise InputError("no satellite has two finite states in a row: check the states for NaN")
    built = builder.build(epoch, group_delay_s is not None, Counter())
    return replace(built.select(sorted(names)), centre_of_mass=False)


def aligned(
    precise: Transmitters, broadcast: Transmitters, antenna_z_m: Floats | None = None
) -> tuple[Transmitters, float]:
    """`precise` with its clocks on the broadcast time origin, and the offset taken from them.

    The offset is the median of precise minus broadcast over the GPS satellites, or over the others
    if the two share none. Each product's clocks absorb its own idea of where the antennas are. So
    given `antenna_z_m`, how far each precise orbit lies above its antenna, this compares what a
    receiver at the nadir would see, and not the clocks alone. BeiDou's clocks get an offset of
    their own, since each product chooses their origin by its stations' delays.
    """
    segments, owner = precise.table.segments.copy(), precise.owners()
    t_s = (segments[:, column.BEGIN] + segments[:, column.END]) / 2.0
    theirs, their_t_s = (
        broadcast.select(precise.satellites),
        t_s + (precise.epoch - broadcast.epoch),
    )
    difference_s = precise.clocks_s(owner, t_s) - theirs.clocks_s(owner, their_t_s)
    datum_s = np.append(theirs.table.segments[:, column.DATUM], np.nan)
    difference_s += datum_s[theirs.segments(owner, their_t_s)]
    if antenna_z_m is not None:
        our_m = np.linalg.norm(precise.states(owner, t_s)[:, :3], axis=1) - antenna_z_m[owner]
        their_m = np.linalg.norm(theirs.states(owner, their_t_s)[:, :3], axis=1)
        difference_s -= (our_m - their_m) / C_M_S
    shared = np.isfinite(difference_s)
    if not shared.any():
        raise InputError(
            "the precise and the broadcast files share no satellite at any time: "
            "give files for the same day and systems"
        )
    letter = np.array(precise.satellites, "U1")[owner]
    gps, beidou = shared & (letter == "G"), shared & (letter == "C")
    offset_s = float(np.median(difference_s[gps if gps.any() else shared]))
    own_s = np.median(difference_s[beidou]) if beidou.any() else offset_s
    segments[:, column.BIAS] -= np.where(letter == "C", own_s, offset_s)
    return precise.with_segments(segments), offset_s


class _Builder:
    """Collects continuous stretches of orbit and clock, in order of satellite and time."""

    def __init__(self, start_s: float, end_s: float) -> None:
        self.start_s, self.end_s = start_s, end_s
        self.parts: list[tuple[str, Floats, Floats]] = []
        self.sample_count = 0

    def within_span(self, segments: Floats) -> Floats:
        return _clipped(segments, self.start_s, self.end_s)

    def add(
        self, name: str, orbit: Floats, t_s: Floats, bias_s: Floats, from_s: float, to_s: float
    ) -> None:
        """Give clock samples, which serve from `from_s` to `to_s`, to an orbit's segments."""
        segments = _clipped(orbit, from_s, to_s)
        if not len(segments):
            return
        first = np.searchsorted(t_s, segments[:, column.BEGIN] - MARGIN_S, side="right") - 1
        last = np.searchsorted(t_s, segments[:, column.END] + MARGIN_S)
        first, last = np.clip(first, 0, len(t_s) - 2), np.clip(last, 1, len(t_s) - 1)
        segments[:, column.FIRST_SAMPLE] = self.sample_count + first - first[0]
        segments[:, column.LAST_SAMPLE] = self.sample_count + last - first[0]
        samples = np.column_stack([t_s, bias_s])[first[0] : last[-1] + 1]
        self.parts.append((name, segments, samples))
        self.sample_count += len(samples)

    def build(self, epoch: Epoch, has_group_delays: bool, left_out: Counter[str]) -> Transmitters:
        owners, segments, samples = zip(*self.parts, strict=True)
        part = np.repeat(np.arange(len(segments)), [len(rows) for rows in segments])
        names, owner = np.unique(owners, return_inverse=True)
        return fitting.assemble(
            epoch,
            names.tolist(),
            owner[part],
            np.concatenate(segments),
            np.diff(part, prepend=-1) != 0,
            centre_of_mass=True,
            has_group_delays=has_group_delays,
            left_out=left_out,
            clock_samples=np.concatenate(samples),
        )


def _near(
    what: str, data: PreciseOrbits | PreciseClocks, epoch: Epoch, start_s: float, end_s: float
) -> tuple[Floats, Ints]:
    """The times, counted from `epoch`, and indices of the samples that bear on the span."""
    t_s = data.t_s + (data.epoch - epoch)
    rows = np.flatnonzero((t_s >= start_s - _CONTEXT_S) & (t_s <= end_s + _CONTEXT_S))
    if not len(rows) or max(t_s[rows[0]] - end_s, start_s - t_s[rows[-1]]) > EXTRAPOLATION_S:
        raise fitting.no_cover(what, epoch, t_s, start_s, end_s)
    return t_s[rows], rows


def _borrowed_delays(
    navigation: Navigation, epoch: Epoch, start_s: float, end_s: float, systems: str
) -> dict[str, Floats]:
    """Each satellite's `_DELAY_COLUMNS`, from its broadcast messages.

    They are medians, so that a message filed under the wrong satellite does not move them.
    """
    held = messages_from(navigation, epoch, systems)
    near = held[(held["toe_s"] > start_s - DAY_S) & (held["toe_s"] < end_s + DAY_S)]
    if not len(near):
        held_s = navigation.messages["toc_s"] + (navigation.epoch - epoch)
        raise fitting.no_cover("broadcast messages", epoch, held_s, start_s, end_s)
    near = near[np.isfinite(near["tgd_s"])]
    rows = np.zeros((len(near), column.WIDTH))
    set_delays(rows, near, navigation.civil_delays_s)
    rows[:, column.DATUM : column.POSITION] -= rows[:, [column.DATUM]]
    return {
        name: np.median(rows[near["satellite"] == name, _DELAY_COLUMNS], axis=0)
        for name in np.unique(near["satellite"]).tolist()
    }


def _reach_s(t_s: Floats, run: Ints) -> tuple[float, float]:
    """The interval that a run of samples serves, its last sample included."""
    begin_s = t_s[run[0]] - EXTRAPOLATION_S * (run[0] == 0)
    return begin_s, t_s[run[-1]] + (EXTRAPOLATION_S if run[-1] == len(t_s) - 1 else 1e-6)


def _pieces(begin_s: float, end_s: float, origin_s: float, piece_s: float = _PIECE_S) -> Floats:
    """Segments cut at a regular grid. A short one at either end joins its neighbour."""
    first = np.ceil((begin_s - origin_s) / piece_s + 0.25)
    inner_s = origin_s + piece_s * np.arange(first, (end_s - origin_s) / piece_s - 0.25)
    low_s, high_s = np.append(begin_s, inner_s), np.append(inner_s, end_s)
    return fitting.new_segments(low_s, high_s, (low_s + high_s) / 2.0, (high_s - low_s) / 2.0)


def _clipped(segments: Floats, start_s: float, end_s: float) -> Floats:
    """The segments that overlap a span, with their ends cut to it."""
    kept = segments[(segments[:, column.END] > start_s) & (segments[:, column.BEGIN] < end_s)]
    kept[:, [column.BEGIN, column.END]] = kept[:, [column.BEGIN, column.END]].clip(start_s, end_s)
    return np.asarray(kept)


def _fit_states(t_s: Floats, states: Floats, begin_s: float, end_s: float) -> Floats:
    """Halve the segments until they follow the samples, as an orbit may be lower than GPS's."""
    piece_s = _PIECE_S
    while True:
        segments = _pieces(t_s[0], t_s[-1], t_s[0], piece_s)
        nodes_s = fitting.node_times_s(segments)
        fitting.fit_positions(segments, hermite(t_s, states[:, :3], states[:, 3:], nodes_s))
        table = EphemerisTable(np.array([0, len(segments)]), segments, np.zeros((0, 2)))
        fitted = evaluate(table, np.searchsorted(segments[:-1, column.END], t_s), t_s)
        piece_s /= 2.0
        miss_m = np.abs(fitted[:, :3] - states[:, :3]).max()
        if miss_m < _FIT_TOLERANCE_M or piece_s < max(_SHORTEST_PIECE_S, np.diff(t_s).min()):
            break
    # The fit extrapolates, not the samples, which may be far closer together than the reach.
    reach_s = (t_s[-1] - t_s[0]) / 4.0
    segments[0, column.BEGIN] = max(begin_s, t_s[0] - reach_s)
    segments[-1, column.END] = min(end_s, t_s[-1] + reach_s)
    return segments


def _filled(name: str, values: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    try:
        return np.broadcast_to(np.asarray(0.0 if values is None else values, float), shape)
    except ValueError:
        raise InputError(f"{name} does not fit the states: give it the shape {shape}") from None
