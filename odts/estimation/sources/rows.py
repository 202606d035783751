"""A row is one measurement as the filter takes it: a residual, its Jacobian and its variance."""

from typing import Annotated, NamedTuple

from measurement.arrays import Floats
from measurement.compiled import kernel
from measurement.links.predict import Partials
from odts.estimation.screening import signals
from odts.estimation.state import BIAS, DRIFT, POSITION, VELOCITY, Block
from odts.estimation.tables import Table


class Source(NamedTuple):
    name: str
    unit: str
    observable: int = -1  # the one that its rows are made of, if they are a satellite's


# A row's `source` is a place in this list, which a run's sensors continue.
SOURCES = (
    Source("pseudorange", "m", signals.CODE),
    Source("doppler", "m/s", signals.RATE),
    Source("tdcp", "m", signals.PHASE),
    Source("carrier", "m", signals.PHASE),
    Source("height", "m"),
)
CODE, DOPPLER, TDCP, CARRIER, HEIGHT = range(len(SOURCES))


class Row:
    """What a row is made of, and what came of it. Values are in its source's unit.

    It is (1 - `second_weight`) times its observable on `band`, plus that weight times the one on
    `second`, less the same at the epoch `since`.
    """

    epoch: Annotated[int, "i4"]
    since: Annotated[int, "i4"]  # or -1
    satellite: Annotated[int, "i2"]  # or -1
    band: Annotated[int, "i2"]  # or a sensor's channel
    second: Annotated[int, "i1"]  # or -1
    source: Annotated[int, "i1"]
    second_weight: Annotated[float, "f4"]
    plasma: Annotated[float, "f4"]  # the modelled effect of plasma, which was taken from it
    innovation: Annotated[float, "f4"]
    sigma: Annotated[float, "f4"]  # of the innovation
    weight: Annotated[float, "f4"]  # 1 if it was used in full, and 0 if it was rejected


class Rows(NamedTuple):
    """The rows of one step, being filled at the state `x`."""

    labels: Table[Row]
    residual: Floats
    jacobian: Floats
    variance: Floats
    blocks: Table[Block]
    x: Floats


@kernel
def choose_row(
    labels: Table[Row], n: int, source: int, satellite: int, band: int, second: int
) -> int:
    """Say what row `n` is to be, and return the number of the next."""
    row = labels[n]
    row.source, row.satellite, row.band, row.second = source, satellite, band, second
    row.since, row.second_weight, row.plasma = -1, 0.0, 0.0
    return n + 1


@kernel
def start_row(rows: Rows, n: int, residual: float, variance: float) -> None:
    """Give row `n` its residual and variance, and a Jacobian of zeros."""
    rows.residual[n], rows.variance[n] = residual, variance
    for i in range(rows.jacobian.shape[1]):
        rows.jacobian[n, i] = 0.0


@kernel
def add_receiver(rows: Rows, n: int, partials: Partials) -> None:
    """Put the partials by position, velocity and clock into row `n`."""
    for i in range(3):
        rows.jacobian[n, POSITION + i] = partials.position[i]
        rows.jacobian[n, VELOCITY + i] = partials.velocity[i]
    rows.jacobian[n, BIAS], rows.jacobian[n, DRIFT] = partials.bias, partials.drift


@kernel
def add_error(rows: Rows, n: int, block: int, by_value: float, by_trend: float) -> None:
    """Add a block that enters row `n` linearly: set its partials, and take it from the residual.

    `by_value` and `by_trend` are the partials by its two states. A first-order block has no trend.
    """
    first = rows.blocks[block].first
    for i in range(rows.blocks[block].size if first >= 0 else 0):
        partial = by_trend if i else by_value
        rows.jacobian[n, first + i] += partial
        rows.residual[n] -= partial * rows.x[first + i]
