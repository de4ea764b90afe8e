"""Old results stand until new ones are whole, finished days are kept, and a damaged file never passes as whole."""

import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm import Config, InputError, api
from v2g_abm.commands import simulate
from v2g_abm.commands.audit import AuditCommand
from v2g_abm.commands.simulate import SweepCommand
from v2g_abm.runs import execution
from v2g_abm.runs.work import jobs, memories

STUDY = Config(days=6, slots=6, cars={"per_day": 4}, sweep={"keep": ["cars", "slots", "trajectories"]})
LEARNERS = STUDY.updated(
    {
        "days": 12,
        "replications": 2,
        "cars": {"kind": "commuters", "count": 3},
        "drivers": {"all": {"share": 1, "behaviour": {"kind": "learning", "exploration": 0.2}}},
    }
)


def assert_same(one, other):
    for name in one.manifest.tables or other.manifest.tables:
        assert_frame_equal(one.table(name), other.table(name), check_exact=True)


def files_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def days_of(played):
    return sorted(day for _, day in played)


@pytest.fixture
def interrupt(monkeypatch):
    """Runs a sweep a day at a time, and presses Ctrl-C when it reaches the day."""

    def sweep_until(day, config, **options):
        perform = jobs.Simulation.perform

        def stop(job, replication, days, recalled):
            if day in days:
                raise KeyboardInterrupt
            return perform(job, replication, days, recalled)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(execution, "MOST_DAYS", 1)
            patch.setattr(jobs.Simulation, "perform", stop)
            v2g_abm.sweep(config, **options)

    return sweep_until


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signal")
def test_a_real_ctrl_c_leaves_the_old_tables_and_the_new_days(tmp_path, played):
    v2g_abm.sweep(STUDY, out=tmp_path)
    (tmp_path / "report.html").write_text("the old report")
    before, chunks = files_of(tmp_path), len(list(tmp_path.glob("chunks/*/0-*")))
    # A shell that starts tests in the background makes them ignore the signal.
    script = (
        "import signal, sys, v2g_abm.cli, v2g_abm.runs.execution as e\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "e.MOST_DAYS = 2\n"
        "sys.exit(v2g_abm.cli.main())"
    )
    words = ["sweep", tmp_path / "config.yaml", "--out", tmp_path, "--set", "days=2000000", "--workers", "1"]
    with subprocess.Popen([sys.executable, "-c", script, *words], stderr=subprocess.PIPE, text=True) as command:
        try:
            while command.poll() is None and len(list(tmp_path.glob("chunks/*/0-*"))) < chunks + 3:
                time.sleep(0.05)
            command.send_signal(signal.SIGINT)
            said = command.communicate(timeout=120)[1]
        finally:
            command.kill()
    assert (command.returncode, "Traceback" in said) == (130, False), said
    assert files_of(tmp_path) == before
    played.clear()
    assert len(v2g_abm.sweep(STUDY, out=tmp_path).days) == 6
    grown = v2g_abm.sweep(STUDY.updated({"days": 9}), out=tmp_path)
    assert played == set()
    assert_same(grown, v2g_abm.sweep(STUDY.updated({"days": 9})))


@pytest.mark.parametrize("config", [STUDY, LEARNERS])
def test_fewer_days_give_those_days_and_keep_the_other_chunks(tmp_path, played, config):
    fewer = config.updated({"days": 2})
    fresh = [v2g_abm.sweep(one) for one in (fewer, config)]
    v2g_abm.sweep(config, out=tmp_path)
    played.clear()
    for expected in fresh:
        assert_same(v2g_abm.sweep(expected.config, out=tmp_path), expected)
    assert played == set()


@pytest.mark.parametrize("again", [True, False])
@pytest.mark.parametrize("seed", [0, 1])
def test_an_interrupted_overwrite_keeps_the_old_tables_and_goes_on(tmp_path, played, interrupt, seed, again):
    v2g_abm.sweep(STUDY, out=tmp_path)
    before, other = files_of(tmp_path), STUDY.updated({"seed": seed, "days": 7})
    played.clear()
    interrupt(4, other, out=tmp_path, overwrite=True)
    assert (days_of(played), files_of(tmp_path)) == ([0, 1, 2, 3], before)
    played.clear()
    results = v2g_abm.sweep(other, out=tmp_path, overwrite=again)
    assert days_of(played) == [4, 5, 6]
    assert_same(results, v2g_abm.sweep(other))
    assert len([path for path in (tmp_path / "chunks").iterdir() if path.is_dir()]) == 1
    played.clear()
    v2g_abm.sweep(other, out=tmp_path, overwrite=True)
    assert days_of(played) == list(range(7))


def test_an_overwrite_that_is_interrupted_in_its_report_keeps_its_days(tmp_path, played, monkeypatch):
    def press_ctrl_c(folder):
        monkeypatch.setattr(api, "draw_report", lambda folder: (folder / "report.html").touch())
        raise KeyboardInterrupt

    monkeypatch.setattr(api, "draw_report", press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        v2g_abm.sweep(STUDY, out=tmp_path, overwrite=True)
    for days in ([], list(range(6))):
        played.clear()
        v2g_abm.sweep(STUDY, out=tmp_path, overwrite=True)
        assert days_of(played) == days


def test_an_overwrite_that_is_given_up_costs_the_old_study_nothing(tmp_path, played, interrupt):
    v2g_abm.sweep(STUDY, out=tmp_path)
    interrupt(4, STUDY.updated({"seed": 1}), out=tmp_path, overwrite=True)
    played.clear()
    grown = v2g_abm.sweep(STUDY.updated({"days": 7}), out=tmp_path)
    assert days_of(played) == [6]
    assert_same(grown, v2g_abm.sweep(STUDY.updated({"days": 7})))


def test_a_failure_among_the_new_tables_leaves_the_old_ones(tmp_path, monkeypatch):
    v2g_abm.sweep(STUDY, out=tmp_path)
    before = files_of(tmp_path)
    monkeypatch.setattr(simulate, "summarise_groups", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        v2g_abm.sweep(STUDY.updated({"days": 7}), out=tmp_path)
    assert files_of(tmp_path) == before
    assert not list(tmp_path.glob("*.part"))


def test_ctrl_c_waits_while_new_tables_are_moved_into_place(tmp_path, monkeypatch):
    v2g_abm.sweep(STUDY, out=tmp_path)
    replace, handler = Path.replace, signal.signal(signal.SIGINT, signal.default_int_handler)

    def pressed(path, target):
        if target == tmp_path / "days.parquet":
            signal.raise_signal(signal.SIGINT)
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", pressed)
    with pytest.raises(KeyboardInterrupt):
        v2g_abm.sweep(STUDY.updated({"days": 7}), out=tmp_path)
    signal.signal(signal.SIGINT, handler)
    assert_same(v2g_abm.load(tmp_path), v2g_abm.sweep(STUDY.updated({"days": 7})))


def cut(file):
    """At a line's end, where it has one."""
    data = file.read_bytes()
    file.write_bytes(data[: data.rfind(b"\n", 0, len(data) - 2) + 1])


def flip(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 0x80
    file.write_bytes(data)


@pytest.mark.parametrize(
    ("command", "csv", "damage"), [("sweep", True, cut), ("sweep", False, flip), ("audit", True, cut)]
)
def test_any_damaged_file_is_refused_by_name_and_rebuilt_from_the_chunks(tmp_path, played, command, csv, damage):
    config = STUDY.updated({"days": 2, "audit.arrival_cars": 0, "mechanism.payment": "envelope"})
    first = getattr(v2g_abm, command)(config, out=tmp_path, csv=csv)
    files = {"manifest.json", "config.yaml", *(table.file for table in first.manifest.tables.values())}
    played.clear()
    for file in map(tmp_path.joinpath, sorted(files | set(first.manifest.checksums))):
        whole = file.read_bytes()
        damage(file)
        with pytest.raises(InputError, match=f"{file.name} is lost, cut or changed"):
            assert_same(*[v2g_abm.load(tmp_path)] * 2)
        getattr(v2g_abm, command)(config, out=tmp_path, csv=csv)
        assert file.read_bytes() == whole
    assert played == set()


def test_windows_line_ends_are_no_damage(tmp_path):
    days = v2g_abm.sweep(STUDY, out=tmp_path, csv=True).days
    for file in (tmp_path / "days.csv", tmp_path / "config.yaml"):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert_frame_equal(v2g_abm.load(tmp_path).days, days)


def test_a_cut_manifest_without_chunks_is_named_and_can_be_overwritten(tmp_path):
    v2g_abm.sweep(STUDY, out=tmp_path)
    for file in tmp_path.glob("**/manifest.json"):
        cut(file)
    with pytest.raises(InputError, match=r"manifest\.json is lost or damaged.*--overwrite"):
        v2g_abm.sweep(STUDY, out=tmp_path)
    other = STUDY.updated({"seed": 1})
    assert_same(v2g_abm.sweep(other, out=tmp_path, overwrite=True), v2g_abm.sweep(other))


def test_results_whose_folder_has_since_changed_say_so(tmp_path):
    first = v2g_abm.sweep(STUDY, out=tmp_path)
    v2g_abm.sweep(STUDY.updated({"days": 2}), out=tmp_path)
    with pytest.raises(InputError, match="replaced by a later command"):
        _ = first.days


@pytest.mark.parametrize("damage", [cut, flip, Path.unlink])
def test_only_a_damaged_chunks_days_are_played_again(tmp_path, played, monkeypatch, damage):
    monkeypatch.setattr(execution, "MOST_DAYS", 1)
    config = LEARNERS.updated({"replications": 1, "sweep.keep": []})
    expected = v2g_abm.sweep(config)
    v2g_abm.sweep(config, out=tmp_path)
    for day, name in {3: "days.arrow", 7: "checksums.json", 8: "memories.pickle"}.items():
        damage(next(tmp_path.glob(f"chunks/*/0-{day}-*/{name}")))
    played.clear()
    assert_same(v2g_abm.sweep(config, out=tmp_path, csv=True), expected)
    assert days_of(played) == [3, 7, 8]


def in_one_piece(config, replication):
    job = SweepCommand(config, "study").jobs[0]
    return job.perform(replication, range(job.days), {})["cars"]["utility"].tolist()


def test_learners_go_on_within_a_replication(tmp_path, played, interrupt):
    config = LEARNERS.updated({"replications": 1})
    interrupt(9, config, out=tmp_path)
    played.clear()
    cars = v2g_abm.sweep(config, out=tmp_path).cars
    assert days_of(played) == [9, 10, 11]
    assert cars.lied.any()
    assert cars.utility.tolist() == in_one_piece(config, 0)


def test_an_audit_of_learners_is_the_same_in_chunks():
    config = LEARNERS.updated({"days": 9, "audit": {"arrival_cars": 0, "dimensions": "cost"}})
    config = config.updated({"site.import_kw": 3, "shortfall_cost": 5})
    job = AuditCommand(config, "study").jobs[0]
    whole = [utility for number in (0, 1) for utility in job.perform(number, range(9), {})["audit"]["utility"]]
    assert v2g_abm.audit(config).audit.utility.tolist() == whole


class Habit:
    days = 0


class Counting(v2g_abm.Behaviour):
    """Keeps an object of its own, or even a generator, which can't be pickled."""

    generator: bool

    def report(self, car, true_type, view, rng):
        return true_type._replace(cost=1 + view.memory.setdefault("habit", Habit()).days % 4)

    def learn(self, memory, report, utility):
        memory["habit"].days += 1
        memory["extra"] = (day for day in ()) if self.generator else None


@pytest.mark.parametrize("generator", [False, True])
def test_memories_that_are_not_plain_data_are_learnt_again(tmp_path, interrupt, generator):
    config = LEARNERS.updated({"replications": 1, "drivers.all.behaviour": Counting(generator=generator)})
    interrupt(6, config, out=tmp_path)
    cars = v2g_abm.sweep(config, out=tmp_path).cars
    assert cars.reported_cost.tolist() == (1 + cars.day % 4).tolist()


def test_stored_memories_run_no_code(tmp_path):
    class Touching:
        def __reduce__(self):
            return Path.touch, (tmp_path / "touched",)

    assert not memories.is_plain_data(pickle.dumps({0: Touching()}))
    assert not (tmp_path / "touched").exists()
