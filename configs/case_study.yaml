# What V2G earns over smart charging under several assumptions, and what drivers' own statements do to that.
# The log must have stated departures and energies, as ACN-Data does. The files named here are made up.
#   v2g-abm sweep configs/case_study.yaml --set cars.file=LOG --set cars.timezone=ZONE --set prices.file=PRICES
# If the price file names no unit, add --set prices.unit=MWh (or kWh).
engine: replay
cars: {kind: log, file: data/made_up_sessions.csv}
prices: {kind: series, file: data/made_up_prices.csv}
sweep:
  grid:
    mechanism.scheduler: [immediate, no_v2g, independent]
  variants:
    defaults: {}
    cars leave full: {cars.arrival_soc: 1}
    no wear: {cars.wear_per_kwh: 0}
    import fee of 0.10: {prices.import_fee_per_kwh: 0.10}
    no losses and no floor: {cars.discharge_efficiency: 1, cars.min_soc: 0}
    finer units and slots: {unit_kwh: 1.5, slot_minutes: 30}
    stated departures:
      drivers: {as stated: {share: 1, behaviour: stated}}
    stated departures and energy:
      drivers: {as stated: {share: 1, behaviour: {kind: stated, energy: true}}}
  baseline: {mechanism.scheduler: no_v2g}
