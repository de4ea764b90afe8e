"""Gymnasium environments, and the way from a trained policy to a scheduler. They need the extra `rl`."""

from v2g_abm.gym.environments import CarEnv, ParkEnv
from v2g_abm.gym.policies import CarPolicy, ParkPolicy
from v2g_abm.gym.spaces import FEATURES

__all__ = ["FEATURES", "CarEnv", "CarPolicy", "ParkEnv", "ParkPolicy"]
