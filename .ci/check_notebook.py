"""Runs the example notebook in a Jupyter kernel, in an empty folder, and checks what it shows and saves."""

import json
import tempfile
from pathlib import Path
from typing import Any

from jupyter_client.manager import start_new_kernel

NOTEBOOK = Path(__file__).resolve().parents[1] / "docs" / "notebook.ipynb"
PATIENCE_SECONDS = 900


def run_cells(folder: str) -> list[dict[str, Any]]:
    """What the code cells show, each output by its media types."""
    cells = [cell for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"] if cell["cell_type"] == "code"]
    shown: list[dict[str, Any]] = []

    def keep(message: dict[str, Any]) -> None:
        shown.append(message["content"].get("data", {}))
        # An error in showing a value does not fail its cell.
        if message["msg_type"] == "error":
            raise SystemExit("\n".join(message["content"]["traceback"]))

    kernel, client = start_new_kernel(cwd=folder, startup_timeout=PATIENCE_SECONDS)
    try:
        for cell in cells:
            client.execute_interactive("".join(cell["source"]), output_hook=keep, timeout=PATIENCE_SECONDS)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    return shown


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        outputs = run_cells(name)
        expected = {
            "findings": any("payments are significantly" in output.get("text/html", "") for output in outputs),
            "figure": any("image/png" in output for output in outputs),
            "PDF": Path(name, "rent.pdf").is_file(),
        }
    if missing := [what for what, found in expected.items() if not found]:
        raise SystemExit(f"{NOTEBOOK.name} gave no {' and no '.join(missing)}")
    print(f"{NOTEBOOK.name}: ok")
