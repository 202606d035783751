from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml

import odts
from odts.simulation.receiver import observe
from odts.simulation.world import build_world
from odts.trial import draw_trial, navigate


@pytest.fixture(scope="session")
def outcomes():
    """A list of outcomes, one for each seed, for each set of changes to a scenario's filter."""

    def run(name, overrides=(), seeds=(1,), variants=((),)):
        base = odts.load(name, overrides)
        world = build_world(base)
        found = [[] for _ in variants]
        for seed in seeds:
            seeded = odts.load(base, {"seed": seed})
            trial = draw_trial(seeded, world)
            for runs, variant in zip(found, variants, strict=True):
                runs.append(navigate(odts.load(seeded, variant), trial))
        return found if len(variants) > 1 else found[0]

    return run


@pytest.fixture(scope="session")
def run_rounded():
    """`odts.run`, with the simulated observations rounded as RINEX rounds them.

    Compare a run from exported files with this. The rounding errors are drawn afresh whenever the
    truth moves by a millimetre, as it can with each release of the Earth's orientation.
    """

    def rounded(*arguments):
        exact = observe(*arguments)
        names = "pseudorange_m", "doppler_hz", "phase_cycles", "cn0_dbhz"
        return replace(exact, **{name: getattr(exact, name).round(3) for name in names})

    def run(scenario):
        with mock.patch("odts.trial.observe", rounded):
            return odts.run(scenario)

    return run


@pytest.fixture(scope="session")
def pooled():
    """The RMS of an error over the scoring windows of several outcomes; the mean, for NEES."""

    def pool(runs, name):
        values = [
            getattr(run.errors, name)[run.trial.world.inputs.timeline.scored()] for run in runs
        ]
        return np.mean(values) if name == "nees" else np.sqrt(np.mean(np.square(values)))

    return pool


@pytest.fixture(scope="session")
def simple_world():
    """The overrides that turn off the subtler errors, and the filter's answers to them."""
    file = Path(__file__).parents[2] / "docs" / "examples" / "simple-world.yaml"
    return yaml.safe_load(file.read_text(encoding="utf-8"))
