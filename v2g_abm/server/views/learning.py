"""What commuters have learnt: which lies spread among them, and what each choice has paid the chosen driver."""

from typing import Any

import numpy as np

from v2g_abm.behaviours.learning import Learning
from v2g_abm.server.lessons import Lessons
from v2g_abm.server.setting import Setting
from v2g_abm.server.views.plot import DayNumbers, Plot
from v2g_abm.server.views.wording import energy, figure, money
from v2g_abm.world.cars import Report

# The curves are means over at most so many stretches of days. The figures beside them are for the last tenth.
STRETCHES = 30
WAYS = {
    "liars": "any lie",
    "said_earlier": "earlier departure",
    "said_later": "later departure",
    "said_less_charge": "less charge",
    "said_more_charge": "more charge",
    "said_lower_cost": "lower cost",
    "said_higher_cost": "higher cost",
    "said_lower_value": "lower value",
    "said_higher_value": "higher value",
    "plugged_late": "plugs in late",
    "replugged": "plugs in again",
}


def learning_panel(setting: Setting, chosen: int | None) -> dict[str, Any] | None:
    """Describes the days before the one on show. None if nobody has learnt from any."""
    lessons = setting.lessons
    if not lessons.counts["arrivals"].any():
        return None
    shown = [one.lessons for one in (setting, setting.pinned) if one]
    ways = [way for way in WAYS if way == "liars" or any(one.counts[way].any() for one in shown)]
    lately = np.arange(lessons.days * 9 // 10, lessons.days)
    return {
        "curves": _curves(lessons, ways),
        "lately": f"Days {lately[0]} to {lately[-1]}" if len(lately) > 1 else f"Day {lately[0]}",
        "ways": [
            {"style": f"way-{place}", "name": WAYS[way], "shares": [f"{one.share(way, lately):.0%}" for one in shown]}
            for place, way in enumerate(ways)
        ],
        "choices": [] if chosen is None else _choices(setting, chosen),
    }


def _curves(lessons: Lessons, ways: list[str]) -> str:
    plot = Plot((0, lessons.days), [100.0], 1, DayNumbers(), ticks=4)
    stretches = np.array_split(np.arange(lessons.days), min(STRETCHES, lessons.days))
    for place, way in enumerate(ways):
        shares = [100 * lessons.share(way, days) for days in stretches]
        middles = [float(days.mean()) + 0.5 for days in stretches]
        points = [(0, shares[0]), *zip(middles, shares, strict=True), (lessons.days, shares[-1])]
        plot.line(points, f"way way-{place}")
    return plot.html(time_labels=True)


def _choices(setting: Setting, number: int) -> list[dict[str, Any]]:
    """The tally of the built-in learner, best first. A plug-in's memory has no known form."""
    if type(setting.scenario.learners.get(setting.books.cars["group"][number])) is not Learning:
        return []
    tally = setting.lessons.memories.get(setting.names[number], {}).get("tally", {})
    means = {report: total / tries for report, (tries, total) in tally.items() if tries}
    today = setting.books.strategy(number).report
    return [
        {
            "name": _in_words(setting, number, report),
            "days": tally[report][0],
            "mean": money(means[report]),
            "today": report == today,
        }
        for report in sorted(means, key=lambda report: -means[report])
    ]


def _in_words(setting: Setting, number: int, report: Report) -> str:
    truth = setting.day.true_type(number)
    claims = {
        "departure": f"leaves at {setting.clock.moment(report.departure)}",
        "required": f"needs {energy(report.required, setting.scenario.config.resolution)}",
        "cost": f"cost {figure(report.cost)}",
        "value": f"value {figure(report.value)}",
    }
    false = [claim for name, claim in claims.items() if getattr(report, name) != getattr(truth, name)]
    return ", ".join(false) or "the truth"
