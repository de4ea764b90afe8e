"""Day first or month first: decided once for a whole file, from evidence, and otherwise asked for."""

from collections.abc import Callable, Sequence

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.base.wording import counted
from v2g_abm.readers.reading import listed
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.times.instants import DAY
from v2g_abm.readers.times.stamps import Stamps

ORDERS = ("day_first", "month_first")
# Swapping day and month turns consecutive days into dates at least this far apart.
MONTH_LIKE = 20 * DAY
# Counts what is implausible about the file under a date order, and says what that evidence is.
Evidence = tuple[Callable[[str], float], str]


def decide_order(
    table: FileTable, columns: Sequence[Stamps], given: str | None, clues: Sequence[Evidence]
) -> str | None:
    """The order of day and month in all these columns, or None if no date leaves it open."""
    unordered = [stamps for stamps in columns if stamps.unordered.any()]
    if not unordered:
        return None
    proofs = _proofs(table, unordered)
    if given:
        contrary = [cell for order, cell in proofs.items() if order != given]
        if contrary and given != "year_first":
            raise InputError(f"`date_order` is {given}, which doesn't fit {contrary[0]}.")
        order = given
        reason = "as given"
    else:
        _rule_out_year_first(table, unordered[0])
        order, reason = _from_evidence(table, unordered, proofs, clues)
    table.findings.facts["date order"] = f"{order} ({reason})"
    return order


def _proofs(table: FileTable, columns: Sequence[Stamps]) -> dict[str, str]:
    """For each order, a cell that can only be read in it."""
    proofs: dict[str, str] = {}
    for stamps in columns:
        day_first, month_first = (stamps.unordered & ~np.isnat(stamps.dates(order)) for order in ORDERS)
        for order, only in zip(ORDERS, (day_first & ~month_first, month_first & ~day_first), strict=True):
            if only.any():
                proofs.setdefault(order, table.cite(stamps.column, only))
    return proofs


def _from_evidence(
    table: FileTable, columns: Sequence[Stamps], proofs: dict[str, str], clues: Sequence[Evidence]
) -> tuple[str, str]:
    if len(proofs) > 1:
        raise InputError(
            f"it mixes day-first dates ({proofs['day_first']}) with month-first ones ({proofs['month_first']}). "
            "Export it again with one format, at best 2024-01-31: `date_order` can't put this right."
        )
    if proofs:
        return next((order, f"shown by {cell}") for order, cell in proofs.items())
    open_cells = [(stamps, stamps.unordered & (stamps.day != stamps.month)) for stamps in columns]
    open_cells = [(stamps, cells) for stamps, cells in open_cells if cells.any()]
    if not open_cells:
        return ORDERS[0], "either order gives the same dates"
    for count_faults, reason in clues:
        faults = {order: count_faults(order) for order in ORDERS}
        best, worst = sorted(ORDERS, key=faults.__getitem__)
        if faults[worst] > 4 * faults[best]:
            return best, reason
    if all(stamps.dotted for stamps in columns):
        return "day_first", "dates with dots are written that way"
    stamps, cells = open_cells[0]
    raise InputError(
        f"{table.cite(stamps.column, cells)} could have the day or the month first, and nothing in the file settles "
        "it. Set `date_order` to day_first or month_first."
    )


def _rule_out_year_first(table: FileTable, stamps: Stamps) -> None:
    """24-03-15 may be 15 March 2024. The wrong reading spreads a few weeks over decades."""
    short = stamps.unordered & stamps.two_digit_year
    if not short.any():
        return
    readings = {order: stamps.dates(order)[short] for order in (*ORDERS, "year_first")}
    spans = {order: np.ptp(dates) / DAY for order, dates in readings.items() if not np.isnat(dates).any()}
    by_year = 10 * spans.pop("year_first", np.nan)
    otherwise = min(spans.values(), default=np.inf)
    if by_year < otherwise or (by_year == otherwise and not stamps.dotted):
        raise InputError(
            f"{table.cite(stamps.column, short)} could start with the year. "
            f"Set `date_order` to one of {listed(['year_first', *spans])}."
        )


def long_gaps(dates: np.ndarray) -> int:
    """How often the dates, in order, jump by about a month or more."""
    return int((np.diff(np.unique(dates[~np.isnat(dates)])) > MONTH_LIKE).sum())


def needs_unswapping(
    table: FileTable, stamps: Stamps, order: str | None, given: bool | None, odd_stays: tuple[int, int] = (0, 0)
) -> bool:
    """Whether to swap days and months back: as the user says, or else where the file proves it.

    `odd_stays` counts the stays of about a month or more: as written, and with days and months swapped back.
    """
    unswap = _looks_swapped(table, stamps, order, odd_stays) if given is None else given
    if unswap:
        table.findings.facts["dates"] = "day and month swapped back wherever the day is 12 or less"
    return unswap


def _looks_swapped(table: FileTable, stamps: Stamps, order: str | None, odd_stays: tuple[int, int]) -> bool:
    dates = stamps.dates(order)
    swapped = stamps.dates(order, unswap=True)
    changed = (dates != swapped) & ~np.isnat(dates)
    odd, odd_if_swapped = odd_stays
    if not changed.any():
        return False
    breaks_stays = odd > 2 * odd_if_swapped
    scatters = long_gaps(dates) >= 2 * long_gaps(swapped) + 2 and odd_if_swapped <= odd
    if breaks_stays:
        evidence = f"that makes {counted(odd, 'stay')} run over a month, or backwards"
    elif scatters:
        evidence = "that scatters consecutive days over the months"
    else:
        return False
    # A long stay or two may be real. So may a file of the first of each month, but it has no days after the 12th.
    has_later_days = bool((dates - dates.astype("datetime64[M]") >= 12 * DAY).any())
    is_proof = odd > 2 * odd_if_swapped + 2 or (scatters and (breaks_stays or has_later_days))
    cell = table.cite(stamps.column, changed)
    sign = f"days and months look swapped wherever the day is 12 or less: {evidence}. {cell}"
    other = swapped[changed][0].astype("datetime64[D]")
    if is_proof:
        table.findings.warn(
            f"{sign} was read as {other}. If the dates are right as written, set `unswap_dates: false`."
        )
    else:
        table.findings.warn(f"{sign} was read as written. If it is really {other}, set `unswap_dates: true`.")
    return is_proof
