# What would smart charging and V2G have earned at a car park, with honest drivers? The files named here are made up.
#   v2g-abm sweep configs/back_test.yaml --set cars.file=LOG --set cars.timezone=ZONE --set prices.file=PRICES
# If the price file names no unit, add --set prices.unit=MWh (or kWh).
engine: replay
cars: {kind: log, file: data/made_up_sessions.csv}
prices: {kind: series, file: data/made_up_prices.csv}
sweep:
  grid:
    mechanism.scheduler: [immediate, no_v2g, independent, coordinated]
  baseline: {mechanism.scheduler: no_v2g}
