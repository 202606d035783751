"""Places to run tasks on this machine: the calling process, or processes of their own.

The workers are plain child processes, each with its own pipes. The standard library's pool imports
the user's main script again and outlives a killed parent. It and loky both lose every task when
one worker dies, and loky waits for ever if that happens halfway through a large answer.
"""

import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from importlib import import_module
from itertools import islice
from numbers import Integral
from typing import IO, Any, Protocol, TypeVar

from measurement.errors import InputError
from odts.support.progress import Progress

Item = TypeVar("Item")
Answer = TypeVar("Answer")

MAX_JOBS = 256

_MOST_THREADS = 4
_ATTEMPTS = 3
_START = "from odts.support.workers import serve; serve()"
_CUT_OFF = OSError, EOFError, pickle.UnpicklingError


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def tune_interpreter() -> None:
    """Settings for a process that is ODTS's own, and not a user's program."""
    # The libraries' objects live to the end, and searching them for garbage takes over a second.
    # So work that is repeated many times collects its own.
    gc.set_threshold(1_000_000)
    sys.setswitchinterval(1e-4)  # a thread that comes back from a kernel would otherwise wait 5 ms


def check_jobs(jobs: int) -> None:
    if not (isinstance(jobs, Integral) and 1 <= jobs <= MAX_JOBS):
        raise InputError(f"--jobs {jobs}: give a whole number from 1 to {MAX_JOBS}")


def in_threads(
    function: Callable[[Item], Answer], items: Iterable[Item], safe: bool = True
) -> Iterator[Answer]:
    """As `map`, for work that is done in kernels. Each core works on one of the coming items.

    A function that is not `safe` to call from several threads is called from this one.
    """
    if not safe or usable_cores() == 1:
        yield from map(function, items)
        return
    count, coming, rest = min(usable_cores(), _MOST_THREADS), deque[Future[Answer]](), iter(items)
    yield from map(function, islice(rest, 1))  # it may compile, and only here can Ctrl-C stop that
    with ThreadPoolExecutor(count) as threads:
        for item in rest:
            coming.append(threads.submit(copy_context().run, function, item))
            if len(coming) > count:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()


@contextmanager
def meanwhile(function: Callable[[], object], progress: Progress) -> Iterator[Progress]:
    """From the block's first report of progress, do in another thread what is needed after it.

    If the function fails, or there is only one core, it is left undone.
    """
    waiting = [function] if usable_cores() > 1 else []

    def report(stage: str, done: int, total: int) -> None:
        if waiting:
            thread.submit(waiting.pop())
        progress(stage, done, total)

    with ThreadPoolExecutor(1) as thread:
        yield report


class Pool(Protocol):
    """Where tasks run: `Here`, in `Processes`, or on a cluster."""

    def width(self) -> int:
        """How many tasks to keep submitted."""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A future."""

    def finished(self, futures: Collection[Any]) -> Collection[Any]:
        """Wait until at least one is done, and give those that are."""

    def result(self, future: Any) -> Any: ...

    def share(self, future: Any) -> Any:
        """What to pass to later tasks, for them to receive this future's result."""

    def close(self) -> None: ...


class Here:
    """The calling process, one task at a time."""

    def width(self) -> int:
        return 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    def finished(self, futures: Collection[Any]) -> Collection[Any]:
        while not (done := wait(futures, 1.0, FIRST_COMPLETED).done):
            pass  # without a timeout, Windows would not deliver Ctrl-C
        return done

    def result(self, future: Any) -> Any:
        return future.result()

    share = result

    def close(self) -> None:
        """There is nothing to stop."""


class Processes(Here):
    """Child processes, each served by a thread. One that dies is replaced, and its task redone.

    Each imports `module` at once, while the caller is still getting its tasks ready.
    """

    def __init__(self, count: int, module: str) -> None:
        self._count, self._module, self._threads = count, module, ThreadPoolExecutor(count)
        self._lock, self._closed = threading.Lock(), False
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        try:
            for _ in range(count):
                self._idle.put(self._start())
        except BaseException:  # in a notebook, the traceback would keep them alive
            self.close()
            raise

    def width(self) -> int:
        return self._count + 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._threads.submit(self._call, function, arguments)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for worker in self._started:
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._started:
            with suppress(OSError), worker:  # closes its pipes, and waits
                pass

    def _start(self) -> "subprocess.Popen[bytes]":
        paths = os.pathsep.join(str(path) or os.curdir for path in sys.path)
        with self._lock:
            if self._closed:
                raise ChildProcessError("the work was stopped")
            worker = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, self._module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": paths},
                start_new_session=True,  # Ctrl-C goes to the parent alone
            )
            self._started.append(worker)
        return worker

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        request, worker = pickle.dumps((function, arguments)), self._idle.get()
        try:
            for _ in range(_ATTEMPTS):
                assert worker.stdin and worker.stdout
                try:
                    _send(worker.stdin, request)
                    value, error = pickle.loads(pickle.load(worker.stdout))
                except _CUT_OFF:
                    worker.kill()
                    status, worker = worker.wait(), self._start()
                    continue
                if error:
                    raise error
                return value
        finally:
            self._idle.put(worker)
        raise ChildProcessError(
            f"a worker died {_ATTEMPTS} times on one task (exit status {status}): if memory is "
            "short, lower --jobs; the same command resumes the work"
        )


def answers(
    pool: Pool, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]
) -> Iterator[Any]:
    """What `function` gives for each tuple of arguments, as the calls end."""
    waiting, running = iter(calls), set[Any]()
    while True:
        room = pool.width() - len(running)
        running |= {pool.submit(function, *call) for call in islice(waiting, room)}
        if not running:
            return
        for future in pool.finished(running):
            running.remove(future)
            yield pool.result(future)


def serve() -> None:
    """Be a worker until standard input closes, as it does when the parent ends in any way."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's filter prints must not mix with the answers
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen(stream: IO[bytes]) -> None:
        with suppress(*_CUT_OFF):
            while True:
                requests.put(pickle.load(stream))
        os._exit(0)

    threading.Thread(target=listen, args=[os.fdopen(os.dup(0), "rb")], daemon=True).start()
    tune_interpreter()
    import_module(sys.argv[1])

    while True:
        try:
            function, arguments = pickle.loads(requests.get())
            answer = pickle.dumps((function(*arguments), None))
        except Exception as error:
            answer = _pickled_error(error)
        sys.stdout.flush()
        try:
            _send(answers, answer)
        except OSError:
            os._exit(0)


def _pickled_error(error: Exception) -> bytes:
    trace = traceback.format_exc()
    error.add_note(f"In a worker:\n{trace}")
    try:
        pickle.loads(answer := pickle.dumps((None, error)))
    except Exception:  # not every exception survives pickling
        return pickle.dumps((None, RuntimeError(trace)))
    return answer


def _send(stream: IO[bytes], message: bytes) -> None:
    """For `pickle.load`. As bytes, a message that makes no sense still has a known end."""
    pickle.dump(message, stream)
    stream.flush()
