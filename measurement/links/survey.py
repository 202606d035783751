"""Whether a signal arrives, and how strong it is."""

import math

from measurement.antennas.attitude import yaw_steering_axes
from measurement.antennas.link_budget import LinkBudget, band_cn0_dbhz, sight_of
from measurement.arrays import Floats, Vec
from measurement.compiled import inline_kernel
from measurement.links.endpoint import Endpoint
from measurement.links.light_time import LightPath
from measurement.links.visibility import clear_of_body
from measurement.vectors import dot, norm, row, sub

_LONGEST_SILENCE_S = 300.0


@inline_kernel
def first_in_the_way(bodies: Floats, transmitter: Vec, receiver: Vec) -> int:
    """The index of the first body that blocks the link, or -1.

    A row of `bodies` is a geocentric centre, and the last three arguments of `clear_of_body`. The
    end of the link that is nearer to a body counts as the receiver in that test.
    """
    blocking = -1
    for body in range(len(bodies) - 1, -1, -1):
        high, low = sub(transmitter, row(bodies, body)), sub(receiver, row(bodies, body))
        if dot(high, high) < dot(low, low):
            high, low = low, high
        if not clear_of_body(high, low, bodies[body, 3], bodies[body, 4], bodies[body, 5]):
            blocking = body
    return blocking


@inline_kernel
def weigh(
    budget: LinkBudget, satellite: int, path: LightPath, endpoint: Endpoint, cn0_dbhz: Floats
) -> None:
    """Fill `cn0_dbhz` with each band's C/N0 on this path: -inf where no signal arrives."""
    if _past_the_pattern(budget, path) > 0.0:  # half of all links end here
        for band in range(len(cn0_dbhz)):
            cn0_dbhz[band] = -math.inf
        return
    theirs = yaw_steering_axes(path.position, endpoint.sun)
    sight = sight_of(budget, theirs, endpoint.axes, path.direction, path.range_m)
    for band in range(len(cn0_dbhz)):
        cn0_dbhz[band] = band_cn0_dbhz(budget, satellite, band, sight)


@inline_kernel
def silent_for_s(budget: LinkBudget, path: LightPath) -> float:
    """A time for which the transmitter surely stays turned away. It is negative if it is not now.

    A cosine changes no faster than its angle. The quarter allows for that angle's speeding up.
    """
    nadir_rad_s = norm(path.velocity) / norm(path.position)
    sight_rad_s = norm(path.relative_velocity) / path.range_m
    return min(
        0.25 * _past_the_pattern(budget, path) / (nadir_rad_s + sight_rad_s), _LONGEST_SILENCE_S
    )


@inline_kernel
def _past_the_pattern(budget: LinkBudget, path: LightPath) -> float:
    """The cosine of the last angle at which the transmitter radiates, less that of the link."""
    pattern = budget.transmitter
    last_rad = min(pattern.step_rad * pattern.values_dbi.shape[1], math.pi)
    past = math.cos(last_rad) + dot(path.position, path.direction) / norm(path.position)
    return past if pattern.beyond_dbi == -math.inf else -1.0
