"""How each system renews its navigation messages, and how far they err."""

from collections.abc import Mapping
from typing import NamedTuple


class Service(NamedTuple):
    """One system's habits. Times count from a message's toe, the reference time of its orbit."""

    interval_s: float  # between messages
    sent_s: float  # when one usually goes on air
    life_s: tuple[float, float]  # when it may serve, unless it states a longer fit
    ageing_m_s: float  # how fast its range error grows once the next one is on air
    # By band: the least C/N0 (dB-Hz), and the seconds that it takes to decode.
    reading: Mapping[str, tuple[float, float]]
    sigma: tuple[float, ...]  # of each field of `degradation.MessageErrors`, in its unit
    correlation: tuple[float, ...]  # of the same, from one message to the next

    @property
    def forwards(self) -> bool:
        """Whether a message predicts from its toe on, and is not a fit around it."""
        return self.life_s[0] == 0.0


_GPS_READING = {"L1": (26.5, 30.0), "L5": (26.1, 24.0), "L2": (23.1, 48.0)}

# The errors are set to match real messages: see docs/transmitters.md.
# A GPS message's fit to the orbit errs one way and the next one's back, hence the minus sign.
# A real Galileo message holds for three hours, and is metres out in the fourth.
SERVICES = {
    "G": Service(
        7_200.0,
        -7_200.0,
        (-7_200.0, 7_200.0),
        0.0,
        _GPS_READING,
        (0.08, 0.5, 2.6e-4, 0.12, 0.12, 0.38, 0.38, 0.38, 2e-5),
        (0.85, 0.95, -0.8, 0.9, 0.9, 0.95, 0.95, 0.85, 0.3),
    ),
    "E": Service(
        600.0,
        660.0,
        (0.0, 10_800.0),
        4.5e-5,
        {"L1": (27.7, 30.0), "L5": (20.7, 50.0), "E5b": (27.7, 30.0)},
        (0.07, 0.22, 6e-5, 0.08, 0.08, 0.2, 0.2, 0.14, 2e-5),
        (0.98, 0.97, 0.9, 0.95, 0.95, 0.985, 0.985, 0.97, 0.9),
    ),
    "C": Service(
        3_600.0,
        0.0,
        (0.0, 7_200.0),
        1.3e-4,
        {"L1": (24.5, 18.0), "L5": (26.1, 24.0), "B1I": (26.5, 30.0), "B3I": (26.5, 30.0)},
        (0.07, 0.3, 1e-4, 0.06, 0.06, 0.35, 0.35, 0.5, 4e-5),
        (0.9, 0.9, 0.3, 0.9, 0.9, 0.95, 0.95, 0.6, 0.3),
    ),
    "J": Service(
        3_600.0,
        -3_600.0,
        (-3_600.0, 3_600.0),
        8e-5,
        _GPS_READING,
        (0.3, 0.8, 1e-4, 0.2, 0.2, 0.8, 0.8, 0.4, 2e-5),
        (0.97, 0.97, 0.3, 0.97, 0.97, 0.97, 0.97, 0.97, 0.3),
    ),
}
