"""How long the page takes from a click to the next painted frame: python analysis/benchmark_page.py

It needs Chromium on the PATH. A step should paint in under 100 ms with 100 cars.
"""

import shutil
from statistics import median

from doc_tables import Unavailable, result

SLOTS = 24
PINNED = "pinned=yes&pinned.mechanism.scheduler=coordinated"

# Timed inside the browser, so that Playwright's own round trips do not count.
TIME_CLICK = """async ([label, done]) => {
  const frame = () => new Promise(requestAnimationFrame);
  const start = performance.now();
  [...document.querySelectorAll('button')].find((button) => button.textContent.trim() === label).click();
  while (!document.querySelector(done)) await frame();
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  return performance.now() - start;
}"""


def time_steps(cars: int, query: str = "") -> str:
    """Steps through the paper's day with so many cars, and says how long the steps took."""
    from screenshot_page import open_page

    with open_page("--set", f"cars.per_day={cars}", query=query) as page:
        page.wait_for_load_state("networkidle")
        steps = [page.evaluate(TIME_CLICK, ["Step", f'[data-played="{slot + 1}"]']) for slot in range(SLOTS)]
    return f"median {median(steps):.0f} ms, slowest {max(steps):.0f} ms"


@result("timing")
def speed_page() -> dict[str, str]:
    """A step of the page with 100 cars, the same with a second mechanism pinned, and with 1,000 cars."""
    if not shutil.which("chromium"):
        raise Unavailable("Chromium is not on the PATH")
    return {"hundred": time_steps(100), "pinned": time_steps(100, PINNED), "thousand": time_steps(1000)}


if __name__ == "__main__":
    for case, timing in speed_page().items():
        print(f"{case:<9} {timing}")
