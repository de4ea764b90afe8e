"""The outcome of one other decision for each of some cars: the truthful twin, or a lie on trial."""

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.payments import Payment
from v2g_abm.mechanism.what_if.question import WhatIf
from v2g_abm.mechanism.what_if.replays import LedgerWhatIf, settle, what_if
from v2g_abm.mechanism.what_if.visits import imagined_visits
from v2g_abm.world.cars import Car, Report, Reports, TrueType, TrueTypes, as_records
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.stays import Booking, Replug, Strategy


class Trial(NamedTuple):
    """One car's day under one decision. The report and the promise are those of its last stay."""

    report: Report
    promised: int
    charges: list[int]  # before each slot in which it is parked, and on leaving
    work: float
    payment: Payment
    fee: float
    utility: float
    plug_in: int | None = None
    replug: Replug | None = None


def twin_utilities(ledger: Ledger, numbers: Ints, reports: Reports, types: TrueTypes) -> Floats:
    """Each car's utility if it alone had plugged in once, on arrival, with that report. The cars must have left."""
    utilities = np.empty(len(numbers))
    bound = _bound_by_first_stay(ledger, numbers)
    for row in np.flatnonzero(bound).tolist():
        true_type = TrueType.of(types[row])
        report = Report.of(reports[row])
        utilities[row] = try_report(ledger, int(numbers[row]), true_type, report).utility
    if not bound.all():
        utilities[~bound] = _imagined_utilities(ledger, numbers[~bound], reports[~bound], types[~bound])
    return utilities


def afresh(answers: WhatIf, number: int) -> WhatIf:
    """A what-if in which this car can start in any slot, whatever its driver really did."""
    if not (isinstance(answers, LedgerWhatIf) and _bound_by_first_stay(answers.ledger, number)):
        return answers
    car = answers.cars[number]
    left = int(answers.left[number])
    report = Report(left, int(car["soc"]), float(answers.costs.points[0]), answers.mechanism.shortfall_cost)
    stay = Booking(number, int(car["arrival"]), report, left)
    return what_if(answers.ledger.twin([stay]))


def _bound_by_first_stay(ledger: Ledger, numbers: Any) -> Any:
    """Among other cars, a what-if keeps a car's real stay that ended before the one that it is asked about."""
    return (ledger.rows[numbers, 0] != ledger.rows[numbers, 1]) & (not what_if(ledger).alone)


def _imagined_utilities(ledger: Ledger, numbers: Ints, reports: Records, types: Records) -> Floats:
    mechanism = ledger.mechanism
    answers = what_if(ledger, trusting=True)
    bids = scheduled = mechanism.costs.position(reports["cost"])
    if mechanism.payment.draws_costs:
        scheduled = np.array(list(map(ledger.scheduled_position, numbers.tolist(), bids.tolist())))
    queries = answers.ask(
        numbers, reports["departure"], reports["required"], scheduled, scheduled + 1, values=reports["value"]
    )
    visits = imagined_visits(answers, queries, bids.reshape(-1, 1), scheduled.reshape(-1, 1)).ravel()
    return mechanism.utility(visits, mechanism.payment.pay_all(visits, answers).total, types)


def try_report(ledger: Ledger, number: int, true_type: TrueType, told: Report | Strategy) -> Trial:
    """A departed car's whole day under a valid report or strategy."""
    mechanism = ledger.mechanism
    car = Car._make(ledger.cars[number].item())
    strategy = told if isinstance(told, Strategy) else Strategy(told)
    strategy = strategy._replace(report=strategy.report.as_report().completed(true_type))
    leaves = int(ledger.left[number])
    twin = ledger.twin(strategy.stays(car, leaves))
    visits, parts = settle(twin, np.array([number]))
    payment = Payment(*parts[:, 0].tolist())
    charges = twin.charges[number, car.arrival : leaves + 1]
    utility = float(mechanism.utility(visits, payment.total, as_records([true_type]))[0])
    promised = int(visits["promised"][0])
    work = float(visits["work"][0])
    fee = float(mechanism.fee(visits)[0])
    return Trial(strategy.report, promised, charges.tolist(), work, payment, fee, utility, *strategy[1:])
