# What happens as lying spreads? The liars claim to leave 4 hours early, but never too early for their charge.
#   v2g-abm sweep configs/spread.yaml
days: 300
engine: replay
mechanism: {scheduler: coordinated}
drivers:
  liars: {share: 0.5, behaviour: {kind: shift, departure: -4, keep_charge: true}}
sweep:
  grid:
    drivers.liars.share: [0, 0.05, 0.2, 0.4, 0.6, 0.8, 1]
    mechanism.payment: [paper, window]
  baseline: {drivers.liars.share: 0}
