# How large a grid connection does the site need? A request that would not fit is cut on arrival, and the driver's
# loss is shortfall_cost for each missing unit.
#   v2g-abm sweep configs/connection.yaml
days: 200
engine: replay
shortfall_cost: 5
mechanism: {payment: pay_as_bid}
sweep:
  grid:
    site.import_kw: [15, 30, 45, 60, 90, 120, 180]
    mechanism.scheduler: [immediate, edf, least_laxity, no_v2g, independent, coordinated]
  baseline: {mechanism.scheduler: immediate}
