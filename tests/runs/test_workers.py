import pickle
import signal
import subprocess
import sys
import time

import psutil
import pytest
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm import Config, InputError, api
from v2g_abm.base.errors import RunStopped
from v2g_abm.commands.simulate import SweepCommand
from v2g_abm.runs import execution
from v2g_abm.runs.work import cluster, identity, parcels, workers

UNTIDY = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")

# Pays as bid, and kills the process that first reaches day 7 while the fuse exists.
PLUGIN = """
import os, pathlib, signal, v2g_abm
class Fused(v2g_abm.Behaviour):
    fuse: str
    def report(self, car, true_type, view, rng):
        if view.context.day == 7 and os.path.exists(self.fuse):
            os.remove(self.fuse)
            os.kill(os.getpid(), signal.SIGKILL)
        return true_type._replace(cost=rng.uniform(1, 5))
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "fused.py").write_text(PLUGIN)
    behaviour = {"kind": f"{tmp_path / 'fused.py'}:Fused", "fuse": str(tmp_path / "fuse")}
    learning = {"kind": "learning", "exploration": 0.2}
    learners = {"cars": {"kind": "commuters", "count": 3}, "replications": 2, "drivers.all.behaviour": learning}
    variants = {"independent": {}, "coordinated": {"mechanism.scheduler": "coordinated"}, "learners": learners}
    sweep = {"variants": variants, "keep": ["cars"]}
    return Config(days=12, cars={"per_day": 10}, drivers={"all": {"share": 1, "behaviour": behaviour}}, sweep=sweep)


def assert_same(one, other):
    assert_frame_equal(one.cars, other.cars, check_exact=True)
    assert_frame_equal(one.summary, other.summary, check_exact=True)


def test_a_pool_that_loses_a_worker_gives_the_tables_of_one_process(study, tmp_path, pool):
    alone = v2g_abm.sweep(study, workers=1)
    (tmp_path / "fuse").touch()
    assert_same(v2g_abm.sweep(study, workers=2), alone)
    assert not (tmp_path / "fuse").exists()


def local_cluster(count, **options):
    """On loopback, without dashboards."""
    quiet = {
        "dashboard_address": None,
        "worker_dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    place = {"host": "127.0.0.1", "protocol": "tcp://"}
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=count, threads_per_worker=1, **place, **quiet, **options
    )


@UNTIDY
def test_a_cluster_that_loses_a_worker_gives_the_tables_of_one_process(study, tmp_path):
    alone = v2g_abm.sweep(study, workers=1)
    planned = SweepCommand(study, "study")
    # The workers get the plug-in over the wire, not from the disk.
    (tmp_path / "fused.py").rename(tmp_path / "moved.py")
    (tmp_path / "fuse").touch()
    with local_cluster(2) as dask:
        assert_same(planned.in_memory(api.Workers(cluster=dask.scheduler_address), api.Progress(False)), alone)
    assert not (tmp_path / "fuse").exists()


@UNTIDY
@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_a_sweep_stops_when_its_cluster_is_gone_and_keeps_its_days(tmp_path, monkeypatch, played, lost):
    monkeypatch.setattr(workers, "POLL_SECONDS", 0.05)
    config, record = Config(days=8, cars={"per_day": 3}), execution.Backlog.record
    with local_cluster(1, processes=False) as dask, monkeypatch.context() as patch:

        def record_and_end_the_cluster(*arguments):
            record(*arguments)
            patch.setattr(cluster, "WAIT_SECONDS", 0.2)
            dask.sync(dask.workers[0].close) if lost == "workers" else dask.close()

        patch.setattr(execution.Backlog, "record", record_and_end_the_cluster)
        with pytest.raises(RunStopped, match="no worker" if lost == "workers" else "cluster"):
            v2g_abm.sweep(config, out=tmp_path, cluster=dask.scheduler_address)
    played.clear()
    assert len(v2g_abm.sweep(config, out=tmp_path).days) == 8
    assert sorted(day for _, day in played) == list(range(1, 8))


@UNTIDY
def test_a_worker_with_another_version_of_any_library_is_refused_whenever_it_joins(monkeypatch):
    ours = identity.versions()
    assert {"scipy", "numba", "pandas", "mesa", "python"} <= set(ours)
    with local_cluster(1, processes=False) as dask:
        with monkeypatch.context() as patch, pytest.raises(InputError) as refusal:
            patch.setattr(cluster, "versions", lambda: dict.fromkeys(ours, "0.1"))
            v2g_abm.sweep({"days": 1}, cluster=dask.scheduler_address)
        assert all(f"{name} {found} (this machine has 0.1)" in str(refusal.value) for name, found in ours.items())
        with workers.Workers(cluster=dask.scheduler_address) as connected, pytest.raises(RunStopped, match="scipy 0"):
            monkeypatch.setattr(cluster, "version", lambda name: "0")
            list(connected.perform([int]))


def test_a_counterexample_made_by_a_worker_names_the_plugins_file(tmp_path, pool):
    rule = "from v2g_abm import *\nclass Generous(PaymentRule):\n def pay(self, visit, _): return visit.report.cost"
    (tmp_path / "rule.py").write_text(rule)
    kind, audit = f"{tmp_path / 'rule.py'}:Generous", {"arrival_cars": 0, "dimensions": "cost"}
    found = v2g_abm.audit({"days": 1, "mechanism": {"payment": kind}, "audit": audit}, workers=2).counterexamples
    assert found.config[0]["mechanism"]["payment"] == {"kind": kind}


def wait_until(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("waited two minutes")


def test_a_killed_parent_takes_its_workers_along_and_the_sweep_resumes(tmp_path):
    config = {"days": 1500, "engine": "replay", "cars": {"per_day": 3}}
    script = (
        "import v2g_abm, v2g_abm.runs.work.workers as w, v2g_abm.runs.execution as e\n"
        "w.SECONDS_BEFORE_POOL, e.MOST_DAYS = 0, 2\n"
        f"v2g_abm.sweep({config!r}, out={str(tmp_path)!r}, workers=2)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as parent:
        wait_until(lambda: len(list(tmp_path.glob("chunks/*/0-*"))) > 3)
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.send_signal(signal.SIGKILL)
    assert parent.returncode == -signal.SIGKILL
    assert len(children) >= 2
    wait_until(lambda: all(not child.is_running() or child.status() == psutil.STATUS_ZOMBIE for child in children))
    assert_frame_equal(v2g_abm.sweep(config, out=tmp_path).days, v2g_abm.sweep(config).days, check_exact=True)


def test_a_worker_opens_a_plugin_once_for_each_study_and_so_compiles_it_once():
    class Mine(v2g_abm.Scheduler):
        rate: int = 1

        def action(self, slot, price, car):
            return self.rate

    def opened(packer, rate):
        scheduler = pickle.loads(packer.pack(Mine(rate=rate)))
        assert scheduler.action(0, None, None) == rate
        return type(scheduler).action

    study = parcels.Packer()
    first = opened(study, 1)
    assert opened(study, 2) is first
    assert opened(parcels.Packer(), 2) is not first
