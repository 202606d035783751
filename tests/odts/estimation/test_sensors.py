"""A user's own measurement: the manual's beacon."""

from pathlib import Path

import numpy as np
import pytest

import odts
import plots
from measurement.environment.frames import site_position_m, state_to_moon_ci

BEACON = Path(__file__).parents[3] / "docs" / "examples" / "beacon.yaml"
SHORT = ["duration=4 h", "step=30 s", "score.from=2 h"]


def test_it_is_simulated_filtered_smoothed_counted_and_plotted():
    filtered, smoothed = (
        odts.run(odts.load(BEACON, [*SHORT, f"filter.smooth={each}"])) for each in (False, True)
    )
    assert filtered.summary["measurements"]["beacon"]["used"] > 50
    assert "states" in dict(plots.result_figures(filtered.data))
    bias, smooth = (each.data.sel(state_name="beacon.bias") for each in (filtered, smoothed))
    assert abs(bias["state_value"] - bias["state_truth"])[-1] < 3.0 * bias["state_sigma"][-1]
    assert bias["state_sigma"][0] == 5.0 > bias["state_sigma"][-1]
    np.testing.assert_allclose(smooth["state_value"], bias["state_value"][-1], atol=1e-5)


def test_its_readings_are_the_distance_to_the_site():
    scenario = odts.load(BEACON, [*SHORT, "sensors.0.options.bias_sigma_m=0"])
    seen, truth = odts.observe(scenario), odts.run(scenario).data["truth"]
    t_s = np.array([reading.t_s for reading in seen.readings])
    fixed = [*site_position_m(np.radians(-86.0), 0.0, 0.0), 0.0, 0.0, 0.0]
    site = state_to_moon_ci(fixed, "MOON_ME", seen.epoch, seen.epoch.tdb_offsets_s(t_s))
    range_m = np.linalg.norm(truth.sel(time=t_s)[:, :3] - site[:, :3], axis=1)
    noise_m = [reading.value for reading in seen.readings] - range_m
    assert abs(noise_m.mean()) < 0.4 and 0.7 < noise_m.std() < 1.3


def test_it_helps_and_its_budget_matches_monte_carlo(outcomes, pooled):
    runs, without = (outcomes(name, SHORT, range(30)) for name in (BEACON, "elfo"))
    budget = odts.error_budget(odts.load(BEACON, SHORT)).summary
    assert pooled(runs, "position") < 0.9 * pooled(without, "position")
    assert 0.6 < pooled(runs, "nees") < 1.5
    assert budget["total"]["position_rms_m"] == pytest.approx(pooled(runs, "position"), rel=0.2)
    assert budget["sources"]["beacon"]["position_rms_m"] > 0.1


def test_exported_readings_give_the_same_run_even_between_epochs(tmp_path, run_rounded):
    scenario = odts.load(BEACON, SHORT)
    odts.simulate(scenario, tmp_path / "files")
    direct, replayed = run_rounded(scenario), odts.run(tmp_path / "files" / "scenario.yaml")
    counts = direct.summary["measurements"]["beacon"]
    assert replayed.summary["measurements"]["beacon"]["used"] == counts["used"]
    assert abs(direct.data["estimate"] - replayed.data["estimate"])[-1].max() < 0.3

    navigator, pending = odts.Navigator(scenario), ()
    for k, epoch in enumerate(odts.observe(scenario).epochs()):
        pending += epoch.readings
        if k % 2 == 0:
            solution, pending = navigator.step(epoch._replace(readings=pending)), ()
    assert navigator.states()["beacon.bias"][1] < 5.0
    assert np.linalg.norm(solution.state[:3] - direct.data["truth"][-1, :3]) < 50.0


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("class Own(odts.Accelerometer): pass", "reads thrust.x"),
        ("class Own: pass", "subclass of odts.Sensor"),
        ("class Own(odts.Sensor): pass", "needs a `measure` method"),
        ("class Own(odts.Sensor):\n  def measure(self, at): return 1 / 0", r"line 3 of own\.py"),
        ("class Own(odts.Sensor):\n  sigma = 0\n  def measure(self, at): return 1", "positive"),
        ("class Own(odts.Sensor):\n  states = {'bias': 5.0}", "odts.Unknown"),
        ("class Own(odts.Sensor):\n  def __init__(self, a): pass", "sensors.0.options"),
    ],
)
def test_a_mistake_in_a_sensor_is_named(tmp_path, body, message):
    (tmp_path / "own.py").write_text(f"import odts\n{body}\n")
    sensors = [{"name": "own", "model": f"{tmp_path}/own.py:Own"}]
    with pytest.raises(odts.InputError, match=message):
        odts.run(odts.load("elfo", {"duration": "5 s", "sensors": sensors}))
