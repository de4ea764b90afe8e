"""What a repair claims: the proof's cover, no win from stranding, and no work lost."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import v2g_abm
from v2g_abm import Config
from v2g_abm.auditing.guarantee import CONDITIONS, MONOTONE, breaches
from v2g_abm.auditing.worlds import sampled as auditing
from v2g_abm.commands.registry import writeup_of
from v2g_abm.runs.work import jobs
from v2g_abm.schedulers import Independent
from v2g_abm.simulation.scenario import Scenario

SMALL = Config(days=3, slots=6, costs={"step": 1}, cars={"per_day": 8}, audit={"arrival_cars": 0})
LOSSES = {"cars.charge_efficiency": 0.8, "cars.discharge_efficiency": 0.8}
NEGATIVE = {"prices.sell_ratio": 1, "prices.buy": [-3, -1, 0.15, 1.2]}
FEED_IN = {"kind": "time_of_use", "periods": [{"per_kwh": 0.05}], "export_per_kwh": 0.08}
CAR = {"arrival": 0, "departure": 2, "soc": 0, "soc_max": 1, "required": 0, "cost": 2}


class Hoarder(v2g_abm.Scheduler):
    """Buys more the higher the cost, and so fills a car whose driver will leave early."""

    def action(self, slot, price, car):
        if price.buy <= 2.95 + car.cost * car.wear:
            return car.max_action
        return min(max(0, car.min_action), car.max_action)


class Derived(Independent):
    pass


class Spiteful(v2g_abm.Scheduler):
    """Trades only for those who call wear dear."""

    def action(self, slot, price, car):
        if car.cost < 3:
            return min(max(0, car.min_action), car.max_action)
        return car.min_action if price.buy > 1 else car.max_action


class Fading(Spiteful):
    """Stops trading again at a still higher cost, so that its rent has an end."""

    def action(self, slot, price, car):
        return super().action(slot, price, car._replace(cost=0) if car.cost > 5 else car)


IRONED = {"mechanism.scheduler": {"kind": "monotone", "of": Hoarder}}
BREACHES = [
    ({"shortfall_cost": 5}, ["a finite shortfall_cost or private values"]),
    ({"shortfall_cost": 5, "site.export_kw": 6}, ["a finite shortfall_cost or private values", "a site limit"]),
    (
        {"shortfall_cost": 5, "cars.departure_noise": 1},
        ["a finite shortfall_cost or private values", "drivers who are unsure when they will leave"],
    ),
    ({"tariff.per_kwh": -0.1}, ["a negative fee by the kWh"]),
    ({"mechanism.scheduler": "coordinated"}, ["that scheduler"]),
    ({"mechanism.scheduler": Hoarder}, ["that scheduler"]),
    ({"mechanism.scheduler": Derived}, ["that scheduler"]),
    ({"cars.ageing.depth": 1}, ["ageing"]),
    (LOSSES | NEGATIVE, ["losses at negative prices"]),
    (NEGATIVE | {"cars": {"kind": "list", "items": [CAR | {"charge_efficiency": 0.9}]}}, ["losses at negative prices"]),
    (LOSSES | {"mechanism.scheduler": "price_taking"}, ["losses under price_taking"]),
    ({"prices": FEED_IN}, ["a feed-in price above the buy price"]),
    (LOSSES | NEGATIVE | IRONED, []),
    (IRONED | {"prices": FEED_IN}, []),
    (IRONED | {"cars.ageing.depth": 1}, ["ageing"]),
    (LOSSES, []),
    (NEGATIVE, []),
    (LOSSES | NEGATIVE | {"prices.import_fee_per_kwh": 1.5}, []),
]


def findings(results):
    return " ".join(writeup_of(results).findings())


@pytest.mark.parametrize(("changes", "expected"), BREACHES)
def test_the_proof_knows_what_it_does_not_cover(changes, expected):
    assert breaches(Scenario(SMALL.updated(changes))) == expected


def test_every_condition_has_a_case():
    assert {breach for _, some in BREACHES for breach in some} == {condition.breach for condition in CONDITIONS}


@st.composite
def covered_settings(draw):
    def one_of(*values):
        return draw(st.sampled_from(values))

    scheduler = one_of(*MONOTONE)
    changes = {
        "seed": draw(st.integers(0, 999)),
        "slots": 8,
        "cars.wear": one_of([0.01, 0.03], [0.1, 0.3]),
        "cars.max_charge": one_of(1, 2),
        "cars.max_discharge": one_of(1, 2),
        "costs.min": one_of(0, 1),
        "prices.sell_ratio": one_of(1, 0.75, 0.25),
        "tariff": {"per_kwh": one_of(0, 0.1), "per_hour": one_of(0, 0.1, -0.1)},
        "site.solar": one_of(None, {"kw": [0, 4, 8, 8, 4, 0, 0, 0]}),
        "mechanism.payment": {"kind": "guarded", "cost_cap": one_of(None, 8)},
        "mechanism.scheduler": {"kind": scheduler} | ({"low": 0.15, "high": 0.15} if scheduler == "threshold" else {}),
    }
    return SMALL.updated(changes | one_of({}, NEGATIVE, {} if scheduler == "price_taking" else LOSSES))


@settings(max_examples=max(20, settings().max_examples // 10))
@given(covered_settings())
def test_no_lie_pays_where_the_proof_applies(config):
    assert breaches(Scenario(config)) == []
    assert v2g_abm.audit(config, workers=1).verdicts[0].evidence == ()


def test_repaired_says_whether_the_proof_covers_the_setting(tmp_path):
    variants = {"plain": {}, "wasteful": LOSSES | NEGATIVE, "sound": {"mechanism.payment": "guarded"}}
    results = v2g_abm.audit(SMALL.updated({"sweep.variants": variants}), repair=True, workers=1, out=tmp_path)
    plain, wasteful, sound = results.repairs.itertuples()
    assert (plain.verdict, wasteful.verdict, sound.verdict) == ("repaired", "repaired", "not needed")
    assert plain.proved and "The proof of guarded covers this setting" in plain.sentence
    assert not wasteful.proved and "does not cover losses at negative prices" in wasteful.sentence
    assert "covers 1 of 2 repaired settings. It does not cover losses at negative prices" in findings(results)
    cells = [cell.text for row in writeup_of(results).main_tables()[1].rows for cell in row]
    assert cells.index("covers it") < cells.index("does not cover it")


def test_losses_at_negative_prices_beat_guarded_until_the_scheduler_is_ironed():
    car = CAR | {"departure": 12, "soc": 4, "soc_max": 6, "required": 6, "cost": 3, "wear": 0.1}
    cars = {"kind": "list", "items": [car | {"max_charge": 2, "max_discharge": 2}]}
    config = Config(days=1, costs={"step": 1}, cars=cars, prices={"path": [1, 2, 1, 1, 0, 0, 0, 1, 2, 1, 1, 1]})
    changes = LOSSES | NEGATIVE | {"mechanism.payment": "guarded", "audit.arrival_cars": 0}
    results = v2g_abm.audit(config.updated(changes), repair=True, workers=1)
    assert results.audit.hindsight_cost.tolist() == pytest.approx([0.2])
    (row,) = results.repairs.itertuples()
    assert (row.verdict, row.scheduler, row.proved) == ("repaired", "monotone(of=independent)", True)


def test_a_repair_irons_first_and_prices_that(tmp_path):
    config = SMALL.updated({"mechanism": {"scheduler": Spiteful, "payment": "pay_as_bid"}})
    results = v2g_abm.audit(config, repair=True, workers=1, out=tmp_path)
    (row,) = results.repairs.itertuples()
    assert (row.verdict, row.scheduler, row.payment, row.proved) == (
        "repaired",
        "monotone(of=Spiteful)",
        "guarded",
        True,
    )
    assert "It keeps Spiteful" in row.sentence and "decides for each car on its own" in row.sentence
    ironed = config.updated({"mechanism.scheduler": {"kind": "monotone", "of": Spiteful}})
    before, after = (v2g_abm.run(one, workers=1).days.welfare.mean() for one in (config, ironed))
    assert row.welfare_diff == pytest.approx(after - before) and after < before
    assert "the repair changes" in findings(results)


def test_a_scheduler_that_cannot_be_ironed_is_said_to_be_replaced():
    payment = {"kind": "guarded", "cost_cap": math.inf}
    config = SMALL.updated({"mechanism": {"scheduler": Fading, "payment": payment}})
    results = v2g_abm.audit(config, repair=True, workers=1)
    assert results.repairs.loc[0, ["verdict", "scheduler"]].tolist() == ["replaced", "independent"]
    assert "The replacement is the scheduler independent" in findings(results)
    assert "the replacement changes" in findings(results) and "The cure is" not in findings(results)


def test_a_repair_that_strands_drivers_says_so_and_claims_no_win():
    liar = CAR | {"soc_max": 2, "required": 1, "cost": 5, "report": {"departure": 6, "required": 0}}
    config = SMALL.updated({"cars": {"kind": "list", "items": [liar, CAR]}, "prices.path": [3] * 6})
    config = config.updated({"mechanism": {"scheduler": Hoarder, "payment": "envelope"}})
    results = v2g_abm.audit(config, repair=True, workers=1)
    (row,) = results.repairs.itertuples()
    assert (row.verdict, row.serves_equally) == ("repaired", False)
    assert (row.stranded_share_before, row.stranded_share, row.unserved_before, row.unserved) == (0, 0.5, 0, 1)
    assert math.isnan(row.aggregator_utility_diff) and math.isnan(row.payments_diff)
    told = findings(results)
    assert "strands 50% of drivers, against 0% before. The shortfall is 3 kWh a day, against 0." in told
    assert "aggregator utility" not in told


def test_a_repair_goes_on_after_ctrl_c(tmp_path, monkeypatch):
    done = []

    def spy_on(job_class):
        perform = job_class.perform

        def spy(job, replication, days, memories):
            work = [(job_class, job.scenario.mechanism.payment.title, day) for day in days]
            if (jobs.Simulation, "guarded", 2) in work and "interrupted" not in done:
                done.append("interrupted")
                raise KeyboardInterrupt
            done.extend(work)
            return perform(job, replication, days, memories)

        monkeypatch.setattr(job_class, "perform", spy)

    whole = v2g_abm.audit(SMALL, repair=True, workers=1).repairs
    spy_on(auditing.Audit)
    spy_on(jobs.Simulation)
    with pytest.raises(KeyboardInterrupt):
        v2g_abm.audit(SMALL, repair=True, workers=1, out=tmp_path)
    assert (auditing.Audit, "guarded", 2) in done
    resumed = v2g_abm.audit(SMALL, repair=True, workers=1, out=tmp_path).repairs
    assert len(done) == len(set(done)) == 4 * SMALL.days + 1
    assert resumed.payments_diff.tolist() == whole.payments_diff.tolist()


def test_an_exhaustive_repair_says_on_which_days_it_is_priced(capsys):
    config = SMALL.updated({"audit.small_world": {"slots": 2, "battery": 1}})
    results = v2g_abm.audit(config, exhaustive=True, repair=True, workers=1, progress=True)
    assert "Days of the config's own car park: 3 (--set days=N)." in capsys.readouterr().err
    assert "Outside the small world, on 3 days of the config's own car park" in findings(results)


@pytest.mark.parametrize(
    ("stored", "told"),
    [
        ({"verdict": "not needed", "sentence": "There is nothing to repair."}, "No cure was tried"),
        ({"welfare_diff": math.nan}, "neither mechanism is called the cheaper"),
    ],
)
def test_a_repair_of_format_2_claims_no_more_than_the_verdict(stored, told):
    results = v2g_abm.audit(SMALL, repair=True, workers=1)
    table = results.table("repairs")
    for name in table.filter(regex="proved|covered|served|serves|stranded"):
        del table[name]
    for name, value in stored.items():
        table[name] = value
    assert told in findings(results) and "nothing to repair" not in findings(results)


def test_booking_is_the_cure_where_a_lie_pays_under_guarded_and_its_price_is_told():
    results = v2g_abm.audit(SMALL.updated({"shortfall_cost": 0.1, "cars.wear": 0.2}), repair=True, workers=1)
    (row,) = results.repairs.itertuples()
    assert (row.verdict, row.scheduler, row.payment, row.proved) == ("replaced", "booking", "quoted", True)
    booked = v2g_abm.run(Config(**row.config), workers=1).summary.welfare.item()
    assert row.welfare_diff == pytest.approx(booked - row.welfare_before)
    assert "the park sees when a car parks" in row.sentence and "Welfare counts the shortfall" in findings(results)


class Unproved(Independent):
    """Algorithm 2 as a plug-in, for which the package claims no proof."""


def test_a_replacement_does_not_speak_of_ironing_that_was_not_tried():
    config = SMALL.updated({"tariff.per_kwh": -1, "mechanism.scheduler": Unproved})
    (row,) = v2g_abm.audit(config, repair=True, workers=1).repairs.itertuples()
    assert (row.verdict, row.fault, row.scheduler) == ("replaced", "payment", "booking")
    assert "ironed" not in row.sentence


def test_booking_is_offered_beside_a_cure_that_has_no_proof():
    config = SMALL.updated({"shortfall_cost": 9, "site.import_kw": 9})
    results = v2g_abm.audit(config, repair=True, workers=1)
    (row,) = results.repairs.itertuples()
    assert (row.verdict, row.payment, row.proved) == ("repaired", "guarded", False)
    booked = v2g_abm.run(config.updated({"mechanism.scheduler": "booking"}), workers=1).summary.welfare.item()
    assert row.booking_welfare_diff == pytest.approx(booked - row.welfare_before)
    assert "booking with the payment rule quoted is proved truthful" in findings(results)
    assert "the park sees when a car parks" in findings(results)


def test_booking_under_another_rule_keeps_its_premium_and_gets_quoted():
    mechanism = {"scheduler": {"kind": "booking", "premium": 2}, "payment": "pay_as_bid"}
    (row,) = v2g_abm.audit(SMALL.updated({"mechanism": mechanism}), repair=True, workers=1).repairs.itertuples()
    assert (row.verdict, row.scheduler, row.payment, row.proved) == ("repaired", "booking(premium=2)", "quoted", True)
