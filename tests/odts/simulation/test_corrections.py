"""Earth orientation, code biases and decoded messages, as a scenario has them."""

from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE

import odts
from measurement.constants import C_M_S, EARTH_RATE_RAD_S
from measurement.constellation.table import DELAY
from measurement.environment.earth import itrs_to_gcrs
from measurement.environment.orientation import EarthOrientation
from measurement.formats.iers import read_iers
from measurement.formats.rinex_writer import write_rinex_observations
from measurement.systems import band_index
from odts.inputs.earth_orientation import orientation_error_rad
from odts.inputs.prepare import prepare
from odts.inputs.transmitters import given_to_filter
from odts.simulation.errors import code_biases_m
from odts.simulation.world import build_world
from odts.trial import draw_trial

SHORT = {"duration": "20 min", "step": "10 s", "truth.plasma.model": "none"}
FOUR = {"gnss.systems": "GPS Galileo BeiDou QZSS"}


@pytest.fixture(scope="module")
def trial():
    base = odts.load("elfo", SHORT | FOUR)
    world = build_world(base)
    return lambda changes: draw_trial(odts.load(base, changes), world)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    odts.simulate(odts.load("elfo", SHORT | FOUR | {"epoch": "2023-03-12T03:00:00 GPS"}), folder)
    return lambda changes: odts.load(folder / "scenario.yaml", changes)


def test_the_orientations_error_turns_only_what_the_filter_is_given(trial):
    right, wrong = trial({"truth.earth_orientation_error": None}), trial({})
    np.testing.assert_array_equal(
        right.observations.pseudorange_m, wrong.observations.pseudorange_m
    )
    given = [each.broadcast.transmitters for each in (right, wrong)]
    before_m, after_m = (each.states(np.arange(20), 600.0)[:, :3] for each in given)
    axis = itrs_to_gcrs(given[0].epoch, 600.0) @ orientation_error_rad(odts.load("elfo"))
    np.testing.assert_allclose(after_m - before_m, np.cross(axis, before_m), atol=1e-6)
    assert np.abs(after_m - before_m).max() > 0.02


def test_the_draws_have_the_stated_sizes():
    base = odts.load("elfo")
    turns = [orientation_error_rad(base.model_copy(update={"seed": seed})) for seed in range(400)]
    mas = np.radians(1.0 / 3.6e6)
    np.testing.assert_allclose(
        np.std(turns, axis=0), [0.5 * mas, 0.5 * mas, 3e-4 * EARTH_RATE_RAD_S], rtol=0.12
    )
    drawn_m = [
        code_biases_m(seed, "G01", "IIF", ["L5", "L5"], [False, True]) for seed in range(400)
    ]
    np.testing.assert_allclose(
        [np.mean(drawn_m, 0), np.std(drawn_m, 0)], [[-2.36, 0], [0.84, 0.1]], atol=0.1
    )


def test_code_biases_are_constant_and_leave_the_phase_alone(trial):
    plain, biased = trial({"truth.code_biases": False}).observations, trial({}).observations
    np.testing.assert_array_equal(plain.phase_cycles, biased.phase_cycles)
    added_m, channel = (
        biased.pseudorange_m - plain.pseudorange_m,
        10 * plain.satellite + plain.signal,
    )
    assert max(np.ptp(added_m[channel == k]) for k in np.unique(channel)) < 1e-6
    assert np.abs(added_m).max() > 1.0 and "C" in "".join(plain.satellites)


def test_a_bias_file_takes_out_what_the_codes_hold(recorded, tmp_path):
    """Its biases are 30 m from the broadcast ones, and so are the codes that it is given."""
    plain = recorded({})
    observations = prepare(plain).recorded
    table, records = prepare(plain).gnss.true, []
    name = max(
        observations.satellites,
        key=lambda n: (
            n[0] == "G",
            np.sum(observations.satellite == observations.satellites.index(n)),
        ),
    )
    segment = int(table.segments(table.satellites.index(name), 0.0))
    for code in ("1C", "5Q"):
        ns = (
            1e9 * table.table.segments[segment, DELAY + band_index(name, code)] + 30.0 / C_M_S * 1e9
        )
        records.append(f" OSB  G000 {name}   C{code}   2023:071:00000 2023:072:00000 ns {ns:.4f}\n")
    (tmp_path / "a.bia").write_text(
        "".join(["%=BIA\n+BIAS/SOLUTION\n", *records, "-BIAS/SOLUTION\n"])
    )
    own = observations.satellite == observations.satellites.index(name)
    late = replace(observations, pseudorange_m=observations.pseudorange_m + 30.0 * own)
    write_rinex_observations(tmp_path / "late.rnx", late, "late")
    changes = {"observations": tmp_path / "late.rnx"}
    runs = (
        odts.run(plain),
        odts.run(recorded(changes | {"gnss.biases": tmp_path / "a.bia"})),
        odts.run(recorded(changes)),
    )
    corrected_m, uncorrected_m = (
        np.abs(run.data.estimate - runs[0].data.estimate)[-1, [0, 1, 2, 6]].max().item()
        for run in runs[1:]
    )
    assert corrected_m < 0.2 * uncorrected_m
    assert any("gnss.biases has nothing for C19" in text for text in runs[1].summary["warnings"])


def finals(path, last_mjd, predicted_from=99_999):
    lines = Path(IERS_A_FILE).read_text().splitlines(True)
    kept = [line for line in lines if last_mjd - 40 < float(line[7:15]) <= last_mjd]
    late = [f"{line[:16]}P{line[17:57]}P{line[58:68]} 0.0050000\n" for line in kept]
    path.write_text(
        "".join(
            b if float(a[7:15]) >= predicted_from else a for a, b in zip(kept, late, strict=True)
        )
    )
    return path


@pytest.mark.parametrize(
    ("last_mjd", "predicted_from", "words", "ut1_ms"),
    [
        (60_020, 99_999, None, 0.02),
        (60_020, 60_000, "in the predictions", 5.0),
        (59_985, 99_999, "beyond", 30.1),
    ],
)
def test_a_recording_is_warned_of_a_poor_table(
    recorded, tmp_path, last_mjd, predicted_from, words, ut1_ms
):
    file = finals(tmp_path / "finals.all", last_mjd, predicted_from)
    inputs = prepare(recorded({"gnss.earth_orientation": file}))
    assert 1e3 * inputs.gnss.earth_orientation_sigma.ut1_s == pytest.approx(ut1_ms, abs=0.05)
    assert [words in note for note in inputs.notes if "UT1" in note] == [True] * bool(words)


def test_broadcast_orientation_serves_only_where_the_table_is_worse(recorded, data, tmp_path):
    scenario = recorded(
        {
            "gnss.broadcast": data / "gnss" / "BRD400DLR_S_20230710000_01D_MN.rnx.gz",
            "gnss.earth_orientation": None,
        }
    )
    assert prepare(scenario).gnss.earth_orientation_sigma.ut1_s < 1e-4
    old = EarthOrientation.from_iers(read_iers(finals(tmp_path / "old", 59_900)))
    with mock.patch("odts.inputs.earth_orientation.installed_orientation", lambda: old):
        inputs = prepare(scenario)
    assert inputs.gnss.earth_orientation_sigma.ut1_s == pytest.approx(3e-4, rel=0.01)
    assert any("broadcast in gnss.broadcast" in note for note in inputs.notes)


def test_systems_that_are_not_chosen_are_counted_and_left_out(recorded):
    inputs = prepare(recorded({"gnss.systems": "GPS"}))
    assert {inputs.recorded.satellites[k][0] for k in inputs.recorded.satellite} == {"G"}
    assert any("BeiDou" in note for note in inputs.notes)


def test_decoded_messages_cost_measurements_and_survive_the_export(tmp_path, run_rounded):
    uplinked, decoded = (
        odts.load("elfo", SHORT | {"gnss.ephemerides": how}) for how in ("uplinked", "decoded")
    )
    odts.simulate(decoded, tmp_path)
    every, direct, replay = map(run_rounded, (uplinked, decoded, tmp_path / "scenario.yaml"))
    used = [run.summary["measurements"]["pseudorange"]["used"] for run in (every, direct, replay)]
    assert used[0] > used[1] == used[2] > 0
    sigma = np.sqrt(np.einsum("nii->ni", direct.data.covariance))
    assert (np.abs(replay.data.estimate - direct.data.estimate) < 0.005 * sigma).all()


def test_a_receiver_that_reads_no_message_has_no_orbits(trial):
    weak = trial({}).observations
    weak = replace(weak, cn0_dbhz=np.minimum(weak.cn0_dbhz, 15.0))
    scenario, inputs = (
        odts.load("elfo", SHORT | FOUR | {"gnss.ephemerides": "decoded"}),
        trial({}).world.inputs,
    )
    assert not len(
        given_to_filter(scenario, inputs.timeline, inputs.gnss, weak).transmitters.table.segments
    )
    with pytest.raises(odts.InputError, match="needs signal strengths"):
        given_to_filter(
            scenario, inputs.timeline, inputs.gnss, replace(weak, cn0_dbhz=np.nan * weak.cn0_dbhz)
        )
