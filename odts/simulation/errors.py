"""A satellite's track, the random draws along it, and the form of an error on it.

Draws are made for every epoch up to the last one tracked, and then picked, so a link gets the same
draw whichever other links there are.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.constants import C_M_S
from measurement.constellation.degradation import random_stream
from measurement.receiver.tracking import TrackingLoops
from measurement.satellites import code_bias_m
from measurement.systems import carriers_hz
from odts.inputs.timeline import Timeline
from odts.scenario.events import Slips
from odts.scenario.schema import Scenario

BIAS_DRIFT_TIME_S = 21_600.0


@dataclass(frozen=True)
class Track:
    """One satellite's links."""

    name: str
    satellite: int  # its index, and its rows, in the world's links
    rows: Ints
    epochs: Ints
    t_s: Floats
    cn0_dbhz: Floats  # (link, band)
    bands: tuple[str, ...]

    @property
    def wavelength_m(self) -> Floats:
        return np.array([C_M_S / hz for hz in carriers_hz(self.bands)])

    def normal(self, seed: int, source: str) -> Floats:
        return self._draws(seed, source, np.random.Generator.standard_normal)

    def uniform(self, seed: int, source: str) -> Floats:
        return self._draws(seed, source, np.random.Generator.random)

    def _draws(self, seed: int, source: str, draw: Callable[..., Floats]) -> Floats:
        """Shape (link, band). L1 and L5 share a stream, and each further band has its own."""
        widths = {source: 2} | {f"{source} {band}": 1 for band in self.bands[2:]}
        return np.hstack(
            [
                draw(random_stream(seed, label, self.name), (self.epochs[-1] + 1, n))[self.epochs]
                for label, n in widths.items()
            ]
        )

    def during(self, window_s: tuple[float, float]) -> Bools:
        return (self.t_s >= window_s[0]) & (self.t_s < window_s[1])

    def acquired(self) -> Bools:
        """Where each band comes into lock."""
        held = np.isfinite(self.cn0_dbhz)
        before = np.zeros_like(held)
        before[1:] = held[:-1] & (np.diff(self.epochs) == 1)[:, None]
        return np.asarray(held & ~before)

    def rate(self, values: Floats) -> Floats:
        """The time derivative within each pass."""
        rates = np.zeros_like(values)
        for rows in np.split(np.arange(len(values)), np.flatnonzero(np.diff(self.epochs) > 1) + 1):
            if len(rows) > 1:
                rates[rows] = np.gradient(
                    values[rows], self.t_s[rows], axis=0, edge_order=2 if len(rows) > 2 else 1
                )
        return rates


@dataclass(frozen=True)
class Error:
    """What one source adds to code, range rate and phase. Each broadcasts to (link, band)."""

    code_m: Floats | float = 0.0
    rate_m_s: Floats | float = 0.0
    phase_m: Floats | float = 0.0

    def __add__(self, other: "Error") -> "Error":
        return Error(
            self.code_m + other.code_m, self.rate_m_s + other.rate_m_s, self.phase_m + other.phase_m
        )

    def stacked(self) -> Floats:
        return np.array(np.broadcast_arrays(self.code_m, self.rate_m_s, self.phase_m))


def thermal_sigma(cn0_dbhz: Floats, loops: TrackingLoops, bands: Sequence[str]) -> Error:
    band_hz = np.array(carriers_hz(bands))
    return Error(
        loops.code_sigma_m(cn0_dbhz, band_hz),
        C_M_S / band_hz * loops.doppler_sigma_hz(cn0_dbhz),
        C_M_S / band_hz * loops.phase_sigma_cycles(cn0_dbhz),
    )


def code_biases_m(
    seed: int, satellite: str, block: str, bands: Iterable[str], corrected: Iterable[bool]
) -> Floats:
    """What is left in a satellite's code on each band, after the delays that the filter has."""
    return np.array(
        [
            random_stream(seed, f"code bias {band}", satellite).normal(
                *code_bias_m(block, band, known)
            )
            for band, known in zip(bands, corrected, strict=True)
        ]
    )


def ambiguity(track: Track, scenario: Scenario, timeline: Timeline) -> tuple[Error, Bools]:
    """Whole cycles, new at each acquisition and slip, and where the receiver reports lost lock."""
    flagged = np.full(len(track.t_s), scenario.truth.flagged_slips)
    unflagged = np.full(len(track.t_s), scenario.truth.unflagged_slips)
    for event in scenario.events:
        if isinstance(event, Slips):
            (flagged if event.flagged else unflagged)[track.during(timeline.window_s(event))] += (
                event.probability
            )
    chance, size = track.uniform(scenario.seed, "slips"), track.uniform(scenario.seed, "slip size")
    reported, hidden, acquired = (
        chance < flagged[:, None],
        chance >= 1.0 - unflagged[:, None],
        track.acquired(),
    )
    slip = np.array([-3, -2, -1, 1, 2, 3])[(6.0 * size).astype(int)]
    cycles = np.cumsum(
        np.where(acquired, np.rint(2e3 * (size - 0.5)), slip * (reported | hidden)), axis=0
    )
    return Error(phase_m=track.wavelength_m * cycles), acquired | reported
