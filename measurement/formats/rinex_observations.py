"""Observations in RINEX 2 to 4, Hatanaka-compressed or not."""

from collections.abc import Iterator

import numpy as np

from measurement.arrays import Ints
from measurement.formats.lines import Lines, Part, fixed_points
from measurement.formats.rinex_epochs import Epochs, find_epochs
from measurement.formats.rinex_header import (
    RecordFormat,
    Station,
    layouts,
    one_station,
    time_system,
)
from measurement.formats.rows import OTHER_SYSTEMS, Rows, assemble
from measurement.formats.skips import CUT_SHORT
from measurement.formats.source import PathLike
from measurement.formats.stamps import offsets
from measurement.observations import Observations
from measurement.systems import LETTERS, frequency_hz

_BATCH_FIELDS = 2**15  # few enough to stay in the processor's cache


def read_rinex_observations(path: PathLike) -> tuple[Observations, Station]:
    """A file's observations of the known systems, and its station. The rest is counted."""
    return parse_rinex_observations(Lines.read(path, "rinex-observation"))


def parse_rinex_observations(lines: Lines) -> tuple[Observations, Station]:
    parts, found = lines.rinex_parts("O"), list[Rows]()
    times_ns: list[Ints] = [np.zeros(0, np.int64)]
    with lines.skipping():
        station = one_station(lines, parts)
        for part in parts:
            system = time_system(lines, part)
            for start, stop, layout in layouts(lines, part):
                body = _body(lines, part, start, stop, layout)
                epochs = find_epochs(lines, body, system, layout)
                earlier = sum(map(len, times_ns))
                found += [r._replace(tag=r.tag + earlier) for r in _read(lines, epochs, layout)]
                times_ns.append(epochs.ns)
    if not len(ns := np.concatenate(times_ns)):
        raise lines.skips.refusal("the file holds no observations")
    found = [Rows.join(found)]  # which frees the parts' memory
    return assemble(*offsets(ns), found[0], lines.skips), station


def _body(lines: Lines, part: Part, start: int, stop: int, layout: RecordFormat) -> Ints:
    """The rows of epochs and records. In version 2 a blank line can be part of a record.

    Editors drop a blank last line. It is put back if the record before also ends in a blank one.
    """
    if not layout.lines_each:
        return lines.filled(start, stop)
    above = len(lines) - 1 - layout.lines_each
    dropped = above > part.end and not lines[above].strip()
    return np.arange(start, min(stop, len(lines) - (lines.length[-1] == 0 and not dropped)))


def _read(lines: Lines, epochs: Epochs, layout: RecordFormat) -> Iterator[Rows]:
    letters = epochs.satellite.astype("U1")
    rows = epochs.record_row[:, None] + np.arange(layout.lines_each or 1)
    if len(rows) and rows[-1, -1] >= lines.last:
        _require_whole_end(lines, 0 if layout.lines_each else 3)
    for letter in map(chr, np.unique(letters.view(np.int32)).tolist()):
        its = np.flatnonzero(letters == letter)
        if letter not in LETTERS or (layout.lines_each and letter not in layout.types):
            lines.skips.unwanted(OTHER_SYSTEMS.get(letter, f"system {letter}"), len(its))
            continue
        if letter not in layout.types:
            fault = f"the header gives no usable types for {letter}: correct it"
            lines.require(rows[its, 0], np.zeros(len(its), bool), fault)
        size = _BATCH_FIELDS // len(layout.types.get(letter, "?"))
        batches = np.split(its, range(size, len(its), size))
        signals = [
            found for each in batches for found in _read_signals(lines, epochs, each, layout)
        ]
        sound = np.ones(len(rows), bool)
        sound[its] = lines.sound(rows[its])
        for found in signals:
            kept = found.where(sound[found.tag])
            of_epoch = epochs.of_record[kept.tag]
            lost_lock = kept.lost_lock | epochs.power_failed[of_epoch]
            yield kept._replace(tag=of_epoch, lost_lock=lost_lock)


def _require_whole_end(lines: Lines, start: int) -> None:
    """A last line that stops within the 14 columns of a number was cut."""
    line = lines[lines.last]
    unfinished = lines.last == len(lines) - 1
    cut = 0 < (len(line if unfinished else line.rstrip()) - start) % 16 < 14
    lines.require([lines.last], [not cut], CUT_SHORT)


def _read_signals(lines: Lines, epochs: Epochs, its: Ints, layout: RecordFormat) -> Iterator[Rows]:
    """The records `its`, of one system, signal by signal. Here `tag` is a record's index."""
    rows, names = epochs.record_row[its], epochs.satellite[its]
    system = str(names[0])[0]
    types = layout.types.get(system, [])
    spans = (rows[:, None] + np.arange(layout.lines_each or 1)).ravel()
    indent, each = (0, 5) if layout.lines_each else (3, len(types) or 1)
    cells = lines.chars(spans, indent, 16 * each).reshape(len(rows), -1)
    cells = cells[:, : 16 * len(types)].reshape(-1, 16)
    numbers, regular, flags = (
        column.reshape(len(rows), -1).T
        for column in (*fixed_points(cells[:, :14], 3), cells[:, 14])
    )
    for signal in sorted({name[1:] for name in types if name[0] in "CDLS"}):
        values = np.full((4, len(rows)), np.nan)
        indicator = np.zeros(len(rows), np.uint8)
        for quantity, name in enumerate(kind + signal for kind in "CDLS"):
            if name not in types:
                continue
            k = types.index(name)
            if not regular[k].all():
                numbers[k] = lines.fixed_point(rows + k // each, indent + 16 * (k % each), 14, 3)
            values[quantity] = numbers[k] / layout.scale(system, name)
            if name[0] == "L":
                indicator[:] = flags[k] & 0b111  # a blank has these bits clear, like a zero
        values[values == 0.0] = np.nan
        half_cycle = (indicator & 0b10 != 0) & np.isfinite(values[2])
        values[2, half_cycle] = np.nan
        lines.skips.unwanted("phase with a half-cycle ambiguity", int(half_cycle.sum()))
        seen = np.flatnonzero(np.isfinite(values).any(axis=0))
        if len(signal) == 2 and np.isfinite(frequency_hz(system, signal)):
            signals, slipped = np.full(len(seen), signal), indicator[seen] & 1 != 0
            yield Rows(its[seen], names[seen], signals, values[:, seen], slipped, rows[seen] + 1)
        else:
            lines.skips.unwanted("unknown signal", len(seen))
