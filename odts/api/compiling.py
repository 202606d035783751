"""The first run's compiling, shared between two cores."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import numpy as np

from filters.interface import Batch
from filters.ud import UDFilter
from measurement.compiled import awaits_compiling
from measurement.observations import Observations
from odts.estimation.assumptions import Assumptions, Broadcast
from odts.estimation.navigator import Estimator
from odts.estimation.screening.calibration import look_ahead
from odts.estimation.screening.signals import new_screen
from odts.estimation.stretches import calm_steps, take_stretch
from odts.inputs.filter_inputs import assumptions_for
from odts.inputs.prepare import prepare
from odts.inputs.transmitters import given_to_filter
from odts.scenario.loading import load
from odts.scenario.shipped import shipped_files
from odts.support.progress import Progress
from odts.support.workers import Processes, usable_cores


@contextmanager
def compiling_the_filter(progress: Progress) -> Iterator[None]:
    """If the cache lacks the filter's kernels, another process fills it while the block runs."""
    pool = None
    if usable_cores() > 1 and awaits_compiling(calm_steps):
        with suppress(OSError):  # whatever the other process leaves undone is compiled here
            pool = Processes(1, __name__)
    if pool is None:
        yield
        return
    with closing(pool):
        compiled, one = pool.submit(_filter_silence), np.eye(1)
        kalman = UDFilter(one[0], one)  # this process compiles the filter's algebra
        kalman.update(Batch(one[0], kalman.covariance(1), one[0], 1.0, 1.0, np.negative))
        yield
        progress("Compiling the filter, for this and later runs", 0, 1)
        look_ahead(*_silence())  # this process compiles the calibration too
        with suppress(Exception):
            pool.result(*pool.finished([compiled]))


def _filter_silence() -> bool:
    """Compile the filter by running it on no signals.

    Returns whether it reached `calm_steps`, which is the last kernel to be compiled.
    """
    silence, assumptions, broadcast = _silence()
    usual = new_screen(assumptions, broadcast, 0).calibration
    navigator = Estimator(assumptions, broadcast, UDFilter, usual)
    navigator.step(*silence.epochs(range(1)))
    return take_stretch(navigator, silence, range(1, 3)) is not None


def _silence() -> tuple[Observations, Assumptions, Broadcast]:
    """A minute of epochs with no signals. It needs the filter's kernels, but no simulation."""
    scenario = load(shipped_files()["elfo"], {"duration": "1 min", "filter.recover": False})
    inputs, none, empty = prepare(scenario), np.zeros(0, np.int16), np.zeros(0)
    epoch, tag_s = inputs.timeline.epoch, inputs.timeline.tag_s
    offset = np.zeros(len(tag_s) + 1, np.int64)
    silence = Observations(
        epoch, tag_s, offset, (), (), none, none, empty, empty, empty, empty, none > 0
    )
    broadcast = given_to_filter(scenario, inputs.timeline, inputs.gnss, silence)
    return silence, assumptions_for(scenario, inputs), broadcast
