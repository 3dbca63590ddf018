"""How near `Fitted.effects` comes to the true effects in made-up series.

python benchmarks/effects.py [--series 200]
"""

import argparse
import time

import holidays
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pyforecast_stack.explanation.effects import effects_table
from pyforecast_stack.explanation.history import histories
from pyforecast_stack.intake import to_dataset

WEEKS = pd.date_range("2021-01-03", periods=156, freq="W")
DAYS = pd.date_range("2021-01-01", periods=1096)
MONTHS = pd.date_range("2017-01-01", periods=84, freq="MS")


def base(rng, ds, lasting=0.0, walk=0.0):
    """A level with a season, a trend, and noise of 5% that may last."""
    count = len(ds)
    season = 0.15 * np.sin(2 * np.pi * (ds.day_of_year.to_numpy() / 365.25 + rng.random()))
    season += rng.normal(0, 0.15, 7)[ds.day_of_week] * (ds is DAYS)
    noise = lfilter([1], [1, -lasting], rng.normal(0, 0.05, count))
    drift = np.linspace(0, rng.normal(0, 0.2), count) + rng.normal(0, walk, count).cumsum()
    return 500 * np.exp(season + noise + drift)


def flag(rng, **noise):
    on = np.repeat(rng.random(78) < 0.2, 2)
    return {"ds": WEEKS, "y": base(rng, WEEKS, **noise) * (1 + 0.4 * on), "offer": 1 * on}


def text(rng):
    kind = rng.choice(3, 156, p=[0.6, 0.2, 0.2])
    y = base(rng, WEEKS) * np.array([1, 1.4, 2.2])[kind]
    return {"ds": WEEKS, "y": y, "offer": np.array(["none", "leaflet", "tv"])[kind]}


def collinear(rng):
    table = flag(rng)
    return {**table, "price": 4.99 - table["offer"]}


def useless(rng):
    return {**flag(rng), "noise": rng.normal(0, 1, 156).cumsum()}


def spoiled(rng):
    table = flag(rng)
    table["y"][rng.choice(150, 3)] *= [10, 10, 0]
    return table


def price(rng):
    prices = rng.uniform(3, 6, 84)
    return {"ds": MONTHS, "y": base(rng, MONTHS) - 40 * prices, "price": prices}


def counts(rng):
    on = rng.random(1096) < 0.15
    return {"ds": DAYS, "y": rng.poisson(1 + 1.5 * on), "offer": 1 * on}


def holiday(rng):
    calendar = holidays.country_holidays("DE", years=range(2021, 2025))
    off = np.array([day in calendar for day in DAYS])
    return {"ds": DAYS, "y": base(rng, DAYS) * np.where(off, 0.6, 1)}


def event(rng):
    on = DAYS.isin(
        pd.date_range("2022-05-02", "2022-05-06").union(pd.date_range("2023-09-11", "2023-09-15"))
    )
    return {"ds": DAYS, "y": base(rng, DAYS, lasting=0.5) * (1 + 0.3 * on)}


FAIRS = {"event": "fair", "ds": ["2022-05-02", "2023-09-11"], "end": ["2022-05-06", "2023-09-15"]}
OFFER = ("offer", "1", "percent", 40)
#: A series, keywords, and the row and column of the effects that should hold the true value.
CASES = {
    "A flag": (flag, {}, OFFER),
    "A flag, lasting errors": (lambda rng: flag(rng, lasting=0.7), {}, OFFER),
    "A flag, a random walk": (lambda rng: flag(rng, walk=0.05), {}, OFFER),
    "A flag, three spoiled values": (spoiled, {}, OFFER),
    "A flag and a collinear price": (collinear, {}, OFFER),
    "A kind of promotion, as text": (
        text,
        {"regressors": "offer"},
        ("offer", "tv", "percent", 120),
    ),
    "A price, in units": (price, {}, ("price", "per unit", "effect", -40)),
    "A useless random walk": (useless, {}, ("noise", "per unit", "percent", 0)),
    "A flag on small counts, in units": (counts, {}, ("offer", "1", "effect", 1.5)),
    "Easter Monday": (holiday, {"country": "DE"}, ("Easter Monday", "during", "percent", -40)),
    "An event seen twice": (event, {"events": FAIRS}, ("fair", "during", "percent", 30)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    numbers = np.arange(parser.parse_args().series)
    print("| Case | True | Mean estimate | Deviation | In the 95% interval | CPU ms a series |")
    print("|---|---|---|---|---|---|")
    for title, (make, keywords, (name, value, column, true)) in CASES.items():
        tables = (pd.DataFrame(make(np.random.default_rng(n))).assign(unique_id=n) for n in numbers)
        dataset = to_dataset(pd.concat(tables), **keywords)
        started = time.process_time()
        found = effects_table(dataset, numbers, histories(dataset, numbers), 95)
        spent = 1000 * (time.process_time() - started) / len(numbers)
        rows = found[(found["name"] == name) & (found["value"] == value)]
        inside = (rows[f"{column}-lo-95"] <= true) & (true <= rows[f"{column}-hi-95"])
        figures = f"{rows[column].mean():.2f} | {rows[column].std():.2f} | {inside.mean():.0%}"
        print(f"| {title} | {true} | {figures} | {spent:.0f} |", flush=True)


if __name__ == "__main__":
    main()
