"""Payment rules. Importing a module registers its kinds."""

from v2g_abm.mechanism.payments import (
    envelope,
    guarded,
    none,
    paper,
    pass_through,
    pay_as_bid,
    quoted,
    resampled,
    vcg,
    window,
)
from v2g_abm.mechanism.payments.base import CarWhatIf, Payment, PaymentRule, Visit
