# Is V2G worth it here? An office with solar panels, a time-of-use tariff and a demand charge. All of it is made up.
#   v2g-abm appraise configs/site.yaml --currency EUR
# For your own site, name your log, and give the load and the solar output as files: load: {file: meter.csv}
slot_minutes: 30
unit_kwh: 1.5
cars: {kind: log, file: data/made_up_sessions.csv}
# Plain charging, which `run` and `serve` show. `appraise` sets smart charging and V2G beside it.
mechanism: {scheduler: immediate, payment: pay_as_bid}
site:
  bays: 30
  demand_charge_per_kw: 12
  # The mean power in each hour of the day, in kW.
  load: {kw: [30, 30, 30, 30, 30, 35, 50, 75, 95, 100, 105, 110, 110, 110, 115, 120, 120, 105, 80, 60, 45, 35, 30, 30]}
  solar: {kw: [0, 0, 0, 0, 0, 0, 3, 10, 22, 35, 46, 54, 57, 56, 50, 40, 27, 15, 5, 0, 0, 0, 0, 0]}
prices:
  kind: time_of_use
  periods:
    - {days: weekdays, months: [11, 12, 1, 2], hours: [16, 20], per_kwh: 0.38}
    - {days: weekdays, hours: [7, 21], per_kwh: 0.24}
    - {per_kwh: 0.17}
  export_per_kwh: 0.06
# With what two-way charging costs beyond one-way, the report gives its net present value and payback.
# investment: {cost_per_bay: 2000, upkeep_per_bay: 50, years: 10, discount_rate: 0.06}
