# Which lies beat each way of paying drivers? This is what `make demo` runs.
#   v2g-abm audit configs/demo.yaml
days: 60
mechanism: {scheduler: independent}
audit: {cars_per_day: 2, arrival_cars: 0, dimensions: [joint, delay, replug]}
sweep:
  grid:
    mechanism.payment: [pay_as_bid, paper, window, envelope, guarded]
