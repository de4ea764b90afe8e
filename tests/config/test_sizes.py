import tracemalloc

import psutil
import pytest

import v2g_abm
from v2g_abm import Config, InputError, api
from v2g_abm.cli import main
from v2g_abm.config import memory
from v2g_abm.config.consistency import check_size
from v2g_abm.examples import EXAMPLES


def test_check_refuses_a_day_that_this_machine_has_no_room_for(monkeypatch, tmp_path, capsys):
    (file := tmp_path / "large.yaml").write_text("{days: 1, slots: 3000, cars: {per_day: 99000}}")
    monkeypatch.setattr(memory, "bytes_to_spare", lambda: 4e9)
    assert main(["check", str(file)]) == 2
    assert "room for 4.0 GB. Use fewer cars" in capsys.readouterr().err
    monkeypatch.setattr(memory, "bytes_to_spare", lambda: 64e9)
    assert main(["check", str(file)]) == 0


def test_the_room_is_bounded_by_the_container(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "CONTAINER_LIMIT", limit := tmp_path / "memory.max")
    limit.write_text("max\n")
    unbounded = memory.bytes_to_spare()
    limit.write_text(f"{psutil.Process().memory_info().rss + 10**8}\n")
    assert memory.bytes_to_spare() == pytest.approx(10**8, rel=0.2)
    assert unbounded > 2 * 10**8


def test_running_out_of_memory_is_no_traceback(monkeypatch, capsys):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(api, "conduct", exhaust)
    assert main(["run"]) == 1
    assert "memory ran out" in capsys.readouterr().err


@pytest.mark.parametrize(
    "keys",
    [
        {"slots": 2000, "cars.per_day": 600},
        {"slots": 300, "cars": {"per_day": 600, "max_stay": 300, "battery": 1}},
        {"cars": {"per_day": 150, "battery": [1, 400]}},
    ],
)
def test_the_estimate_is_not_far_below_what_a_day_takes(keys):
    config = Config(days=1, mechanism={"payment": "none"}).updated(keys)
    v2g_abm.run({"days": 1}, workers=1)
    tracemalloc.start()
    try:
        v2g_abm.run(config, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert memory.bytes_of_a_day(config) > 0.7 * peak > 1e6


def test_only_a_scheduler_that_plans_is_refused_for_its_value_tables():
    log = {"kind": "log", "file": EXAMPLES / "data" / "made_up_sessions.csv", "join_days": 31, "battery_kwh": 80}
    month = Config(slot_minutes=5, unit_kwh=0.055, cars=log, mechanism={"scheduler": "edf"})
    check_size(month, logged_cars=954)
    with pytest.raises(InputError, match="over the limit"):
        check_size(month.updated({"mechanism.scheduler": "independent"}), logged_cars=954)
