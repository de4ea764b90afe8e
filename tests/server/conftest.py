"""A real server in another process, and a real browser that records all that it asks for."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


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
            assert (server.returncode, errors.splitlines()[1:]) == (0, []), "Ctrl-C must end the server quietly"
        finally:
            server.kill()


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    playwright.expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=chromium, args=OFFLINE) as one:
        # One context for all tests, so that they share a cache as a user's tabs do.
        yield one.new_context(viewport={"width": 1366, "height": 768})


@pytest.fixture(scope="package")
def serve():
    """Starts `v2g-abm serve` with some arguments, once, and gives its address."""
    addresses = {}
    with ExitStack() as servers:

        def start(*arguments):
            if arguments not in addresses:
                addresses[arguments] = servers.enter_context(serving(*arguments))
            return addresses[arguments]

        yield start


@pytest.fixture
def visit(browser):
    """Opens a tab. Every test fails on a request to another address, a missing file or a script's error."""
    pages, faults = [], []

    def open_tab(address):
        def check_address(request):
            if not request.url.replace("ws:", "http:", 1).startswith((f"{address}/", "data:", "blob:")):
                faults.append(request.url)

        page = browser.new_page()
        pages.append(page)
        page.on("request", check_address)
        page.on("websocket", check_address)
        page.on("response", lambda response: response.status >= 400 and faults.append(response.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(address)
        page.wait_for_selector(".v2g-dashboard", timeout=120_000)
        return page

    yield open_tab
    for page in pages:
        page.close()
    assert faults == []
