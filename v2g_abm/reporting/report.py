from pathlib import Path

from v2g_abm.experiments.results import Results


def write_report(results: Results, folder: Path) -> None:
    (folder / "report.html").write_text(results.summary.to_html())
