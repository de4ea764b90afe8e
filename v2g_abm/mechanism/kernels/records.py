"""The records that the kernels share."""

from typing import Any

import numpy as np

Record = Any

NEVER = 2**40

# How a scheduler forms its wish for a slot. From INDEPENDENT on, it needs each car's table of values.
EXTERNAL, IMMEDIATE, EDF, LEAST_LAXITY, THRESHOLD, INDEPENDENT, COORDINATED = range(7)

RULES = np.dtype(
    [
        ("scheduler", int),
        ("discharges", bool),
        ("low", float),
        ("high", float),
        ("limited", bool),
        ("import_limit", float),  # grid-side units a slot
        ("export_limit", float),
        ("safe_charge", int),  # battery-side units a slot that fit under the limit at any efficiency
        ("safe_discharge", int),
    ],
    align=True,
)

# The aggregator's entry for a car.
ENTRY = np.dtype(
    [
        ("start", int),  # the arrival, or NEVER for a number not yet seen
        ("left", int),  # the observed departure, or NEVER
        ("departure", int),
        ("requested", int),
        ("required", int),  # the promise: the request, cut if the site can't deliver it
        ("cost", float),  # the cost at which the car is scheduled
        ("bid", int),  # grid position of the reported cost
        ("scheduled", int),  # grid position of `cost`
        ("max_discharge", int),  # 0 under a scheduler that never discharges
        ("table", int),  # where the car's values begin
        ("stride", int),  # the number of costs interleaved there
        ("solved_for", int),  # the promise that they hold for
        ("wish", int),  # the scheduler's action in the current slot, before the site limit
    ],
    align=True,
)

# `side` is the sign of the net wish under `coordinated`. The cars cleared between `floor` and `ceiling`.
INEXACT = 2
SLOT = np.dtype(
    [
        ("state", int),
        ("buy", float),
        ("sell", float),
        ("drawn", float),  # grid-side units into cars
        ("supplied", float),  # grid-side units out of cars
        ("side", int),
        ("floor", float),
        ("ceiling", float),
    ],
    align=True,
)

# A question to a what-if: this car's outcome under this departure and charge, at the costs first..stop-1.
QUERY = np.dtype([("car", int), ("departure", int), ("required", int), ("first", int), ("stop", int)])
OUTCOME = np.dtype([("work", float), ("own_trade", float), ("final_soc", int), ("promised", int)])

# A finished stay, real or imagined, as a payment rule sees it.
VISIT = np.dtype(
    [
        ("car", int),
        ("arrival", int),
        ("soc", int),
        ("departure", int),
        ("promised", int),
        ("bid", int),
        ("scheduled", int),
        ("left", int),
        ("final_soc", int),
        ("work", float),
        ("least_work", float),
        ("own_trade", float),
    ]
)
