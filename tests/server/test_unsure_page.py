"""The page, with unsure drivers and with the strategies of an equilibrium."""

from tabs import FEW, change, open_tab, table

import v2g_abm
from v2g_abm.server.views.driver_panel import driver_panel
from v2g_abm.server.views.wording import money

MIXED = {"kind": "mixed", "menu": [{"departure": -2, "keep_charge": True}], "chances": [[0.5, 0.5]]}


def test_the_control_of_the_noise_gives_the_numbers_of_run_and_tells_bad_luck_from_a_lie():
    keys = FEW | {"days": 1, "costs": {"step": 1}, "drivers": {"some": {"share": 0.5, "behaviour": MIXED}}}
    tab = open_tab(keys)
    change(tab, "cars.departure_noise", "4")
    cars = v2g_abm.run(v2g_abm.Config(**keys).updated({"shortfall_cost": 5, "cars.departure_noise": 4}), workers=1).cars
    assert cars.lied.any()
    for car in cars.itertuples():
        tab.pick(car.car)
        assert table(tab)["Driver’s utility"][:2] == [money(car.truthful_utility), money(car.utility)]
    tab.pick(cars.query("cause == 'unlucky' and not lied").car.iloc[0])
    table(tab)
    panel = driver_panel(tab.driver, tab.park.snapshot())
    assert "sooner than expected" in panel["verdict"] and "real one" in panel["story"]
