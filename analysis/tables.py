"""Writes the results that the docs show into their pages, or checks that the pages are up to date.

Without names it runs every result, which takes long. A name is that of a result, or a kind: quick, slow or timing.
"""

import argparse
import difflib
import importlib
import re
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from doc_tables import RESULTS, Unavailable

HERE = Path(__file__).resolve().parent
PAGES = [HERE.parent / "README.md", *sorted((HERE.parent / "docs").glob("*.md"))]
MARKED = re.compile(r"<!-- (?!end )(?P<name>\w+(\.\w+)?) -->(?P<text>((?!<!--).)*)<!-- end -->", re.DOTALL)
CODE = re.compile(r"^```.*?^```|`[^`\n]*`", re.MULTILINE | re.DOTALL)
# An interval, or a cell that holds just a share.
MEASURED = re.compile(r"\d%? ± \d|\| -?[\d.]+% \|")


def misplaced(text: str) -> Iterator[str]:
    """What is wrong with a page's markers, as far as that shows without running anything."""
    text = CODE.sub("code", text)
    for found in MARKED.finditer(text):
        if found["name"].partition(".")[0] not in RESULTS:
            yield f"no script makes {found['name']}"
        # Markdown takes a line that starts with a comment for HTML.
        before = text[: found.start()].rpartition("\n")[2]
        if found["text"] and "\n" not in found["text"] and re.fullmatch(r"\s*(- |\d+\. )?", before):
            yield f"{found['name']} starts a line, which breaks its paragraph; put a word before it"
    for line in MARKED.sub("", text).splitlines():
        if re.search(r"<!-- [\w.]+ -->", line):
            yield f"a marker lacks its partner: {line}"
        elif MEASURED.search(line):
            yield f"a result is pasted outside markers: {line}"


def pieces_of(name: str, write: bool) -> dict[str, str]:
    """Runs a result, and gives its text for each marker. With `write`, its pictures are saved."""
    if not isinstance(made := RESULTS[name].make(), Mapping):
        return {name: made}
    for save in filter(callable, made.values() if write else ()):
        save()
    return {f"{name}.{key}": str(text) for key, text in made.items() if not callable(text)}


def update(name: str, pieces: dict[str, str], pages: list[Path], write: bool) -> Iterator[str]:
    """Puts one result's pieces between their markers, and yields what is amiss. Without `write`, any change is."""
    marked = set()

    def filled(found: re.Match[str]) -> str:
        marked.add(marker := found["name"])
        return f"<!-- {marker} -->{pieces.get(marker, found['text'])}<!-- end -->"

    for page in pages:
        old = page.read_text("utf-8")
        if (new := MARKED.sub(filled, old)) == old:
            continue
        if write:
            page.write_text(new, "utf-8")
        else:
            changes = difflib.unified_diff(old.splitlines(), new.splitlines(), page.name, name, n=0, lineterm="")
            yield "\n".join([f"{page.name} is out of date. Run: make tables NAMES={name}", *changes])
    for marker in sorted(pieces.keys() - marked):
        yield f"No page has <!-- {marker} --><!-- end --> for this: {pieces[marker]}"
    for marker in sorted(marked - pieces.keys()):
        if marker.partition(".")[0] == name:
            yield f"A page has the marker {marker}, but {name} makes only {', '.join(pieces)}."


def main() -> int:
    """Runs the command, and returns its exit status."""
    for script in sorted(HERE.glob("*.py")):
        if re.search(r"^@result\(", script.read_text("utf-8"), re.MULTILINE):
            importlib.import_module(script.stem)
    listing = "; ".join(f"{name} ({one.kind})" for name, one in RESULTS.items())
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"The results: {listing}.")
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--check", action="store_true", help="Change nothing, and fail if a page is out of date.")
    options = parser.parse_args()
    if unknown := set(options.names) - {*RESULTS, "quick", "slow", "timing"}:
        parser.error(f"there is no result {', '.join(sorted(unknown))}. Choose from: {listing}")

    write = not options.check
    faults = [f"{page.name}: {fault}" for page in PAGES for fault in misplaced(page.read_text("utf-8"))]
    for name, (_, kind) in RESULTS.items():
        if options.names and not {name, kind} & set(options.names):
            continue
        began = time.perf_counter()
        try:
            if options.check and kind == "timing":
                raise Unavailable("timings are not checked")
            found = list(update(name, pieces_of(name, write), PAGES, write))
        except Unavailable as reason:
            print(f"{name}: SKIPPED, {reason}", flush=True)
            continue
        faults += found
        print(f"{name}: {'FAILED' if found else 'ok'}, {time.perf_counter() - began:.0f} s", flush=True)
    for fault in faults:
        print(fault, file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
