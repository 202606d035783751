"""Which signals a receiver holds: thresholds, the time to acquire, and its number of channels."""

import math
from typing import NamedTuple

import numpy as np

from measurement.arrays import Bools, Floats
from measurement.compiled import kernel

_SLACK_S = 1e-6


class Acquisition(NamedTuple):
    """A receiver's rules. A signal is acquired at one C/N0, and lost under a lower one."""

    acquire_dbhz: float
    lose_dbhz: float
    time_s: float  # for which a signal must stay at `acquire_dbhz` before it is locked
    channels: int  # each holds one band of one satellite
    aided: bool  # whether a satellite's other bands are acquired only beside its first
    tied: bool  # whether they are also lost with it


class Channels(NamedTuple):
    """What the receiver remembers of each signal, with shape (satellite, band)."""

    strong_since_s: Floats  # inf while it is too weak to acquire
    locked: Bools
    held: Bools  # it is locked, and has a channel


def already_searching(satellites: int, bands: int) -> Channels:
    """A receiver that was on before the first epoch, and so holds what is strong enough then."""
    locked, held = np.zeros((2, satellites, bands), bool)
    return Channels(np.full((satellites, bands), -math.inf), locked, held)


@kernel
def hold(rules: Acquisition, t_s: Floats, cn0_dbhz: Floats, channels: Channels) -> None:
    """Set `cn0_dbhz`, shape (epoch, satellite, band), to NaN wherever a signal is not held.

    A signal keeps its channel until it is lost. A free channel goes to the strongest that waits.
    """
    since_s, locked, held = channels
    epochs, satellites, bands = cn0_dbhz.shape
    for k in range(epochs):
        free = rules.channels
        for i in range(satellites):
            for j in range(bands):
                strong = cn0_dbhz[k, i, j] >= rules.acquire_dbhz
                since_s[i, j] = min(since_s[i, j], t_s[k]) if strong else math.inf
                kept = locked[i, j] and cn0_dbhz[k, i, j] >= rules.lose_dbhz
                locked[i, j] = kept or t_s[k] - since_s[i, j] >= rules.time_s - _SLACK_S
                held[i, j] &= _may_hold(rules, channels, i, j)
                free -= held[i, j]
        while free > 0 and _take_strongest(rules, cn0_dbhz[k], channels):
            free -= 1
        for i in range(satellites):
            for j in range(bands):
                if not held[i, j]:
                    cn0_dbhz[k, i, j] = math.nan


@kernel
def _may_hold(rules: Acquisition, channels: Channels, satellite: int, band: int) -> bool:
    needs_first = rules.tied or (rules.aided and not channels.held[satellite, band])
    supported = band == 0 or not needs_first or channels.held[satellite, 0]
    return bool(channels.locked[satellite, band] and supported)


@kernel
def _take_strongest(rules: Acquisition, cn0_dbhz: Floats, channels: Channels) -> bool:
    """Give a channel to one signal that waits. False if none does."""
    best_dbhz, satellite, band = -math.inf, -1, -1
    for i in range(cn0_dbhz.shape[0]):
        for j in range(cn0_dbhz.shape[1]):
            waits = not channels.held[i, j] and _may_hold(rules, channels, i, j)
            if waits and cn0_dbhz[i, j] > best_dbhz:
                best_dbhz, satellite, band = cn0_dbhz[i, j], i, j
    if satellite >= 0:
        channels.held[satellite, band] = True
    return satellite >= 0
