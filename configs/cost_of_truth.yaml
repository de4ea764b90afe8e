# What each payment rule costs the aggregator when all drivers are honest.
#   v2g-abm sweep configs/cost_of_truth.yaml
days: 1000
engine: replay
sweep:
  grid:
    mechanism.payment: [pay_as_bid, paper, window, envelope, guarded, resampled, {kind: paper, cost_cap: .inf}]
  baseline: {mechanism.payment: paper}
