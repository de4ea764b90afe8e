"""Stored run folders of every format. They must open in every later release, so never write them again."""

import json
import shutil
from pathlib import Path

import pytest
from fixtures.make_fixture import make_fixture
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm import InputError
from v2g_abm.cli import main
from v2g_abm.runs.store.manifest import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"
FORMAT_1 = FIXTURES / "format_1"
MAIN_TABLES = {"run": "cars", "sweep": "days", "audit": "audit", "appraise": "summary", "equilibrium": "strategies"}
FORMAT_1_SHAPES = {
    "run": {"days": (3, 20), "groups": (6, 22), "cars": (15, 37), "slots": (24, 9), "trajectories": (78, 6)},
    "sweep": {"days": (6, 23), "cars": (30, 40), "summary": (2, 56), "group_summary": (4, 30)},
    "audit": {"audit": (13, 41), "summary": (10, 19), "counterexamples": (2, 9)},
}
# The columns that `load` gives to older tables.
ADDED = {
    ("format_1", "run", "group_summary"): ["n_units"],
    ("format_1", "sweep", "group_summary"): ["n_units"],
    ("format_1", "audit", "summary"): ["mean_gain_low", "mean_gain_high", "arrival_exact"],
}
every_fixture = pytest.mark.parametrize(
    "stored",
    sorted(FIXTURES.glob("format_*/*/")),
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
        added = ADDED.get((stored.parent.name, stored.name, name), [])
        frame = results.table(name)
        assert [*filter(None, frame.index.names), *frame] == [*table.types, *added]
    assert main(["report", str(folder)]) == 0
    assert "data:image" in (folder / "report.html").read_text("utf-8")


@every_fixture
def test_a_stored_config_still_gives_its_tables(stored):
    command = stored.name
    name = MAIN_TABLES[command]
    table = v2g_abm.load(stored).table(name)
    again = getattr(v2g_abm, command)(stored / "config.yaml", workers=1).table(name)
    if "welfare" in table and "unserved_cost" not in table:  # formats 1 and 2 left out an infinite loss
        again["welfare"] += again.unserved_cost
    assert_frame_equal(again[table.columns], table, rtol=0, atol=1e-9)


@pytest.mark.parametrize("command", FORMAT_1_SHAPES)
def test_format_1_has_all_its_rows_and_columns(command):
    results = v2g_abm.load(FORMAT_1 / command)
    assert {name: getattr(results, name).shape for name in FORMAT_1_SHAPES[command]} == FORMAT_1_SHAPES[command]


@pytest.mark.parametrize("command", FORMAT_1_SHAPES)
def test_a_cut_table_of_format_1_is_refused_by_name(tmp_path, command):
    folder = shutil.copytree(FORMAT_1 / command, tmp_path / command)
    for file in folder.glob("*.csv"):
        whole = file.read_bytes()
        for end in (0, whole.index(b"\n") + 1, whole.rindex(b"\n", 0, -1) + 1, -2):
            file.write_bytes(whole[:end])
            with pytest.raises(InputError, match=f"{file.name} is lost, cut or changed"):
                v2g_abm.load(folder).table(file.stem)
        file.write_bytes(whole)


def test_format_1_is_given_what_later_formats_have():
    audit = v2g_abm.load(FORMAT_1 / "audit")
    assert {example["kind"] for example in audit.examples} == {"counterexample", "utility_surface"}
    joint = audit.summary.set_index("check").loc["joint"]
    assert joint.mean_gain_low == max(joint.mean_gain - joint.mean_gain_ci, 0)
    assert joint.mean_gain_high == joint.mean_gain + joint.mean_gain_ci
    assert v2g_abm.load(FORMAT_1 / "sweep").group_summary.n_units.tolist() == [3, 3, 3, 3]


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(("version", "has_chunks"), [(1, False), (2, False), (2, True)])
def test_going_on_from_an_older_format_is_refused_and_touches_nothing(tmp_path, version, has_chunks):
    folder = shutil.copytree(FIXTURES / f"format_{version}" / "sweep", tmp_path / "sweep")
    if has_chunks:
        (folder / "chunks").mkdir()
        shutil.copy(folder / "manifest.json", folder / "chunks")
    before = contents(folder)
    with pytest.raises(InputError, match=rf"format version {version}.*--overwrite"):
        v2g_abm.sweep(folder / "config.yaml", out=folder, workers=1)
    assert contents(folder) == before
    replaced = v2g_abm.sweep(folder / "config.yaml", out=folder, workers=1, overwrite=True)
    assert (replaced.manifest.format_version, len(replaced.days)) == (FORMAT_VERSION, 6)
    assert replaced.manifest.generation == 1


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"product": "v2g-abm", "format_version": FORMAT_VERSION + 1}))
    with pytest.raises(InputError, match="Upgrade"):
        v2g_abm.load(tmp_path)


def test_a_new_fixture_opens_and_names_no_folder_of_this_machine(tmp_path):
    folder = tmp_path / "fixture"
    make_fixture(folder)
    assert all(len(v2g_abm.load(folder / command).table(name)) for command, name in MAIN_TABLES.items())
    stored = b"".join(filter(None, contents(folder).values()))
    assert not [path for path in (tmp_path, FIXTURES.parents[1]) if bytes(path) in stored]
