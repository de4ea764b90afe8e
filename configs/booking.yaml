# Who goes short under a tight grid connection? Each driver has a private value of a missing unit. `booking` sells
# the connection at posted prices and is truthful. The others trust the drivers, and serve the first to come.
#   v2g-abm sweep configs/booking.yaml
days: 100
engine: replay
values: {min: 1, max: 9, step: 2}
mechanism: {payment: pay_as_bid}
sweep:
  grid:
    site.import_kw: [15, 30, 60]
  variants:
    edf: {mechanism.scheduler: edf}
    no_v2g: {mechanism.scheduler: no_v2g}
    independent: {mechanism.scheduler: independent}
    booking: {mechanism.scheduler: booking, mechanism.payment: quoted}
  baseline: edf
