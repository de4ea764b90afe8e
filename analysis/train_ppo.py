"""Trains Stable-Baselines3's PPO, with its default settings, in both environments, and compares it with Algorithm 2.

    python analysis/train_ppo.py [--seconds CPU_SECONDS_FOR_EACH] [--days N] [--out FOLDER]

`tables.py ppo` writes its table into the manual. It needs `pip install stable-baselines3`.
The setting is the paper's. Training and judging use different days.
"""

import argparse
import time
from functools import cache
from pathlib import Path
from typing import Any

import torch
from doc_tables import interval, table
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

import v2g_abm
from v2g_abm.gym import CarEnv, CarPolicy, ParkEnv, ParkPolicy

TRAINING = {"seed": 1, "days": 200}
ALGORITHM_2 = "`independent` (Algorithm 2)"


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


def train(env: CarEnv | ParkEnv, seconds: float, file: Path) -> str:
    """Saves a model, and returns its steps of training."""
    # The first step loads the kernels.
    env.reset(seed=0)
    env.step(env.action_space.sample())
    model = PPO("MlpPolicy", env, seed=0)
    model.learn(10**12, Budget(seconds))
    model.save(file)
    return f"{model.num_timesteps:,}"


def train_and_compare(seconds: float, days: int, out: Path) -> str:
    """A table of each scheduler's welfare, and how far that is below Algorithm 2's."""
    torch.set_num_threads(1)
    out.mkdir(parents=True, exist_ok=True)
    park = ParkEnv(TRAINING)
    car_steps = train(CarEnv(TRAINING), seconds, out / "car.zip")
    park_steps = train(park, seconds, out / "park.zip")
    for_cars = CarNet(model=out / "car.zip")
    rows = {
        "`immediate`": ("immediate", ""),
        "PPO in `CarEnv`": (for_cars, car_steps),
        "the same, ironed": ({"kind": "monotone", "of": for_cars}, car_steps),
        "PPO in `ParkEnv`": (ParkNet(model=out / "park.zip", bays=park.bays), park_steps),
        ALGORITHM_2: ("independent", ""),
    }
    variants = {name: {"mechanism.scheduler": scheduler} for name, (scheduler, _) in rows.items()}
    sweep = {"variants": variants, "baseline": ALGORITHM_2}
    summary = v2g_abm.sweep({"days": days, "mechanism": {"payment": "none"}, "sweep": sweep}, workers=1).summary
    body = []
    for row in summary.itertuples():
        below = "" if row.variant == ALGORITHM_2 else interval(-row.welfare_diff, row.welfare_diff_ci, 0)
        body.append((row.variant, rows[row.variant][1], f"{row.welfare:.0f}", below))
    return table(["scheduler", "steps of training", "welfare", "below Algorithm 2 by"], body)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--days", type=int, default=50)
    parser.add_argument("--out", type=Path, default=Path("runs", "ppo"), help="where the trained models are saved")
    args = parser.parse_args()
    print(train_and_compare(args.seconds, args.days, args.out))


if __name__ == "__main__":
    main()
