# How small could a real site's grid connection be?
# The files named here are made up. Name your own, and limits that suit the site:
#   v2g-abm sweep configs/real_connection.yaml --set cars.file=LOG --set cars.timezone=ZONE --set prices.file=PRICES \
#       --set "sweep.grid.site.import_kw=[50, 100, 150]"
engine: replay
shortfall_cost: 1.5
cars: {kind: log, file: data/made_up_sessions.csv}
prices: {kind: series, file: data/made_up_prices.csv}
mechanism: {payment: pay_as_bid}
sweep:
  grid:
    site.import_kw: [24, 36, 48, 60, 90, 120]
    mechanism.scheduler: [least_laxity, no_v2g, independent]
  baseline: {mechanism.scheduler: least_laxity}
