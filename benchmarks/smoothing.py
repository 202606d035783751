"""The processor time of recording a long run, of smoothing it, and of a budget's two passes."""

import os
import time
from collections.abc import Callable

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from ud_step import navigation_problem

from filters import GainRecorder, SmoothingFilter, UDFilter

EPOCHS, STATES, ROWS, COLUMNS = 47_500, 38, 15, 16


def recorded(kind: type[UDFilter]) -> UDFilter:
    (motion, batch), kalman = (
        navigation_problem(STATES, ROWS),
        kind(np.zeros(STATES), np.eye(STATES)),
    )
    for _ in range(EPOCHS):
        kalman.predict(motion)
        kalman.update(batch)
    return kalman


def report(label: str, work: Callable[[], object]) -> object:
    """The second of two goes, since the first may compile."""
    work()
    start = time.process_time()
    found = work()
    print(f"| {label} | {time.process_time() - start:.1f} |", flush=True)
    return found


if __name__ == "__main__":
    report("`UDFilter`, which records nothing", lambda: recorded(UDFilter))
    smoother = report("`SmoothingFilter`, as it records", lambda: recorded(SmoothingFilter))
    report("`smooth(8)`", lambda: smoother.smooth(8))
    recorder = report("`GainRecorder`, as it records", lambda: recorded(GainRecorder))
    scored, groups = np.ones(EPOCHS + 1, bool), [[0, 1, 2], [3, 4, 5], [6], [7]]
    report("`influence`, four groups", lambda: recorder.influence(scored, groups, 8))
    errors = [np.ones((*shape, COLUMNS)) for shape in ([STATES], [EPOCHS, 8], [EPOCHS * ROWS])]
    report(f"`replay`, {COLUMNS} columns", lambda: recorder.replay(*errors, 8))
