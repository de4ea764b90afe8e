"""Whether the lie on trial pays, in a sentence."""

import math

from v2g_abm.base.wording import counted
from v2g_abm.server.driver import Driver
from v2g_abm.server.lie import FlatStrategy
from v2g_abm.server.setting import PairGain
from v2g_abm.server.views.wording import duration, energy, figure
from v2g_abm.world.numbers import TOLERANCE


def gain_of(driver: Driver, lie: FlatStrategy) -> float | None:
    """Returns a lie's utility less the truth's, once both are worked out."""
    trial = driver.trials.get(lie)
    honest = driver.trials.get(driver.truth)
    if not (trial and honest):
        return None
    return 0.0 if trial.utility == honest.utility else trial.utility - honest.utility


def verdict(driver: Driver) -> tuple[str, str]:
    """Returns a tone and a sentence. A stay that leaves the driver short always has the tone `strands`."""
    if error := driver.trying.error or driver.searching.error or (driver.pinned and driver.pinned.trying.error):
        return "error", error
    if driver.searching.busy:
        return "busy", _progress(driver)
    lie = driver.on_trial
    gain = gain_of(driver, lie)
    if gain is None:
        return "busy", "The payments are stopped." if driver.trying.paused else "Working out the payments…"
    gain = driver.mean_gains.get(lie, gain)
    tone, sentence = _judge(driver, lie, gain)
    if driver.pair_gain and not driver.tried:
        tone, sentence = _with_pair(driver, driver.pair_gain, gain, tone, sentence)
    short = driver.truth.required - driver.trials[lie].charges[-1]
    if short <= 0:
        return tone, sentence
    lack = energy(short, driver.setting.scenario.config.resolution)
    if lie == driver.truth:
        was_cut = driver.trials[lie].promised < lie.required
        cause = "the request was cut" if was_cut else "the driver leaves sooner than expected"
        return "strands", f"Stranded, {lack} short, since {cause}. {sentence}"
    if math.isinf(driver.trials[lie].utility):
        return "strands", f"{_subject(driver)} strands the driver, {lack} short: an infinite loss."
    return "strands", f"Stranded, {lack} short. {sentence} That counts the shortfall’s cost."


def _subject(driver: Driver) -> str:
    return "Your lie" if driver.tried else "This driver’s lie"


def _with_pair(driver: Driver, pair: PairGain, gain: float, tone: str, sentence: str) -> tuple[str, str]:
    """Adds the pair's gain if both lie, or if this driver's lie profits the other. One who gains alone shows so."""
    books = driver.setting.books
    other = 1 - driver.number
    both_lie = books.told(other) != books.truth(other)
    pays = pair.gain > TOLERANCE
    if driver.told == driver.truth or not (both_lie or (pays and pair.gain > gain + TOLERANCE)):
        return tone, sentence
    draws = ", on one of the rule’s draws" if pair.on_one_draw else ""
    amount = f"{'gain' if pays else 'lose'} {figure(abs(pair.gain))}"
    outcome = amount if abs(pair.gain) > TOLERANCE else "gain nothing"
    together = f"The two drivers {outcome} together, against both being honest{draws}."
    if pays and (both_lie or tone != "pays"):
        return "pays", f"{together} {sentence}"
    return tone, f"{sentence} {together}"


def _judge(driver: Driver, lie: FlatStrategy, gain: float) -> tuple[str, str]:
    rule = driver.setting.scenario.mechanism.payment
    draws = " That is on one of the rule’s draws." if rule.draws_costs else ""
    if lie in driver.mean_gains:
        draws = " That is the mean over the rule’s draws; the table shows one."
    best = driver.best
    if best and best.lie == driver.tried:
        if best.gain:
            return "pays", f"The best of {_searched(driver)}, with hindsight, gains {figure(best.gain)}.{draws}"
        return "fails", f"No lie pays, among this driver’s {_searched(driver)}.{draws}"
    if lie == driver.truth:
        return "plain", "This is the truth. Move a slider to tell a lie, or ask for the best one."
    outcome = "gains nothing" if abs(gain) <= TOLERANCE else f"{'gains' if gain > 0 else 'loses'} {figure(abs(gain))}"
    sentence = f"{_subject(driver)} {outcome} under the payment rule {rule.title}.{draws}"
    return "pays" if gain > TOLERANCE else "fails", sentence


def _searched(driver: Driver) -> str:
    reports = counted(driver.setting.books.report_count(driver.number), "report")
    plugs = len(driver.plug_lies)
    return f"{reports} and {counted(plugs, 'lie')} with the plug" if plugs else reports


def _progress(driver: Driver) -> str:
    job = driver.searching
    opening = f"Trying {_searched(driver)}"
    done = job.replays
    total = driver.setting.books.report_count(driver.number)
    seconds = job.seconds
    what = "the reports"
    if progress := driver.plug_progress:
        what = "the plug"
        done = progress[0]
        total = len(driver.plug_lies)
        seconds = seconds - progress[1]
    if done >= total:  # Each report is one replay, but the payment rule may ask for more.
        return f"{opening}. Paying for the reports has taken {counted(done - total, 'replay')} so far."
    left = f": {done:,} done, about {duration(seconds * (total / done - 1))} to go." if done else "…"
    return f"{opening}. Now {what}{left}"
