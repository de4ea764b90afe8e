"""Small settings, and a tab that is driven without a browser."""

from v2g_abm import Config
from v2g_abm.server.tab import Opening, Tab
from v2g_abm.server.views.driver_panel import driver_panel

FEW = {"cars": {"per_day": 12}}
LATE = {"late": {"share": 0.5, "behaviour": {"kind": "shift", "departure": 2}}}
CASE_A = {
    "cars": {
        "kind": "list",
        "items": [{"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2.0, "wear": 0.02}],
    },
    "prices": {"path": [3, 2]},
}


def settled(tab):
    tab.preparing.wait()
    if tab.driver:
        tab.driver.searching.wait()
    for job in tab.paying:
        job.wait()
    return tab


def open_tab(keys, query=""):
    return settled(Tab(Opening.of(Config(**keys), "test"), lambda: None, query))


def change(tab, name, value):
    tab.change(name, value)
    settled(tab)


def step(tab, times):
    for _ in range(times):
        tab.park.step()
        settled(tab)


def table(tab):
    return {row["label"]: row["cells"] for row in driver_panel(settled(tab).driver, tab.park.snapshot())["rows"]}
