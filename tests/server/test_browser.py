"""The page as a visitor meets it."""

import pytest
import yaml

import v2g_abm

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect

MARKUP = "<img src=x onerror=alert(1)>{{ 6 * 7 }}"
ACCOUNTS = ("trade", "payments", "aggregator_utility", "wear_cost", "welfare", "stranded")

# Text that is cut off, lies outside the window or its card, or lies over other text.
LAYOUT_FAULTS = """() => {
  const texts = [], faults = [];
  for (const root of document.querySelectorAll('.v2g, .v-app-bar, .v-card')) {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
      const node = walker.currentNode, range = document.createRange(), text = node.data.trim();
      range.selectNode(node);
      const frame = (node.parentElement.closest('.bay, td, th, .card') || root).getBoundingClientRect();
      for (const box of text ? range.getClientRects() : []) {
        const outside = box.left < frame.left - 1 || box.right > frame.right + 1 || box.bottom > frame.bottom + 1;
        if (outside || box.right > innerWidth || box.bottom > innerHeight) faults.push(`${text} is clipped`);
        texts.push({ text, box });
      }
    }
  }
  texts.forEach((one, place) => texts.slice(0, place).forEach((other) => {
    const [a, b] = [one.box, other.box];
    const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
    const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
    if (across > 1 && down > 3) faults.push(`${one.text} overlaps ${other.text}`);
  }));
  return faults;
}"""


def press(page, name):
    page.get_by_role("button", name=name).click()


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def expect_played(page, slots):
    expect(page.locator(".v2g-dashboard")).to_have_attribute("data-played", str(slots))


def row(page, label):
    return page.locator("tr", has=page.locator(f"th:text-is('{label}')")).locator("td")


def expect_totals_of_run(page, config, day=0):
    totals = v2g_abm.run(config | {"days": day + 1}, workers=1).days.iloc[day]
    for key in ACCOUNTS:
        text = f"{totals[key]:,.{0 if key == 'stranded' else 2}f}".replace("-", "−")
        expect(page.locator(f"[data-account={key}]")).to_have_text(text)


def test_a_day_played_to_its_end_and_reset_with_new_controls_has_the_totals_of_run(serve, visit):
    page = visit(serve())
    press(page, "Step")
    expect_played(page, 1)
    page.locator(".v-slider").first.click(position={"x": 1, "y": 10})  # the shortest interval of play
    press(page, "▶")
    expect_played(page, 24)
    expect_totals_of_run(page, {})
    expect(page.get_by_role("button", name="Step")).to_be_disabled()

    press(page, "Reset")
    expect_played(page, 0)
    page.get_by_label("Scheduler").select_option("coordinated")
    page.get_by_label("Payment rule").select_option("window")
    page.get_by_label("Kind of liars").select_option("claim to leave 2 h later")
    page.get_by_label("Share of liars").fill("0.5")
    page.get_by_label("Chance that the price stays").fill("0.7")
    for label, text in (("Arrivals a day, on average", "30"), ("Day", "2"), ("Seed", "5")):
        enter(page, label, text)
    press(page, "Reset")
    press(page, "▶")
    expect_played(page, 24)
    config = {
        "seed": 5,
        "cars": {"per_day": 30},
        "prices": {"persistence": 0.7},
        "mechanism": {"scheduler": "coordinated", "payment": "window"},
        "drivers": {"late": {"share": 0.5, "behaviour": {"kind": "shift", "departure": 2}}},
    }
    expect_totals_of_run(page, config, day=2)


def test_two_tabs_are_independent_and_a_bad_value_is_refused_in_words(serve, visit):
    first, second = visit(serve()), visit(serve())
    enter(first, "Seed", "seven")
    expect(first.get_by_role("alert")).to_contain_text("seed: 'seven' is refused; expected a whole number")
    enter(first, "Seed", "7")
    expect(first.get_by_role("alert")).to_have_count(0)
    for played in (1, 2):
        press(first, "Step")
        expect_played(first, played)
    first.locator(".bay[data-car='3']").click()
    expect(first.get_by_label("Driver")).to_have_value("3")

    press(second, "Step")
    expect_played(second, 1)
    expect(second.get_by_label("Seed")).to_have_value("0")
    expect(second.get_by_label("Driver")).not_to_have_value("3")
    expect_played(first, 2)


def test_the_best_lie_pays_under_paper_but_not_envelope_and_the_page_fits_both_screens(serve, visit):
    page = visit(serve())
    press(page, "Find the best lie")
    expect(page.locator(".verdict.pays")).to_contain_text("with hindsight, gains")
    page.get_by_label("Payment rule").select_option("envelope")
    expect(page.locator(".verdict.fails")).to_contain_text("under the payment rule envelope")
    press(page, "Find the best lie")
    expect(page.locator(".verdict")).to_contain_text("No lie pays")
    for width, height in ((1366, 768), (1920, 1080)):
        page.set_viewport_size({"width": width, "height": height})
        page.wait_for_function(f"({LAYOUT_FAULTS})().length === 0")


def test_a_counterexample_opens_on_its_driver_and_names_stay_text(serve, visit, tmp_path):
    (tmp_path / "rules.py").write_text(
        "from typing import ClassVar\n"
        "from v2g_abm.mechanism.schedulers.planning import Independent\n"
        "class Mine(Independent):\n"
        f"    {MARKUP!r}\n"
        f"    kind: ClassVar[str] = {MARKUP!r}\n"
    )
    car = {"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2.0, "wear": 0.02}
    config = {
        "cars": {"kind": "list", "items": [car, car | {"report": {"departure": 1}}]},
        "prices": {"path": [3, 2]},
        "mechanism": {"scheduler": "rules.py:Mine"},
        "drivers": {MARKUP: {"share": 1, "behaviour": "truthful"}},
    }
    file = tmp_path / "{{ 6 * 7 }}&amp;.yaml"
    file.write_text(yaml.safe_dump(config))
    page = visit(serve(file))
    expect(page.get_by_label("Driver")).to_have_value("1")
    expect(row(page, "Driver’s utility")).to_have_text(["0.060", "0.100", ""])

    page.get_by_label("Driver").select_option("0")
    expect(page.locator(".story")).to_contain_text(MARKUP)
    page.get_by_label("Departure").fill("1")
    expect(row(page, "Gain from lying")).to_have_text(["0.000", "0.000", "+0.040"])
    expect(page.locator(".driver polyline.tried")).to_have_count(1)

    expect(page.locator(".v-toolbar__title")).to_contain_text(file.stem)
    expect(page.locator(".hint").first).to_have_text(MARKUP)
    expect(page.locator("img[src=x]")).to_have_count(0)
