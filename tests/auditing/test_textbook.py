"""The audit agrees with known results that it was not built from, and offers `price_taking` as a cure."""

import v2g_abm
from v2g_abm import Config
from v2g_abm.commands.registry import writeup_of

EVEN = Config(
    days=20,
    cars={"per_day": 10},
    prices={"sell_ratio": 1},
    mechanism={"payment": "vcg"},
    audit={"cars_per_day": 3, "arrival_cars": 50, "dimensions": "joint"},
)


def checks(results):
    return results.summary.set_index("check")


def test_vcg_with_algorithm_2_leaves_gains_with_hindsight_but_none_on_arrival():
    rows = checks(v2g_abm.audit(EVEN, workers=1))
    assert (rows.verdict["joint"], rows.verdict["arrival"]) == ("lie pays", "none found")
    assert rows.arrival_exact["arrival"]


def test_with_high_wear_a_later_departure_gains_on_arrival():
    results = v2g_abm.audit(EVEN.updated({"cars.wear": [0.1, 0.3]}), workers=1)
    gainers = results.audit.query("arrival_gain > 0")
    assert checks(results).verdict["arrival"] == "lie pays"
    assert (gainers.arrival_departure > gainers.departure).all()
    assert results.audit.arrival_gain.min() == 0
    assert "a false report gains in exact expectation" in " ".join(writeup_of(results).findings())


def test_price_taking_is_the_cure_for_algorithm_3():
    fields = ("arrival", "departure", "soc", "soc_max", "required", "cost", "wear")
    cars = [(0, 6, 0, 1, 1, 1.0, 0.03), (1, 11, 3, 4, 3, 4.0, 0.01), (4, 9, 2, 2, 2, 2.0, 0.02)]
    config = {
        "days": 1,
        "cars": {"kind": "list", "items": [dict(zip(fields, car, strict=True)) for car in cars]},
        "prices": {"path": [1, 2, 3, 2, 2, 3, 3, 3, 2, 2, 2]},
        "mechanism": {"scheduler": "coordinated", "payment": "envelope"},
        "audit": {"arrival_cars": 0},
    }
    (row,) = v2g_abm.audit(config, repair=True, workers=1).repairs.itertuples()
    assert (row.verdict, row.fault, row.scheduler, row.payment) == ("replaced", "scheduler", "price_taking", "guarded")
    assert "keeps the scheduler coordinated. The replacement is the scheduler price_taking" in row.sentence
    assert row.proved and "if the driver acts alone" in row.sentence
