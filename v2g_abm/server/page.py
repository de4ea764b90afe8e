"""The SolaraViz page. Mesa steps, plays and resets the model; one Vue component shows the rest."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from v2g_abm.server.downloads import config_text, file_stem, trajectories_text
from v2g_abm.server.live_park import LivePark
from v2g_abm.server.setting import dates_of
from v2g_abm.server.tab import Opening, Tab
from v2g_abm.server.views.driver_panel import car_options, driver_panel
from v2g_abm.server.views.learning import learning_panel
from v2g_abm.server.views.park_panel import park_panel
from v2g_abm.server.views.status import config_facts, notice

STYLES = sorted((Path(__file__).parent / "assets").glob("*.css"))
PLAY_INTERVAL_MS = 301  # Mesa's slider counts in tens from 1
INTRODUCTION = "Parked cars trade energy with the grid. Can a driver gain by a lie?"

# Set by `serve` before the first request.
opening: Opening | None = None

_tab: Any = solara.create_context(None)


@solara.component_vue("assets/dashboard.vue")
def DashboardView(
    *,
    panel: dict[str, Any],
    park: dict[str, Any],
    learning: dict[str, Any] | None,
    cars: list[tuple[int, str]],
    driver: dict[str, Any] | None,
    status: dict[str, Any],
    file: dict[str, Any] | None,
    event_act: Callable[[Any], None],
) -> None:
    """Draws the controls, the park and the driver, and sends the visitor's actions in numbered batches."""


@solara.component
def Dashboard(model: LivePark) -> None:
    """Hands the tab's state to the browser, and the browser's actions to the tab."""
    update_counter.get()
    tab: Tab = solara.use_context(_tab)
    model.drawn.clear()
    solara.use_effect(model.drawn.set)
    # The number of the last batch of actions that is done, and the last file asked for.
    done: Any = solara.use_ref(0)
    file: Any = solara.use_ref(None)
    # Read first, so that all that is drawn is at least as new.
    batch = done.current
    setting = model.setting
    snapshot = model.snapshot()
    zoom = tab.zoom
    span = setting.dates.span(snapshot.played, zoom)
    # A change of setting may reach the driver and the model in different repaints.
    driver = tab.driver if tab.driver and tab.driver.setting is setting else None
    number = driver.number if driver else None
    controls = solara.use_memo(
        # JSON has no infinity, and the browser no use for `unset`.
        lambda: [
            control._replace(unset=None)._asdict()
            for control in tab.controls.listed(tab.changes, dates_of(setting.scenario))
        ],
        [tab.changes, setting],
    )

    def act(message: tuple[int, list[list[Any]]]) -> None:
        try:
            for name, *arguments in message[1]:
                if name == "download":
                    file.current = _file(tab, *arguments) | {"batch": message[0]}
                else:
                    _perform(tab, name, *arguments)
        finally:
            done.current = message[0]
            force_update()

    DashboardView(
        panel={"controls": controls, "refusal": tab.refusal, "remark": tab.remark}
        | {"facts": config_facts(setting.scenario)},
        park=solara.use_memo(lambda: park_panel(snapshot, number, zoom), [snapshot, number, zoom]),
        learning=solara.use_memo(lambda: learning_panel(setting, number), [setting, number]),
        cars=solara.use_memo(lambda: car_options(setting, number, span), [setting, number, span]),
        driver=driver_panel(driver, snapshot) if driver else None,
        status={"notice": notice(tab), "stale": tab.preparing.slow, "query": tab.query, "done": batch},
        file=file.current,
        event_act=act,
    )


@solara.component
def Page() -> None:
    """The whole page of one browser tab."""
    assert opening, "Start the page with `v2g-abm serve`."
    update_counter.get()
    query = solara.use_router().search or ""
    # Made here, because all tabs share the module.
    tab = solara.use_memo(lambda: Tab(opening, force_update, query), [])
    solara.use_effect(lambda: tab.close, [])
    _tab.provide(tab)
    model = solara.use_reactive(tab.park, on_change=tab.adopt)
    title = f"V2G car park: {opening.name}"

    for style in STYLES:
        solara.Style(style)
    solara.Title(title)
    with solara.AppBar():
        solara.Text(INTRODUCTION, classes=["v2g-introduction"])
    # Mesa's own controls of parameters would wait for Reset, and could not refuse a value.
    SolaraViz(
        model,
        components=[(Dashboard, 0)],
        model_params={"current_setting": tab.current_setting, "repaint": force_update, "reset": True},
        name=title,
        play_interval=PLAY_INTERVAL_MS,
    )


@solara.component
def Layout(children: list[Any]) -> None:
    """Keeps Mesa's drawer shut, so that it never covers the park. The styles put its buttons into the top bar."""
    solara.AppLayout(children=children, sidebar_open=False)


def _perform(tab: Tab, name: str, *arguments: Any) -> None:
    actions: dict[str, Callable[..., None]] = {
        "change": tab.change,
        "pin": tab.pin,
        "pick": lambda car: tab.pick(int(car)),
        "finish": tab.finish_day,
        "time": lambda time: tab.go_to(int(time)),
        "date": lambda number: tab.go_to_date(int(number)),
        "zoom": tab.set_zoom,
        "stop": tab.stop,
        "resume": tab.resume,
    }
    if driver := tab.driver:
        actions |= {
            "lie": lambda field, text: driver.edit({field: text}),
            "clear": lambda: driver.try_out(None),
            "search": driver.find_best_lie,
            "stop searching": lambda: driver.searching.cancel(),
        }
    if name in actions:
        actions[name](*arguments)


def _file(tab: Tab, kind: str) -> dict[str, Any]:
    stem = file_stem(tab.opening.name, tab.setting)
    if kind == "config":
        return {"name": f"{stem}.yaml", "text": config_text(tab.setting, tab.driver.name if tab.driver else None)}
    return {"name": f"{stem}-trajectories.csv", "text": trajectories_text(tab.setting)}
