"""What a receiver measures on one link in a vacuum: the sum of its terms, and its partials.

code  = range + receiver clock + transmitter clock + relativity + group delay + Shapiro + antennas
phase = code + wavelength x wind-up
rate  = d(code)/d(time tag), without the antennas' share
"""

from typing import NamedTuple

from measurement.antennas.attitude import yaw_steering_axes
from measurement.antennas.phase_centre import PhaseCentres, phase_centre_m
from measurement.antennas.windup import windup_cycles
from measurement.arrays import Floats, Vec
from measurement.compiled import inline_kernel, kernel
from measurement.constants import C_M_S
from measurement.constellation.table import EphemerisTable, group_delay_s
from measurement.links.endpoint import Endpoint
from measurement.links.light_time import (
    GEOCENTRE,
    MAX_ITERATIONS,
    TOLERANCE_S,
    LightPath,
    solve_light_time,
)
from measurement.links.observables import Terms, relativistic_terms
from measurement.links.visibility import tangent_height_m
from measurement.vectors import dot, into_axes, scale, unit

# Segments are looked up this long before the time tag, so that the choice of message does not
# depend on anyone's estimate. A segment stays accurate for 30 s beyond its ends.
NOMINAL_LIGHT_TIME_S = 1.28

CODE_TERMS = (
    "range",
    "receiver_clock",
    "transmitter_clock",
    "relativity",
    "group_delay",
    "shapiro",
    "antenna",
)
RATE_TERMS = ("range", "receiver_clock", "transmitter_clock", "relativity", "shapiro")

_ONLY_ANTENNA = 0


class Constellation(NamedTuple):
    """Everything that shapes a signal, apart from the receiver's state and the plasma."""

    table: EphemerisTable
    transmitter_centres: PhaseCentres
    receiver_centres: PhaseCentres
    band_hz: Floats  # the carrier of each band: a kernel's `band` is an index into it


class Link(NamedTuple):
    """What all bands share, from one satellite to one endpoint."""

    satellite: int
    segment: int  # the row of the ephemeris table that gave its orbit and clock
    terms: Terms
    transmitter_position: Vec  # geocentric, at emission
    transmitter_velocity: Vec
    sent: Vec  # unit, toward the receiver, along the transmitter's axes
    received: Vec  # unit, toward the transmitter, along the receiver's axes
    bias_m: float  # these three as in `Endpoint`
    bias_rate_m_s: float
    shift_s: float
    rate_m_s: float  # per second of the receiver's clock; Doppler is -rate / wavelength
    windup_cycles: float
    tangent_height_m: float  # the ray's least height above the Earth, its ends included
    rise: float  # the sine of the transmitter's elevation, with down toward the Earth's centre


class Partials(NamedTuple):
    """Derivatives by the receiver's state and clock, and by the transmitter's state alone."""

    position: Vec
    velocity: Vec
    bias: float  # by c times the clock's bias
    drift: float  # by c times its drift
    transmitter_position: Vec
    transmitter_velocity: Vec


@kernel
def predict(
    constellation: Constellation,
    satellite: int,
    segment: int,
    endpoint: Endpoint,
    previous_windup_cycles: float,
) -> Link:
    """The link in the relativistic convention. Wind-up stays near its last value, unless NaN."""
    path = light_path(constellation.table, segment, endpoint)
    terms = relativistic_terms(constellation.table, segment, endpoint.reception, path)
    return link_along(path, terms, satellite, segment, endpoint, previous_windup_cycles)


@inline_kernel
def light_path(table: EphemerisTable, segment: int, endpoint: Endpoint) -> LightPath:
    """Solve the light time in GCRS, with the default tolerance."""
    return solve_light_time(
        table, segment, endpoint.reception, GEOCENTRE, TOLERANCE_S, MAX_ITERATIONS
    )


@inline_kernel
def link_along(
    path: LightPath,
    terms: Terms,
    satellite: int,
    segment: int,
    endpoint: Endpoint,
    previous_windup_cycles: float,
) -> Link:
    """The link on a path that the caller solved, with the terms of the caller's convention."""
    axes, here = yaw_steering_axes(path.position, endpoint.sun), endpoint.reception.position
    back = scale(-1.0, path.direction)
    rate_m_s, gps_per_tag = 0.0, 1.0 - endpoint.bias_rate_m_s / C_M_S
    for term_m_s in rate_terms_m_s(terms, endpoint.bias_rate_m_s, gps_per_tag):
        rate_m_s += term_m_s
    return Link(
        satellite,
        segment,
        terms,
        path.position,
        path.velocity,
        into_axes(axes, path.direction),
        into_axes(endpoint.axes, back),
        endpoint.bias_m,
        endpoint.bias_rate_m_s,
        endpoint.shift_s,
        rate_m_s,
        windup_cycles(axes, endpoint.axes, path.direction, previous_windup_cycles),
        tangent_height_m(path.position, here),
        dot(back, unit(here)),
    )


@kernel
def rate_terms_m_s(
    terms: Terms, bias_rate_m_s: float, gps_per_tag: float
) -> tuple[float, float, float, float, float]:
    """The terms that `RATE_TERMS` names, in a second that lasts `gps_per_tag` of GPS time."""
    return (
        gps_per_tag * terms.range_rate_m_s,
        bias_rate_m_s,
        gps_per_tag * terms.transmitter_drift_m_s,
        gps_per_tag * terms.relativity_rate_m_s,
        gps_per_tag * terms.shapiro_rate_m_s,
    )


@inline_kernel
def code_terms_m(
    constellation: Constellation, link: Link, band: int
) -> tuple[float, float, float, float, float, float, float]:
    """The terms that `CODE_TERMS` names, each with the sign with which it is added."""
    theirs, ours = constellation.transmitter_centres, constellation.receiver_centres
    return (
        link.terms.range_m,
        link.bias_m,
        link.terms.transmitter_clock_m,
        link.terms.relativity_m,
        C_M_S * group_delay_s(constellation.table, link.segment, constellation.band_hz[band]),
        link.terms.shapiro_m,
        phase_centre_m(theirs, link.satellite, band, link.sent)
        + phase_centre_m(ours, _ONLY_ANTENNA, band, link.received),
    )


@inline_kernel
def code_m(constellation: Constellation, link: Link, band: int) -> float:
    """The pseudorange. The range is added last, so that the sum is rounded once."""
    terms, total_m = code_terms_m(constellation, link, band), 0.0
    for k in range(len(terms) - 1, -1, -1):
        total_m += terms[k]
    return total_m


@inline_kernel
def phase_m(constellation: Constellation, link: Link, band: int) -> float:
    """The carrier phase in metres, without its ambiguity."""
    wavelength_m = C_M_S / float(constellation.band_hz[band])
    return code_m(constellation, link, band) + link.windup_cycles * wavelength_m


@inline_kernel
def range_partials(link: Link) -> Partials:
    """The partials of code and of phase. A clock that is ahead also means an earlier reception."""
    along = link.terms.range_gradient
    by_bias = 1.0 - link.terms.range_rate_m_s / C_M_S
    return Partials(
        along, scale(link.shift_s, along), by_bias, 0.0, scale(-1.0, along), (0.0, 0.0, 0.0)
    )


@inline_kernel
def rate_partials(link: Link) -> Partials:
    """The partials of the range rate, `Link.rate_m_s`."""
    along, turning = link.terms.range_gradient, link.terms.rate_gradient
    by_drift = 1.0 - (link.rate_m_s - link.bias_rate_m_s) / C_M_S
    return Partials(turning, along, 0.0, by_drift, scale(-1.0, turning), scale(-1.0, along))
