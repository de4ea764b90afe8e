# What fee lets the aggregator break even, and how bad are its worst days?
#   v2g-abm sweep configs/fee.yaml
days: 1000
engine: replay
mechanism: {payment: envelope}
sweep:
  grid:
    tariff.per_kwh: [0, 0.1, 0.2, 0.3, 0.4]
    mechanism.scheduler: [immediate, no_v2g, independent]
