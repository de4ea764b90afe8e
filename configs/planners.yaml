# How near does each scheduler come to the best schedule in hindsight? pay_as_bid needs no replays of the slow ones.
#   v2g-abm sweep configs/planners.yaml
days: 100
engine: replay
mechanism: {payment: pay_as_bid}
sweep:
  grid:
    prices.sell_ratio: [0.25, 0.75]
    mechanism.scheduler: [no_v2g, independent, coordinated, lookahead, optimum]
  baseline: {mechanism.scheduler: coordinated}
