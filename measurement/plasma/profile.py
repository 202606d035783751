"""A rough plasma delay for a filter, which must not know the true density."""

import math

from measurement.compiled import kernel

_SHELL = 0.076  # Lear's constant for a receiver in low orbit (NASA JSC, 1988; at second hand)


@kernel
def typical_delay_m(tangent_height_m: float) -> float:
    """The typical first-order L1 delay of a ray that passes the Earth's limb at this height.

    Fitted to the median of GCPM over all directions (January, Kp 3, sunspot number 50) and to
    three of LuPNT's rays, not to the built-in density. It is always positive.
    """
    height_km = max(tangent_height_m, 0.0) / 1e3
    f_layer = 18.6 / math.cosh(min((height_km - 240.0) / 120.0, 100.0))
    topside = 11.7 * math.exp(-height_km / 550.0)
    plasmasphere = 3.19 * math.exp(-height_km / 3_420.0)
    return f_layer + topside + plasmasphere + 0.001


@kernel
def share_crossed(rise: float) -> float:
    """The share of `typical_delay_m` that a ray has, if the receiver is inside the plasma.

    `rise` is the sine of the transmitter's elevation. A level ray has half, and one from the zenith
    7%, by Lear's mapping function. One that dips by more than 12 degrees has it all.
    """
    return min(0.5 * math.sqrt(_SHELL) / (rise + math.sqrt(rise * rise + _SHELL)), 1.0)
