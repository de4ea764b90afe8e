# How much of V2G's gain over smart charging do losses and ageing take?
#   v2g-abm sweep configs/losses.yaml
days: 1000
engine: replay
sweep:
  grid:
    mechanism.scheduler: [no_v2g, independent]
  variants:
    ideal: {}
    95% each way: {cars.charge_efficiency: 0.95, cars.discharge_efficiency: 0.95}
    85 to 95% each way: {cars.charge_efficiency: [0.85, 0.95], cars.discharge_efficiency: [0.85, 0.95]}
    ageing: {cars.ageing: {charging: 1, depth: 1, rate: 0.5}}
    half can't discharge: {cars.no_discharge_share: 0.5}
    losses and ageing:
      cars.charge_efficiency: [0.85, 0.95]
      cars.discharge_efficiency: [0.85, 0.95]
      cars.ageing: {charging: 1, depth: 1, rate: 0.5}
  baseline: {mechanism.scheduler: no_v2g}
