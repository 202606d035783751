"""The compiled loop over calm stretches, against the navigator's own steps."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import odts
from odts.api import compiling
from odts.estimation import run, stretches

TROUBLE = (
    "events=[{kind: burn, at: 700 s, transverse: 0.1 m/s, known: true},"
    " {kind: clock-jump, at: 1300 s, size: 1 ms}, {kind: outage, at: 1500 s, duration: 200 s},"
    " {kind: fault, at: 2000 s, duration: 100 s, step: 80 m}]"
)


@pytest.fixture
def taken(monkeypatch):
    """What the compiled loop said of each stretch that it began."""
    calm, loop = [], stretches.calm_steps

    def spy(*arguments):
        size, rows = loop(*arguments)
        calm.append(rows >= 0)
        return size, rows

    monkeypatch.setattr(stretches, "calm_steps", spy)
    return calm


@pytest.mark.parametrize(
    ("name", "changes", "troubled"),
    [
        ("elfo", ["duration=45 min", TROUBLE], True),
        ("elfo", ["duration=45 min", "filter.lookahead=false", "predict=5 min"], False),
        ("elfo", ["duration=30 min", "filter.kind=ud-carrier", "output.every=200"], False),
        (
            "south-pole",
            ["duration=30 min", "step=1 s", "output.states=[all]", "output.every=90"],
            False,
        ),
    ],
)
def test_stretches_change_nothing(monkeypatch, taken, name, changes, troubled):
    scenario = odts.load(name, [*changes, "score.from=25 min"])
    quick = odts.run(scenario)
    assert any(taken)
    assert not (troubled and all(taken))
    monkeypatch.setattr(run, "take_stretch", lambda *_: None)
    stepped = odts.run(scenario)
    assert quick.summary["alarms"] == stepped.summary["alarms"]
    xr.testing.assert_equal(quick.data, stepped.data)


@given(st.integers(1, 2_000), st.data())
def test_the_parts_cover_every_epoch_and_no_stretch_holds_a_special_one(count, data):
    epoch = st.integers(0, count - 1)
    first, stops, read, late, afresh = data.draw(
        st.tuples(epoch, *[st.lists(epoch, max_size=3)] * 4)
    )
    tag_s = np.cumsum(1.0 + 100.0 * np.isin(np.arange(count), late))
    seen = SimpleNamespace(tag_s=tag_s, switch_on_s=tag_s[afresh], readings_due=dict.fromkeys(read))
    parts = list(stretches.divided(seen, first, stops))
    assert [k for epochs, _ in parts for k in epochs] == list(range(first, count))
    plain = {k for epochs, is_plain in parts if is_plain for k in epochs}
    special = {first, count - 1, *stops, *read, *late, *afresh}
    assert plain.isdisjoint(special)
    assert len(plain) >= count - first - 21 * len(special)


def test_the_process_that_compiles_reaches_the_loop():
    assert compiling._filter_silence()
