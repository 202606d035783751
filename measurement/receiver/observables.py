"""Observables from what a receiver's channels measure. A missing value is NaN, and stays NaN.

Signs are RINEX's: phase grows with range, and Doppler is positive on approach.
"""

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats
from measurement.constants import C_M_S, WEEK_S


def pseudorange_m(transmit_s: ArrayLike, reception_s: ArrayLike) -> Floats:
    """c times the difference of two clocks' seconds of the week, also across a week's end."""
    return C_M_S * _since_s(reception_s, transmit_s)


def common_reception(
    transmit_s: ArrayLike,
    counter_s: ArrayLike = 0.0,
    rate_m_s: ArrayLike = 0.0,
    travel_s: float = 0.068802,
) -> tuple[Floats, Floats]:
    """A reception time (second of the week) and the pseudoranges then, for an unset clock.

    Channels lie along the last axis. Each channel read its satellite's second of the week,
    `transmit_s`, when the receiver's counter showed `counter_s`. The nearest satellite is given the
    travel time `travel_s` (about 1.3 s at the Moon), and the instant of its reading is the common
    one. The pseudorange rates `rate_m_s` carry the other readings to that instant.
    """
    transmit, counter = np.broadcast_arrays(np.asarray(transmit_s, float), counter_s)
    any_s = np.fmax.reduce(transmit, axis=-1, keepdims=True)
    lead_s = _since_s(transmit, any_s) - counter
    nearest = np.argmax(np.nan_to_num(lead_s, nan=-np.inf), axis=-1, keepdims=True)
    nearest_s = np.take_along_axis(transmit, nearest, axis=-1)
    late_s = counter - np.take_along_axis(counter, nearest, axis=-1)
    travels_s = travel_s + _since_s(nearest_s, transmit) + late_s
    return (nearest_s[..., 0] + travel_s) % WEEK_S, C_M_S * travels_s - late_s * rate_m_s


def pseudorange_rate_m_s(doppler_hz: ArrayLike, frequency_hz: ArrayLike) -> Floats:
    """Doppler as a rate of range: minus the wavelength times the shift."""
    return -phase_range_m(doppler_hz, frequency_hz)


def phase_range_m(phase_cycles: ArrayLike, frequency_hz: ArrayLike) -> Floats:
    """Carrier phase as a length: the wavelength times the cycles."""
    return np.asarray(np.multiply(phase_cycles, C_M_S / np.asarray(frequency_hz)))


def accumulated_phase_cycles(t_s: ArrayLike, doppler_hz: ArrayLike) -> Floats:
    """One signal's phase, by the trapezoid rule. It starts at zero, and again after each NaN."""
    t, doppler = np.asarray(t_s, dtype=float), np.asarray(doppler_hz, dtype=float)
    steps = np.full(len(doppler), np.nan)
    steps[1:] = -np.diff(t) * (doppler[1:] + doppler[:-1]) / 2.0
    total = np.nancumsum(steps)
    start = np.maximum.accumulate(np.arange(len(steps)) * np.isnan(steps))
    return np.where(np.isnan(doppler), np.nan, total - total[start])


def _since_s(later_s: ArrayLike, earlier_s: ArrayLike) -> Floats:
    """The difference of two seconds of the week, within half a week, without rounding error."""
    later, earlier = np.asarray(later_s, dtype=float), np.asarray(earlier_s, dtype=float)
    weeks = np.rint((later - earlier) / WEEK_S)
    later = later - WEEK_S * np.maximum(weeks, 0.0)
    return np.asarray(later - (earlier + WEEK_S * np.minimum(weeks, 0.0)))
