"""Sampled sweeps, a user's own points, and sensitivity indices."""

import math

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm import Config, InputError
from v2g_abm.config import points_of, read_config
from v2g_abm.config.samples import Sample
from v2g_abm.runs.work.jobs import Simulation
from v2g_abm.stats.metrics import METRICS
from v2g_abm.stats.sensitivity import sobol_indices

SMALL = {"days": 2, "slots": 6, "engine": "replay", "cars": {"per_day": 8}}
RANGES = {"prices.sell_ratio": [0, 1], "cars.max_stay": [2, 5]}
PLUGIN = """
from v2g_abm import Behaviour, Report

class Dearer(Behaviour):
    factor: float = 1.0
    slots: int = 0

    def report(self, car, true_type, view, rng):
        return Report(true_type.departure - self.slots, true_type.required, self.factor * true_type.cost)
"""


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("v2g_abm.api.draw_report", lambda folder: (folder / "report.html").touch())


def sampled(ranges=RANGES, kind="latin_hypercube", points=4, **sweep):
    return SMALL | {"sweep": {"sample": {"kind": kind, "points": points, "ranges": ranges}, **sweep}}


def labels(config):
    return pd.DataFrame(point.labels for point in points_of(config if isinstance(config, Config) else Config(**config)))


def test_a_hypercube_has_one_point_in_each_stratum_and_follows_the_seed():
    config = sampled(RANGES | {"cars.per_day": [0, 16], "cars.battery": [1, 2]}, points=16)
    drawn = labels(config)
    assert sorted((16 * drawn["prices.sell_ratio"]).astype(int)) == list(range(16))
    assert sorted(drawn["cars.per_day"].astype(int)) == list(range(16)) and drawn["cars.per_day"].dtype == float
    assert drawn["cars.max_stay"].value_counts().to_dict() == {2: 4, 3: 4, 4: 4, 5: 4}
    assert set(drawn["cars.battery"]) == {1, 2}
    assert drawn.equals(labels(config)) and not drawn.equals(labels(config | {"seed": 1}))


def test_a_sampled_point_has_the_tables_of_that_config_run_alone():
    grid = {"mechanism.payment": ["paper", "envelope"]}
    results = v2g_abm.sweep(sampled(grid=grid, baseline={"mechanism.payment": "paper"}, keep="cars"), workers=1)
    keys, row = [*grid, *RANGES], results.summary.iloc[6]
    alone = v2g_abm.run(Config(**SMALL).updated({"engine": "agents", **row[keys]}), workers=1)
    for name in ("days", "groups", "cars"):
        table = results.table(name).query("point == 6").reset_index(drop=True)
        assert_frame_equal(table.drop(columns=["point", "variant", *keys]), alone.table(name), check_exact=True)
        assert (table[keys] == row[keys]).all(axis=None)
    assert results.summary.iloc[row.baseline][keys].tolist() == ["paper", *row[list(RANGES)]]
    assert {name for name in results.summary if name in METRICS} == {
        name
        for name in results.summary.select_dtypes(float)
        if not name.endswith("_ci") and name != "prices.sell_ratio"
    }


def test_the_indices_of_the_ishigami_function_are_the_published_ones():
    ranges = dict.fromkeys("xyz", (-math.pi, math.pi))
    x, y, z = map(np.array, Sample(kind="sobol", points=2048, ranges=ranges).draw(0, ranges).values())
    found = sobol_indices((np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)).reshape(-1, 5))
    for published, (value, low, high) in zip(
        ([0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]), (found.T[:3], found.T[3:]), strict=True
    ):
        assert value == pytest.approx(published, abs=0.02)
        assert ((low < published) & (published < high) & (high - low < 0.2)).all()


@pytest.mark.parametrize("points", [8, 16])
def test_the_intervals_of_a_small_sample_cover_the_published_indices(points):
    ranges = dict.fromkeys("xyz", (-math.pi, math.pi))
    published = np.array([[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]]).T
    covered = []
    for seed in range(200):
        x, y, z = map(np.array, Sample(kind="sobol", points=points, ranges=ranges).draw(seed, ranges).values())
        found = sobol_indices((np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)).reshape(-1, 5))
        covered.append((found[:, [1, 4]] <= published) & (published <= found[:, [2, 5]]))
    assert np.mean(covered) >= 0.95
    # Three standard errors below 95%.
    assert np.mean(covered, axis=0).min() >= 0.9


def test_a_fee_has_index_0_for_welfare_and_a_sobol_sample_doubles(tmp_path, monkeypatch):
    ranges = {"tariff.per_kwh": [0, 0.5], "prices.sell_ratio": [0, 1]}
    first = v2g_abm.sweep(sampled(ranges, "sobol", 2), out=tmp_path, workers=1).summary
    played, perform = set(), Simulation.perform
    monkeypatch.setattr(Simulation, "perform", lambda job, *days: played.add(job) or perform(job, *days))
    results = v2g_abm.sweep(sampled(ranges, "sobol", 4), out=tmp_path, workers=1)
    assert len(played) == 8
    assert_frame_equal(results.summary[:8], first)
    indices = v2g_abm.load(tmp_path).sensitivity.set_index(["metric", "key"]).drop(columns="variant")
    assert (indices.loc["welfare", "tariff.per_kwh"] == 0).all()
    assert indices.total["welfare", "prices.sell_ratio"] > 0 and indices.total["fees", "tariff.per_kwh"] > 0


def test_an_audit_takes_a_sample_and_shrinks_only_its_largest_lies():
    audit = {"arrival_cars": 0, "dimensions": ["earlier"]}
    results = v2g_abm.audit(sampled(kind="sobol") | {"audit": audit}, workers=1)
    worst = results.audit.loc[results.audit.hindsight_earlier.idxmax()]
    assert results.counterexamples.point.tolist() == [worst.point]
    assert len(results.sensitivity.query("check == 'earlier' and metric == 'mean_gain'")) == 2


def test_a_stored_sample_keeps_its_points_without_its_plugin(tmp_path):
    (plugin := tmp_path / "mine.py").write_text(PLUGIN)
    ranges = {"drivers.a.behaviour.factor": [1, 2], "drivers.a.behaviour.slots": [0.0, 1.0]}
    config = sampled(ranges, points=2) | {"drivers": {"a": {"share": 1, "behaviour": f"{plugin}:Dearer"}}}
    summary = v2g_abm.sweep(config, out=tmp_path / "out", workers=1).summary
    plugin.unlink()
    stored = pd.DataFrame(point.labels for point in v2g_abm.load(tmp_path / "out").points)
    assert_frame_equal(stored, summary[stored.columns])
    assert stored[list(ranges)].dtypes.tolist() == [float, int]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (sampled({"prices.sell_ratio": [1, 0]}), "put a lower number first"),
        (sampled({"prices.sell_ratio": [0, math.inf]}), "two finite numbers"),
        (sampled({"prices.persistence": [0, 1.001]}), "ranges.prices.persistence: at the highest end"),
        (sampled({"cars.max_stay": [1.5, 4]}), "expected a whole number"),
        (sampled({"prices.sel_ratio": [0, 1]}), "did you mean sell_ratio"),
        (sampled(kind="sobol", points=50), "use 32 or 64"),
        (sampled(kind="sobol", points=4096), "16,384 points"),
        (sampled(grid={"cars.max_stay": [3]}), "the grid varies this key too"),
        (sampled(variants={"a": {"cars.max_stay": 3}}), "the sample varies this key too"),
        (SMALL | {"sweep": {"points": pd.DataFrame({"seed": [1, None]})}}, "row 2 has no value for seed"),
        (SMALL | {"sweep": {"points": {"sell ratio": [1]}}}, "sweep.points.sell ratio: .* unknown key"),
        (sampled() | {"report": {"metrics": ["payment"]}}, "did you mean payments"),
        (sampled() | {"report": {"metrics": ["payments_diff"]}}, "set sweep.baseline"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, config, message):
    with pytest.raises(InputError, match=message):
        v2g_abm.sweep(config, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def read(tmp_path, text, *settings):
    (tmp_path / "points.csv").write_text(text)
    (tmp_path / "study.yaml").write_text("days: 1\nslots: 4\nshortfall_cost: 5\nsweep:\n  points: points.csv\n")
    return read_config(tmp_path / "study.yaml", settings)


@pytest.mark.parametrize(
    "text",
    [
        "prices.sell_ratio,mechanism.payment,site.import_kw\n0.25,none,30\n1,paper,.inf\n",
        "My points\n\nprices.sell_ratio;mechanism.payment;site.import_kw\n0,25;none;30\n\n1;paper;inf\n",
        ",prices.sell_ratio,mechanism.payment,site.import_kw\n0,0.25,none,30.0\n1,1.0,paper,inf\n",
        "PRICES.SELL_RATIO,Mechanism.Payment,Site.Import kW\n0.25,none,30\n1,paper,inf\n",
        "prices.sell_ratio,Notes,mechanism.payment,site.import_kw\n0.25,,none,30\n1,as in {the paper,paper,inf\n",
    ],
)
def test_a_file_of_points_is_read_as_people_write_it(tmp_path, text):
    assert labels(read(tmp_path, text)).iloc[:, 2:].to_numpy().tolist() == [[0.25, "none", 30], [1, "paper", math.inf]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed,cars.per_day\n1,\n", "line 2 has no value for 'cars.per_day'"),
        ("seed,cars.per_day\n1,2\n3,4,5\n", "line 3 has a value in column 3"),
        ("seed,seed\n1,2\n", "the column 'seed' twice"),
        ("seed;cars.per_day\n1;1.234\n", "decimals or thousands; write plain numbers"),
        ("seed,tariff.per_kwh\n1,5 ct\n", "has the unit 'ct'"),
        ("seed,days\n", "0 rows"),
        ("seed,cars.max_stay\n1,#DIV/0!\n", "'#DIV/0!' is no value"),
        ("seed,payment\n1,paper\n", "payment: unknown key"),
        ("seed,CARS.PERDAY\n1,5\n", "did you mean per_day"),
        ("seed,why\n1,\n", "if the column holds remarks, head it `notes`"),
        pytest.param("seed\n" + "9" * 5000, "has over 30 digits", id="digits"),
    ],
)
def test_a_doubtful_file_of_points_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"study.yaml, line 5: .*{message}"):
        read(tmp_path, text)


def test_an_upper_case_header_finds_a_group_as_the_config_spells_it(tmp_path):
    (tmp_path / "points.csv").write_text("DRIVERS.LIARS.SHARE\n0.5\n")
    config = Config(drivers={"Liars": {"share": 0.1}}, sweep={"points": tmp_path / "points.csv"})
    assert {name: group.share for name, group in points_of(config)[0].config.drivers.items()} == {"Liars": 0.5}


def test_a_key_that_is_set_is_no_longer_sampled(tmp_path):
    assert "cars.max_stay" not in labels(Config(**sampled()).updated({"cars.max_stay": 3}))
    config = read(tmp_path, "seed,cars.per_day\n1,2\n3,4\n", "cars.per_day=7")
    assert [(point.config.seed, point.config.cars.per_day) for point in points_of(config)] == [(1, 7), (3, 7)]


def test_a_files_rows_belong_to_the_run_and_report_keys_do_not(tmp_path):
    out = tmp_path / "out"
    v2g_abm.sweep(read(tmp_path, "cars.per_day\n3\n"), out=out, workers=1)
    grown = v2g_abm.sweep(config := read(tmp_path, "cars.per_day\n3\n5\n"), out=out, workers=1).summary
    with pytest.raises(InputError, match=r"the point cars\.per_day=5 has changed or gone"):
        v2g_abm.sweep(read(tmp_path, "cars.per_day\n3\n6\n"), out=out, workers=1)
    (tmp_path / "points.csv").unlink()
    (out / "report.html").write_text("old")
    v2g_abm.sweep(config.updated({"report.metrics": ["fees"]}), out=out, workers=1)
    assert v2g_abm.load(out).config.report.metrics == ("fees",) and not (out / "report.html").read_text()
    assert_frame_equal(v2g_abm.sweep(out / "config.yaml", workers=1).summary, grown)
    frame = config.updated({"sweep.points": pd.DataFrame({"cars.per_day": [3, 5]})})
    assert_frame_equal(v2g_abm.sweep(frame, workers=1).summary, grown)
