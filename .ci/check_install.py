"""Checks installations on other versions than the locked ones: .venv/bin/python .ci/check_install.py PYTHON...

Their commands must print what those of .venv print, figure for figure, and their page must play in a browser.
"""

import difflib
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMANDS = (
    "init",
    "run --set days=5",
    "sweep configs/real_data.yaml --set days=3 --workers 2",
    "audit --set days=3 --set audit.arrival_cars=2",
)
TELL_VERSIONS = """
import platform
from importlib.metadata import version
libraries = (f"{name} {version(name)}" for name in ("mesa", "numba", "numpy", "solara"))
print(f"Python {platform.python_version()}", *libraries, sep=", ")
"""


def printed_by(python: str) -> list[str]:
    """The lines that all commands print, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        calls = ([python, "-m", "v2g_abm", *command.split()] for command in COMMANDS)
        text = "".join(subprocess.check_output(call, cwd=folder, text=True) for call in calls)
    return text.replace(folder, "").splitlines()


def play_the_page(python: str) -> None:
    """Serves the page from an empty folder, and plays a slot of it."""
    from screenshot_page import open_page

    with tempfile.TemporaryDirectory() as empty, chdir(empty), open_page(python=python) as page:
        page.get_by_role("button", name="Step").click()
        page.wait_for_selector('[data-played="1"]')


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT / "analysis"))
    # The locked versions go last, by when other stages have compiled their kernels.
    *others, locked = map(printed_by, [*sys.argv[1:], sys.executable])
    for python, printed in zip(sys.argv[1:], others, strict=True):
        versions = subprocess.check_output([python, "-c", TELL_VERSIONS], text=True).strip()
        if changes := list(difflib.unified_diff(locked, printed, lineterm="")):
            sys.exit("\n".join([f"{versions}: the commands print something else than when locked:", *changes]))
        play_the_page(python)
        print(f"{versions}: ok", flush=True)
