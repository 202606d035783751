"""What the commands show: a progress bar, tables, warnings and JSON."""

import json
import logging
import sys
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from measurement.formats.skips import InputWarning
from odts.report.blocks import figure
from odts.support.plugins import NOTICES
from odts.support.progress import Progress, silent


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("Starting (the first run also compiles, for half a minute)", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=stage, completed=done, total=total + 1
        )


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"note: {printable(record.getMessage())}", file=sys.stderr, flush=True)


@contextmanager
def showing_notices() -> Iterator[None]:
    """Print on standard error any warning about input, and any notice about a user's code."""

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if category is InputWarning:
            print(f"warning: {printable(str(message))}", file=sys.stderr, flush=True)
        else:
            usual(message, category, *rest, **more)

    NOTICES.addHandler(handler := _Notices())
    NOTICES.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            usual, warnings.showwarning = warnings.showwarning, show
            yield
    finally:
        NOTICES.removeHandler(handler)


def printable(text: str) -> str:
    """Text without the control characters that would steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding))


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]], numeric: bool = True) -> None:
    """Aligned columns. With `numeric`, all but the first are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = [
            cell.rjust(width) if numeric and i else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        say(("  " + "   ".join(cells)).rstrip())


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(
            textwrap.fill(
                f"warning: {warning}",
                100,
                subsequent_indent="  ",
                break_on_hyphens=False,
                break_long_words=False,
            )
        )


def number(value: float | None, unit: str = "") -> str:
    """Three significant figures, or more for a large number; a dash for an unknown one."""
    return "-" if value is None else f"{figure(value)} {unit}".rstrip()
