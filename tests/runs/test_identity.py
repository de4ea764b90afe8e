"""Whatever changes a result is part of a study's identity. The keys come from the schema, so new ones are covered."""

import itertools
import math
import re
import shutil
from contextlib import chdir, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Literal, get_args, get_origin

import pytest
from pandas.testing import assert_frame_equal
from pydantic import BaseModel

import v2g_abm
from v2g_abm import Config, InputError
from v2g_abm.base.parts import Part
from v2g_abm.config.editing import edited, family_at
from v2g_abm.examples import EXAMPLES
from v2g_abm.runs.work.identity import Identities
from v2g_abm.runs.work.jobs import Job

pytestmark = pytest.mark.filterwarnings("ignore::v2g_abm.DataWarning")

LOG, PRICES, LOAD = "sessions.csv", "prices.csv", "load.csv"
CAR = {"arrival": 0, "departure": 4, "soc": 2, "soc_max": 5, "required": 3, "cost": 2.0}
GROUPS = {
    "early": {"share": 0.3, "behaviour": {"kind": "shift", "departure": -2}},
    "dear": {"share": 0.3, "behaviour": {"kind": "shift", "cost_factor": 2}},
}
TINY = {"days": 2, "slots": 6, "shortfall_cost": 5, "cars": {"per_day": 5}, "drivers": GROUPS}
SWEEP = {
    "grid": {"tariff.per_hour": [0, 1], "site.import_kw": [math.inf]},
    "variants": {"low": {"prices.sell_ratio": 0.5, "prices.persistence": 0.2}, "high": {}},
}
LEARNERS = {"cars": {"kind": "commuters", "count": 3}, "drivers": {"all": {"share": 1, "behaviour": "learning"}}}
STUDIES = [
    ("sweep", TINY | {"sweep": SWEEP}),
    ("run", TINY | LEARNERS),
    ("audit", {"days": 2, "slots": 4, "cars": {"kind": "list", "items": [CAR]}, "audit": {"arrival_cars": 0}}),
    ("run", {"days": 2, "cars": {"kind": "log", "file": LOG}, "prices": {"kind": "series", "file": PRICES}}),
    ("run", TINY | {"site": {"load": {"file": LOAD, "timezone": "UTC"}}}),
]
# Some keys are valid only beside others.
PRIVATE = {"values": {"min": 1, "max": 3, "step": 1}, "drivers": GROUPS}
UNSURE_CAR = CAR | {"value": 2, "report": {"departure": 3}}
PREREQUISITES = [
    PRIVATE | {"slots": 6, "cars": {"kind": "list", "items": [UNSURE_CAR], "departure_noise": 1}},
    PRIVATE | {"cars": {"kind": "log", "file": LOG}, "mechanism": {"scheduler": {"kind": "booking", "premium": 1}}},
]
# Each key is given the first of these that it takes. A key of a new type may need another.
VALUES = [
    *(1, 2, 3, 0.5, 0.2, 30, 2024, True, False, "Europe/Berlin", "MWh", "weekdays", "2024-06-05", LOG, PRICES),
    *([1], [1, 2], [0.5, 1], [1] * 6, [1] * 24, [1, 2, 3, 4], ["payments"], {"a": "b"}, {"seed": [1, 2]}, "low"),
    *({"other": {"share": 0.1}}, {"other": {"seed": 1}}, [{"seed": 1}], [CAR, CAR], [{"departure": -1}]),
    *(
        [{"hours": [3, 6], "per_kwh": 0.2}, {"per_kwh": 0.1}],
        [{"per_kwh": 0.1}],
        [[0.25] * 4] * 4,
        {"prices.sell_ratio": [0, 1]},
    ),
    *({"ranges": {"unit_kwh": [2, 3]}, "points": 2}, {"kw": [1] * 24}, {"file": PRICES}, {"slot": 2, "required": 3}),
    *("US", [{"per_kw": 5}], ["2024-06-01", "2024-06-30"], {"slack": [2]}, [{"premium": 1}]),
]


@pytest.fixture(scope="module", autouse=True)
def beside_short_files(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("data")):
        for name, kept in ((LOG, slice(2, 100, 12)), (PRICES, slice(2, 400))):
            lines = (EXAMPLES / "data" / f"made_up_{name}").read_text("utf-8").splitlines(keepends=True)
            Path(name).write_text("".join([*lines[:2], *lines[kept]]), "utf-8")
        hours = [f"2024-01-{1 + hour // 24:02} {hour % 24:02}:00Z,{hour % 7}\n" for hour in range(24 * 14)]
        Path(LOAD).write_text("".join(["time,load_kw\n", *hours]), "utf-8")
        yield


def blocks(value, path=()):
    """Every block of a config, with its path."""
    if isinstance(value, BaseModel):
        yield value, path
        value = dict(value)
    if isinstance(value, dict | tuple | list):
        for step, held in value.items() if isinstance(value, dict) else enumerate(value):
            yield from blocks(held, (*path, str(step)))


def suggested(annotation):
    """The values that a type names: its literals, and for an optional block, each that sets one key."""
    if get_origin(annotation) is Literal:
        yield from (form for value in get_args(annotation) for form in (value, [value]))
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield from ({key: value} for key in annotation.model_fields for value in (1, 0.5))
    for inner in get_args(annotation):
        yield from suggested(inner)


def with_key(config, path, values):
    """The config with the first of the values that is valid at this path, and is a change."""
    for value in values:
        with suppress(InputError):
            changed = Config(**edited(config.as_given(), {".".join(path): value}))
            if changed != config:
                return changed
    return None


def changes_of_one_key():
    """Each key of each block and kind, with a config and that config changed in this key alone, if any can be."""
    waiting = [Config(**keys) for keys in (*(keys for _, keys in STUDIES), *PREREQUISITES)]
    met = set()
    done = set()
    for config in waiting:
        for block, place in blocks(config):
            for name, field in type(block).model_fields.items():
                key, path = f"{type(block).__name__}.{name}", (*place, field.alias or name)
                if isinstance(held := getattr(block, name), BaseModel) and not isinstance(held, Part):
                    continue
                met.add(key)
                if key in done or not _is_written(config, place):
                    continue
                trials = [[*suggested(field.annotation), *VALUES]]
                if family := family_at(list(path)):
                    trials = [_forms(kind) for kind in family.kinds.values() if kind.built_in()]
                for changed in filter(None, (with_key(config, path, values) for values in trials)):
                    done.add(key)
                    yield ".".join(path), config, changed
                    if any(inner[: len(path)] == path for _, inner in blocks(changed)):
                        waiting.append(changed)
    yield from ((key, None, None) for key in sorted(met - done))


def _is_written(config, place):
    """An entry of a list can be edited only where the list was written out."""
    with suppress(InputError):
        edited(config.as_given(), {".".join((*place, "any")): 1})
        return True
    return False


def _forms(kind: type[Part]):
    required = [name for name, field in kind.model_fields.items() if field.is_required()]
    choices = itertools.product(VALUES, repeat=len(required))
    return ({"kind": kind.kind, **dict(zip(required, values, strict=True))} for values in choices)


def reorderings(keys):
    """The keys with one mapping reversed, for each mapping that has an order."""
    if isinstance(keys, dict):
        yield from [dict(reversed(keys.items()))] * (len(keys) > 1)
        yield from (keys | {key: other} for key, held in keys.items() for other in reorderings(held))
    elif isinstance(keys, list):
        for place, held in enumerate(keys):
            yield from ([*keys[:place], other, *keys[place + 1 :]] for other in reorderings(held))


def setting(config):
    return Identities().setting(Job(SimpleNamespace(config=config)))


@pytest.fixture(scope="module")
def changes():
    return list(changes_of_one_key())


def test_every_key_of_every_kind_is_part_of_a_points_identity(changes):
    unchanged = [key for key, config, _ in changes if config is None]
    assert not unchanged, f"Add to VALUES what these keys take: {unchanged}"
    assert {"seed", "mechanism.scheduler", "cars.ageing.depth", "cars.items.0.report.cost"} <= {c[0] for c in changes}
    same = {key.partition(".")[0] for key, config, changed in changes if setting(config) == setting(changed)}
    assert same == {"days", "report"}


@pytest.mark.parametrize(("command", "keys"), STUDIES)
def test_after_any_one_change_resuming_gives_a_fresh_runs_tables_or_is_refused(tmp_path, changes, command, keys):
    study, first, folder = getattr(v2g_abm, command), Config(**keys), tmp_path / "resumed"
    study(first, out=tmp_path / "first", workers=1)
    shutil.copytree(tmp_path / "first", folder)
    others = [changed for _, config, changed in changes if config == first]
    others += [Config(**other) for other in reorderings(keys)]
    refused = 0
    for changed in [*others, first.updated({"days": 1}), first.updated({"days": 3})]:
        try:
            resumed = study(changed, out=folder, workers=1)
        except InputError as error:
            if "holds another study" in str(error):
                refused += 1
            else:
                with pytest.raises(InputError, match=re.escape(str(error))):
                    study(changed, workers=1)
            continue
        fresh = study(changed, workers=1)
        for name in resumed.manifest.tables:
            assert_frame_equal(resumed.table(name), fresh.table(name), check_exact=True)
        shutil.rmtree(folder)
        shutil.copytree(tmp_path / "first", folder)
    assert 0 < refused < len(others)


def test_groups_in_another_order_are_another_study(tmp_path):
    swapped = TINY | {"drivers": dict(reversed(GROUPS.items()))}
    assert Config(**TINY) != Config(**swapped)
    v2g_abm.sweep(TINY, out=tmp_path)
    with pytest.raises(InputError, match="the order of drivers has changed"):
        v2g_abm.sweep(swapped | {"days": 4}, out=tmp_path)


def test_two_orders_of_groups_in_one_sweep_each_get_their_own_days():
    orders = [GROUPS, dict(reversed(GROUPS.items()))]
    alone = [v2g_abm.sweep(TINY | {"drivers": order}).days.welfare.tolist() for order in orders]
    assert alone[0] != alone[1]
    variants = {"variants": {"one": {"drivers": orders[0]}, "other": {"drivers": orders[1]}}, "baseline": "other"}
    for sweep in (variants, {"grid": {"drivers": orders}, "baseline": {"drivers": orders[1]}}):
        both = v2g_abm.sweep(TINY | {"sweep": sweep})
        assert both.days.groupby("point").welfare.apply(list).tolist() == alone
        assert both.summary.baseline.tolist() == [1, 1]


RULE = """
import pathlib, v2g_abm
class Flat(v2g_abm.PaymentRule):
    file: str | None = None
    def pay(self, visit, what_if):
        return float(pathlib.Path(self.file or pathlib.Path(__file__).with_name("amount")).read_text())
"""


def test_a_project_that_was_renamed_goes_on(tmp_path, played):
    (project := tmp_path / "before").mkdir()
    sessions = "".join(f"2024-06-0{date} 08:00,2024-06-0{date} 17:00,6\n" for date in (3, 4, 5))
    (project / "log.csv").write_text(f"arrival,departure,energy_kwh\n{sessions}")
    (project / "rule.py").write_text(RULE)
    (project / "amount").write_text("1")
    text = "cars: {kind: log, file: log.csv}\nmechanism: {payment: 'rule.py:Flat'}\n"
    text += "sweep: {grid: {cars.file: [log.csv]}}"
    (project / "study.yaml").write_text(f"days: 2\n{text}")
    v2g_abm.sweep(project / "study.yaml", out=project / "run")
    project = project.rename(tmp_path / "after")
    (project / "study.yaml").write_text(f"days: 3\n{text}")
    played.clear()
    results = v2g_abm.sweep(project / "study.yaml", out=project / "run")
    assert played == {("Flat", 2)}
    assert_frame_equal(results.days, v2g_abm.sweep(project / "run" / "config.yaml").days, check_exact=True)


def test_copies_of_a_plugin_in_two_folders_are_not_taken_for_one(tmp_path):
    for amount in "12":
        (tmp_path / amount).mkdir()
        (tmp_path / amount / "rule.py").write_text(RULE)
        (tmp_path / amount / "amount").write_text(amount)
    variants = {amount: {"mechanism.payment": f"{tmp_path / amount}/rule.py:Flat"} for amount in "12"}
    summary = v2g_abm.sweep(TINY | {"sweep": {"variants": variants}}).summary
    assert summary.payments[1] == 2 * summary.payments[0] > 0


def test_a_change_to_a_plugins_own_data_file_is_noticed(tmp_path):
    (tmp_path / "rule.py").write_text(RULE)
    (amount := tmp_path / "amount.txt").write_text("1")
    config = TINY | {"mechanism": {"payment": {"kind": f"{tmp_path}/rule.py:Flat", "file": amount}}}
    v2g_abm.run(config, out=tmp_path / "run")
    amount.write_text("2")
    with pytest.raises(InputError, match=r"amount\.txt has changed"):
        v2g_abm.run(config, out=tmp_path / "run")
