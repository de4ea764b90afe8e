"""Units that a file gives apart from the header: in a column of their own, or in its title."""

import re

from v2g_abm.readers import words
from v2g_abm.readers.cells import Kind
from v2g_abm.readers.table.table import FileTable

# A lone "W" is as often a status as a unit.
_ONLY_A_UNIT = r"(?i)[\[(]?(?:\S{1,5} ?/ ?)?(?:[km]wh?|wh|kvar?h?)(?:/h)?[\])]?"
# "Size (kW): 4" and "Used 900 kWh" give one figure, and say nothing of the table.
_A_FIGURE = r"(?i)\d ?[km]?wh?\b|\b[km]?wh?\W*\d+(?:[.,]\d+)?(?![-/.\d])"
_ANOTHER_SUBJECT = rf"{words.PRICE}|{words.MONEY}|capacit|size|nominal|rated|install|peak|limit"


def units_beside(table: FileTable, name: str, header_has_unit: bool = False) -> list[str]:
    """The distinct cells of the column that gives the unit of the numbers in column `name`, if there is one."""
    others = [other for other in table.of_kind(Kind.NUMBER) if other != name]
    position = table.names.index(name)
    following = table.names[position + 1 : position + 2]

    def gives_it(column: str) -> bool:
        if any(words.plain(column).startswith(f"{words.plain(other)} ") for other in others):
            return False
        if words.says(column, words.UNIT):
            return True
        may_be_its_own = not header_has_unit and (column in following or not others)
        return may_be_its_own and all(re.fullmatch(_ONLY_A_UNIT, cell) for cell in table.sample(column))

    columns = list(filter(gives_it, table.of_kind(Kind.TEXT)))
    # In "Active, Unit, Reactive, Unit", each unit belongs to the column before it.
    if following and following[0] in columns:
        columns = [column for column in columns if column in following or words.says(column, words.CURRENCY)]
    return [cell for column in columns for cell in table.text(column).unique() if cell]


def title_on_amounts(table: FileTable) -> str:
    """The text above the table that may give the unit of its energy or power, such as "All values in kWh"."""
    notes = [note[:1000] for note in table.notes]
    return " ".join(note for note in notes if not re.search(_A_FIGURE, note) and not words.says(note, _ANOTHER_SUBJECT))
