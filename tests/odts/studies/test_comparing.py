import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

import odts
from odts.cli import app
from odts.dynamics.clocks import CLOCKS
from odts.scenario.loading import as_yaml
from odts.simulation.world import build_world
from odts.studies.cases import plan_cases, split_values
from odts.studies.identity import world_digest
from odts.studies.records import RUN_KEYS


def test_one_run_equals_odts_run(tiny):
    scenario = odts.load(tiny, {"seed": 7})
    case, alone = odts.compare(scenario, runs=1).summary["cases"][0], odts.run(scenario).summary
    assert {key: case[key] for key in RUN_KEYS} == pytest.approx(
        {key: alone[key] for key in RUN_KEYS}, rel=1e-12
    )
    assert alone["requirement"].items() <= case["requirement"].items()


def test_pooled_figures_equal_those_from_separate_runs(tiny):
    summary = odts.compare(tiny, ["ud+pseudorange", "ud-cloning"], runs=3).summary
    changes = {"filter.kind": "ud", "filter.measurements": "pseudorange"}, {}
    rms = []
    for case, change in zip(summary["cases"], changes, strict=True):
        results = [odts.run(odts.load(tiny, change | {"seed": seed})) for seed in (1, 2, 3)]
        scored = [result.data.sel(time=slice(75.0, None)) for result in results]
        error = np.concatenate([(data.estimate - data.truth).to_numpy() for data in scored])
        position, speed = (
            np.linalg.norm(error[:, :3], axis=1),
            np.linalg.norm(error[:, 3:6], axis=1),
        )
        nees = [result.summary["nees_per_state"] for result in results]
        sise = np.percentile(np.hypot(position, error[:, 6]), 99.7)
        assert case["position_rms_m"] == pytest.approx(np.sqrt(np.mean(position**2)))
        assert case["velocity_p95_mm_s"] == pytest.approx(1e3 * np.percentile(speed, 95))
        assert case["clock_bias_p997_m"] == pytest.approx(np.percentile(abs(error[:, 6]), 99.7))
        assert case["sise_position_p997_m"] == pytest.approx(sise)
        assert case["requirement"]["position_margin_m"] == pytest.approx(13.43 - sise)
        assert case["nees_per_state"] == pytest.approx(np.mean(nees))
        oracle = stats.ttest_1samp(nees, 1.0).confidence_interval()
        assert case["nees_interval"][1] == pytest.approx(oracle.high)
        rms.append([result.summary["position_rms_m"] for result in results])
    oracle = stats.ttest_rel(rms[1], rms[0]).confidence_interval()
    assert summary["differences"][0]["position_rms_m"]["interval"] == pytest.approx(list(oracle))
    warnings = " ".join(summary["warnings"])
    assert "99.7% needs 334" in warnings and "flatters the filter: there is no plasma" in warnings


def test_shared_work_is_done_once(tiny, calls):
    sweep = {
        "receiver.antenna.gain": ["14 dBi", "18 dBi"],
        "receiver.clock.model": ["ocxo", "csac"],
        "requirement.position": ["1 m", "9 km"],
    }
    cases = odts.compare(tiny, "ud,ud-cloning", 2, sweep).summary["cases"]
    assert len(cases) == 16
    assert calls == {"build_world": 2, "draw_trial": 8, "record_run": 16}
    last = {key: values[-1] for key, values in sweep.items()}
    alone = odts.compare(odts.load(tiny, last), runs=2).summary["cases"][0]
    assert cases[-1] | {"label": "", "sweep": {}} == alone | {"label": ""}


def test_keys_that_share_a_world_do_not_change_it(tiny):
    other = odts.load(tiny, [
        "seed=9", "name=x", "filter.kind=ekf", "filter.gravity_degree=2", "output.every=3",
        "requirement.position=1 m", "receiver.clock={model: csac, bias: 1 ms, states: 3}",
        "truth={thermal_noise: false, clock_noise: false, ephemeris_errors: false}",
        "truth={signal_bias: 9 m, flagged_slips: 0.1, unflagged_slips: 0.1}",
    ])  # fmt: skip
    assert world_digest(other) == world_digest(tiny)

    def content(scenario):
        """The place holds the receiver's keys as given, and uses only those of its path."""
        world = build_world(scenario)
        return pickle.dumps(replace(world, inputs=replace(world.inputs, place=None)))

    assert content(other) == content(tiny)
    for change in "score.from=1 min", "events=[{kind: outage, at: 9 s, duration: 9 s}]":
        assert world_digest(odts.load(tiny, [change])) != world_digest(tiny)


def test_an_overconfident_filter_is_never_best(tiny, own):
    summary = odts.compare(tiny, "mine:Boastful,ud+pseudorange", runs=3).summary
    boastful, honest = summary["cases"]
    assert boastful["position_rms_m"] < honest["position_rms_m"]
    assert boastful["overconfident"] and not honest["overconfident"]
    assert summary["best"]["filter"] == "ud+pseudorange"
    assert "nor diverged is ud+pseudorange" in summary["verdict"][1]


def test_the_verdict_names_what_passes_and_by_what_margin(tiny):
    loose = odts.load(tiny, {"requirement.velocity": "1 km/s"})
    sweep = {"requirement.position": ["1 mm", "800 m", "900 m"]}
    summary = odts.compare(loose, runs=1, sweep=sweep).summary
    which, margin = summary["verdict"][:2]
    assert "met by 2 of 3 cases" in which and "=800 m" in which and "=1 mm" not in which
    sise_m = summary["cases"][0]["sise_position_p997_m"]
    assert "safest" in margin and f"=900 m): the margins are {900 - sise_m:.0f} m" in margin


def test_a_data_sheet_clock_gives_the_errors_of_the_model_it_came_from(tiny):
    """White and random-walk frequency noise have an Allan variance of q1 / tau + q2 tau / 3."""
    q1, q2 = CLOCKS["uso"].q1, CLOCKS["uso"].q2
    sheet = {f"{tau} s": (q1 / tau + q2 * tau / 3) ** 0.5 for tau in (1, 100, 10_000)}
    plain = {"flicker_floor": 0, "temperature_coefficient": 0}
    clocks = [plain | clock for clock in ({"model": "uso"}, {"allan": sheet}, {"model": "rafs"})]
    cases = odts.compare(tiny, runs=1, sweep={"receiver.clock": clocks}).summary["cases"]
    named, fitted, other = (case["clock_drift_rms_mm_s"] for case in cases)
    assert fitted == pytest.approx(named, rel=1e-3) and other != pytest.approx(named, rel=0.01)


def test_a_warning_that_filters_share_is_given_once(tiny):
    warnings = odts.compare(tiny, "ekf,ud,ud-cloning", runs=1).summary["warnings"]
    assert sum("TDCP was left out" in text for text in warnings) == 1


def test_a_tie_is_said(tiny, own):
    summary = odts.compare(tiny, "ud-cloning,mine:Plain", runs=2).summary
    assert summary["best"]["significant"] is False
    assert "not significantly better than mine:Plain" in " ".join(summary["verdict"])


def test_diverged_runs_are_counted_and_kept(tiny, own):
    study = odts.compare(tiny, "mine:LostOnce,mine:Raises", runs=3)
    lost, raised = study.summary["cases"]
    assert (lost["runs"], lost["diverged"], raised["runs"], raised["diverged"]) == (3, 1, 3, 3)
    for case in lost, raised:
        assert case["position_rms_m"] is None and case["sise_position_p997_m"] is None
        assert case["requirement"]["met"] is False
    assert "KeyError" in raised["warnings"][0]
    assert study.summary["best"] is None
    lines = study.plot()["runs"].axes[0].lines
    assert sum(len(line.get_ydata()) for line in lines if line.get_marker() == ">") == 4
    page = (study.save("out", budget=False) / "report.html").read_text()
    assert ">infinite<" in page and "<b>" not in page and "3 of 3 diverged" in page
    assert json.loads((own / "out/summary.json").read_text(), parse_constant=1) == study.summary


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filters": "ud,udd"}, "--filters udd.*did you mean ud"),
        ({"filters": "ud,UD"}, "given twice"),
        ({"filters": "ud,"}, "name is missing"),
        ({"filters": "ud+tdcp"}, "takes no phase"),
        ({"filters": "ud+range"}, "unknown `\\+range`"),
        ({"filters": "ekf+smooth"}, "needs a `ud` kind"),
        ({"filters": "ud,nowhere:Filter"}, "cannot load"),
        ({"filters": "ud", "sweep": "filter.kind=ekf"}, "both choose"),
        ({"sweep": "receiver.antenna.gain=9 dBi,12"}, "--sweep receiver.antenna.gain.*no unit"),
        ({"sweep": "receiver.antena.gain=9 dBi"}, "antenna"),
        ({"sweep": "duration=1 min,1000 d"}, "duration=1000 d.*past the limit"),
        ({"sweep": "seed"}, "missing"),
        ({"sweep": ["seed=1", "Seed=2"]}, "given twice"),
        ({"sweep": {"seed": range(10**9)}}, "past the limit of 200"),
        ({"runs": 0}, "from 1 to 5,000"),
        ({"runs": 5000, "sweep": {"seed": range(11)}}, "past the limit of 50,000"),
        ({"jobs": 0}, "from 1 to"),
        ({"jobs": 2, "scheduler": "x"}, "keep one"),
    ],
)
def test_bad_input_is_refused_before_any_work(tiny, own, calls, options, message):
    with pytest.raises(odts.InputError, match=message):
        odts.compare(tiny, out="out", **options)
    assert not any(calls.values()) and not (own / "out").exists()


def test_filter_names_and_sweep_values(tiny):
    sweep = ["gnss.systems=[GPS, Galileo],GPS", "receiver.antenna.gain= 9 dBi, 12dBi"]
    cases = plan_cases(tiny, "UD + doppler+pseudorange+smooth,ud-carrier", sweep)
    first, last = cases[0].scenario, cases[-1].scenario
    assert len(cases) == 8 and first.gnss.systems == ("GPS", "Galileo")
    assert first.filter.measurements == ("pseudorange", "doppler") and first.filter.smooth
    assert (last.filter.kind, last.receiver.antenna.gain) == ("ud-carrier", 12.0)
    given = plan_cases(tiny, (), {"gnss.systems": [["Galileo"]], "filter.huber": [None, 2]})
    assert [case.scenario.filter.huber for case in given] == [None, 2.0]
    assert given[0].scenario.gnss.systems == ("Galileo",)


@given(
    st.lists(
        st.sampled_from(["9 dBi", "[a, b]", "{a: [1, 2], b: ']'}", '"a, b"', "it's"]), min_size=1
    )
)
def test_values_split_where_they_were_joined(values):
    assert split_values(" , ".join(values)) == values


def test_the_command_prints_json_alone(tiny, own, capsys):
    (own / "tiny.yaml").write_text(as_yaml(tiny))
    command = ["compare", "tiny.yaml", "--filters", "mine:Talks", "--runs", "2", "--no-plots"]
    app([*command, "--json"], standalone_mode=False)
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((own / "results/elfo-study/summary.json").read_text())
    assert printed["version"] == 1 and printed["cases"][0]["filter"] == "mine:Talks"
    assert "2 earlier runs reused" in CliRunner().invoke(app, [*command, "--reuse"]).stdout


def test_a_lost_run_has_no_finite_error_in_its_own_row(tiny, own):
    folder = odts.compare(tiny, "mine:LostOnce", runs=2).save("out", plots=False)
    rows = pd.read_csv(folder / "runs.csv").set_index("diverged").filter(regex="rms|p997|conv")
    assert rows.shape == (2, 7)
    assert rows.loc[1].isna().all() and rows.loc[0].notna().all()


def test_a_filter_with_nan_in_its_covariance_is_never_best(tiny, own):
    summary = odts.compare(tiny, "mine:Vague,ud", runs=2).summary
    assert summary["cases"][0]["overconfident"]
    assert summary["best"]["filter"] == "ud"


def test_a_key_with_no_effect_has_no_best_value(tiny):
    summary = odts.compare(tiny, "ud,ud+pseudorange", 2, {"truth.plasma.kp": [1, 7]}).summary
    assert summary["best"] is None
    assert summary["warnings"][0].startswith("truth.plasma.kp has no effect: every value")
    verdict = " ".join(summary["verdict"])
    assert "have identical errors" in verdict and "nearest case is" not in verdict


def test_values_that_come_out_the_same_are_named_and_the_others_are_not(tiny):
    sweep = {"receiver.antenna.gain": ["14 dBi", "14.0 dBi", "24 dBi"]}
    warning = odts.compare(tiny, runs=1, sweep=sweep).summary["warnings"][0]
    assert "14.0 dBi) give identical results" in warning and "24 dBi" not in warning
    limits = odts.compare(tiny, runs=1, sweep={"requirement.position": ["1 m", "1 km"]}).summary
    assert "no effect" not in " ".join(limits["warnings"])
