"""Made-up histories at every frequency, whose values without faults are known."""

import numpy as np
import pandas as pd

from pyforecast_stack.intake import to_dataset

#: For each frequency, the length of a history and its period.
SHAPES = {
    "YS": (30, 1),
    "QS": (40, 4),
    "MS": (72, 12),
    "W": (208, 52.18),
    "D": (800, 7),
    "h": (960, 24),
}


def history(freq, seed=0, length=None, noise=0.03):
    """Dates, and values with a trend, a season and noise."""
    rng, (usual, period) = np.random.default_rng(seed), SHAPES[freq]
    steps = np.arange(length or usual)
    season = 0.25 * np.sin(2 * np.pi * (steps / period + rng.random()))
    values = rng.uniform(80, 900) * (1 + 0.2 * steps / usual) * np.exp(season)
    dates = pd.date_range(end="2023-12-01", periods=len(steps), freq=freq)
    return dates, values * np.exp(rng.normal(0, noise, len(steps)))


def panel_of(dates, *series, columns=None, **keywords):
    parts = [
        pd.DataFrame({"unique_id": f"s{number:02}", "ds": dates, "y": values, **(columns or {})})
        for number, values in enumerate(series)
    ]
    return to_dataset(pd.concat(parts), **keywords).panel
