"""A driver's utility (Equation 1), for one driver or for arrays of them.

utility = payment - fee - cost * work - value * shortfall
"""

from typing import Any

import numpy as np


def utility(payment: Any, *, fee: Any = 0.0, work: Any = 0.0, cost: Any = 0.0, short: Any = 0, value: Any = 0.0) -> Any:
    """What a driver with this true cost and value gets. A part that is left out counts as nothing."""
    return payment - cost * work - fee - shortfall_loss(short, value)


def shortfall_loss(short: Any, value: Any) -> Any:
    """What leaving so many units short costs. A driver who is not short loses nothing, even at an infinite value."""
    return np.where(short > 0, value, 0.0) * np.maximum(short, 0)
