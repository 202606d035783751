"""Several tasks at once, in copies of this process that share its memory."""

import ctypes
import mmap
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from odts.support.progress import Progress, silent
from odts.support.workers import Answer, usable_cores

Tasks = Mapping[str, Callable[[], object]]  # each by the name of its stage
NO_TASKS: Tasks = {}

_MOST_PROCESSES = 4


def side_by_side(
    tasks: Mapping[str, Callable[[], Answer]], progress: Progress = silent, safe: bool = True
) -> list[Answer]:
    """What each task gives, in order. The first is done here, and the rest on any core if `safe`.

    A task may be done twice, and only its answer and the files that it writes are kept. One that
    fails in a copy is done again here, so that its error reaches the caller.
    """
    taken = mmap.mmap(-1, max(len(tasks), 1))  # a flag for each task, which every process sees
    answers: dict[int, Answer] = {}

    def work(wanted: Callable[[int], bool], report: Progress) -> None:
        for k, (stage, task) in enumerate(tasks.items()):
            if wanted(k):
                taken[k] = True
                report(stage, k, len(tasks))
                answers[k] = task()

    def assist() -> dict[int, Answer]:
        work(lambda k: k > 0 and not taken[k], silent)
        return answers

    count = min(usable_cores(), len(tasks), _MOST_PROCESSES) if safe and _can_fork() else 1
    with ExitStack() as copies:
        pipes = [copies.enter_context(_in_a_copy(assist)) for _ in range(count - 1)]
        work(lambda k: not taken[k], progress)
        for pipe in pipes:
            with suppress(EOFError, pickle.UnpicklingError):  # the copy failed
                answers.update(pickle.load(pipe))
    work(lambda k: k not in answers, progress)
    return [answers[k] for k in range(len(tasks))]


def _can_fork() -> bool:
    """A lock that another thread holds is never freed in a copy. None needs the progress bar's."""
    others = [each for each in threading.enumerate() if each is not threading.current_thread()]
    waited_for = sys.platform == "linux" and signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL
    return waited_for and all(type(each).__module__.startswith("rich.") for each in others)


@contextmanager
def _in_a_copy(function: Callable[[], object]) -> Iterator[IO[bytes]]:
    """A pipe with the function's pickled answer, or nothing. The copy ends with the block."""
    with suppress(AttributeError):  # glibc keeps freed memory, which we need not hold meanwhile
        ctypes.CDLL(None).malloc_trim(0)
    (reading, writing), copy = os.pipe(), None
    try:
        with suppress(OSError):  # there is no room for it
            copy = os.fork()
        if copy == 0:
            os.close(reading)
            sys.stderr = os.fdopen(2, "w", 1)  # the progress bar has taken over the usual one
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(function(), pipe)
        else:
            os.close(writing)
            with os.fdopen(reading, "rb") as answer:
                yield answer
    finally:
        if copy == 0:
            os._exit(0)
        if copy:
            os.kill(copy, signal.SIGKILL)
            os.waitpid(copy, 0)
