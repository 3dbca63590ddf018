"""Errors on clean and on spoiled histories: ``auto``, statsforecast, and R's tsclean then ets.

To spoil a history, 1% of its values are multiplied by 10 and another 1% by 0. With --flagged, it
prints the share of the clean sets' values that are found odd, and forecasts nothing.
"""

from __future__ import annotations

import subprocess
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.datasets import BenchmarkSet, load
from benchmarks.harness import arguments, measure, show
from benchmarks.peers import statsforecast
from pyforecast_stack.intake import to_dataset
from pyforecast_stack.outliers import discount

SETS = ["m3_yearly", "m3_quarterly", "m3_monthly"]
FLAGGED_SETS = [
    *SETS,
    "m3_other",
    "m4_yearly",
    "m4_quarterly",
    "m4_monthly_sample",
    "m4_weekly",
    "m4_daily_sample",
    "m4_hourly",
    "hospital",
    "nn5_daily",
]
SHARE = 0.02


def spoil(data: BenchmarkSet, seed: int) -> BenchmarkSet:
    """The set with `SHARE` of its training values spoiled. Its test values stay as they are."""
    from_end = data.full.groupby("unique_id", observed=True).cumcount(ascending=False)
    draws = np.random.default_rng(seed).random(len(data.full))
    factors = np.select([from_end < data.h, draws < SHARE / 2, draws < SHARE], [1, 10, 0], 1)
    return replace(data, full=data.full.assign(y=data.full["y"] * factors))


def tsclean_ets(data: BenchmarkSet) -> np.ndarray:
    panel = to_dataset(data.train, season_length=data.season_length).panel.filled
    script = Path(__file__).with_name("tsclean_ets.R")
    done = subprocess.run(
        ["Rscript", "--vanilla", str(script), str(data.mase_lag), str(data.h)],
        input="\n".join(" ".join(map(str, values)) for values in panel),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return np.array(done.stdout.split(), dtype=float)


def forecasts_of(data: BenchmarkSet, model: str, options: dict[str, Any]) -> pd.DataFrame:
    from statsforecast.models import AutoETS, AutoTheta

    peers = statsforecast(data, [AutoETS(data.mase_lag), AutoTheta(data.mase_lag)])
    peers = {f"statsforecast {name}": values for name, values in peers.items()}
    return data.forecast(model, **options).assign(**peers, **{"tsclean, ets": tsclean_ets(data)})


def growth(data: BenchmarkSet, model: str, seed: int, options: dict[str, Any]) -> pd.DataFrame:
    """Each model's errors. Those after spoiling are scaled by the clean history too."""
    clean, spoiled = (
        data.score(forecasts_of(one, model, options), ["smape", "mase"])
        for one in (data, spoil(data, seed))
    )
    columns = {"clean": clean, "spoiled": spoiled, "growth %": 100 * (spoiled / clean - 1)}
    return pd.DataFrame(
        {
            f"{metric} {name}": scores.loc[metric]
            for metric in clean.index
            for name, scores in columns.items()
        }
    )


def flagged(data: BenchmarkSet) -> dict[str, float]:
    panel = to_dataset(data.train, season_length=data.season_length).panel
    with measure() as cost:
        found = discount(panel)
    return {
        "values flagged %": 100 * len(found.anomalies.value) / len(panel.values),
        "series warned of %": 100 * float(np.mean(found.new_level > 0)),
        "CPU s a million values": 1e6 * cost.cpu / len(panel.values),
    }


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--sets", nargs="+")
    parser.add_argument("--sample", type=int, default=100, help="series of each set")
    parser.add_argument("--model", default="auto")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--flagged", action="store_true")
    given = parser.parse_args()
    if given.flagged:
        rows = {name: flagged(load(name, given.data)) for name in given.sets or FLAGGED_SETS}
        show("Odd values in the clean sets", pd.DataFrame(rows).T, 2)
        return
    options = {"cache": given.cache, "n_jobs": given.jobs}
    for name in given.sets or SETS:
        data = load(name, given.data).sample(given.sample, given.seed)
        show(f"{name}, {data.size} series", growth(data, given.model, given.seed, options))


if __name__ == "__main__":
    main()
