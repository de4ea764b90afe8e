"""Payment rules. Importing a module registers its kinds."""

from v2g_abm.mechanism.payments import plain, resampled, truthful
from v2g_abm.mechanism.payments.base import CarWhatIf, Payment, PaymentRule, Visit

__all__ = ["CarWhatIf", "Payment", "PaymentRule", "Visit", "plain", "resampled", "truthful"]
