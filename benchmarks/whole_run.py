"""`elfo` from end to end: `ud` against `ekf`, and the time of each stage."""

import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

import odts
from odts.simulation.world import build_world
from odts.trial import draw_trial, navigate


def measure() -> list[tuple[str, float, float]]:
    """The best of three alternating rounds, on the same observations."""
    base = odts.load("elfo")
    trial, seconds, states = draw_trial(base, build_world(base)), {}, {}
    for kind in 3 * ("ekf", "ud"):
        start = time.process_time()
        states[kind] = navigate(odts.load(base, {"filter.kind": kind}), trial).estimate.state
        seconds[kind] = min(seconds.get(kind, np.inf), time.process_time() - start)
    apart_m = np.linalg.norm((states["ekf"] - states["ud"])[:, :3], axis=1).max()
    return [(f"estimation, ekf against ud ({apart_m * 1e3:.2g} mm apart)", *seconds.values())]


def profile() -> dict[str, float]:
    """The elapsed seconds in each stage of one run, by its progress reports."""
    marks = [("Importing", time.perf_counter())]

    def mark(stage: str, *_: int) -> None:
        marks.append((stage, time.perf_counter()))

    scenario = odts.load("elfo")
    result = odts.run(scenario, progress=mark)
    mark("Writing")
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder) / "elfo", progress=mark)
    mark("")
    seconds: dict[str, float] = {}
    for (stage, start), (_, end) in pairwise(marks):
        seconds[stage] = seconds.get(stage, 0.0) + end - start
    return seconds


if __name__ == "__main__":
    for stage, seconds in profile().items():
        print(f"{stage:24} {seconds:5.2f} s")
