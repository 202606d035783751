"""A lander's known height, applied by stages.

A linear row takes the surface for a plane. While the position is vague, the real surface curves far
from that plane, so the height may be applied only loosely. As the position improves, each stage
applies it more tightly, and adds just the information that the earlier stages lacked.
"""

from measurement.compiled import kernel
from measurement.vectors import norm, unit, vec
from odts.estimation.sources.rows import HEIGHT, Row, Rows, choose_row, start_row
from odts.estimation.state import NONE, POSITION
from odts.estimation.tables import Table

# The surface falls away by d^2 / 2R at a distance d. A stage is never taken back, so it allows for
# a position that is over four sigmas out.
_SAG = 10.0


class Height:
    radius_m: float  # the site's distance from the Moon's centre
    sigma_m: float  # inf if the height is not known
    applied_m2: float  # the variance of all stages so far, taken together
    stage_m2: float  # the same with the coming stage


@kernel
def choose_height(height: Height, spread_m2: float, labels: Table[Row], n: int) -> int:
    sag_m = _SAG * spread_m2 / height.radius_m
    height.stage_m2 = max(height.sigma_m, sag_m) ** 2
    due = height.stage_m2 < (0.999 if sag_m <= height.sigma_m else 0.25) * height.applied_m2
    return choose_row(labels, n, HEIGHT, NONE, NONE, NONE) if due else n


@kernel
def fill_height(height: Height, rows: Rows, n: int) -> None:
    position = vec(rows.x, POSITION)
    variance_m2 = 1.0 / (1.0 / height.stage_m2 - 1.0 / height.applied_m2)
    start_row(rows, n, height.radius_m - norm(position), variance_m2)
    for i, along in enumerate(unit(position)):
        rows.jacobian[n, POSITION + i] = along
