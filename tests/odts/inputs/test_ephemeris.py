"""An OEM's frames, its interpolation, and what is said of a poor one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import odts
from measurement.environment.bodies import body_state
from measurement.environment.time import Epoch
from measurement.formats.oem import Ephemeris, read_oem, write_oem
from measurement.links.gcrs import moon_ci_to_gcrs
from odts.inputs.ephemeris import GivenPath
from odts.inputs.interpolation import StateTable

FAULTS = Path(__file__).parents[2] / "faults"
EPOCH = Epoch.parse("2026-01-01T02:00:00 UTC")
AT_180_S = [-1012262.55, -567888.26, 2352791.11]


def sampled(file, epoch, t_s):
    return GivenPath(file).at(epoch, t_s)


def circle(t_s, radius_m=2e6, rate=7.8e-4):
    cos, sin, zero = np.cos(rate * t_s), np.sin(rate * t_s), 0.0 * t_s
    return radius_m * np.column_stack([cos, sin, zero, -rate * sin, rate * cos, zero])


def saved(folder, t_s, state, centre="MOON", frame="ICRF", **more):
    oem = Ephemeris(EPOCH, t_s, state, np.zeros(len(t_s), int), centre, frame, "X", **more)
    write_oem(file := folder / "path.oem", oem)
    return file


@pytest.mark.parametrize(
    ("name", "atol_m"), [("earth_eme2000", 0.01), ("earth_icrf_control", 0.01), ("step_600s", 1.0)]
)
def test_each_file_gives_the_true_position(name, atol_m):
    states, warnings, _ = sampled(FAULTS / f"{name}.oem", EPOCH, np.array([180.0]))
    assert np.linalg.norm(states[0, :3] - AT_180_S) < atol_m
    assert ["too coarse" in warning for warning in warnings] == [True] * (name == "step_600s")


def test_a_step_is_named_and_not_crossed():
    states, (warning,), _ = sampled(FAULTS / "spliced.oem", EPOCH, np.array([390.0, 600.0]))
    assert states[0, 0] == pytest.approx(-1270963.8, abs=0.1)
    assert "step inside a segment: 5.0 km" in warning and "02:07:48 GPS" in warning


def test_a_step_in_the_reference_is_not_blamed_on_the_filter(tmp_path):
    short = {
        "duration": "200 s",
        "step": "10 s",
        "score.from": "120 s",
        "truth.plasma.model": "none",
    }
    odts.simulate(odts.load("elfo", short), tmp_path)
    oem = read_oem(file := tmp_path / "truth.oem")
    oem.state[oem.t_s > 95.0, 0] += 5e3
    write_oem(file, oem)
    summary = odts.run(tmp_path / "scenario.yaml").summary
    assert summary["position_rms_m"] > 4e3 and summary["nees_per_state"] is None
    assert not summary["diverged"] and "has a step" in "".join(summary["warnings"])


def test_a_repeated_state_counts_once_and_each_segment_keeps_its_frame():
    assert odts.inspect_file(FAULTS / "repeated_last_state.oem")["states"] == 3
    facts = odts.inspect_file(file := FAULTS / "j2000_then_eme2000.oem")
    assert (facts["states"], facts["frames"]) == (6, ["MOON/J2000", "MOON/EME2000"])
    oem = read_oem(file)
    moved = sampled(file, oem.epoch, oem.t_s[[1, 4]]).states - oem.state[[1, 4]]
    # The frame bias is 14.6 mas about z and 16.6 mas about y.
    assert_allclose(np.linalg.norm(moved[:, :3], axis=1), [0.0, 5e6 * 1.072e-7], atol=0.01)


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("frame", ["GCRF", "ITRF-93", "ITRF2020"])
def test_geocentric_frames_have_geocentric_lengths(frame, tmp_path):
    from astropy import coordinates, units
    from astropy.utils import iers

    t_s = np.arange(0.0, 601.0, 60.0)
    state = geocentric = moon_ci_to_gcrs(circle(t_s), EPOCH, t_s)
    if frame != "GCRF":
        rate = coordinates.CartesianDifferential(state[:, 3:].T * units.m / units.s)
        place = coordinates.CartesianRepresentation(state[:, :3].T * units.m, differentials=rate)
        with iers.conf.set_temp("auto_download", False):
            when = EPOCH.to_astropy(t_s)
            fixed = coordinates.GCRS(place, obstime=when).transform_to(
                coordinates.ITRS(obstime=when)
            )
        state = np.vstack([fixed.cartesian.xyz.value, fixed.velocity.d_xyz.to_value("m/s")]).T
    found = sampled(saved(tmp_path, t_s, state, "EARTH", frame), EPOCH, t_s).states
    # astropy has the IERS's final values where ODTS has the rapid ones.
    assert np.abs(found - circle(t_s))[:, :3].max() < (0.001 if frame == "GCRF" else 2.0)
    assert np.abs(found - circle(t_s))[:, 3:].max() < 1e-3
    plain = geocentric - body_state("moon", "earth", EPOCH, EPOCH.tdb_offsets_s(t_s))
    assert 8.0 < np.linalg.norm(plain[0, :3] - found[0, :3]) < 12.0


@pytest.mark.parametrize("asked", [("LAGRANGE", 5), ("HERMITE", 7), ("LINEAR", 1)])
def test_interpolation_is_what_the_file_asks_for(asked, tmp_path):
    from scipy.interpolate import KroghInterpolator

    t_s, at_s = np.arange(0.0, 12_001.0, 1000.0), np.array([5400.0])
    file = saved(tmp_path, t_s, circle(t_s), interpolation={0: asked})
    states, warnings, _ = sampled(file, EPOCH, at_s)
    each = 1 + (asked[0] == "HERMITE")
    half = (asked[1] + 1) // each // 2
    nodes_s = t_s[6 - half : 6 + half]
    values = circle(nodes_s).reshape(-1, 2, 3)[:, :each].reshape(-1, 3)
    expected = KroghInterpolator(np.repeat(nodes_s, each), values)(at_s)
    assert_allclose(states[:, :3], expected, atol=1e-3)
    assert np.linalg.norm(expected - circle(at_s)[:, :3]) > 1.0 and "too coarse" in warnings[0]


def test_a_hole_is_bridged_only_if_that_is_accurate(tmp_path):
    t_s, at_s = np.arange(0.0, 20_000.0, 60.0), np.array([0.0, 700.0, 9000.0])
    t_s = t_s[((t_s < 650) | (t_s > 750)) & ((t_s < 6000) | (t_s > 12_000))]
    states, (warning,), _ = sampled(saved(tmp_path, t_s, circle(t_s)), EPOCH, at_s)
    assert_allclose(states[:2], circle(at_s[:2]), atol=1e-3)
    assert np.isnan(states[2]).all() and "has a hole" in warning


@given(st.floats(400.0, 800.0), st.floats(0.1, 100.0), st.booleans())
def test_a_burn_spoils_no_state_beside_it(burn_s, size, lasting):
    """An impulse between two states, or a steady thrust from one of them on."""
    burn_s = 60.0 * round(burn_s / 60.0) if lasting else 60.0 * (burn_s // 60) + 5 + burn_s % 50

    def path(t_s):
        since_s, state = (t_s - burn_s).clip(0.0), circle(t_s)
        state[:, 2] += size * (since_s**2 / 200.0 if lasting else since_s)
        state[:, 5] += size * (since_s / 100.0 if lasting else since_s > 0.0)
        return state

    t_s, at_s = np.arange(0.0, 1201.0, 60.0), np.arange(0.1, 1200.0, 7.0)
    at_s = at_s[np.abs(at_s - burn_s) > 0.01]
    assert_allclose(StateTable(t_s, path(t_s)).at(at_s).state, path(at_s), atol=1e-3)


def test_rounded_positions_do_not_spoil_the_velocity():
    t_s = np.arange(100.0)
    state = np.hstack([circle(t_s)[:, :3].round(2), circle(t_s)[:, 3:]])
    assert_allclose(
        StateTable(t_s, state).at(t_s + 0.4).state[:-1, 3:], circle(t_s + 0.4)[:-1, 3:], atol=1e-6
    )


def test_artemis_has_its_step_and_grace_has_none(data):
    artemis = GivenPath(data / "cislunar" / "artemis2-oem.asc")
    assert "87.8 km" in artemis.at(artemis.oem.epoch, np.array([0.0, 4e4])).warnings[0]
    grace = GivenPath(data / "grace" / "GRCB_reference_first_12h.oem")
    assert not grace.at(grace.oem.epoch, np.arange(0.0, 43_200.0, 77.0)).warnings


def test_an_unknown_frame_or_metres_are_refused(tmp_path):
    t_s = np.arange(0.0, 601.0, 60.0)
    oem = read_oem(file := saved(tmp_path, t_s, circle(t_s)))
    for change, message in (
        ({"frame": "TOD"}, "about MOON in TOD: give"),
        ({"state": 1e3 * oem.state}, "metres"),
    ):
        write_oem(file, replace(oem, **change))
        with pytest.raises(odts.InputError, match=message):
            sampled(file, EPOCH, t_s)


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("frame", ["MOD", "TOD", "TEME"])
def test_frames_of_date_agree_with_astropy_within_their_warning(frame, tmp_path):
    from astropy import coordinates, units
    from astropy.utils import iers

    t_s = np.arange(0.0, 601.0, 60.0)
    state = moon_ci_to_gcrs(circle(t_s), EPOCH, t_s)
    with iers.conf.set_temp("auto_download", False):
        when = EPOCH.to_astropy(t_s)
        target = {
            "MOD": coordinates.PrecessedGeocentric(equinox=when, obstime=when),
            "TOD": coordinates.TETE(obstime=when),
            "TEME": coordinates.TEME(obstime=when),
        }[frame]
        for part in state[:, :3], state[:, 3:]:  # the frame's own turning adds under 5 mm/s
            vectors = coordinates.CartesianRepresentation(part.T * units.m)
            turned = coordinates.GCRS(vectors, obstime=when).transform_to(target)
            part[:] = turned.cartesian.xyz.value.T
    states, warnings, _ = sampled(file := saved(tmp_path, t_s, state, "EARTH", frame), EPOCH, t_s)
    # astropy has the models of 2006. Any two of these frames are over 9 km apart here.
    assert np.linalg.norm((states - circle(t_s))[:, :3], axis=1).max() < 200.0
    assert np.abs(states - circle(t_s))[:, 3:].max() < 0.01 and "some 200 m out" in warnings[0]
    frozen = "REF_FRAME_EPOCH = 2020-01-01T00:00:00\nTIME_SYSTEM"
    file.write_text(file.read_text().replace("TIME_SYSTEM", frozen))
    with pytest.raises(odts.InputError, match=f"in {frame} OF 2020-01-01T00:00:00: give"):
        sampled(file, EPOCH, t_s)
