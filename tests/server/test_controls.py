"""Which controls a config gets, and which config they stand for."""

from pathlib import Path

import pytest

from v2g_abm import Config, InputError, Scheduler
from v2g_abm.config.loading import read_config
from v2g_abm.config.points import points_of
from v2g_abm.mechanism.payments import PaymentRule
from v2g_abm.server.controls.control import written
from v2g_abm.server.controls.liars import KIND, SHARE
from v2g_abm.server.controls.mechanism import PAYMENT, SCHEDULER
from v2g_abm.server.controls.panel import Controls

CONFIGS = Path(__file__).parents[2] / "configs"


def opening(name):
    return Controls(read_config(CONFIGS / f"{name}.yaml")).chosen({})


def test_every_built_in_kind_can_be_chosen():
    controls = Controls(Config())
    offered = {control.name: control.options for control in controls.listed({})}
    for key, family in ((SCHEDULER, Scheduler), (PAYMENT, PaymentRule)):
        for kind in (kind for kind, part in family.kinds.items() if part.built_in()):
            assert kind in offered[key]
            boxes = {box.name: "1" for box in controls.listed({key: kind}) if box.name.startswith(f"{key}.")}
            needed = {SCHEDULER: "booking"} if kind == "quoted" else {}
            assert kind in [part.title for part in controls.chosen({key: kind} | boxes | needed).config.parts]
    assert {"random", "best_response", "plug in 2 h late"} <= set(offered[KIND])
    assert not {"learning", "stated"} & set(offered[KIND])


def test_a_configs_own_parts_and_groups_survive_the_controls():
    groups = {"a.b": {"share": 0.1, "behaviour": "random"}, "c": {"share": 0.3, "behaviour": {"kind": "shift"}}}
    config = Config(mechanism={"payment": {"kind": "paper", "cost_cap": 7}}, drivers=groups)
    controls = Controls(config)
    assert controls.chosen({}).config == controls.chosen({PAYMENT: "paper(cost_cap=7)"}).config == config
    scaled = controls.chosen({SHARE: "0.8"}).config.drivers
    assert {name: group.share for name, group in scaled.items()} == pytest.approx({"a.b": 0.2, "c": 0.6})


@pytest.mark.parametrize("file", sorted(CONFIGS.rglob("*.yaml")), ids=lambda file: file.stem)
def test_a_shipped_config_opens_on_a_point_of_its_sweep_and_its_controls_reach_the_last(file):
    config = read_config(file)
    controls, points = Controls(config), points_of(config)
    opened = controls.chosen({}).config
    assert any(opened == point.config for point in points)
    menus = [menu.name for menu in controls.listed({}) if menu.place == "sweep"]
    changes = {name: written(points[-1].labels[name.removeprefix("sweep.")]) for name in menus}
    mechanism = points[-1].config.mechanism
    changes |= {SCHEDULER: str(mechanism.scheduler), PAYMENT: str(mechanism.payment)}
    assert controls.allowed(changes) == changes
    assert controls.chosen(changes).config == points[-1].config


def test_shipped_configs_open_showing_their_point():
    assert opening("connection").config.site.import_kw == 60
    assert opening("learning").config.has_learners
    assert (opening("learning").day, opening("paper").day) == ("150", "0")
    assert opening("fee").config.tariff != Config().tariff
    assert opening("spread").config.drivers["liars"].share > 0
    assert opening("losses").config.cars.charge_efficiency[0] < 1
    back_test = opening("back_test")
    assert [str(config.mechanism.scheduler) for config in back_test[:2]] == ["independent", "no_v2g"]


def test_a_variant_takes_back_the_controls_that_it_sets_and_a_pin_outlasts_it():
    controls = Controls(read_config(CONFIGS / "figure1" / "cars.yaml"))
    changes = controls.changed({"seed": "4"}, SCHEDULER, "edf")
    assert "Variant, changed below" in [control.label for control in controls.listed(changes)]
    changes = controls.changed(controls.with_pin(changes, True), "sweep.variant", "NoV2G")
    config, pinned, _ = controls.chosen(changes)
    assert (config.seed, config.mechanism.scheduler.title, pinned.mechanism.scheduler.title) == (4, "no_v2g", "edf")
    assert controls.chosen(controls.with_pin(changes, False)).pinned is None


def test_a_sampled_sweep_shows_a_whole_point_whichever_of_its_values_is_chosen():
    ranges = {"prices.sell_ratio": [0, 1], "cars.per_day": [1, 9]}
    config = Config(sweep={"sample": {"kind": "latin_hypercube", "points": 4, "ranges": ranges}})
    controls = Controls(config)
    first, second = (menu for menu in controls.listed({}) if menu.place == "sweep")
    changes = controls.changed({first.name: first.options[0]}, second.name, second.options[2])
    chosen = controls.chosen(changes).config
    assert chosen in [point.config for point in points_of(config)]
    assert written(chosen.cars.per_day) == second.options[2]


def test_nothing_but_a_number_reaches_a_plug_in_or_a_key():
    class Reads(Scheduler):
        source: str
        level: float

        def action(self, slot, price, car):
            return car.min_action

    controls = Controls(Config(mechanism={"scheduler": {"kind": Reads, "source": "mine.csv", "level": 1}}))
    asked = {f"{SCHEDULER}.source": "other.csv", PAYMENT: "rules.py:Mine", "prices.file": "other.csv", "sweep.x": "1"}
    assert controls.allowed(asked | {SCHEDULER: "Reads", f"pinned.{SCHEDULER}": "os:system"}) == {}
    with pytest.raises(InputError, match=r"Seed: '{kind: rules\.py:Mine}' is refused"):
        controls.chosen({"seed": "{kind: rules.py:Mine}"})


def test_a_refusal_names_other_controls_by_their_labels():
    with pytest.raises(InputError, match=r"^Import limit, kW or Export limit, kW: .* finite “Cost of a unit short”"):
        Controls(Config()).chosen({"site.import_kw": "9", "shortfall_cost": ""})
