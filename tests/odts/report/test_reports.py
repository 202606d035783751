import base64
import csv
import json
from html.parser import HTMLParser

import pytest
from typer.testing import CliRunner

import odts
from odts.cli import app
from odts.report.assumptions import assumptions
from odts.report.budget import write_budget_report
from odts.report.page import write_page
from odts.scenario.loading import as_yaml

HTML = "</title><script>alert(1)</script><img src=x onerror=alert(1)> $\\frac{$ {{ 7*7 }}"
FORMULA = '=HYPERLINK("x")'
OURS = {
    "html", "head", "meta", "link", "title", "style", "body", "header", "main", "nav", "section",
    "h1", "h2", "p", "a", "ul", "li", "div", "table", "caption", "thead", "tbody", "tr", "th", "td",
    "figure", "img", "pre", "code",
}  # fmt: skip


class Page(HTMLParser):
    """Reading one checks that it has no foreign element, and refers to nothing outside itself."""

    def __init__(self, file):
        super().__init__()
        self.text, self.images = "", []
        self.feed(file.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        assert tag in OURS
        for name, value in attributes:
            assert not name.startswith("on")
            assert name not in ("src", "href") or value.startswith(("data:", "#"))
            if name == "src":
                self.images.append(base64.b64decode(value.partition(",")[2]))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def hostile():
    changes = {"duration": "150 s", "step": "5 s", "truth.plasma.model": "none"}
    return odts.load("elfo", changes | {"name": FORMULA + HTML, "description": HTML})


def test_a_study_is_one_page_on_which_hostile_names_stay_text(hostile, tmp_path):
    study = odts.compare(hostile, runs=2, sweep={"description": [FORMULA, HTML]})
    folder = study.save(tmp_path / "study")
    page, case = Page(folder / "report.html"), study.summary["cases"][0]
    assert FORMULA + HTML in page.text and "flatters the filter" in page.text
    assert sorted(page.images) == sorted(png.read_bytes() for png in folder.glob("plots/*.png"))
    drawn = {png.stem for png in folder.glob("plots/*.png")}
    assert drawn == {"runs", "cdf", "sweep-1", "cloud-0", "cloud-1", "budget"}
    assert page.text.index("Verdict") < page.text.index("Overview") < page.text.index("Provenance")
    budget = json.loads((folder / "budget.json").read_text())
    assert f"{budget['sources']['thermal noise']['position_rms_m']:#.3g}" in page.text

    tables = {}
    for name in "cases", "runs", "differences", "budget":
        with (folder / f"{name}.csv").open(newline="", encoding="utf-8") as file:
            tables[name] = list(csv.DictReader(file))
        cells = [cell for row in tables[name] for cell in row.values()]
        assert not any(cell.startswith(("=", "+", "@")) for cell in cells)
    assert [len(rows) for rows in tables.values()] == [2, 4, 1, len(budget["sources"]) + 2]
    assert tables["cases"][0]["sweep.description"] == "'" + FORMULA
    assert float(tables["cases"][0]["position_rms_m"]) == case["position_rms_m"]

    write_budget_report(tmp_path / "budget.html", budget | {"name": HTML, "filter": "ud"}, HTML)
    alone = Page(tmp_path / "budget.html")
    assert HTML in alone.text and "largest source" in alone.text and len(alone.images) == 1

    study.save(folder, plots=False)
    assert not (folder / "report.html").exists() and not (folder / "plots").exists()


def test_a_run_report_holds_the_plots_already_drawn(hostile, tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    drawers = {"one": lambda _: Figure(figsize=(1, 1))}
    monkeypatch.setattr("plots.catalogue.result_drawers", lambda data: drawers)
    result = odts.run(hostile)
    page = Page(result.save(tmp_path / "run") / "report.html")
    assert page.images == [(tmp_path / "run/plots/one.png").read_bytes()]
    assert FORMULA + HTML in page.text and "The requirement is not met" in page.text
    assert result.summary["provenance"]["scenario_sha256"] in page.text


def test_markup_in_backticks_stays_text(tmp_path):
    lines = [f"See `{HTML}`."]
    write_page(
        tmp_path / "page.html", "run", {"name": "x"}, "",
        about=lines, verdict=lines, good=None, warnings=lines, sections={"Notes": lines},
    )  # fmt: skip
    assert Page(tmp_path / "page.html").text.count(HTML) == 4


def test_the_truth_is_set_beside_the_filter():
    changes = ["filter.gravity_degree=7", "filter.clock=csac", "truth.thermal_noise=false"]
    rows = assumptions(as_yaml(odts.load("elfo", changes)))[0].rows
    assert ["Lunar gravity", "degree 50", "degree 7"] in rows
    assert ["Clock noise", "ocxo", "csac"] in rows and ["Thermal noise", "off", "from C/N0"] in rows
    assert "Lunar gravity" not in str(assumptions(as_yaml(odts.load("lander")))[0].rows)


def test_the_budget_command_names_the_largest_source(tmp_path):
    short = ["--set", "duration=150 s", "--set", "step=5 s", "--set", "truth.plasma.model=none"]
    command = ["budget", "elfo", *short, "--set", "truth.ephemeris_errors=false", "--no-plots"]
    printed = CliRunner().invoke(app, [*command, "--out", str(tmp_path / "out")]).stdout
    sources = json.loads((tmp_path / "out/summary.json").read_text())["sources"]
    largest = max(sources, key=lambda name: sources[name]["position_rms_m"])
    assert f"Its largest source is {largest}" in " ".join(printed.split())
