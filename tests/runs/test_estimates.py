"""Long work is announced early, with a fair estimate. The clock is made up, so no test waits."""

import re
import time
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

import numba
import pytest

import v2g_abm
from v2g_abm.base import pace
from v2g_abm.runs.work import estimates, jobs, workers
from v2g_abm.runs.work.progress import Progress
from v2g_abm.simulation.car_park import CarPark

TINY = {"slots": 2, "cars": {"per_day": 0}, "mechanism": {"payment": "none"}}
STAYS_ALL_DAY = {"arrival": 0, "departure": 100, "soc": 0, "soc_max": 1, "required": 1, "cost": 2, "wear": 0.02}


@pytest.fixture
def clock(monkeypatch):
    """Time passes only by `wait`, which gives the announcer its look once a second. `said` has the times and words."""
    clock = SimpleNamespace(now=0.0, said=[], look=lambda: None)

    def wait(seconds):
        end = clock.now + seconds
        while int(clock.now) + 1 <= end:
            clock.now = int(clock.now) + 1
            clock.look()
        clock.now = end

    @contextmanager
    def meanwhile(self, seconds, look):
        clock.look = look
        yield

    clock.wait = wait
    made_up = SimpleNamespace(monotonic=lambda: clock.now, perf_counter=lambda: clock.now)
    monkeypatch.setattr(pace, "time", made_up)
    monkeypatch.setattr(estimates, "time", made_up)
    monkeypatch.setattr(Progress, "meanwhile", meanwhile)
    # The notice of compiling goes by the real clock, and by which tests came first.
    monkeypatch.setattr(Progress, "if_slow", lambda *_: nullcontext())
    monkeypatch.setattr(Progress, "insist", lambda self, notice: clock.said.append((clock.now, notice)))
    return clock


def slow_down(monkeypatch, clock, owner, name, seconds):
    original = getattr(owner, name)

    def slow(*arguments):
        clock.wait(seconds(*arguments))
        return original(*arguments)

    monkeypatch.setattr(owner, name, slow)


def minutes_in(notice):
    return int(re.search(r"(\d+) more minutes", notice)[1])


@pytest.mark.parametrize(
    ("days", "points", "start_seconds", "day_seconds", "minutes"),
    [(100, 1, 0, 0.5, None), (100, 1, 0, 3, 5), (10, 15, 0, 2, 5), (100, 30, 0.04, 0.01, None)],
)
def test_work_of_over_a_minute_is_announced_once(monkeypatch, clock, days, points, start_seconds, day_seconds, minutes):
    """In the last case the first days alone would suggest two and a half minutes."""
    slow_down(monkeypatch, clock, jobs.Simulation, "perform", lambda *task: start_seconds + day_seconds * len(task[2]))
    if start_seconds:
        monkeypatch.setattr(estimates, "WATCH_SECONDS", 1)
    monkeypatch.setattr(jobs.Simulation, "plays_of_the_first_day", 1)
    grid = {"seed": list(range(points))}
    v2g_abm.sweep(TINY | {"days": days, "engine": "replay", "sweep": {"grid": grid}}, workers=1)
    assert [(when <= 10, minutes_in(notice)) for when, notice in clock.said] == ([(True, minutes)] if minutes else [])


def test_a_single_day_is_announced_with_its_slow_settings(monkeypatch, clock):
    slow_down(monkeypatch, clock, CarPark, "step", lambda model: 3)
    cars = {"kind": "list", "items": [STAYS_ALL_DAY]}
    v2g_abm.run(
        {"days": 1, "slots": 100, "slot_minutes": 15, "unit_kwh": 0.75, "cars": cars, "mechanism": {"payment": "none"}}
    )
    ((when, notice),) = clock.said
    assert when <= 10 and notice.startswith("This will take roughly 5 more minutes. `slot_minutes` is 15. 60, ")


def test_a_day_is_weighed_by_the_payments_still_to_come(monkeypatch, clock):
    """Ten cars of one slot take a second each. The thirty of four slots that follow take four each."""
    stays = [(slot, slot + 1) for slot in range(10)] + [(slot, slot + 4) for slot in range(10, 40)]
    items = [STAYS_ALL_DAY | {"arrival": arrival, "departure": departure} for arrival, departure in stays]
    seconds = {departure - 1: departure - arrival for arrival, departure in stays}
    slow_down(monkeypatch, clock, CarPark, "step", lambda model: seconds.get(model.slot, 0))
    config = {"days": 1, "slots": 44, "cars": {"kind": "list", "items": items}, "shortfall_cost": 5}
    v2g_abm.run(config | {"site": {"import_kw": 30}, "mechanism": {"scheduler": "immediate", "payment": "window"}})
    ((when, notice),) = clock.said
    assert when <= 10 and minutes_in(notice) == 2
    assert "Under a site limit, the payment rule window replays the day for each driver. pay_as_bid does not." in notice


def test_a_slot_that_does_not_end_gives_the_least_time(monkeypatch, clock):
    """Nine quick slots and seven seconds of the tenth are a tenth of the day."""
    slow_down(monkeypatch, clock, CarPark, "step", lambda model: 8 if model.slot == 9 else 0)
    cars = {"kind": "list", "items": [STAYS_ALL_DAY]}
    v2g_abm.run({"days": 1, "slots": 100, "cars": cars, "mechanism": {"payment": "none"}})
    assert clock.said[0][0] == 7 and clock.said[0][1].startswith("This will take at least 2 more minutes.")


def test_a_step_without_progress_gets_no_made_up_estimate(monkeypatch, clock):
    slow_down(monkeypatch, clock, jobs.Simulation, "perform", lambda *task: 50)
    v2g_abm.run(TINY | {"days": 1, "mechanism": {"scheduler": "optimum", "payment": "none"}})
    ((when, notice),) = clock.said
    assert when <= 10 and notice.startswith("This may take minutes") and "`gap`" in notice


def test_compiling_stops_the_clock():
    began = time.perf_counter()
    counted_from = pace.clock()
    numba.njit(lambda number: number + 1)(1)
    assert pace.clock() - counted_from < (time.perf_counter() - began) / 2


def test_a_worker_tells_how_far_it_has_come(monkeypatch, tmp_path):
    heard = tmp_path / "heard"

    def task():
        with pace.timed(7):
            for step in pace.paced(range(2), lambda: [1, 1]):
                while step and not heard.exists():
                    time.sleep(0.02)

    def listen():
        if any(reading.label == 7 and reading.expected for reading in pool.readings()):
            heard.touch()

    monkeypatch.setattr(workers, "SECONDS_BEFORE_POOL", 0)
    with workers.Workers(2) as pool, Progress(False).meanwhile(0.05, listen):
        list(pool.perform([task]))
    assert heard.exists()
