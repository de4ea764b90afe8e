"""Runs the commands and code of the README and the docs, each page in an empty folder and one process.

python .ci/check_docs.py [PAGE ...]

A block that opens with `# file: NAME` is saved. A `python` block is run. In an `sh` block, each `v2g-abm` line is run,
and must end with status 0, or the one in its comment. Example configs get fewer days. Links must lead somewhere.
"""

import gc
import io
import multiprocessing
import re
import runpy
import shlex
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from v2g_abm.cli import main

ROOT = Path(__file__).resolve().parents[1]
COMMAND = str(Path(sys.executable).with_name("v2g-abm"))
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FEWER_DAYS = ("days=2", "audit.cars_per_day=1", "audit.arrival_cars=1")
SMALLER = {
    **dict.fromkeys(("run", "sweep", "audit"), FEWER_DAYS),
    "equilibrium": (*FEWER_DAYS, "equilibrium.days_per_round=4", "equilibrium.rounds=3"),
    "appraise": ("cars.last_date=2024-06-09",),
}
# Imported once, before each page's process is forked. The package itself is imported anew.
LIBRARIES = ["numba", "pandas", "pyarrow.parquet", "pydantic", "scipy.stats", "seaborn", "mesa"]


def call(arguments: list[str], status: int = 0) -> None:
    """Runs a `v2g-abm` command, which must end with this status."""
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        ended = main(arguments)
    if ended != status:
        raise RuntimeError(f"{shlex.join(arguments)} ended with {ended}:\n{printed.getvalue()}")


def run_code(code: str) -> None:
    """Runs a block of Python as a script of its own."""
    script = Path("script.py")
    script.write_text(code, "utf-8")
    with redirect_stdout(io.StringIO()):
        runpy.run_path(str(script), run_name="__main__")


def serve(arguments: list[str]) -> None:
    """Starts a server, fetches its page, and stops it."""
    command = [COMMAND, *arguments, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            addresses = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in server.stdout or ())
            address = next(filter(None, addresses))[0]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=60) as page:
                if b"solara" not in page.read():
                    raise RuntimeError(f"{shlex.join(arguments)} served no page")
        finally:
            server.terminate()


def run_line(line: str) -> None:
    """Runs one `v2g-abm` line of a page."""
    _, action, *rest = shlex.split(line, comments=True)
    if action == "serve":
        serve([action, *rest])
        return
    on_example = not rest or rest[0].startswith(("configs/", "--"))
    fewer = [word for setting in SMALLER.get(action, ()) if on_example for word in ("--set", setting)]
    status = re.search(r"# exits with (\d)", line)
    call([action, *rest, *fewer], int(status[1]) if status else 0)


def check_links(page: Path, text: str) -> None:
    """Fails if a link's file or heading is not there."""
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
        target = page.parent / file if file else page
        titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if heading and target.exists() else []
        anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
        if not target.exists() or (heading and heading not in anchors):
            raise RuntimeError(f"{page.name} links to {file}#{heading}, which is not there")


@contextmanager
def cheaply() -> Iterator[None]:
    """A page's commands share one pool of workers. Their PDFs get a quicker kind of font; the usual one has a test."""
    from v2g_abm import api

    with (
        api.Workers(2) as workers,
        patch.object(api, "Workers", lambda *_: workers),
        patch("v2g_abm.report.figures.style.PDF_FONT_TYPE", 3),
    ):
        yield


def check_page(page: Path) -> None:
    """Checks a page's links, and runs its blocks in order."""
    began = time.perf_counter()
    # Spares the garbage collector its many walks through the imported libraries.
    gc.freeze()
    gc.set_threshold(20_000)
    text = page.read_text("utf-8")
    check_links(page, text)
    with tempfile.TemporaryDirectory() as folder, chdir(folder), cheaply():
        sys.path.insert(0, folder)
        call(["init"])
        for language, code in BLOCK.findall(text):
            if named := re.match(r"# file: (\S+)", code):
                Path(named[1]).write_text(code, "utf-8")
            elif language == "python":
                run_code(code)
            elif language == "sh":
                for line in re.findall(r"^v2g-abm .*", code, re.MULTILINE):
                    run_line(line)
    print(f"{page.name}: ok, {time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    every_page = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    pages = [Path(name).resolve() for name in sys.argv[1:]] or every_page
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES)
    with ProcessPoolExecutor(2, context, max_tasks_per_child=1) as pool:
        list(pool.map(check_page, pages))
