"""Plug-ins in every style of docs/extending.md, for compare_release.py to run."""

# Plug-ins are written here as in the manual, without annotations.
# ruff: noqa: ANN001, ANN201, ANN202, ANN204

from v2g_abm import Behaviour, Config, Payment, PaymentRule, Report, Scheduler


def built_in(part, kind):
    """The class of a built-in scheduler or payment rule."""
    return type(getattr(Config(mechanism={part: kind}).mechanism, part))


def feasible(car, wish):
    """The allowed action nearest to a wish."""
    return min(max(wish, car.min_action), car.max_action)


class ByAction(Scheduler):
    """An `action` that reads the price, the slot, the report and the hardware."""

    low: float = 0.5

    def action(self, slot, price, car):
        """Sells if that pays for the wear, and buys if energy is cheap."""
        if price.sell * car.discharge_efficiency - car.cost * car.wear > self.low and car.departure - slot > 1:
            return car.min_action
        return car.max_action if price.buy / car.charge_efficiency <= self.low else feasible(car, 0)


class Erratic(Scheduler):
    """An `action` whose work rises and falls with the cost, so that no shortcut for monotone work may be taken."""

    def action(self, slot, price, car):
        """Goes round in threes."""
        return feasible(car, (round(2 * car.cost) + slot + price.state + car.number + car.required) % 3 - 1)


class ByAct(Scheduler):
    """An `act` in which each car's report affects the others."""

    at_once: int = 2

    def act(self, slot, price, parked):
        """The cheapest cars sell if energy is dear, and the most urgent buy if not."""
        dear = price.buy > 1
        order = sorted(parked, key=lambda car: (car.cost * car.wear if dear else car.departure, car.number))
        chosen = {car.number for car in order[: self.at_once]}
        return [feasible(car, (-1 if dear else 1) * (car.number in chosen)) for car in parked]


class ActOneByOne(Scheduler):
    """An `act` that treats cars one by one."""

    one_by_one = True

    def act(self, slot, price, parked):
        """Each car sells if that pays for its wear twice."""
        return [feasible(car, -2 if price.sell > 2 * car.cost * car.wear else 1) for car in parked]


class _Forecaster:
    def __init__(self, context, margin):
        self.context, self.margin = context, margin

    def act(self, slot, price, parked):
        forecast, later = self.context.forecast, min(slot + 1, self.context.slots - 1)
        fall = price.buy - forecast.moves[slot, price.state] @ forecast.buy[later] + self.margin(slot)
        return [feasible(car, -1 if fall > car.cost * car.wear else int(fall < 0)) for car in parked]


class ByStart(Scheduler):
    """A `start` that uses the forecast, the limit, the arrival model and random numbers."""

    def start(self, context):
        """Trades on the next slot's expected price, with noise."""
        tight = context.limits is not None and context.limits.import_limit < 2
        crowd = len(context.sample_arrivals(context.rng(0))[0])
        return _Forecaster(context, lambda slot: context.rng(slot).normal(0.1 * tight + 0.05 * crowd, 0.5))


class StartOneByOne(Scheduler):
    """A `start` that treats cars one by one."""

    one_by_one = True

    def start(self, context):
        """Trades on the next slot's expected price."""
        return _Forecaster(context, lambda slot: 0.01)


class _Seer:
    def __init__(self, context):
        self.day, self.limited = context.hindsight, context.limits is not None

    def promise(self, number):
        # Under a limit, nothing more than the charge on arrival is sure to be deliverable.
        return int(self.day.cars["soc"][number] if self.limited else self.day.reports["required"][number])

    def admit(self, slot, price, car, park):
        # A release asks `promise` instead, and has no `Offer`.
        from v2g_abm import Offer

        promised = min(max(self.promise(self.day.row(car.number, slot)), car.soc), car.required)
        return Offer(promised, firm=True)

    def act(self, slot, price, parked):
        best = [self.day.prices["buy"][slot : car.departure].min() for car in parked]
        return [feasible(car, 1 if price.buy <= low else -1) for car, low in zip(parked, best, strict=True)]


class Offline(Scheduler):
    """A yardstick that makes its own promises."""

    online = False

    def start(self, context):
        """Buys in the cheapest of a car's remaining slots, and sells in the others."""
        return _Seer(context)


class MyIndependent(built_in("scheduler", "independent")):
    """A built-in scheduler under another name."""


class MyCoordinated(built_in("scheduler", "coordinated")):
    """A built-in scheduler of the whole park under another name."""


class MyThreshold(built_in("scheduler", {"kind": "threshold", "low": 0, "high": 0})):
    """A built-in scheduler with defaults of its own."""

    low: float = 0.5
    high: float = 0.6


class PostedPrice(PaymentRule):
    """A rule that returns a number, and asks no what-if."""

    rate: float = 3.0

    def pay(self, visit, what_if):
        """Reads every field of the visit."""
        stay = visit.left - visit.car.arrival + visit.stayed + visit.final_soc - visit.report.required
        return self.rate * (visit.work - visit.least_work) + visit.own_trade + 0.1 * stay + visit.scheduled_cost


class AsksWhatIf(PaymentRule):
    """A rule that returns parts, and asks every kind of what-if."""

    def pay(self, visit, what_if):
        """Asks about the shorter of the true and the reported stay."""
        departure, required = min(visit.left, visit.report.departure), visit.car.soc
        return Payment(
            compensation=visit.report.cost * what_if.work(departure, required, visit.report.cost),
            rent=what_if.rent(departure, required, visit.report.cost),
            top_up=what_if.least_work(departure, required),
            energy=visit.own_trade,
        )


class MyEnvelope(built_in("payment", "envelope")):
    """A built-in payment rule under another name."""


class Nervous(Behaviour):
    """A behaviour that uses the price and random numbers."""

    def report(self, car, true_type, view, rng):
        """Claims to leave up to two slots early when energy is dear."""
        haste = rng.integers(3) if view.price.buy > 1 else 0
        departure = max(true_type.departure - haste, car.earliest_departure(true_type.required))
        return Report(departure, true_type.required, true_type.cost + rng.integers(2))


class Remembers(Behaviour):
    """A behaviour that learns."""

    def report(self, car, true_type, view, rng):
        """Adds the remembered mark-up to the cost."""
        return Report(true_type.departure, true_type.required, true_type.cost + view.memory.get("mark_up", 0))

    def learn(self, memory, report, utility):
        """Raises the mark-up after a good day, and lowers it after a bad one."""
        memory["mark_up"] = memory.get("mark_up", 0) + (0.5 if utility > 1e-6 else -0.5)
