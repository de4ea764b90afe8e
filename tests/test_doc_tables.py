"""The script that keeps the docs' results true."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture
def tables(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "analysis")
    module = importlib.import_module("tables")
    monkeypatch.setattr(module, "RESULTS", {"study": None})
    return module


def test_a_stale_figure_fails_the_check_until_it_is_written(tables, tmp_path):
    stale = "Of all, <!-- study.share -->5%<!-- end --> gain <!-- other -->1<!-- end -->.\n"
    (page := tmp_path / "page.md").write_text(stale)

    def faults(write):
        return list(tables.update("study", {"study.share": "7%"}, [page], write))

    assert "out of date" in faults(write=False)[0]
    assert page.read_text() == stale
    assert faults(write=True) == faults(write=False) == []
    assert page.read_text() == stale.replace("5%", "7%")


def test_a_piece_and_a_marker_each_need_the_other(tables, tmp_path):
    (page := tmp_path / "page.md").write_text("So <!-- study.old -->5%<!-- end -->")
    unplaced, unmade = tables.update("study", {"study.new": "7%"}, [page], write=True)
    assert "No page has <!-- study.new -->" in unplaced
    assert "study.old" in unmade


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("The gain is 0.3 ± 0.1.", "pasted"),
        ("| paper | 67.3% |", "pasted"),
        ("So <!-- nobody -->1<!-- end -->", "no script makes nobody"),
        ("So <!-- study -->1", "lacks its partner"),
        ("<!-- study -->1<!-- end --> gain.", "starts a line"),
    ],
)
def test_a_result_that_no_script_would_keep_true_is_found(tables, text, fault):
    assert [found for found in tables.misplaced(text) if fault in found]
