"""Simulate a vehicle-to-grid car park, and find out whether its drivers gain by lying.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that the command line starts quickly.
"""

from importlib import metadata

import lazy_loader

__version__ = metadata.version("v2g-abm")
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
