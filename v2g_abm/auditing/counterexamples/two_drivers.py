"""A pair's gain as a counterexample: shrunk, diagnosed, and given a config only if that replays to its gain."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from v2g_abm.auditing.counterexamples.cases import Case
from v2g_abm.auditing.counterexamples.confirming import confirm
from v2g_abm.auditing.counterexamples.explanations import PAYMENT, SCHEDULER, changes_in_words, report_in_words
from v2g_abm.auditing.counterexamples.one_driver import DRAWS, NOT_REPLAYED, Example
from v2g_abm.auditing.counterexamples.shrinking import LEAST_MEAN_GAIN_KEPT, PlayedCase, descend, play
from v2g_abm.config import Config
from v2g_abm.config.editing import Keys
from v2g_abm.lies.beside_another import DriverOfTwo
from v2g_abm.lies.expected import as_slots
from v2g_abm.lies.pairs import Agreement, Drivers, best_agreement, pair_cycle
from v2g_abm.runs.work.jobs import play_on_agents
from v2g_abm.simulation.outcome import Outcome
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import build_tables
from v2g_abm.stats.intervals import mean
from v2g_abm.world.cars import Report
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import TOLERANCE, Floats


class _Pair(NamedTuple):
    """The two drivers of a case, both honest, and their best agreement."""

    played: PlayedCase
    drivers: Drivers
    agreement: Agreement

    @classmethod
    def of(cls, played: PlayedCase) -> "_Pair":
        scenario = played.scenario
        day = played.day
        setting = (scenario.mechanism, scenario.context(day), day.cars)
        path = as_slots(day.prices[None])
        drivers = DriverOfTwo(*setting, 0, path, early=True), DriverOfTwo(*setting, 1, path, early=True)
        return cls(played, drivers, best_agreement(drivers, (day.true_type(0), day.true_type(1))))

    @property
    def needs_both(self) -> bool:
        """Whether the two gain more than the sum of what each would gain by the own report alone."""
        return self.agreement.gain > sum(max(0.0, gain) for gain in self.agreement.alone) + TOLERANCE


def pair_counterexample(case: Case, day: Day) -> Example:
    """The smallest case found in which the two drivers of this day and its case still gain together."""
    # A case keeps a rule from drawing the other car's cost, but here both drivers' draws count.
    true = [{"cost": day.true_type(number).cost, "wear": day.car(number).wear} for number in range(2)]
    played = play(replace(case, cars=tuple(car | own for car, own in zip(case.cars, true, strict=True))))
    if not played:
        return {"sentence": NOT_REPLAYED}
    first = _Pair.of(played)
    if not first.agreement.gain:
        return {"sentence": NOT_REPLAYED}

    def still_shows(smaller: PlayedCase) -> bool:
        if len(smaller.case.cars) < 2:
            return False
        pair = _Pair.of(smaller)
        return (
            pair.agreement.gain >= LEAST_MEAN_GAIN_KEPT * first.agreement.gain and pair.needs_both == first.needs_both
        )

    pair = _Pair.of(descend(played, Case.simpler, still_shows))
    keys = _replaying_keys(pair.played.case, pair.agreement)
    if keys is None:
        return {"sentence": NOT_REPLAYED} | _diagnosis(pair)
    return {"config": keys, "gain": pair.agreement.gain, "sentence": _in_words(pair), "cars": 2} | _diagnosis(pair)


def _replaying_keys(case: Case, agreement: Agreement) -> Keys | None:
    """The config of the agreement, or None unless running it beside the honest one gives the gain."""
    honest = case.keys()
    items = []
    for number, (car, report) in enumerate(zip(case.cars, agreement.reports, strict=True)):
        told = case.false_parts(number, report)
        items.append(car | ({"report": told} if told else {}))
    liar = next(number for number, item in enumerate(items) if "report" in item)
    agreed = honest | {"cars": honest["cars"] | {"items": items}, "focus_car": liar}
    scenarios = [Scenario(Config(**keys | {"mechanism": case.mechanism})) for keys in (agreed, honest)]
    for number in range(len(items)):
        confirm(scenarios[0], number, agreed)
        confirm(scenarios[1], number, honest)
    if not case.mechanism.payment.draws_costs:
        lie, truth = (_utility(one, [play_on_agents(one, 0, 0, {})]) for one in scenarios)
        return agreed if abs(lie[0] - truth[0] - agreement.gain) <= TOLERANCE else None
    for draws in DRAWS:
        lie, truth = (_utility(one, [replay_day(one, one.day(day)) for day in range(draws)]) for one in scenarios)
        value, ci = mean(lie - truth, np.arange(draws))
        if abs(value - agreement.gain) <= ci + TOLERANCE and (value > ci or draws == DRAWS[-1]):
            return agreed | {"days": draws}
    return None


def _utility(scenario: Scenario, outcomes: list[Outcome]) -> Floats:
    """Of both drivers together, on each day."""
    return build_tables(scenario, outcomes, ("cars",))["cars"]["utility"].reshape(-1, 2).sum(axis=1)


def _in_words(pair: _Pair) -> str:
    agreement = pair.agreement
    config = pair.played.scenario.config
    parts = []
    for number, (truth, report) in enumerate(zip(pair.played.day.type_list(), agreement.reports, strict=True)):
        told = "the truth" if report == truth else changes_in_words(truth, report, config.unit_kwh)
        before = _rounded(agreement.honest[number])
        after = _rounded(agreement.utilities[number])
        utility = f"{after} either way" if after == before else f"{after} instead of {before}"
        parts.append(f"Car {number} reports {told}, and its utility is {utility}.")
    averaged = config.mechanism.payment.draws_costs
    on_average = ", on average over the draws" if averaged else ""
    about = "about " if averaged else ""
    a_day = " a day" if averaged else ""
    return (
        f"Two drivers gain {agreement.gain:.4g} together{on_average}. {' '.join(parts)} "
        f"To see it, run this config and add up `utility` in the table `cars`, which gives "
        f"{about}{_rounded(sum(agreement.utilities))}{a_day}. Then delete each `report` "
        f"and run it again, which gives {about}{_rounded(sum(agreement.honest))}. "
        "The column `gain` counts one driver alone."
    )


def _diagnosis(pair: _Pair) -> Example:
    types = pair.played.day.type_list()
    unit_kwh = pair.played.scenario.config.unit_kwh
    cycle, total = pair_cycle(pair.drivers, (types[0].departure, types[1].departure))
    opening = (
        "The gain needs an agreement, as one driver's report changes what the other gets."
        if pair.needs_both
        else "This needs no agreement: the drivers would gain as much by each lying alone."
    )
    if not cycle:
        return {
            "fault": PAYMENT,
            "diagnosis": f"{opening} The payments are at fault: with the same schedules, payments that depend on both "
            "cars' reports could make the truth best for these two together.",
        }
    written = [[Report(**pair.played.keys_of(one)) for one in reports] for reports in cycle]
    pairs = "; ".join(" with ".join(f"({report_in_words(one, unit_kwh)})" for one in reports) for reports in written)
    return {
        "fault": SCHEDULER,
        "diagnosis": f"{opening} No payment rule can stop every pair under this scheduler. Take {len(cycle)} honest "
        f"pairs who could each own these two cars: {pairs}. Payments aside, they would gain {total:.4g} in all by each "
        "reporting as the next, while any payments cancel around the cycle, so one pair gains.",
    }


def _rounded(utility: float) -> str:
    return f"{round(utility, 12) + 0:.4g}"
