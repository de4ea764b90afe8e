"""A run knows which of the user's code and files it ran, and every worker runs that very code."""

import importlib
import json
import pickle
import subprocess
import sys
from typing import ClassVar

import cloudpickle
import numpy as np
import pytest

import v2g_abm
from v2g_abm import Config, DataWarning, InputError, PaymentRule, Scheduler
from v2g_abm.base.errors import RunStopped
from v2g_abm.base.own_code import OwnCode
from v2g_abm.base.parts import plugins_left_unloaded
from v2g_abm.runs.work.parcels import Packer

CAR = {"arrival": 0, "departure": 3, "soc": 1, "soc_max": 2, "required": 1, "cost": 2, "wear": 0.1}
WORLD = {"days": 2, "prices": {"path": [3, 0, 0]}, "cars": {"kind": "list", "items": [CAR]}}
HEAD = "from v2g_abm import PaymentRule\n"
PAYS = "class Rule(PaymentRule):\n    def pay(self, visit, what_if):\n        "
# Each pays 1.0, which stands in the file `my_rates.py` or `my_deep.py`.
PROJECTS = {
    "mixin": {
        "my_rule": f"{HEAD}from my_rates import Flat\nclass Rule(Flat, PaymentRule): pass",
        "my_rates": "class Flat:\n    def pay(self, visit, what_if): return 1.0",
    },
    "constant": {"my_rule": f"{HEAD}from my_rates import RATE\n{PAYS}return RATE", "my_rates": "RATE = 1.0"},
    "modules that import each other": {
        "my_rule": f"{HEAD}import my_rates\n{PAYS}return my_rates.my_deep.RATES['flat']",
        "my_rates": "import my_deep",
        "my_deep": "import my_rates\nRATES = {'flat': 1.0}",
    },
    "late import": {
        "my_rule": f"{HEAD}{PAYS}import my_rates; return my_rates.rate()",
        "my_rates": "def rate():\n    from my_deep import RATE\n    return RATE",
        "my_deep": "RATE = 1.0",
    },
    "cached": {
        "my_rule": f"{HEAD}from my_rates import rate\n{PAYS}return rate(2)",
        "my_rates": "import functools\n@functools.cache\ndef rate(n): return rate(n - 1) if n else 1.0",
    },
}


def forget_imports():
    """As if Python were started again."""
    for name in [name for name in sys.modules if name.startswith(("my_", "v2g_plugin_"))]:
        if name in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
        del sys.modules[name]
    importlib.invalidate_caches()


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("v2g_abm.api.draw_report", lambda folder: None)
    before = {name: module for name, module in sys.modules.items() if name.startswith("v2g_plugin_")}
    yield
    forget_imports()
    sys.modules.update(before)
    for module in before.values():
        cloudpickle.register_pickle_by_value(module)


def write(folder, files, rate="1.0"):
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text.replace("1.0", rate))
    importlib.invalidate_caches()


def paid(payment, days=2, **options):
    keys = WORLD | {"days": days, "mechanism": {"payment": payment}}
    return v2g_abm.run(keys, workers=1, **options).days.payments.tolist()


@pytest.mark.parametrize("name", PROJECTS)
def test_a_run_goes_on_only_while_the_modules_that_a_plugin_imports_are_unchanged(tmp_path, name):
    write(tmp_path, PROJECTS[name])
    assert paid("my_rule.py:Rule", out="run") == [1, 1]
    forget_imports()
    assert paid("my_rule.py:Rule", 3, out="run") == [1, 1, 1]
    forget_imports()
    write(tmp_path, PROJECTS[name], "9.0")
    with pytest.raises(InputError, match=r"my_(rates|deep)\.py has changed"):
        paid("my_rule.py:Rule", 4, out="run")
    assert paid("my_rule.py:Rule", 4, out="run", overwrite=True) == [9] * 4


def test_days_of_code_that_was_edited_after_its_import_are_not_taken_for_the_new_codes(tmp_path):
    files = {"my_rule": f"{HEAD}RATES = [1.0]\n{PAYS}return RATES[0]"}
    write(tmp_path, files)
    rule = importlib.import_module("my_rule").Rule
    write(tmp_path, files, "9.0")
    with pytest.warns(DataWarning, match="uses the code in memory"):
        assert paid(rule, out="run") == [1, 1]
    forget_imports()
    with pytest.raises(InputError, match="has changed"):
        paid(importlib.import_module("my_rule").Rule, 4, out="run")


def test_a_constant_that_was_set_from_outside_is_part_of_the_identity(tmp_path):
    write(tmp_path, {"my_rule": f"{HEAD}RATE = 1.0\n{PAYS}return RATE"})
    module = importlib.import_module("my_rule")
    paid(module.Rule, out="run")
    module.RATE = 9.0
    with pytest.raises(InputError, match="Rule in memory has changed"):
        paid(module.Rule, 4, out="run")


def test_so_is_a_table_that_was_changed_from_outside_but_not_one_that_the_code_fills(tmp_path):
    tables = "RATES = {'flat': 1.0}\ncalls = [0]\n"
    write(tmp_path, {"my_rule": f"{HEAD}{tables}{PAYS}calls[0] += 1; return RATES['flat']"})
    module = importlib.import_module("my_rule")
    paid(module.Rule, out="run")
    assert paid(module.Rule, 3, out="run") == [1, 1, 1]
    module.RATES["flat"] = 9.0
    with pytest.raises(InputError, match="Rule in memory has changed"):
        paid(module.Rule, 4, out="run")


def test_a_notebooks_functions_count_and_its_caches_and_counters_do_not():
    cell = "known = {}\ncalls = 0\ndef rate():\n    global calls\n    calls += 1\n    return known.setdefault(0, 1.0)\n"
    notebook = {"__name__": "__main__"}
    exec(f"{HEAD}{cell}{PAYS}return rate()", notebook)
    before = OwnCode([notebook["Rule"]]).fingerprint()
    notebook["rate"]()
    assert OwnCode([notebook["Rule"]]).fingerprint() == before
    exec(cell.replace("1.0", "9.0"), notebook)
    assert OwnCode([notebook["Rule"]]).fingerprint() != before


def test_a_worker_runs_the_code_in_memory_whether_its_disk_has_other_code_or_none(tmp_path):
    parcels = []
    for files in PROJECTS.values():
        forget_imports()
        write(tmp_path, files)
        parcels.append(Packer().pack(importlib.import_module("my_rule").Rule()))
    for files in PROJECTS.values():
        write(tmp_path, files, "9.0")
    (tmp_path / "my_rule.py").unlink()
    worker = "import pickle, sys; print([pickle.loads(one).pay(0, 0) for one in pickle.load(sys.stdin.buffer)])"
    done = subprocess.run([sys.executable, "-c", worker], input=pickle.dumps(parcels), stdout=subprocess.PIPE)
    assert json.loads(done.stdout) == [1] * len(PROJECTS)


def test_code_that_cannot_travel_says_so(tmp_path):
    write(tmp_path, {"my_rule": f"{HEAD}import threading\nlock = threading.Lock()\n{PAYS}return lock.locked()"})
    with pytest.raises(InputError, match=r"Rule can't be sent to workers.*--workers 1"):
        Packer().pack(importlib.import_module("my_rule").Rule())


WEIGHTS = f"""{HEAD}import numpy as np
known = {{}}
class Rule(PaymentRule):
    weights: str = "w.npy"
    def pay(self, visit, what_if):
        if self.weights not in known:
            known[self.weights] = float(np.load(self.weights))
        return known[self.weights]
"""


@pytest.mark.parametrize("code", [WEIGHTS, f"{HEAD}import numpy as np\n{PAYS}return float(np.load('w.npy'))"], ids="pc")
def test_a_file_that_any_parameter_or_the_code_names_is_watched_and_read_afresh(tmp_path, code):
    write(tmp_path, {"my_rule": code})
    np.save("w.npy", 1.0)
    assert paid("my_rule.py:Rule", out="run") == [1, 1]
    assert paid("my_rule.py:Rule", 3, out="run") == [1, 1, 1]
    np.save("w.npy", 9.0)
    with pytest.raises(InputError, match=r"w\.npy has changed"):
        paid("my_rule.py:Rule", 3, out="run")
    assert paid("my_rule.py:Rule", out="run", overwrite=True) == [9, 9]


@pytest.mark.parametrize(
    "reading",
    [
        "with open('rates.json') as file:\n    RATES = json.load(file)",
        "NAME = 'rates.json'\nRATES = json.loads(Path(NAME).read_text())",
        "def read(): return json.loads(Path('rates.json').read_text())\nRATES = read()",
        "RATES = {'flat': 0}\nRATES.update(json.loads(Path('rates.json').read_text()))",
        "from my_rates import TABLE as RATES",
    ],
    ids=["with", "name", "function", "update", "import"],
)
def test_a_file_that_is_read_on_import_is_watched_and_a_scripts_own_output_is_not(tmp_path, reading):
    imports = "import json\nfrom pathlib import Path\n"
    output = "log = Path('log.txt')\nwith log.open('a') as lines: lines.write('imported')\n"
    table = f"{imports}TABLE = json.loads(Path('rates.json').read_text())"
    write(tmp_path, {"my_rule": f"{HEAD}{imports}{output}{reading}\n{PAYS}return RATES['flat']", "my_rates": table})
    (tmp_path / "rates.json").write_text('{"flat": 1}')
    assert paid("my_rule.py:Rule", out="run") == [1, 1]
    forget_imports()
    assert paid("my_rule.py:Rule", 3, out="run") == [1, 1, 1]
    (tmp_path / "rates.json").write_text('{"flat": 9}')
    forget_imports()
    with pytest.raises(InputError, match=r"rates\.json has changed"):
        paid("my_rule.py:Rule", 4, out="run")
    assert paid("my_rule.py:Rule", out="run", overwrite=True) == [9, 9]


@pytest.mark.parametrize("caches", [True, False])
def test_an_imported_class_is_stopped_only_if_it_may_hold_a_files_old_contents(tmp_path, caches):
    forgetful = WEIGHTS.replace("return known[self.weights]", "return known.pop(self.weights)")
    write(tmp_path, {"my_rule": WEIGHTS if caches else forgetful})
    rule = importlib.import_module("my_rule").Rule
    np.save("w.npy", 1.0)
    paid(rule)
    np.save("w.npy", 9.0)
    if caches:
        with pytest.raises(InputError, match="may still hold what it read"):
            paid(rule)
    else:
        assert paid(rule) == [9, 9]


def test_a_cluster_worker_with_another_copy_of_a_named_file_stops(tmp_path):
    write(tmp_path, {"my_rule": WEIGHTS})
    np.save("w.npy", 1.0)
    rule = importlib.import_module("my_rule").Rule()
    same, stale = (Packer().pack(rule.as_config, elsewhere=True) for _ in range(2))
    assert pickle.loads(same)()["weights"] == "w.npy"
    np.save("w.npy", 9.0)
    with pytest.raises(RunStopped, match=r"w\.npy differs"):
        pickle.loads(stale)()


@pytest.mark.parametrize(
    ("family", "name"), [(PaymentRule, "guarded"), (PaymentRule, "vcg"), (Scheduler, "price_taking")]
)
def test_no_users_kind_takes_a_built_ins_name(family, name):
    with pytest.raises(InputError, match=f"{name!r} is a built-in"):

        class Mine(family):
            kind: ClassVar[str] = name

    assert family.kinds[name].built_in()


@pytest.mark.parametrize("payment", [{"kind": "guarded", "rate": 7}, {"kind": "vcg"}])
def test_a_stored_config_in_which_a_users_kind_had_such_a_name_still_opens(payment):
    with plugins_left_unloaded():
        config = Config(mechanism={"payment": payment}, site={"import_kw": 6}, shortfall_cost=5)
    assert config.mechanism.payment.as_config() == payment


@pytest.mark.parametrize("annotation", ["np.ndarray", "np.ndarray | None", "list[np.ndarray]"])
def test_a_parameter_that_no_config_can_hold_is_refused_with_the_cure(tmp_path, annotation):
    write(tmp_path, {"my_rule": f"{HEAD}import numpy as np\nclass Rule(PaymentRule):\n    rates: {annotation}"})
    with pytest.raises(InputError, match=r"can't hold the parameter `rates`.*tuple\[float, \.\.\.\]"):
        paid("my_rule.py:Rule")
