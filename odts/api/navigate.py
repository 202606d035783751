"""The filter in a loop of your own."""

import pickle
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from measurement.errors import InputError
from measurement.formats.source import atomic_path
from measurement.observations import Measurements, Observations
from odts.estimation.assumptions import Assumptions, Broadcast
from odts.estimation.kinds import filter_class
from odts.estimation.navigator import Estimator, Solution
from odts.estimation.search import Search
from odts.inputs.filter_inputs import assumptions_for
from odts.inputs.prepare import prepare
from odts.inputs.transmitters import given_to_filter
from odts.scenario.loading import as_scenario
from odts.scenario.schema import Scenario
from odts.simulation.world import build_world
from odts.trial import draw_trial

_HEADER = b"ODTS navigator "


def observe(scenario: Scenario | str | Path) -> Observations:
    """What the scenario's receiver reports, simulated or recorded, at every epoch of its run."""
    scenario = as_scenario(scenario)
    return draw_trial(scenario, build_world(scenario)).at_every_epoch()


class Navigator(Estimator):
    """A scenario's filter, fed one epoch at a time: see `step`, `forecast` and `states`.

    It never looks ahead, and so never smooths. Its memory does not grow as it runs. With
    `gnss.ephemerides: decoded`, the scenario's own observations decide which broadcast messages
    it has, not those that it is fed.

    With `filter.start: data` its solutions are NaN until it has had enough epochs to find a start.
    """

    def __init__(self, scenario: Scenario | str | Path) -> None:
        self.scenario = scenario = as_scenario(scenario)
        inputs = prepare(scenario)
        heard = observe(scenario) if scenario.gnss.ephemerides == "decoded" else inputs.recorded
        broadcast = given_to_filter(scenario, inputs.timeline, inputs.gnss, heard)
        self._begin(assumptions_for(scenario, inputs), broadcast)

    def step(self, epoch: Measurements) -> Solution:
        """Carry the estimate to an epoch, and take its measurements. Epochs must come in order."""
        solution, search = super().step(epoch), self._search
        if search and (prior := search.take(self.assumptions, self.broadcast, epoch)):
            self._begin(self.assumptions.starting(prior), self.broadcast)
            *_, solution = map(super().step, search.epochs)
        return solution

    def _begin(self, assumptions: Assumptions, broadcast: Broadcast) -> None:
        once = assumptions.settings.model_copy(update={"smooth": False, "iterations": 1})
        super().__init__(assumptions, broadcast, filter_class(once))
        self._search = Search(lookahead=False) if self.course.lost else None

    def save(self, file: str | Path) -> None:
        """Write a checkpoint. The scenario's own files are not copied into it."""
        with atomic_path(file) as draft:
            draft.write_bytes(_HEADER + version("odts").encode() + b"\n" + pickle.dumps(self))

    @classmethod
    def restore(cls, file: str | Path) -> Self:
        """Go on from a checkpoint of your own: it is a pickle, and loading one can run code."""
        try:
            header, _, content = Path(file).read_bytes().partition(b"\n")
            if header == _HEADER + version("odts").encode():
                navigator: Self = pickle.loads(content)
                return navigator
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise InputError(
                f"{file}: cannot restore it ({error}): give a whole checkpoint"
            ) from None
        if header.startswith(_HEADER):
            raise InputError(f"{file}: another version of ODTS saved it: save it with this one")
        raise InputError(f"{file}: this is not a checkpoint: give a file from `Navigator.save`")

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            type(self),
            (self.scenario,),
            (self.assumptions.prior, self._search, self.snapshot(), self.rivals),
        )

    def __setstate__(self, saved: Any) -> None:
        prior, search, snapshot, rivals = saved
        if self._search:
            self._begin(
                self.assumptions if search else self.assumptions.starting(prior), self.broadcast
            )
            self._search = search
        forms = [[len(t) for t in each] for each in (snapshot[1], self.model.copy_tables())]
        if forms[0] != forms[1]:
            raise InputError("the scenario's files have changed since the checkpoint: restore them")
        self.rewind(snapshot)
        self.rivals = rivals
