"""The one rule of every reader, and its record of what was left out.

A blemish that leaves the meaning certain is read through. A record that cannot be trusted is
skipped, counted and named by its line. A file is refused only if it is ambiguous or of no use.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import SequenceMatcher
from pathlib import Path

from measurement.errors import InputError
from measurement.formats.source import PathLike

CUT_SHORT = "the file is truncated: copy or download it again"
TWO_VALUES = "another record gives other values for this satellite and time: remove one"
_DAMAGED, _NOT_READ = "damaged ", "(not read: "
_MOST_NAMED = 5
_MOST_REASONS = 40

_notes = ContextVar[list[str] | None]("notes", default=None)


class InputWarning(UserWarning):
    """Part of a file was skipped, or a file is not the best, and no result can carry the news."""


class Skips:
    """What the reader of one file leaves out. `counts()` becomes the `skipped` of its result."""

    def __init__(self, path: PathLike, unit: str = "line") -> None:
        self.path, self._unit = path, unit
        self._unwanted = Counter[str]()
        self._damaged: dict[tuple[str, str], list[int]] = {}
        self._first: str | None = None

    def unwanted(self, reason: str, count: int = 1) -> None:
        """Count sound records that are not used, such as another system's."""
        known = reason in self._unwanted or len(self._unwanted) < _MOST_REASONS
        self._unwanted[reason if known else "more of other kinds"] += count

    def damaged(self, line: int, fault: str, what: str = "record") -> None:
        """Count one `what` that cannot be trusted. `fault` is a cause, or "cause: cure"."""
        self._first = self._first or f"{self._unit} {line}: {fault}"
        kind = what, fault.partition(": ")[0]
        if kind not in self._damaged and len(self._damaged) >= _MOST_REASONS:
            kind = "record", "other faults"
        self._damaged.setdefault(kind, []).append(int(line))

    def counts(self) -> dict[str, int]:
        """Such as {"GLONASS": 12, "damaged record (a.sp3, lines 31, 40: no such date)": 2}.

        Within `taking_notes`, the file's faults are noted as well.
        """
        counts = dict(+self._unwanted)
        for (what, cause), lines in self._damaged.items():
            distinct = sorted(set(lines))
            named = ", ".join(map(str, distinct[:_MOST_NAMED]))
            more = " and more" * (len(distinct) > _MOST_NAMED)
            where = f"{Path(self.path).name}, {self._unit}{'s' * (len(distinct) > 1)} {named}"
            counts[f"{_DAMAGED}{what} ({where}{more}: {cause})"] = len(lines)
        if _notes.get() is not None:
            self._note(counts)
        return counts

    def warn(self) -> None:
        """Tell of the file's faults, for a reader whose result has no `skipped`."""
        self._note(self.counts())

    def _note(self, counts: Mapping[str, int]) -> None:
        for sentence in skip_notes(Path(self.path).name, damage(counts)):
            note(sentence)

    def require_few(self, sound: int, least: int = 1) -> None:
        """Refuse a table if more than one row, and over a tenth of its rows, are damaged.

        A column is then likely to mean something else, in the `sound` rows too. Also refuse a table
        with any damage if fewer than `least` rows are sound.
        """
        count = sum(map(len, self._damaged.values()))
        if count > (max(1.0, (count + sound) / 10.0) if sound >= least else 0):
            raise self.refusal(f"{count:,} of {count + sound:,} rows cannot be used")

    def refusal(self, lack: str, cure: str = "give another file") -> InputError:
        """The error for a file of which nothing is left. It blames the first damage, if any."""
        if self._first:
            return InputError(f"{self.path}, {self._first} ({lack})")
        left_out = f" (left out: {described(self._unwanted)})" if +self._unwanted else ""
        return InputError(f"{self.path}: {lack}{left_out}: {cure}")


@contextmanager
def taking_notes() -> Iterator[list[str]]:
    """Gather a sentence on each file that is read with a fault, however deep in the block.

    If the block ends in an InputError, they are added to it, as one of them may be its cause.
    """
    token = _notes.set(notes := list[str]())
    try:
        yield notes
    except InputError as error:
        error.args = ("\n".join([str(error), *notes]),)
        raise
    finally:
        _notes.reset(token)


def note(sentence: str) -> None:
    """Tell whoever is `taking_notes`, or else warn."""
    if (notes := _notes.get()) is None:
        warnings.warn(sentence, InputWarning, stacklevel=2)
    elif sentence not in notes:
        notes.append(sentence)


def passed_over(what: str, name: str, known: Iterable[str]) -> str:
    """The reason under which to count a column or key that is not read. It names the nearest."""
    name = name[:40]
    nearest = max(known, key=lambda its: SequenceMatcher(None, name.lower(), its.lower()).ratio())
    return f"{what} {name!r} {_NOT_READ}the nearest known is {nearest})"


def merged(*skipped: Mapping[str, int]) -> dict[str, int]:
    """The counts of several files as one."""
    return dict(sum(map(Counter, skipped), Counter[str]()))


def damage(skipped: Mapping[str, int]) -> dict[str, int]:
    """The counts that show faults in the file: damaged records, and names that are not known."""
    return {k: count for k, count in skipped.items() if k.startswith(_DAMAGED) or _NOT_READ in k}


def unused(skipped: Mapping[str, int]) -> dict[str, int]:
    """The counts of sound records that were not wanted. Unlike `damage`, they give no warning."""
    return {reason: count for reason, count in skipped.items() if not damage({reason: count})}


def described(skipped: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in skipped.items() if count)


def skip_notes(source: object, skipped: Mapping[str, int]) -> list[str]:
    """A sentence for a run's warnings, or none if nothing was skipped in `source`."""
    text = described(skipped)
    where = "" if f"({source}, " in text else f" in {source}"
    return [f"Skipped{where}: {text}."] if text else []
