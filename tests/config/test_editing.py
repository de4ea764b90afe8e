import pytest

from v2g_abm import Config, DataWarning
from v2g_abm.config import points_of, read_config, stored_form
from v2g_abm.config.yaml_text import dump, parse
from v2g_abm.mechanism.schedulers.threshold import Threshold

THRESHOLD = Config(mechanism={"scheduler": {"kind": "threshold", "low": 1, "high": 2}})
TEXT = "# Café\ndays: 7\ncars:\n  per_day: 1e1\ndrivers:\n  no: {share: .5, behaviour: random}\n"


def scheduler_after(changes):
    return str(THRESHOLD.updated(changes).mechanism.scheduler)


def test_a_deeper_key_edits_a_part():
    assert scheduler_after({"mechanism.scheduler.low": 0.5}) == "threshold(low=0.5, high=2)"


@pytest.mark.parametrize("key", ["mechanism.scheduler", "mechanism.scheduler.kind"])
def test_setting_a_part_or_its_kind_replaces_it(key):
    assert scheduler_after({key: "no_v2g"}) == "no_v2g"


def test_setting_the_same_kind_keeps_the_parameters():
    assert scheduler_after({"mechanism.scheduler.kind": "threshold"}) == "threshold(low=1, high=2)"


def test_shorthand_is_expanded_before_a_deeper_key():
    config = Config(mechanism={"payment": "window"}).updated({"mechanism.payment.cost_cap": 6})
    assert str(config.mechanism.payment) == "window(cost_cap=6)"


def test_a_kind_is_set_before_its_keys_in_any_order():
    assert Config().updated({"cars.count": 3, "cars.kind": "commuters"}).cars.count == 3


def test_a_part_can_be_given_as_an_object():
    assert Config(mechanism={"scheduler": Threshold(low=1, high=2)}) == THRESHOLD


def test_setting_a_swept_key_removes_its_axis():
    config = Config(sweep={"grid": {"seed": [1, 2], "days": [3, 4]}}).updated({"seed": 9})
    assert [(point.config.seed, point.config.days) for point in points_of(config)] == [(9, 3), (9, 4)]


def test_setting_a_key_of_some_variants_wins_with_a_warning():
    config = Config(sweep={"variants": {"a": {"seed": 1}, "b": {"seed": 2, "days": 5}}})
    with pytest.warns(DataWarning, match="every variant"):
        assert [point.config.seed for point in points_of(config.updated({"seed": 9}))] == [9, 9]


def test_points_combine_the_grid_with_the_variants():
    sweep = {
        "grid": {"prices.sell_ratio": {"from": 0.1, "to": 0.3, "step": 0.1}},
        "variants": {"a": None, "b": {"mechanism.payment": "none"}},
        "baseline": "a",
    }
    points = points_of(Config(sweep=sweep))
    assert [point.config.prices.sell_ratio for point in points] == [0.1, 0.1, 0.2, 0.2, 0.3, 0.3]
    assert [point.baseline for point in points] == [0, 0, 2, 2, 4, 4]
    assert points[3].labels == {"point": 3, "variant": "b", "prices.sell_ratio": 0.2}


def test_a_part_on_an_axis_is_labelled_as_text():
    values = [{"kind": "threshold", "low": 1.2, "high": 1.2}, "no_v2g"]
    labels = [
        point.labels["mechanism.scheduler"]
        for point in points_of(Config(sweep={"grid": {"mechanism.scheduler": values}}))
    ]
    assert labels == ["threshold(low=1.2, high=1.2)", "no_v2g"]


def test_defaults_stay_the_same_physically_at_a_finer_resolution():
    fine = Config().updated({"unit_kwh": 0.75, "slot_minutes": 15})
    assert (fine.slots, fine.cars.max_stay, fine.cars.max_charge, fine.cars.battery) == (96, 64, 1, (4, 32))
    assert fine.prices.buy == (0.0075, 0.0375, 0.3, 0.75)
    assert fine.cars.wear == (0.0025, 0.0075)
    assert fine.cars.profile[32:37] == (5, 5, 5, 5, 3.5)


@pytest.mark.parametrize(
    "sweep",
    [
        None,
        {"grid": {"unit_kwh": [3, 1.5], "mechanism.payment.cost_cap": [6, float("inf")]}},
        {"variants": {"1e3": {"slot_minutes": 120}, "no": {"cars": "commuters"}, "x": {"prices.path": [0, 1]}}},
    ],
)
def test_a_stored_config_gives_the_same_points(sweep):
    config = Config(sweep=sweep, drivers={"true": {"share": 0.1, "behaviour": "random"}})
    again = Config(**parse(dump(stored_form(config)))[0])
    assert [(point.labels, point.config) for point in points_of(again)] == [
        (point.labels, point.config) for point in points_of(config)
    ]


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("  ", "\t").encode(),
        TEXT.replace(" ", "\u00a0").encode(),
        f"---\n{TEXT}...\n".encode(),
    ],
)
def test_a_config_is_read_however_it_was_saved(tmp_path, saved):
    (tmp_path / "study.yaml").write_bytes(saved)
    expected = Config(days=7, cars={"per_day": 10}, drivers={"no": {"share": 0.5, "behaviour": "random"}})
    assert read_config(tmp_path / "study.yaml") == expected


def test_paths_are_relative_to_the_config_and_settings_to_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "sub").mkdir()
    file = tmp_path / "sub" / "study.yaml"
    file.write_text("cars: {kind: log, file: log.csv}\nprices: {kind: series, file: old.csv}")
    monkeypatch.chdir(tmp_path)
    config = read_config(file, ["prices.file=new #1.csv"])
    assert (config.cars.file, config.prices.file) == (tmp_path / "sub" / "log.csv", tmp_path / "new #1.csv")


@pytest.mark.parametrize(
    "sweep", [{"grid": {"cars": ["poisson", "commuters"]}}, {"variants": {"same": {"cars.kind": "commuters"}}}]
)
def test_a_key_that_points_replace_is_warned_of(sweep):
    with pytest.warns(DataWarning, match="cars.max_stay does not reach"):
        Config(sweep=sweep).updated({"cars.max_stay": 3})


def test_a_point_that_keeps_the_kind_keeps_what_was_set():
    config = Config(sweep={"variants": {"same": {"cars.kind": "poisson"}}}).updated({"cars.max_stay": 3})
    assert points_of(config)[0].config.cars.max_stay == 3
