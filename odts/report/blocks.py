"""What a report is made of."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Table(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    text_columns: int = 1  # the rest are set to the right


class Image(NamedTuple):
    text: str
    png: bytes


class Listing(NamedTuple):
    text: str


class Good(str):
    """A cell to be shown as good news."""

    tone = "good"


class Bad(str):
    tone = "bad"


class Strong(str):
    tone = "strong"


class Noted(str):
    """A cell with small print under it."""

    note: str

    def __new__(cls, text: str, note: str = "") -> "Noted":
        cell = super().__new__(cls, text)
        cell.note = note
        return cell


def in_full(cells: Sequence[str]) -> list[str]:
    """A row with its small print in brackets, where it cannot stand underneath."""
    return [f"{cell} ({cell.note})" if isinstance(cell, Noted) else cell for cell in cells]


Block = str | Table | Image | Listing


def figure(value: float | None, missing: str = "-") -> str:
    """A number as text: three significant figures, or more for a large one."""
    if value is None:
        return missing
    if value == float("inf"):
        return "infinite"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e9 else f"{value:#.3g}"


def with_interval(value: float | None, interval: Sequence[float | None] | None) -> str:
    if value is None or interval is None:
        return figure(value)
    return Noted(figure(value), f"{figure(interval[0])} to {figure(interval[1], 'infinite')}")


def span(seconds: float | None) -> str:
    """A length of time as text, in seconds, minutes or hours."""
    if seconds is None:
        return "-"
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 3600:.2f} h" if seconds >= 3600 else f"{seconds / 60:.1f} min"


def percent(share: float | None) -> str:
    """A share as text. It is never rounded to 0% or to 100%."""
    if share is None:
        return "-"
    if 0.0 < share < 0.0005 or 0.9995 <= share < 1.0:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def listed(cases: Sequence[Mapping[str, Any]], most: int = 4) -> str:
    """The cases' labels as a phrase, such as "a, b and 3 more"."""
    labels = [case["label"] for case in cases[:most]]
    *first, last = labels + [f"{len(cases) - most} more"] * (len(cases) > most)
    return f"{', '.join(first)} and {last}" if first else str(last)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def passed(met: bool | None) -> str:
    return "-" if met is None else Good("pass") if met else Bad("fail")
