"""Gymnasium environments, and the way from a trained policy to a scheduler. They need the extra `rl`."""

from importlib.util import find_spec

if not find_spec("gymnasium"):
    raise ModuleNotFoundError('v2g_abm.gym needs Gymnasium. Install the extra: pip install "v2g-abm[rl]".')

from v2g_abm.gym.environments import CarEnv, ParkEnv
from v2g_abm.gym.policies import CarPolicy, ParkPolicy
from v2g_abm.gym.spaces import FEATURES

__all__ = ["FEATURES", "CarEnv", "CarPolicy", "ParkEnv", "ParkPolicy"]
