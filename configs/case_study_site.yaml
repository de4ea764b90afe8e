# Is V2G worth it at a workplace in California? docs/case-study.md says where its three files come from.
# The log named here is made up, and there is no building. Name the real ones:
#   v2g-abm appraise configs/case_study_site.yaml --currency USD --set cars.file=LOG \
#       --set cars.timezone=America/Los_Angeles --set site.solar.file=SOLAR \
#       --set site.load.file=OFFICE --set site.load.column=2 --set site.load.year=2017
slot_minutes: 15
unit_kwh: 0.825
cars:
  kind: log
  file: data/made_up_sessions.csv
  charger_kw: 6.6
# Plain charging, which `run` and `serve` show. `appraise` sets smart charging and V2G beside it.
mechanism: {scheduler: immediate, payment: pay_as_bid}
site:
  demand_charge_per_kw: 15.51
# Southern California Edison's TOU-EV-4 of March 2019, as ACN-Sim has it. The export price is assumed.
prices:
  kind: time_of_use
  periods:
    - {months: [6, 7, 8, 9], days: weekdays, hours: [12, 18], per_kwh: 0.26668}
    - {months: [6, 7, 8, 9], days: weekdays, hours: [8, 23], per_kwh: 0.0925}
    - {months: [6, 7, 8, 9], per_kwh: 0.05623}
    - {days: weekdays, hours: [12, 18], per_kwh: 0.0869}
    - {days: weekdays, hours: [8, 23], per_kwh: 0.07492}
    - {per_kwh: 0.06087}
  export_per_kwh: 0.03
