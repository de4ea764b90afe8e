"""A found lie as a counterexample: shrunk, diagnosed, and given a config only if that replays to its gain."""

from typing import Any

import numpy as np

from v2g_abm.auditing.counterexamples.cases import Case
from v2g_abm.auditing.counterexamples.confirming import confirm
from v2g_abm.auditing.counterexamples.explanations import PAYMENT, SCHEDULER, diagnosis_in_words, lie_in_words
from v2g_abm.auditing.counterexamples.shrinking import FoundLie, PlayedCase, play, shrink_cycle, shrink_lie
from v2g_abm.config.editing import Keys
from v2g_abm.lies.kinds import IMPLEMENTABLE, JOINT
from v2g_abm.lies.search import Utilities
from v2g_abm.lies.twins import Trial, try_report
from v2g_abm.runs.work.jobs import play_on_agents
from v2g_abm.simulation.outcome import Outcome
from v2g_abm.simulation.replay import replay_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import build_tables
from v2g_abm.sources.listed import listed_keys
from v2g_abm.stats.intervals import mean
from v2g_abm.world.cars import Car, Report
from v2g_abm.world.costs import ValueGrid
from v2g_abm.world.numbers import TOLERANCE

# Plain data, so that a report can be drawn again without simulating.
Example = dict[str, Any]

# Under a rule that draws costs a lie gains on average. Its config has the first of these numbers of draws to show it.
DRAWS = (250, 1000, 4000)
NOT_REPLAYED = (
    "No day of listed cars replays this, so it has no config. It depends on what such a day lacks, such as the "
    "arrival model, missing prices or the day's own chance."
)


def counterexample(case: Case, search: str) -> Example:
    """The smallest case found that shows what this search found in the given one."""
    first = play(case)
    if not first or not (first.cycle if search == IMPLEMENTABLE else first.best_lie(search).gain):
        return {"sentence": NOT_REPLAYED}
    if search == IMPLEMENTABLE:
        small = shrink_cycle(first)
        played, lie = _liar_on_cycle(small)
    else:
        played = small = shrink_lie(first, search)
        lie = played.best_lie(search)
    diagnosis = _diagnosis(small, lie.strategy.uses_the_plug)
    if lie.gain == 0:
        return {"sentence": "On average over the rule's draws, no driver of this cycle gains."} | diagnosis
    keys = replaying_keys(played.case, lie)
    if keys is None:
        return {"sentence": NOT_REPLAYED} | diagnosis
    return {"config": keys} | _truth_beside_lie(played, lie) | diagnosis


def replaying_keys(case: Case, lie: FoundLie) -> Keys | None:
    """The config of a lie, or None unless running it gives the lie's gain: exactly, or within its draws' interval."""
    scenario = Scenario(case.config(lie.strategy))
    confirm(scenario, case.focus, case.keys(lie.strategy))
    if not scenario.mechanism.payment.draws_costs:
        (gain,) = _gains(scenario, [play_on_agents(scenario, 0, 0, {})], case.focus)
        return case.keys(lie.strategy) if abs(gain - lie.gain) <= TOLERANCE else None
    # A file's next day has other prices, so there the one day is replicated.
    repeated = "days" if case.path else "replications"
    gains = list[float]()
    for draws in DRAWS:
        days = (scenario.day(draw) if case.path else scenario.day(0, draw) for draw in range(len(gains), draws))
        gains += _gains(scenario, [replay_day(scenario, day) for day in days], case.focus)
        value, ci = mean(np.array(gains), np.arange(draws))
        if abs(value - lie.gain) <= ci + TOLERANCE and (value > ci or draws == DRAWS[-1]):
            return case.keys(lie.strategy) | {repeated: draws}
    return None


def utility_surface(car: Car, utilities: Utilities, values: ValueGrid | None) -> Example:
    """One driver's utility over the reports that were searched, at the true value and along the others."""
    menu = utilities.menu
    truth = menu.true_type.as_report()
    best, _ = menu.best(utilities.utility, np.isfinite(utilities.utility))
    utility = np.where(np.isfinite(utilities.utility), utilities.utility.round(12), None)  # type: ignore[call-overload]
    rows = menu.told_values == truth.value
    surface = {
        "vehicle": car._asdict(),
        "true_type": listed_keys(truth, values),
        "best": listed_keys(best, values),
        "departures": menu.departures[rows].tolist(),
        "required": menu.required[rows].tolist(),
        "costs": menu.costs.tolist(),
        "utility": utility[rows].tolist(),
        "work_by_cost": utilities.scores.work[menu.truth[0]].tolist(),
    }
    if menu.values is not None:
        surface["lines"] = [_lines_through(report, utilities) for report in (truth, best)]
    return surface


def _lines_through(report: Report, utilities: Utilities) -> Example:
    """The utility of a report at each cost, and at each value that was searched."""
    menu = utilities.menu
    rows = (menu.departures == report.departure) & (menu.required == report.required)
    return {
        "by_cost": utilities.utility[menu.row_of(report).argmax()].round(12).tolist(),
        "values": menu.told_values[rows].tolist(),
        "by_value": utilities.utility[rows, menu.costs.searchsorted(report.cost)].round(12).tolist(),
    }


def _gains(scenario: Scenario, outcomes: list[Outcome], number: int) -> list[float]:
    cars = build_tables(scenario, outcomes, ("cars",))["cars"]
    return cars["gain"][cars["car"] == number].tolist()


def _liar_on_cycle(played: PlayedCase) -> tuple[PlayedCase, FoundLie]:
    """Of the cycle's drivers, the one who gains most by reporting as the next, under the payment rule in use."""
    reports = [step.report for step in played.cycle or ()]
    drivers = [PlayedCase(played.case.with_focus(**played.keys_of(report))) for report in reports]
    lies = [driver.best_lie(JOINT, told) for driver, told in zip(drivers, [*reports[1:], reports[0]], strict=True)]
    return max(zip(drivers, lies, strict=True), key=lambda pair: pair[1].gain)


def _diagnosis(played: PlayedCase, with_plug: bool) -> Example:
    cycle = played.cycle and [step._replace(report=Report(**played.keys_of(step.report))) for step in played.cycle]
    scenario = played.scenario
    if played.leaves != played.true_type.departure:
        times = f"expects to leave at {played.true_type.departure}, and leaves at {played.leaves}"
        return {"fault": None, "diagnosis": f"The driver {times}. The lie was chosen knowing that.", "cycle": []}
    return {
        "fault": None if cycle is None else SCHEDULER if cycle else PAYMENT,
        "diagnosis": diagnosis_in_words(cycle, scenario.config.unit_kwh, any(scenario.mechanism.fees), with_plug),
        "cycle": [step._asdict() | {"report": played.keys_of(step.report)} for step in cycle or ()],
    }


def _truth_beside_lie(played: PlayedCase, found: FoundLie) -> Example:
    case = played.case
    true_type = played.true_type
    averaged = played.scenario.mechanism.payment.draws_costs
    truth, lie = (
        try_report(played.ledger, case.focus, true_type, told) for told in (true_type.as_report(), found.strategy)
    )
    stay = played.day.prices[played.car.arrival : played.leaves]
    return {
        "gain": found.gain,
        "sentence": lie_in_words(found.gain, truth, lie, len(case.cars) - 1, played.scenario.config.unit_kwh, averaged),
        "averaged": averaged,
        "cars": len(case.cars),
        "buy": stay["buy"].tolist(),
        "sell": stay["sell"].tolist(),
        "truth": _trial(played, truth),
        "lie": _trial(played, lie),
        **utility_surface(played.car, found.utilities, played.scenario.config.values),
    }


def _trial(played: PlayedCase, trial: Trial) -> Example:
    paid_for = trial.payment.compensation / trial.report.cost if trial.report.cost else 0.0
    return trial._asdict() | {
        "report": played.keys_of(trial.report),
        "replug": trial.replug and trial.replug._asdict(),
        "payment": trial.payment._asdict(),
        "work_paid_for": paid_for,
    }
