"""The filter in a loop of the user's own."""

import copy
import pickle
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import odts
from measurement.formats.observation_files import write_observation_csv

EVENTS = (
    "events=[{kind: burn, at: 205 s, transverse: 0.1 m/s},"
    " {kind: clock-jump, at: 400 s, size: 1 ms}, {kind: outage, at: 500 s, duration: 100 s}]"
)


@pytest.fixture(scope="module")
def scenario():
    changes = ["duration=15 min", "step=2 s", "predict=20 s", "filter.lookahead=false", EVENTS]
    return odts.load("elfo", changes)


@pytest.fixture(scope="module")
def epochs(scenario):
    return list(odts.observe(scenario).epochs())


def states(navigator, epochs):
    return np.array([navigator.step(epoch).state for epoch in epochs])


def test_a_loop_over_the_epochs_equals_the_run(scenario, epochs):
    navigator, data = odts.Navigator(scenario), odts.run(scenario).data
    solutions = [navigator.step(epoch) for epoch in epochs]
    for name, field in ("time", "t_s"), ("estimate", "state"), ("covariance", "covariance"):
        np.testing.assert_array_equal([getattr(each, field) for each in solutions], data[name])
    assert [alarm.text for each in solutions for alarm in each.alarms] == ["clock jump"]
    assert sum(len(each.residuals) for each in solutions) == data.sizes["residual"]


@pytest.mark.parametrize("plasma", ["typical", "builtin"])
def test_cutting_a_recording_short_changes_no_earlier_estimate(tmp_path, plasma):
    """Its C/N0 is 6 dB too high, so that the noise has to be learnt on the way."""
    odts.simulate(odts.load("elfo", ["duration=10 min"]), tmp_path / "files")
    keys = {"duration": None, "filter.initial_clock": None, "filter.measure_noise": True}
    keys |= {"filter.lookahead": False, "filter.plasma.model": plasma, "score.from": None}
    whole = odts.load(tmp_path / "files/scenario.yaml", keys)
    seen, results = odts.observe(whole), []
    for count in 601, 217:
        part = seen.where(seen.row_epochs() < count)
        part = replace(part, tag_s=seen.tag_s[:count], offset=part.offset[: count + 1])
        write_observation_csv(tmp_path / "part.csv", replace(part, cn0_dbhz=part.cn0_dbhz + 6.0))
        results.append(odts.run(odts.load(whole, {"observations": tmp_path / "part.csv"})))
    assert results[0].summary["noise_scales"]["doppler"] > 1.5
    long, short = (result.data["estimate"].values for result in results)
    np.testing.assert_allclose(short, long[:217], rtol=0, atol=1e-3)


@pytest.mark.parametrize("kind", ["ud-cloning", "ud-carrier", "ekf"])
def test_a_restored_navigator_ends_where_the_unbroken_one_does(scenario, epochs, tmp_path, kind):
    navigator = odts.Navigator(odts.load(scenario, {"filter.kind": kind}))
    states(navigator, epochs[:93])
    navigator.save(tmp_path / "midway")
    others = odts.Navigator.restore(tmp_path / "midway"), copy.deepcopy(navigator)
    unbroken = states(navigator, epochs[93:])
    for other in others:
        np.testing.assert_array_equal(states(other, epochs[93:]), unbroken)


def test_a_file_that_is_no_checkpoint_is_refused(scenario, tmp_path):
    odts.Navigator(scenario).save(file := tmp_path / "saved")
    whole = file.read_bytes()
    for content, cause in (whole[:999], "whole checkpoint"), (b"text", "not a checkpoint"):
        file.write_bytes(content)
        with pytest.raises(odts.InputError, match=cause):
            odts.Navigator.restore(file)


def test_what_it_remembers_does_not_grow():
    scenario = odts.load("lander", ["duration=50 min"])
    navigator, epochs, sizes = odts.Navigator(scenario), odts.observe(scenario).epochs(), []
    for _ in range(3):
        states(navigator, islice(epochs, 1000))
        sizes.append(len(pickle.dumps(navigator)))
    assert max(sizes) < 1.1 * min(sizes)


def test_a_receivers_own_epochs_with_their_own_origin(scenario, epochs):
    def typed(epoch):
        fields = "pseudorange_m", "doppler_hz", "phase_cycles", "cn0_dbhz", "lost_lock"
        signals = {
            (epoch.satellites[row["satellite"]], epoch.signals[row["signal"]]): {
                field: row[field] for field in fields
            }
            for row in epoch.rows
        }
        return odts.Measurements.of(epoch.epoch + -8.0, epoch.t_s + 8.0, signals)

    own, usual = (states(odts.Navigator(scenario), each) for each in (map(typed, epochs), epochs))
    np.testing.assert_array_equal(own, usual)


def test_a_forecast_is_the_run_without_measurements_and_changes_nothing(scenario, epochs):
    navigator = odts.Navigator(scenario)
    states(navigator, epochs[:90])
    state, covariance = navigator.forecast([epoch.t_s for epoch in epochs[90:120]])
    for epoch in epochs[90:120]:
        solution = navigator.step(epoch._replace(rows=epoch.rows[:0]))
    np.testing.assert_allclose(state[-1], solution.state, rtol=0, atol=1e-6)
    np.testing.assert_allclose(covariance[-1], solution.covariance, rtol=1e-6)


def test_epochs_out_of_order_or_past_the_end_are_refused(scenario, epochs):
    navigator = odts.Navigator(scenario)
    navigator.step(epochs[5])
    for wrong in epochs[5], epochs[4], epochs[6]._replace(t_s=1e6):
        with pytest.raises(odts.InputError, match="in order, within"):
            navigator.step(wrong)
    with pytest.raises(odts.InputError, match="do not fit its names"):
        odts.Navigator(scenario).step(epochs[40]._replace(satellites=epochs[40].satellites[:1]))
    assert np.isfinite(navigator.step(epochs[6]).state).all()


def test_a_block_may_be_solved_for_considered_or_fixed():
    short = odts.load("elfo", ["duration=30 min", "step=10 s", "output.states=all"])
    solved, considered, fixed = (
        odts.run(odts.load(short, {"filter.states": {"receiver_bias": each}})).data.isel(time=-1)
        for each in ("solve", "consider", "fixed")
    )
    name = {"state_name": "receiver_bias.GPS.L5"}
    assert solved["state_sigma"].sel(name) < 2.8
    assert considered["state_value"].sel(name) == 0.0
    assert considered["state_sigma"].sel(name) == pytest.approx(3.0, rel=0.01)
    assert name["state_name"] not in fixed["state_name"]
    claimed = [np.trace(each["covariance"][:3, :3]) for each in (fixed, solved, considered)]
    assert claimed == sorted(claimed)
    np.testing.assert_array_equal(solved["state_value"][:8], solved["estimate"])
