"""A counterexample and its diagnosis in words. Energy is in kWh, as on the page."""

from collections.abc import Sequence

from v2g_abm.lies.implementability import Step
from v2g_abm.lies.twins import Trial
from v2g_abm.world.cars import Report, TrueType
from v2g_abm.world.numbers import TOLERANCE

# Whose fault a lie is.
PAYMENT = "payment"
SCHEDULER = "scheduler"


def kwh(units: float, unit_kwh: float) -> str:
    """So many units, in kWh."""
    return f"{units * unit_kwh:.6g} kWh"


def report_in_words(report: Report, unit_kwh: float) -> str:
    """Such as `departure 2, 6 kWh, cost 1.5`, with the value if it states one."""
    value = "" if report.value is None else f", value {report.value:g}"
    return f"departure {report.departure}, {kwh(report.required, unit_kwh)}, cost {report.cost:g}{value}"


def lie_in_words(gain: float, truth: Trial, lie: Trial, others: int, unit_kwh: float, averaged: bool) -> str:
    """Who gains how much by which lie, and where the gain comes from."""
    cars = "cars" if others > 1 else "car"
    company = f" who shares the park with {others} other {cars}" if others else ""
    opening = f"A driver{company} gains {gain:.4g}"
    told = _deed(truth, lie, unit_kwh)
    fee = [f"pays a fee of {lie.fee:.4g}{_instead_of(truth.fee, lie.fee)}"] if truth.fee or lie.fee else []
    if averaged:
        return f"{opening}, on average over the rule's draws, by {told}." + "".join(
            f" In one draw the driver {clause}." for clause in fee
        )
    clauses = [f"the car does {lie.work:.4g} of work{_instead_of(truth.work, lie.work)}"]
    if lie.charges[-1] != truth.charges[-1]:
        clauses += [f"leaves with {kwh(lie.charges[-1], unit_kwh)} instead of {kwh(truth.charges[-1], unit_kwh)}"]
    clauses += [f"is paid {lie.payment.total:.4g}{_instead_of(truth.payment.total, lie.payment.total)}", *fee]
    return f"{opening} by {told}: {', '.join(clauses[:-1])}, and {clauses[-1]}."


def diagnosis_in_words(cycle: Sequence[Step] | None, unit_kwh: float, fees: bool, with_plug: bool = False) -> str:
    """Whether a payment rule could have stopped the lie. If not, the cycle of reports that shows why."""
    if cycle is None:
        return "This car has too many reports to tell whether a payment rule could help."
    if not cycle:
        best = "choice, if the park can tell that it plugs in late or again" if with_plug else "report"
        culprit = "The payment rule, with the fees," if fees else "The payment rule"
        return (
            f"{culprit} is at fault: with the same schedules, other payments would "
            f"make the truth this car's best {best}."
        )
    drivers = [
        f"Driver {place} ({report_in_words(step.report, unit_kwh)}) gets {step.work:.4g} of work and leaves with "
        f"{kwh(step.final_soc, unit_kwh)}."
        for place, step in enumerate(cycle, 1)
    ]
    swaps = [
        f"driver {place} would {'gain' if step.gain > -TOLERANCE else 'lose'} {abs(round(step.gain, 12)):.4g} by "
        f"reporting as driver {place % len(cycle) + 1}"
        for place, step in enumerate(cycle, 1)
    ]
    return (
        f"No payment rule can help this scheduler. Take {len(cycle)} honest drivers who could each own this car. "
        f"{' '.join(drivers)} Payments aside, {', '.join(swaps[:-1])}, and {swaps[-1]}. That adds up to "
        f"{sum(step.gain for step in cycle):.4g}, while any payments cancel around the cycle, so one of them gains."
    )


def _deed(truth: Trial, lie: Trial, unit_kwh: float) -> str:
    if lie.replug:
        slot, required = lie.replug
        return f"first asking for {kwh(required, unit_kwh)} by slot {slot}, and then plugging in again with the truth"
    if lie.plug_in:
        return f"waiting until slot {lie.plug_in} to plug in"
    return f"reporting {changes_in_words(truth.report, lie.report, unit_kwh)}"


def changes_in_words(truth: Report | TrueType, lie: Report, unit_kwh: float) -> str:
    """Such as `cost 3 instead of 2`."""
    phrases = {
        "departure": f"departure {lie.departure} instead of {truth.departure}",
        "required": f"a required charge of {kwh(lie.required, unit_kwh)} instead of {kwh(truth.required, unit_kwh)}",
        "cost": f"cost {lie.cost:g} instead of {truth.cost:g}",
        "value": f"value {lie.value:g} instead of {truth.value:g}",
    }
    return " and ".join(phrases[name] for name in lie.false_parts(TrueType(*truth.as_row())))


def _instead_of(true: float, told: float) -> str:
    return f" instead of {true:.4g}" if abs(true - told) > TOLERANCE else " either way"
