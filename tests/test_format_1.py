"""Run folders of format version 1. They must open in every later release, so never write them again."""

import shutil
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm.cli import main

STORED = Path(__file__).parent / "fixtures" / "format_1"
SHAPES = {
    "run": {"days": (3, 20), "groups": (6, 22), "cars": (15, 37), "slots": (24, 9), "trajectories": (78, 6)},
    "sweep": {"days": (6, 23), "cars": (30, 40), "summary": (2, 56), "group_summary": (4, 29)},
    "audit": {"audit": (13, 41), "summary": (10, 16), "counterexamples": (2, 7)},
}


@pytest.mark.parametrize("command", SHAPES)
def test_a_stored_run_opens_whole_and_its_report_is_drawn(tmp_path, command):
    folder = shutil.copytree(STORED / command, tmp_path / command)
    results = v2g_abm.load(folder)
    assert {name: getattr(results, name).shape for name in SHAPES[command]} == SHAPES[command]
    assert main(["report", str(folder)]) == 0
    assert "data:image" in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("command", "table"), [("run", "cars"), ("sweep", "days"), ("audit", "audit")])
def test_a_stored_config_still_gives_its_tables(command, table):
    stored = getattr(v2g_abm.load(STORED / command), table)
    again = getattr(getattr(v2g_abm, command)(STORED / command / "config.yaml", workers=1), table)
    assert_frame_equal(again[stored.columns], stored, rtol=0, atol=1e-9)
