"""The CPU time of a small network as `action`, as `actions` and ironed; and the environments' steps a second.

    python analysis/benchmark_policies.py [--ev2gym CONFIG]

The network's day has the paper's 100 cars, and is paid by `guarded`. `--ev2gym` takes one of that package's configs.
"""

import argparse
import time
from typing import Any

import numpy as np

from v2g_abm import Config, Scheduler
from v2g_abm.gym import CarEnv, ParkEnv
from v2g_abm.mechanism.what_if.replays import settle
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario

HIDDEN = np.random.default_rng(0).normal(size=(5, 16))
OUTPUT = np.random.default_rng(1).normal(size=16)
SECONDS_OF_STEPS = 3


def network(inputs: Any) -> Any:
    return np.maximum(inputs @ HIDDEN, 0) @ OUTPUT


class Singly(Scheduler):
    def action(self, slot: int, price: Any, car: Any) -> int:
        inputs = np.array([price.buy, car.departure - slot, car.required - car.soc, car.soc, car.cost])
        return min(max(round(network(inputs)), car.min_action), car.max_action)


class InArrays(Scheduler):
    def actions(self, slot: int, price: Any, cars: Any) -> Any:
        buy = np.full(len(cars.soc), price.buy)
        inputs = np.array([buy, cars.departure - slot, cars.required - cars.soc, cars.soc, cars.cost]).T
        return np.rint(network(inputs)).clip(cars.min_action, cars.max_action)


def paid_day(scheduler: Any, cars: int) -> tuple[float, float]:
    """The seconds that it takes to play and pay a day, without the plug-in's checks, and the sum paid."""
    scenario = Scenario(Config(cars={"per_day": cars}, mechanism={"scheduler": scheduler, "payment": "guarded"}))
    day = scenario.day(0)
    started = time.process_time()
    ledger = schedule_day(scenario, day).ledger
    _, payments = settle(ledger, np.arange(len(day.cars)))
    return time.process_time() - started, payments.sum()


def steps_a_second(env: Any) -> float:
    """With random actions, over whole episodes, and with the resets between them. The first is not counted."""
    rng = np.random.default_rng(0)

    def episode(seed: int) -> int:
        env.reset(seed=seed)
        steps = 1
        while not any(env.step(rng.uniform(-1, 1, env.action_space.shape))[2:4]):
            steps += 1
        return steps

    episode(0)
    started = time.process_time()
    steps = 0
    while time.process_time() < started + SECONDS_OF_STEPS:
        steps += episode(steps + 1)
    return steps / (time.process_time() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--ev2gym", metavar="CONFIG")
    args = parser.parse_args()
    schedulers = {"action": Singly, "actions": InArrays, "ironed": {"kind": "monotone", "of": InArrays}}
    for name, scheduler in schedulers.items():
        paid_day(scheduler, cars=3)
        print("{}: {:.2f} s a day, paying {:.6f}".format(name, *paid_day(scheduler, cars=100)), flush=True)
    envs = {"CarEnv": CarEnv(), "ParkEnv": ParkEnv()}
    if args.ev2gym:
        from ev2gym.models.ev2gym_env import EV2Gym

        envs["EV2Gym"] = other = EV2Gym(config_file=args.ev2gym)
        like = {"slot_minutes": other.timescale, "slots": other.simulation_length, "unit_kwh": 0.75}
        envs["ParkEnv of that size"] = ParkEnv(like | {"site": {"bays": other.number_of_ports}})
    for name, env in envs.items():
        print(f"{name}, {env.action_space.shape[0]} bays: {steps_a_second(env):,.0f} steps a second", flush=True)


if __name__ == "__main__":
    main()
