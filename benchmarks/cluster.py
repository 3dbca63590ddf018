"""What a series costs on a local Ray cluster and in the local pool, to size a million of them.

The series are M3's monthly ones. Workers are warmed first, as their start is paid once a core.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pandas as pd

import pyforecast_stack as pfs
from benchmarks.datasets import load
from benchmarks.harness import arguments, measure, show

MILLION = 1_000_000


def last_value(y: np.ndarray, h: int) -> np.ndarray:
    """A fit that costs nothing, which leaves the cost of sending it."""
    return np.full(h, y[-1])


def cost(table: pd.DataFrame, model: Any, executor: str, n_jobs: int) -> dict[str, float]:
    def forecast(rows: pd.DataFrame) -> None:
        pfs.forecast(rows, 18, model, season_length=12, executor=executor, n_jobs=n_jobs)

    ids = table["unique_id"].unique()
    forecast(table[table["unique_id"].isin(ids[: 4 * n_jobs])])
    start = time.process_time()
    with measure() as spent:
        forecast(table)
    return {
        "series": len(ids),
        "CPU ms a series": 1000 * spent.cpu / len(ids),
        "of which the caller": 1000 * (time.process_time() - start) / len(ids),
        "core-hours a million": spent.cpu / len(ids) * MILLION / 3600,
    }


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--models", nargs="+", default=["theta", "alpha", "ets", "arima"])
    given = parser.parse_args()
    monthly = load("m3_monthly")
    copies = pd.concat(
        monthly.train.assign(
            unique_id=lambda rows, n=n: rows["unique_id"] + f"-{n}",
            y=lambda rows, n=n: rows["y"] + n,
        )
        for n in range(5)
    )
    cases = {"no fit": (copies, last_value)}
    cases |= {name: (monthly.sample(given.series).train, name) for name in given.models}
    # The local pool goes first, so that Ray's own processes are not charged to it.
    rows = {
        (name, executor): cost(*case, executor, given.jobs or 1)
        for executor in ("local", "ray")
        for name, case in cases.items()
    }
    table = pd.DataFrame(
        rows.values(), pd.MultiIndex.from_tuples(rows, names=["model", "executor"])
    )
    show("Cost of a monthly series, 18 steps ahead", table.sort_index(), 2)


if __name__ == "__main__":
    main()
