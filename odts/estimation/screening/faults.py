"""Noticing that the measurements disagree with the filter. `recovery` finds out why.

Outliers and slips have random signs, and the gate deals with them. A lasting fault keeps a
satellite's innovations on one side of zero, which is called *leaning*. A sudden one has a whole
kind of measurement rejected.
"""

import math
from typing import Annotated

from measurement.arrays import Floats
from measurement.compiled import kernel
from odts.estimation.sources.rows import CARRIER, CODE, HEIGHT, TDCP, Row
from odts.estimation.state import Now
from odts.estimation.tables import Table

CALM, LEANING, REJECTING, LOST = range(4)  # what a step's outcome says of the filter

_CLIP = 3.0  # sigmas, so that one outlier cannot make a satellite lean
_GAIN = 0.05, 0.05, 0.15, 0.05  # of the running mean, for code, Doppler, TDCP and carrier
_TOO_FAR = 1.5, 1.5, 2.1  # six or more times the running mean's own sigma
_ASTRAY_M = 1_000.0


class Health:
    """How one satellite's measurements have lately agreed with the filter."""

    # For code, Doppler and phase: the running mean of normalised innovations, over its limit.
    lean: Annotated[Floats, ("f8", 3)]
    code_accepted_s: float


@kernel
def is_astray(labels: Table[Row], residual: Floats, now: Now) -> bool:
    """Whether every pseudorange is far from its prediction. This shows before the update."""
    nearest_m = math.inf
    for i in range(len(residual)):
        if labels[i].source == CODE:
            nearest_m = min(nearest_m, abs(residual[i]))
    return _ASTRAY_M + 10.0 * math.sqrt(now.bias_m2 + now.spread_m2) < nearest_m < math.inf


@kernel
def watch_rows(labels: Table[Row], count: int, tag_s: float, health: Table[Health]) -> int:
    """Take note of a step's outcome, and return CALM, LEANING or REJECTING."""
    status = CALM
    seen = repeated = accepted = 0  # a bit for each source
    for i in range(count):
        row = labels[i]
        if row.source >= HEIGHT:
            continue
        bit, own = 1 << row.source, health[row.satellite]
        repeated |= seen & bit
        seen, accepted = seen | bit, accepted | bit * (row.weight > 0.0)
        if row.source == CODE and row.weight > 0.0:
            own.code_accepted_s = tag_s
        k, normalised = min(row.source, TDCP), row.innovation / row.sigma
        if not math.isnan(normalised) and (row.source != CARRIER or row.sigma < 1.0):  # no new arc
            clipped = min(max(normalised, -_CLIP), _CLIP)
            own.lean[k] += _GAIN[row.source] * (clipped / _TOO_FAR[k] - own.lean[k])
        status = LEANING if abs(own.lean[k]) > 1.0 else status
    return REJECTING if status == CALM and repeated & ~accepted else status
