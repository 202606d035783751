"""Linear covariance analysis of the filter as tuned, against the true errors.

The filter runs once, and its gains are kept. White errors (thermal noise, the clock, the first
guess) are carried through them exactly. Errors that last are pushed through them as they are: once
if they are not random, as the plasma is not, and otherwise in many draws.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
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
_NUMBERS_AT_ONCE = 30_000_000
_FIRST_SEED = 10**9  # far from any that a study uses, so that comparing the two proves something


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
    progress("Carrying white errors through the gains", 0, 1)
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
        columns = BIAS + assumptions.clock_states
        self.influence = self.recorder.influence(self.scored, _SCORED_GROUPS, columns)

    def mean_squares(self, progress: Progress) -> tuple[dict[str, Floats], Floats]:
        """Each source's mean square error, and the total.

        In the total, the sources that are not random are added with their signs before squaring.
        """
        lines, sources = [*self.errors.lines(), *self._fixed_initial_error()], self._white()
        total = sum(sources.values())
        steady = [line for line in lines if not line.draws]
        errors = self._replay([line.draw(self.scenario.seed) for line in steady])
        for name in dict.fromkeys(line.name for line in steady):
            own = errors[..., [line.name == name for line in steady]].sum(axis=2, keepdims=True)
            sources[name] = sources.get(name, 0.0) + _mean_squares(own)[:, 0]
        total += _mean_squares(errors.sum(axis=2, keepdims=True))[:, 0]
        draws = [(line, _FIRST_SEED + k) for line in lines for k in range(line.draws)]
        at_once = max(_NUMBERS_AT_ONCE // (self.recorder.rows + 2 * REPORTED * len(self.scored)), 4)
        for first in range(0, len(draws), at_once):
            progress("Drawing errors", first, len(draws))
            some = draws[first : first + at_once]
            errors = self._replay([line.draw(seed) for line, seed in some])
            for (line, _), squares in zip(some, _mean_squares(errors).T, strict=True):
                sources[line.name] = sources.get(line.name, 0.0) + squares / line.draws
                total += squares / line.draws
        return sources, total

    def _white(self) -> dict[str, Floats]:
        """The exact mean squares of the white sources. Others that are always listed get zeros."""
        truth, links, settings = self.scenario.truth, self.trial.world.links, self.scenario.filter
        assert links is not None
        sigma = thermal_sigma(links.cn0_dbhz, self.assumptions.loops, links.bands)
        thermal = self.influence.measurement @ self.errors.rows.variances(sigma)
        clock = np.einsum("gsc,sc->g", self.influence.noise[:, :, BIAS:], self._clock_ratios())
        variance = first_estimate(self.assumptions)[1][:REPORTED] ** 2
        variance[:BIAS] *= settings.initial_offset is None
        variance[BIAS:] *= settings.initial_clock is None
        initial = self.influence.initial.diagonal(axis1=1, axis2=2)[:, :REPORTED] @ variance
        if settings.height_sigma and settings.height_error is None:
            height = self._replay([Disturbance(settings.height_sigma * self._height_rows())])
            initial += _mean_squares(height)[:, 0]
        nothing = np.zeros(len(_SCORED_GROUPS))
        return {
            "thermal noise": thermal * truth.thermal_noise,
            "ephemeris": nothing,
            "plasma": nothing,
            "clock": clock * truth.clock_noise,
            "dynamics": nothing,
            "initial error": initial,
        }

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

    def _replay(self, columns: list[Disturbance]) -> Floats:
        """The errors at the scored epochs, as (epoch, state, column)."""
        rows = np.empty((self.recorder.rows, len(columns)))
        motion = np.zeros((self.recorder.steps, REPORTED, len(columns)))
        for k, column in enumerate(columns):
            rows[:, k] = column.rows
            if np.ndim(column.motion):
                motion[self.run.moves - 1, :, k] = column.motion
        initial = np.zeros((self.influence.initial.shape[1], len(columns)))
        initial[:REPORTED], motion[0] = -motion[0], 0.0
        return np.asarray(self.recorder.replay(initial, motion, rows, REPORTED)[self.scored])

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


def _mean_squares(errors: Floats) -> Floats:
    """The mean square over the epochs, by group of states and by column."""
    return _grouped(np.einsum("nsc,nsc->sc", errors, errors) / len(errors))
