# What fee lets the aggregator break even, and how bad are its worst days? The drivers are honest.
# The fee is by the hour: under `envelope`, a driver can dodge one by the kWh. Use `guarded` with such a fee.
#   v2g-abm sweep configs/fee.yaml
days: 1000
engine: replay
mechanism: {payment: envelope}
sweep:
  grid:
    tariff.per_hour: [0, 0.05, 0.1, 0.15, 0.2]
    mechanism.scheduler: [immediate, no_v2g, independent]
