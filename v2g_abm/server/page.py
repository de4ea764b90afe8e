"""The SolaraViz page. Mesa steps, plays and resets the model; two Vue components show the rest."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from v2g_abm.server.driver import Driver
from v2g_abm.server.live_park import LivePark
from v2g_abm.server.tab import Opening, Tab
from v2g_abm.server.views.driver_panel import car_options, driver_panel
from v2g_abm.server.views.park_panel import config_facts, park_panel, waiting_notice

STYLE = Path(__file__).parent / "assets" / "page.css"
PLAY_INTERVAL_MS = 301  # Mesa's slider counts in tens from 1
INTRODUCTION = "Parked cars trade energy with the grid. Drivers say when they leave and what they need. Can a lie pay?"

# Set by `serve` before the first request.
opening: Opening | None = None

_tab: Any = solara.create_context(None)
Handler = Callable[[Any], None]


@solara.component_vue("assets/controls.vue")
def ControlsView(controls: list[dict[str, Any]], refusal: str, facts: list[str], event_change: Handler) -> None: ...


@solara.component_vue("assets/dashboard.vue")
def DashboardView(
    park: dict[str, Any],
    cars: list[tuple[int, str]],
    driver: dict[str, Any] | None,
    event_pick: Handler,
    event_lie: Handler,
    event_forget: Handler,
    event_search: Handler,
    event_stop: Handler,
) -> None: ...


@solara.component
def Dashboard(model: LivePark) -> None:
    update_counter.get()
    tab: Tab = solara.use_context(_tab)
    model.drawn.clear()
    solara.use_effect(model.drawn.set)
    setting, snapshot = model.setting, model.snapshot
    # A change of setting may reach the driver and the model in different repaints.
    driver = tab.driver if tab.driver and tab.driver.setting is setting else None
    number = driver.number if driver else None
    panel = solara.use_memo(lambda: park_panel(setting, snapshot, number), [model, snapshot.slots_played, number])
    status = {"notice": waiting_notice(tab.preparing, model.job), "error": model.job.error, "stale": tab.preparing.slow}

    def on_driver(action: Callable[[Driver, Any], None]) -> Handler:
        return _then_repaint(lambda data: action(tab.driver, data) if tab.driver else None)

    DashboardView(
        park=panel | status,
        cars=solara.use_memo(lambda: car_options(setting, number), [setting, number]),
        driver=driver_panel(driver, snapshot) if driver else None,
        event_pick=_then_repaint(tab.pick),
        event_lie=on_driver(lambda chosen, fields: chosen.try_out(chosen.on_trial._replace(**fields))),
        event_forget=on_driver(lambda chosen, _: chosen.try_out(None)),
        event_search=on_driver(lambda chosen, _: chosen.find_best_lie()),
        event_stop=on_driver(lambda chosen, _: chosen.searching.cancel()),
    )


@solara.component
def Page() -> None:
    assert opening, "Start the page with `v2g-abm serve`."
    update_counter.get()
    # Made here, because all tabs share the module.
    tab = solara.use_memo(lambda: Tab(opening, force_update), [])
    solara.use_effect(lambda: tab.close, [])
    _tab.provide(tab)
    model = solara.use_reactive(tab.park, on_change=tab.adopt)
    title = f"V2G car park: {opening.name}"

    solara.Style(STYLE)
    solara.Title(title)
    with solara.AppBar():
        solara.Text(INTRODUCTION, classes=["v2g-introduction"])
    SolaraViz(
        model,
        components=[(Dashboard, 0)],
        model_params={"current_setting": tab.current_setting, "repaint": force_update},
        name=title,
        play_interval=PLAY_INTERVAL_MS,
    )
    # Mesa's own controls would wait for Reset, and could not refuse a value.
    with solara.Sidebar():
        ControlsView(
            controls=[control._asdict() for control in tab.controls.listed(tab.changes)],
            refusal=tab.refusal,
            facts=config_facts(tab.setting.scenario),
            event_change=_then_repaint(lambda change: tab.change(*change)),
        )


def _then_repaint(action: Handler) -> Handler:
    def handle(data: Any = None) -> None:
        action(data)
        force_update()

    return handle
