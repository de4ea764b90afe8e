"""The page as a visitor meets it, with a real mouse and keyboard. Loading it is dear, so each test is a whole visit."""

import re

import pandas as pd
import pytest

import v2g_abm

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect

ACCOUNTS = ("trade", "payments", "aggregator_utility", "wear_cost", "welfare", "liars", "stranded")
LATE = {"late": {"share": 0.5, "behaviour": {"kind": "shift", "departure": 2}}}

# Text that lies outside its card or the window, or over other text. Unless `whole`, the page may scroll down.
LAYOUT_FAULTS = """(whole) => {
  const texts = [], faults = [];
  for (const root of document.querySelectorAll('.v2g, .v-app-bar, .v-card')) {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
      const node = walker.currentNode, range = document.createRange(), text = node.data.trim();
      range.selectNode(node);
      const frame = (node.parentElement.closest('.bay, td, th, .card') || root).getBoundingClientRect();
      for (const box of text && node.parentElement.checkVisibility() ? range.getClientRects() : []) {
        const outside = box.left < frame.left - 1 || box.right > frame.right + 1 || box.bottom > frame.bottom + 1;
        if (outside || box.right > innerWidth || (whole && box.bottom > innerHeight)) faults.push(`${text} is clipped`);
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


def settle(page):
    """Waits until the server has answered every action."""
    page.evaluate("new Promise((done) => setTimeout(done))")
    page.wait_for_selector(".v2g-dashboard[aria-busy=false]")


def press(page, name):
    page.get_by_role("button", name=name).click()


def choose(page, label, option):
    page.get_by_label(label, exact=True).select_option(option)
    settle(page)


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")
    settle(page)


def drag(page, label, *shares):
    """Takes a slider by its thumb, and moves it through some shares of its length before letting go."""
    slider = page.get_by_label(label, exact=True)
    box, start = slider.bounding_box(), slider.evaluate("(one) => (one.value - one.min) / (one.max - one.min)")

    def move(share):
        page.mouse.move(box["x"] + 8 + (box["width"] - 16) * share, box["y"] + box["height"] / 2, steps=2)

    move(start)
    page.mouse.down()
    for share in shares:
        move(start if share == "back" else share)
        settle(page)
    page.mouse.up()
    settle(page)


def wait_for_a_step(page):
    played = "document.querySelector('.v2g-dashboard').dataset.played"
    page.wait_for_function(f"(before) => {played} !== before", arg=page.evaluate(played))


def expect_played(page, slots):
    expect(page.locator(".v2g-dashboard")).to_have_attribute("data-played", str(slots))


def expect_play_and_step(page, enabled):
    expect(page.locator(".v-navigation-drawer .v-btn[inert]")).to_have_count(0 if enabled else 2)
    expect(page.locator(".v-navigation-drawer")).to_contain_text("▶")


def row(page, label):
    return page.locator("tr", has=page.locator(f"th:text-is('{label}')")).locator("td")


def expect_accounts(page, totals, which="account"):
    for key in ACCOUNTS:
        text = f"{totals[key]:,.{0 if key in ('liars', 'stranded') else 2}f}".replace("-", "−")
        expect(page.locator(f"[data-{which}={key}]")).to_have_text(text)


def download(page, name, folder):
    with page.expect_download() as started:
        press(page, name)
    started.value.save_as(file := folder / started.value.suggested_filename)
    return file


def test_a_day_with_liars_marks_the_stranded_has_the_totals_of_run_and_can_be_taken_away(visit, tmp_path):
    page = visit("time=22&cars.per_day=30&seed=5&mechanism.scheduler=no_v2g")
    press(page, "Pin to compare")
    choose(page, "Scheduler", "coordinated")
    choose(page, "Payment rule", "window")
    choose(page, "Kind of liars", "claim to leave 2 h later")
    drag(page, "Share of liars", 0.5)
    page.get_by_text("Prices, limits, fees and losses").click()
    texts = {"Day": "2", "Import limit, kW": "12", "Fee a kWh": "0.1"}
    for label, text in (texts | {"Charging efficiency": "0.85 to 0.95"}).items():
        enter(page, label, text)
    expect(page.get_by_label("Cost of a unit short")).to_have_value("5")
    expect_played(page, 22)
    press(page, "▶")
    expect_played(page, 24)
    expect_play_and_step(page, enabled=False)

    config = {
        "seed": 5,
        "days": 3,
        "cars": {"per_day": 30, "charge_efficiency": [0.85, 0.95]},
        "site": {"import_kw": 12},
        "tariff": {"per_kwh": 0.1},
        "shortfall_cost": 5,
        "drivers": LATE,
    }
    results = v2g_abm.run(config | {"mechanism": {"scheduler": "coordinated", "payment": "window"}}, workers=1)
    expect_accounts(page, results.days.iloc[2])
    pinned = v2g_abm.run(config | {"mechanism": {"scheduler": "no_v2g"}}, workers=1).days.iloc[2]
    expect_accounts(page, pinned, "pinned")
    difference = f"{results.days.welfare[2] - pinned.welfare:+.2f}".replace("-", "−")
    expect(page.locator("[data-difference=welfare]")).to_have_text(difference)
    expect(page.locator("[data-pinned=shortfall]")).to_have_text(f"{3 * pinned.shortfall:g}")
    expect(page.locator(".flow .label")).to_have_text("limit 12 kW")
    for line in (".flow polyline.pinned", ".flow polyline.limit", ".driver polyline.pinned"):
        expect(page.locator(line)).to_have_count(1)

    stranded = results.cars.query("day == 2 and stranded").car.astype(str).tolist()
    assert stranded
    expect(page.locator(".lot .stranded")).to_have_text(stranded)
    expect(page.locator(".timeline .plot .cross")).to_have_count(len(stranded))
    assert [
        re.search(r"\d+", text)[0] for text in page.locator("option", has_text="stranded").all_inner_texts()
    ] == stranded

    file = download(page, "Download config", tmp_path)
    assert file.name.endswith("-coordinated-window-day_2.yaml")
    expect_accounts(page, v2g_abm.run(file, workers=1).days.iloc[-1])
    table, columns = pd.read_csv(download(page, "Download CSV", tmp_path)), ["day", "slot", "car", "soc", "action"]
    assert table[columns].to_numpy().tolist() == results.trajectories.query("day == 2")[columns].to_numpy().tolist()

    drag(page, "Cost of wear", 1)
    expect(page.locator(".verdict")).to_contain_text("Your lie")
    expect(page.locator(".driver table")).not_to_contain_text("…")
    before = page.locator(".card").all_inner_texts()
    expect(page).to_have_url(re.compile(r"time=24&.*lie\.cost=5"))
    page.reload()
    expect(page.locator(".card")).to_have_text(before, use_inner_text=True)
    expect(page.get_by_label("Scheduler", exact=True)).to_have_value("coordinated")
    assert page.evaluate(LAYOUT_FAULTS, True) == []
    press(page, "Unpin")
    expect(page.locator("[data-pinned], polyline.pinned")).to_have_count(0)


def test_sliders_follow_the_hand_and_the_verdict_tells_who_is_stranded(visit):
    car = v2g_abm.run({"days": 1}, workers=1).cars.query("required > soc + 2 and departure < 18").iloc[0]
    page, verdict = visit(f"car={car.car}"), ".verdict"
    drag(page, "Departure", 0)
    expect(row(page, "Charge needed")).to_have_text([f"{3 * car.required} kWh"] * 2 + [f"{3 * car.soc + 3} kWh"])
    expect(page.locator(".verdict.strands")).to_contain_text("Your lie strands the driver")
    drag(page, "Departure", (car.departure - car.arrival - 1) / (23 - car.arrival))
    expect(row(page, "Charge needed")).to_have_text([f"{3 * car.required} kWh"] * 3)
    expect(page.locator(verdict)).to_contain_text("This is the truth")

    drag(page, "Cost of wear", 1, 0, "back")
    choose(page, "Driver", "12")
    expect(page.get_by_label("Cost of wear")).to_have_value(row(page, "Cost of wear").first.inner_text())
    expect(page.locator(".sliders")).to_contain_text("Fixed: arrives full.")

    press(page, "Find the best lie")
    expect(page.locator(".verdict.pays")).to_contain_text("with hindsight, gains")
    expect(page.get_by_label("Cost of wear")).to_have_value(row(page, "Cost of wear").last.inner_text())
    choose(page, "Payment rule", "envelope")
    expect(page.locator(".verdict.fails")).to_contain_text("under the payment rule envelope")
    press(page, "Find the best lie")
    expect(page.locator(".verdict.pays")).to_contain_text("lies with the plug, with hindsight, gains")
    expect(row(page, "Plug in again")).to_have_text(["never", "never", "08:00"])
    drag(page, "Plug in again", 1)
    drag(page, "Plug in", 0.2)
    expect(row(page, "Plug in")).to_have_text(["06:00", "06:00", "09:00"])
    expect(page.locator(".driver .plot .plug")).to_have_count(1)
    page.set_viewport_size({"width": 1366, "height": 650})
    expect(page.locator(verdict)).to_be_in_viewport(ratio=1)
    assert page.evaluate(LAYOUT_FAULTS, True) == []
    assert page.locator(".driver .plot.tall").bounding_box()["height"] > 90
    expect(page.locator(".plot .time").first).to_have_css("font-size", re.compile(r"^1[2-9]"))
    page.set_viewport_size({"width": 1280, "height": 720})
    choose(page, "Payment rule", "guarded")
    press(page, "Find the best lie")
    expect(page.locator(verdict)).to_contain_text("No lie pays")

    choose(page, "Variant, changed below", "limited")
    choose(page, "Driver", str(car.car))
    drag(page, "Charge needed", 0)
    expect(page.locator(".verdict.strands")).to_contain_text(
        re.compile(r"Stranded, \d+ kWh short. Your lie (gains|loses)")
    )


def test_no_click_or_key_is_lost_during_play_and_reset_returns_to_midnight(visit):
    page = visit("sweep.variant=long&time=1")  # so that Play does not end by itself
    for key in ("Tab", "End", "Tab", "Tab", "Enter"):  # End gives the longest interval of play
        page.keyboard.press(key)
    expect(page.get_by_role("button", name="❚❚")).to_be_focused()
    for number in (3, 8):
        page.locator(f".bay[data-car='{number}']").hover()
        page.mouse.down()
        wait_for_a_step(page)
        page.mouse.up()
        expect(page.get_by_label("Driver")).to_have_value(str(number))
    page.get_by_role("button", name="Reset").focus()
    wait_for_a_step(page)  # so that Reset falls into the wait for the next one
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Step")).to_be_enabled()

    menu = page.get_by_label("Scheduler", exact=True)
    kinds = [kind.strip() for kind in menu.locator("option").all_inner_texts()]
    place = kinds.index("independent")
    menu.focus()
    for key, delay in (("ArrowUp", 250), ("ArrowUp", 250), ("ArrowDown", 20), ("ArrowUp", 20), ("ArrowUp", 0)):
        page.keyboard.press(key, delay=delay)
    expect(page).to_have_url(re.compile(f"scheduler={kinds[place - 3]}&"))
    settle(page)
    expect(menu).to_have_value(kinds[place - 3])
    expect_played(page, 0)


def test_a_bad_value_is_refused_by_its_label_and_an_address_sets_only_what_controls_can(visit, site):
    plug_in = site.hurry.with_name("rules.py")
    first, second = (
        visit(f"mechanism.scheduler={plug_in}:Slow&cars.file={plug_in}&time=2&car=9999"),
        visit(new_tab=True),
    )
    expect(first.get_by_role("alert")).to_contain_text("No control can set 'mechanism.scheduler', 'cars.file'")
    expect(first.get_by_role("alert")).to_contain_text("No car 9999 parks on this day")
    expect(first.get_by_label("Scheduler", exact=True)).to_have_value("independent")
    enter(first, "Arrivals a day, on average", "seven")
    expect(first.get_by_role("alert")).to_contain_text("Arrivals a day, on average: 'seven' is refused; expected a")
    enter(first, "Arrivals a day, on average", "7")
    expect(first.get_by_role("alert")).to_have_count(0)

    press(second, "Step")
    expect_played(second, 1)
    expect(second.get_by_label("Arrivals a day")).to_have_value("100")
    expect_played(first, 2)

    assert second.evaluate("parseFloat(getComputedStyle(document.querySelector('.lot b')).fontSize)") >= 11
    for width, height in ((1280, 720), (1920, 1080), (768, 1024)):
        second.set_viewport_size({"width": width, "height": height})
        second.evaluate("Promise.allSettled(document.getAnimations().map((one) => one.finished))")
        assert second.evaluate(LAYOUT_FAULTS, width > height) == []
    # A click lands only on what nothing covers.
    second.locator(".bay[data-car='0']").click()
    press(second, "Find the best lie")
    expect(second.get_by_role("button", name="▶")).to_be_in_viewport()
    press(second, "Step")
    expect_played(second, 2)


def test_a_log_has_dates_and_a_currency_and_a_listed_lie_opens_with_names_that_stay_text(visit, site):
    page = visit("sweep.variant=log&time=33")
    expect(page.locator(".books")).to_contain_text("Money is in EUR")
    expect(page.locator(".clock")).to_contain_text(re.compile(r"2024-06-04\s*09:00 step 33/35"))
    choose(page, "Scheduler", "threshold")
    expect(page.locator(".flow .import").first).to_be_attached()
    expect(page.locator(".flow .export").first).to_be_attached()
    press(page, "▶")
    expect(page.locator(".clock")).to_contain_text("11:00 day over")
    press(page, "Reset")
    choose(page, "Date", "2024-06-05")
    expect(page.locator(".clock")).to_contain_text(re.compile(r"2024-06-05\s*00:00"))

    choose(page, "Variant, changed below", "site")
    press(page, "To the end")
    expect(page.locator(".census")).to_contain_text("turned away")
    expect(page.locator(".footnote")).to_contain_text("The bill counts only the peaks shown here.")
    expect(page.locator(".flow polyline.load, .flow polyline.solar")).to_have_count(2)
    name = (bay := page.locator(".lot .bay").last).get_attribute("data-car")
    assert int(name) >= page.locator(".lot .bay").count()
    bay.click()
    expect(page.get_by_label("Driver")).to_have_value(name)
    assert page.evaluate(LAYOUT_FAULTS, True) == []

    choose(page, "Variant", "listed")
    expect(page.get_by_label("Driver")).to_have_value("1")
    expect(row(page, "Driver’s utility")).to_have_text(["0.060", "0.100", ""])
    expect(page.locator(".verdict.pays")).to_contain_text("This driver’s lie gains 0.04")
    choose(page, "Driver", "0")
    expect(page.locator(".story")).to_contain_text(site.markup)
    drag(page, "Departure", 0)
    expect(row(page, "Gain from lying")).to_have_text(["0.000", "0.000", "+0.040"])
    expect(page.locator(".driver polyline.tried")).to_have_count(1)
    press(page, "Pin to compare")
    expect(page.locator(".footnote")).to_contain_text(site.markup)
    expect(page.locator(".v-toolbar__title")).to_contain_text(site.name)
    expect(page.locator(".hint").first).to_have_text(site.markup)
    expect(page.locator("img[src=x]")).to_have_count(0)


def test_a_month_has_bays_dates_and_a_clock_that_turns_back_and_learners_show_what_they_learn(visit):
    page = visit("sweep.variant=month&time=11")
    expect(page.locator(".lot .bay")).to_have_count(30)
    choose(page, "Date shown", "Wed 5 Jun")
    expect(page.locator(".clock")).to_contain_text(re.compile(r"2024-06-05\s*11:00"))
    expect(page.locator(".flow .time").first).to_have_text("5 Jun")
    bay = page.locator(".lot .bay:not(.nameless)").last
    bay.click()
    expect(page.get_by_label("Driver")).to_have_value(bay.get_attribute("data-car"))
    press(page, "week")
    expect(page.locator(".flow .time")).to_have_text([f"{date} Jun" for date in range(3, 11)])
    assert page.evaluate(LAYOUT_FAULTS, True) == []
    press(page, "To the end")
    expect_play_and_step(page, enabled=False)
    page.get_by_label("Time", exact=True).press("Home")
    expect_play_and_step(page, enabled=True)
    press(page, "Step")
    expect_played(page, 7 * 24 + 2)

    choose(page, "Variant", "learners")
    expect(page.locator(".clock")).to_contain_text("day 10")
    expect(page.locator(".ways")).to_contain_text("earlier departure")
    expect(page.locator(".choices")).to_contain_text("the truth")
    assert page.evaluate(LAYOUT_FAULTS, True) == []
    press(page, "Show the day’s charts")
    expect(page.locator(".flow")).to_be_visible()


def test_a_slow_setting_keeps_the_time_and_its_payments_fill_in(visit, site):
    page, payments = visit("time=23"), "[data-account=payments]"
    choose(page, "Variant", "slow")
    expect(page.locator(".banner")).to_contain_text(re.compile(r"Working out the payments: \d of \d drivers paid"))
    expect_played(page, 23)
    expect(page.locator(payments)).to_have_text("…")
    expect(page.locator(".driver polyline.truth, .timeline polyline.followed")).to_have_count(2)
    press(page, "Find the best lie")
    expect(page.locator(".verdict")).to_contain_text(re.compile(r"Trying \d+ reports.*: \d+ done, about .* to go"))
    press(page, "Stop searching")
    page.get_by_role("button", name="Stop", exact=True).click()
    expect(page.locator(".banner")).to_contain_text("Payments stopped")
    press(page, "Step")
    expect_played(page, 24)
    site.hurry.touch()
    press(page, "Resume")
    expect(page.locator(payments)).to_have_text(re.compile(r"\d"))
    expect(page.locator(".banner")).to_have_count(0)
