# The lying study on a session log and a price series. The two files named here are made up. Name your own:
#   v2g-abm sweep configs/real_data.yaml --set cars.file=LOG --set cars.timezone=ZONE --set prices.file=PRICES
# If the price file names no unit, add --set prices.unit=MWh (or kWh).
cars: {kind: log, file: data/made_up_sessions.csv}
prices: {kind: series, file: data/made_up_prices.csv, forecast: known}
mechanism: {scheduler: independent}
drivers:
  say earlier: {share: 0.1, behaviour: {kind: shift, departure: -2, keep_charge: true}}
  say later: {share: 0.1, behaviour: {kind: shift, departure: 2}}
  say more charge: {share: 0.1, behaviour: {kind: shift, required: 1}}
  say less charge: {share: 0.1, behaviour: {kind: shift, required: -1}}
  say higher cost: {share: 0.1, behaviour: {kind: shift, cost_factor: 1.5}}
  say lower cost: {share: 0.1, behaviour: {kind: shift, cost_factor: 0.5}}
  say anything: {share: 0.1, behaviour: random}
sweep:
  grid:
    mechanism.payment: [none, pay_as_bid, paper, window, envelope]
  baseline: {mechanism.payment: paper}
