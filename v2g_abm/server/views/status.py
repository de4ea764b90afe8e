"""What the page says about itself: what it is working on, and what holds although no control shows it."""

from typing import Any

from v2g_abm.base.wording import counted
from v2g_abm.server.tab import Tab
from v2g_abm.server.views.wording import duration, progress
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.base import Ageing


def notice(tab: Tab) -> dict[str, Any] | None:
    """Describes an error or slow work: a tone, a text, and the action of its button."""
    parks = [park for park in (tab.park, tab.park.pinned) if park]
    if error := next((park.job.error for park in parks if park.job.error), ""):
        return {"tone": "error", "text": error}
    if tab.preparing.slow:
        job = tab.preparing
        text = f"Preparing the new setting, for {duration(job.seconds)} so far. {progress(job.stages)}"
        return {"tone": "busy", "text": text, "action": "stop"}
    slow = [job for job in tab.paying if job.slow]
    paused = [job for job in tab.paying if job.paused]
    if not (slow or paused):
        return None
    behind = [park for park in parks if park.job.busy]
    paid = sum(len(park.paid) for park in behind)
    due = sum(park.snapshot().gone.sum() for park in behind)
    replays = sum(job.replays for job in slow + paused)
    so_far = f"{counted(replays, 'replay')} so far."
    if due:
        so_far = f"{paid:,} of {counted(due, 'driver')} paid, {so_far}"
    if slow:
        return {"tone": "busy", "text": f"Working out the payments: {so_far}", "action": "stop"}
    advice = "Rules such as pay_as_bid need no replays."
    return {"tone": "busy", "text": f"Payments stopped: {so_far} {advice}", "action": "resume"}


def config_facts(scenario: Scenario) -> list[str]:
    """Lists what holds on the page although it may have no control, or a folded one."""
    config = scenario.config
    facts = [f"A step is {config.slot_minutes} minutes; energy moves in units of {config.unit_kwh:g} kWh."]
    facts += [f"Data: {file.name}" for file in scenario.source.files]
    features = {
        "a grid limit": scenario.mechanism.limits is not None,
        "a demand charge": bool(scenario.meter.rates.demand),
        counted(config.site.bays or 0, "bay"): config.site.bays is not None,
        "fees": any(scenario.mechanism.fees),
        "losses": min(*config.cars.charge_efficiency, *config.cars.discharge_efficiency) < 1,
        "battery ageing": config.cars.ageing != Ageing(),
    }
    if present := [feature for feature, holds in features.items() if holds]:
        facts.append(f"In force: {', '.join(present)}.")
    if not scenario.mechanism.scheduler.tags.online:
        facts.append("This scheduler knows the whole day in advance.")
    return facts
