"""How a driver turns a true type into a report. Importing a module registers its kinds."""

from v2g_abm.behaviours import best_response, learning, mixed, plugging, simple
from v2g_abm.behaviours.base import Behaviour, View

__all__ = ["Behaviour", "View", "best_response", "learning", "mixed", "plugging", "simple"]
