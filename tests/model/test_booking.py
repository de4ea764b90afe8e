"""`booking` and `quoted`: hand-worked bills, brute force, and what must hold whoever lies or leaves early."""

import itertools

import numpy as np
import pytest

import v2g_abm
from v2g_abm import Config
from v2g_abm.base.errors import InputError
from v2g_abm.lies.twins import try_report
from v2g_abm.mechanism.plain import plainly
from v2g_abm.mechanism.what_if.replays import AtQuotes, what_if
from v2g_abm.schedulers import Booking
from v2g_abm.simulation.car_park import CarPark
from v2g_abm.simulation.replay import replay_day, schedule_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import OPTIONAL_TABLES, build_tables
from v2g_abm.world.battery import grid_energy, work
from v2g_abm.world.cars import Car, Report, valid_pairs
from v2g_abm.world.stays import Replug, Strategy

VALUES = {"min": 1, "max": 9, "step": 2}
CAR = {"arrival": 0, "departure": 4, "soc": 0, "soc_max": 2, "required": 2, "wear": 0.02, "cost": 2}
ONE_UNIT_KW = 3


def known(*prices, sell_ratio=0.75):
    """A tariff with these prices of a unit, hour by hour."""
    periods = [{"hours": [hour, hour + 1], "per_kwh": price / 3} for hour, price in enumerate(prices)]
    return {"kind": "time_of_use", "periods": [*periods, {"per_kwh": 1}], "sell_ratio": sell_ratio}


def listed(prices, cars, premium=0, floor=0, **keys):
    scheduler = {"kind": "booking", "premium": premium, "floor": floor}
    keys |= {} if "path" in prices else {"slots": len(prices["periods"]) - 1}
    return Config(
        days=1, prices=prices, cars={"kind": "list", "items": cars}, mechanism={"scheduler": scheduler}, **keys
    )


def tables(config, days=1):
    scenario = Scenario(config)
    return build_tables(scenario, [replay_day(scenario, scenario.day(day)) for day in range(days)], OPTIONAL_TABLES)


def ledger_of(config):
    scenario = Scenario(config)
    return schedule_day(scenario, scenario.day(0)).ledger


def quotes(config):
    ledger = ledger_of(config)
    return [ledger.offers[number] for number in ledger.stays["offer"]]


def test_the_worked_case():
    cars = [CAR | {"soc": 1, "value": 5}, CAR | {"value": 1}, CAR | {"arrival": 1, "value": 5}]
    config = listed(known(1.2, 0.15, 3, 0.15), cars, premium=1, values=VALUES, site={"import_kw": 6, "export_kw": 6})
    assert config.mechanism.payment.title == "quoted"
    assert [quote.plan for quote in quotes(config)] == [(0, 1, -1, 1), (0, 1, -1, 1), (0, 1, 0)]
    results = v2g_abm.run(config, workers=1)
    assert results.cars.utility.tolist() == pytest.approx([1.91, -0.09, -8])
    assert results.days.welfare.item() == pytest.approx(-4.43)


def test_an_early_leaver_pays_the_moves_made_and_every_premium_and_releases_nothing():
    early = CAR | {"departure": 1, "required": 1, "max_discharge": 0, "report": {"departure": 3, "required": 2}}
    later = CAR | {"arrival": 2, "departure": 3, "required": 1}
    config = listed(known(1, 3, 2), [early, later], floor=[0.1, 0.2, 0.4], shortfall_cost=9, site={"import_kw": 3})
    cars = tables(config)["cars"]
    assert cars["payment"].tolist() == pytest.approx([-(1 + 0.1 + 0.4), 0])
    assert cars["shortfall"].tolist() == [0, 1]


def test_quotes_are_expected_from_the_price_on_parking_even_after_a_late_start():
    car = CAR | {"departure": 3, "required": 1, "soc_max": 1, "max_discharge": 0}
    prices = {"buy": [1, 3], "persistence": 0.75, "path": [1, 0, 0]}
    config = listed(prices, [car])
    assert quotes(config)[0].amounts == pytest.approx((0, 0, -2.25))
    truth = Scenario(config).day(0).true_type(0)
    late = try_report(ledger_of(config), 0, truth, Strategy(truth.as_report(), plug_in=1))
    assert late.payment.total == pytest.approx(-2.25)


def test_spare_solar_output_and_the_buildings_import_go_to_those_who_book_first():
    needy = CAR | {"departure": 1, "required": 1}
    sunny = {"solar": {"kw": [7.5]}, "export_kw": 3}
    bills = [quote.price for quote in quotes(listed(known(2), [needy] * 3, site=sunny, shortfall_cost=9))]
    # Of 2.5 units, 1.5 would be curtailed, and 1 sold.
    assert bills == pytest.approx([0, 0.5 * 1.5, 0.5 * 1.5 + 0.5 * 2])
    full = needy | {"soc": 1, "wear": 0}
    bills = [
        quote.price for quote in quotes(listed(known(2), [full] * 3, site={"load": {"kw": [4.5]}}, shortfall_cost=1))
    ]
    assert bills == pytest.approx([-2, -(0.5 * 2 + 0.5 * 1.5), -1.5])


def test_the_fee_is_on_the_energy_really_gained_over_all_stays():
    car = CAR | {"departure": 2, "soc": 1, "required": 1, "wear": 0}
    config = listed(known(4, 1), [car], shortfall_cost=2, tariff={"per_kwh": 0.1})
    ledger = ledger_of(config)
    truth = Scenario(config).day(0).true_type(0)
    twice = try_report(ledger, 0, truth, Strategy(truth.as_report(), replug=Replug(1, 1)))
    assert twice.charges == [1, 0, 1]
    assert twice.utility == pytest.approx(3 - 1)
    unserved = listed(known(4, 1), [CAR | {"departure": 1, "required": 0, "report": {"departure": 2, "required": 1}}])
    assert tables(unserved.updated({"tariff.per_kwh": 0.1}))["cars"]["utility"].tolist() == pytest.approx([0])


def crowded(seed, **changes):
    """A small park with everything that could go wrong at once, and drivers who lie in every way."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    cars = {"per_day": 9, "battery": [1, 4], "max_stay": 5, "max_charge": pick(1, 2), "max_discharge": pick(1, 2)}
    cars |= {"wear": [0.01, 0.2], "ageing": {name: pick(0, 0.5) for name in ("charging", "depth", "rate")}}
    cars |= pick({}, {"charge_efficiency": [0.7, 1], "discharge_efficiency": [0.7, 0.95]})
    site = {"import_kw": pick(3, 4.5, 7, 10), "export_kw": pick(0, 3, 5, np.inf)}
    site |= pick({}, {name: {"kw": rng.uniform(0, 9, 6).tolist()} for name in ("load", "solar")})
    behaviours = [{"kind": "shift", "departure": 2, "required": 1}, {"kind": "delay"}, {"kind": "replug"}]
    keys = {
        "seed": seed,
        "slots": 6,
        "days": 3,
        "costs": {"step": 2},
        "values": {"min": 0.5, "max": 6.5, "step": 3},
        "cars": cars | {"profile": [3, 3, 2, 1, 1, 1]},
        "site": site,
        "tariff": {"per_kwh": pick(0, 0.1, -0.1), "per_hour": pick(0, 0.05)},
        "prices": pick({}, {"buy": [-1, 0.1, 2]}),
        "drivers": {str(place): {"share": 0.2, "behaviour": one} for place, one in enumerate(behaviours)},
        "mechanism": {"scheduler": {"kind": "booking"} | pick({}, {"premium": 1.5, "floor": 0.2}, {"premium": 0})},
    }
    return Config(**keys).updated(changes)


@pytest.mark.parametrize("seed", range(25))
def test_no_limit_is_passed_and_no_plan_is_overruled_whoever_leaves_early(seed):
    config = crowded(seed)
    ledger = ledger_of(config)
    slots = ledger.slots
    assert (slots["drawn"] <= (config.site.import_kw / ONE_UNIT_KW - slots["base"]).clip(0) + 1e-9).all()
    assert (slots["supplied"] <= (config.site.export_kw / ONE_UNIT_KW + slots["base"]).clip(0) + 1e-9).all()
    for stay in ledger.stays:
        end = min(stay["left"], stay["departure"])
        made = np.diff(ledger.charges[stay["number"], stay["arrival"] : end + 1])
        assert tuple(made) == ledger.offers[stay["offer"]].plan[: len(made)]


@pytest.mark.parametrize("seed", range(25))
def test_with_known_prices_the_aggregator_never_loses(seed):
    prices = known(*np.random.default_rng(seed).uniform(-1, 3, 6).tolist())
    days = tables(crowded(seed, prices=prices, tariff={"per_kwh": 0, "per_hour": 0}), days=3)["days"]
    assert days["arrivals"].sum() > 5
    assert (days["aggregator_utility"] >= -1e-9).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_first_car_gets_the_best_of_all_schedules(seed):
    prices = np.random.default_rng(seed).uniform(-1, 3, 6)
    scheduler = {"kind": "booking", "premium": 1.5, "floor": 0.2}
    changes = {"prices": known(*prices.tolist(), sell_ratio=1), "drivers": {}, "mechanism.scheduler": scheduler}
    config = crowded(seed, **changes).model_copy(update={"site": {"import_kw": 30}})
    scenario = Scenario(config)
    car = scenario.day(0).car(0)
    truth = scenario.day(0).true_type(0)
    fees = scenario.mechanism.fees
    room = int(10 * scenario.mechanism.limits.worst_charging + 1e-9)
    best = -np.inf
    for plan in itertools.product(range(-car.max_discharge, car.max_charge + 1), repeat=truth.departure - car.arrival):
        charges = car.soc + np.cumsum([0, *plan])
        if car.soc_min <= charges.min() and charges.max() <= car.soc_max:
            paid = sum(prices[slot] * grid_energy(car, move) for slot, move in enumerate(plan, car.arrival))
            paid += sum(0.2 + 1.5 * unit / room for move in plan for unit in range(move))
            paid += fees.per_unit * max(0, charges[-1] - car.soc) + fees.per_slot * len(plan)
            worn = truth.cost * sum(work(car, soc, move) for soc, move in zip(charges, plan, strict=False))
            best = max(best, -paid - worn - truth.value * max(0, truth.required - charges[-1]))
    assert tables(config)["cars"]["utility"][0] == pytest.approx(best)


@pytest.mark.parametrize("seed", range(12))
def test_no_mix_of_a_false_report_a_late_start_and_a_second_stay_pays(seed):
    scenario = Scenario(crowded(seed))
    day = scenario.day(0)
    ledger = schedule_day(scenario, day).ledger
    rng = np.random.default_rng(seed)
    mechanism = scenario.mechanism
    for number in range(len(day.cars)):
        car = day.car(number)
        truth = day.true_type(number)
        honest = try_report(ledger, number, truth, truth.as_report()).utility
        for _ in range(12):
            departure, plug_in, again = rng.integers(car.arrival, 7, 3).tolist()
            required, first = rng.integers(5, size=2).tolist()
            report = Report(departure, required, rng.choice(mechanism.costs.points), rng.choice(mechanism.value_points))
            lie = Strategy(report, plug_in, Replug(again, first))._replace(**({"plug_in": None} if first % 2 else {}))
            lie = lie.made_valid(car, truth, mechanism.costs, mechanism.values)
            assert try_report(ledger, number, truth, lie).utility <= honest + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_the_quick_what_if_is_the_plain_replay(seed):
    ledger = ledger_of(crowded(seed, drivers={}))
    quick = what_if(ledger)
    with plainly():
        plain = what_if(ledger)
    assert isinstance(quick, AtQuotes)
    costs = ledger.mechanism.costs.points
    for number in (0, len(ledger.stays) - 1):
        car = Car._make(ledger.cars[number].item())
        for start in {car.arrival, ledger.left[number] - 1}:
            queries = quick.ask(number, *valid_pairs(car._replace(arrival=start)), values=3.5)
            queries["start"] = start
            found = quick.outcomes(queries, costs)
            assert found.tolist() == plain.outcomes(queries, costs).tolist()


def test_agents_give_what_the_replay_gives():
    config = crowded(3)
    on_agents = build_tables(Scenario(config), [CarPark(Scenario(config)).finish()], OPTIONAL_TABLES)["cars"]
    assert on_agents["utility"].tolist() == tables(config)["cars"]["utility"].tolist()


def test_auto_is_tuned_once_on_other_days_and_beats_no_premium():
    config = Config(days=10, values=VALUES, site={"import_kw": 15}, mechanism={"scheduler": "booking"})
    liars = {"drivers": {"all": {"share": 1, "behaviour": {"kind": "shift", "departure": 3}}}, "prices.path": [3] * 24}
    editions = []
    for setting, day, replication in ((config, 0, 0), (config, 7, 2), (config.updated(liars), 0, 0)):
        scenario = Scenario(setting)
        editions.append([part.tolist() for part in scenario.context(scenario.day(day, replication)).tuned_premiums(24)])
    assert editions[0] == editions[1] == editions[2]
    plain = config.updated({"mechanism.scheduler.premium": 0})
    assert tables(config, 10)["days"]["welfare"].mean() > tables(plain, 10)["days"]["welfare"].mean() + 30


def logged(tmp_path, last_kwh=9, **changes):
    """Nine dates of cars that park by day, and on every other date overnight."""
    rng = np.random.default_rng(1)
    rows = ["arrival,departure,energy_kwh"]
    for date, _ in itertools.product(range(9), range(6)):
        start = np.datetime64("2024-03-04T08") + 24 * date + rng.integers(14)
        stay = rng.integers(2, 14) if date % 2 else 2
        rows.append(f"{start}:00,{start + stay}:00,{last_kwh if date == 8 else 6}")
    file = tmp_path / f"log{last_kwh}.csv"
    file.write_text("\n".join(rows))
    late = {"share": 0.5, "behaviour": {"kind": "shift", "departure": 9}}
    drivers = {"late": late, "twice": {"share": 0.3, "behaviour": "replug"}}
    cars = {"kind": "log", "file": file, "timezone": "UTC", "charger_kw": 6, "join_days": 1, "keep_duplicates": True}
    keys = {"cars": cars, "values": VALUES, "site": {"import_kw": 6, "export_kw": 3}, "drivers": drivers}
    return Config(mechanism={"scheduler": "booking"}, **keys).updated(changes)


@pytest.mark.parametrize("changes", [{}, {"site.solar.kw": [0] * 8 + [5] * 10 + [0] * 6, "cars.join_days": 3}])
def test_a_logs_bookings_carry_across_its_days(tmp_path, changes):
    config = logged(tmp_path, **changes)
    cut = v2g_abm.run(config, workers=1).cars
    whole = v2g_abm.run(config.updated({"cars.join_days": 9}), workers=1).cars
    assert cut.shortfall.any()
    assert cut.utility.tolist() == pytest.approx(whole.utility.tolist())


def test_a_logs_premiums_come_from_earlier_dates_alone(tmp_path):
    def premiums(config):
        scenario = Scenario(config)
        day = scenario.whole()
        return scenario.context(day).tuned_premiums(day.slots)

    usual = premiums(logged(tmp_path))
    assert not usual.floors[0].any() and usual.floors[-1].any()
    assert usual.edition[::24][:9].tolist() == [0, 1, 2, 2, 3, 3, 3, 4, 4]
    other = premiums(logged(tmp_path, last_kwh=3))
    assert (usual.floors.tolist(), usual.rates.tolist()) == (other.floors.tolist(), other.rates.tolist())


def test_auto_lowers_the_peak_under_a_demand_charge():
    config = Config(days=5, site={"demand_charge_per_kw": 60}, mechanism={"scheduler": "booking"})
    tuned = tables(config, 5)["days"]
    plain = tables(config.updated({"mechanism.scheduler.premium": 0}), 5)["days"]
    assert not tuned["shortfall"].any()
    assert tuned["peak_kw"].max() < 0.7 * plain["peak_kw"].max()


@pytest.mark.parametrize(
    ("mechanism", "cure"),
    [
        ({"payment": "quoted"}, "choose that scheduler"),
        ({"scheduler": {"kind": "booking", "floor": 1}}, "give premium a number"),
        ({"scheduler": {"kind": "booking", "premium": 1, "floor": [1, 2]}}, "each of a day's 24 slots"),
        ({"scheduler": {"kind": "booking", "premium": -1}}, "premium"),
        ({"scheduler": {"kind": "booking", "premium": 1, "editions": [{}]}}, "remove premium and floor"),
        ({"scheduler": {"kind": "booking", "editions": [{"floor": [-1]}]}}, "editions.0.floor"),
    ],
)
def test_bad_keys_are_refused_with_the_cure(mechanism, cure):
    with pytest.raises(InputError, match=cure):
        Config(mechanism=mechanism)


def test_a_subclass_is_told_that_its_method_would_never_be_asked():
    with pytest.raises(InputError, match="no method to replace"):

        class Eager(Booking):
            def action(self, slot, price, car):
                return car.max_action


def test_tuning_leaves_out_a_driver_who_expected_to_stay_past_the_dates_that_it_rehearses(tmp_path):
    def usual_prices(said):
        file = tmp_path / f"{said[-8:-3]}.csv"
        rows = [f"2024-03-04 20:00,2024-03-04 22:{minute},6,{said}" for minute in (10, 20, 25)]
        rows.append("2024-03-05 20:00,2024-03-05 22:00,6,2024-03-05 22:00")
        file.write_text("\n".join(["arrival,departure,energy_kwh,said", *rows]))
        cars = {"kind": "log", "file": file, "timezone": "UTC", "stated_departure_column": "said"}
        keys = {"cars": cars | {"departure_noise": "stated"}, "values": VALUES, "site": {"import_kw": 3}}
        scenario = Scenario(Config(mechanism={"scheduler": "booking"}, **keys))
        day = scenario.whole()
        return scenario.context(day).tuned_premiums(day.slots).usual[1]

    assert usual_prices("2024-03-04 22:00").any()
    assert not usual_prices("2024-03-05 03:00").any()


@pytest.mark.parametrize(("per_kw", "cars_per_day"), [(0, 3), (30, 18)])
def test_no_lie_pays_in_a_log_with_a_building_and_solar_output(tmp_path, per_kw, cars_per_day):
    changes = {"site.solar.kw": [0] * 8 + [5] * 10 + [0] * 6, "site.load.kw": [2] * 24}
    changes |= {"site.demand_charge_per_kw": per_kw, "cars.battery_kwh": 12, "cars.max_stay_hours": 14, "costs.step": 2}
    audit = {"dimensions": ["joint", "delay", "replug"], "arrival_cars": 0, "cars_per_day": cars_per_day}
    (verdict,) = v2g_abm.audit(logged(tmp_path, audit=audit, **changes), workers=1).verdicts
    assert verdict.n_cars > 12
    assert not verdict.lie_pays
