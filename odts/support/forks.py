"""Writing several files at once, in copies of this process that share its memory."""

import ctypes
import mmap
import os
import signal
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress

from odts.support.progress import Progress, silent
from odts.support.workers import usable_cores

Tasks = Mapping[str, Callable[[], object]]  # each by the name of its stage
NO_TASKS: Tasks = {}

_MOST_PROCESSES = 4
_FREE, _TAKEN, _DONE = range(3)


def side_by_side(tasks: Tasks, progress: Progress = silent) -> None:
    """Do every task. The first is done here, and the rest on any core.

    A task may be done twice, and only the files that it writes are kept. One that fails in a copy
    is done again here, so that its error reaches the caller.
    """
    status, copies = mmap.mmap(-1, len(tasks) + 1), list[int]()  # which they all share

    def work(wanted: Callable[[int], bool], report: Progress) -> None:
        for k, (stage, task) in enumerate(tasks.items()):
            if wanted(k):
                status[k] = _TAKEN
                report(stage, 0, 1)
                task()
                status[k] = _DONE

    try:
        for _ in range(min(usable_cores(), len(tasks), _MOST_PROCESSES) - 1 if _can_fork() else 0):
            copies += _in_a_copy(lambda: work(lambda k: k > 0 and status[k] == _FREE, silent))
        work(lambda k: status[k] == _FREE, progress)
        while copies:
            os.waitpid(copies[-1], 0)
            copies.pop()
    finally:
        for copy in copies:
            os.kill(copy, signal.SIGKILL)
            os.waitpid(copy, 0)
    work(lambda k: status[k] != _DONE, progress)


def _can_fork() -> bool:
    """A lock that another thread holds is never freed in a copy. None needs the progress bar's."""
    others = [each for each in threading.enumerate() if each is not threading.current_thread()]
    waited_for = sys.platform == "linux" and signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL
    return waited_for and all(type(each).__module__.startswith("rich.") for each in others)


def _in_a_copy(function: Callable[[], None]) -> list[int]:
    """The copy's process number, or none if there is no room for it."""
    with suppress(AttributeError):  # glibc keeps freed memory, which we need not hold meanwhile
        ctypes.CDLL(None).malloc_trim(0)
    try:
        if number := os.fork():
            return [number]
    except OSError:
        return []
    try:
        sys.stderr = os.fdopen(2, "w", 1)  # the progress bar takes over the usual one
        function()
    finally:
        os._exit(0)
