"""MOON_CI states at any time from an orbit ephemeris message, with what is wrong with the file."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from measurement.arrays import Bools, Floats
from measurement.constants import MOON_RADIUS_M
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.oem import read_oem
from odts.inputs.interpolation import StateTable
from odts.inputs.oem_frames import KNOWN, as_moon_ci, is_known, is_of_date

_SLACK_S = 1e-3
_FASTEST_M_S = 5e4
_METHODS = ("HERMITE", "LAGRANGE", "LINEAR")
_TOLERATED = np.array([1.0, 1e-3])  # m and m/s
_HOLE = 1.5  # an interval this many times as long as those around it
_MOST_NAMED = 3
_BLAME = "An error that comes of this is the file's, not the filter's"


class Sampled(NamedTuple):
    states: Floats  # [time, 6] in MOON_CI; NaN where the file has none
    warnings: tuple[str, ...]
    doubt: Floats  # [time, 2], in m and m/s: from interpolation, and from any step since the first


class GivenPath:
    """An OEM, read once. It is interpolated in its own frames, and converted afterwards."""

    def __init__(self, file: Path) -> None:
        self.file, self.oem = file, read_oem(file)
        self._starts = np.searchsorted(self.oem.segment, np.arange(len(self.oem.useable_s) + 1))

    def at(self, epoch: Epoch, t_s: Floats) -> Sampled:
        """States at GPS offsets, and warnings about those times. One of them must be covered."""
        oem, own_s = self.oem, t_s + (epoch - self.oem.epoch)
        states, error = np.full((len(t_s), 6), np.nan), np.zeros((len(t_s), 2))
        free, warnings = np.ones(len(t_s), bool), list[str]()
        outside_s = np.maximum(oem.useable_s[:, 0] - own_s.max(), own_s.min() - oem.useable_s[:, 1])
        for k in np.flatnonzero(outside_s <= _SLACK_S).tolist():  # an earlier segment rules
            start_s, end_s = oem.useable_s[k]
            held = free & (own_s >= start_s - _SLACK_S) & (own_s <= end_s + _SLACK_S)
            if held.any():
                free &= ~held
                states[held], error[held] = self._in_segment(k, own_s[held], warnings)
        if np.isnan(states).all():
            raise InputError(
                f"{self.file}: it covers {oem.epoch + oem.t_s.min()} to "
                f"{oem.epoch + oem.t_s.max()}, but has no state at {epoch + t_s[0]}: change "
                "`epoch`, or give an ephemeris for that time"
            )
        if np.nanmax(np.linalg.norm(states[:, 3:], axis=1)) > _FASTEST_M_S:
            raise InputError(
                f"{self.file}: its speeds pass {_FASTEST_M_S / 1e3:g} km/s, so it seems to be in "
                "metres: an OEM's numbers are in km and km/s"
            )
        if np.nanmin(np.linalg.norm(states[:, :3], axis=1)) < MOON_RADIUS_M - 2e4:
            raise InputError(
                f"{self.file}: its path goes through the Moon: check its centre, units and step"
            )
        warnings += self._holes(own_s, np.isnan(states[:, 0]))
        steps = self._steps(own_s.min(), own_s.max())
        warnings += self._of_steps(steps) + self._coarseness(own_s, error)
        for size_m, _, step_s in steps:
            error[own_s > step_s, 0] += size_m
        return Sampled(states, tuple(dict.fromkeys(warnings)), error)

    def breaks_s(self, epoch: Epoch) -> Floats:
        """GPS offsets at which a segment ends or the states step."""
        ends_s = self.oem.useable_s[:-1, 1]
        steps_s = [table.step_s for table in self._tables]
        return np.sort(np.concatenate([ends_s, *steps_s])) + (self.oem.epoch - epoch)

    @cached_property
    def _tables(self) -> list[StateTable]:
        rows = map(slice, self._starts[:-1], self._starts[1:])
        return [StateTable(self.oem.t_s[its], self.oem.state[its]) for its in rows]

    def _in_segment(self, k: int, own_s: Floats, warnings: list[str]) -> tuple[Floats, Floats]:
        centre, frame = self.oem.frame_of(k)
        if not is_known(centre, frame):
            raise InputError(
                f"{self.file}: its states are about {centre[:40]} in {frame[:40]}: "
                f"give them {KNOWN}"
            )
        if is_of_date(frame):
            warnings.append(
                f"{self.file.name} is in {frame}, which was taken by the IAU's models of 1976 and "
                "1980. If it was made with later ones, it may be some 200 m out at "
                f"the Moon. {_BLAME}: give it in ICRF or EME2000."
            )
        method, degree = self.oem.interpolation.get(k, ("", 0))
        if method and method not in _METHODS:
            warnings.append(
                f"{self.file.name} asks for interpolation by {method[:40]}, which is not "
                f"{', '.join(_METHODS)}, so Hermite's was used."
            )
        table = self._tables[k]
        state, error = table.at(own_s, *((method, degree) if method in _METHODS else ()))
        lost = _in_hole(table, own_s) & (error[:, 0] > _TOLERATED[0])
        state = as_moon_ci(state, centre, frame, self.oem.epoch, own_s)
        state[lost], error[lost] = np.nan, 0.0
        return state, error

    def _holes(self, own_s: Floats, missing: Bools) -> list[str]:
        if not missing.any():
            return []
        return [
            f"{self.file.name} has a hole, or ends too soon: it gives no state at "
            f"{missing.sum():,} of {len(own_s):,} epochs, the first at "
            f"{self._when(own_s[missing].min())}. Those are not scored."
        ]

    def _steps(self, start_s: float, end_s: float) -> list[tuple[float, float, float]]:
        """The size of each, in m and m/s, and its time. The largest comes first."""
        steps = [
            (size_m, speed_m_s, t_s)
            for table in self._tables
            for t_s, (size_m, speed_m_s) in zip(
                table.step_s, np.linalg.norm(table.jump.reshape(-1, 2, 3), axis=2), strict=True
            )
            if start_s <= t_s <= end_s and (size_m > _TOLERATED[0] or speed_m_s > _TOLERATED[1])
        ]
        return sorted(steps, key=lambda step: -max(step[:2] / _TOLERATED))

    def _of_steps(self, steps: list[tuple[float, float, float]]) -> list[str]:
        found = [f"{_amount(*sizes)} at about {self._when(t_s)}" for *sizes, t_s in steps]
        more = f", and {len(found) - _MOST_NAMED} more" * (len(found) > _MOST_NAMED)
        return [
            f"{self.file.name} has a step inside a segment: {'; '.join(found[:_MOST_NAMED])}"
            f"{more}. It is not interpolated across. {_BLAME}, unless the step is a real burn."
        ] * bool(found)

    def _coarseness(self, own_s: Floats, error: Floats) -> list[str]:
        if not (error > _TOLERATED).any():
            return []
        worst_s = own_s[np.argmax((error / _TOLERATED).max(axis=1))]
        return [
            f"{self.file.name} is too coarse, or not smooth, for its interpolation, which may be "
            f"{_amount(*error.max(axis=0))} out, most at {self._when(worst_s)}. {_BLAME}: give "
            "states at shorter steps."
        ]

    def _when(self, own_s: float) -> str:
        return str(Epoch(round((self.oem.epoch + own_s).gps_ns, -9)))


def _in_hole(table: StateTable, t_s: Floats) -> Bools:
    if len(table.t_s) < 4:
        return np.zeros(len(t_s), bool)
    lengths_s, k = np.pad(np.diff(table.t_s), 1), table.interval(t_s)
    return np.asarray(lengths_s[k + 1] > _HOLE * np.maximum(lengths_s[k], lengths_s[k + 2]))


def _amount(size_m: float, speed_m_s: float) -> str:
    length = f"{size_m / 1e3:,.1f} km" if size_m >= 1e3 else f"{size_m:.1f} m"
    return f"{length} and " + (
        f"{speed_m_s:,.1f} m/s" if speed_m_s >= 1.0 else f"{speed_m_s * 1e3:.1f} mm/s"
    )
