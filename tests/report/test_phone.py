"""Reports in a browser as narrow as a phone."""

import shutil
from pathlib import Path

import pytest

from v2g_abm.api import draw_report
from v2g_abm.report.page import Page
from v2g_abm.report.render.table import Cell, Table
from v2g_abm.report.render.templating import render

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")

# What lies beyond the screen's edge, and each word that is set on two lines.
FAULTS = """() => {
  const faults = [];
  for (const part of document.querySelectorAll('html, td, th, img, .scroll')) {
    const hidden = part.matches('html, .scroll') && part.scrollWidth > part.clientWidth + 1;
    if (hidden || part.getBoundingClientRect().right > innerWidth) faults.push(`${part.innerText} is out of reach`);
  }
  for (const cell of document.querySelectorAll('th span, td.number span')) {
    for (const word of cell.firstChild?.data?.matchAll(/[\\w,.]+/g) ?? []) {
      const range = document.createRange();
      range.setStart(cell.firstChild, word.index);
      range.setEnd(cell.firstChild, word.index + word[0].length);
      if (range.getClientRects().length > 1) faults.push(`${word[0]} is broken`);
    }
  }
  return faults;
}"""


@pytest.fixture(scope="module")
def phone():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=chromium) as browser:
        yield browser.new_page(viewport={"width": 390, "height": 800})


def test_every_value_is_on_the_screen_beside_its_labels(phone, tmp_path):
    amounts = [Cell("-1,234.5 ± 67.8")] * 5
    header = [Cell("Scheduler"), Cell("Payment rule"), *(Cell(f"Counterexamples {n}", "per day") for n in range(5))]
    wide = Table("Wide", header, [[Cell("coordinated"), Cell(rule), *amounts] for rule in ("paper", "guarded")], 2)
    ways = [Cell(""), Cell("Plain"), Cell("Smart"), Cell("V2G")]
    bill = Table("Bill", ways, [[Cell("Demand charge"), *[Cell("1,128,000")] * 3]], 1)
    page = Page(tmp_path)
    page.section("Tables")
    page.table(wide)
    page.table(bill)
    manifest = {"name": "phone", "command": "sweep", "exhaustive": False, "warnings": []}
    told = {"scope": "", "findings": ["Headline."], "glance": None, "figures": "figures"}
    phone.set_content(render("report.html", manifest=manifest, sections=page.sections, **told))
    assert phone.evaluate(FAULTS) == []
    second_row = phone.locator("table.wide tr", has_text="guarded")
    assert second_row.get_by_text("coordinated").is_visible()
    heading = second_row.locator("td").last.evaluate("cell => getComputedStyle(cell, '::before').content")
    assert heading == '"Counterexamples 4 (per day)"'
    assert phone.get_by_role("columnheader", name="V2G").is_visible()


@pytest.mark.usefixtures("quick_pdfs")
def test_a_whole_report_fits_and_a_tap_enlarges_a_figure(phone, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format_2" / "sweep", tmp_path / "sweep")
    draw_report(folder)
    phone.goto((folder / "report.html").as_uri())
    phone.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true)")
    assert phone.evaluate(FAULTS) == []
    figure = phone.locator("figure img").first
    figure.click()
    assert figure.bounding_box()["width"] > 390
