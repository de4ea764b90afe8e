"""The words in which a report speaks of a config's keys and kinds."""

import re
from typing import NamedTuple

from v2g_abm.report.wording import quoted


class Term(NamedTuple):
    """A key in words."""

    noun: str
    # One of its values in a sentence. By default, "a sell ratio of 0.5".
    clause: str = ""
    unit: str = ""


TERMS = {
    "variant": Term("variant"),
    "group": Term("drivers"),
    "check": Term("lie"),
    "day": Term("day"),
    "seed": Term("seed", "seed {}"),
    "days": Term("number of days", "{} days"),
    "slots": Term("length of a day", "days of {}", "slots"),
    "slot_minutes": Term("length of a slot", "slots of {}", "minutes"),
    "unit_kwh": Term("energy step", unit="kWh"),
    "shortfall_cost": Term("shortfall cost"),
    "values": Term("private values"),
    "values.min": Term("lowest value"),
    "values.max": Term("highest value"),
    "values.step": Term("value step"),
    "costs.min": Term("lowest cost"),
    "costs.max": Term("highest cost"),
    "costs.step": Term("cost step"),
    "mechanism.scheduler": Term("scheduler"),
    "mechanism.payment": Term("payment rule"),
    "cars.per_day": Term("number of cars a day", "{} cars a day"),
    "cars.count": Term("number of commuters", "{} commuters"),
    "cars.max_stay": Term("longest stay", unit="slots"),
    "cars.departure_noise": Term("departure noise", unit="slots"),
    "cars.wear": Term("wear", "wear of {}"),
    "cars.wear_per_kwh": Term("wear", "wear of {}", "per kWh"),
    "cars.battery_kwh": Term("battery size", unit="kWh"),
    "cars.charger_kw": Term("charger power", unit="kW"),
    "cars.charge_efficiency": Term("charging efficiency"),
    "cars.discharge_efficiency": Term("discharging efficiency"),
    "cars.no_discharge_share": Term("charge-only share"),
    "prices.persistence": Term("price persistence"),
    "prices.sell_ratio": Term("sell ratio"),
    "prices.import_fee_per_kwh": Term("import fee", unit="per kWh"),
    "site.import_kw": Term("import limit", unit="kW"),
    "site.export_kw": Term("export limit", unit="kW"),
    "site.bays": Term("number of bays", "{} bays"),
    "site.demand_charge_per_kw": Term("demand charge", unit="per kW"),
    "site.demand_charge_scale": Term("scale of the demand charges"),
    "tariff.per_kwh": Term("energy fee", unit="per kWh"),
    "tariff.per_hour": Term("parking fee", unit="per hour"),
}
# The kinds whose names in a config are no words.
KINDS = {
    "mechanism.payment": {
        "none": "the zero-payment rule",
        "pay_as_bid": "pay-as-bid",
        "paper": "the paper's rule",
        "pass_through": "pass-through pricing",
        "vcg": "the VCG rule",
    },
    "mechanism.scheduler": {
        "immediate": "charging at once",
        "no_v2g": "smart charging",
        "edf": "earliest deadline first",
        "least_laxity": "least laxity first",
        "price_taking": "price taking",
        "peak_shaving": "peak shaving",
        "optimum": "the optimum",
    },
}
NOT_ONLINE = " (not online)"


def term_of(key: str) -> Term:
    """Any key in words. One without words of its own is spelled out, as "the scheduler's cost cap"."""
    key = key.removesuffix(".kind")
    if key in TERMS:
        return TERMS[key]
    if group := re.fullmatch(r"drivers\.(.+?)\.behaviour(?:\.(.+))?", key):
        name = _spelled_out(group[2] or "behaviour")
        article = "an" if name[0] in "aeiou" else "a"
        return Term(f"{name} of {quoted(group[1])}", f"{article} {name} of {{}} for {quoted(group[1])}")
    owner, _, name = key.rpartition(".")
    if not owner:
        return Term(_spelled_out(name))
    owner = TERMS[owner].noun if owner in TERMS else _spelled_out(owner)
    whose = f"{owner}'" if owner.endswith("s") else f"{owner}'s"
    noun = f"{whose} {_spelled_out(name)}"
    return Term(noun, f"the {noun} at {{}}")


def _spelled_out(key: str) -> str:
    words = re.sub(r"[._]", " ", key)
    return re.sub(r"\bkw(h?)\b", r"kW\1", words)


def kind_in_words(key: str, name: str) -> str:
    """A scheduler or a payment rule in a sentence, such as "smart charging" or "the envelope rule"."""
    name = name.removesuffix(NOT_ONLINE)
    noun = "rule" if key == "mechanism.payment" else "scheduler"
    if name in KINDS[key]:
        return KINDS[key][name]
    return f"the {name} {noun}" if re.fullmatch("[a-z]+", name) else f"the {noun} {quoted(name)}"


def with_config_name(key: str, name: str) -> str:
    """A kind in words, with its name in the config beside them if that differs: "smart charging (no_v2g)"."""
    name = name.removesuffix(NOT_ONLINE)
    words = kind_in_words(key, name)
    return words if name not in KINDS[key] or name in words.split() else f"{words} ({name})"
