"""A driver's quote under `booking`."""

import numpy as np
import pytest
from tabs import change, open_tab, settled, table

from v2g_abm.server.views.driver_panel import driver_panel

CAR = {"arrival": 0, "departure": 2, "soc": 0, "soc_max": 2, "required": 2, "cost": 2, "max_discharge": 0}
SCARCE = {
    "cars": {"kind": "list", "items": [CAR | {"required": 1}, CAR]},
    "prices": {"buy": [1], "path": [0, 0]},
    "site": {"import_kw": 3},
    "shortfall_cost": 5,
    "focus_car": 1,
}


def test_the_panel_shows_the_prices_on_offer_the_slots_booked_and_the_bill():
    tab = open_tab(SCARCE | {"mechanism": {"scheduler": {"kind": "booking", "premium": 0, "floor": 0.5}}})
    rows = table(tab)
    (sale,) = tab.driver.trajectories[tab.driver.told].sales
    assert sale.buy.tolist() == pytest.approx([1.5, np.nan], nan_ok=True)
    labels = ("Booked in / out", "for moves made", "premium", "Payment")
    assert [rows[label][0] for label in labels] == ["3 / 0 kWh", "−1.000", "−0.500", "−1.500"]
    panel = driver_panel(tab.driver, tab.park.snapshot())
    assert panel["quoted"] and panel["prices"].count("booked-in") == 1


def test_the_parts_of_the_bill_add_up_to_the_payment_and_a_lie_gets_its_own_chart():
    """The driver books two units for two hours and leaves after one, so the fee on the second is given back."""
    cars = {"kind": "list", "items": [CAR | {"departure": 1, "required": 1}]}
    mechanism = {"scheduler": {"kind": "booking", "premium": 0, "floor": 0.5}}
    tab = open_tab(SCARCE | {"cars": cars, "focus_car": 0, "mechanism": mechanism, "tariff": {"per_kwh": 0.1}})
    assert driver_panel(tab.driver, tab.park.snapshot())["quoted"] == "Quote"
    tab.driver.edit({"departure": "2", "required": "2"})
    panel = driver_panel(settled(tab).driver, tab.park.snapshot())
    parts = {row["label"]: row["cells"][2] for row in panel["rows"] if row["style"] == "part"}
    assert parts == {"for moves made": "−1.000", "premium": "−1.000", "fee put right": "0.300"}
    assert table(tab)["Payment"][2] == "−1.700"
    assert panel["quoted"] == "Lie’s quote"


def test_the_payment_rule_follows_the_scheduler_to_booking_and_back():
    tab = open_tab(SCARCE)
    change(tab, "mechanism.scheduler", "booking")
    assert tab.driver.setting.scenario.mechanism.payment.title == "quoted"
    change(tab, "mechanism.scheduler", "edf")
    assert tab.driver.setting.scenario.mechanism.payment.title == "paper"
