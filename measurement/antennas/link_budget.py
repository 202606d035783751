"""Carrier-to-noise density of a link: Ptx + Gtx + Grx - path loss - losses - 10 log10(k T)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from measurement.antennas.gain import GainTable, gain_at_dbi, locate
from measurement.antennas.patterns import transmit_patterns
from measurement.arrays import Axes, Floats, Ints, Vec
from measurement.compiled import inline_kernel, kernel
from measurement.constants import BOLTZMANN_J_K, C_M_S
from measurement.errors import InputError
from measurement.satellites import BLOCKS
from measurement.systems import carriers_hz
from measurement.vectors import into_axes, scale

_LOWER_BANDS_BELOW_HZ = 1_400e6
_L1, _L5 = 0, 1


class FrontEnd(NamedTuple):
    """What the receiver loses. The defaults are the baseline of LuPNT's lunar GNSS example."""

    loss_db: tuple[float, float] = (1.6, 1.6)  # on the upper bands, such as L1, and on the lower
    noise_temperature_k: float = 168.0
    cutoff_rad: float = math.pi  # the vehicle blocks what comes from further off boresight


class LinkBudget(NamedTuple):
    """Everything in C/N0 but the geometry."""

    at_one_metre_dbhz: Floats  # (satellite, band): between isotropic antennas; -inf for no signal
    pattern: Ints  # (satellite, band), int64: an index into `transmitter`
    transmitter: GainTable
    receiver: GainTable
    lower: Ints  # per band: 0 for an upper one, such as L1, and 1 for a lower one
    cutoff_rad: float


class Sight(NamedTuple):
    """What a link's bands share."""

    sent: tuple[float, float]  # places in the two gain tables, from `locate`
    received: tuple[float, float]
    spreading_db: float  # since the first metre; infinite past the cutoff


def link_budget(
    blocks: Sequence[str],
    receiver: GainTable,
    transmitter: GainTable | None = None,
    bands: Sequence[str] = ("L1", "L5"),
    front_end: FrontEnd = FrontEnd(),  # noqa: B008
) -> LinkBudget:
    """The budget for satellites of these blocks. A `transmitter` table replaces every pattern.

    In either table the first pattern serves the upper bands, and the last serves the lower ones.
    """
    if unknown := sorted(set(blocks) - set(BLOCKS)):
        raise InputError(f"unknown satellite block {unknown[0]!r}: use one of {', '.join(BLOCKS)}")
    band_hz = np.array(carriers_hz(bands))
    lower = (band_hz < _LOWER_BANDS_BELOW_HZ).astype(np.int64)
    powers = [BLOCKS[block].power_dbw.get(band, -math.inf) for block in blocks for band in bands]
    power_dbw = np.reshape(powers, (len(blocks), len(bands)))
    path_loss_db = 20.0 * np.log10(4.0 * np.pi * band_hz / C_M_S)
    noise_dbw_hz = 10.0 * math.log10(BOLTZMANN_J_K * front_end.noise_temperature_k)
    if transmitter is None:
        transmitter = transmit_patterns()
        pattern = np.add.outer([2 * list(BLOCKS).index(block) for block in blocks], lower)
    else:
        pattern = np.tile(lower * (len(transmitter.values_dbi) - 1), (len(blocks), 1))
    return LinkBudget(
        power_dbw - path_loss_db - np.take(front_end.loss_db, lower) - noise_dbw_hz,
        pattern.astype(np.int64),
        transmitter,
        receiver,
        lower,
        float(front_end.cutoff_rad),
    )


@inline_kernel
def sight_of(
    budget: LinkBudget, transmitter_axes: Axes, receiver_axes: Axes, direction: Vec, range_m: float
) -> Sight:
    """A link's geometry. `direction` is the unit vector from transmitter to receiver."""
    sent = locate(budget.transmitter, into_axes(transmitter_axes, direction))
    received = locate(budget.receiver, into_axes(receiver_axes, scale(-1.0, direction)))
    spreading_db = 20.0 / math.log(10.0) * math.log(range_m)  # quicker than log10
    blocked = received[0] > budget.cutoff_rad / budget.receiver.step_rad
    return Sight(sent, received, math.inf if blocked else spreading_db)


@inline_kernel
def band_cn0_dbhz(budget: LinkBudget, satellite: int, band: int, sight: Sight) -> float:
    """The C/N0 of one satellite on one of the budget's bands; -inf if no signal arrives."""
    ours = budget.lower[band] * (len(budget.receiver.values_dbi) - 1)
    return float(
        budget.at_one_metre_dbhz[satellite, band]
        + gain_at_dbi(budget.transmitter, budget.pattern[satellite, band], *sight.sent)
        + gain_at_dbi(budget.receiver, ours, *sight.received)
        - sight.spreading_db
    )


@kernel
def cn0_both_dbhz(
    budget: LinkBudget,
    satellite: int,
    transmitter_axes: Axes,
    receiver_axes: Axes,
    direction: Vec,
    range_m: float,
) -> tuple[float, float]:
    """C/N0 on the budget's first two bands, by default L1 and L5."""
    sight = sight_of(budget, transmitter_axes, receiver_axes, direction, range_m)
    first = band_cn0_dbhz(budget, satellite, _L1, sight)
    return first, band_cn0_dbhz(budget, satellite, _L5, sight)
