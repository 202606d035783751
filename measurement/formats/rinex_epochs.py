"""Finding the epochs of a RINEX observation file, and the lines of each satellite's record.

An epoch's first line, its head, is recognised by its form, not by counting from the one before. So
damage stays in its own epoch. A name that ends in 2 is for RINEX 2, and one in 3 for RINEX 3 and 4.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from measurement.arrays import Bools, Ints
from measurement.formats.lines import SPACE, Lines
from measurement.formats.rinex_header import RecordFormat
from measurement.formats.skips import CUT_SHORT
from measurement.formats.stamps import full_years

_POWER_FAILURE, _SLIP_RECORDS = 1, 6
_EVENTS = {2: "start of the antenna's motion", 3: "move to a new site"}  # by flag; or "event"
_SHIFTED = re.compile(r" *>(?:(?: *[0-9.]+(?= )){6})? +([0-9]) +([0-9]{1,3})(?: .*)?")
_NO_EPOCH = "it belongs to no epoch: restore the epoch's line, or correct its count"


class Epochs(NamedTuple):
    """The sound epochs of measurements, and their satellites' records."""

    row: Ints
    ns: Ints  # GPS time
    power_failed: Bools
    of_record: Ints  # per record: an index into the three above
    record_row: Ints  # its first line
    satellite: NDArray[np.str_]


def find_epochs(lines: Lines, body: Ints, time_system: str, layout: RecordFormat) -> Epochs:
    labelled, lines_each = lines.labelled(body), layout.lines_each
    is_head = (_is_head_2(lines, body) if lines_each else _is_head_3(lines, body)) & ~labelled
    heads, rest = body[is_head], body[~is_head & ~labelled]
    flag, count = _flags_and_counts(lines, heads, bool(lines_each))
    measured = flag <= _POWER_FAILURE
    dated = heads[measured & (flag >= 0)]
    widths = (3 if lines_each else 5, 3, 3, 3, 3, 11)
    dates = lines.dates(dated, 0 if lines_each else 1, widths)
    ns = np.zeros(len(heads), np.int64)
    ns[measured & (flag >= 0)] = lines.times_ns(dated, full_years(dates), time_system)
    _count_events(lines, heads, flag, count, body[~is_head])

    sound = measured & lines.sound(heads, "epoch")
    sound[sound] = lines.in_place(heads[sound], ns[sound])
    if lines_each:
        found = _records_2(lines, heads, count, sound, rest, len(layout.types["G"]))
    else:
        found = _records_3(lines, heads, count, sound, rest)
    of_head, rows, names = found
    number = np.cumsum(sound) - 1
    return Epochs(heads[sound], ns[sound], flag[sound] == 1, number[of_head], rows, names)


def _is_head_3(lines: Lines, body: Ints) -> Bools:
    start = lines.chars(body, 0, 2)
    return np.asarray((start[:, 0] == ord(">")) | (start == [SPACE, ord(">")]).all(axis=1))


def _is_head_2(lines: Lines, body: Ints) -> Bools:
    """Which lines are heads. Columns 27 and 28 are blank in one, and a date or flag is there."""
    found = np.zeros(len(body), bool)
    maybe = np.flatnonzero((lines.words(body, 26, 2) == b"  ") & (lines.length[body] > 28))
    chars = lines.chars(body[maybe], 0, 29)
    digit, blank = chars - np.uint8(ord("0")) < 10, chars == SPACE
    dated = digit[:, [2, 5, 8]].all(axis=1) & blank[:, [3, 6, 9]].all(axis=1)
    found[maybe] = dated | (blank[:, :28].all(axis=1) & digit[:, 28])
    return found


def _flags_and_counts(lines: Lines, heads: Ints, version_2: bool) -> tuple[Ints, Ints]:
    """Each head's epoch flag, or -1 if it cannot be read, and its count of records.

    An event with no records may have no count.
    """
    cells, which = np.unique(lines.words(heads, 26 if version_2 else 29, 7), return_inverse=True)
    form = rb"  ([0-9 ])( *[0-9]+|   )" + (rb"." if version_2 else rb" ")
    matches = (re.fullmatch(form, cell.ljust(7, b"?")) for cell in cells.tolist())
    pairs = [(int(m[1].strip() or 0), int(m[2].strip() or -1)) if m else (-1, 0) for m in matches]
    flag, count = np.array(pairs, np.int64).reshape(-1, 2)[which].T
    flag[(count < 0) & ~_is_event(flag)] = -1
    for k in [] if version_2 else np.flatnonzero(flag < 0):
        if match := _SHIFTED.fullmatch(lines[heads[k]]):
            flag[k], count[k] = int(match[1]), int(match[2])
    lines.require(heads, flag >= 0, "its flag and count cannot be read: correct them")
    return flag, count.clip(0)


def _is_event(flag: Ints) -> Bools:
    """Flags that no version defines yet are events too, as their records are to be passed over."""
    return np.asarray((flag > _POWER_FAILURE) & (flag != _SLIP_RECORDS))


def _count_events(lines: Lines, heads: Ints, flag: Ints, count: Ints, others: Ints) -> None:
    lines.skips.unwanted("record of a repaired slip", int(count[flag == _SLIP_RECORDS].sum()))
    bounds = np.append(np.searchsorted(others, heads), len(others))
    for k in np.flatnonzero(_is_event(flag)):
        lines.skips.unwanted(_EVENTS.get(int(flag[k]), "event"))
        its = others[bounds[k] : bounds[k + 1]]
        lines.require(
            [heads[k]],
            [len(its) >= count[k] and not any(lines[row].strip() for row in its[count[k] :])],
            "an event has other than the lines that it counts: correct it",
        )


_Found = tuple[Ints, Ints, NDArray[np.str_]]  # per record: its head's index, its row, its satellite


def _records_3(lines: Lines, heads: Ints, count: Ints, sound: Bools, rest: Ints) -> _Found:
    """The records of the sound epochs. Each names its own satellite.

    Those past an epoch's count are dropped: they may belong to a next epoch whose head is lost.
    """
    owner = np.searchsorted(heads, rest) - 1
    wanted = np.append(sound, True)[owner]
    rest, owner = rest[wanted], owner[wanted]
    names = lines.satellites(rest, lines.chars(rest, 0, 3))
    named = lines.sound(rest)
    present = np.bincount(owner + 1, minlength=len(heads) + 1)[1:]
    for k in np.flatnonzero(sound & (present < count)):
        at_end = heads[k] + present[k] >= lines.last
        fault = CUT_SHORT if at_end else "it counts more satellites than follow: correct it"
        lines.skips.damaged(heads[k] + 1, fault, "count")
    rest, owner, names = rest[named], owner[named], names[named]
    nth = np.arange(len(rest)) - np.searchsorted(rest, np.append(heads, 0))[owner]
    counted = nth < np.append(count, 0)[owner]
    for row in rest[~counted].tolist():
        lines.skips.damaged(row + 1, _NO_EPOCH)
    return owner[counted], rest[counted], names[counted]


def _records_2(
    lines: Lines, heads: Ints, count: Ints, sound: Bools, rest: Ints, fields: int
) -> _Found:
    """The records of the sound epochs, which are matched to satellites by their order alone.

    So an epoch with a line too many or too few is cleared in `sound`. But if more than a record's
    lines are left over, it is the next epoch that has lost its head.
    """
    lines_each = -(-fields // 5)
    more_names = (count - 1).clip(0) // 12
    needed = more_names + count * lines_each
    bounds = np.append(np.searchsorted(rest, heads), len(rest))
    spare = np.diff(bounds) - needed
    whole = (spare == 0) | (spare > lines_each)
    for row in rest[: bounds[0]][~lines.blank(rest[: bounds[0]])][:1]:
        lines.skips.damaged(row + 1, _NO_EPOCH, "epoch")
    spaced = (spare[:-1] > 0).sum() > len(heads) / 2  # by blank lines
    for k in np.flatnonzero(sound & (spare > 0)):
        blank = lines.blank(rest[bounds[k] : bounds[k + 1]])
        if not blank[needed[k] :].all():
            for row in rest[bounds[k] + needed[k] :][: int(whole[k])]:
                lines.skips.damaged(row + 1, _NO_EPOCH, "epoch")
        elif not whole[k]:  # either a blank line follows, or a line has pushed one out
            firsts = np.arange(more_names[k], needed[k], lines_each)
            lasts = (lines[row].rstrip() for row in rest[bounds[k] + firsts + lines_each - 1])
            narrow = all(len(line) <= 16 * (fields - 5 * lines_each + 5) for line in lasts)
            would_show = fields % 5 or lines_each == 1
            expected = spaced or k == len(heads) - 1
            whole[k] = narrow and not blank[firsts].any() and (would_show or expected)
    if len(heads) and spare[-1] < 0 and np.append(heads[-1], rest)[-1:] >= lines.last:
        lines.require(heads[-1:], [False], CUT_SHORT)
    lines.require(heads, whole, "it has other than the lines that it counts: restore them")

    of_head = np.repeat(np.arange(len(heads)), count * (sound & whole))
    nth = np.arange(len(of_head)) - np.searchsorted(of_head, of_head)
    name_rows = np.where(nth < 12, heads[of_head], rest[(bounds[of_head] + nth // 12 - 1).clip(0)])
    listed = np.pad(lines.chars(name_rows, 32, 36), ((0, 0), (0, 3)), constant_values=SPACE)
    listed = listed.reshape(-1, 13, 3)
    names = lines.satellites(heads[of_head], listed[np.arange(len(nth)), nth % 12])
    last = np.flatnonzero(nth == count[of_head] - 1)
    unlisted = (listed[last, nth[last] % 12 + 1] == SPACE).all(axis=1)
    lines.require(heads[of_head[last]], unlisted, "it lists more than it counts: correct it")
    sound[sound] = lines.sound(heads[sound], "epoch")
    kept = sound[of_head]
    rows = rest[bounds[of_head] + more_names[of_head] + nth * lines_each]
    return of_head[kept], rows[kept], names[kept]
