"""Moved to simulation/billing.py."""

from v2g_abm.simulation.billing import Billing as Billing
