"""Studies that are grown, swept or stored in unusual ways."""

import shutil

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm import Config, InputError
from v2g_abm.config import points_of, read_config
from v2g_abm.examples import EXAMPLES
from v2g_abm.stats.intervals import mean

SMALL = Config(days=3, cars={"per_day": 6})
LOG = EXAMPLES / "data" / "made_up_sessions.csv"
CAR = {"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2.0}


def paired(config, key, values):
    return v2g_abm.sweep(config | {"sweep": {"grid": {key: values}, "baseline": {key: values[0]}}})


def test_no_table_has_a_column_that_a_grid_key_could_have():
    run, audit = v2g_abm.run(SMALL), v2g_abm.audit(SMALL.updated({"days": 1, "mechanism.payment": "envelope"}))
    tables = [run.days, run.groups, run.cars, run.slots, run.trajectories, run.summary, run.group_summary]
    for table in (*tables, audit.days, audit.audit, audit.summary):
        assert not set(table) & set(Config.model_fields)


def test_two_classes_of_one_name_are_not_taken_for_one():
    def paying(amount):
        class Flat(v2g_abm.PaymentRule):
            def pay(self, visit, what_if):
                return amount

        return {"mechanism.payment": Flat}

    with pytest.raises(InputError, match="Two different classes"):
        v2g_abm.sweep(SMALL.updated({"sweep.variants": {"low": paying(1), "high": paying(2)}}))


def test_a_change_to_a_plugins_base_class_is_noticed(tmp_path, monkeypatch):
    text = "import v2g_abm\nclass Base(v2g_abm.PaymentRule):\n    def pay(self, visit, what_if):\n        return 1\n"
    (base := tmp_path / "flat_base.py").write_text(text)
    (tmp_path / "own.py").write_text("from flat_base import Base\nclass Own(Base): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    config = SMALL.updated({"mechanism.payment": f"{tmp_path}/own.py:Own"})
    v2g_abm.run(config, out=tmp_path / "run")
    base.write_text(text.replace("return 1", "return 2"))
    with pytest.raises(InputError, match="Base has changed"):
        v2g_abm.run(config, out=tmp_path / "run")


def test_a_fraction_can_join_an_axis_of_whole_numbers(tmp_path):
    for values in ([2, 4], [2, 2.5, 4]):
        results = v2g_abm.sweep(SMALL.updated({"sweep.grid.cars.per_day": values}), out=tmp_path)
    assert results.summary["cars.per_day"].tolist() == [2, 2.5, 4]


def test_numpys_numbers_stay_numbers():
    assert v2g_abm.sweep(SMALL.updated({"sweep.grid.seed": list(np.arange(2))})).summary.seed.tolist() == [0, 1]


@pytest.mark.parametrize(
    "keys",
    [
        {
            "cars": {"per_day": 3, "profile": list(range(24))},
            "slots": 12,
            "sweep": {"grid": {"slot_minutes": [60, 120]}},
        },
        {"cars": {"per_day": 3, "max_stay": None}, "sweep": {"grid": {"slot_minutes": [60, 120]}}},
        {"cars": {"kind": "log", "file": "a.csv"}, "sweep": {"grid": {"cars.file": ["a.csv", "b\u00a0c.csv"]}}},
    ],
)
def test_the_stored_config_has_the_same_points(tmp_path, monkeypatch, keys):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "b\u00a0c.csv"):
        shutil.copy(LOG, name)
    config = Config(days=1, **keys)
    v2g_abm.sweep(config, out="run")
    ours, stored = (points_of(one) for one in (config, read_config(tmp_path / "run" / "config.yaml")))
    assert [(point.labels, point.config) for point in stored] == [(point.labels, point.config) for point in ours]


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_new_study_removes_our_files_and_none_of_the_users(tmp_path, overwrite):
    config = Config(days=1, cars={"kind": "list", "items": [CAR]}, prices={"path": [3, 2]})
    assert len(v2g_abm.audit(config, out=tmp_path, csv=True).counterexamples)
    own = [tmp_path / name for name in ("figures/mine.png", "counterexamples/mine.yaml", "cars.csv", "days.tex")]
    for file in own:
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
    change = {"mechanism.payment": "envelope"} if overwrite else {"days": 2}
    found = v2g_abm.audit(config.updated(change), out=tmp_path, overwrite=overwrite).counterexamples
    assert all(file.exists() for file in own)
    assert len(list(tmp_path.glob("counterexamples/*"))) == len(found) + 1
    assert not (tmp_path / "audit.csv").exists()


def test_a_chunk_that_lost_a_file_is_not_passed_over(tmp_path):
    v2g_abm.run(SMALL, out=tmp_path)
    [lost] = tmp_path.glob("chunks/*/0-1-*/days.arrow")
    lost.unlink()
    lost.parent.with_name("0-0-1 (copy)").mkdir()
    assert v2g_abm.run(SMALL.updated({"days": 4}), out=tmp_path).days.day.tolist() == [0, 1, 2, 3]


def test_a_lost_config_is_written_again(tmp_path):
    before = v2g_abm.run(SMALL, out=tmp_path).days
    (tmp_path / "config.yaml").unlink()
    assert_frame_equal(v2g_abm.run(SMALL, out=tmp_path).days, before)


@pytest.mark.filterwarnings("ignore::v2g_abm.DataWarning")
def test_a_week_is_not_paired_with_a_day():
    summary = paired({"days": 2, "cars": {"kind": "log", "file": LOG}}, "cars.join_days", [1, 7]).summary
    assert summary.n_paired_days.tolist() == [2, 0]
    assert np.isnan(summary.welfare_diff[1])


def test_shortfalls_are_compared_in_the_points_own_units():
    drivers = {"all": {"share": 1, "behaviour": {"kind": "shift", "required": -99}}}
    summary = paired({"days": 2, "cars": {"per_day": 6}, "drivers": drivers}, "unit_kwh", [3, 1]).summary
    assert summary.shortfall_diff[1] == pytest.approx(summary.shortfall[1] - 3 * summary.shortfall[0])


def test_a_difference_has_the_coarser_sampling_unit_of_its_two_sides():
    cars = [{"kind": "commuters", "count": 5}, {"per_day": 5}]
    results = paired({"days": 3, "replications": 3}, "cars", cars)
    first, second = (days for _, days in results.days.groupby("point"))
    expected = mean(second.welfare.to_numpy() - first.welfare.to_numpy(), first.replication.to_numpy())
    assert results.summary.welfare_diff_ci[1] == pytest.approx(expected.ci)


def test_the_share_of_the_optimum_keeps_to_one_payment_rule():
    drivers = {"all": {"share": 1, "behaviour": "best_response"}}
    grid = {"mechanism.payment": ["none", "pay_as_bid"], "mechanism.scheduler": ["no_v2g", "optimum"]}
    config = {"days": 1, "cars": {"kind": "list", "items": [CAR]}, "prices": {"path": [3, 2]}, "drivers": drivers}
    summary = v2g_abm.sweep(config | {"costs": {"step": 1}, "sweep": {"grid": grid}}).summary
    assert np.isnan(summary.share_of_optimum[1])
    assert summary.share_of_optimum[3] == 1


def test_a_sample_in_which_everyone_gains_does_not_prove_that_everyone_does():
    config = {"days": 2, "cars": {"kind": "list", "items": [CAR]}, "prices": {"path": [3, 2]}}
    row = v2g_abm.audit(config).summary.set_index("check").loc["joint"]
    assert (row.share_low, row.share, row.share_high) == pytest.approx((0.05**0.5, 1, 1))


def test_too_many_reports_are_refused_before_the_search():
    fine = {"slot_minutes": 1, "unit_kwh": 0.05, "costs": {"step": 0.01}, "cars": {"max_stay": 60}}
    with pytest.raises(InputError, match="reports to search"):
        v2g_abm.audit(fine)
    with pytest.raises(InputError, match="reports to search"):
        Config(**fine, drivers={"all": {"share": 1, "behaviour": "best_response"}})


def test_commuters_arrival_gains_reach_several_replications():
    audit = {"arrival_cars": 6, "dimensions": "cost"}
    results = v2g_abm.audit({"days": 3, "replications": 3, "cars": {"kind": "commuters", "count": 4}, "audit": audit})
    row = results.summary.set_index("check").loc["arrival"]
    assert (row.n_cars, row.n_units) == (6, 3)
    assert row.mean_gain_ci > 0
