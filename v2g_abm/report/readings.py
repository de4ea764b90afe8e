"""What the data files were read as, told once however many points read them."""

from v2g_abm.report.render.table import Cell, Table
from v2g_abm.report.wording import only_if
from v2g_abm.runs.store.manifest import Manifest

MOST_VALUES = 4


def reading_tables(manifest: Manifest) -> list[Table]:
    """A table of facts for each file, and for the days made from them."""
    return [
        Table(title, [], [[Cell(fact), Cell(value)] for fact, value in facts.items()], label_columns=2)
        for title, facts in _merged(manifest)
    ]


def named_currency(manifest: Manifest) -> str:
    """The currency that all price files name, or nothing."""
    named = {facts.get("currency", "") for _, facts in manifest.readings if "price column" in facts}
    return named.pop() if len(named) == 1 and named != {"not named"} else ""


def what_was_used(manifest: Manifest) -> Table | None:
    """How much of the files was simulated, and what was dropped, cut or capped."""
    rows = [
        [Cell(fact if "file" not in facts else f"{title.lower()}, {fact}"), Cell(value)]
        for title, facts in _merged(manifest)
        for fact, value in facts.items()
        if "file" not in facts or fact.startswith("dropped") or (fact == "gaps" and value != "0")
    ]
    days = manifest.config.get("days")
    note = only_if(days, f"These counts are for the whole files. The config asks for at most {days} of their days.")
    return Table("What was used of the data", [], rows, label_columns=2, note=note) if rows else None


def _merged(manifest: Manifest) -> list[tuple[str, dict[str, str]]]:
    alike: dict[tuple[str, str | None], list[dict[str, str]]] = {}
    for title, facts in manifest.readings:
        alike.setdefault((title, facts.get("file")), []).append(facts)
    return [
        (title, {fact: _values(fact, readings) for facts in readings for fact in facts})
        for (title, _), readings in alike.items()
    ]


def _values(fact: str, readings: list[dict[str, str]]) -> str:
    values = list(dict.fromkeys(facts[fact] for facts in readings if fact in facts))
    if len(values) == 1:
        return values[0] + ("" if all(fact in facts for facts in readings) else " (in some settings)")
    others = [f"{len(values) - MOST_VALUES:,} other values"] if len(values) > MOST_VALUES else []
    return "\nor ".join([*values[:MOST_VALUES], *others]) + " (by setting)"
