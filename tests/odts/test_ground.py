"""Two-way range and Doppler from the Earth."""

from dataclasses import replace

import numpy as np
import pytest

import odts
from measurement.constants import MOON_RADIUS_M
from measurement.environment.bodies import body_state
from measurement.environment.earth import itrs_to_gcrs
from measurement.links.gcrs import moon_ci_to_gcrs
from measurement.terrestrial.geodesy import azimuth_elevation_rad, earth_fixed_m
from measurement.terrestrial.stations import tilt_factors
from measurement.terrestrial.troposphere import niell_troposphere_m
from odts.estimation.sensor import Moment
from odts.inputs.ground import assumed_stations, network_of
from odts.inputs.prepare import prepare
from odts.simulation.ground import Tracks
from odts.simulation.trajectory import true_states

SHORT = ["duration=3 h", "step=60 s", "score.from=2 h", "truth.plasma.model=none", "ground={}"]
ALONE = "filter.measurements=[]"


def flown(name, *changes):
    scenario = odts.load(name, [*SHORT, *changes])
    inputs = prepare(scenario)
    states, timeline = true_states(scenario, inputs), inputs.timeline
    return scenario, inputs, np.column_stack([timeline.t_s, timeline.tdb_s, states])


def times_and_stations(name, *changes):
    scenario, inputs, path = flown(name, *changes)
    readings = list(Tracks(scenario, inputs, path[:, 2:]).readings(1))[::2]
    return {each.t_s: scenario.ground.stations[each.channel].name for each in readings}


def test_range_is_the_round_trip_and_the_troposphere():
    scenario, inputs, path = flown("llo")
    epoch, site, t_s = inputs.timeline.epoch, scenario.ground.stations[0].site, path[50, 0]
    x = moon_ci_to_gcrs(path[50, 2:], epoch, t_s)[:3]
    legs_m = np.zeros(2)
    for _ in range(4):
        turns = itrs_to_gcrs(epoch, t_s + legs_m * [-1, 1] / 299_792_458.0)
        legs_m = np.linalg.norm(x - turns @ earth_fixed_m(site), axis=1)
    found = network_of(scenario, inputs, np.zeros(3)).predict(
        inputs.sky, np.array([0]), path[50:51]
    )
    assert 0.03 < found.vacuum.value[0, 0] - legs_m.mean() < 0.05  # the Shapiro delay
    _, elevation = azimuth_elevation_rad(site, x @ itrs_to_gcrs(epoch, t_s) - earth_fixed_m(site))
    delay_m = niell_troposphere_m(epoch, t_s, site, elevation)
    assert (found.value - found.vacuum.value)[0, 0] == pytest.approx(delay_m, abs=1e-4)


def test_doppler_is_the_rate_of_range_at_the_station():
    scenario, inputs, path = flown("llo", "duration=60 s", "step=10 s")
    found = network_of(scenario, inputs, np.zeros(3)).predict(inputs.sky, np.zeros(7, int), path)
    received_s = path[:, 0] + found.value[:, 0] / 299_792_458.0
    errors = np.dstack([found.by_unknown[..., 6:], tilt_factors(found.vacuum.sight)])
    for values, tolerance in (
        (found.value, 5e-6),
        (found.value - found.vacuum.value, 1e-8),
        (errors, 1e-8),
    ):
        slope = np.polyfit(received_s - received_s[3], values[:, 0] - values[3, 0], 6)[-2]
        np.testing.assert_allclose(values[3, 1], slope, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", ["ground_range", "ground_doppler"])
def test_partials_agree_with_finite_differences(name):
    scenario, inputs, path = flown("llo", "ground.doppler_bias=1 mm/s")
    sensor = assumed_stations(scenario, inputs)[name]
    own = dict.fromkeys([*sensor.states, *sensor.reads], 0.0)
    at = Moment(inputs.timeline.epoch, *path[50, :2], np.r_[path[50, 2:], 0, 0], own, inputs.sky)
    partials = sensor.partials(at)[0]
    for k, nudge in enumerate(np.diag([1e3] * 3 + [10.0] * 5)):
        above, below = (sensor.measure(replace(at, state=at.state + n))[0] for n in (nudge, -nudge))
        scale = np.abs(partials[3 * (k // 3) :][:3]).max()
        assert (above - below) / 2 / nudge[k] == pytest.approx(partials[k], abs=1e-3 * scale + 1e-9)

    # The filter's Earth is turned by w, so the truth is what it predicts on one turned back.
    row, signal = int(name == "ground_doppler"), (inputs.sky, np.array([0]), path[50:51])
    for partial, w in zip(partials[-3:], 1e-6 * np.eye(3), strict=True):
        back, on = (network_of(scenario, inputs, n).predict(*signal).value[0, row] for n in (-w, w))
        assert (back - on) / 2e-6 == pytest.approx(partial, abs=1e-4 * np.abs(partials[-3:]).max())


def test_nothing_is_read_behind_the_moon_or_under_the_mask():
    changes = "ground.stations=[Goldstone]", "ground.mask=20 deg", "duration=12 h"
    scenario, inputs, path = flown("llo", *changes, "epoch=2026-01-05T02:00:00 UTC")
    epoch, site = inputs.timeline.epoch, scenario.ground.stations[0].site
    turns, r = itrs_to_gcrs(epoch, path[:, 0]), path[:, 2:5]
    sight = body_state("moon", "earth", epoch, path[:, 1])[:, :3] + r - turns @ earth_fixed_m(site)
    high = azimuth_elevation_rad(site, np.einsum("ni,nij->nj", sight, turns))[1] > np.radians(20)
    along = np.einsum("ni,ni->n", r, sight) / np.linalg.norm(sight, axis=1)
    hidden = (along > 0.0) & ((r**2).sum(axis=1) - along**2 < MOON_RADIUS_M**2)
    read = [each.t_s for each in Tracks(scenario, inputs, path[:, 2:]).readings(1)][::2]
    assert (high & hidden).any() and (~high & ~hidden).any()
    assert read == path[high & ~hidden, 0].tolist() != []


@pytest.mark.filterwarnings("error::measurement.formats.skips.InputWarning")
def test_the_summary_names_a_pass_that_was_skipped(tmp_path):
    (file := tmp_path / "passes.csv").write_text(
        "station,start,end\nMadrid,2026-01-01 02:01,2026-01-01 02:09\nMadrid,now,soon\n"
    )
    summary = odts.run(odts.load("nrho", [*SHORT, f"ground.schedule={file}"])).summary
    assert [("line 3" in text) for text in summary["warnings"] if "passes.csv" in text] == [True]


def test_passes_are_repeated_listed_or_read_from_a_file(tmp_path):
    repeated = times_and_stations(
        "nrho", "ground.passes=[{at: 5 min, duration: 2 min, every: 2 h}]"
    )
    assert list(repeated) == [300.0, 360.0, 7500.0, 7560.0]
    listed = "ground.passes=[{station: dss 54, at: 1 min, duration: 2 min}]"
    (file := tmp_path / "passes.csv").write_text(
        "Station;Start;End\nMADRID;2026-01-01 02:01;2026-01-01T02:03:18 GPS\n"
    )
    for change in listed, f"ground.schedule={file}":
        assert times_and_stations("nrho", change) == {60.0: "Madrid", 120.0: "Madrid"}
    file.write_text("station,start,end\nParkes,2026-01-01 02:01,2026-01-01 02:03\n")
    with pytest.raises(odts.InputError, match="line 2: there is no station 'Parkes'"):
        times_and_stations("nrho", f"ground.schedule={file}")
    file.write_text(file.read_text() + "Madrid,2026-01-01 02:01,2026-01-01 02:02\nMadrid,soon,\n")
    assert times_and_stations("nrho", f"ground.schedule={file}") == {60.0: "Madrid"}
    summary = odts.run(odts.load("nrho", [*SHORT, f"ground.schedule={file}"])).summary
    (told,) = (text for text in summary["warnings"] if "passes.csv" in text)
    assert "line 2: there is no station 'Parkes'" in told
    assert "line 4" in told
    file.write_text("station,start,end\n")
    with pytest.raises(odts.InputError, match="it has no pass"):
        times_and_stations("nrho", f"ground.schedule={file}")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("ground.stations=[Parkes]", "Parkes needs a `latitude`"),
        ("ground.stations=[Madrid, DSS-54]", "twice"),
        ("ground.passes=[{station: Cebreros, duration: 1 h}]", "add that to `stations`"),
    ],
)
def test_a_mistake_in_the_stations_is_named(change, message):
    with pytest.raises(odts.InputError, match=message):
        odts.load("nrho", change)


def test_every_kind_takes_it_and_the_smoother_gains(outcomes, pooled):
    kinds = [[ALONE, f"filter.kind={kind}"] for kind in ("ud", "ekf", "ukf", "ud-carrier")]
    *runs, smooth = outcomes("elfo", SHORT, variants=[*kinds, [ALONE, "filter.smooth=true"]])
    for (run,) in runs:
        assert len(run.estimate.residuals) == len(run.trial.observations.readings) > 300
        assert np.abs(run.estimate.state - runs[0][0].estimate.state)[-1, :3].max() < 0.5
    assert smooth[0].estimate.covariance[0, 0, 0] < 0.5 * run.estimate.covariance[0, 0, 0]


def test_compare_gives_gnss_ground_and_both_on_the_same_draws():
    study = odts.compare(odts.load("elfo", SHORT), "ud+gnss,ud+ground,ud", runs=4, jobs=1)
    gnss, ground, both = (case["position_rms_m"] for case in study.summary["cases"])
    without = odts.compare(odts.load("elfo", SHORT[:-1]), "ud", runs=4, jobs=1)
    assert gnss == pytest.approx(without.summary["cases"][0]["position_rms_m"], rel=1e-6)
    assert both != ground and max(ground, both) < 0.5 * gnss


def test_it_is_honest_alone_and_its_budget_matches_monte_carlo(outcomes, pooled):
    runs = outcomes("elfo", [*SHORT, ALONE], range(24))
    budget = odts.error_budget(odts.load("elfo", [*SHORT, ALONE])).summary
    assert 0.6 < pooled(runs, "nees") < 1.6
    assert budget["total"]["position_rms_m"] == pytest.approx(pooled(runs, "position"), rel=0.2)
    for name in "ground noise", "ground biases", "troposphere", "Earth orientation":
        assert budget["sources"][name]["position_rms_m"] > 0.05


@pytest.mark.parametrize("alone", [False, True])
def test_an_exported_tdm_gives_the_same_run(tmp_path, alone, run_rounded):
    scenario = odts.load("elfo", [*SHORT, f"ground.round_trip={alone}", *[ALONE] * alone])
    odts.simulate(scenario, tmp_path / "files")
    changes = (
        {"observations": tmp_path / "files/tracking.tdm", "gnss.broadcast": []} if alone else {}
    )
    replayed = odts.run(odts.load(tmp_path / "files/scenario.yaml", changes))
    direct = run_rounded(scenario)
    for name in "ground_range", "ground_doppler":
        assert replayed.summary["measurements"][name] == direct.summary["measurements"][name]
    assert abs(direct.data["estimate"] - replayed.data["estimate"])[-1, :3].max() < 0.1


@pytest.mark.parametrize(
    ("change", "warning"),
    [(ALONE, "A station measures along one line"), ("ground.mask=85 deg", "No station on the")],
)
def test_a_run_says_when_the_ground_gave_too_little(change, warning):
    summary = odts.run(odts.load("elfo", [*SHORT, "duration=5 min", change])).summary
    assert warning in " ".join(summary["warnings"])
