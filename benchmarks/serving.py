"""Memory and time of quantiles and totals on a large panel, and memory over many plans."""

from __future__ import annotations

import numpy as np
import pandas as pd

import pyforecast_stack as pfs
from benchmarks.harness import arguments, measure, peak_gigabytes, show


def weekly_walks(count: int, length: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    dates = pd.date_range("2021-01-03", periods=length, freq="W")
    values = 500 + random.normal(0, 3, (count, length)).cumsum(axis=1)
    ids = np.repeat(np.arange(count), length)
    return pd.DataFrame({"unique_id": ids, "ds": np.tile(dates, count), "y": values.ravel()})


def large(count: int, model: str) -> None:
    df, rows = weekly_walks(count, 104), {}
    with measure() as cost:
        fitted = pfs.fit(df, 13, model, n_jobs=1)
        fitted.predict(quantiles=np.arange(1, 10) / 10)
    rows["fit and nine quantiles"] = cost.cpu, peak_gigabytes()
    with measure() as cost:
        fitted.totals(level=[80])
    rows["then totals"] = cost.cpu, peak_gigabytes()
    show(f"{model} on {count:,} series", pd.DataFrame(rows, ["CPU seconds", "peak GB"]).T, 2)


def plans(calls: int) -> None:
    df = weekly_walks(5, 117)
    df["price"] = np.random.default_rng(1).uniform(4, 6, len(df))
    past = df["ds"] < df["ds"].unique()[-13]
    plan = df[~past].drop(columns="y")
    model = pfs.Stack([pfs.Structural(n_forms=8), "regression"])
    fitted = pfs.fit(df[past], 13, model, X_df=plan, n_jobs=1)
    rows = {}
    for call in range(1, calls + 1):
        fitted.predict(X_df=plan.assign(price=4 + call / calls), level=[80])
        if call in (10, 100, calls):
            rows[call] = 1024 * peak_gigabytes(), len(fitted.diagnostics)
    show("After so many plans", pd.DataFrame(rows, ["peak MB", "notes"]).T, 0)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("what", choices=["large", "plans"])
    parser.add_argument("--series", type=int, default=100_000)
    parser.add_argument("--model", default="seasonal_average")
    parser.add_argument("--calls", type=int, default=1000)
    given = parser.parse_args()
    if given.what == "large":
        large(given.series, given.model)
    else:
        plans(given.calls)


if __name__ == "__main__":
    main()
