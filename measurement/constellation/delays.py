"""Group delays: how much later than its satellite's clock each signal leaves."""

from collections.abc import Mapping

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.constants import L1_HZ
from measurement.constellation import table as column
from measurement.constellation.kepler import Messages, is_inav, of_system
from measurement.systems import BAND_HZ, BAND_NAMES, ionosphere_free_weights

SQUARED_RATIO = (L1_HZ / np.array(BAND_HZ)) ** 2  # (f1 / f)^2 for each band
_L1, _L5, _B1I, _B3I, _E5B = map(BAND_NAMES.index, ("L1", "L5", "B1I", "B3I", "E5b"))


def set_delays(
    segments: Floats, messages: Messages, civil_s: Mapping[str, tuple[float, float]]
) -> None:
    """Give each segment the delays of its message. `civil_s` is `Navigation.civil_delays_s`.

    A delay is (f1/f)^2 TGD (IS-GPS-200, 20.3.3.3.3.2), or the same with Galileo's BGD. Written as
    the delay on L1 plus the excess over it, it also serves a signal outside the clock's own pair.
    BeiDou's clock is B3I's. For want of a figure, B1C takes B1I's delay, and B2a takes B3I's.
    """
    usual_s, e5b_s = np.nan_to_num(messages["tgd_s"]), np.nan_to_num(messages["bgd_e5b_s"])
    first_s = np.where(is_inav(messages), e5b_s, usual_s)  # I/NAV's clock is for E1 and E5b
    pair_s = np.outer(usual_s, np.ones(len(BAND_HZ)))
    pair_s[:, _E5B] = np.where(e5b_s != 0.0, e5b_s, usual_s)
    delays_s, datum_s = first_s[:, None] + (SQUARED_RATIO - 1.0) * pair_s, first_s - usual_s

    beidou = of_system(messages, "C")
    delays_s[beidou] = np.outer(usual_s[beidou], np.isin(range(len(BAND_HZ)), (_L1, _B1I)))
    delays_s[beidou, _E5B] = e5b_s[beidou]
    datum_s[beidou] = ionosphere_free_weights(BAND_HZ[_B1I], BAND_HZ[_B3I])[0] * usual_s[beidou]

    segments[:, column.DELAYS], segments[:, column.DATUM] = delays_s, datum_s
    for name, pair in civil_s.items():
        for band, delay_s in zip((_L1, _L5), pair, strict=True):
            correct(segments, np.flatnonzero(messages["satellite"] == name), band, delay_s)


def correct(
    segments: Floats, rows: Ints, band: int, delay_s: Floats | float, measured: bool = True
) -> None:
    """Set one band's group delay in these rows of `segments`. NaN changes nothing.

    `measured` says that it was found on the band's own signal, and not scaled from another band's.
    """
    if np.isfinite(delay_s).all():
        segments[rows, column.DELAY + band] = delay_s
        others = segments[rows, column.CORRECTED].astype(int) & ~(1 << band)
        segments[rows, column.CORRECTED] = others | measured << band
