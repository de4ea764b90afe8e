"""Results as a notebook shows them."""

from v2g_abm.commands.results import Results
from v2g_abm.report.overview import all_findings, main_tables
from v2g_abm.report.render.templating import render
from v2g_abm.report.view import View

MOST_ROWS = 24


def as_html(results: Results) -> str:
    """The findings and the main tables, without the figures, which would take seconds to draw."""
    view = View(results)
    tables = [table.cut_to(MOST_ROWS, "results.summary") for table in main_tables(view) if table.rows]
    return render("notebook.html", findings=all_findings(view), scope=view.scope, tables=tables, results=results)
