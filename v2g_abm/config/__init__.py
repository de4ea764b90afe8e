"""Assembles the parts into a config. No part imports this."""

from v2g_abm.config.loading import ConfigLike, as_config, read_config
from v2g_abm.config.model import Config
from v2g_abm.config.points import Point, points_of, stored_form

__all__ = ["Config", "ConfigLike", "Point", "as_config", "points_of", "read_config", "stored_form"]
