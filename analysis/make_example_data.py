"""Write the made-up session log and price file that ship in configs/data. No number in them was measured."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).resolve().parents[1] / "configs" / "data"
LABEL = "# Made up for the examples of v2g-abm. Not real data. The site is in Europe/Amsterdam."
SEED = 0
ZONE = "Europe/Amsterdam"
DAYS = pd.date_range("2024-06-03", periods=28)
PRICE_DAYS_BEFORE, PRICE_DAYS_AFTER = 8, 3
CARS_ON_WEEKDAYS, CARS_AT_WEEKENDS = 30, 13
CHARGER_KW = 6


def made_up_sessions(rng: np.random.Generator) -> pd.DataFrame:
    """A car park of commuters, afternoon visitors and residents who stay overnight."""
    dates = DAYS.repeat(rng.poisson(np.where(DAYS.day_of_week < 5, CARS_ON_WEEKDAYS, CARS_AT_WEEKENDS)))
    count = len(dates)
    kind = rng.choice(3, count, p=[0.6, 0.2, 0.2])
    hour = rng.normal(np.array([8.3, 13.5, 18.5])[kind], np.array([1.0, 2.0, 1.5])[kind]).clip(5, 23)
    stay = rng.normal(np.array([8.5, 3.5, 13.0])[kind], 1.2).clip(1.5, None)
    energy = np.minimum(rng.gamma(4, 3.5, count) + 2, 0.8 * CHARGER_KW * stay).clip(None, 40)
    stated_stay = (stay + rng.normal(-0.5, 1.3, count)).clip(1, None)
    arrival = dates + pd.to_timedelta(hour, "h")
    sessions = pd.DataFrame(
        {
            "arrival": arrival.round("min"),
            "departure": (arrival + pd.to_timedelta(stay, "h")).round("min"),
            "energy_kwh": energy.round(2),
            "stated_departure": (arrival + pd.to_timedelta(stated_stay, "h")).round("15min"),
            "stated_energy_kwh": np.ceil(energy * rng.uniform(0.9, 1.6, count)).astype(int),
        }
    )
    return sessions.sort_values("arrival", kind="stable")


def made_up_prices(rng: np.random.Generator) -> pd.DataFrame:
    """Morning and evening peaks, and a midday dip that turns negative on sunny days."""
    days = PRICE_DAYS_BEFORE + len(DAYS) + PRICE_DAYS_AFTER
    start = pd.date_range(DAYS[0] - pd.Timedelta(days=PRICE_DAYS_BEFORE), periods=24 * days, freq="h", tz=ZONE)

    def daily(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, days).repeat(24)

    def bump(hour: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((start.hour.to_numpy() - hour) / width) ** 2)

    price = daily(65, 100) + daily(15, 50) * bump(7.5, 1.3) + daily(40, 150) * bump(20, 1.6)
    price -= daily(20, 105) * bump(13.5, 2.5) + 15 * (start.day_of_week >= 5) + rng.normal(0, 5, len(start))
    stamps = [time.isoformat(" ", "minutes") for time in start]
    return pd.DataFrame({"start": stamps, "price_eur_per_mwh": price.round(2)})


def main() -> None:
    """Writes both files."""
    rng = np.random.default_rng(SEED)
    for name, table in (("made_up_sessions.csv", made_up_sessions(rng)), ("made_up_prices.csv", made_up_prices(rng))):
        rows = table.to_csv(index=False, date_format="%Y-%m-%d %H:%M", lineterminator="\n")
        (FOLDER / name).write_text(f"{LABEL}\n{rows}", "utf-8", newline="\n")
        print(f"{name}: {len(table):,} rows")


if __name__ == "__main__":
    main()
