"""Audits an eighth of the headline's days. Each share in the README must lie in this sample's interval."""

import re
from pathlib import Path

import v2g_abm

README = Path(__file__).resolve().parents[1] / "README.md"
# Each marker's payment rule and kind of lie.
SHARES = {"paper": ("paper", "joint"), "window": ("window", "joint"), "replug": ("envelope", "replug")}
LIES = ["joint", "delay", "replug"]
STUDY = {
    "days": 100,
    "audit": {"dimensions": LIES, "arrival_cars": 0},
    "sweep": {"grid": {"mechanism.payment": ["paper", "window", "envelope", "guarded"]}},
}

if __name__ == "__main__":
    text = README.read_text("utf-8")
    summary = v2g_abm.audit(STUDY).summary.set_index(["payment", "check"])
    for marker, check in SHARES.items():
        (claimed,) = re.findall(rf"<!-- headline\.{marker} -->([\d.]+)%", text)
        found = summary.loc[check]
        line = f"{check}: the README says {claimed}%, and the sample {found.share_low:.1%} to {found.share_high:.1%}"
        if not found.share_low <= float(claimed) / 100 <= found.share_high:
            raise SystemExit(line)
        print(line)
    for check in [("envelope", "joint"), *(("guarded", lie) for lie in LIES)]:
        if summary.loc[check].n_affected:
            raise SystemExit(f"{check}: the README says that no lie was found, but the sample has one")
