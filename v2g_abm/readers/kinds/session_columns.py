"""Which columns of a session log hold what."""

import re
from dataclasses import dataclass

from v2g_abm.base.errors import InputError
from v2g_abm.readers import words
from v2g_abm.readers.cells import Kind
from v2g_abm.readers.reading import listed, quoted
from v2g_abm.readers.settings import SessionFile
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.times.time_columns import (
    Moment,
    best_fits,
    chosen_columns,
    is_in_a_list,
    missing_column,
    missing_times,
    only_fit,
    only_time,
)
from v2g_abm.readers.times.time_forms import join_date_parts, range_sides, rewrite_times

_NOT_ACTUAL = rf"{words.STATED}|modif|updat"
_SURELY_NO_ENERGY = rf"{words.PRICE}|{words.MONEY}|{words.OTHER_QUANTITY}|{words.STAY[2]}|\b(id|k ?w|soc)\b"
_SURELY_NO_STAY = rf"{words.ENERGY[1]}|{words.NOT_STAY}|{words.PRICE}|\b(id|k ?w|soc)\b"
_ANY_END = "|".join((*words.ARRIVAL, *words.DEPARTURE))


@dataclass(frozen=True)
class SessionColumns:
    """The names of the columns that give each part of a session."""

    arrival: Moment
    departure: Moment
    duration: str | None
    # One column, or a meter's first and last readings.
    energy: tuple[str, ...]
    stated_departure: Moment
    stated_duration: str | None
    stated_energy: str | None
    claimed: str | None


def find_session_columns(table: FileTable, spec: SessionFile) -> SessionColumns:
    """The columns that the user chose, and for the other parts those whose names and contents fit."""
    arrival = chosen_columns(table, spec.arrival_column, "arrival_column")
    departure = chosen_columns(table, spec.departure_column, "departure_column")
    stated = chosen_columns(table, spec.stated_departure_column, "stated_departure_column")
    duration = next(iter(chosen_columns(table, spec.duration_column, "duration_column")), None)
    if departure and duration:
        raise InputError("give `departure_column` or `duration_column`, not both.")
    join_date_parts(table)
    rewrite_times(table, spec.decimal, arrival + departure + stated)
    taken = {*arrival, *departure, *stated, duration}
    times = [name for name in table.of_kind(Kind.STAMP, Kind.DATE, Kind.CLOCK) if name not in taken]
    actual = [name for name in times if not words.says(name, _NOT_ACTUAL)]

    arrival = _completed(table, arrival, 0, actual, words.ARRIVAL, "arrival")
    if not duration:
        rest = [name for name in actual if name not in arrival]
        departure = _completed(table, departure, 1, rest, words.DEPARTURE, "departure")
    if not departure and not duration:
        duration = _duration(table, arrival)
    if not arrival:
        arrival, departure = _unnamed_times(table, actual, departure, duration)
    if not departure and not duration:
        problem = "no column gives the date and time of departure, or the length of the stay"
        others = table.of_kind(Kind.STAMP, Kind.CLOCK, Kind.DURATION, Kind.NUMBER)
        others = [name for name in others if name not in arrival and not words.says(name, _SURELY_NO_STAY)]
        raise missing_column(table, problem, "`departure_column` or `duration_column`", others)
    if departure and table.kind(departure[0]) is Kind.CLOCK:
        departure = (arrival[0], departure[0])

    stated = stated or _first_statement(
        table, best_fits(times, [rf"(?=.*({words.STATED}))(?=.*({words.DEPARTURE[0]}|{words.END}))"]), "departure"
    )
    if stated and table.kind(stated[0]) is Kind.CLOCK:
        stated = (arrival[0], stated[0])
    spans = best_fits(table.of_kind(Kind.NUMBER, Kind.CLOCK, Kind.DURATION), [words.STATED_STAY])
    asked = best_fits(table.of_kind(Kind.NUMBER), [rf"(?=.*({words.STATED}))(?=.*({words.ENERGY[1]}))"], words.MONEY)
    stated_energy = chosen_columns(table, spec.stated_energy_column, "stated_energy_column")
    claimed = chosen_columns(table, spec.claimed_column, "claimed_column") or best_fits(table.names, [words.CLAIMED])
    return SessionColumns(
        arrival,
        departure,
        duration,
        chosen_columns(table, spec.energy_column, "energy_column") or _energy(table),
        stated,
        None if stated else next(iter(_first_statement(table, spans, "departure")), None),
        next(iter(stated_energy or _first_statement(table, asked, "energy")), None),
        next(iter(claimed), None),
    )


def _completed(
    table: FileTable, chosen: Moment, side: int, names: list[str], patterns: tuple[str, ...], what: str
) -> Moment:
    """The user's choice, or else the best fit, with its date or its time of day if those are in another column."""
    if len(chosen) == 2:
        return chosen
    if chosen and table.kind(chosen[0]) is Kind.RANGE:
        chosen = (range_sides(chosen[0])[side],)
    key = f"{what}_column"
    # "Connection time" is as often the length of the stay as its start.
    names = [name for name in names if table.kind(name) is not Kind.CLOCK or not _is_a_length(table, name)]
    fits = list(chosen) or best_fits(names, patterns)

    def one(kind: Kind, among: list[str]) -> str | None:
        return only_time(table, [name for name in among if table.kind(name) is kind], f"the {what}", key)

    if stamp := one(Kind.STAMP, fits):
        return (stamp,)
    if not fits:
        return ()
    dates, clocks = ([name for name in names if table.kind(name) is kind] for kind in (Kind.DATE, Kind.CLOCK))
    date = one(Kind.DATE, fits) or one(Kind.DATE, best_fits(dates, patterns))
    clock = one(Kind.CLOCK, fits) or one(Kind.CLOCK, best_fits(clocks, patterns))
    if clock and not date and what == "departure":
        return (clock,)
    if clock and not date:
        dated = [name for name in names if table.kind(name) is not Kind.CLOCK and not words.says(name, _ANY_END)]
        date = only_fit(table, dated, "the date of arrival", key)
    if date and not clock:
        # In "Start, Time, End, Time", each time belongs to the date before it.
        following = table.names[table.names.index(date) + 1 :][:1]
        clock = next((name for name in following if name in clocks and not words.says(name, _ANY_END)), None)
    if date and clock:
        return date, clock
    if date and any(":" in cell for cell in table.sample(date)) and len(table.cells) < 3:
        return (date,)
    raise InputError(
        f"the {what} needs a date and a time of day, and column {quoted(fits[0])} has "
        f"{listed(table.sample(fits[0])[:2]) or 'no values'}. Set `{key}` to a column, or to [date, time]."
    )


def _is_a_length(table: FileTable, name: str) -> bool:
    has_stamps = any(words.says(other, words.START) for other in table.names if other != name)
    says_length = words.says(name, words.STAY[0]) or words.says(name, words.STAY[2])
    return has_stamps and says_length and not words.says(name, rf"{words.START}|{words.END}|{words.DEPARTURE[0]}")


def _duration(table: FileTable, arrival: Moment) -> str | None:
    names = [name for name in table.of_kind(Kind.NUMBER, Kind.CLOCK, Kind.DURATION) if name not in arrival]
    fits = best_fits(names, words.STAY, words.NOT_STAY)
    name = only_fit(table, fits, "the length of the stay", "duration_column")
    if name and words.says(name, words.CHARGING) and not words.says(name, words.STAY[0]):
        table.findings.warn(
            f"stays were taken from column {quoted(name)}. If that is the time spent charging, cars stayed longer."
        )
    return name


def _unnamed_times(
    table: FileTable, names: list[str], departure: Moment, duration: str | None
) -> tuple[Moment, Moment]:
    """Where no name helps, a log with just the times that it needs can only mean one thing."""
    free = [name for name in names if name not in departure and name != duration]
    kinds = [table.kind(name) for name in free]
    size = 2 if kinds[:2] == [Kind.DATE, Kind.CLOCK] else 1
    needed = 1 if departure or duration else 2
    if kinds != ([Kind.DATE, Kind.CLOCK] if size == 2 else [Kind.STAMP]) * needed:
        raise missing_times(table, "no column gives the date and time of arrival", "arrival_column")
    return tuple(free[:size]), departure or tuple(free[size:])


def _energy(table: FileTable) -> tuple[str, ...]:
    numbers = table.of_kind(Kind.NUMBER)
    # Where a record's own energy is blank, that of one of its parts is no stand-in.
    if any(not is_in_a_list(name) for name in best_fits(table.names, words.ENERGY, words.NOT_ENERGY)):
        numbers = [name for name in numbers if not is_in_a_list(name)]
    amounts = [name for name in numbers if not _is_a_rate(name)]
    fits = best_fits(amounts, words.ENERGY, words.NOT_ENERGY) or best_fits(numbers, words.ENERGY, words.NOT_ENERGY)
    if name := only_fit(table, fits, "the energy", "energy_column"):
        return (name,)
    meters = best_fits(numbers, [words.METER])
    first = best_fits(meters, [words.START])
    last = best_fits(meters, [words.END])
    if len(first) == len(last) == 1:
        return first[0], last[0]
    if len(numbers) == 1 and words.says(numbers[0], words.UNNAMED):
        return (numbers[0],)
    unexplained = [name for name in numbers if not words.says(name, _SURELY_NO_ENERGY)]
    raise missing_column(table, "no column of numbers gives the energy", "`energy_column`", unexplained)


def _is_a_rate(name: str) -> bool:
    """As "km/kWh" and "kWh/100 km" are, though "Energy/kWh" is not."""
    per_kwh = re.match(r"(.*)/ ?[km]?wh", name, re.IGNORECASE)
    return not words.says(per_kwh[1], words.ENERGY[1]) if per_kwh else bool(re.search(r"(?i)wh ?/ ?(\d|km|mi)", name))


def _first_statement(table: FileTable, fits: list[str], what: str) -> tuple[str, ...]:
    """Of "inputs/0/kWh" and "inputs/1/kWh", the first."""
    if len({re.sub(r"\d+", "", name) for name in fits}) > 1:
        table.findings.warn(
            f"several columns could be the stated {what}, so none was read. "
            f"To use one, set `stated_{what}_column` to one of {listed(fits)}."
        )
        return ()
    return tuple(sorted(fits, key=lambda name: [int(number) for number in re.findall(r"\d+", name)])[:1])
