"""The two pieces of work that a worker is given."""

import gc
import pickle
from contextlib import suppress
from typing import NamedTuple

from measurement.errors import InputError
from odts.scenario.loading import load
from odts.scenario.schema import Scenario
from odts.simulation.world import build_world
from odts.studies.identity import code_digest, run_digest
from odts.studies.records import record_run
from odts.trial import draw_trial

_REHEARSAL_STEPS = 30


class Run(NamedTuple):
    name: str  # of its file
    scenario: Scenario
    digest: str
    code: str | None  # what ODTS must be on another machine; None on this one


def make_world(run: Run) -> bytes:
    """Pickled here, as Dask may hand arrays back read-only, and kernels would compile again."""
    _verify(run)
    return pickle.dumps(build_world(run.scenario))


def run_trial(world: bytes, runs: list[Run]) -> list[bytes]:
    """Draw one trial, and run each filter on it."""
    for run in runs:
        _verify(run)
    gc.collect(0)  # what earlier trials left, which `tune_interpreter` would let pile up
    trial = draw_trial(runs[0].scenario, pickle.loads(world))
    return [record_run(run.scenario, trial) for run in runs]


def rehearse(scenarios: list[Scenario]) -> None:
    """Run a few epochs here, so that the workers find every kernel compiled."""
    short = {"duration": f"{_REHEARSAL_STEPS * scenarios[0].step} s", "predict": "0 s"}
    with suppress(InputError):  # recorded observations may start later than that
        first = load(scenarios[0], short)
        trial = draw_trial(first, build_world(first))
        kinds = {(s.filter.kind, s.filter.smooth, s.filter.plasma.model): s for s in scenarios}
        for other in kinds.values():
            kind = "ud-cloning" if ":" in other.filter.kind else other.filter.kind
            settings = other.filter.model_copy(update={"kind": kind})
            record_run(first.model_copy(update={"filter": settings}), trial)


def _verify(run: Run) -> None:
    if run.code not in (None, code_digest()):
        raise InputError(
            "--scheduler: a worker has another version of ODTS or of its libraries: install the "
            "same ones everywhere, and restart the workers"
        )
    try:
        same = run_digest(run.scenario) == run.digest
    except OSError as error:
        raise InputError(
            f"a worker cannot read {error.filename}: put each input file at the same path for all"
        ) from None
    if not same:
        raise InputError(
            "an input file or a module of yours is not what it was when the study started, or "
            "differs on a worker: make them the same, and start again"
        )
