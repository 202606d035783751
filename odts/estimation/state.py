"""The state vector: which blocks it has, their names and units, and where each stands.

It always starts with MOON_CI position and velocity, and c times the clock's bias and drift. A
satellite's blocks come last, and exist only while it is heard. A block that drives another stands
after it, which keeps the transition matrix close to upper triangular.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.compiled import kernel
from measurement.systems import BAND_NAMES
from odts.estimation.tables import Table, new_table

POSITION, VELOCITY, BIAS, DRIFT, AGING, NONE = 0, 3, 6, 7, 8, -1
REPORTED = 8  # how many leading states go into every result
REPORTED_NAMES = ("x", "y", "z", "vx", "vy", "vz", "clock_bias", "clock_drift")

# How a block moves. The last three are Gauss-Markov processes: see `blocks.errors`.
VEHICLE, CLOCK, CLONE, CLOCK_WANDER, FIRST_ORDER, SECOND_ORDER = range(6)
# The force on the vehicle that it drives.
NO_FORCE, SUNLIGHT, LUNAR_MASS, RADIAL, TRANSVERSE, NORMAL = range(6)
# From RADIAL on, the numbers are read as ranges, so a new force goes before it.
THRUST, BURN = 6, 9  # a descent's x, y and z; then the three errors of each finite burn in turn
THRUST_NAMES = ("thrust.x", "thrust.y", "thrust.z")


@dataclass(frozen=True)
class Definition:
    """A block as it is declared. With no more than a sigma, it is one unknown constant."""

    group: str  # what `filter.states` and `output.states` call it
    states: Mapping[str, str]  # each one's name and unit
    sigma: float = 0.0  # at its start, and in the long run
    time_s: float = math.inf  # how long it stays correlated
    walk: float = 0.0  # the variance that it also gains each second
    value: float = 0.0  # where it starts, and where it stays if it is fixed
    motion: int = FIRST_ORDER
    force: int = NO_FORCE
    satellite: int = -1  # whose it is
    on_code: Floats | tuple[()] = ()  # if it delays code: its weight on each band
    system: int = -1  # and, unless it is one satellite's, the system that it delays


class Block:
    """A block as kernels see it: the numbers of its `Definition`, and its place."""

    motion: int
    force: int
    size: int
    sigma: float
    time_s: float
    walk: float
    value: float
    satellite: int
    on_code: Annotated[Floats, ("f8", len(BAND_NAMES))]
    fixed: bool
    considered: bool
    until_s: float  # it has states up to this time
    first: int  # the index of its first state, or -1 while it has none
    before: int  # the same before the latest step, or -1 if it starts afresh there
    restart: bool  # a source asks that it start afresh, from `value`
    kick: float  # or that it gain this variance in the coming step


class Now:
    """The step that is being taken. Times are offsets from the epoch."""

    tag_s: float  # the receiver clock's reading at the step's end
    tdb_s: float  # TDB at its end
    from_tdb_s: float  # and at its start
    is_epoch: bool  # or else a step on the way to one
    epoch: int  # that epoch's number, from 0
    cloning: bool  # the step before opened a TDCP pair
    spread_m2: float  # the position's variance after the last update, summed over three axes
    guide_m2: float  # likewise of the path about which the step is linearised, or inf if none
    bias_m2: float  # likewise, the clock bias's
    extra_q2: float  # random-walk frequency noise (1/s) that the clock shows beyond its model


class StateVector:
    """The blocks of a run, and the names and present places of their states.

    `treatments` gives `consider` or `fixed` for the groups that are not to be solved for.
    """

    def __init__(self, definitions: Sequence[Definition], treatments: Mapping[str, str]) -> None:
        self.definitions = tuple(definitions)
        self.blocks = new_table(Block, len(definitions), first=-1)
        for name in "motion", "force", "sigma", "time_s", "walk", "value", "satellite":
            self.blocks[name] = [getattr(each, name) for each in definitions]
        for k, each in enumerate(definitions):
            self.blocks["size"][k], treatment = len(each.states), treatments.get(each.group)
            known = each.motion >= CLOCK_WANDER and each.satellite < 0 and not each.sigma
            self.blocks["fixed"][k] = treatment == "fixed" or known
            self.blocks["considered"][k] = treatment == "consider"
            self.blocks["on_code"][k, : len(each.on_code)] = each.on_code
        self.blocks["until_s"] = np.where(self.blocks["satellite"] < 0, math.inf, -math.inf)
        sizes = self.blocks["size"]
        self._block = np.repeat(np.arange(len(sizes)), sizes)
        self._within = np.concatenate([np.arange(size) for size in sizes])
        self.names = tuple(name for each in definitions for name in each.states)
        self.units = tuple(unit for each in definitions for unit in each.states.values())
        self.groups = tuple(each.group for each in definitions for _ in each.states)

    def find(self, group: str, satellite: int = -1) -> int:
        """The number of the group's first block, or -1."""
        wanted = group, satellite
        found = (k for k, d in enumerate(self.definitions) if (d.group, d.satellite) == wanted)
        return next(found, -1)

    def places(self) -> Ints:
        """Where each of `names` now stands in the filter's state; -1 if it does not."""
        first = self.blocks["first"][self._block]
        return np.where(first < 0, -1, first + self._within)

    def lasting(self) -> int:
        """How many leading states belong to no satellite, and so are always there."""
        return int(
            self.blocks["size"][(self.blocks["satellite"] < 0) & ~self.blocks["fixed"]].sum()
        )

    def considered(self) -> Bools:
        """Which of the filter's states are now only considered."""
        return np.asarray(self.blocks["considered"][self._block[self.places() >= 0]])


@kernel
def straying_m2(now: Now) -> float:
    """The mean square of the distance from the point of linearisation to the truth."""
    return now.guide_m2 if now.guide_m2 < math.inf else now.spread_m2


@kernel
def place_blocks(blocks: Table[Block], tag_s: float) -> int:
    """Give a place to every block that has states at this time, and count the states."""
    size = 0
    for block in blocks:
        block.before, block.restart = -1 if block.restart else block.first, False
        block.first = size if tag_s <= block.until_s and not block.fixed else -1
        size += block.size * (block.first >= 0)
    return size
