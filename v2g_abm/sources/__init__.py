"""Where days come from: the paper's generators, lists, tariffs, and real files."""

# A kind joins its family when it is imported.
from v2g_abm.sources import time_of_use, urdb  # noqa: F401
