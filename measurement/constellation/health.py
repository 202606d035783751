"""What a navigation message says of its satellite's signals, and of its own accuracy."""

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.constellation import table as column
from measurement.constellation.kepler import Messages, is_inav, of_system
from measurement.constellation.services import Service
from measurement.systems import BAND_NAMES

EVERY_BAND = 2 ** len(BAND_NAMES) - 1

# The bits of RINEX's health word that condemn each band. Any other bit condemns the satellite.
# Galileo has three for each signal, and its E5 is E5a and E5b together. QZSS sends either L1 C/A
# or L1 C/B, and always flags the other, so those two bits say nothing; nor is L1C's used.
_HEALTH_BITS = {
    "E": {"L1": 0o007, "L5": 0o070, "E5b": 0o700, "E5": 0o770},
    "J": {"L1": 0b100000, "L2": 0b001000, "L5": 0b000100},
}
_IGNORED_BITS = {"J": 0b010011}
# GPS's two best indices of accuracy end at 3.4 m, and Galileo states 3.12 m as a rule.
_USUAL_ACCURACY_M = 3.5


def unhealthy_bands(messages: Messages) -> tuple[Ints, Bools]:
    """For each message, a bit mask of the bands that it flags as unhealthy.

    The second array says whether the message itself was sent on one of those bands.
    """
    word = messages["health"].copy()
    flags = np.zeros(len(word), np.int64)
    for letter, bands in _HEALTH_BITS.items():
        own = of_system(messages, letter)
        for band, bits in bands.items():
            flags[own & (word & bits != 0)] |= 1 << BAND_NAMES.index(band)
        word[own] &= ~np.bitwise_or.reduce([*bands.values(), _IGNORED_BITS.get(letter, 0)])
    flags[word != 0] = EVERY_BAND
    on_l5 = of_system(messages, "E") & ~is_inav(messages)
    return flags, flags >> np.where(on_l5, BAND_NAMES.index("L5"), 0) & 1 == 1


def admitted_error_m(messages: Messages) -> Floats:
    """How far, in quadrature, each message's stated accuracy is worse than the usual."""
    return np.asarray(np.sqrt(np.fmax(messages["accuracy_m"] ** 2 - _USUAL_ACCURACY_M**2, 0.0)))


def add_ageing(segments: Floats, rows: Bools | slice, service: Service, toe_s: Floats) -> None:
    """Widen the sigma of old messages. A segment's end is not used: it is not known beforehand."""
    t_s = np.maximum(segments[rows, column.BEGIN], segments[rows, column.CENTRE])
    late_s = np.maximum(t_s - toe_s - service.sent_s - service.interval_s, 0.0)
    segments[rows, column.EXTRA_SIGMA] = np.hypot(
        segments[rows, column.EXTRA_SIGMA], service.ageing_m_s * late_s
    )
