# Drivers who know the mechanism and the price model, and make the best report on arrival.
#   v2g-abm sweep configs/best_response.yaml
days: 100
drivers:
  best responders: {share: 0.2, behaviour: best_response}
sweep:
  grid:
    mechanism.payment: [pay_as_bid, paper, window, envelope]
