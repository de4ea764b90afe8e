"""What chance draws, and that no choice disturbs it."""

import numpy as np
import pytest
from scipy import stats
from worlds import close, played, scenario

from v2g_abm.world.cars import most_charge
from v2g_abm.world.streams import Purpose, Streams

PROFILE = np.array([1, 1, 1, 1, 1, 2, 5, 12, 20, 14, 8, 5, 5, 5, 4, 3, 3, 2, 2, 1, 1, 1, 1, 1])
MOVES = np.array([[2, 2, 0, 0], [1, 2, 1, 0], [0, 1, 2, 1], [0, 0, 2, 2]]) / 4


def fits(values, weights):
    """Whether values from 0 up could have been drawn with these weights."""
    counts, weights = np.bincount(values, minlength=len(weights)), np.asarray(weights)
    expected = weights[weights > 0] / weights.sum() * len(values)
    return not counts[weights == 0].any() and stats.chisquare(counts[weights > 0], expected).pvalue > 1e-4


@pytest.fixture(scope="module")
def days():
    ready = scenario({})
    return [ready.day(number) for number in range(400)]


def test_the_streams_are_pinned():
    assert [int(Streams(1, 2, 3).stream(purpose).integers(1000)) for purpose in Purpose] == [
        78,
        69,
        757,
        204,
        716,
        453,
        703,
        939,
        371,
        644,
    ]
    assert Streams(1, 2, 3).stream(Purpose.BEHAVIOUR, 4).integers(1000) == 400


def test_the_first_day_is_pinned(days):
    assert "".join(map(str, days[0].prices["state"])) == "101122322111232232232222"
    assert (len(days[0].cars), days[0].true_type(0), days[0].true_type(50)) == (103, (8, 2, 4.4), (17, 6, 2.4))


def test_no_two_seeds_replications_or_days_share_their_draws():
    drawn = [scenario({"seed": seed}).day(day, again) for seed in (0, 1) for day in (0, 1) for again in (0, 1)]
    assert len({day.types.tobytes() for day in drawn}) == len({day.prices.tobytes() for day in drawn}) == 8


@pytest.mark.parametrize(
    "keys",
    [
        {"days": 8},
        {"mechanism": {"scheduler": "coordinated", "payment": "resampled"}},
        {"drivers": {"a": {"share": 0.3, "behaviour": "random"}, "b": {"share": 0.6, "behaviour": "shift"}}},
        {"cars": {"charge_efficiency": [0.8, 1], "no_discharge_share": 0.5}},
        {"site": {"import_kw": 30}, "shortfall_cost": 5},
    ],
    ids=str,
)
def test_day_seven_is_the_same_day_whatever_is_done_with_it(keys):
    usual, other = played({}, 7), played(keys, 7)
    assert other.slots.buy.tolist() == usual.slots.buy.tolist()
    for name in ("arrival", "departure", "soc", "soc_max", "required", "cost", "wear"):
        assert vars(other.cars)[name].tolist() == vars(usual.cars)[name].tolist()


def test_raising_a_share_only_adds_members_and_leaves_their_lies_alone():
    few, many = (played({"drivers": {"liars": {"share": s, "behaviour": "random"}}}).cars for s in (0.2, 0.6))
    members = few.group == "liars"
    assert 0 < members.sum() < (many.group == "liars").sum()
    assert (many.group[members] == "liars").all()
    assert many.reported_cost[members].tolist() == few.reported_cost[members].tolist()


def test_groups_have_their_shares(days):
    ready = scenario({"drivers": {"a": {"share": 0.1}, "none": {"share": 0}, "b": {"share": 0.6}}})
    assert fits(np.concatenate([ready.draw_groups(day) for day in days]), [0.1, 0, 0.6, 0.3])


def test_arrivals_are_poisson_with_the_papers_profile(days):
    counts = np.array([len(day.cars) for day in days])
    assert abs(counts.mean() - 100) < 4 * np.sqrt(100 / len(days))
    assert abs(counts.var() - 100) < 4 * 100 * np.sqrt(2 / len(days))
    assert fits(np.concatenate([day.cars["arrival"] for day in days]), PROFILE)
    assert all((np.diff(day.cars["arrival"]) >= 0).all() for day in days)


def test_cars_and_types_follow_the_papers_distributions(days):
    cars, types = np.concatenate([day.cars for day in days]), np.concatenate([day.types for day in days])
    stay, room = types["departure"] - cars["arrival"], most_charge(cars, types["departure"]) - cars["soc"]
    assert fits(stay[cars["arrival"] <= 8], [0] + [1] * 16)
    assert fits(stay[cars["arrival"] == 20], [0, 1, 1, 1, 13])
    assert fits(8 * (cars["soc"] - 1) + cars["soc_max"] - 1, (2 * np.triu(np.ones((8, 8))) - np.eye(8)).ravel())
    assert all(fits((types["required"] - cars["soc"])[room == most], [1] * (most + 1)) for most in range(1, 8))
    assert fits(np.rint(10 * (types["cost"] - 1)).astype(int), [1] * 41)
    assert stats.kstest(cars["wear"], stats.uniform(0.01, 0.02).cdf).pvalue > 1e-4


def test_prices_follow_the_papers_chain(days):
    states = np.array([day.prices["state"] for day in days])
    assert days[0].forecast.moves[5] == close(MOVES)
    assert fits(states[:, 0], [1] * 4)
    assert all(fits(states[:, 1:][states[:, :-1] == state], MOVES[state]) for state in range(4))


def test_sampled_futures_and_pasts_follow_the_chain(days):
    forecast, rng = days[0].forecast, np.random.default_rng(0)
    ahead, whole = forecast.sample_ahead(rng, 5, 1, 3000), np.array([forecast.sample(rng, 2, 1) for _ in range(3000)])
    assert set(ahead[:, 5]) == set(whole[:, 2]) == {1}
    assert fits(ahead[:, 7], (MOVES @ MOVES)[1])
    assert fits(whole[:, 3], MOVES[1])
    assert fits(whole[:, 1], MOVES.sum(axis=0) * MOVES[:, 1])


@pytest.mark.parametrize(("persistence", "step"), [(0, 1), (1, 0)])
def test_a_price_always_moves_or_never_does(persistence, step):
    states = scenario({"prices": {"persistence": persistence}}).day(0).prices["state"]
    assert set(np.abs(np.diff(states))) == {step}


def test_hardware_varies_across_cars_as_asked():
    cars = (
        scenario({"cars": {"per_day": 3000, "charge_efficiency": [0.8, 0.9], "no_discharge_share": 0.25}}).day(0).cars
    )
    assert fits(cars["max_discharge"], [0.25, 0.75])
    assert stats.kstest(cars["charge_efficiency"], stats.uniform(0.8, 0.1).cdf).pvalue > 1e-4


def test_commuters_return_with_their_types_and_groups_but_meet_new_prices():
    ready = scenario({"cars": {"kind": "commuters", "count": 30}, "drivers": {"some": {"share": 0.5}}})
    first, second, again = ready.day(0), ready.day(1), ready.day(0, replication=1)
    assert first.type_list() == second.type_list() != again.type_list()
    assert ready.draw_groups(first).tolist() == ready.draw_groups(second).tolist()
    assert first.prices.tolist() != second.prices.tolist()
