"""Stored run folders of every format. They must open in every later release, so never write them again."""

import json
import shutil
from pathlib import Path

import pytest
from fixtures.make_fixture import make_fixture
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm import InputError, api
from v2g_abm.cli import main
from v2g_abm.runs.store.manifest import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"
FORMAT_1 = FIXTURES / "format_1"
MAIN_TABLES = {"run": "cars", "sweep": "days", "audit": "audit"}
FORMAT_1_SHAPES = {
    "run": {"days": (3, 20), "groups": (6, 22), "cars": (15, 37), "slots": (24, 9), "trajectories": (78, 6)},
    "sweep": {"days": (6, 23), "cars": (30, 40), "summary": (2, 56), "group_summary": (4, 29)},
    "audit": {"audit": (13, 41), "summary": (10, 16), "counterexamples": (2, 7)},
}
every_fixture = pytest.mark.parametrize(
    "stored",
    [folder / command for folder in sorted(FIXTURES.glob("format_*")) for command in MAIN_TABLES],
    ids=lambda stored: f"{stored.parent.name}-{stored.name}",
)


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@every_fixture
@pytest.mark.usefixtures("quick_pdfs")
def test_a_stored_run_opens_whole_and_its_report_is_drawn(tmp_path, stored):
    folder = shutil.copytree(stored, tmp_path / stored.name)
    results = v2g_abm.load(folder)
    assert f"format_{results.manifest.format_version}" == stored.parent.name
    for name, table in results.manifest.tables.items():
        assert list(results.table(name)) == list(table.types)
    assert main(["report", str(folder)]) == 0
    assert "data:image" in (folder / "report.html").read_text("utf-8")


@every_fixture
def test_a_stored_config_still_gives_its_tables(stored):
    command, name = stored.name, MAIN_TABLES[stored.name]
    table = v2g_abm.load(stored).table(name)
    again = getattr(v2g_abm, command)(stored / "config.yaml", workers=1).table(name)
    if "welfare" in table and "unserved_cost" not in table:  # formats 1 and 2 left out an infinite loss
        again["welfare"] += again.unserved_cost
    assert_frame_equal(again[table.columns], table, rtol=0, atol=1e-9)


@pytest.mark.parametrize("command", MAIN_TABLES)
def test_format_1_has_all_its_rows_and_columns(command):
    results = v2g_abm.load(FORMAT_1 / command)
    assert {name: getattr(results, name).shape for name in FORMAT_1_SHAPES[command]} == FORMAT_1_SHAPES[command]


@pytest.mark.parametrize("command", MAIN_TABLES)
def test_a_cut_table_of_format_1_is_refused_by_name(tmp_path, command):
    folder = shutil.copytree(FORMAT_1 / command, tmp_path / command)
    for file in folder.glob("*.csv"):
        whole = file.read_bytes()
        for end in (0, whole.index(b"\n") + 1, whole.rindex(b"\n", 0, -1) + 1, -2):
            file.write_bytes(whole[:end])
            with pytest.raises(InputError, match=f"{file.name} is lost, cut or changed"):
                v2g_abm.load(folder).table(file.stem)
        file.write_bytes(whole)


def test_going_on_from_format_1_is_refused_and_touches_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(api, "draw_report", lambda folder: None)
    folder = shutil.copytree(FORMAT_1 / "sweep", tmp_path / "sweep")
    with pytest.raises(InputError, match=r"format version 1.*--overwrite"):
        v2g_abm.sweep(folder / "config.yaml", out=folder, workers=1)
    assert contents(folder) == contents(FORMAT_1 / "sweep")
    replaced = v2g_abm.sweep(folder / "config.yaml", out=folder, workers=1, overwrite=True)
    assert (replaced.manifest.format_version, len(replaced.days)) == (FORMAT_VERSION, 6)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"product": "v2g-abm", "format_version": FORMAT_VERSION + 1}))
    with pytest.raises(InputError, match="Upgrade"):
        v2g_abm.load(tmp_path)


def test_a_new_fixture_opens_and_names_no_folder_of_this_machine(tmp_path):
    make_fixture(folder := tmp_path / "fixture")
    assert all(len(v2g_abm.load(folder / command).table(name)) for command, name in MAIN_TABLES.items())
    stored = b"".join(filter(None, contents(folder).values()))
    assert not [path for path in (tmp_path, FIXTURES.parents[1]) if bytes(path) in stored]
