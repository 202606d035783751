"""Linear covariance analysis of the filter as tuned, against the true errors.

The filter runs once, and its gains are kept. White errors (thermal noise, the clock, the first
guess) are carried through them exactly. Errors that last are pushed through them as they are: once
if they are not random, as the plasma is not, and otherwise in many draws.
"""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from filters.budget import GainRecorder
from measurement.arrays import Floats
from measurement.constants import C_M_S
from measurement.errors import InputError
from measurement.formats.table import write_table
from odts.budget.sources import Disturbance, Line, TrueErrors
from odts.dynamics.clocks import ClockNoise, clock_noise_root
from odts.dynamics.oscillators import Process, process_step
from odts.estimation.assumptions import Assumptions
from odts.estimation.run import Estimate, estimate
from odts.estimation.sources.rows import HEIGHT
from odts.estimation.start import first_estimate
from odts.estimation.state import BIAS, DRIFT, REPORTED
from odts.inputs.clock import oscillator_of
from odts.inputs.filter_inputs import assumptions_for
from odts.report.budget import budget_rows, draw_budget, write_budget_report
from odts.report.cards import budget_card
from odts.results.cautions import unrealistic_assumptions
from odts.results.folder import default_folder, replacing
from odts.results.provenance import provenance
from odts.scenario.events import Burn, Descent, Outage
from odts.scenario.loading import as_scenario, as_yaml
from odts.scenario.schema import Scenario
from odts.simulation.errors import thermal_sigma
from odts.simulation.world import World, build_world
from odts.support.forks import side_by_side
from odts.support.notebook import shows_progress
from odts.support.progress import Progress, silent
from odts.trial import Trial, draw_trial

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from plots.canvas import Into

VERSION = 1

_SCORED_GROUPS = (0, 1, 2), (3, 4, 5), (BIAS,), (DRIFT,)  # position, velocity, clock bias and drift
_UNIT_OF_KEY = {
    "position_rms_m": 1.0,
    "velocity_rms_mm_s": 1e-3,
    "clock_bias_rms_m": 1.0,
    "clock_drift_rms_mm_s": 1e-3,
}
_NUMBERS_AT_ONCE = 23_000_000
_FIRST_SEED = 10**9  # far from any that a study uses, so that comparing the two proves something

_Share = tuple[list[tuple[str, Floats]], Floats]  # mean squares by source, and in the total


@dataclass(frozen=True)
class Budget:
    """`summary["sources"]` holds the RMS error over the scoring window that each source causes."""

    summary: dict[str, Any]
    scenario_yaml: str

    def rows(self) -> dict[str, Mapping[str, float]]:
        """The RMS errors of each source, of their total, and of the filter's own sigma."""
        return budget_rows(self.summary)

    def _repr_html_(self) -> str:
        return budget_card(self.summary)

    @property
    def data(self) -> "pd.DataFrame":
        """A row for each source, for their total, and for the filter's own sigma."""
        import pandas as pd

        return pd.DataFrame.from_dict(self.rows(), orient="index").rename_axis("source")

    def figure(self, into: "Into" = None) -> "Figure":
        """The budget as a bar chart, drawn `into` your own figure or axes if you give them."""
        return draw_budget(self.summary, into)

    def save(self, folder: str | Path | None = None, plots: bool = True) -> Path:
        """Write the folder, by default `results/NAME-budget`, and return its path."""
        folder = (
            Path(folder) if folder is not None else default_folder(self.summary["name"], "-budget")
        )
        with replacing(folder, "budget") as draft:
            (draft / "summary.json").write_text(
                json.dumps(self.summary, indent=2) + "\n", encoding="utf-8"
            )
            (draft / "scenario.yaml").write_text(self.scenario_yaml, encoding="utf-8")
            columns = {key: [row[key] for row in self.rows().values()] for key in _UNIT_OF_KEY}
            write_table(draft / "budget.csv", {"source": list(self.rows()), **columns})
            if plots:
                write_budget_report(draft / "report.html", self.summary, self.scenario_yaml)
        return folder


@shows_progress
def error_budget(
    scenario: Scenario | str | Path, world: World | None = None, *, progress: Progress = silent
) -> Budget:
    """Split the expected error by source. `world` saves building the scenario's world again."""
    given = as_scenario(scenario)
    if given.observations:
        raise InputError(
            "observations: a budget needs the true errors: remove the key, to simulate them"
        )
    if given.filter.start:
        raise InputError("filter.start: a budget needs a first error that is drawn: remove the key")
    scenario, warnings = _nominal(given)
    if world is None or len(scenario.events) != len(given.events):
        world = build_world(scenario, progress)
    trial, timeline = draw_trial(scenario, world, progress), world.inputs.timeline
    assumptions = assumptions_for(scenario, world.inputs)
    run = estimate(trial.at_every_epoch(), trial.broadcast, assumptions, progress, GainRecorder)
    if (
        not len(run.residuals)
        or np.isnan(run.state).any()
        or not (world.links and len(world.links.satellite))
    ):
        raise InputError(
            f"{given.name}: the filter used no signal or diverged, so it has no budget: "
            "see `odts run`"
        )
    progress("Carrying errors through the gains", 0, 1)
    sources, total = _Analysis(scenario, trial, assumptions, run).mean_squares(progress)
    believed = np.einsum("nii->i", run.covariance[timeline.scored()]) / timeline.scored().sum()
    summary = {
        "version": VERSION,
        "name": given.name,
        "filter": given.filter.kind,
        "sources": {name: _figures(value) for name, value in sources.items()},
        "total": _figures(total),
        "filter_sigma": _figures(_grouped(believed)),
        "warnings": [*warnings, *world.inputs.notes, *unrealistic_assumptions(given)],
        "provenance": provenance(given),
    }
    return Budget(summary, as_yaml(given))


def _nominal(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The scenario without what is not linear: faults, and the filter's answers to them."""
    events = tuple(
        e
        for e in scenario.events
        if isinstance(e, Outage | Descent) or (isinstance(e, Burn) and e.known)
    )
    warnings = []
    if len(events) < len(scenario.events):
        warnings.append("The budget leaves out every event but outages, known burns and a descent.")
    if scenario.filter.smoothed:
        warnings.append("The budget is the filter's, not the smoother's.")
    if scenario.service:
        warnings.append("The budget is the filter's, not the message's: `odts run` splits that.")
    if ":" in scenario.filter.kind:
        warnings.append(
            f"The budget takes the Kalman gains, which may not be those of {scenario.filter.kind}."
        )
    changes = {
        "events": events,
        "filter": scenario.filter.model_copy(update={"recover": False}),
        "truth": scenario.truth.model_copy(update={"unflagged_slips": 0.0}),
    }
    return scenario.model_copy(update=changes), warnings


def _grouped(by_state: Floats) -> Floats:
    """Sums over the states of each of `_SCORED_GROUPS`, along the first axis."""
    return np.array([by_state[list(group)].sum(axis=0) for group in _SCORED_GROUPS])


def _figures(mean_squares: Floats) -> dict[str, float]:
    roots = np.sqrt(mean_squares.clip(0.0))
    return {
        key: float(root / unit)
        for (key, unit), root in zip(_UNIT_OF_KEY.items(), roots, strict=True)
    }


class _Analysis:
    """Carries each true error through the gains of one run."""

    def __init__(
        self, scenario: Scenario, trial: Trial, assumptions: Assumptions, run: Estimate
    ) -> None:
        self.scenario, self.trial, self.assumptions, self.run = scenario, trial, assumptions, run
        self.recorder = cast(GainRecorder, run.filter)
        self.errors = TrueErrors(scenario, trial, assumptions, run)
        self.scored = np.zeros(self.recorder.steps + 1, bool)
        self.scored[run.moves[trial.world.inputs.timeline.scored()]] = True

    def mean_squares(self, progress: Progress) -> tuple[dict[str, Floats], Floats]:
        """Each source's mean square error, and the total."""
        lines = [*self.errors.lines(), *self._fixed_initial_error()]
        draws = [(line, _FIRST_SEED + k) for line in lines for k in range(line.draws)]
        at_once = max(_NUMBERS_AT_ONCE // (self.recorder.rows + 2 * REPORTED * len(self.scored)), 4)
        steady = [line for line in lines if not line.draws]
        tasks: list[Callable[[], _Share]] = [self._white, partial(self._steady, steady)]
        for first in range(0, len(draws), at_once):
            tasks.append(partial(self._drawn, draws[first : first + at_once]))
        sources, total = dict[str, Floats](), np.zeros(len(_SCORED_GROUPS))
        stages = {f"Carrying errors through the gains, part {k}": t for k, t in enumerate(tasks, 1)}
        safe = not self.scenario.sensors  # a user's may not expect to be copied
        for parts, whole in side_by_side(stages, progress, safe):
            total += whole
            for name, squares in parts:
                sources[name] = sources.get(name, 0.0) + squares
        return sources, total

    def _steady(self, lines: list[Line]) -> _Share:
        """In the total, errors that are not random are added with their signs before squaring."""
        errors = self._replay(len(lines), (line.draw(self.scenario.seed) for line in lines))
        names = np.array([line.name for line in lines])
        parts = [
            (name, _mean_squares(errors[names == name].sum(axis=0)))
            for name in dict.fromkeys(names.tolist())
        ]
        return parts, _mean_squares(errors.sum(axis=0))

    def _drawn(self, draws: list[tuple[Line, int]]) -> _Share:
        errors = self._replay(len(draws), (line.draw(seed) for line, seed in draws))
        return _independent(
            (line.name, _mean_squares(error) / line.draws)
            for (line, _), error in zip(draws, errors, strict=True)
        )

    def _white(self) -> _Share:
        """The exact mean squares of the white sources. Others that are always listed get zeros."""
        truth, links, settings = self.scenario.truth, self.trial.world.links, self.scenario.filter
        assert links is not None
        columns = BIAS + self.assumptions.clock_states
        influence = self.recorder.influence(self.scored, _SCORED_GROUPS, columns)
        sigma = thermal_sigma(links.cn0_dbhz, self.assumptions.loops, links.bands)
        thermal = influence.measurement @ self.errors.rows.variances(sigma)
        clock = np.einsum("gsc,sc->g", influence.noise[:, :, BIAS:], self._clock_ratios())
        variance = first_estimate(self.assumptions)[1][:REPORTED] ** 2
        variance[:BIAS] *= settings.initial_offset is None
        variance[BIAS:] *= settings.initial_clock is None
        initial = influence.initial.diagonal(axis1=1, axis2=2)[:, :REPORTED] @ variance
        if settings.height_sigma and settings.height_error is None:
            height = self._replay(1, [Disturbance(settings.height_sigma * self._height_rows())])
            initial += _mean_squares(height[0])
        nothing = np.zeros(len(_SCORED_GROUPS))
        parts = {
            "thermal noise": thermal * truth.thermal_noise,
            "ephemeris": nothing,
            "plasma": nothing,
            "clock": clock * truth.clock_noise,
            "dynamics": nothing,
            "initial error": initial,
        }
        return _independent(parts.items())

    def _fixed_initial_error(self) -> Iterator[Line]:
        """The part of the first error that the scenario fixes."""
        settings, clock = self.scenario.filter, self.scenario.receiver.clock
        true = np.append(self.trial.truth[0, :BIAS], C_M_S * np.array([clock.bias, clock.drift]))
        motion = np.zeros_like(self.trial.truth)
        motion[0] = true - first_estimate(self.assumptions)[0][:REPORTED]
        motion[0, :BIAS] *= settings.initial_offset is not None
        motion[0, BIAS:] *= settings.initial_clock is not None
        rows = (settings.height_error or 0.0) * self._height_rows()
        yield Line("initial error", 0, lambda _: Disturbance(rows, motion))

    def _height_rows(self) -> Floats:
        """1 for each row that is a site's height, and 0 for the others."""
        return np.asarray(self.run.residuals["source"] == HEIGHT, float)

    def _replay(self, count: int, disturbances: Iterable[Disturbance]) -> Floats:
        """The errors at the scored epochs, as (disturbance, epoch, state)."""
        rows = np.zeros((count, self.recorder.rows))
        motion = np.zeros((count, self.recorder.steps, REPORTED))
        for k, each in enumerate(disturbances):
            if np.ndim(each.rows):
                rows[k] = each.rows
            if np.ndim(each.motion):
                motion[k, self.run.moves - 1] = each.motion
        initial = np.zeros((self.recorder.first_size, count))
        initial[:REPORTED], motion[:, 0] = -motion[:, 0].T, 0.0
        errors = self.recorder.replay(initial, np.moveaxis(motion, 0, -1), rows.T, REPORTED)
        return np.moveaxis(errors, -1, 0)[:, self.scored]

    def _clock_ratios(self) -> Floats:
        """By step and column of the clock's noise root, the true variance over the assumed."""
        states, steps = self.assumptions.clock_states, np.diff(self.run.moves, prepend=0)
        steps_s = np.repeat(np.diff(self.run.t_s, prepend=0.0) / steps, steps)
        lengths_s, which = np.unique(steps_s.round(6), return_inverse=True)

        def variances(noise: ClockNoise, wander: Sequence[Process]) -> Floats:
            roots = np.zeros((len(lengths_s), states, states))
            for root, dt_s in zip(roots, lengths_s.tolist(), strict=True):
                clock_noise_root(noise.q1, noise.q2, noise.q3, dt_s, states, root, 0)
                more = (C_M_S * process_step(*process, dt_s).root[0] for process in wander)
                root[0, 0] = math.hypot(root[0, 0], *more)
            return np.asarray(np.einsum("nii->ni", roots) ** 2)

        true = variances(oscillator_of(self.scenario.receiver.clock).noise, ())
        assumed = variances(self.assumptions.clock, self.assumptions.clock_wander)
        return np.asarray(
            np.divide(true, assumed, out=np.zeros_like(true), where=assumed > 0.0)[which]
        )


def _independent(parts: Iterable[tuple[str, Floats]]) -> _Share:
    listed = list(parts)
    return listed, np.sum([squares for _, squares in listed], axis=0)


def _mean_squares(errors: Floats) -> Floats:
    """The mean square over the epochs, by group of states."""
    return _grouped(np.einsum("ns,ns->s", errors, errors) / len(errors))
