# Which features of a real car park break the truthfulness of `guarded`?
#   v2g-abm audit configs/audit_real_parks.yaml
days: 200
cars: {per_day: 20, wear: [0.1, 0.3]}
mechanism: {scheduler: independent, payment: guarded}
# Some of the lies pay for only one driver in several hundred, so a smaller sample can miss them.
audit: {cars_per_day: 15, arrival_cars: 0}
sweep:
  variants:
    ideal: {}
    losses: {cars.charge_efficiency: [0.85, 0.95], cars.discharge_efficiency: [0.85, 0.95]}
    ageing: {cars.ageing: {charging: 1, depth: 1, rate: 0.5}}
    fee by the hour: {tariff.per_hour: 0.1}
    fee by the kWh: {tariff.per_kwh: 0.1}
    subsidy by the kWh: {tariff.per_kwh: -0.1}
    cheap shortfall: {shortfall_cost: 0.05}
    # The paper's cars, on a connection so tight that many requests are cut.
    15 kW limit: {cars.per_day: 100, cars.wear: [0.01, 0.03], site.import_kw: 15, shortfall_cost: 5}
