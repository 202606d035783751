"""What a receiver reports, whether simulated or read from a file."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Bools, Floats, Ints
from measurement.environment.time import Epoch
from measurement.errors import InputError

SAME_TIME_S = 1e-6
_EPOCHS_AT_ONCE = 2_000
_VALUES = "pseudorange_m", "doppler_hz", "phase_cycles", "cn0_dbhz"
SIGNAL = np.dtype(
    [
        *((name, "f8") for name in _VALUES),
        ("satellite", "i2"),
        ("signal", "i2"),
        ("lost_lock", "?"),
    ],
    align=True,
)


class Reading(NamedTuple):
    """One value from a sensor other than the GNSS receiver."""

    sensor: str
    t_s: float  # GPS time after the epoch
    value: float
    channel: int = 0  # which of the sensor's values it is


class Measurements(NamedTuple):
    """What a receiver reports at one epoch, with other sensors' readings since the one before."""

    epoch: Epoch
    t_s: float  # the receiver clock's reading after `epoch`
    satellites: tuple[str, ...]
    signals: tuple[str, ...]
    rows: NDArray[np.void]  # of SIGNAL, whose fields are the columns of `Observations`
    readings: tuple[Reading, ...] = ()
    switched_on: bool = False  # the receiver has started afresh, so its clock is a new one

    @classmethod
    def of(
        cls,
        epoch: Epoch,
        t_s: float,
        signals: Mapping[tuple[str, str], Mapping[str, float]],
        readings: Iterable[Reading] = (),
    ) -> Self:
        """From `{("G05", "1C"): {"pseudorange_m": ..., "cn0_dbhz": ...}}`.

        The other keys are `doppler_hz`, `phase_cycles` and `lost_lock`. Any may be left out.
        """
        names, codes = (tuple(sorted({key[i] for key in signals})) for i in (0, 1))
        rows = np.zeros(len(signals), SIGNAL)
        for k, (name, code) in enumerate(sorted(signals)):
            given = dict(signals[name, code])
            values = [given.pop(field, np.nan) for field in _VALUES]
            rows[k] = *values, names.index(name), codes.index(code), given.pop("lost_lock", False)
            if given:
                raise InputError(
                    f"{name} {code} has an unknown key {next(iter(given))!r}: use "
                    f"{', '.join(_VALUES)} or lost_lock"
                )
        return cls(epoch, float(t_s), names, codes, rows, tuple(readings))

    def counted_from(self, epoch: Epoch) -> Self:
        """A copy, with times after another epoch."""
        shift_s = self.epoch - epoch
        readings = tuple(each._replace(t_s=each.t_s + shift_s) for each in self.readings)
        return self._replace(
            epoch=epoch, t_s=self.t_s + shift_s, rows=self.rows.copy(), readings=readings
        )


@dataclass(frozen=True)
class Observations:
    """One row for each signal at each epoch. A missing value is NaN.

    Rows `offset[k]:offset[k + 1]` belong to epoch `k`, sorted by satellite and then signal. Signs
    are RINEX's: phase grows with range, and Doppler is positive on approach.
    """

    epoch: Epoch
    tag_s: Floats  # per epoch: the receiver clock's reading after `epoch`, strictly increasing
    offset: Ints  # int64, one more than there are epochs
    satellites: tuple[str, ...]  # sorted names such as "E11" and "G05"
    signals: tuple[str, ...]  # sorted RINEX 3 band and attribute, such as "1C" and "5Q"
    satellite: Ints  # per row, int16: an index into `satellites`
    signal: Ints  # per row, int16: an index into `signals`
    pseudorange_m: Floats
    doppler_hz: Floats
    phase_cycles: Floats
    cn0_dbhz: Floats
    lost_lock: Bools  # the phase may have slipped since this signal's previous row
    skipped: Mapping[str, int] = field(default_factory=dict)  # what a reader left out, by reason
    readings: tuple[Reading, ...] = ()  # in order of time
    switch_on_s: tuple[float, ...] = ()  # the first tag of each recording after the first

    def epochs(self, numbers: range | None = None) -> Iterator[Measurements]:
        """Every epoch in turn, empty ones too; or those with these `numbers`."""
        numbers = range(len(self.tag_s)) if numbers is None else numbers
        epoch, satellites, signals = self.epoch, self.satellites, self.signals
        for first in range(0, len(numbers), _EPOCHS_AT_ONCE):
            rows, offset = self.rows_of(some := numbers[first : first + _EPOCHS_AT_ONCE])
            tags_s = self.tag_s[some.start : some.stop].tolist()
            for k, t_s, (low, high) in zip(some, tags_s, pairwise(offset.tolist()), strict=True):
                readings, afresh = self.readings_due.get(k, ()), t_s in self.switch_on_s
                yield Measurements(
                    epoch, t_s, satellites, signals, rows[low:high], readings, afresh
                )

    @cached_property
    def readings_due(self) -> dict[int, tuple[Reading, ...]]:
        """The readings, by the number of the first epoch that is not earlier."""
        due: dict[int, tuple[Reading, ...]] = {}
        places = np.searchsorted(self.tag_s, [each.t_s - SAME_TIME_S for each in self.readings])
        for k, reading in zip(places.tolist(), self.readings, strict=True):
            due[k] = (*due.get(k, ()), reading)
        return due

    def rows_from(self, first: int, count: int) -> tuple[NDArray[np.void], Ints]:
        """About `count` rows, in whole epochs from `first`, as `rows_of` gives them."""
        end = int(np.searchsorted(self.offset, self.offset[first] + count))
        return self.rows_of(range(first, min(end, first + count, len(self.tag_s))))

    def rows_of(self, epochs: range) -> tuple[NDArray[np.void], Ints]:
        """The rows of some consecutive epochs as SIGNAL records, and their offsets."""
        offset = self.offset[epochs.start : epochs.stop + 1]
        rows = np.empty(offset[-1] - offset[0], SIGNAL)
        for name in SIGNAL.names or ():
            rows[name] = getattr(self, name)[offset[0] : offset[-1]]
        return rows, offset - offset[0]

    def row_epochs(self) -> Ints:
        """Each row's index into `tag_s`."""
        return np.repeat(np.arange(len(self.tag_s)), np.diff(self.offset))

    def part(self, first: int, end: int) -> Self:
        """The epochs from `first` up to `end`."""
        rows, tag_s = slice(self.offset[first], self.offset[end]), self.tag_s[first:end]
        return replace(
            self,
            tag_s=tag_s,
            offset=self.offset[first : end + 1] - rows.start,
            readings=tuple(each for each in self.readings if tag_s[0] <= each.t_s <= tag_s[-1]),
            switch_on_s=tuple(t_s for t_s in self.switch_on_s if tag_s[0] < t_s <= tag_s[-1]),
            **{name: getattr(self, name)[rows] for name in SIGNAL.names or ()},
        )

    def counted_from(self, epoch: Epoch) -> Self:
        """The same, with times after another epoch."""
        shift_s = self.epoch - epoch
        return replace(
            self,
            epoch=epoch,
            tag_s=self.tag_s + shift_s,
            readings=tuple(each._replace(t_s=each.t_s + shift_s) for each in self.readings),
            switch_on_s=tuple(t_s + shift_s for t_s in self.switch_on_s),
        )

    def where(self, keep: Bools) -> Self:
        """The chosen rows. Every epoch stays, even if it is left empty."""
        return replace(
            self,
            offset=np.concatenate([[0], np.cumsum(keep)])[self.offset],
            satellite=self.satellite[keep],
            signal=self.signal[keep],
            pseudorange_m=self.pseudorange_m[keep],
            doppler_hz=self.doppler_hz[keep],
            phase_cycles=self.phase_cycles[keep],
            cn0_dbhz=self.cn0_dbhz[keep],
            lost_lock=self.lost_lock[keep],
        )


def joined(recordings: Sequence[Observations]) -> Observations:
    """Recordings that follow one another, as one. The receiver is switched on anew for each."""
    first, *later = parts = [each.counted_from(recordings[0].epoch) for each in recordings]
    if not later:
        return first
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in parts])
        for name in ("tag_s", *_VALUES, "lost_lock")
    }
    for index, listed in ("satellite", "satellites"), ("signal", "signals"):
        names = columns[listed] = tuple(
            sorted({n for each in parts for n in getattr(each, listed)})
        )
        places = [np.array([*map(names.index, getattr(each, listed))], np.int16) for each in parts]
        columns[index] = np.concatenate(
            [place[getattr(each, index)] for place, each in zip(places, parts, strict=True)]
        )
    return replace(
        first,
        offset=np.cumsum(np.concatenate([[0], *(np.diff(each.offset) for each in parts)])),
        skipped=sum((Counter(each.skipped) for each in parts), Counter[str]()),
        switch_on_s=tuple(float(each.tag_s[0]) for each in later),
        **columns,
    )
