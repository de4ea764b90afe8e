"""The environments keep the same books as a run, and a policy does in a run what it did in them."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from logged_sites import billed, busy, site, tariff

import v2g_abm
from v2g_abm import Config, InputError
from v2g_abm.gym import FEATURES, CarEnv, CarPolicy, ParkEnv, ParkPolicy
from v2g_abm.simulation.replay import schedule_day

SMALL = Config(days=3, cars={"per_day": 12}, mechanism={"payment": "none"})
HARD = {
    "cars": {"per_day": 12, "max_charge": 2, "max_discharge": 3, "charge_efficiency": 0.9, "ageing": {"depth": 1}},
    "prices.sell_ratio": 0.5,
}
CAR = {"arrival": 0, "departure": 3, "soc": 1, "soc_max": 3, "required": 2, "cost": 2, "wear": 0.1}
WEIGHTS = np.random.default_rng(0).normal(size=len(FEATURES)) * [
    0.1 if name == "slots_left" else 1 for name in FEATURES
]


def brain(observations):
    return np.sin((observations * WEIGHTS).sum(axis=-1))


class ForCars(CarPolicy):
    def predict(self, observations):
        return brain(observations)


class ForPark(ParkPolicy):
    def predict(self, observation):
        return brain(observation) * np.cos(np.arange(self.bays))


def total_reward(env, choose, **options):
    observation, info = env.reset(options=options)
    rewards = []
    over = False
    while not over:
        observation, reward, terminated, truncated, info = env.step(choose(len(rewards), observation, info))
        assert observation in env.observation_space
        rewards.append(reward)
        over = terminated or truncated
    return sum(rewards)


def as_share(units, observation):
    rates = observation[..., [FEATURES.index("max_charge"), FEATURES.index("max_discharge")]].clip(1)
    return units / np.where(units > 0, rates[..., 0], rates[..., 1])


def listed(*cars, path=(0, 3, 1, 1)):
    return {"days": 1, "cars": {"kind": "list", "items": list(cars)}, "prices": {"path": list(path), "sell_ratio": 1}}


@pytest.mark.parametrize("kind", [CarEnv, ParkEnv])
def test_gymnasium_accepts_it(kind):
    check_env(kind(SMALL), skip_render_check=True)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        HARD | {"mechanism.scheduler": "coordinated"},
        HARD | {"site": {"import_kw": 6, "export_kw": 3, "solar": {"kw": [12] * 24}}, "values": {"min": 1, "max": 9}},
        {"site": {"import_kw": 3}, "shortfall_cost": 5, "mechanism.scheduler": "edf"},
        {"site": {"bays": 3, "demand_charge_per_kw": 10}, "days": 1},
        {"prices": tariff(([8, 12], 0.5), rest=0.03)},
        {"mechanism.payment": "resampled"},
        {"cars.departure_noise": 2, "values": {"min": 1, "max": 9}},
        {"cars.departure_noise": 2, "shortfall_cost": 5, "site": {"import_kw": 6, "bays": 4}},
        {"drivers.late": {"share": 1, "behaviour": {"kind": "shift", "departure": 3}}},
    ],
)
def test_a_replayed_day_gives_the_welfare_of_the_run(changes):
    config = SMALL.updated(changes)
    results = v2g_abm.run(config)
    actions = results.trajectories.set_index(["day", "slot", "car"]).action.to_dict()
    env = ParkEnv(config)
    for day, welfare in enumerate(results.days.welfare):

        def replay(slot, observation, info, day=day):
            return as_share(np.array([actions.get((day, slot, car), 0) for car in info["cars"]]), observation)

        assert total_reward(env, replay, day=day) == pytest.approx(welfare)


def test_a_replayed_log_gives_the_welfare_of_the_run(tmp_path):
    config = site(tmp_path, busy(2, dates=4), tariff(([8, 12], 0.5), export=0.4), import_kw=9)
    config = config.updated({"mechanism.scheduler": "independent"})
    env = ParkEnv(config)
    total = 0
    for number in range(env.scenario.days):
        day = env.scenario.day(number)
        actions = np.diff(schedule_day(env.scenario, day).ledger.charges)[:, day.own_slots.start :]
        total += total_reward(
            env, lambda slot, seen, _, by=actions: as_share(by[env._bays.cars, slot], seen), day=number
        )
    assert total == pytest.approx(billed(config).days.welfare.sum())


@pytest.mark.parametrize("changes", [HARD, {"cars.departure_noise": 3, "values": {"min": 1, "max": 9}}])
def test_replayed_stays_add_up_to_the_welfare_of_the_run(changes):
    config = SMALL.updated(changes | {"prices.sell_ratio": 1, "days": 1})
    results = v2g_abm.run(config)
    env = CarEnv(config)
    total = 0
    for car, steps in results.trajectories.groupby("car"):
        actions = steps.action.tolist()
        total += total_reward(env, lambda slot, seen, _, by=actions: as_share(by[slot], seen), day=0, car=car)
    assert total == pytest.approx(results.days.welfare[0])


def test_a_policy_does_in_a_run_what_it_did_in_training():
    config = SMALL.updated({"prices.sell_ratio": 1})
    park = ParkEnv(config)
    policy = ForPark(bays=park.bays)
    days = v2g_abm.run(config.updated({"mechanism.scheduler": policy})).days
    rewards = [total_reward(park, lambda _, seen, __: policy.predict(seen), day=day) for day in range(3)]
    assert rewards == pytest.approx(days.welfare.tolist())
    results = v2g_abm.run(config.updated({"mechanism.scheduler": ForCars}))
    env = CarEnv(config)
    stays = results.cars[["day", "car"]].to_dict("records")
    total = sum(total_reward(env, lambda _, seen, __: brain(seen), **stay) for stay in stays)
    assert total == pytest.approx(results.days.welfare.sum()) and results.cars.work.any()
    assert ForCars.tags.takes_arrays and ForCars.tags.one_by_one and not ForPark.tags.one_by_one


def test_it_does_so_across_the_midnights_of_a_log(tmp_path):
    config = site(tmp_path, busy(2, dates=4), tariff(([8, 12], 0.5), export=0.4), import_kw=9)
    policy = ForPark(bays=ParkEnv(config).bays)
    config = config.updated({"mechanism": {"scheduler": policy, "payment": "none"}})
    env = ParkEnv(config)
    days = range(env.scenario.days)
    total = sum(total_reward(env, lambda _, seen, __: policy.predict(seen), day=day) for day in days)
    assert total == pytest.approx(billed(config).days.welfare.sum())
    assert total == pytest.approx(billed(config.updated({"cars.join_days": 4})).days.welfare.sum())


@pytest.mark.parametrize("scheduler", [ForCars(), ForPark(bays=2)], ids=str)
def test_policies_keep_the_contract_of_all_schedulers(scheduler):
    v2g_abm.check_scheduler(scheduler, worlds=10)


@pytest.mark.parametrize("kind", [CarEnv, ParkEnv])
def test_nothing_private_or_still_to_come_is_seen_or_rewarded(kind):
    told = {"departure": 4, "required": 3, "cost": 4}
    one = listed(CAR | {"report": told})
    other = listed(CAR | told, CAR | {"arrival": 2}, path=(0, 3, 0, 2))
    steps = []
    for config in (one, other):
        env = kind(config | {"site": {"bays": 2}})
        first, _ = env.reset(options={"day": 0} | ({"car": 0} if kind is CarEnv else {}))
        second, reward, *_ = env.step(-np.ones(env.action_space.shape))
        steps.append((first.tolist(), second.tolist(), reward))
    assert steps[0] == steps[1]
    assert steps[0][2] == pytest.approx(0.03 - 4 * 0.1)


def test_any_action_is_brought_into_range_and_a_car_keeps_its_bay():
    env = ParkEnv(listed(CAR | {"departure": 1}, CAR, CAR | {"arrival": 2, "departure": 4}))
    _, info = env.reset()
    bays = [info["cars"].tolist()]
    for _ in range(4):
        *_, info = env.step([-np.inf, -1e9])
        bays.append(info["cars"].tolist())
    assert bays == [[0, 1], [-1, 1], [2, 1], [2, -1], [-1, -1]]
    assert env._episode.ledger.charges[[0, 1, 2], [1, 3, 4]].tolist() == [2, 2, 2]
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0, 0])


def test_a_driver_who_plugs_in_twice_has_one_episode():
    env = CarEnv(listed(CAR | {"departure": 4, "plug_in": 1, "replug": {"slot": 2, "required": 2}}))
    assert total_reward(env, lambda *_: [0]) == pytest.approx(-3)


@pytest.mark.parametrize("kind", [CarEnv, ParkEnv])
def test_it_does_not_pay_to_strand_an_unsure_driver(kind):
    keys = listed(CAR | {"departure": 4, "real_departure": 2}, path=(1, 1, 1, 1))
    keys["cars"]["departure_noise"] = 2
    env = kind(keys | {"shortfall_cost": 5})
    assert total_reward(env, lambda *_: [0]) == -5
    assert total_reward(env, lambda slot, *_: [slot == 0]) == pytest.approx(-0.15)


def test_mistakes_are_named():
    env = CarEnv(SMALL)
    for options, message in (
        ({"day": 3}, "no day 3"),
        ({"day": 0, "car": 99}, "No car 99"),
        ({"days": 1}, "no option"),
    ):
        with pytest.raises(InputError, match=message):
            env.reset(options=options)
    env.reset(seed=0)
    for action, message in (([np.nan], "NaN"), ([0, 0], "2 numbers")):
        with pytest.raises(InputError, match=message):
            env.step(action)
    with pytest.raises(InputError, match="No car comes"):
        CarEnv({"days": 2, "cars": {"per_day": 0}})
