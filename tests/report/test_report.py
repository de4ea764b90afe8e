"""Whole reports, from a folder."""

import html
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from rich.cells import cell_len

import v2g_abm
from v2g_abm.cli import main
from v2g_abm.commands.registry import writeup_of
from v2g_abm.report.axes import Axis
from v2g_abm.report.figures.estimates import estimates_figure
from v2g_abm.report.figures.style import label, paper_style
from v2g_abm.report.measures import MEASURES

CONFIGS = Path(__file__).parents[2] / "configs"
SMALL = {"days": 3, "slots": 6, "cars": {"per_day": 12}}
ODD_NAMES = ["<script>alert(1)</script>", "_$\\frac{$ & [red]x", "充电 \x1b[31m" + "long " * 60]
PLUGIN = """
from v2g_abm import Behaviour, Report

class Dearer(Behaviour):
    def report(self, car, true_type, view, rng):
        return Report(true_type.departure, true_type.required, 5.0)
"""


def page_in(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def odd_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd") / "sweep"
    drivers = {name: {"share": 0.3, "behaviour": "random"} for name in ODD_NAMES}
    variants = {
        name: {"mechanism.payment": rule} for name, rule in zip(ODD_NAMES, ("none", "paper", "window"), strict=True)
    }
    sweep = {"variants": variants, "baseline": ODD_NAMES[1]}
    v2g_abm.sweep(SMALL | {"drivers": drivers, "sweep": sweep}, out=folder, workers=1)
    return folder


def test_the_page_is_whole_and_keeps_text_as_text(odd_folder):
    page = page_in(odd_folder)
    assert "<script" not in page and html.escape(ODD_NAMES[0]) in page
    assert not re.search(r"https?://|url\(|@import", page)
    files = [link for link in re.findall(r'(?:src|href)="([^"]*)', page) if not link.startswith(("#", "data:image/"))]
    assert sorted(odd_folder / file for file in files) == sorted((odd_folder / "figures").glob("*.pdf"))


def test_each_figure_is_stored_twice_and_each_summary_as_latex(odd_folder):
    stored = {path.name for path in (odd_folder / "figures").iterdir()}
    assert stored == {f"{name}.{kind}" for name in ("gain", "welfare", "differences", "day") for kind in ("png", "pdf")}
    assert b"/CIDFontType2" in (odd_folder / "figures" / "gain.pdf").read_bytes()
    for name in ("summary.tex", "group_summary.tex"):
        assert r"\_\$\textbackslash{}frac\{\$ \& {[}red{]}x" in (odd_folder / name).read_text(encoding="utf-8")


def test_the_terminal_fits_and_obeys_no_markup(odd_folder, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    writeup_of(v2g_abm.load(odd_folder)).show()
    *lines, latex, last = capsys.readouterr().out.splitlines()
    # Paths are never wrapped, so that they can be copied.
    assert latex.endswith(str(odd_folder / "answer.tex"))
    assert max(map(cell_len, lines)) <= 80
    assert "[red]x" in "".join(lines) and "\x1b" not in "".join(lines)
    assert last == f"Report: {odd_folder / 'report.html'}"


def test_a_plain_terminal_works_and_loads_no_plotting(odd_folder, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    code = (
        "import sys, v2g_abm; from v2g_abm.commands.registry import writeup_of; "
        "writeup_of(v2g_abm.load(sys.argv[1])).show(); assert 'matplotlib' not in sys.modules"
    )
    assert b" +- " in subprocess.run([sys.executable, "-c", code, odd_folder], capture_output=True, check=True).stdout


@pytest.mark.usefixtures("quick_pdfs")
def test_a_report_needs_no_plugin_and_no_big_table(tmp_path):
    plugin, folder = tmp_path / "mine.py", tmp_path / "run"
    plugin.write_text(PLUGIN)
    v2g_abm.run(SMALL | {"days": 1, "drivers": {"mine": {"share": 1, "behaviour": f"{plugin}:Dearer"}}}, out=folder)
    first = page_in(folder)
    shutil.rmtree(folder / "figures")
    for path in (plugin, folder / "report.html", *folder.glob("*.parquet")):
        path.unlink()
    writeup_of(v2g_abm.load(folder)).write(folder)
    assert page_in(folder) == first and "Dearer" in first


@pytest.mark.parametrize("command", [v2g_abm.run, v2g_abm.audit])
def test_no_cars(tmp_path, command, capsys):
    writeup_of(command(SMALL | {"cars": {"per_day": 0}}, out=tmp_path, workers=1)).show()
    assert "<h1>No car arrived" in page_in(tmp_path)
    assert capsys.readouterr().out.startswith("No car arrived")


@pytest.mark.usefixtures("quick_pdfs")
def test_everybody_stranded(tmp_path):
    car = {"arrival": 0, "departure": 2, "soc": 1, "soc_max": 3, "required": 3, "cost": 2, "wear": 0.02}
    cars = {"kind": "list", "items": [car | {"report": {"required": 1}}]}
    v2g_abm.run({"days": 2, "slots": 3, "cars": cars}, out=tmp_path)
    assert "100% of all drivers are stranded, short of 6 kWh" in page_in(tmp_path)
    assert "strands 100%" in page_in(tmp_path)


@pytest.mark.usefixtures("quick_pdfs")
def test_an_audits_command_replays_its_counterexample(tmp_path, capsys):
    audit = {"arrival_cars": 0, "dimensions": ["earlier"]}
    results = v2g_abm.audit(SMALL | {"audit": audit}, out=tmp_path / "an audit", workers=1)
    page, found = html.unescape(page_in(results.folder)), results.counterexamples.iloc[0]
    assert found.sentence in page and "The search covered only an earlier departure." in page
    config = shlex.split(re.search(r"<pre>(v2g-abm run .*)</pre>", page)[1])[2]
    assert v2g_abm.run(config).cars.gain.max() == pytest.approx(found.gain)
    writeup_of(results).show()
    commands = [shlex.split(line) for line in capsys.readouterr().out.splitlines() if line.startswith("v2g-abm")]
    assert commands == [["v2g-abm", "run", config], ["v2g-abm", "serve", config]]
    assert shlex.split(re.search(r"<pre>(v2g-abm serve .*)</pre>", page)[1])[2] == config


def test_a_counterexample_that_no_day_replays_is_told_in_words(tmp_path, capsys):
    results = v2g_abm.audit(SMALL | {"audit": {"arrival_cars": 0, "dimensions": ["earlier"]}}, workers=1)
    found = {"kind": "counterexample", "point": 0, "dimension": "earlier", "found_gain": 0.25, "sentence": "No replay."}
    results.examples, results.folder = [found], tmp_path
    writeup_of(results).write(tmp_path)
    writeup_of(results).show()
    assert "No replay. As found, the lie gained 0.25." in page_in(tmp_path)
    assert "v2g-abm run" not in page_in(tmp_path) + capsys.readouterr().out


def test_check_tells_each_reading_once(capsys):
    assert (
        main(
            [
                "check",
                str(CONFIGS / "back_test.yaml"),
                "--set",
                "sweep.grid={unit_kwh: [3, 1.5]}",
                "--set",
                "sweep.baseline=null",
            ]
        )
        == 0
    )
    told = capsys.readouterr().out
    assert told.count("Session log") == told.count("Days made from the log") == 1
    assert "capped by the charger" in told


def test_a_figure_draws_the_summarys_numbers(view_of):
    grid = {"cars.per_day": [2, 4, 6], "prices.sell_ratio": [0, 1], "seed": [0, 1, 2, 3]}
    view = view_of(days=2, slots=3, sweep={"grid": grid})
    with paper_style():
        drawing = estimates_figure(view.summary, view.axes, view.measures("welfare"))
    expected = view.summary[(view.summary["cars.per_day"] == 4) & (view.summary["prices.sell_ratio"] == 1)]
    assert drawing.figure.axes[1].get_lines()[1].get_ydata().tolist() == expected.welfare.tolist()
    assert not drawing.note


def test_a_crowded_figure_says_what_it_leaves_out():
    frame = pd.DataFrame({"variant": [f"name {number}" for number in range(30)], "welfare": 1.0})
    with paper_style():
        drawing = estimates_figure(frame, [Axis.of(frame, "variant")], [MEASURES["welfare"]])
    assert drawing.note.startswith("Only 24 of 30 rows fit.")


def test_long_labels_keep_their_ends_apart():
    first, second = (label("word " * 40 + end) for end in ("one", "two"))
    assert first != second and first.count("\n") == 1
