"""Checks that a change leaves the results of a release as they were.

    python analysis/compare_release.py store FOLDER       with the release installed
    python analysis/compare_release.py compare FOLDER     with the changed code installed

`store` runs the configs of release_cases.py and keeps them with their tables. `compare` runs them again, and prints
each one in which a stored column differs by more than 1e-9. New columns are ignored. Only the public interface is used.
"""

import argparse
import os
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from release_cases import Keys, cases

import v2g_abm

Tables = dict[str, pd.DataFrame]

TOLERANCE = 1e-9
TABLES = ("trajectories", "slots", "cars", "groups", "days", "audit")
# All that the equally good schedules of `optimum` have in common, and so all that a release fixes.
OPTIMUM_COLUMNS = ["day", "arrivals", "welfare", "shortfall", "promised_energy"]


def tables_of(name: str, keys: Keys) -> Tables:
    """Runs a case by the command with which its name begins."""
    command = name.split()[0]
    if command == "exhaustive":
        results = v2g_abm.audit(keys, exhaustive=True, workers=1)
    else:
        results = getattr(v2g_abm, command)(keys, workers=1)
    if keys["mechanism"]["scheduler"] == "optimum":
        return {"days": results.days[OPTIMUM_COLUMNS]}
    return {table: frame for table in TABLES if (frame := getattr(results, table, None)) is not None}


def differences(stored: Tables, present: Tables) -> Iterator[str]:
    """Describes the first difference in each stored table."""
    for table, old in stored.items():
        new = present.get(table)
        if new is None or len(new) != len(old):
            yield f"{table}: {len(old)} rows became {'no table' if new is None else len(new)}"
        elif missing := [column for column in old if column not in new]:
            yield f"{table}: {', '.join(missing)} went missing"
        elif changed := {column: rows for column in old if len(rows := _unequal_rows(old[column], new[column]))}:
            column, rows = next(iter(changed.items()))
            row = rows[0]
            place = ", ".join(f"{key} {old[key].iloc[row]}" for key in ("day", "slot", "car") if key in old)
            yield (
                f"{table}.{column}, row {row} ({place}): {old[column].iloc[row]} became {new[column].iloc[row]}. "
                f"Rows that differ: {', '.join(f'{len(rows)} in {column}' for column, rows in changed.items())}"
            )


def _unequal_rows(old: pd.Series, new: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(old) and pd.api.types.is_numeric_dtype(new):
        one, other = (column.to_numpy(float, na_value=np.nan) for column in (old, new))
        return np.flatnonzero(~np.isclose(one, other, rtol=0, atol=TOLERANCE, equal_nan=True))
    one, other = (np.where(column.isna(), "", column.astype(str)) for column in (old, new))
    return np.flatnonzero(one != other)


def main() -> int:
    """Stores or compares every chosen case, and returns 1 if any failed."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", choices=["store", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", metavar="TEXT", help="only the cases whose names hold all these words")
    parser.add_argument("--times", action="store_true", help="print each case's CPU time")
    args = parser.parse_args()
    folder = args.folder.resolve()
    index = folder / "cases.yaml"
    if args.command == "store":
        folder.mkdir(parents=True, exist_ok=True)
        index.write_text(yaml.safe_dump(cases(), sort_keys=False, default_flow_style=None))
    elif not index.exists():
        parser.error(f"{folder} holds no cases; run `store` with the release first")
    stored = yaml.safe_load(index.read_text())
    chosen = {name: keys for name, keys in stored.items() if all(word in name for word in args.only.split())}
    if not chosen:
        parser.error(f"no case is named like {args.only!r}; the names are in {index}")

    os.chdir(Path(__file__).resolve().parents[1])
    warnings.simplefilter("ignore", v2g_abm.DataWarning)
    print(f"Running {len(chosen)} cases on {Path(v2g_abm.__file__).parent}", flush=True)
    failed = []
    for name, keys in chosen.items():
        file, started, problems = folder / f"{name.split('#')[1]}.pickle", time.process_time(), []
        try:
            if args.command == "store":
                pd.to_pickle(tables_of(name, keys), file)
            else:
                problems = list(differences(pd.read_pickle(file), tables_of(name, keys)))
        except Exception:
            problems = [traceback.format_exc(limit=-3)]
        if problems:
            failed.append(name)
            config = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, width=200)
            print(f"\n=== {name}", *problems, config, sep="\n", flush=True)
        if args.times:
            print(f"{time.process_time() - started:6.2f} s  {name}", flush=True)
    print(*(f"FAILED {name}\n" for name in failed), sep="", end="")
    print(f"{len(chosen) - len(failed)} of {len(chosen)} cases passed, in {time.process_time():.0f} CPU-seconds.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
