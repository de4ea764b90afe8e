# Ten times the paper's wear. With the paper's, most cars work as much at cost 5 as at 1, so lies about cost are
# hardly tested.
#   v2g-abm audit configs/audit_high_wear.yaml
days: 100
cars: {wear: [0.1, 0.3]}
audit: {arrival_cars: 0}
sweep:
  grid:
    mechanism.scheduler: [{kind: threshold, low: 0.15, high: 0.15}, independent, coordinated]
    mechanism.payment: [pay_as_bid, paper, window, envelope, guarded, resampled]
