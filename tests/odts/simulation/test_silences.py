"""Passing over transmitters that are turned away, against looking at every one."""

import numpy as np
import pytest

import odts
from odts.inputs.prepare import prepare
from odts.simulation import links
from odts.simulation.trajectory import true_states

KEEN = ["receiver.tracking.acquire=6 dB-Hz", "receiver.tracking.lose=5 dB-Hz"]


@pytest.mark.parametrize("name", ["elfo", "transfer"])
def test_no_link_is_missed(monkeypatch, name):
    scenario = odts.load(name, ["duration=5 h", "step=10 s", *KEEN])
    inputs = prepare(scenario)
    states = true_states(scenario, inputs)
    quick = links.find_links(scenario, inputs, states)
    monkeypatch.setattr(links, "_BLOCK_EPOCHS", 1)  # a block starts with nothing passed over
    thorough = links.find_links(scenario, inputs, states)
    assert len(thorough.satellite) > 10_000
    for column in "epoch_index", "satellite", "cn0_dbhz":
        np.testing.assert_array_equal(getattr(quick, column), getattr(thorough, column))
