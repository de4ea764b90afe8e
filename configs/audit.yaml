# The paper's Algorithms 1 to 3 under every payment rule.
#   v2g-abm audit configs/audit.yaml
days: 100
audit: {arrival_cars: 100}
sweep:
  grid:
    mechanism.scheduler: [{kind: threshold, low: 0.15, high: 0.15}, independent, coordinated]
    mechanism.payment: [none, pay_as_bid, paper, window, envelope, guarded, pass_through, resampled]
