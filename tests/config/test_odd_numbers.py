"""Every numeric key of the schema, at absurd values: each is refused in plain words, or gives finite accounts."""

import re
import warnings
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel

import v2g_abm
from v2g_abm import Behaviour, Config, DataWarning, InputError, PaymentRule, Scheduler
from v2g_abm.examples import EXAMPLES

ODD = (1e30, -1e30, 1e308, 1e-30, 1e-320, int("1234567890" * 4), 2**63 - 1)
GARBLED = re.compile(r"\b(inf|nan)\b|[\d,]{28}(?![\d'])|pars(e|ing)|convert|Overflow", re.IGNORECASE)
CAR = {"arrival": 0, "departure": 3, "soc": 1, "soc_max": 3, "required": 2, "cost": 2, "report": {"departure": 2}}
SMALL = {"days": 1, "slots": 4, "cars": {"per_day": 6}}
FILES = {
    "days": 1,
    "cars": {"kind": "log", "file": EXAMPLES / "data" / "made_up_sessions.csv"},
    "prices": {"kind": "series", "file": EXAMPLES / "data" / "made_up_prices.csv"},
}
COMMUTERS = SMALL | {"cars": {"kind": "commuters", "count": 6}}
LIMITED = SMALL | {"shortfall_cost": 5, "site": {"import_kw": 3}}


def part(kind):
    required = {
        "threshold": {"low": 0.15, "high": 1.2},
        "peak_shaving": {"target_kw": 6},
        "mixed": {"menu": [{}], "chances": [[0.5, 0.5]]},
    }
    return {"kind": kind, **required.get(kind, {})}


def built_in(family):
    return [name for name, kind in family.kinds.items() if kind.built_in() and kind.model_fields.keys() - {"of"}]


# Each setting, and how the keys that are tried in it begin.
SETTINGS = {
    "defaults": (SMALL, ""),
    "limit": (LIMITED, ("site", "shortfall_cost", "cars.charge_efficiency", "cars.discharge_efficiency")),
    "commuters": (COMMUTERS, "cars.count"),
    "list": (SMALL | {"cars": {"kind": "list", "items": [CAR]}}, "cars.items"),
    "files": (FILES, ("unit_kwh", "slot_minutes", "cars", "prices")),
    **{
        kind: (SMALL | {"mechanism": {"payment": "none", key: part(kind)}}, f"mechanism.{key}")
        for key, family in (("scheduler", Scheduler), ("payment", PaymentRule))
        for kind in built_in(family)
    },
    **{
        kind: (COMMUTERS | {"drivers": {"all": {"share": 1, "behaviour": part(kind)}}}, "drivers")
        for kind in built_in(Behaviour)
        if kind != "stated"
    },
}


def is_numeric(annotation):
    return annotation in (int, float) or any(map(is_numeric, get_args(annotation)))


def numeric_keys(block, prefix=""):
    """Each key, and its length if it takes a list."""
    for name, field in type(block).model_fields.items():
        value = getattr(block, name)
        if isinstance(value, BaseModel):
            yield from numeric_keys(value, f"{prefix}{name}.")
        elif is_numeric(field.annotation):
            yield prefix + name, len(value) if isinstance(value, tuple) else None
        elif isinstance(value, dict | tuple):
            for place, item in list(value.items() if isinstance(value, dict) else enumerate(value))[:1]:
                if isinstance(item, BaseModel):
                    yield from numeric_keys(item, f"{prefix}{name}.{place}.")


def complaint(config, key, value):
    try:
        changed = config.updated({key: value})
        days = (v2g_abm.audit if key.startswith("audit") else v2g_abm.sweep)(changed, workers=1).days
    except InputError as error:
        return str(error) if GARBLED.search(str(error).replace(".inf", "")) else None
    except Exception as error:
        return repr(error)
    return None if np.isfinite(days.select_dtypes("number")).all(axis=None) else "the accounts are not finite"


@pytest.mark.parametrize("name", SETTINGS)
def test_absurd_numbers_are_refused_plainly_or_give_finite_accounts(name):
    keys, prefixes = SETTINGS[name]
    config = Config(**keys)
    tried = {key: length for key, length in numeric_keys(config) if key.startswith(prefixes)}
    if "drivers.all.behaviour.menu.0.departure" in tried:
        config = config.updated({"drivers.all.behaviour.menu": [{}], "shortfall_cost": 5})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        found = {
            (key, odd): complaint(config, key, odd if length is None else [odd] * length)
            for key, length in tried.items()
            for odd in ODD
        }
    assert tried
    assert [f"{key} = {odd}: {text}" for (key, odd), text in found.items() if text] == []


@pytest.mark.parametrize("forecast", ["known", "markov"])
def test_an_absurd_price_in_a_file_is_refused(tmp_path, forecast):
    text = FILES["prices"]["file"].read_text("utf-8")
    (file := tmp_path / "prices.csv").write_text(re.sub(r"(?m)^(2024-06-03 09:00.*),.*", r"\1,1e308", text), "utf-8")
    with warnings.catch_warnings(), pytest.raises(InputError, match="too much to compute with"):
        warnings.simplefilter("ignore", DataWarning)
        v2g_abm.sweep(FILES | {"prices": {"kind": "series", "file": file, "forecast": forecast}}, workers=1)
