"""Breaks the model's main rules on purpose, one at a time in a copy of the project, and checks that a test fails.

    python analysis/mutations.py [WORD ...]

Words select mutations by name. Each mutation of a kernel takes about a minute, to compile.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

PROJECT = Path(__file__).resolve().parent.parent
SECONDS = 900


class Mutation(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str
    tests: str


MUTATIONS = (
    Mutation(
        "the rent counts the reported cost itself",
        "mechanism/payments/rent.py",
        "step * above",
        "step * (above + extra[row, k])",
        "payments",
    ),
    Mutation(
        "the top-up ignores earlier departures",
        "mechanism/payments/envelope.py",
        "= places[start, end - 1, level]",
        "= NO_ROW",
        "payments",
    ),
    Mutation(
        "a tie goes to discharging",
        "mechanism/schedulers/independent.py",
        "abs(action) <= abs(chosen)",
        "action < chosen",
        "schedulers",
    ),
    Mutation(
        "coordinated swaps units that gain nothing",
        "mechanism/market.py",
        "(TOLERANCE if end <= stay.preferred else -TOLERANCE)",
        "(-TOLERANCE if end <= stay.preferred else TOLERANCE)",
        "schedulers",
    ),
    Mutation(
        "a car may discharge faster than its charger",
        "world/battery.py",
        "max(-stay.max_discharge, lowest - soc)",
        "lowest - soc",
        "schedulers",
    ),
    Mutation(
        "charging losses are not billed",
        "world/battery.py",
        "return action / car.charge_efficiency",
        "return float(action)",
        "accounts",
    ),
    Mutation(
        "an offer is promised although the connection can't deliver it",
        "mechanism/connection.py",
        "if may_cut:",
        "if may_cut and stay.offer == NO_OFFER:",
        "offers",
    ),
    Mutation(
        "optional units are not billed",
        "mechanism/bookkeeping.py",
        "promised + taken - visit.soc",
        "visit.promised - visit.soc",
        "offers",
    ),
    Mutation(
        "the site limit is not enforced on export",
        "mechanism/connection.py",
        "-outward - TOLERANCE <= net <=",
        "net <=",
        "site",
    ),
    Mutation(
        "a replay keeps the other cars' promises from the replay before",
        "mechanism/what_if/shortcuts.py",
        "other.required = real.required",
        "pass",
        "shortcuts",
    ),
    Mutation(
        "a coordinated replay overlooks a change in the clearing",
        "mechanism/schedulers/coordinated.py",
        "< price.ceiling - CLEAR",
        "< price.buy - CLEAR",
        "shortcuts",
    ),
    Mutation(
        "bisection takes unequal runs for equal",
        "mechanism/what_if/shortcuts.py",
        "stay, twin.values) == action",
        "stay, twin.values) >= action",
        "shortcuts",
    ),
    Mutation(
        "bisection skips the slots in which a car charged",
        "mechanism/what_if/shortcuts.py",
        "sweep.actions[slot] == 0",
        "sweep.actions[slot] >= 0",
        "shortcuts",
    ),
    Mutation(
        "a replay under a limit rejoins the run before it, whatever was promised meanwhile",
        "mechanism/what_if/shortcuts.py",
        " and (follows or limits is None)",
        "",
        "shortcuts",
    ),
    Mutation(
        "costs that are solved together all get the first one's table",
        "mechanism/schedulers/independent.py",
        "costs[k] * wear",
        "costs[0] * wear",
        "shortcuts",
    ),
    Mutation(
        "stays that need other charges share their tables",
        "mechanism/what_if/shortcuts.py",
        " and stay.required == other.required",
        "",
        "shortcuts",
    ),
    Mutation(
        "an early leaver is paid the reported cost",
        "mechanism/payments/base.py",
        "], points[0])",
        "], points[visits['bid']])",
        "payments",
    ),
    Mutation(
        "the least work is paid for",
        "mechanism/payments/base.py",
        'visits["work"] - visits["least_work"]',
        'visits["work"]',
        "payments",
    ),
    Mutation(
        "a twin makes its own draw",
        "lies/twins.py",
        "if mechanism.payment.draws_costs:",
        "if False:",
        "resampled",
    ),
    Mutation(
        "the twin repeats the lie",
        "simulation/outcome.py",
        "honest_reports(types), types)",
        "outcome.reports.take(liars), types)",
        "worked_cases",
    ),
    Mutation(
        "negative prices sell above the buy price",
        "world/prices.py",
        "np.abs(wholesale)",
        "wholesale",
        "car_park",
    ),
    Mutation(
        "replications share one seed",
        "world/streams.py",
        "(self.replication, self.day,",
        "(0, self.day,",
        "streams",
    ),
)


def run_tests(subjects: Iterable[str], mutation: Mutation | None = None) -> tuple[int, str]:
    """pytest's exit code in a copy of the project, and the name of the first test that fails."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        # The package's caches come along, so that kernels are compiled again only if one is changed.
        shutil.copytree(PROJECT / "v2g_abm", copy / "v2g_abm")
        shutil.copytree(PROJECT / "tests", copy / "tests", ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(PROJECT / "pyproject.toml", copy)
        if mutation:
            (copy / "v2g_abm" / mutation.file).write_text(mutated_source(mutation))
        files = [f"tests/model/test_{subject}.py" for subject in subjects]
        # `python -m` puts the copy ahead of the installed package.
        command = [sys.executable, "-m", "pytest", "-x", "-q", "--tb=no", *files]
        done = subprocess.run(command, cwd=copy, capture_output=True, text=True, timeout=SECONDS)
    failed = re.search(r"^FAILED \S+::(\w+)", done.stdout, re.MULTILINE)
    return done.returncode, failed[1] if failed else ""


def mutated_source(mutation: Mutation) -> str:
    source = (PROJECT / "v2g_abm" / mutation.file).read_text()
    if source.count(mutation.right) != 1:
        raise SystemExit(f"{mutation.file} no longer holds {mutation.right!r} exactly once. Update the mutation.")
    return source.replace(mutation.right, mutation.wrong)


def main(words: list[str]) -> None:
    chosen = [mutation for mutation in MUTATIONS if not words or any(word in mutation.name for word in words)]
    if not chosen:
        raise SystemExit(f"No mutation's name holds any of {words}.")
    for mutation in chosen:
        mutated_source(mutation)
    code, test = run_tests(sorted({mutation.tests for mutation in chosen}))
    if code != 0:
        raise SystemExit(f"The tests fail without any mutation ({test or f'exit code {code}'}). Fix that first.")
    missed = 0
    for mutation in chosen:
        code, test = run_tests([mutation.tests], mutation)
        missed += not test
        print(f"{mutation.name}: {f'caught by {test}' if test else f'NOT CAUGHT (exit code {code})'}", flush=True)
    print(f"{len(chosen) - missed} of {len(chosen)} mutations were caught.")
    sys.exit(missed > 0)


if __name__ == "__main__":
    main(sys.argv[1:])
