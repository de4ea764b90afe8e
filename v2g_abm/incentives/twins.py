"""The outcome of one other report for each of some cars: the truthful twin, or a lie on trial."""

from typing import NamedTuple

import numpy as np

from v2g_abm.mechanism.kernels.bookkeeping import imagine_visits
from v2g_abm.mechanism.kernels.records import VISIT
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.payments import Payment
from v2g_abm.mechanism.questions import WhatIf, ask
from v2g_abm.mechanism.what_if import what_if
from v2g_abm.world.cars import REPORT, Report, Reports, TrueType, TrueTypes
from v2g_abm.world.numbers import Floats, Ints, Records


class Trial(NamedTuple):
    """One car's stay under one report."""

    report: Report
    promised: int
    charges: list[int]  # before each slot of the stay, and on leaving
    work: float
    payment: Payment
    fee: float
    utility: float


def imagined_visits(answers: WhatIf, queries: Records, bids: Ints, scheduled: Ints) -> Records:
    """[query, pair of reported and scheduled cost]. The pairs have one row for all queries, or one for each."""
    visits = np.empty((len(queries), bids.shape[1]), VISIT)
    outcomes = answers.outcomes(queries, answers.costs.points)
    imagine_visits(answers.cars, answers.left, queries, outcomes, bids, scheduled, visits)
    return visits


def twin_visits(ledger: Ledger, answers: WhatIf, numbers: Ints, reports: Reports) -> Records:
    bids = scheduled = ledger.mechanism.costs.position(reports["cost"])
    if ledger.mechanism.payment.draws_costs:
        scheduled = np.array(list(map(ledger.scheduled_position, numbers.tolist(), bids.tolist())))
    queries = ask(numbers, reports["departure"], reports["required"], scheduled, scheduled + 1)
    return imagined_visits(answers, queries, bids.reshape(-1, 1), scheduled.reshape(-1, 1)).ravel()


def twin_utilities(ledger: Ledger, numbers: Ints, reports: Reports, types: TrueTypes) -> Floats:
    """Each car's utility if it alone had made that report. The cars must have left."""
    answers = what_if(ledger)
    visits = twin_visits(ledger, answers, numbers, reports)
    paid = ledger.mechanism.payment.pay_all(visits, answers).total
    return ledger.mechanism.utility(visits, paid, types["required"], types["cost"])


def try_report(ledger: Ledger, number: int, true_type: TrueType, report: Report) -> Trial:
    """A departed car's whole stay under a valid report."""
    mechanism, answers = ledger.mechanism, what_if(ledger)
    visits = twin_visits(ledger, answers, np.array([number]), Reports(np.array([report], REPORT)))
    payment = mechanism.payment.pay_all(visits, answers)
    utility = mechanism.utility(visits, payment.total, true_type.required, true_type.cost)
    charges = ledger.twin(number, report).charges[number, visits["arrival"][0] : true_type.departure + 1]
    parts = Payment(*(float(np.sum(part)) for part in payment))
    promised, work = int(visits["promised"][0]), float(visits["work"][0])
    return Trial(report, promised, charges.tolist(), work, parts, float(mechanism.fee(visits)[0]), float(utility[0]))
