"""Takes the README's picture of the page: python analysis/screenshot_page.py [WIDTH HEIGHT FILE]

It needs Chromium on the PATH.
"""

import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

PICTURE = Path(__file__).parents[1] / "docs" / "img" / "page.png"
OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
VIEW = "liars.share=0.2&time=17"


@contextmanager
def open_page(
    *arguments: str, query: str = "", width: int = 1366, height: int = 768, python: str = sys.executable
) -> Iterator[Page]:
    """Opens a browser tab on a new `v2g-abm serve` with these arguments."""
    command = [python, "-m", "v2g_abm", "serve", *arguments, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            address = server.stdout and re.search(r"http://\S+", server.stdout.readline())
            if not address:
                sys.exit("The server did not start.")
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
            page = browser.new_page(viewport={"width": width, "height": height})
            page.goto(f"{address[0]}/?{query}")
            page.wait_for_selector(".v2g-dashboard[aria-busy=false]")
            yield page
            browser.close()
        finally:
            server.send_signal(signal.SIGINT)


def main(width: str = "1600", height: str = "900", file: str | Path = PICTURE) -> None:
    """Saves the page in mid-afternoon, with the chosen driver's best lie on trial."""
    with open_page(query=VIEW, width=int(width), height=int(height)) as page:
        page.get_by_role("button", name="Find the best lie").click()
        page.wait_for_selector(".verdict:has-text('best of')")
        page.screenshot(path=file)


if __name__ == "__main__":
    main(*sys.argv[1:])
