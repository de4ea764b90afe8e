# Which keys does the value of V2G depend on? A Sobol sample of 32 base points makes 192 settings.
#   v2g-abm sweep configs/sensitivity.yaml
days: 20
engine: replay
mechanism: {payment: envelope}
sweep:
  sample:
    kind: sobol
    points: 32
    ranges:
      prices.sell_ratio: [0, 1]
      prices.persistence: [0, 0.95]
      cars.max_stay: [2, 24]
      tariff.per_kwh: [0, 0.3]
