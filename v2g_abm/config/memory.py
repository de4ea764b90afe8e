"""Whether one day of a config fits into this machine's memory."""

from contextlib import suppress
from pathlib import Path

import psutil

from v2g_abm.base.errors import InputError
from v2g_abm.behaviours.best_response import BestResponse
from v2g_abm.config.consistency import day_cells, reports_of_a_car
from v2g_abm.config.model import Config
from v2g_abm.lies.kinds import ONE_FIELD

# Measured at the peak of a run, so they include the copies that are made on the way.
BYTES_OF_A_CELL = {"charges": 24, "values": 12, "forecast": 56}
BYTES_OF_A_CAR = 3000
BYTES_OF_A_PARKED_SLOT = 60
BYTES_OF_A_REPORT = 160
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def bytes_of_a_day(config: Config, logged_cars: int = 0, audited: bool = False) -> float:
    """A rough estimate of the memory that a day takes, which leans to the high side."""
    extent = config.cars.extent(config.frame)
    need = sum(BYTES_OF_A_CELL[name] * cells for name, cells in day_cells(config, logged_cars).items())
    need += max(extent.cars, logged_cars) * (BYTES_OF_A_CAR + BYTES_OF_A_PARKED_SLOT * extent.stay)
    responds = any(isinstance(group.behaviour, BestResponse) for group in config.drivers.values())
    if audited or responds:
        joint = responds or config.audit.arrival_cars > 0 or not set(config.audit.dimensions).issubset(ONE_FIELD)
        need += BYTES_OF_A_REPORT * reports_of_a_car(config, joint)
    return need


def bytes_to_spare() -> int:
    """How much more this process could take, if nothing else ran: by the machine, its container and `ulimit -v`."""
    process = psutil.Process()
    held = process.memory_info()
    rooms = [psutil.virtual_memory().total - held.rss]
    with suppress(OSError, ValueError):
        rooms.append(int(CONTAINER_LIMIT.read_text()) - held.rss)
    if hasattr(psutil, "RLIMIT_AS"):
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit > 0:
            rooms.append(limit - held.vms)
    return min(rooms)


def check_memory(need: float) -> None:
    """Refuses a day of so many bytes if it can't fit."""
    room = bytes_to_spare()
    if need > room:
        raise InputError(
            f"One day would take about {need / 1e9:.1f} GB of memory, and there is room for {room / 1e9:.1f} GB. "
            "Use fewer cars or slots, or a larger unit_kwh, slot_minutes or costs.step."
        )
