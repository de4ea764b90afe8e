"""Times the case study's appraisal, from a cold start to the written report. The target is 5 minutes and 2 GB.

python analysis/benchmark_appraisal.py [FOLDER]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from case_study import site_keys
from doc_tables import result

from v2g_abm.examples import EXAMPLES

POLL_SECONDS = 0.2


@result("timing")
def speed_appraisal(out: Path | None = None) -> str:
    """The processor seconds and the memory of one worker."""
    settings = [word for key, value in site_keys().items() for word in ("--set", f"{key}={value}")]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "v2g_abm", "appraise", str(EXAMPLES / "case_study_site.yaml"), *settings]
        command += ["--currency", "USD", "--workers", "1", "--out", str(out or folder)]
        used = {}
        memory = 0
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    memory = max(memory, sum(one.memory_info().rss for one in family))
                    used |= {one.pid: sum(one.cpu_times()[:2]) for one in family}
                time.sleep(POLL_SECONDS)
        if process.returncode:
            raise SystemExit("The appraisal failed.")
    return f"{sum(used.values()):.0f} s of processor time and {memory / 1e9:.1f} GB"


if __name__ == "__main__":
    print(speed_appraisal(*map(Path, sys.argv[1:])))
