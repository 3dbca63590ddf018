"""Tables 3 to 6 and 10 of the high-frequency paper on three public sets, beside statsforecast."""

from __future__ import annotations

import tempfile
import time
import tracemalloc
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pyforecast_stack as pfs
from benchmarks.datasets import BenchmarkSet, load
from benchmarks.harness import arguments, measure, peak_gigabytes, show
from benchmarks.peers import statsforecast

SETS = ["nn5_daily", "pedestrians_hourly", "bicycles_15min"]
METRICS = ["mase", "mse", "mape", "mae", "r2"]
FIRST = ["best", "top_mean", "inverse", "top_median", "fforma"]
SECOND = ["2_selector", "2_mean", "demand", "2_inverse", "2_median"]
PEERS = ["MSTL", "SeasonalNaive"]
PAPER = dict(
    zip(
        FIRST + SECOND,
        [0.902, 0.830, 0.799, 0.814, 0.795, 0.797, 0.810, 0.789, 0.791, 0.799],
        strict=True,
    )
)
BOOSTING_SECONDS: dict[str, list[float]] = {"lightgbm": [], "xgboost": []}


class TimedFFORMA(pfs.FFORMA):
    def learn(self, validation: Any, run: Any) -> Any:
        started = time.process_time()
        state = super().learn(validation, run)
        BOOSTING_SECONDS[self.booster].append(time.process_time() - started)
        return state


def all_models(demand: pfs.Stack) -> list[Any]:
    layer = demand.members
    fforma, pool = layer[-1], layer[0].members
    best = replace(fforma, combiner=pfs.Best(), alias="best")
    boosted = [
        replace(fforma, combiner=TimedFFORMA(name, "mase", calendar=True), alias=f"fforma_{name}")
        for name in BOOSTING_SECONDS
    ]
    second = {"2_mean": "mean", "2_median": "median", "2_inverse": pfs.InverseError(top=None)}
    return [
        *pool,
        best,
        *layer,
        *boosted,
        demand,
        *(replace(demand, combiner=how, alias=name) for name, how in second.items()),
        pfs.Stack([best, *layer], "selector", alias="2_selector"),
    ]


def run_default(data: BenchmarkSet, options: dict[str, Any]) -> pd.DataFrame:
    """MASE by series of the default `demand`, its first layer, its members and their `best`."""
    demand = pfs.plan(data.train, data.h, "demand", season_length=data.season_length)
    layer = demand.members
    best = replace(layer[0], combiner=pfs.Best(), alias="best")
    forecasts = data.forecast([*layer[0].members, best, *layer, demand], **options)
    return data.score(forecasts, ["mase"], by="series")


def show_default(sets: list[BenchmarkSet], options: dict[str, Any]) -> None:
    scores = pd.concat({data.name: run_default(data, options) for data in sets}, names=["set"])
    table = scores.groupby("set", sort=False).mean().T.assign(all=scores.mean())
    show("The default form, MASE", table.assign(to_best=table["all"] / table["all"]["best"]))


def run_set(data: BenchmarkSet, options: dict[str, Any]) -> dict[str, Any]:
    from statsforecast.models import MSTL, AutoARIMA, SeasonalNaive

    options = options | {"season_length": data.season_length}
    with measure() as ours:
        demand = pfs.fit(data.train, data.h, pfs.Demand(published=True), **options).model
    memory = peak_gigabytes()
    fitted = pfs.fit(data.train, data.h, all_models(demand), **options)
    periods = np.atleast_1d(data.season_length).tolist()
    peers = [MSTL(periods, trend_forecaster=AutoARIMA()), SeasonalNaive(periods[-1])]
    with measure() as theirs:
        forecasts = fitted.predict().assign(**statsforecast(data, peers))
    tops = {name: fitted.table(f"{name}.top").set_index("top")["mase"] for name in FIRST[1:4]}
    cost = {"demand CPU s": ours.cpu, "peers CPU s": theirs.cpu, "ratio": ours.cpu / theirs.cpu}
    scores = data.score(forecasts, METRICS, by="series")
    show(f"{data.name}: MASE", scores.loc["mase"].mean().to_frame("MASE").T)
    return {
        "scores": scores,
        "tops": pd.DataFrame(tops).T,
        "cost": pd.Series(cost | {"peak GB so far": memory}),
        "stationary": pfs.kpss_shares(data.train).set_index("alpha")["stationary"],
    }


def show_tables(results: dict[str, dict[str, Any]]) -> None:
    def by_set(part: str) -> pd.DataFrame:
        return pd.DataFrame({name: found[part] for name, found in results.items()}).T

    scores = pd.concat({name: found["scores"] for name, found in results.items()}, names=["set"])
    mase, overall = scores.xs("mase", level="metric"), scores.groupby("metric").mean().loc[METRICS]
    show("Share of series that are stationary by KPSS, by level", by_set("stationary"))
    show("Table 3, validation MASE by x", pd.concat({n: r["tops"] for n, r in results.items()}))
    show("Table 4", overall[FIRST + PEERS])
    show("Table 5, MASE", mase.groupby("set", sort=False).mean()[[*FIRST, "demand", *PEERS]])
    boosters = overall[[f"fforma_{name}" for name in BOOSTING_SECONDS]].copy()
    boosters.loc["CPU seconds"] = [np.mean(seconds) for seconds in BOOSTING_SECONDS.values()]
    show("Table 6", boosters)
    table = mase[FIRST + SECOND].agg(["mean", "std"]).T.assign(paper=pd.Series(PAPER))
    table[["to best", "paper to best"]] = (
        table[["mean", "paper"]] / table.loc["best", ["mean", "paper"]]
    )
    show("Table 10, MASE", table)
    show(
        "Mean ranks",
        pfs.compare_with_best(mase[[*FIRST, "demand"]].reset_index(drop=True)).set_index("model"),
    )
    show("Cost", by_set("cost"), 2)


def show_scaling(data: BenchmarkSet) -> None:
    """One hourly series of 12 weeks, and one ten times as long, joined from the set's series."""
    values, rows = data.full["y"].ffill().to_numpy(), {}
    for place, size in enumerate((2016, 2016, 20160)):  # The first only warms the worker up.
        df = pd.DataFrame(
            {"ds": pd.date_range("2020", periods=size, freq="h"), "y": values[place:][:size]}
        )
        tracemalloc.start()
        with measure() as cost:
            pfs.forecast(df, 168, "demand", n_jobs=1)
        rows[size] = {
            "CPU s": cost.cpu,
            "MB allocated by the caller": tracemalloc.get_traced_memory()[1] / 2**20,
            "peak GB of all processes": peak_gigabytes(),
        }
        tracemalloc.stop()
    show("Cost by length", pd.DataFrame(rows).T, 2)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--scaling", action="store_true", help="measure the cost by length instead")
    parser.add_argument("--validation", action="store_true", help="score one horizon earlier")
    parser.add_argument("--default-only", action="store_true", help="skip the published form")
    given = parser.parse_args()
    if given.scaling:
        show_scaling(load("pedestrians_hourly", given.data))
        return
    with tempfile.TemporaryDirectory() as scratch:
        options = {"cache": given.cache or scratch, "n_jobs": given.jobs}
        sets = [load(name, given.data) for name in given.sets]
        sets = [data.validation() if given.validation else data for data in sets]
        # The published form goes first, since it is timed and shares fits with the default.
        if not given.default_only:
            show_tables({data.name: run_set(data, options) for data in sets})
        show_default(sets, options)


if __name__ == "__main__":
    main()
