# Where does lying end if every driver may lie, and what does it cost?
#   v2g-abm equilibrium configs/equilibrium.yaml
days: 100
sweep:
  grid:
    mechanism.payment: [pay_as_bid, paper, guarded]
