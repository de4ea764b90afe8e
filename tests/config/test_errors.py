import pytest

from v2g_abm import Config, InputError
from v2g_abm.config import read_config

CAR = "{arrival: 0, departure: 2, soc: 1, soc_max: 2, required: 1, cost: 2}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("seed: 1\ndyas: 3", ["line 2", "dyas", "did you mean days?"]),
        ("cars:\n  per_dya: 3", ["line 2", "cars.per_dya", "did you mean per_day?"]),
        ("cars: {ageing: {dept: 1}}", ["cars.ageing.dept", "did you mean depth?"]),
        ("drivers: {a: {share: 0.1, behaviour: {kind: shift, departur: 1}}}", ["drivers.a.behaviour", "departure?"]),
        (f"cars:\n  kind: list\n  items:\n  - {CAR[:-1]}, waer: 1}}", ["line 4", "cars.items.0.waer", "wear?"]),
        ("cars: {kind: log, file: a.csv, last_date: 04/06/2024}", ["a date, such as 2024-06-30"]),
        ("site: {load: {file: a.csv, kw: [1]}}", ["either file or kw", "set the whole block"]),
        ("cars.per_day: 3", ["nested blocks"]),
        ("cars: {file: log.csv}", ["cars.file", "it needs `kind: log`"]),
        ("prices: {export_per_kwh: 0}", ["`kind: series`", "`kind: time_of_use`"]),
        ("days: many", ["line 1", "days", "'many'", "whole number"]),
        ("days:\nseed: 1", ["line 1", "an empty value is refused"]),
        ("mechanism:\n  payment:\ndays: 2", ["line 2", "mechanism.payment: an empty value is refused"]),
        ("days: 2\nprices:", ["line 2", "prices: an empty value is refused"]),
        ("sweep: {variants: {a: , b: {mechanism.scheduler: }}}", ["b.mechanism.scheduler: an empty value"]),
        pytest.param(f"sweep: {{sample: {{ranges: {{{'a.' * 499}a: [0, 1]}}}}}}", ["500 parts"], id="long key"),
        ("", ["this file has none"]),
        ("days: 0", ["days", "0 is refused", "greater than or equal to 1"]),
        ("days: true", ["days", "not true or false"]),
        ("prices: {persistence: 1.5}", ["prices.persistence", "1.5", "less than or equal to 1"]),
        ("prices:\n  persistence: 0,5", ["line 2", "point for decimals"]),
        ("prices: {buy: [0,03, 0,15]}", ["prices.buy.1", "point for decimals"]),
        ("shortfall_cost: .nan", ["shortfall_cost"]),
        ("mechanism: {scheduler: independant}", ["mechanism.scheduler", "did you mean 'independent'?"]),
        ("mechanism: {scheduler: threshold}", ["mechanism.scheduler.low", "missing"]),
        ("mechanism: {scheduler: {kind: threshold, low: 2, high: 1}}", ["low (2) is above high (1)"]),
        ("mechanism: {payment: {cost_cap: 4}}", ["cost_cap", "below costs.max"]),
        ("cars: {ageing: {depth: 1}}\nmechanism: {payment: {cost_cap: .inf}}", ["line 2", "finite cap"]),
        ("mechanism: {scheduler: 'nowhere.py:Mine'}", ["nowhere.py does not exist"]),
        ("days: 3\ndays: 4", ["line 2", "already on line 1"]),
        ("days: [3", ["line", "not valid YAML"]),
        ("- 1\n- 2", ["key: value"]),
        ("unit_kwh: 2", ["3 kW charger", "unit_kwh: 1.5"]),
        ("site: {import_kw: 30}", ["finite shortfall_cost"]),
        ("drivers: {a: {share: 0.6}, b: {share: 0.6}}", ["add up to 1.2"]),
        ("drivers: {honest: {share: 0.1}}", ["another name"]),
        ("drivers: {a: {share: 1, behaviour: learning}}", ["commuters"]),
        ("drivers: {a: {share: 1, behaviour: stated}}", ["cars.kind: log"]),
        ("cars: commuters\ndrivers: {a: {share: 1, behaviour: {kind: learning, menu: [{required: -1}]}}}", ["strand"]),
        (f"slots: 1\ncars: {{kind: list, items: [{CAR}]}}", ["items[0]", "at most slots"]),
        (f"cars: {{kind: list, items: [{CAR.replace('cost: 2', 'cost: 2.04')}]}}", ["the nearest is 2"]),
        (f"cars: {{kind: list, items: [{CAR.replace('required: 1', 'required: 3')}]}}", ["the stay allows (2)"]),
        ("prices: {path: [0, 4]}", ["use 0 to 3"]),
        ("slots: 3\nprices: {path: [0, 1]}", ["leave slots out"]),
        ("audit: {cars_per_day: some}", ["whole number or 'all'"]),
        ("cars: {per_day: 1e9}", ["100000"]),
        ("cars: {per_day: 100000, battery: [1, 5000]}", ["over the limit"]),
        ("sweep:\n  grid:\n    cars.per_day: [1, -1]", ["line 3", "cars.per_day=-1"]),
        ("sweep:\n  grid:\n    cars.perday: [1]", ["line 3", "did you mean per_day?"]),
        ("sweep: {grid: {seed: [1, 1]}}", ["listed twice"]),
        ("sweep: {grid: {seed: 3}}", ["list of values"]),
        ("sweep: {grid: {seed: {from: 0, to: 1e9, step: 1}}}", ["raise its step"]),
        ("sweep: {grid: {seed: {from: 0, to: 200, step: 1}, days: {from: 1, to: 200, step: 1}}}", ["40,200 points"]),
        ("sweep: {variants: {smart: {}}, baseline: smrat}", ["did you mean smart?"]),
        ("sweep: {grid: {seed: [1]}, variants: {a: {seed: 2}}}", ["one place"]),
        ("a: " + "[" * 100 + "]" * 100, ["nested over"]),
        ("days: !!bool some", ["not valid YAML"]),
        ("sweep: {baseline: {variant: [a]}}", ["there is no variant"]),
        ("days: 100000\nreplications: 1000", ["100,000,000 days"]),
        ("replications: 1000000", ["10000"]),
        (f"audit: {{small_world: {{battery: {10**30}}}}}", ["5000"]),
        ("slots: 2\ncars: {profile: [1e308, 1e308]}", ["cars.profile.0", "too large"]),
        ("mechanism: {scheduler: 'v2g_abm:Scheduler'}", ["only a base class"]),
        ('drivers: {"a\\ud800": {share: 0.1}}', ["half of a character"]),
        (f"seed: {'1234567890' * 4}", ["seed", "1.23e+39 is refused", "less than 9223372036854775808"]),
        ("unit_kwh: 1e-320", ["unit_kwh", "1e-320 is refused", "too small"]),
        ("prices: {buy: [1, 1e308]}", ["prices.buy.1", "too large"]),
        ("cars: {kind: log, file: a.csv, charger_kw: 1e30}", ["1e+30 kW charger", "charger_kw"]),
        ("a: &a [*a]", ["holds itself"]),
        ("a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(25)), ["aliases"]),
        ("days: !!python/object/apply:os.getcwd []", ["not valid YAML"]),
    ],
)
def test_a_bad_config_names_its_file_the_fault_and_the_cure(tmp_path, text, expected):
    file = tmp_path / "study.yaml"
    file.write_text(text)
    with pytest.raises(InputError) as caught:
        read_config(file)
    assert [part for part in ["study.yaml", *expected] if part not in str(caught.value)] == []


def test_a_bad_setting_is_blamed_on_the_command_line(tmp_path):
    (tmp_path / "study.yaml").write_text("cars: {per_day: 5}")
    with pytest.raises(InputError, match=r"^--set: cars\.per_day: 'x'"):
        read_config(tmp_path / "study.yaml", ["cars.per_day=x"])


@pytest.mark.parametrize("key", ["cars.wear", "cars.battery", "prices.buy", "audit.dimensions"])
def test_an_entry_of_a_list_that_the_config_does_not_give_is_explained(key):
    with pytest.raises(InputError, match=rf"^--set: {key}: a number picks an entry only of a list that the config"):
        read_config(None, [f"{key}.1=2"])


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: No such file"):
        read_config(tmp_path / "absent.yaml")


def test_python_gets_the_same_error():
    with pytest.raises(InputError, match=r"did you mean days\?"):
        Config(dyas=3)
