"""Group delays from a file of code biases."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Floats, Ints
from measurement.constellation import fitting
from measurement.constellation import table as column
from measurement.constellation.delays import SQUARED_RATIO, correct
from measurement.constellation.table import Transmitters
from measurement.formats.bias_sinex import CodeBiases
from measurement.systems import (
    BAND_HZ,
    BAND_NAMES,
    SYSTEMS,
    band_index,
    ionosphere_free_weights,
    signal_on,
    system_index,
)

_MILITARY = "WPY"  # of GPS, whose clocks refer to these codes and not to the civil ones


def with_biases(
    transmitters: Transmitters, biases: CodeBiases, tracked: Iterable[tuple[str, str]] = ()
) -> Transmitters:
    """The same orbits and clocks, with these biases as their group delays wherever there are any.

    A band has one delay. It is for the first signal on it in `tracked`, which holds pairs such as
    ("G05", "2W"), or else for the band's usual signal.
    """
    segments, owner = transmitters.table.segments.copy(), transmitters.owners()
    records, shift_s = biases.biases, biases.epoch - transmitters.epoch
    t_s = segments[:, [column.BEGIN, column.END]].mean(axis=1)
    wanted = {(name, band_index(name, code)): code for name, code in reversed(list(tracked))}
    served = np.zeros(len(segments), bool)
    for k in np.unique(owner):
        name, rows = transmitters.satellites[k], np.flatnonzero(owner == k)
        own, at_s = records[records["satellite"] == name], t_s[rows, None] - shift_s
        valid = (own["begin_s"] <= at_s) & (at_s < own["end_s"])
        changes = np.flatnonzero(np.diff(valid, axis=0).any(axis=1)) + 1
        for part in np.split(np.arange(len(rows)), changes):
            by_code = _by_code(name, own[valid[part[0]]])
            _apply(segments, rows[part], name, by_code, wanted)
            served[rows[part]] = bool(by_code)
    if not served.any():
        held_s = np.concatenate([records["begin_s"], records["end_s"]]).clip(0.0, 7e9) + shift_s
        raise fitting.no_cover("code biases", transmitters.epoch, held_s, t_s.min(), t_s.max())
    complete = transmitters.has_group_delays or bool(served.all())
    return replace(transmitters.with_segments(segments), has_group_delays=complete)


def _by_code(satellite: str, records: NDArray[Any]) -> dict[str, float]:
    """Each code's bias, in seconds.

    If the file has only differences between codes, they are made absolute by the rule that the
    ionosphere-free combination of the clock's own two codes has no bias.
    """
    rows = records[["signal", "against", "bias_s"]].tolist()
    known = {"": 0.0} | {signal: bias_s for signal, against, bias_s in rows if not against}
    relative = len(known) == 1
    if relative:
        known = {_clock_codes(satellite, [code for row in rows for code in row[:2]])[0]: 0.0}
    for signal, against, bias_s in rows * 4:  # a chain of differences is never longer
        if against in known:
            known.setdefault(signal, known[against] + bias_s)
        elif signal in known:
            known[against] = known[signal] - bias_s
    known.pop("", None)
    if not relative:
        return known
    pair = _clock_codes(satellite, known)
    if "" in pair:
        return {}
    weights = ionosphere_free_weights(*(BAND_HZ[band_index(satellite, code)] for code in pair))
    datum_s = sum(weight * known[code] for weight, code in zip(weights, pair, strict=True))
    return {code: bias_s - datum_s for code, bias_s in known.items()}


def _clock_codes(satellite: str, codes: Iterable[str]) -> list[str]:
    """Among `codes`, the two that the satellite's clock refers to. A missing one is empty."""
    bands = map(BAND_NAMES.index, SYSTEMS[system_index(satellite)].clock_bands)
    usual = [signal_on(satellite, band).code for band in bands]
    return [_nearest(satellite, u[0] + "W" if satellite[0] == "G" else u, codes) for u in usual]


def _nearest(satellite: str, code: str, codes: Iterable[str]) -> str:
    """`code` if it is there, or else one that is sent with it; empty if there is none."""

    def kind(its: str) -> tuple[int, bool]:
        return band_index(satellite, its), satellite[0] == "G" and its[1:] in _MILITARY

    alike = [its for its in codes if kind(its) == kind(code)]
    return code if code in alike else min(alike, default="")


def _apply(
    segments: Floats,
    rows: Ints,
    satellite: str,
    by_code: dict[str, float],
    wanted: dict[tuple[str, int], str],
) -> None:
    """Write one satellite's biases into these rows of `segments`, as their group delays."""
    datum_s, system = segments[rows, column.DATUM], SYSTEMS[system_index(satellite)]
    # A band that the file lacks is scaled from the file's own L1, whose origin is not TGD's.
    first = _clock_codes(satellite, by_code)[0] if system.clock_bands[0] == "L1" else ""
    for name, signal in system.signals.items():
        band = BAND_NAMES.index(name)
        if code := _nearest(satellite, wanted.get((satellite, band), signal.code), by_code):
            correct(segments, rows, band, datum_s + by_code[code])
        elif first:
            correct(segments, rows, band, datum_s + SQUARED_RATIO[band] * by_code[first], False)
