"""Moved to simulation/billing.py."""

from v2g_abm.simulation.billing import MONTH_PARTS as MONTH_PARTS
