"""Runs the example notebook in an empty folder, and checks what it shows and saves."""

import tempfile
from pathlib import Path

import nbclient
import nbformat

NOTEBOOK = Path(__file__).resolve().parents[1] / "docs" / "notebook.ipynb"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        notebook = nbclient.execute(nbformat.read(NOTEBOOK, as_version=4), cwd=folder, timeout=900)
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        shown = [output.get("data", {}) for output in outputs]
        expected = {
            # An error in showing a value does not fail its cell.
            "clean run": all(output.output_type != "error" for output in outputs),
            "findings": any("payments are significantly" in one.get("text/html", "") for one in shown),
            "figure": any("image/png" in one for one in shown),
            "PDF": Path(folder, "rent.pdf").is_file(),
        }
    if missing := [what for what, found in expected.items() if not found]:
        raise SystemExit(f"{NOTEBOOK.name} gave no {' and no '.join(missing)}")
    print(f"{NOTEBOOK.name}: ok")
