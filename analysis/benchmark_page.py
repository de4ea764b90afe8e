"""How long the page takes from a click to the next painted frame: python analysis/benchmark_page.py

It needs Chromium on the PATH. A step should repaint within 300 ms with 100 cars.
"""

from statistics import median

from playwright.sync_api import Page
from screenshot_page import open_page

SLOTS = 24

# Timed inside the browser, so that Playwright's own round trips do not count.
TIME_CLICK = """async ([label, done]) => {
  const frame = () => new Promise(requestAnimationFrame);
  const start = performance.now();
  [...document.querySelectorAll('button')].find((button) => button.textContent.trim() === label).click();
  while (!document.querySelector(done)) await frame();
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  return performance.now() - start;
}"""


def time_click(page: Page, label: str, done: str) -> float:
    """Milliseconds until the selector `done` is on the screen."""
    return float(page.evaluate(TIME_CLICK, [label, done]))


def main() -> None:
    print(f"{'cars':>5} {'scheduler':<12} {'median step':>12} {'slowest step':>13} {'best lie':>10}")
    for cars in (100, 1000):
        for scheduler in ("independent", "coordinated"):
            with open_page("--set", f"cars.per_day={cars}", "--set", f"mechanism.scheduler={scheduler}") as page:
                page.wait_for_load_state("networkidle")
                steps = [time_click(page, "Step", f'[data-played="{slot + 1}"]') for slot in range(SLOTS)]
                search = time_click(page, "Find the best lie", ".verdict.pays, .verdict.fails")
            print(f"{cars:>5} {scheduler:<12} {median(steps):>9.0f} ms {max(steps):>10.0f} ms {search:>7.0f} ms")


if __name__ == "__main__":
    main()
