"""`CarPark` does what Mesa's users expect, on every Mesa 3 that is allowed. This file needs only pytest."""

import copy
import gc
import pickle
import subprocess
import sys
import weakref

import mesa
import numpy as np
import pytest

import v2g_abm
from v2g_abm import EV, CarPark, InputError, Report, Strategy

SMALL = {"cars": {"per_day": 12}, "drivers": {"odd": {"share": 0.4, "behaviour": "random"}}}
ACCOUNTS = ["welfare", "aggregator_utility", "payments", "stranded", "liars"]


class Restless(EV):
    def make_report(self, view):
        """Plugs in a slot late and again two slots on, if the stay is long enough."""
        report = super().make_report(view).report
        return Strategy(report, self.car.arrival + 1, (self.car.arrival + 3, self.car.soc))


class RestlessPark(CarPark):
    ev_class = Restless


def finished(model):
    model.run_model()
    return model.accounts(), [(ev.unique_id, ev.charges, ev.payment) for ev in model.evs.values()]


def test_batch_run_gives_the_accounts_of_run():
    rows = mesa.batch_run(CarPark, {"cars.per_day": [5, 9], "day": range(2), "seed": [3]}, display_progress=False)
    assert len(rows) == 4
    for row in rows:
        days = v2g_abm.run({"cars": {"per_day": row["cars.per_day"]}, "days": 2, "seed": 3}, workers=1).days
        assert [row[name] for name in ACCOUNTS] == pytest.approx(days.loc[row["day"], ACCOUNTS].tolist())


def test_rng_or_seed_replaces_the_configs_seed():
    seven, own = finished(CarPark(SMALL | {"seed": 7})), SMALL | {"seed": 1}
    assert finished(CarPark(own, rng=7)) == finished(CarPark(own, seed=np.int64(7))) == seven
    assert finished(CarPark(own, rng=None, seed=None)) == finished(CarPark(own)) != seven
    assert finished(CarPark(own, rng=np.random.default_rng(2))) == finished(CarPark(own, rng=np.random.default_rng(2)))
    with pytest.raises(InputError, match="Both rng and seed"):
        CarPark(rng=1, seed=2)


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(InputError, match="per_day"):
        CarPark(**{"cars.perday": 5})


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
@pytest.mark.parametrize("park", [CarPark, RestlessPark])
@pytest.mark.parametrize("slot", [0, 9, 10, 24])
def test_a_copy_made_in_mid_day_goes_on_alone_to_the_same_end(clone, park, slot):
    model = park(SMALL, collect=True)
    for _ in range(slot):
        model.step()
    twin = clone(model)
    end = finished(twin)
    assert model.slot == slot
    assert finished(model) == end == finished(park(SMALL))
    assert twin.datacollector.get_model_vars_dataframe().equals(model.datacollector.get_model_vars_dataframe())
    assert len(twin.agents) == len(model.agents) == len(model.evs) + 1


@pytest.mark.parametrize("scheduler", ["independent", "optimum"])
def test_a_subclass_of_ev_makes_its_own_report(scheduler):
    class Greedy(EV):
        def make_report(self, view):
            return Report(self.true_type.departure, self.true_type.required, 99)

    class GreedyPark(CarPark):
        ev_class = Greedy

    model = GreedyPark({"cars": {"per_day": 6}, "mechanism": {"scheduler": scheduler, "payment": "pay_as_bid"}})
    assert len(model.agents) == 1
    greedy = {"all": {"share": 1, "behaviour": {"kind": "shift", "cost_factor": 99}}}
    expected = CarPark(model.scenario_.config, drivers=greedy)
    assert finished(model)[0] == finished(expected)[0]
    assert {(type(ev), ev.report.cost) for ev in model.evs.values()} == {(Greedy, 5)}


def test_an_ill_formed_report_names_the_class():
    class Mute(EV):
        def make_report(self, view):
            return None

    with pytest.raises(InputError, match=r"Mute\.make_report failed on day 0, car 0"):
        type("MutePark", (CarPark,), {"ev_class": Mute})().run_model()


def test_an_unfinished_model_is_let_go():
    model = CarPark(SMALL)
    model.step()
    alive = weakref.ref(model)
    del model
    gc.collect()
    gc.collect()
    assert alive() is None


def test_importing_the_package_patches_nothing_in_mesa():
    script = (
        "import mesa; look = lambda: [{k: id(v) for k, v in vars(c).items()} for c in (mesa.Agent, mesa.Model)];"
        "before = look(); from v2g_abm import CarPark; assert look() == before"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("waits", [1, 2])
def test_a_users_process_sees_a_leaving_car_still_parked_on_the_hour(waits):
    item = {"arrival": 0, "departure": 2, "soc": 0, "soc_max": 4, "required": 1, "cost": 2}
    model, parked = CarPark({"prices": {"path": [0, 1, 2, 3]}, "cars": {"kind": "list", "items": [item]}}), {}

    def watch():
        while True:
            for _ in range(waits):
                yield model.env.timeout(1 / waits)
            parked[model.env.now] = model.evs[0].parked

    model.env.process(watch())
    model.run_model()
    assert [parked[slot] for slot in (1, 2, 3)] == [True, True, False]
