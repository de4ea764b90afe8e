"""Checks an installation on other versions than the locked ones: ENVIRONMENT/bin/python .ci/check_install.py

Its commands must print what those of .venv print, figure for figure, and its page must play in a browser.
"""

import difflib
import os
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LOCKED_PYTHON = ROOT / ".venv" / "bin" / "python"
COMMANDS = (
    "init",
    "run --set days=5",
    "sweep configs/real_data.yaml --set days=3 --workers 2",
    "audit --set days=3 --set audit.arrival_cars=2",
)


def printed_by(python: str | Path) -> list[str]:
    """The lines that all commands print, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        calls = ([python, "-m", "v2g_abm", *command.split()] for command in COMMANDS)
        text = "".join(subprocess.check_output(call, cwd=folder, text=True) for call in calls)
    return text.replace(folder, "").splitlines()


def play_the_page() -> None:
    """Serves the page, and plays a slot of it."""
    sys.path.insert(0, str(ROOT / "analysis"))
    from screenshot_page import open_page

    with open_page() as page:
        page.get_by_role("button", name="Step").click()
        page.wait_for_selector('[data-played="1"]')


if __name__ == "__main__":
    if changes := list(difflib.unified_diff(printed_by(LOCKED_PYTHON), printed_by(sys.executable), lineterm="")):
        sys.exit("\n".join(["The commands print something else than on the locked versions:", *changes]))
    with tempfile.TemporaryDirectory() as empty:
        os.chdir(empty)
        play_the_page()
    shown = ", ".join(f"{name} {version(name)}" for name in ("mesa", "numba", "numpy", "solara"))
    print(f"Python {sys.version.split()[0]}, {shown}: ok")
