"""The terms and partials of many links at once, for callers that know each light time."""

import math
from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.compiled import inline_kernel, kernel
from measurement.constants import C_M_S
from measurement.links.endpoint import Endpoint
from measurement.links.light_time import Origin, Reception, path_after
from measurement.links.observables import relativistic_terms, terms_as_specified
from measurement.links.predict import (
    CODE_TERMS,
    RATE_TERMS,
    Constellation,
    code_terms_m,
    link_along,
    rate_partials,
    rate_terms_m_s,
)
from measurement.vectors import row


class Endpoints(NamedTuple):
    """`Endpoint` and `Origin` with a row for each epoch, along the axes of the ephemeris."""

    t_s: Floats  # GPS time
    position: Floats
    velocity: Floats
    origin_velocity: Floats
    origin_acceleration: Floats
    sun: Floats
    axes: Floats  # (epoch, 3, 3): the antenna's x, y and z
    clock: Floats  # (epoch, 2): c times its bias, and the rate of that


class Items(NamedTuple):
    """The itemised terms and partials of many links. Vectors have shape (link, 3)."""

    code_m: dict[str, Floats]  # by the names in `CODE_TERMS`
    rate_m_s: dict[str, Floats]  # by those in `RATE_TERMS`
    windup_cycles: Floats
    transmitter_m: Floats  # at emission
    along: Floats  # the partials of range by position, and of rate by velocity
    turning: Floats  # those of rate by position


def itemise(
    constellation: Constellation,
    ends: Endpoints,
    labels: Ints,
    light_time_s: Floats,
    relativistic: bool,
    before_cycles: Floats,
) -> Items:
    """The rows of `labels` are each link's epoch, satellite, band and segment, in order of epoch.

    Wind-up is continuous while a satellite stays in view. `before_cycles` holds each satellite's
    at the epoch before the first, or NaN.
    """
    out: Floats = np.empty((len(CODE_TERMS) + len(RATE_TERMS) + 10, len(light_time_s)))
    links = np.ascontiguousarray(labels, np.int64), np.ascontiguousarray(light_time_s)
    memory = before_cycles.copy(), np.full(len(before_cycles), -1, np.int64)
    _fill(constellation, ends, *links, relativistic, *memory, out)
    code_m = dict(zip(CODE_TERMS, out, strict=False))
    rate_m_s = dict(zip(RATE_TERMS, out[len(CODE_TERMS) :], strict=False))
    return Items(code_m, rate_m_s, out[-10], out[-9:-6].T, out[-6:-3].T, out[-3:].T)


@inline_kernel
def endpoint_at(ends: Endpoints, k: int) -> tuple[Endpoint, Origin]:
    """Epoch `k` of `ends`, as the kernels for one link take it."""
    reception = Reception(ends.t_s[k], row(ends.position, k), row(ends.velocity, k))
    x, y, z = ends.axes[k, 0], ends.axes[k, 1], ends.axes[k, 2]
    axes = (x[0], x[1], x[2]), (y[0], y[1], y[2]), (z[0], z[1], z[2])
    return (
        Endpoint(reception, axes, row(ends.sun, k), ends.clock[k, 0], ends.clock[k, 1], 0.0),
        Origin(row(ends.origin_velocity, k), row(ends.origin_acceleration, k)),
    )


@kernel
def _fill(
    constellation: Constellation,
    ends: Endpoints,
    labels: Ints,
    light_time_s: Floats,
    relativistic: bool,
    last_cycles: Floats,
    seen: Ints,
    out: Floats,
) -> None:
    table = constellation.table
    for n in range(len(light_time_s)):
        k, satellite, band, segment = labels[0, n], labels[1, n], labels[2, n], labels[3, n]
        end, origin = endpoint_at(ends, k)
        path = path_after(table, segment, end.reception, origin, light_time_s[n])
        if relativistic:
            terms = relativistic_terms(table, segment, end.reception, path)
        else:
            terms = terms_as_specified(table, segment, end.reception, path, end.sun)
        before = last_cycles[satellite] if seen[satellite] >= k - 1 else math.nan
        link = link_along(path, terms, satellite, segment, end, before)
        last_cycles[satellite], seen[satellite] = link.windup_cycles, k
        gps_per_tag = 1.0 - end.bias_rate_m_s / C_M_S if relativistic else 1.0
        partials = rate_partials(link)
        values = (
            *code_terms_m(constellation, link, band),
            *rate_terms_m_s(terms, end.bias_rate_m_s, gps_per_tag),
            link.windup_cycles,
            *path.position,
            *partials.velocity,
            *partials.position,
        )
        for column, value in enumerate(values):
            out[column, n] = value
