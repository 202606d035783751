"""Tables of the pole's place and of UT1, and how far each can be trusted at a date."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import erfa
import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Bools, Floats
from measurement.constants import DAY_S, EARTH_RATE_RAD_S
from measurement.environment.time import Epoch
from measurement.formats.iers import IersTable, read_sound_finals

_MJD_ZERO_JD = 2_400_000.5
GPS_ZERO_MJD = 44_244.0
_TAI_MINUS_GPS_S = 19.0
_TO_SI = np.array([erfa.DAS2R, erfa.DAS2R, 1.0])  # from the tables' x, y and UT1

# Sigmas, as x, y and UT1. docs/corrections.md gives their grounds.
_LEFT_OUT = _TO_SI * (4e-4, 4e-4, 2e-5)  # sub-daily tides, and the celestial pole's offsets
_BROADCAST = _TO_SI * (5e-4, 5e-4, 3e-4)
_DAILY_DRIFT = _TO_SI * (2e-3, 2e-3, 1e-3)  # away from a value that is held
_WHOLE_RANGE = _TO_SI * (0.15, 0.15, 1.0)
_BROADCAST_REACH_DAYS = 3.5


class OrientationSigma(NamedTuple):
    """How well the Earth's angle of rotation, as a time, and its pole are known."""

    ut1_s: float
    pole_rad: float  # on each of x and y


@dataclass(frozen=True, eq=False)
class EarthOrientation:
    """Daily values. They are linear between days, and hold beyond the ends."""

    mjd: Floats  # the modified Julian date of each day
    values: Floats  # (day, 3): the pole's x and y in radians, and UT1 - TAI in seconds
    sigmas: Floats  # of `values`, as the table states them
    predicted: Bools

    @classmethod
    def from_iers(cls, table: IersTable) -> Self:
        # The table's own steps give the leap seconds, as it may know of later ones than we do.
        values = table.values * _TO_SI
        values[1:, 2] -= np.cumsum(np.rint(np.diff(values[:, 2])))
        values[:, 2] -= _tai_minus_utc_s(table.mjd[0])
        return cls(table.mjd, values, table.sigmas * _TO_SI, table.predicted)

    @classmethod
    def from_broadcast(cls, records: Floats) -> Self:
        """From `Navigation.earth_orientation`: each day's median of what the near records give."""
        mjd = GPS_ZERO_MJD + records[:, 0] / DAY_S
        values, rates = records[:, 1:4] * _TO_SI, records[:, 4:] * _TO_SI
        # GPS's newer documents give UT1 less GPS time, and all the others UT1 - UTC.
        leaps_s = np.array([_tai_minus_utc_s(day) for day in mjd])
        values[:, 2] -= np.where(np.abs(values[:, 2]) > 1.5, _TAI_MINUS_GPS_S, leaps_s)
        days = np.unique(np.rint(mjd)[:, None] + np.arange(-3.0, 4.0))
        rows = [
            np.median((values + rates * age[:, None])[np.abs(age) <= _BROADCAST_REACH_DAYS], axis=0)
            for age in days[:, None] - mjd
        ]
        sigmas = np.tile(_BROADCAST, (len(days), 1))
        return cls(days, np.array(rows), sigmas, np.zeros(len(days), bool))

    def at(self, epoch: Epoch, t_s: ArrayLike = 0.0) -> list[Floats]:
        """The pole's x and y (rad) and UT1 - TAI (s), at GPS seconds after `epoch`."""
        mjd = _mjd(epoch, t_s)
        return [np.interp(mjd, self.mjd, column) for column in self.values.T]

    def days_beyond(self, epoch: Epoch) -> float:
        """How far `epoch` lies outside the table, or inside a hole in it."""
        gaps = self.mjd - _mjd(epoch)
        return max(float(np.abs(gaps).min()) - 0.5 * (gaps[0] <= 0.0 <= gaps[-1]), 0.0)

    def is_predicted(self, epoch: Epoch) -> bool:
        return bool(np.interp(_mjd(epoch), self.mjd, self.predicted) > 0.0)

    def sigma(self, epoch: Epoch) -> OrientationSigma:
        """The sigmas of UT1 and of the pole at a date, with what `itrs_to_gcrs` leaves out."""
        stated = [np.interp(_mjd(epoch), self.mjd, column) for column in self.sigmas.T]
        held = np.minimum(_DAILY_DRIFT * self.days_beyond(epoch), _WHOLE_RANGE)
        x, y, ut1 = np.linalg.norm([stated, held, _LEFT_OUT], axis=0).tolist()
        return OrientationSigma(ut1, max(x, y))

    def turned(self, rotation_rad: Floats) -> Self:
        """The table that also turns the Earth by a small vector, along the Earth-fixed axes."""
        x, y, z = rotation_rad
        return replace(self, values=self.values + np.array([-y, -x, z / EARTH_RATE_RAD_S]))

    def excerpt(self, first: Epoch, last: Epoch) -> IersTable:
        """The days that serve a span, as if they had been measured."""
        mjd = np.arange(math.floor(_mjd(first)) - 1.0, math.ceil(_mjd(last)) + 2.0)
        values = np.column_stack([np.interp(mjd, self.mjd, column) for column in self.values.T])
        values[:, 2] += [_tai_minus_utc_s(day) for day in mjd]
        return IersTable(mjd, values / _TO_SI, np.zeros_like(values), mjd < 0.0, {})


@cache
def installed_orientation() -> EarthOrientation:
    """The `finals2000A.all` that astropy installs. Its own reader takes far longer."""
    from astropy_iers_data import IERS_A_FILE  # type: ignore[import-untyped,unused-ignore]

    return EarthOrientation.from_iers(read_sound_finals(IERS_A_FILE))


def _mjd(epoch: Epoch, t_s: ArrayLike = 0.0) -> Floats:
    whole, fraction = epoch.tt_jd(t_s)
    return whole - _MJD_ZERO_JD + fraction


def _tai_minus_utc_s(mjd: float) -> float:
    year, month, day = map(int, erfa.jd2cal(_MJD_ZERO_JD, mjd)[:3])
    utc, tai = (Epoch.from_calendar(year, month, day, scale=scale) for scale in ("UTC", "TAI"))
    return utc - tai
