"""Work that is spread over threads, and over copies of the process."""

import os
import sys
import threading
import time
from functools import partial

import pytest

from odts.support import forks, workers
from odts.support.forks import side_by_side
from odts.support.workers import in_threads

HERE = os.getpid()
forking = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    for module in forks, workers:
        monkeypatch.setattr(module, "usable_cores", lambda: 2)


@pytest.fixture
def alone(monkeypatch):
    """The test runner has threads of its own, which hold no lock that these tasks need."""
    monkeypatch.setattr(threading, "enumerate", lambda: [threading.current_thread()])


def sign(file):
    file.write_text(str(os.getpid()))


def wait_for(file):
    for _ in range(3_000):
        if file.exists():
            return
        time.sleep(0.01)
    raise TimeoutError(file)


@forking
def test_a_copy_works_while_the_first_task_runs_here(alone, tmp_path):
    file, stages = tmp_path / "second", []
    tasks = {"first": partial(wait_for, file), "second": partial(sign, file)}
    side_by_side(tasks, lambda stage, *_: stages.append(stage))
    assert int(file.read_text()) != HERE
    assert stages == ["first"]


@forking
def test_answers_come_back_in_order(alone, tmp_path):
    def large():
        sign(tmp_path / "begun")
        return os.getpid(), bytes(1_000_000)

    tasks = {"first": partial(wait_for, tmp_path / "begun"), "second": large, "third": lambda: 3}
    nothing, (process, content), three = side_by_side(tasks)
    assert (nothing, len(content), three) == (None, 1_000_000, 3)
    assert process != HERE
    assert side_by_side(dict.fromkeys("abc", os.getpid), safe=False) == [HERE] * 3


@forking
@pytest.mark.parametrize("failure", [partial(os._exit, 9), partial(int, "x")])
def test_what_fails_in_a_copy_is_done_again_here(alone, tmp_path, failure):
    def second():
        if os.getpid() != HERE:
            sign(tmp_path / "tried")
            failure()
        raise OSError("the disk is full")

    with pytest.raises(OSError, match="the disk is full"):
        side_by_side({"first": partial(wait_for, tmp_path / "tried"), "second": second})


@forking
def test_no_copy_outlives_an_error(alone, tmp_path):
    def first():
        wait_for(tmp_path / "begun")
        raise KeyboardInterrupt

    def second():
        sign(tmp_path / "draft")
        (tmp_path / "draft").rename(tmp_path / "begun")
        time.sleep(60.0)

    with pytest.raises(KeyboardInterrupt):
        side_by_side({"first": first, "second": second})
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "begun").read_text()), 0)


def test_nothing_is_forked_beside_a_thread_of_the_users(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("it forked"), raising=False)
    ended = threading.Event()
    threading.Thread(target=ended.wait, daemon=True).start()
    side_by_side({name: partial(sign, tmp_path / name) for name in "abc"})
    ended.set()
    assert [int(file.read_text()) for file in tmp_path.iterdir()] == [HERE] * 3


def test_threads_answer_in_order_and_work_only_a_little_ahead():
    begun = []

    def square(k):
        begun.append(k)
        time.sleep(0.002 * (k % 3 == 0))
        return k * k

    for k, answer in enumerate(in_threads(square, range(20))):
        assert answer == k * k
        assert max(begun) <= k + 2
    assert sorted(begun) == list(range(20))


def test_a_threads_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(in_threads(lambda k: 1 / k, range(-5, 5)))


def test_what_is_not_safe_stays_in_the_callers_thread():
    found = in_threads(lambda _: threading.get_ident(), range(5), safe=False)
    assert set(found) == {threading.get_ident()}
