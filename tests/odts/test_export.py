"""A simulation's files: runs from them, and other libraries' readers on them."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import odts
from measurement.environment.bodies import body_state
from measurement.formats.navigation import read_navigation
from measurement.formats.observation_files import read_observations
from measurement.formats.oem import read_oem, write_oem

EVENTFUL = {
    "duration": "0.01 orbit",
    "predict": "0.001 orbit",
    "score.from": "0.004 orbit",
    "events": [
        {"kind": "outage", "at": "0 s", "duration": "10 s"},
        {"kind": "burn", "at": "0.005 orbit", "transverse": "0.5 m/s"},
        {"kind": "burn", "at": "400 s", "radial": "1 mm/s", "known": False},
    ],
}


def apart_m(first, second):
    return np.abs(first.data.estimate - second.data.estimate)[:, [0, 1, 2, 6]].max().item()


@pytest.fixture
def assert_same_but_for_rounding(run_rounded):
    """Within millimetres once the direct run is rounded too, and else a small part of a sigma."""

    def check(result, scenario):
        rounded, direct = run_rounded(scenario), odts.run(scenario)
        assert apart_m(result, rounded) < 0.01
        rms_m = rounded.summary["position_rms_m"]
        assert result.summary["position_rms_m"] == pytest.approx(rms_m, rel=0.002)
        sigma = np.sqrt(np.einsum("nii->ni", direct.data.covariance))
        assert (np.abs(result.data.estimate - direct.data.estimate) < 0.25 * sigma).all()

    return check


def real_day(data, *kinds):
    files = {
        "precise": data / "gnss/igs15904.sp3",
        "broadcast": data / "gnss/brdc1820.10n",
        "antex": data / "gnss/igs05.atx.gz",
    }
    overrides = {"epoch": "2010-07-01T06:00:00 GPS", "duration": "5 min", "gnss.systems": "GPS"}
    return odts.load("elfo", overrides | {f"gnss.{kind}": files[kind] for kind in kinds})


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    scenario, folder = odts.load("elfo", EVENTFUL), tmp_path_factory.mktemp("export") / "first"
    odts.simulate(scenario, folder)
    return scenario, folder.rename(folder.with_name("moved")), odts.run(scenario)


def test_an_orbiter_s_files_give_the_direct_run(eventful, assert_same_but_for_rounding):
    scenario, folder, direct = eventful
    replay = odts.load(folder / "scenario.yaml")
    assert [event.known for event in replay.events] == [True]
    result = odts.run(replay)
    assert_same_but_for_rounding(result, scenario)
    for key in "epochs", "score_from_s":
        assert result.summary[key] == direct.summary[key]
    for kind, counts in direct.summary["measurements"].items():
        # Rounding can move a residual across the threshold at which its weight starts to fall.
        borderline = {"down_weighted": pytest.approx(counts["down_weighted"], abs=1)}
        assert result.summary["measurements"][kind] == counts | borderline


def test_a_site_s_files_give_the_direct_run(tmp_path, assert_same_but_for_rounding):
    scenario = odts.load("lander", {"duration": "5 min", "epoch": "2026-01-01T02:00:00 TDB"})
    odts.simulate(scenario, tmp_path)
    assert_same_but_for_rounding(odts.run(tmp_path / "scenario.yaml"), scenario)


def test_real_orbits_give_the_direct_run(data, tmp_path, assert_same_but_for_rounding):
    scenario = real_day(data, "precise", "broadcast", "antex")
    assert "antex-igs05.atx.gz" in odts.simulate(scenario, tmp_path)["files"]
    assert str(data) not in (tmp_path / "scenario.yaml").read_text()
    assert_same_but_for_rounding(odts.run(tmp_path / "scenario.yaml"), scenario)


def test_precise_files_alone_are_copied_with_a_warning(data, tmp_path):
    facts = odts.simulate(real_day(data, "precise"), tmp_path)
    assert "navigation.rnx" not in facts["files"]
    assert "no broadcast messages" in facts["warnings"][0]
    assert "flatters the filter" in facts["warnings"][1]
    assert odts.load(tmp_path / "scenario.yaml").gnss.precise == (
        tmp_path / "precise-1-igs15904.sp3",
    )
    assert not odts.run(tmp_path / "scenario.yaml").summary["diverged"]


def test_georinex_reads_the_rinex_files(tmp_path):
    georinex = pytest.importorskip("georinex")
    odts.simulate(odts.load("elfo", ["duration=5s"]), tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs, messages = (
            georinex.load(tmp_path / n) for n in ("observations.rnx", "navigation.rnx")
        )
    ours = read_observations(tmp_path / "observations.rnx")
    code_m = theirs.C1C.sortby("sv").to_numpy()
    np.testing.assert_allclose(
        code_m[np.isfinite(code_m)], ours.pseudorange_m[ours.signal == 0], atol=1e-6, rtol=0
    )
    axes = messages.sqrtA.to_numpy()
    np.testing.assert_allclose(
        np.sort(axes[np.isfinite(axes)]),
        np.sort(read_navigation(tmp_path / "navigation.rnx").messages["sqrt_a"]),
        rtol=1e-14,
    )


def test_the_oem_package_reads_the_truth_and_the_estimate(eventful, tmp_path):
    open_oem = pytest.importorskip("oem").OrbitEphemerisMessage.open
    _, folder, direct = eventful
    first, second, _ = (list(segment.states) for segment in open_oem(folder / "truth.oem"))
    np.testing.assert_allclose(1e3 * first[9].position, direct.data.truth[9, :3], atol=1e-6, rtol=0)
    assert 1e3 * np.linalg.norm(second[0].velocity - first[-1].velocity) == pytest.approx(
        0.505, abs=1e-5
    )

    estimate = open_oem(direct.save(tmp_path, plots=False) / "estimate.oem")
    np.testing.assert_allclose(1e3 * estimate.states[-1].vector, direct.data.estimate[-1, :6])
    np.testing.assert_allclose(
        1e6 * estimate.covariances[-1].matrix, direct.data.covariance[-1, :6, :6]
    )


@pytest.mark.parametrize("centre", ["MOON", "EARTH"])
def test_an_oem_serves_as_the_truth(eventful, tmp_path, centre):
    scenario, folder, _ = eventful
    given = read_oem(folder / "truth.oem")
    if centre == "EARTH":
        moon = body_state("moon", "earth", given.epoch, given.epoch.tdb_offsets_s(given.t_s))
        given = replace(given, centre=centre, state=given.state + moon)
    write_oem(tmp_path / "given.oem", given)
    between = odts.load(scenario, {"duration": "450 s", "step": "0.75 s", "predict": "0 s"})
    from_oem = odts.load(between, {"receiver.ephemeris": tmp_path / "given.oem"})
    result, direct = odts.run(from_oem), odts.run(between)
    np.testing.assert_allclose(result.data.truth, direct.data.truth, atol=1e-4, rtol=0)
    assert result.summary["position_rms_m"] == pytest.approx(
        direct.summary["position_rms_m"], rel=0.01
    )
    odts.simulate(from_oem, tmp_path / "again")
    assert read_oem(tmp_path / "again/truth.oem").segment.max() == 2


def test_nothing_of_the_user_s_is_replaced(eventful, tmp_path):
    scenario, folder, _ = eventful
    (tmp_path / "notes.txt").write_text("mine")
    for overrides, out, message in (
        ({}, tmp_path, "not an earlier simulation"),
        ({"receiver.ephemeris": folder / "truth.oem"}, folder, "holds the input"),
        ({"receiver.antenna.gain": "-50 dBi"}, tmp_path / "new", "no signal is tracked"),
    ):
        with pytest.raises(odts.InputError, match=message):
            odts.simulate(odts.load(scenario, overrides), out)
    with pytest.raises(odts.InputError, match="recorded measurements"):
        odts.simulate(folder / "scenario.yaml", tmp_path / "new")
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]
