"""The search for an equilibrium, against payoff tables that are worked out by brute force."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm import Config, InputError
from v2g_abm.cli import main
from v2g_abm.commands.registry import writeup_of
from v2g_abm.equilibria.jobs import Round
from v2g_abm.equilibria.scores import Scores

GAMES = runpy.run_path(str(Path(__file__).parents[1] / "analysis" / "two_car_games.py"))
SMALL = {
    "days": 8,
    "engine": "replay",
    "cars": {"per_day": 12},
    "costs": {"step": 1},
    "audit": {"arrival_cars": 4},
    "equilibrium": {"days_per_round": 20, "classes": {"slack": [2]}},
}


def search(keys, changes=None, **options):
    return v2g_abm.equilibrium(Config(**keys).updated(changes or {}), workers=1, **options)


def mixes_and_regrets(results, table):
    mixes = results.strategies.chance.to_numpy().reshape(2, -1)
    replies = (table[0] @ mixes[1], mixes[0] @ table[1])
    return mixes, [reply.max() - reply @ mix for reply, mix in zip(replies, mixes, strict=True)]


def test_two_cars_end_in_an_equilibrium_of_their_payoff_table():
    table = GAMES["payoffs"](GAMES["CONTAGION"])
    assert table[1, 0].max() == table[1, 0, 0] and table[1, 1, 1] > table[1, 1, 0]
    results = search(GAMES["CONTAGION"])
    mixes, regrets = mixes_and_regrets(results, table)
    assert mixes.tolist() == [[0, 1, 0, 0], [0, 1, 0, 0]]
    assert regrets == [0, 0]
    assert results.rounds.classes_moved.tolist() == [1, 1, 0, 0]
    assert results.rounds.regret.tolist() == pytest.approx([0.25 / 2, 0.5 / 2, 0, 0])
    assert results.summary.settled[0] and results.summary.liar_share[0] == 1


def test_a_game_that_does_not_settle_says_so():
    table = GAMES["payoffs"](GAMES["CHASE"])
    is_best = (table[0] >= table[0].max(axis=0) - 1e-9) & (table[1] >= table[1].max(axis=1, keepdims=True) - 1e-9)
    assert not is_best.any()
    results = search(GAMES["CHASE"], {"equilibrium.rounds": 3, "days": 60, "engine": "replay"})
    row = results.summary.iloc[0]
    assert not row.settled and not row.at_rest
    assert 0.01 < row.regret_low <= np.mean(mixes_and_regrets(results, table)[1]) <= row.regret_high
    told = writeup_of(results).findings()
    assert told[0].startswith("The search did not settle") and "Raise equilibrium.rounds" in told[-1]


@pytest.mark.parametrize(
    "changes",
    [
        {"mechanism.payment": "guarded"},
        {
            "mechanism.scheduler": {"kind": "booking", "premium": 1, "floor": 0},
            "site.import_kw": 6,
            "values": {"min": 1, "max": 5, "step": 2},
            "equilibrium.days_per_round": 6,
            "audit.arrival_cars": 1,
            "audit.futures": 1,
        },
    ],
    ids=["guarded", "booking"],
)
def test_under_a_truthful_mechanism_the_search_stays_at_the_truth(changes):
    results = search(SMALL, changes)
    row = results.summary.iloc[0]
    assert (row.liar_share, row.regret, row.full_regret, row.welfare_diff, row.n_rounds) == (0, 0, 0, 0, 2)
    assert results.strategies.gain.max() == 0 > results.strategies.gain.min()


@pytest.mark.usefixtures("quick_pdfs")
def test_under_paper_drivers_claim_an_early_departure_and_the_saved_config_plays_that(tmp_path):
    results = search(SMALL, out=tmp_path / "out")
    row = results.summary.iloc[0]
    played = results.strategies.query("slack_from == 2 and chance > 0")
    assert len(played) == 1 and played.report.item().endswith("slots earlier")
    assert row.welfare_diff == pytest.approx(row.welfare - row.welfare_honest) and row.welfare_diff < 0
    again = v2g_abm.sweep(tmp_path / "out" / "equilibria" / "0.yaml", workers=1).summary.iloc[0]
    assert (again.welfare, again.liar_share) == pytest.approx((row.welfare, row.liar_share))
    assert v2g_abm.sweep(SMALL, workers=1).summary.welfare[0] == pytest.approx(row.welfare_honest)
    assert results.configs[0].drivers["strategic"].share == 1
    assert {path.name for path in (tmp_path / "out" / "figures").glob("*.png")} == {"rounds.png", "strategies.png"}
    assert main(["report", str(tmp_path / "out")]) == 0


def test_under_paper_learners_reach_the_same_lie_and_most_of_its_gain():
    keys = {"slots": 6, "costs": {"step": 1}, "audit": {"arrival_cars": 0}, "engine": "replay"}
    keys["cars"] = {"kind": "commuters", "count": 12, "profile": [1, 0, 0, 0, 0, 0], "max_stay": 6, "battery": [2, 4]}
    menu = [{"departure": -16, "keep_charge": True}, {"cost_factor": 2}]
    found = search(keys, {"days": 100, "equilibrium": {"menu": menu, "classes": {}}})
    assert found.strategies.chance.tolist() == [0, 1, 0]
    learners = {"learners": {"share": 1, "behaviour": {"kind": "learning", "menu": menu, "exploration": 10}}}
    cars = v2g_abm.run(keys | {"days": 200, "engine": "agents", "drivers": learners}, workers=1).cars.query(
        "day >= 100"
    )
    assert (cars.reported_departure < cars.departure).mean() > 2 * (cars.reported_cost > cars.cost).mean()
    assert 0.5 * found.summary.gain[0] < cars.gain.mean() < 1.5 * found.summary.gain[0]


@pytest.mark.usefixtures("no_report")
def test_an_interrupted_search_goes_on_to_the_same_result(tmp_path, monkeypatch):
    changes = {"sweep.grid": {"mechanism.payment": ["paper", "none"]}}
    whole = search(GAMES["CONTAGION"], changes)
    perform = Round.perform
    played = []

    def perform_until_interrupted(job, *arguments):
        if job.number == 2 and "interrupted" not in played:
            played[:] = ["interrupted"]
            raise KeyboardInterrupt
        played.append(job.number)
        return perform(job, *arguments)

    monkeypatch.setattr(Round, "perform", perform_until_interrupted)
    with pytest.raises(KeyboardInterrupt):
        search(GAMES["CONTAGION"], changes, out=tmp_path / "out")
    resumed = search(GAMES["CONTAGION"], changes, out=tmp_path / "out")
    assert set(played) == {"interrupted", 2, 3}
    for name in ("summary", "strategies", "rounds"):
        assert_frame_equal(resumed.table(name), whole.table(name))


def test_a_few_days_that_miss_a_rare_gain_do_not_settle_it():
    """Over 400 days, the truth has a regret of 0.33 here, since an unsure driver is now and then stranded."""
    keys = {"days": 3, "engine": "replay", "cars": {"per_day": 2, "departure_noise": 1}, "shortfall_cost": 5}
    keys |= {"costs": {"step": 1}, "mechanism": {"payment": "guarded"}, "audit": {"arrival_cars": 0}}
    rows = search(keys, {"sweep.grid": {"seed": [0, 1, 2, 3]}}).summary
    missed = rows[(rows.liar_share == 0) & (rows.regret <= 0.01)]
    assert len(missed) and not missed.settled.any()


def test_other_groups_keep_their_behaviour():
    saints = {"saints": {"share": 0.25, "behaviour": "truthful"}}
    config = search(GAMES["CONTAGION"], {"drivers": saints}).configs[0]
    assert {name: group.share for name, group in config.drivers.items()} == {"saints": 0.25, "strategic": 0.75}


def test_the_interval_of_the_regret_covers_it():
    """Of four choices in each of two classes, three are as good as the truth, so their best mean is above 0."""
    rng = np.random.default_rng(0)
    truth = np.eye(4)[[0, 0]]
    covered = 0
    for _ in range(200):
        gain = rng.normal([[0, 0, 0, 0], [0, 1, 1, -1]], 1, (12, 2, 4)) * [0, 1, 1, 1]
        regret = Scores(np.ones(gain.shape), np.ones(gain.shape), gain).regret(truth)
        covered += regret.regret_low <= 0.5 <= regret.regret_high
    assert covered >= 190


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"equilibrium.menu": [{"departure": 1}]}, "can strand the driver"),
        ({"equilibrium.menu": [{"value_factor": 2}]}, "needs `values`"),
        ({"equilibrium.classes.slack": [3, 3]}, "from the lowest up"),
        ({"drivers.all": {"share": 1, "behaviour": "random"}}, "nobody to play"),
        ({"drivers.strategic": {"share": 0.5, "behaviour": "best_response"}}, "another name"),
        ({"cars": {"kind": "commuters"}, "drivers.l": {"share": 0.5, "behaviour": "learning"}}, "who learn"),
        ({"drivers.m": {"share": 1, "behaviour": {"kind": "mixed", "menu": [{}], "chances": [[1, 1]]}}}, "add up to 1"),
    ],
)
def test_a_game_that_cannot_be_played_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        search(SMALL, changes)


@pytest.mark.usefixtures("pool")
def test_workers_give_the_same_tables():
    alone, shared = (v2g_abm.equilibrium(GAMES["CONTAGION"], workers=workers) for workers in (1, 2))
    assert_frame_equal(alone.summary, shared.summary)
