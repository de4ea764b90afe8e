import numpy as np
import pytest
from scipy import stats

import v2g_abm
from v2g_abm.stats.intervals import mean, nonnegative_interval, ratio, share_interval, upper_bound_of_none
from v2g_abm.stats.summary import serve_unequally

LIARS = {"late": {"share": 0.5, "behaviour": {"kind": "shift", "departure": 3}}}


def half_width(values):
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def test_a_mean_has_students_interval():
    values = np.array([1.0, 4, 0, 8, 5])
    assert mean(values, np.arange(5)) == pytest.approx((3.6, half_width(values)))


def test_rows_of_one_unit_count_once():
    values = np.array([1.0, 4, 2])
    assert mean(values.repeat(50), np.arange(3).repeat(50)) == pytest.approx((values.mean(), half_width(values)))


def test_a_ratios_interval_covers_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(2000):
        cars = rng.poisson(10, 60)
        estimate = ratio(cars * rng.normal(2, 1, 60), cars, np.arange(60))
        covered += abs(estimate.value - 2) <= estimate.ci
    assert covered / 2000 == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("truth", [0.005, 0.02, 0.6])
def test_a_shares_interval_covers_the_truth_even_when_few_are_affected(truth):
    rng, days, missed = np.random.default_rng(0), np.arange(100).repeat(5), 0
    for _ in range(1000):
        affected = rng.random(500) < truth * rng.uniform(0.4, 1.6, 100)[days]
        low, high = share_interval(affected, 1.0, days)
        missed += not low <= truth <= high
    assert 0 < missed <= 60


@pytest.mark.parametrize("hits", [1, 7, 39])
def test_with_one_row_a_unit_a_shares_interval_is_clopper_and_pearsons(hits):
    exact = stats.binomtest(hits, 40).proportion_ci()
    assert share_interval(np.arange(40) < hits, 1.0, np.arange(40)) == pytest.approx(exact)


def test_finding_more_never_lowers_a_shares_bound():
    rng = np.random.default_rng(0)
    days, order = np.sort(rng.integers(300, size=2354)), rng.permutation(2354)
    counts = [0, 1, 2, 3, 10, 100, 2000, 2352, 2353, 2354]
    lows, highs = np.array([share_interval(order < count, 1.0, days) for count in counts]).T
    assert highs[0] == pytest.approx(0.0099, abs=1e-4)
    assert (np.diff(highs) > 0).all() and (np.diff(lows) > 0).all()
    assert lows[-1] < highs[-1] == 1


@pytest.mark.parametrize("chance", [0.01, 0.05, 0.7])
def test_a_gains_interval_stays_above_0_and_covers_the_truth(chance):
    rng, days = np.random.default_rng(0), np.arange(100).repeat(5)
    samples = rng.exponential(2, (1000, 500)) * (rng.random((1000, 500)) < chance)
    lows, highs = np.array([nonnegative_interval(gains, 1.0, days) for gains in samples if gains.any()]).T
    assert (lows > 0).all()
    assert 0.94 <= np.mean((lows <= 2 * chance) & (2 * chance <= highs)) < 1


def test_one_unit_has_no_interval():
    assert np.isnan(mean(np.array([1.0, 2]), np.zeros(2, int)).ci)


def test_the_bound_after_seeing_none_is_the_rule_of_three():
    assert upper_bound_of_none(1000) == pytest.approx(3 / 1000, rel=0.01)


def test_the_summary_pairs_days_with_the_baseline():
    sweep = {"grid": {"mechanism.scheduler": ["no_v2g", "independent"]}, "baseline": {"mechanism.scheduler": "no_v2g"}}
    results = v2g_abm.sweep({"days": 12, "cars": {"per_day": 10}, "sweep": sweep})
    welfare = results.days.pivot(index="day", columns="point", values="welfare")
    row, difference = results.summary.iloc[1], welfare[1] - welfare[0]
    assert (row.welfare, row.welfare_ci) == pytest.approx((welfare[1].mean(), half_width(welfare[1])))
    assert (row.welfare_diff, row.welfare_diff_ci) == pytest.approx((difference.mean(), half_width(difference)))
    assert not serve_unequally(row)


def test_a_groups_gain_is_the_mean_over_those_not_stranded():
    results = v2g_abm.run({"days": 5, "drivers": LIARS})
    liars, row = results.cars.query("group == 'late'"), results.group_summary.iloc[0]
    assert 0 < row.stranded_share == pytest.approx(liars.stranded.mean())
    assert row.gain == pytest.approx(liars.gain[~liars.stranded].mean())
    assert row.stranded_left_early_share == pytest.approx(row.stranded_share)


@pytest.mark.parametrize("fee", ["per_kwh", "per_hour"])
def test_the_break_even_fee_breaks_even(fee):
    config = v2g_abm.Config(
        days=20, cars={"per_day": 10}, mechanism={"scheduler": "no_v2g"}, unit_kwh=1.5, slot_minutes=30
    )
    level = v2g_abm.run(config).summary[f"break_even_{fee}"][0]
    results = v2g_abm.run(config.updated({f"tariff.{fee}": level}))
    assert level > 0
    assert results.summary.aggregator_utility[0] == pytest.approx(0, abs=1e-9)
    assert results.summary.worst_days_utility[0] == results.days.aggregator_utility.min()


def test_the_share_of_the_optimum_runs_from_no_v2g_to_optimum():
    sweep = {"grid": {"mechanism.scheduler": ["no_v2g", "independent", "optimum"]}}
    summary = v2g_abm.sweep(
        {"days": 4, "cars": {"per_day": 8}, "mechanism": {"payment": "none"}, "sweep": sweep}
    ).summary
    floor, middle, best = summary.welfare
    assert summary.share_of_optimum.tolist() == pytest.approx([0, (middle - floor) / (best - floor), 1])
    assert summary.online.tolist() == [True, True, False]


def test_stranding_drivers_does_not_raise_the_optimums_welfare():
    drivers = {"short": {"share": 1, "behaviour": {"kind": "shift", "required": -1}}}
    sweep = {"grid": {"mechanism.scheduler": ["no_v2g", "optimum"], "drivers.short.share": [0, 1]}}
    config = {"days": 2, "cars": {"per_day": 4}, "mechanism": {"payment": "none"}, "drivers": drivers, "sweep": sweep}
    summary = v2g_abm.sweep(config).summary
    assert summary.share_of_optimum.tolist() == [0, 0, 1, 1]
    assert summary.welfare[3] < summary.welfare[2]


def test_learners_are_sampled_by_replication():
    drivers = {"all": {"share": 1, "behaviour": "learning"}}
    results = v2g_abm.run({"days": 4, "replications": 3, "cars": {"kind": "commuters", "count": 5}, "drivers": drivers})
    assert results.summary.welfare_ci[0] == pytest.approx(
        half_width(results.days.groupby("replication").welfare.mean())
    )
    assert results.cars.groupby(["replication", "car"]).wear.nunique().eq(1).all()
    assert results.cars.query("car == 0").wear.nunique() == 3
