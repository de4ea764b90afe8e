# Drivers leave up to a slot or two from when they expect to. Should they name the time that they expect?
#   v2g-abm equilibrium configs/unsure.yaml
days: 100
shortfall_cost: 5
audit: {arrival_cars: 0}
equilibrium:
  days_per_round: 20
  classes: {}
  menu:
    - {departure: -3, keep_charge: true}
    - {departure: -2, keep_charge: true}
    - {departure: -1, keep_charge: true}
    - {departure: 1}
sweep:
  variants:
    guarded: {mechanism.payment: guarded}
    booking: {mechanism.scheduler: booking}
  grid:
    cars.departure_noise: [0, 1, 2]
