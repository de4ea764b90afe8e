"""The result of docs/policies.md. `tables.py` writes it."""

from importlib.util import find_spec
from pathlib import Path

from doc_tables import Unavailable, result


@result("timing")
def ppo() -> str:
    """PPO in both environments. Its training is limited by time, so it differs from run to run."""
    if not find_spec("stable_baselines3"):
        raise Unavailable("it needs stable-baselines3")
    from train_ppo import train_and_compare

    return train_and_compare(seconds=30, days=20, out=Path("runs", "ppo"))
