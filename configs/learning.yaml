# Commuters who try lies day after day, and learn from their own utility alone.
#   v2g-abm sweep configs/learning.yaml
days: 500
replications: 5
cars: {kind: commuters, count: 100}
sweep:
  grid:
    mechanism.payment: [pay_as_bid, paper, envelope]
  variants:
    honest: {}
    learning:
      drivers: {learners: {share: 1, behaviour: learning}}
  baseline: honest
