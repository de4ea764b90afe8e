"""A real server in another process, and a real browser that records all that it asks for."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
DATA = Path(__file__).parents[2] / "configs" / "data"
MARKUP = "<img src=x onerror=alert(1)>{{ 6 * 7 }}"
PLUG_INS = f"""
import pathlib, time, traceback, typing
from v2g_abm import Scheduler

class Mine(Scheduler.kinds["independent"]):
    {MARKUP!r}
    kind: typing.ClassVar[str] = {MARKUP!r}

class Slow(Scheduler):
    "Its payments take minutes, until the file `hurry` exists. The checks before its first use are spared."
    def act(self, slot, price, parked):
        on_trial = any(frame.f_code.co_name == "check_first_use" for frame, _ in traceback.walk_stack(None))
        time.sleep(0 if on_trial or pathlib.Path(__file__).with_name("hurry").exists() else 0.05)
        return [car.max_action if price.buy < 1 else car.min_action for car in parked]
"""


@contextmanager
def serving(*arguments):
    command = [sys.executable, "-m", "v2g_abm", "serve", *map(str, arguments), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://\S+", server.stdout.readline())
            assert address, server.stderr.read()
            yield address[0]
            server.send_signal(signal.SIGINT)
            _, errors = server.communicate(timeout=60)
            assert (server.returncode, errors.splitlines()[1:]) == (0, []), f"The server must stay quiet:\n{errors}"
        finally:
            server.kill()


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    playwright.expect.set_options(timeout=120_000)
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=chromium, args=OFFLINE) as one:
        # One context for all tests, so that they share a cache as a user's tabs do.
        context = one.new_context(viewport={"width": 1280, "height": 720})
        context.set_default_timeout(120_000)
        yield context
        context.close()


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The one server of all tests. Its config is the paper's, with a variant for each other setting that they need."""
    folder = tmp_path_factory.mktemp("page")
    (folder / "rules.py").write_text(PLUG_INS)
    car = {"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2.0, "wear": 0.02}
    variants = {
        "listed": {
            "cars": {"kind": "list", "items": [car, car | {"report": {"departure": 1}}]},
            "prices.path": [3, 2],
            "mechanism.scheduler": "rules.py:Mine",
            "drivers": {MARKUP: {"share": 1, "behaviour": "truthful"}},
        },
        "log": {
            "cars": {"kind": "log", "file": str(DATA / "made_up_sessions.csv")},
            "prices": {"kind": "series", "file": str(DATA / "made_up_prices.csv")},
        },
        "slow": {"cars.per_day": 4, "costs.step": 1, "mechanism.scheduler": "rules.py:Slow"},
        "limited": {"site.import_kw": 60, "shortfall_cost": 0.01},
        "site": {
            "cars": {"per_day": 16, "max_stay": 5},
            "site": {"bays": 3, "load": {"kw": [6] * 24}, "solar": {"kw": [2] * 24}, "demand_charge_per_kw": 9},
        },
        "long": {"slots": 400, "costs.step": 1, "cars": {"kind": "list", "items": [car | {"departure": 400}] * 9}},
        "month": {
            "cars": {"kind": "log", "file": str(DATA / "made_up_sessions.csv"), "last_date": "2024-06-12"},
            "site": {"bays": 30, "demand_charge_per_kw": 12},
            "mechanism": {"scheduler": "immediate", "payment": "pay_as_bid"},
        },
        "learners": {
            "days": 11,
            "cars": {"kind": "commuters", "count": 8},
            "drivers": {"learners": {"share": 1, "behaviour": "learning"}},
        },
        "paper": {},
    }
    file = folder / "{{ 6 * 7 }}&amp;.yaml"
    file.write_text(yaml.safe_dump({"sweep": {"variants": variants}}, sort_keys=False))
    with serving(file) as address:
        yield SimpleNamespace(address=address, name=file.stem, markup=MARKUP, hurry=folder / "hurry")


@pytest.fixture
def visit(browser, site):
    """Opens the page. Every test fails on a request to another address, a missing file or a script's error."""
    faults, address = [], site.address

    def check_address(request):
        if not request.url.replace("ws:", "http:", 1).startswith((f"{address}/", "data:", "blob:")):
            faults.append(request.url)

    listeners = {
        "request": check_address,
        "websocket": check_address,
        "response": lambda response: response.status >= 400 and faults.append(response.url),
        "pageerror": lambda error: faults.append(error),
    }
    with ExitStack() as opened:

        def open_page(query="", new_tab=False):
            # A tab that has loaded the page before does so at half the cost.
            page = browser.new_page() if new_tab or not browser.pages else browser.pages[0]
            if new_tab:
                opened.callback(page.close)
            for event, listener in listeners.items():
                page.on(event, listener)
                opened.callback(page.remove_listener, event, listener)
            page.goto(f"{address}/?{query}")
            page.wait_for_selector(".v2g-dashboard[aria-busy=false]")
            return page

        yield open_page
    assert faults == []
