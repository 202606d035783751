"""Several scenarios, the worst case, and drawing what is stored."""

import json
import shutil
from itertools import groupby
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import odts
from odts.report.blocks import figure
from odts.scenario.loading import as_yaml
from odts.studies.cases import plan_cases

NAME = "<b>=1+1</b> $x$"


@pytest.fixture
def designs(tiny, own):
    for file, changes in {
        "weak": {"name": NAME, "receiver.antenna.gain": "11 dBi"},
        "strong": {"name": "strong", "receiver.antenna.gain": "24 dBi"},
        "long": {"name": "=long", "receiver.antenna.gain": "24 dBi", "duration": "20 min"},
    }.items():
        (own / f"{file}.yaml").write_text(as_yaml(odts.load(tiny, changes)))


def test_two_scenarios_are_told_apart_by_their_key_and_the_worse_is_named(designs, command, own):
    status, printed, _ = command("compare", "weak.yaml", "strong.yaml", "--no-plots", "--out", "s")
    summary = json.loads((own / "s/summary.json").read_text())
    assert status == 0 and f"receiver.antenna.gain   {NAME}   11 dBi" in printed
    assert f"The worst case is {NAME}, where" in printed
    assert summary["differing_keys"] == {
        "receiver.antenna.gain": {NAME: "11 dBi", "strong": "24 dBi"}
    }
    assert (summary["worst"]["label"], summary["best"]["label"]) == (NAME, "strong")
    assert summary["worst"].keys() == summary["best"].keys() and summary["worst"]["significant"]
    (alone,) = odts.compare("strong.yaml").summary["cases"]
    assert summary["cases"][1] == alone | {"label": "strong"}
    assert pd.read_csv(own / "s/cases.csv")["label"].tolist() == [NAME, "strong"]
    assert odts.load(own / "s/scenario-2.yaml").name == "strong"


def test_scenarios_of_different_length_are_compared_and_overlaid(designs, command, own):
    study = odts.compare(["strong.yaml", "long.yaml"], runs=2)
    assert list(study.summary["differing_keys"]) == ["duration"]
    assert "scored over different times" in study.summary["warnings"][0]
    assert study.data["key.duration"].to_dict() == {"strong": "150 s", "=long": "20 min"}
    for name in "weak", "strong", "long":
        odts.run(odts.load(f"{name}.yaml", ["step=10 s"] * (name == "long"))).save(name, False)
    assert command("plot", "weak", "strong", "long", "--out", "o", "--format", "csv")[0] == 0
    errors = pd.read_csv(own / "o/position.csv").query("panel == 1").groupby("series")
    assert errors["x"].max().to_dict() == {NAME: 2.5, "strong": 2.5, "'=long": 20.0}
    stored = odts.open_result("long").data["position_error"]
    assert errors.get_group("'=long")["y"].tolist() == pytest.approx(np.linalg.norm(stored, axis=1))
    shutil.copytree("strong", "again")
    svg = odts.plot_result(["weak", "strong", "again"], "svg", "o")[0].read_text()
    assert "strong (again)" in svg and ElementTree.fromstring(svg).find(".//{*}b") is None
    for words, message in (
        (["weak", "long"], "give --out"),
        (["weak", "long", "--out", "weak/plots"], "own plots"),
        (["weak", "nowhere", "--out", "p"], "nowhere holds no result.nc"),
        (["weak", "long", "--out", "weak.yaml"], "cannot write"),
    ):
        status, _, errors = command("plot", *words)
        assert status == 2 and message in errors


def test_filters_and_sweeps_work_on_top_of_scenarios(tiny):
    other = odts.load(tiny, ["filter.kind=ekf", "filter.gate=4", "seed=5"])
    summary = odts.compare(
        [tiny, other], "ud,ud-cloning", 1, "requirement.position=1 m,1 km"
    ).summary
    assert summary["cases"][3]["label"] == "elfo #2, ud-cloning (requirement.position=1 m)"
    assert list(summary["differing_keys"]) == ["seed", "filter.gate"]
    assert "add `--set seed=1`" in " ".join(summary["warnings"])
    assert {(pair["reference"], pair["case"]) for pair in summary["differences"]} == {
        (0, 1), (2, 3), (4, 5), (6, 7),  # filters
        (0, 2), (1, 3), (4, 6), (5, 7),  # scenarios
        (0, 4), (1, 5), (2, 6), (3, 7),  # values
    }  # fmt: skip


def test_a_sweep_over_dates_is_judged_on_the_worst(tiny, own):
    first = odts.compare(odts.load(tiny, ["requirement.velocity=1 km/s"]), runs=2, dates=3)
    sise_m = first.data["sise_position_p997_m"].to_numpy()
    limit = {"position": f"{np.sort(sise_m)[1:].mean()} m", "velocity": "1 km/s"}
    study = odts.compare(odts.load(tiny, {"requirement": limit}), runs=2, dates=3)
    summary, worst = study.summary, int(sise_m.argmax())
    assert (summary["worst"]["case"], summary["conditions"]) == (worst, ["epoch"])
    label = summary["cases"][worst]["label"]
    assert summary["verdict"][0].startswith(f"The worst case is {label}, where")
    assert "the requirement is not met" in summary["verdict"][0]
    verdict = " ".join(summary["verdict"])
    assert "met by 2 of 3" in verdict and "Best" not in verdict and "safest" not in verdict
    assert f"from {figure(sise_m.min())} to {figure(sise_m.max())} m" in verdict
    study.save("s", plots=False)
    odts.plot_result("s")
    assert 'class="box bad"' in (own / "s/report.html").read_text()


def test_each_design_is_judged_on_its_own_worst_condition(tiny):
    sweep = {"receiver.antenna.gain": ["11 dBi", "24 dBi"], "seed": [1, 50]}
    study = odts.compare(tiny, runs=1, sweep=sweep)
    strong = study.data[study.data["sweep.receiver.antenna.gain"] == "24 dBi"]
    shares = strong[["sise_position_p997_m", "sise_velocity_p997_mm_s"]] / [13.43, 1.2]
    own_worst = shares.max(axis=1).idxmax()
    sentence = f"the best design is antenna.gain=24 dBi. That case is {own_worst}:"
    assert sentence in " ".join(study.summary["verdict"])


def test_a_diverged_case_is_the_worst(tiny, own):
    assert odts.compare(tiny, "ud+pseudorange,mine:Raises", 2).summary["worst"]["case"] == 1


def test_dates_are_spread_evenly(tiny):
    scenario = odts.load(tiny, ["epoch=2026-01-01T02:00:00 UTC"])

    def dates(option, sweep=()):
        return [case.sweep["epoch"] for case in plan_cases(scenario, (), sweep, option)]

    assert dates(12)[::6] == ["2026-01-01T02:00:00 UTC", "2026-07-02T17:00:00 UTC"]
    assert dates("2 over 11 years")[1] == "2031-07-02T23:00:00 UTC"
    assert dates("4 OVER 1 day")[3] == "2026-01-01T20:00:00 UTC"
    for wrong in 0, 1, 201, "many", "3 over", "3 over 5", "3 over -1 d", "2 over 1e30 yr", 2.5:
        with pytest.raises(odts.InputError, match="give 2 to 200 dates"):
            dates(wrong)
    with pytest.raises(odts.InputError, match="keep one"):
        dates(3, ["epoch=2027-01-01 UTC"])


def test_review_figures_are_pooled_from_the_runs(tiny):
    scenario = odts.load(tiny, [
        "events=[{kind: outage, at: 19 s, duration: 30 s}]",
        "receiver.tracking.acquisition_time=0 s",
        "requirement={position: 45 m, velocity: 1 km/s}",
    ])  # fmt: skip
    case = odts.compare(scenario, runs=20).summary["cases"][0]
    runs = [odts.run(odts.load(scenario, {"seed": seed})).data for seed in range(1, 21)]
    sise = np.array([data["sise_position"].sel(time=slice(75.0, None)) for data in runs])
    stretches = [len(list(run)) for row in sise > 45.0 for over, run in groupby(row) if over]
    assert 0.05 < case["requirement"]["outside_share"] == pytest.approx((sise > 45.0).mean())
    assert case["requirement"]["longest_outside_s"] == 5.0 * max(stretches)
    assert case["longest_outage_s"] == 30.0
    assert case["tracked_share"]["none"] == pytest.approx(6 / 31)
    oracle = stats.bootstrap(
        [np.arange(20)],
        lambda rows: np.percentile(sise[rows], 95),
        method="percentile",
        random_state=np.random.default_rng(1),
    ).confidence_interval
    assert case["sise_position_p95_interval_m"] == pytest.approx(list(oracle), rel=0.05)
    few = odts.compare(scenario, runs=3)
    assert few.summary["cases"][0]["sise_position_p95_interval_m"] is None
    assert "SISE 99.7% (m) (too few runs)" in few._repr_html_()


def test_a_study_is_drawn_again_without_running_it(designs, command, own, calls, monkeypatch):
    study = odts.compare("weak.yaml", runs=2)
    study.save("made", plots=False).rename("moved")
    made = dict(calls)
    monkeypatch.setattr("odts.studies.store.code_digest", lambda: "0123456789ab")
    assert command("plot", "moved", "--format", "pdf")[0] == 0
    drawn = {file.stem: file.read_bytes()[:4] for file in own.glob("moved/plots/*")}
    assert drawn == dict.fromkeys(["runs", "cdf", "cloud-0"], b"%PDF") and calls == made
    with pytest.raises(odts.InputError, match="use one of runs, cdf, cloud-0"):
        study.figure("orbit")
    for file, message in ("summary.json", "damaged"), (next(own.glob("moved/runs/*")), "lacks"):
        whole = (own / "moved" / file).read_bytes()
        (own / "moved" / file).write_bytes(whole[:99])
        assert message in command("plot", "moved")[2]
        (own / "moved" / file).write_bytes(whole)


def test_names_stay_text_in_a_notebook(designs):
    scenario = odts.load("weak.yaml")
    budget, study = odts.error_budget(scenario), odts.compare([scenario, "strong.yaml"], runs=1)
    assert budget.data.loc["total"].to_dict() == budget.summary["total"]
    for thing in scenario, odts.run(scenario), study, budget:
        html = thing._repr_html_()
        assert "<table>" in html and "&lt;b&gt;=1+1&lt;/b&gt; $x$" in html and "<b>" not in html
