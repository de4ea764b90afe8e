"""Trains Stable-Baselines3's PPO, with its default settings, in both environments, and compares it with Algorithm 2.

    python analysis/train_ppo.py [--seconds CPU_SECONDS_FOR_EACH] [--days N] [--out FOLDER]

It needs `pip install stable-baselines3`. The setting is the paper's. Training and judging use different days.
"""

import argparse
import time
from functools import cache
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

import v2g_abm
from v2g_abm.gym import CarEnv, CarPolicy, ParkEnv, ParkPolicy

TRAINING = {"seed": 1, "days": 200}


@cache
def load(file: Path) -> PPO:
    return PPO.load(file)


class CarNet(CarPolicy):
    model: Path

    def predict(self, observations: Any) -> Any:
        return load(self.model).predict(observations, deterministic=True)[0]


class ParkNet(ParkPolicy):
    model: Path

    def predict(self, observation: Any) -> Any:
        return load(self.model).predict(observation, deterministic=True)[0]


class Budget(BaseCallback):
    """Stops training after so many seconds of CPU time."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self.end = time.process_time() + seconds

    def _on_step(self) -> bool:
        return time.process_time() < self.end


def train(env: CarEnv | ParkEnv, seconds: float, file: Path) -> Path:
    # The first step loads the kernels.
    env.reset(seed=0)
    env.step(env.action_space.sample())
    model = PPO("MlpPolicy", env, seed=0)
    model.learn(10**12, Budget(seconds))
    model.save(file)
    print(f"{type(env).__name__}: {model.num_timesteps:,} steps in {seconds:g} s", flush=True)
    return file


def compare(schedulers: dict[str, Any], days: int) -> None:
    """Prints each one's welfare, and its share of the way from plain charging to Algorithm 2."""
    schedulers = {"immediate": "immediate", **schedulers, "independent": "independent"}
    variants = {name: {"mechanism.scheduler": scheduler} for name, scheduler in schedulers.items()}
    sweep = {"variants": variants, "baseline": "independent"}
    summary = v2g_abm.sweep({"days": days, "mechanism": {"payment": "none"}, "sweep": sweep}, workers=1).summary
    table = summary.set_index("variant")[["welfare", "welfare_diff", "welfare_diff_ci"]]
    print(table.assign(share=1 - table.welfare_diff / table.welfare_diff["immediate"]).round(2).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--days", type=int, default=50)
    parser.add_argument("--out", type=Path, default=Path("runs", "ppo"), help="where the trained models are saved")
    args = parser.parse_args()
    torch.set_num_threads(1)
    args.out.mkdir(parents=True, exist_ok=True)
    park = ParkEnv(TRAINING)
    for_cars = CarNet(model=train(CarEnv(TRAINING), args.seconds, args.out / "car.zip"))
    for_park = ParkNet(model=train(park, args.seconds, args.out / "park.zip"), bays=park.bays)
    ironed = {"kind": "monotone", "of": for_cars}
    compare({"PPO in CarEnv": for_cars, "the same, ironed": ironed, "PPO in ParkEnv": for_park}, args.days)


if __name__ == "__main__":
    main()
