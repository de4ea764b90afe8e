"""Times ACN-Sim on 100-car, 24-slot days of uncontrolled charging. Runs in its own environment: see benchmarks.py.

Prints the processor seconds for a day. Building the network and the events is included, as drawing is for v2g_abm.
"""

import datetime
import random
import sys
import time
import warnings

from acnportal import acnsim, algorithms

CARS, SLOTS, VOLTS, CHARGER_KW = 100, 24, 208, 3


def one_day(rng: random.Random) -> None:
    """Builds a day of random cars, and simulates it."""
    network, events = acnsim.ChargingNetwork(), []
    for number in range(CARS):
        bay = str(number)
        network.register_evse(acnsim.EVSE(bay, max_rate=1000 * CHARGER_KW / VOLTS), VOLTS, 0)
        arrival = min(SLOTS - 1, max(0, round(rng.gauss(10, 4))))
        departure = min(SLOTS, arrival + rng.randint(1, 16))
        kwh = CHARGER_KW * rng.randint(0, min(3, departure - arrival))
        car = acnsim.EV(arrival, departure, kwh, bay, bay, acnsim.Battery(24, 3, CHARGER_KW))
        events.append(acnsim.PluginEvent(arrival, car))
    # ACN-Sim needs at least one constraint. This one never binds.
    network.add_constraint(acnsim.Current(network.station_ids), 1e6)
    start = datetime.datetime(2020, 1, 1)
    acnsim.Simulator(
        network, algorithms.UncontrolledCharging(), acnsim.EventQueue(events), start, 60, verbose=False
    ).run()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    days, rng = int(sys.argv[1]), random.Random(0)
    one_day(rng)
    began = time.process_time()
    for _ in range(days):
        one_day(rng)
    print((time.process_time() - began) / days)
