import signal
import subprocess
import sys
import time

import psutil
import pytest
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm import Config, api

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
    sweep = {"grid": {"mechanism.scheduler": ["independent", "coordinated"]}, "keep": ["cars"]}
    return Config(days=12, cars={"per_day": 10}, drivers={"all": {"share": 1, "behaviour": behaviour}}, sweep=sweep)


def assert_same(one, other):
    assert_frame_equal(one.cars, other.cars, check_exact=True)
    assert_frame_equal(one.summary, other.summary, check_exact=True)


def test_a_pool_that_loses_a_worker_gives_the_tables_of_one_process(study, tmp_path, pool):
    alone = v2g_abm.sweep(study, workers=1)
    (tmp_path / "fuse").touch()
    assert_same(v2g_abm.sweep(study, workers=2), alone)
    assert not (tmp_path / "fuse").exists()


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_cluster_that_loses_a_worker_gives_the_tables_of_one_process(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    alone = v2g_abm.sweep(study, workers=1)
    planned = api.plan(study, "study", "sweep")
    # The workers get the plug-in over the wire, not from the disk.
    (tmp_path / "fused.py").rename(tmp_path / "moved.py")
    (tmp_path / "fuse").touch()
    quiet = {
        "dashboard_address": None,
        "worker_dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster:
        assert_same(planned.in_memory(api.Workers(cluster=cluster.scheduler_address), api.Progress(False)), alone)
    assert not (tmp_path / "fuse").exists()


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
        "import v2g_abm, v2g_abm.experiments.workers as w, v2g_abm.experiments.execution as e\n"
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
