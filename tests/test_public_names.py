"""Everything that release 1.0.0 offers is still there. Never take a name out of fixtures/public_names.yaml."""

import inspect
from pathlib import Path
from typing import get_args

import yaml
from pydantic import BaseModel

import v2g_abm
from v2g_abm import cli
from v2g_abm.base.parts import Part
from v2g_abm.examples import EXAMPLES

RELEASED = Path(__file__).parent / "fixtures" / "public_names.yaml"
SMALL = {"days": 2, "slots": 6, "cars": {"per_day": 5}}
LIARS = {"drivers": {"liars": {"share": 0.5, "behaviour": "random"}}}


def arguments(function):
    """Each argument's name, and its place if it may be given by place."""
    for place, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        yield name
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}@{place}"


def python_names():
    yield "v2g_abm", v2g_abm.__all__
    functions = ("run", "sweep", "audit", "load", "read_sessions", "read_prices", "check_scheduler")
    for name in (*functions, "CarPark", "Payment", "Report"):
        yield f"{name}()", arguments(getattr(v2g_abm, name))
    yield "CarPark.set_price()", arguments(v2g_abm.CarPark.set_price)
    for name in ("Config", "Scheduler", "PaymentRule", "Behaviour"):
        yield name, dir(getattr(v2g_abm, name))


def plug_in_names():
    """What a user's parts are handed during a day."""
    seen = {}

    class Policy:
        def act(self, slot, price, parked):
            seen.update({"price": price, "car": parked[0]} if parked else {})
            return [car.min_action for car in parked]

    class Watching(v2g_abm.Scheduler):
        def start(self, context):
            seen.update(context=context, forecast=context.forecast, limits=context.limits)
            return Policy()

    class Paying(v2g_abm.PaymentRule):
        def pay(self, visit, what_if):
            seen.update(visit=visit, what_if=what_if)
            return 0.0

    class Reporting(v2g_abm.Behaviour):
        def report(self, car, true_type, view, rng):
            seen.update(view=view, true_type=true_type, arriving_car=car)
            return v2g_abm.Report(true_type.departure, true_type.required, true_type.cost)

    parts = {
        "mechanism": {"scheduler": Watching, "payment": Paying},
        "drivers": {"all": {"share": 1, "behaviour": Reporting}},
    }
    park = v2g_abm.CarPark(SMALL | parts | {"site": {"import_kw": 30}, "shortfall_cost": 5}, collect=True)
    while park.running:
        park.step()
    for name, handed in (seen | {"CarPark": park, "EV": park.evs[0]}).items():
        yield name, dir(handed)


def commands():
    for name in ("run", "sweep", "audit", "serve", "report", "check", "init"):
        taken = cli.app[name].assemble_argument_collection()
        yield f"v2g-abm {name}", [flag for argument in taken for flag in argument.names if flag != "*"]


def config_keys(block=v2g_abm.Config, path="config"):
    if issubclass(block, Part) and "kind" not in vars(block):
        for name, kind in block.kinds.items():
            if kind.built_in():
                yield from config_keys(kind, f"{path}({name})")
        return
    yield path, ["kind"] * issubclass(block, Part) + list(block.model_fields)
    for name, field in block.model_fields.items():
        for inner in blocks_in(field.annotation):
            yield from config_keys(inner, f"{path}.{name}")


def blocks_in(annotation):
    if inspect.isclass(annotation) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [block for argument in get_args(annotation) for block in blocks_in(argument)]


def columns():
    files = {
        "cars": {"kind": "log", "file": EXAMPLES / "data" / "made_up_sessions.csv"},
        "prices": {"kind": "series", "file": EXAMPLES / "data" / "made_up_prices.csv"},
    }
    ran = v2g_abm.run({"days": 2} | files | LIARS, workers=1)
    yield "Results", dir(ran)
    for table in ("days", "cars", "slots", "trajectories", "groups", "summary", "group_summary"):
        yield f"run's {table}", getattr(ran, table).columns
    sweep = {"grid": {"mechanism.scheduler": ["no_v2g", "optimum"]}, "baseline": {"mechanism.scheduler": "no_v2g"}}
    swept = v2g_abm.sweep(SMALL | LIARS | {"mechanism": {"payment": "none"}, "sweep": sweep}, workers=1)
    for table in ("days", "summary", "group_summary"):
        yield f"sweep's {table}", getattr(swept, table).columns
    audited = v2g_abm.audit(SMALL | {"audit": {"arrival_cars": 1}}, workers=1)
    for table in ("days", "audit", "summary", "counterexamples"):
        yield f"audit's {table}", getattr(audited, table).columns
    yield "audit's checks", audited.summary.check
    yield "read_sessions", v2g_abm.read_sessions(files["cars"]["file"]).columns


def offered():
    sources = (python_names, plug_in_names, commands, config_keys, columns)
    return {holder: list(names) for source in sources for holder, names in source()}


def test_every_released_name_is_still_offered():
    released, today = yaml.safe_load(RELEASED.read_text("utf-8")), offered()
    lost = [
        f"{holder}: {name}" for holder, names in released.items() for name in names if name not in today.get(holder, ())
    ]
    assert lost == []
