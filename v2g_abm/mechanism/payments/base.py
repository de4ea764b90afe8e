"""What a payment rule is, and what it sees."""

import math
from collections import namedtuple
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import Part, explain, fault
from v2g_abm.mechanism.offers import Offer
from v2g_abm.mechanism.payments.answers import Answers
from v2g_abm.mechanism.records import VISIT
from v2g_abm.world.battery import least_work
from v2g_abm.world.cars import Car, Report
from v2g_abm.world.numbers import TOLERANCE, Floats, Records

# A visit's record as a named tuple, which Python reads far sooner.
_Row: Any = namedtuple("_Row", VISIT.names or ())  # type: ignore[misc]


class Payment(NamedTuple):
    """What the aggregator pays a driver, in its parts. For many visits at once, each part may be an array."""

    compensation: Any = 0.0
    rent: Any = 0.0
    top_up: Any = 0.0
    energy: Any = 0.0

    @property
    def total(self) -> Any:
        """The sum of the parts."""
        return self.compensation + self.rent + self.top_up + self.energy


class Visit(NamedTuple):
    """A finished stay. `car` is as it was on plugging in, and `report.required` is what was promised."""

    car: Car
    report: Report
    left: int
    final_soc: int
    work: float
    least_work: float
    own_trade: float
    scheduled_cost: float  # the reported cost, unless the rule draws another
    requested: int  # the charge that the report asked for, as far as the stay allowed
    offer: Offer | None  # what the scheduler's `admit` answered

    @property
    def stayed(self) -> bool:
        """Whether the car stayed until the reported departure."""
        return self.left >= self.report.departure


class _WholeDay:
    """The others' amounts for each car of some visits. They take replays, so they wait until they are asked for."""

    def __init__(self, what_if: Answers, visits: Records) -> None:
        self._what_if = what_if
        self._visits = visits

    @cached_property
    def with_car(self) -> list[float]:
        return self._what_if.others(self._visits).tolist()

    @cached_property
    def without_car(self) -> list[float]:
        return self._what_if.others_without(self._visits["car"][self._visits["came_back"] == 0]).tolist()


class CarWhatIf:
    """What one car would have done under other reports, on the prices seen until it left.

    A report that leaves out its value has the one that was reported.
    """

    def __init__(self, what_if: Answers, number: int, start: int, soc: int, left: int, value: float) -> None:
        self._what_if = what_if
        self._number = number
        self._left = left
        self._value = value
        self._curves: dict[tuple[int, int, float | None], list[float]] = {}
        self.car = Car._make(what_if.cars[number].item())._replace(arrival=start, soc=soc)
        self.costs: list[float] = what_if.costs.points.tolist()
        self.values: list[float] = what_if.mechanism.value_points.tolist()
        self._day: tuple[_WholeDay, int] | None = None

    def work(self, departure: int, required: int, cost: float, value: float | None = None) -> float:
        """W: the work under this report."""
        position = self._what_if.costs.position(cost)
        if abs(self.costs[position] - cost) > TOLERANCE:
            return self._replay(departure, required, np.array([float(cost)]), value)["work"].item()
        return self._curve(departure, required, value)[position]

    def final_soc(self, departure: int, required: int, cost: float, value: float | None = None) -> int:
        """The charge at the departure of this report."""
        return self._replay(departure, required, np.array([float(cost)]), value)["final_soc"].item()

    def least_work(self, departure: int, required: int) -> float:
        """W0: the least work that reaches this charge by this departure."""
        return float(least_work(self.car, self.car.soc, required, departure - self.car.arrival))

    def rent(self, departure: int, required: int, cost: float, value: float | None = None) -> float:
        """The grid's step times the sum, over its higher costs, of the work above the least."""
        higher = self._curve(departure, required, value)[self._what_if.costs.position(cost) + 1 :]
        return self._what_if.costs.step * (sum(higher) - len(higher) * self.least_work(departure, required))

    def others(self) -> float:
        """The day's trade, less the other cars' reported costs of work and, with `values`, of shortfalls."""
        day, place = self._whole_day()
        return day.with_car[place]

    def others_without_car(self) -> float:
        """`others`, on the same day without this car."""
        day, place = self._whole_day()
        return day.without_car[place]

    def _whole_day(self) -> tuple[_WholeDay, int]:
        if not self._day:
            raise ValueError("the day is not over when a car leaves; define pay_after_day in place of pay")
        return self._day

    def _curve(self, departure: int, required: int, value: float | None) -> list[float]:
        key = (departure, required, value)
        if key not in self._curves:
            self._curves[key] = self._replay(departure, required, self._what_if.costs.points, value)["work"].tolist()
        return self._curves[key]

    def _replay(self, departure: int, required: int, costs: Floats, value: float | None) -> Records:
        car = self.car
        left = self._left
        if departure not in range(car.arrival + 1, left + 1):
            raise ValueError(f"the departure {departure} is not in the stay seen, {car.arrival + 1} to {left}")
        if required not in range(car.soc, car.most_charge(departure) + 1):
            raise ValueError(f"the charge {required} is not valid; use {car.soc} to {car.most_charge(departure)}")
        told = self._value if value is None else value
        queries = self._what_if.ask(
            self._number, np.array([departure]), np.array([required]), 0, len(costs), values=told
        )
        queries["start"] = car.arrival
        queries["soc"] = car.soc
        return self._what_if.outcomes(queries, costs)[0]


class PaymentRule(Part):
    """Pays each driver. Define `pay` to do so on departure, or `pay_after_day` to do so after the day's last slot."""

    family: ClassVar[str] = "payment rule"
    default_kind: ClassVar[str] = "paper"

    # True for a rule that has cars scheduled at a drawn cost, by `draw_cost` and with the chances in `lottery`.
    draws_costs: ClassVar[bool] = False
    # False for a rule that asks no what-if. It is not inherited.
    replays: ClassVar[bool] = True
    # True for a rule that waits for the day's end, as one with `pay_after_day` does.
    pays_after_day: ClassVar[bool] = False
    # False for a rule that must see all of a car's stays together.
    pays_each_stay: ClassVar[bool] = True
    # False for a built-in rule that ignores the reported value. A user's class is always taken to read it.
    reads_values: ClassVar[bool] = True

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        cls.replays = vars(cls).get("replays", True)
        if not cls.built_in():
            cls.reads_values = True
        if cls._is_users("pay_after_day"):
            cls.pays_after_day = True
        if cls.pays_after_day or cls._is_users("pay_all"):
            cls.pays_each_stay = False
        if cls.draws_costs and cls._is_users("draw_cost") and not cls._is_users("lottery"):
            raise InputError(f"{cls.__name__}: it draws costs in its own way, so give their chances in `lottery`")

    @classmethod
    def _is_users(cls, method: str) -> bool:
        author = next(base for base in cls.__mro__ if method in vars(base))
        return not (issubclass(author, Part) and author.built_in())

    @property
    def pays_in_proportion(self) -> bool:
        """Whether a lone car's payment is linear in its work and trade, so that their means give its mean.

        A class says so with `_linear`, which is not inherited.
        """
        return bool(vars(type(self)).get("_linear"))

    def pay(self, visit: Visit, what_if: CarWhatIf) -> Payment | float:
        """What the driver gets for one stay."""
        raise NotImplementedError("define pay() or pay_after_day()")

    def pay_after_day(self, visit: Visit, what_if: CarWhatIf) -> Payment | float:
        """What the driver gets for all the car's stays, which `visit` holds as one."""
        raise NotImplementedError("define pay() or pay_after_day()")

    def pay_all(self, visits: Records, what_if: Answers) -> Payment:
        """Payments for many visits, real or imagined. `compensation` is always an array."""
        parts = np.zeros((len(visits), len(Payment._fields)))
        day = None
        places: Any = range(len(visits))
        if self.pays_after_day:
            day = _WholeDay(what_if, visits)
            places = np.flatnonzero(visits["came_back"] == 0)
            visits = whole_visits(visits)
        views: dict[tuple[Any, ...], CarWhatIf] = {}
        rows: list[Any] = list(map(_Row._make, visits.tolist()))
        for place, row in enumerate(rows):
            stay = (row.car, row.arrival, row.soc, row.left, row.value)
            if stay not in views:
                views[stay] = CarWhatIf(what_if, *stay)
            view = views[stay]
            visit = Visit(
                car=view.car,
                report=Report(row.departure, row.promised, view.costs[row.bid], row.value),
                left=row.left,
                final_soc=row.final_soc,
                work=row.work,
                least_work=row.least_work,
                own_trade=row.own_trade,
                scheduled_cost=view.costs[row.scheduled],
                requested=min(max(row.requested, row.soc), view.car.most_charge(row.departure)),
                offer=what_if.offers[row.offer],
            )
            view._day = (day, place) if day else None
            parts[places[place]] = self._checked_payment(visit, view, what_if.day)
        return Payment(*parts.T)

    def draw_cost(self, bid: int, size: int, rng: np.random.Generator) -> int:
        """The grid position at which a car with this bid is scheduled."""
        return bid

    def lottery(self, size: int) -> Floats:
        """[position of the reported cost, position of the scheduled cost]"""
        return np.eye(size)

    def _checked_payment(self, visit: Visit, view: CarWhatIf, day: int) -> Payment:
        try:
            given = self.pay_after_day(visit, view) if view._day else self.pay(visit, view)
        except Exception as error:
            raise fault(self, f"it raised {explain(error)}", day, visit.left, visit.car.number) from error
        payment = given if isinstance(given, Payment) else Payment(given)
        if not all(isinstance(part, Real) and math.isfinite(part) for part in payment):
            problem = f"it returned {given!r}; return a finite number or a Payment"
            raise fault(self, problem, day, visit.left, visit.car.number)
        return payment


class BatchRule(PaymentRule):
    """A rule written for arrays of visits, in `pay_all`."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        if cls._is_users("pay") or cls._is_users("pay_after_day"):
            raise InputError(
                f"{cls.__name__}: a built-in payment rule would never ask its `pay` or `pay_after_day`. Derive it "
                "from v2g_abm.PaymentRule"
            )


def extra_work(visits: Records) -> Floats:
    """The work done, less the least that would have given the driver the same service."""
    return visits["work"] - visits["least_work"]


def stayed(visits: Records) -> Any:
    """Whether each car stayed until its reported departure."""
    return visits["left"] >= visits["departure"]


def compensation(visits: Records, what_if: Answers) -> Floats:
    """The reported cost of the extra work, or the lowest cost for a driver who left before the reported time."""
    points = what_if.costs.points
    return np.where(stayed(visits), points[visits["bid"]], points[0]) * extra_work(visits)


def by_car(visits: Records, amounts: Any) -> Any:
    """Sums amounts, whose last axis goes by visit, over each car's stays."""
    return np.add.reduceat(amounts, np.flatnonzero(visits["came_back"] == 0), axis=-1) if len(visits) else amounts


def whole_visits(visits: Records) -> Records:
    """Each car's stays as one visit, from first plugging in to last unplugging, with the last report."""
    firsts = np.flatnonzero(visits["came_back"] == 0)
    if len(firsts) == len(visits):
        return visits
    whole = visits[np.append(firsts[1:], len(visits)) - 1]
    whole["arrival"] = visits["arrival"][firsts]
    whole["soc"] = visits["soc"][firsts]
    for field in ("work", "least_work", "own_trade", "billed", "parked"):
        whole[field] = by_car(visits, visits[field])
    return whole
