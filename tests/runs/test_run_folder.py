import errno
import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm import Config, InputError
from v2g_abm.base.errors import RunStopped
from v2g_abm.examples import EXAMPLES
from v2g_abm.runs.store import chunks
from v2g_abm.runs.store.folder import locked

STUDY = Config(
    days=6,
    cars={"per_day": 8},
    drivers={"=1+1": {"share": 0.5, "behaviour": "random"}},
    sweep={"grid": {"mechanism.payment": ["paper", "window"]}, "keep": ["cars", "slots", "trajectories"]},
)
TABLES = ("days", "groups", "cars", "slots", "trajectories", "summary", "group_summary")
PLUGIN = """
import pathlib, v2g_abm
pathlib.Path(__file__).with_name("ran").touch()
class Late(v2g_abm.Scheduler):
    margin: int = 0
    def action(self, slot, price, car):
        return max(0, car.min_action)
"""


def assert_same(one, other):
    for name in TABLES:
        assert_frame_equal(one.table(name), other.table(name), check_exact=True)


@pytest.mark.parametrize("csv", [False, True])
def test_a_folder_opens_with_the_tables_that_were_computed(tmp_path, csv):
    v2g_abm.sweep(STUDY, out=tmp_path, csv=csv)
    assert_same(v2g_abm.load(tmp_path), v2g_abm.sweep(STUDY))
    assert (tmp_path / "days.csv").exists() == csv != (tmp_path / "days.parquet").exists()


def test_text_that_looks_like_a_formula_stays_text_in_csv(tmp_path):
    v2g_abm.sweep(STUDY, out=tmp_path)
    assert set(pd.read_csv(tmp_path / "group_summary.csv").group) == {"'=1+1", "honest"}


def test_nothing_is_written_without_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(v2g_abm.sweep(STUDY).days) == 12
    assert list(tmp_path.iterdir()) == []


def test_the_stored_config_gives_the_same_tables_and_counts_as_the_same_study(tmp_path, played):
    results = v2g_abm.sweep(STUDY, out=tmp_path)
    assert_same(results, v2g_abm.sweep(tmp_path / "config.yaml"))
    played.clear()
    v2g_abm.sweep(tmp_path / "config.yaml", out=tmp_path)
    assert played == set()


def test_the_replay_engine_gives_the_agents_tables():
    assert_same(v2g_abm.sweep(STUDY), v2g_abm.sweep(STUDY.updated({"engine": "replay"})))


def test_more_days_and_values_compute_only_what_is_new(tmp_path, played):
    v2g_abm.sweep(STUDY, out=tmp_path)
    played.clear()
    grown = STUDY.updated({"days": 7, "sweep.grid.mechanism.payment": ["none", "paper", "window"]})
    results = v2g_abm.sweep(grown, out=tmp_path)
    assert played == {("paper", 6), ("window", 6), *(("none", day) for day in range(7))}
    assert_same(results, v2g_abm.sweep(grown))


def test_days_can_be_swept():
    days = v2g_abm.sweep({"cars": {"per_day": 3}, "sweep": {"grid": {"days": [30, 2, 17]}}}).days
    assert days.groupby("point").day.apply(list).tolist() == [list(range(count)) for count in (30, 2, 17)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0, and is 1"),
        ({"sweep.grid.mechanism.payment": ["paper"]}, "sweep.grid.mechanism.payment was"),
        ({"sweep.keep": []}, "sweep.keep was"),
    ],
)
def test_any_other_change_is_refused_until_overwrite(tmp_path, change, message):
    before = v2g_abm.sweep(STUDY, out=tmp_path).days
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=f"(?s){message}.*--overwrite"):
        v2g_abm.sweep(STUDY.updated(change), out=tmp_path)
    assert_frame_equal(v2g_abm.load(tmp_path).days, before)
    after = v2g_abm.sweep(STUDY.updated(change), out=tmp_path, overwrite=True)
    assert_frame_equal(after.days, v2g_abm.sweep(STUDY.updated(change)).days)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_another_command_or_package_version_is_refused(tmp_path):
    v2g_abm.sweep(STUDY, out=tmp_path)
    with pytest.raises(InputError, match="holds `sweep`, not `audit`"):
        v2g_abm.audit(STUDY, out=tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["versions"]["v2g-abm"] = "0.1"
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=r"v2g-abm was version 0\.1"):
        v2g_abm.sweep(STUDY, out=tmp_path)


def test_a_changed_data_file_is_noticed_and_a_lost_one_is_not_needed_to_load(tmp_path):
    log = shutil.copy(EXAMPLES / "data" / "made_up_sessions.csv", tmp_path / "log.csv")
    config = {"days": 2, "cars": {"kind": "log", "file": log}}
    v2g_abm.run(config, out=tmp_path / "run")
    log.write_text(log.read_text() + "2024-06-30 08:00,2024-06-30 12:00,6,,\n")
    with pytest.raises(InputError, match=r"log\.csv has changed"):
        v2g_abm.run(config, out=tmp_path / "run")
    log.unlink()
    assert len(v2g_abm.load(tmp_path / "run").days) == 2


def test_loading_runs_no_plugin_and_a_changed_one_is_noticed(tmp_path):
    (plugin := tmp_path / "late.py").write_text(PLUGIN)
    config = {"days": 2, "mechanism": {"scheduler": {"kind": f"{plugin}:Late", "margin": 2}}, "cars": {"per_day": 3}}
    v2g_abm.run(config, out=tmp_path / "run")
    (tmp_path / "ran").unlink()
    plugin.write_text(PLUGIN + "# edited\n")
    assert str(v2g_abm.load(tmp_path / "run").config.mechanism.scheduler) == "Late(margin=2)"
    assert not (tmp_path / "ran").exists()
    with pytest.raises(InputError, match=r"late\.py:Late has changed"):
        v2g_abm.run(config, out=tmp_path / "run")


def test_a_folder_of_other_files_is_never_touched(tmp_path):
    (tmp_path / "manifest.json").write_text("{}")
    with pytest.raises(InputError, match="even with --overwrite"):
        v2g_abm.sweep(STUDY, out=tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["manifest.json"]


def test_two_commands_cannot_share_a_folder(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="Another command"):
        v2g_abm.sweep(STUDY, out=tmp_path)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_stores_a_run_and_keeps_a_second_command_out(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with locked(tmp_path), pytest.raises(InputError, match=r"Another command.*delete.*\.lock\.held"):
        v2g_abm.sweep(STUDY, out=tmp_path)
    for days in (1, 2):
        assert len(v2g_abm.run({"days": days, "cars": {"per_day": 3}}, out=tmp_path).days) == days


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no colon in a name")
@pytest.mark.parametrize("csv", [False, True])
@pytest.mark.parametrize("out", ["run-08:00", "file:run", "50% [a]*#?", "~/run"])
def test_a_folders_name_is_taken_as_a_name(tmp_path, monkeypatch, out, csv):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    v2g_abm.run({"days": 2, "cars": {"per_day": 3}}, out=out, csv=csv, workers=np.int64(1))
    assert (tmp_path / out.removeprefix("~/") / "manifest.json").exists()
    assert len(v2g_abm.load(out).days) == len(v2g_abm.run(f"{out}/config.yaml").days) == 2


@pytest.mark.parametrize("workers", [0, 1.5, True, np.True_, "2"])
def test_workers_are_a_whole_number(workers):
    with pytest.raises(InputError, match="whole number"):
        v2g_abm.sweep(STUDY, workers=workers)


def test_a_folder_that_lacks_a_newer_table_opens_and_gains_it_from_its_chunks(tmp_path, played):
    v2g_abm.sweep(STUDY, out=tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    del manifest["tables"]["group_summary"], manifest["checksums"]["group_summary.csv"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    (tmp_path / "group_summary.csv").unlink()
    older = v2g_abm.load(tmp_path)
    assert (len(older.days), hasattr(older, "group_summary")) == (12, False)
    played.clear()
    assert len(v2g_abm.sweep(STUDY, out=tmp_path).group_summary) == 4
    assert played == set()


@pytest.mark.parametrize("writes", [1, 4, 17, 40])
@pytest.mark.parametrize(
    ("mishap", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), RunStopped), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_after_a_full_disk_or_ctrl_c_the_same_command_ends_with_the_same_tables(
    tmp_path, monkeypatch, writes, mishap, raised
):
    calls = iter(range(1000))

    def failing(write):
        def attempt(*arguments):
            if next(calls) == writes:
                raise mishap
            return write(*arguments)

        return attempt

    # Tables are synced, and the files of a chunk are only written.
    monkeypatch.setattr("os.fsync", failing(lambda descriptor: None))
    monkeypatch.setattr(chunks.Path, "write_bytes", failing(chunks.Path.write_bytes))
    with pytest.raises(raised):
        v2g_abm.sweep(STUDY, out=tmp_path)
    with pytest.raises(InputError, match="has not finished"):
        v2g_abm.load(tmp_path)
    assert_same(v2g_abm.sweep(STUDY, out=tmp_path), v2g_abm.sweep(STUDY))


def test_a_bad_point_is_found_before_any_day_is_played(tmp_path, played):
    config = {
        "cars": {"kind": "log", "file": EXAMPLES / "data" / "made_up_sessions.csv"},
        "sweep": {"grid": {"days": [1, 99]}},
    }
    with pytest.raises(InputError, match="At the point days=99"):
        v2g_abm.sweep(config, out=tmp_path / "run")
    assert played == set()
    assert not (tmp_path / "run").exists()


def test_the_replay_engine_refuses_learners():
    config = {"engine": "replay", "cars": "commuters", "drivers": {"all": {"share": 1, "behaviour": "learning"}}}
    with pytest.raises(InputError, match="drivers who learn"):
        v2g_abm.sweep(config)


def test_a_replay_that_differs_from_the_agents_stops_the_sweep(monkeypatch):
    # The checks of plug-ins would stop it sooner.
    monkeypatch.setattr("v2g_abm.simulation.scenario.runs_a_plugin", lambda part: False)
    calls = iter(range(10**6))

    class Forgetful(v2g_abm.PaymentRule):
        def pay(self, visit, what_if):
            return next(calls)

    with pytest.raises(RunStopped, match=r"differ in days\.payments"):
        v2g_abm.sweep({"engine": "replay", "mechanism": {"payment": Forgetful()}})


def test_a_table_that_was_not_kept_says_how_to_get_it():
    with pytest.raises(InputError, match=r"sweep\.keep"):
        _ = v2g_abm.sweep({"days": 1}).cars


def test_run_says_that_it_ignores_a_sweep():
    with pytest.warns(v2g_abm.DataWarning, match="ignores"):
        assert len(v2g_abm.run(STUDY).days) == 6
