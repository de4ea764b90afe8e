"""Runs the commands and code of the README and the docs against the installed package, each page in an empty folder.

python .ci/check_docs.py [PAGE ...]

A block that opens with `# file: NAME` is saved. A `python` block is run. In an `sh` block, each `v2g-abm` line is run,
and must end with status 0, or the one in its comment. Example configs get fewer days. Links must lead somewhere.
"""

import re
import shlex
import subprocess
import sys
import tempfile
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMAND = str(Path(sys.executable).with_name("v2g-abm"))
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FEWER_DAYS = ["--set", "days=2", "--set", "audit.cars_per_day=1", "--set", "audit.arrival_cars=1"]
PATIENCE_SECONDS = 900


def call(arguments: list[str], folder: Path, status: int = 0) -> None:
    """Runs a command, which must end with this status."""
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    if done.returncode != status:
        raise SystemExit(f"{shlex.join(arguments)} ended with {done.returncode}:\n{done.stdout}\n{done.stderr}")


def serve(arguments: list[str], folder: Path) -> None:
    """Starts a server, fetches its page, and stops it."""
    with subprocess.Popen(
        [*arguments, "--port", "0", "--no-browser"], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            address = next(
                found[0] for line in server.stdout or () if (found := re.search(r"http://127\.0\.0\.1:\d+", line))
            )
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=60) as page:
                if b"solara" not in page.read():
                    raise SystemExit(f"{shlex.join(arguments)} served no page")
        finally:
            server.terminate()


def run_line(line: str, folder: Path) -> None:
    """Runs one `v2g-abm` line of a page."""
    _, action, *rest = shlex.split(line, comments=True)
    arguments, status = [COMMAND, action, *rest], re.search(r"# exits with (\d)", line)
    on_example = not rest or rest[0].startswith(("configs/", "--"))
    if action == "serve":
        serve(arguments, folder)
    else:
        fewer = FEWER_DAYS if action in ("run", "sweep", "audit") and on_example else []
        call(arguments + fewer, folder, int(status[1]) if status else 0)


def check_links(page: Path, text: str) -> None:
    """Fails if a link's file or heading is not there."""
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
        target = page.parent / file if file else page
        titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if heading and target.exists() else []
        anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
        if not target.exists() or (heading and heading not in anchors):
            raise SystemExit(f"{page.name} links to {file}#{heading}, which is not there")


def check_page(page: Path) -> None:
    """Checks a page's links, and runs its blocks in order."""
    text = page.read_text("utf-8")
    check_links(page, text)
    with tempfile.TemporaryDirectory() as name:
        call([COMMAND, "init"], folder := Path(name))
        for language, code in BLOCK.findall(text):
            if named := re.match(r"# file: (\S+)", code):
                (folder / named[1]).write_text(code, "utf-8")
            elif language == "python":
                call([sys.executable, "-c", code], folder)
            elif language == "sh":
                for line in re.findall(r"^v2g-abm .*", code, re.MULTILINE):
                    run_line(line, folder)
    print(f"{page.name}: ok", flush=True)


if __name__ == "__main__":
    pages = [Path(name).resolve() for name in sys.argv[1:]] or [
        ROOT / "README.md",
        *sorted((ROOT / "docs").glob("*.md")),
    ]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(check_page, pages))
