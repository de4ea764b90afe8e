"""Writes a run folder's report, figures and LaTeX tables, from its stored results alone."""

from pathlib import Path

from v2g_abm.commands.results import Results
from v2g_abm.report.audit import tables as audit_tables
from v2g_abm.report.audit.lying_map import mapped_measures, mapped_rows
from v2g_abm.report.audit.sections import add_audit_sections
from v2g_abm.report.figures.style import paper_style
from v2g_abm.report.outcomes import tables as outcome_tables
from v2g_abm.report.outcomes.sections import add_outcome_sections
from v2g_abm.report.overview import all_findings
from v2g_abm.report.readings import reading_tables, what_was_used
from v2g_abm.report.render.latex import as_latex
from v2g_abm.report.render.page import FIGURES, Page, Words
from v2g_abm.report.render.table import Cell, Table
from v2g_abm.report.render.templating import render
from v2g_abm.report.sample_sections import add_lying_map
from v2g_abm.report.sample_tables import indices_table, titled_indices
from v2g_abm.report.view import View
from v2g_abm.report.wording import listed
from v2g_abm.runs.store.folder import CONFIG, claim
from v2g_abm.runs.store.table_files import write_text


def write_report(results: Results, folder: Path) -> None:
    """Writes the report, its figures and its LaTeX tables. The page goes last, so a folder with one has all."""
    view = View(results)
    page = Page(folder)
    with paper_style():
        for add in (add_lying_map, add_audit_sections) if view.is_audit else (add_outcome_sections,):
            add(view, page)
    _add_data(view, page)
    _add_reproduction(view, page)
    for name, table in _summaries(view).items():
        write_text(claim(folder, f"{name}.tex"), as_latex(table))
    html = render(
        "report.html",
        manifest=view.manifest,
        scope=view.scope,
        findings=all_findings(view),
        sections=page.sections,
        figures=FIGURES,
    )
    write_text(folder / "report.html", html)


def _summaries(view: View) -> dict[str, Table]:
    if view.is_audit:
        tables = {"summary": audit_tables.hindsight_numbers(view)}
        indices = titled_indices(view, rows, mapped_measures(view)) if len(rows := mapped_rows(view)) else []
    else:
        tables = {"summary": outcome_tables.outcomes(view), "group_summary": outcome_tables.groups(view)}
        indices = titled_indices(view, view.summary, view.outcomes)
    return tables | ({"sensitivity": indices_table(view, indices)} if indices else {})


def _add_data(view: View, page: Page) -> None:
    if not view.manifest.readings:
        return
    page.section("The data")
    if used := what_was_used(view.manifest):
        page.table(used)
    with page.folded("What each file was read as"):
        for table in reading_tables(view.manifest):
            page.table(table, folded=False)


def _add_reproduction(view: View, page: Page) -> None:
    manifest = view.manifest
    config = page.folder / CONFIG
    page.section("How to reproduce this")
    page.say("The first command gives the same tables again. The second redraws this page.")
    flags = ["--exhaustive"] * manifest.exhaustive + ["--repair"] * ("repairs" in manifest.tables)
    again = Path("runs", manifest.name, "again")
    page.command(manifest.command, config, *flags, "--out", again)
    page.command("report", page.folder)
    files = [table.file for table in manifest.tables.values() if "/" not in table.file]
    page.say(
        f"The folder has the unrounded tables ({listed(files, len(files))}), the summaries as LaTeX, and every figure "
        "as PNG and PDF. Those tables count energy in units, not kWh."
    )
    if config.is_file():
        with page.folded(CONFIG):
            page.add(Words("code", config.read_text(encoding="utf-8-sig")))
    facts = manifest.versions | {f"SHA-256 of {file}": digest for file, digest in manifest.hashes.items()}
    rows = [[Cell(name), Cell(value)] for name, value in facts.items()]
    page.table(Table("Versions and files", [], rows, label_columns=2), folded=True)
