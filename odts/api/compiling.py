"""The first run's compiling, shared between two cores."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from measurement.compiled import awaits_compiling
from odts.estimation.step import review
from odts.scenario.loading import load
from odts.support.progress import Progress
from odts.support.workers import Processes, usable_cores


@contextmanager
def compiling_the_filter(progress: Progress) -> Iterator[None]:
    """If the cache lacks the filter's kernels, another process fills it while the block runs."""
    if usable_cores() == 1 or not awaits_compiling(review):
        yield
        return
    with closing(Processes(1, __name__)) as pool:
        compiled = pool.submit(_take_a_step)
        yield
        progress("Compiling the filter, for this and later runs", 0, 1)
        with suppress(Exception):  # whatever is missing will be compiled here
            pool.result(*pool.finished([compiled]))


def _take_a_step() -> None:
    from odts.api.navigate import Navigator

    Navigator(load("elfo", {"duration": "1 min"})).forecast(1.0)
