"""The files that a visitor can take away."""

import re

import pandas as pd

from v2g_abm.config.yaml_text import dump
from v2g_abm.server.setting import Setting

# These keys do nothing in `run`.
OTHER_COMMANDS = ("sweep", "audit", "engine")
# File systems limit the length of a name.
LONGEST_PART = 80


def file_stem(name: str, setting: Setting) -> str:
    """Names a download by its config, its mechanism and its day."""
    mechanism = setting.scenario.config.mechanism
    parts = [re.sub(r"[^\w.-]+", "_", str(part)).strip("_") for part in (mechanism.scheduler, mechanism.payment)]
    return "-".join([name, *(part[:LONGEST_PART] for part in parts), f"day_{setting.day.streams.day}"])


def config_text(setting: Setting, car: int | None) -> str:
    """Writes a config whose run ends with the day on show, or for a log holds it."""
    number = setting.day.streams.day
    keys = setting.scenario.config.as_keys() | {"replications": 1, "focus_car": car}
    heading = f"# The page showed day {number}, which has its row in the table `days` from `v2g-abm run`.\n"
    if not setting.day.window:
        keys["days"] = number + 1
    if setting.scenario.config.billed_monthly and number:
        heading += "# That row's bill also counts the peaks of earlier days, so it may differ from the page's.\n"
    return heading + dump({key: value for key, value in keys.items() if key not in OTHER_COMMANDS})


def trajectories_text(setting: Setting) -> str:
    """Writes the whole day's rows of the table `trajectories` as CSV, each with its charge and action in kWh too."""
    table = pd.DataFrame(setting.books.trajectories)
    unit = setting.scenario.config.unit_kwh
    table = table.assign(soc_kwh=table["soc"] * unit, action_kwh=table["action"] * unit)
    return table.to_csv(index=False, float_format="%.12g", lineterminator="\n")
