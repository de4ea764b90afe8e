# What does each kind of lie gain under each payment rule? A tenth of the drivers tell each lie.
#   v2g-abm sweep configs/lying.yaml
days: 300
mechanism: {scheduler: independent}
drivers:
  say earlier: {share: 0.1, behaviour: {kind: shift, departure: -2, keep_charge: true}}
  say later: {share: 0.1, behaviour: {kind: shift, departure: 2}}
  say more charge: {share: 0.1, behaviour: {kind: shift, required: 1}}
  say less charge: {share: 0.1, behaviour: {kind: shift, required: -1}}
  say higher cost: {share: 0.1, behaviour: {kind: shift, cost_factor: 1.5}}
  say lower cost: {share: 0.1, behaviour: {kind: shift, cost_factor: 0.5}}
  say anything: {share: 0.1, behaviour: random}
  plug in late: {share: 0.1, behaviour: {kind: delay, slots: 2}}
  plug in again: {share: 0.1, behaviour: {kind: replug, before: 2}}
sweep:
  grid:
    mechanism.payment: [pay_as_bid, paper, window, envelope, guarded]
  baseline: {mechanism.payment: paper}
