"""Ctrl-C and SIGTERM that stop a command wherever they land."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_TYPER_INTERRUPTED = 130
_AGAIN_AFTER_S = 0.02


@contextmanager
def stoppable() -> Iterator[None]:
    """Make the block end in KeyboardInterrupt after Ctrl-C or SIGTERM.

    Raising it once is not enough. Python drops an exception that is raised in a finaliser, and
    compiled libraries turn it into others. Both happen often while matplotlib draws.
    """
    asked, usual_hook = False, sys.unraisablehook

    def stop(*_: object) -> None:
        nonlocal asked
        asked = True
        raise KeyboardInterrupt

    def dropped(report: Any) -> None:
        if report.exc_type is KeyboardInterrupt:
            threading.Timer(_AGAIN_AFTER_S, _thread.interrupt_main, [signal.SIGTERM]).start()
        elif not asked:
            usual_hook(report)

    signal.signal(signal.SIGTERM, stop)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, stop)
    sys.unraisablehook = dropped
    try:
        yield
    except SystemExit as ending:
        if ending.code == _TYPER_INTERRUPTED:
            raise KeyboardInterrupt from None
        raise
    except Exception:
        if asked:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = usual_hook
