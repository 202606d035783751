"""Finite burns, random kicks, a descent and a rover, against closed forms and differences."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odts
from filters.ud import UDFilter
from measurement.environment.frames import east_north_up, site_position_m, to_moon_ci
from odts.estimation.run import estimate
from odts.inputs.filter_inputs import assumptions_for
from odts.inputs.mission import told_burns
from odts.inputs.prepare import prepare
from odts.scenario.events import Burn
from odts.simulation.skyline import behind_skyline
from odts.simulation.trajectory import random_kicks, true_states
from odts.simulation.world import build_world
from odts.trial import draw_trial, navigate

PLAIN = {"truth.plasma.model": "none", "filter.plasma.model": "none"}
BURN = {"kind": "burn", "at": "25 s", "transverse": "50 m/s", "normal": "20 m/s"}
ENGINE = {"thrust": "1 kN", "mass": "900 kg"}
SITE = {"latitude": "18.5623 deg", "longitude": "61.8103 deg", "height": "-3650 m"}
LANDING = PLAIN | {
    "duration": "15 min",
    "step": "6 s",
    "receiver.orbit.raan": "62 deg",
    "events": [{"kind": "descent", "at": "1 min", "duration": "11 min", "site": SITE}],
    "phases": [{"name": "down", "from": "1 min"}, {"name": "landed", "from": "12 min"}],
    "truth.gravity_degree": 30,
    "filter.gravity_degree": 30,
    "score.from": "0 s",
}
DRIVE = PLAIN | {
    "duration": "70 min",
    "step": "30 s",
    "receiver.route.at": "2 min",
    "score.from": "0 s",
}


def path(name, changes):
    scenario = odts.load(name, changes)
    return true_states(scenario, prepare(scenario))


def test_a_short_burn_tends_to_the_impulse_by_the_square_of_its_length():
    def end_m(**keys):
        events = [{"kind": "burn", "error": 0, "inertial": ["30 m/s", "0 m/s", "40 m/s"]} | keys]
        return path("elfo", {"duration": "20 min", "step": "60 s", "events": events})[-1, :3]

    long_m, short_m = (
        math.dist(end_m(at="100 s"), end_m(at=f"{100 - s / 2} s", acceleration=f"{50 / s} m/s2"))
        for s in (50.0, 5.0)
    )
    assert short_m < 0.1
    assert long_m / short_m == pytest.approx(100.0, rel=0.02)


def test_far_from_all_bodies_a_burn_follows_the_rocket_equation():
    """The distance that a rocket gains is u (t + m ln(m) / flow), with m its share of mass left."""
    burn = {"kind": "burn", "at": "0 s", "inertial": ["0 m/s", "0 m/s", "900 m/s"]}
    keys = {"duration": "200 s", "step": "100 s"}
    events = [burn | {"thrust": "10 kN", "mass": "1 t", "isp": "300 s"}]
    gained = path("nrho", keys | {"events": events}) - path("nrho", keys)
    exhaust, left = 300 * 9.80665, math.exp(-900 / (300 * 9.80665))
    flow = 10.0 / exhaust
    length_s = (1.0 - left) / flow
    height_m = exhaust * (length_s + left * math.log(left) / flow) + 900.0 * (100.0 - length_s)
    np.testing.assert_allclose(gained[1], [0, 0, height_m, 0, 0, 900.0], atol=0.02)


@given(st.lists(st.floats(-500, 500), min_size=3, max_size=3), st.floats(1.0, 1e3))
def test_a_burn_in_error_is_as_long_as_the_true_one(parts, size):
    burn = Burn.model_validate(BURN | ENGINE)
    told = burn.with_dv((parts[0], parts[1], size))
    assert told.duration.value == pytest.approx(burn.duration.value, rel=1e-12)


def test_each_seed_draws_the_stated_errors_and_keeps_the_true_path():
    keys = {"duration": "2 min", "events": [BURN | ENGINE | {"error": "2%", "pointing": "0.3 deg"}]}
    scenario = odts.load("elfo", keys)
    timeline, true = prepare(scenario).timeline, np.array([0.0, 50.0, 20.0])
    told = [told_burns(scenario.model_copy(update={"seed": k}), timeline)[0] for k in range(600)]
    error = np.array([burn.dv_m_s - true for burn in told]) / np.linalg.norm(true)
    along = error @ true / np.linalg.norm(true)
    assert along.std() == pytest.approx(0.02, rel=0.1)
    across = math.sqrt(np.mean(np.sum(error**2, axis=1) - along**2) / 2.0)
    assert across == pytest.approx(math.radians(0.3), rel=0.1)
    assert (path("elfo", keys) == path("elfo", keys | {"seed": 2})).all()


@pytest.mark.parametrize("about", ["moon", "earth"])
def test_the_filter_flies_an_exact_burn_as_the_truth_does(about):
    """They share no integrator."""
    scenario = odts.load(
        "elfo",
        {
            "duration": "5 min",
            "step": "60 s",
            "events": [BURN | ENGINE | {"about": about, "transverse": "250 m/s"}],
            "truth": {"burn_errors": False, "gravity_error": 0, "gravity_degree": 18},
            "filter.initial_offset": {},
        },
    )
    states, _ = odts.Navigator(scenario).forecast([300.0])
    error = states[0, :6] - true_states(scenario, prepare(scenario))[-1]
    assert np.linalg.norm(error[:3]) < 0.02
    assert np.linalg.norm(error[3:]) < 1e-4


class Checked(UDFilter):
    def _differences(self, function):
        steps = np.where(np.sqrt(self.covariance(len(self.state)).diagonal()) < 0.05, 1e-3, 1.0)
        steps[:6] = np.repeat([100.0, 0.1], 3)
        changes = [function(self.state + h) - function(self.state - h) for h in np.diag(steps)]
        return np.transpose(changes) / (2.0 * steps)

    def predict(self, motion):
        numeric = self._differences(motion.function)
        np.testing.assert_allclose(motion.transition[:6], numeric[:6], rtol=1e-3, atol=2e-4)
        super().predict(motion)

    def update(self, batch):
        numeric = -self._differences(batch.function)
        np.testing.assert_allclose(batch.jacobian, numeric, rtol=1e-5, atol=3e-4)
        return super().update(batch)


@pytest.mark.parametrize(
    ("name", "changes", "sources"),
    [
        ("elfo", {"duration": "90 s", "step": "30 s", "events": [BURN | ENGINE]}, set()),
        (
            "descent",
            LANDING | {"step": "60 s", "duration": "13 min"},
            {"accelerometer", "altimeter"},
        ),
        ("rover", DRIVE | {"duration": "4 min"}, {"odometer", "map"}),
    ],
)
def test_jacobians_agree_with_finite_differences(name, changes, sources):
    scenario = odts.load(name, PLAIN | changes | {"filter.kind": "ud", "filter.recover": False})
    trial = draw_trial(scenario, world := build_world(scenario))
    told = assumptions_for(scenario, world.inputs)
    found = estimate(trial.observations, trial.broadcast, told, kind=Checked)
    assert sources <= {found.sources[k].name for k in found.residuals["source"]}
    assert np.isfinite(found.state).all()


def test_the_filter_finds_a_burns_error():
    burn = BURN | {"at": "5 min", "acceleration": "0.2 m/s2", "error": "2%", "pointing": "0 deg"}
    keys = {"duration": "30 min", "step": "10 s", "events": [burn], "output.states": "burn"}
    scenario = odts.load("elfo", PLAIN | keys)
    result = odts.run(scenario)
    told = told_burns(scenario, prepare(scenario).timeline)[0]
    size, sigma = (
        result.data[f"state_{part}"].sel(state_name="burn.1.size")[-1].item()
        for part in ("value", "sigma")
    )
    assert sigma < 0.002
    assert abs(size - (0.2 / told.acceleration - 1.0)) < 4.0 * sigma
    assert not result.summary["alarms"]


def test_random_kicks_have_their_density_and_move_the_truth_alone():
    scenario = odts.load(
        "gateway", PLAIN | {"duration": "2 h", "receiver.random_kicks.interval": "10 s"}
    )
    world = build_world(scenario)
    kicks = random_kicks(scenario, world.inputs.timeline)
    assert np.sum(kicks[:, 1:] ** 2) / 3 / 7200 == pytest.approx(0.0005**2 / 10, rel=0.15)
    trial = draw_trial(scenario, world)
    gained = trial.truth[-1, 3:6] - world.states[-1, 3:]
    np.testing.assert_allclose(gained, kicks[:, 1:].sum(axis=0), atol=2e-4)
    assert trial.world.links is world.links


def test_a_descent_is_smooth_and_ends_at_rest_on_its_site():
    scenario = odts.load("descent", LANDING | {"step": "0.5 s"})
    inputs = prepare(scenario)
    states, timeline = true_states(scenario, inputs), inputs.timeline
    gained_m = (states[1:, 3:] + states[:-1, 3:]) / 2.0 * np.diff(timeline.tdb_s)[:, None]
    assert np.abs(np.diff(states[:, :3], axis=0) - gained_m).max() < 0.002
    fixed_m = np.einsum(
        "ni,nij->nj", states[:, :3], to_moon_ci("MOON_ME", timeline.epoch, timeline.tdb_s)
    )
    site_m = site_position_m(math.radians(18.5623), math.radians(61.8103), -3650.0)
    assert np.abs(fixed_m[1440:] - site_m).max() < 1e-6
    assert (np.linalg.norm(fixed_m[:1440], axis=1) > np.linalg.norm(site_m)).all()


def test_a_lander_hovers_against_lunar_gravity_and_is_reported_by_phase(tmp_path):
    scenario = odts.load("descent", LANDING | {"output.states": "thrust"})
    result = odts.run(scenario)
    data, summary = result.data.sel(time=720.0), result.summary
    up = data["truth"].to_numpy()[:3] / np.linalg.norm(data["truth"][:3])
    braking = 6.0 * 15.6e3 / 660.0**2  # of the cubic in height, which falls by 15.6 km
    assert data["state_value"].to_numpy() @ up == pytest.approx(1.63 + braking, abs=0.03)
    assert [phase["name"] for phase in summary["phases"]] == ["down", "landed"]
    assert all(0.05 < phase["nees_per_state"] < 4.0 for phase in summary["phases"])
    assert (
        summary["touchdown"]["vertical_error_m"]
        < 4.0 * summary["touchdown"]["vertical_sigma_m"]
        < 20.0
    )
    assert any(
        text.get_text() == "landed"
        for text in result.figure("position").findobj(lambda a: hasattr(a, "get_text"))
    )


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("descent", LANDING),
        ("rover", DRIVE),
        ("gateway", PLAIN | {"duration": "1 h", "events": [BURN | ENGINE], "score.from": "0 s"}),
    ],
)
def test_exported_files_give_the_direct_result(name, changes, tmp_path, run_rounded):
    scenario = odts.load(name, changes)
    odts.simulate(scenario, tmp_path / "files")
    direct, again = run_rounded(scenario), odts.run(odts.load(tmp_path / "files"))
    sigma = np.sqrt(np.einsum("nii->ni", direct.data.covariance))
    apart = np.abs(again.data.estimate - direct.data.estimate).to_numpy()
    assert (apart / (sigma + 1e-8)).max() < 0.01


def test_a_rover_keeps_its_speed_and_its_stops_from_a_file_too(tmp_path):
    file = tmp_path / "way.csv"
    file.write_text(
        "Latitude (deg);Longitude (deg);stop_s\n18,5723;61,8103;600\n18,5623;61,8103;\n"
    )
    scenario = odts.load(
        "rover", DRIVE | {"receiver.route.waypoints": [], "receiver.route.file": file}
    )
    inputs = prepare(scenario)
    leg_s = math.radians(0.01) * (1737.4e3 - 3650.0) / 0.3
    arrivals_s = 120.0 + np.array([0.0, leg_s, leg_s + 600.0, 2.0 * leg_s + 600.0])
    drives_s = inputs.place.way.drives_s(inputs.timeline.t_s)
    np.testing.assert_allclose(drives_s.ravel(), arrivals_s, atol=30.0)
    outcome = navigate(scenario, draw_trial(scenario, build_world(scenario)))
    north = [
        each.value for each in outcome.trial.observations.readings if each[::3] == ("odometer", 1)
    ]
    assert np.mean(north[:30]) == pytest.approx(0.3, rel=0.1) == -np.mean(north[-31:-1])
    assert np.nanmean(outcome.errors.nees) < 4.0


@pytest.mark.parametrize(
    ("name", "changes", "line"),
    [
        ("descent", LANDING | {"step": "20 s"}, "accelerometer"),
        ("rover", DRIVE | {"duration": "20 min"}, "odometer"),
        ("gateway", PLAIN | {"duration": "30 min", "events": [BURN | ENGINE]}, "burn errors"),
    ],
)
def test_a_budget_has_the_line_and_comes_near_the_filters_sigma(name, changes, line):
    off = {"ephemeris_errors": False, "earth_orientation_error": None, "gravity_error": 0}
    budget = odts.error_budget(odts.load(name, changes | {"truth": off})).summary
    assert budget["sources"][line]["velocity_rms_mm_s"] > 0.0
    total, sigma = (budget[key]["velocity_rms_mm_s"] for key in ("total", "filter_sigma"))
    assert 0.5 < total / sigma < 1.2
    assert budget["sources"]["dynamics"]["velocity_rms_mm_s"] < 1.5 * total


def test_a_skyline_hides_by_azimuth():
    epoch, angles = odts.load("rover").epoch, (0.3, 1.0)
    to_ci = to_moon_ci("MOON_ME", epoch)
    east, north, up = east_north_up(*angles) @ to_ci.T
    sights = [level + math.tan(0.15) * up for level in (north, east, -north, -east)]
    place_m = (to_ci @ site_position_m(*angles, 0.0))[None]
    skyline = {math.radians(a): e for a, e in {30: 0.0, 90: 0.2, 180: 0.1, 300: 0.16}.items()}
    hidden = behind_skyline(skyline, epoch, np.zeros(1), place_m, np.array([sights]))
    assert hidden.tolist() == [[False, True, False, False]]
    wall = {"receiver.site.skyline": {"230 deg": "60 deg", "300 deg": "60 deg"}}
    assert len(build_world(odts.load("rover", DRIVE)).links.satellite)
    assert not len(build_world(odts.load("rover", DRIVE | wall)).links.satellite)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("elfo", {"events": [BURN | {"thrust": "1 kN"}]}, "`thrust` with `mass`"),
        ("elfo", {"events": [BURN | {"inertial": ["1 m/s"] * 3}]}, "`inertial` replaces"),
        ("elfo", {"events": [BURN | ENGINE, BURN | {"at": "30 s"}]}, "before the end of a burn"),
        ("descent", LANDING | {"receiver.orbit.raan": "20 deg"}, "put the site near latitude"),
        ("descent", LANDING | {"events": []}, "reads the thrust of a descent"),
        ("rover", {"receiver.site.longitude": "-61.8 deg"}, r"waypoints\.0: it is .* km from"),
        ("rover", {"filter.height_sigma": "5 m"}, "no `filter.height_sigma`"),
    ],
)
def test_mistakes_are_named(name, changes, message):
    with pytest.raises(odts.InputError, match=message):
        odts.run(odts.load(name, PLAIN | {"duration": "2 min"} | changes))
