"""The compiled fits beside stock R and statsforecast, and what the workers and the cache add.

python -m benchmarks.speed --data FOLDER [--parts cores cache memory timing agreement]
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import pandas as pd
import psutil

import pyforecast_stack as pfs
from benchmarks import datasets, harness, speed_agreement, speed_fits

_MODELS = ["ets", "arima", "tbats"]
# Of each thousand fits in the test of memory.
_MIX = {"ets": 800, "arima": 170, "tbats": 30}


def cores(data: Path) -> None:
    """One worker beside two, in turn, once both are warm."""
    panel = datasets.load("m3_monthly", data).sample(80)
    panel.sample(8).forecast(_MODELS, n_jobs=2, progress=False)
    rounds = []
    for _ in range(2):
        seconds = {}
        for jobs in (1, 2):
            with harness.measure() as cost:
                panel.forecast(_MODELS, n_jobs=jobs, progress=False)
            seconds |= {f"{jobs} core(s), s": cost.wall, f"{jobs} core(s), CPU s": cost.cpu}
        rounds.append(seconds | {"speed-up": seconds["1 core(s), s"] / seconds["2 core(s), s"]})
    table = pd.DataFrame(rounds, index=pd.Index([1, 2], name="round"))
    harness.show("ets, arima and tbats on 80 series of M3 monthly", table, digits=2)


def cache(data: Path) -> None:
    """A run that fills the cache, and the same run again."""
    panel = datasets.load("m3_monthly", data).sample(60)
    panel.sample(2).forecast(_MODELS, n_jobs=1, progress=False)
    costs = {}
    with tempfile.TemporaryDirectory() as folder:
        for run in ("first", "again"):
            with harness.measure() as cost:
                panel.forecast(_MODELS, n_jobs=1, cache=folder, progress=False)
            costs[run] = {"seconds": cost.wall, "CPU seconds": cost.cpu}
    table = pd.DataFrame(costs).T
    table.loc["again, % of first"] = 100 * table.loc["again"] / table.loc["first"]
    harness.show("ets, arima and tbats on 60 series of M3 monthly, with a cache", table, digits=2)


def memory(data: Path) -> None:
    """One worker's resident memory over 10,000 fits."""
    from pyforecast_stack.execution.pool import stop_idle_workers

    stop_idle_workers()
    yearly, rows = datasets.load("m4_yearly", data).sample(8000), {}
    for thousand in range(1, 11):
        for model, count in _MIX.items():
            yearly.sample(count, seed=thousand).forecast(model, n_jobs=1, progress=False)
        worker = max(psutil.Process().children(), key=lambda child: child.memory_info().rss)
        rows[1000 * thousand] = {"process": str(worker.pid), "MB": worker.memory_info().rss / 2**20}
    harness.show("One worker on M4 Yearly", pd.DataFrame(rows).T.rename_axis("fits"), digits=1)


def main() -> None:
    parts = ["cores", "cache", "memory", "timing", "agreement"]
    parser = harness.arguments(__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--factor", type=int, default=1, help="time this many times more series")
    options = parser.parse_args()
    print(f"pyforecast-stack {pfs.__version__}")
    # The last two start R in this process, so the parts that start workers come before them.
    for part in (cores, cache, memory):
        if part.__name__ in options.parts:
            part(options.data)
    if "timing" in options.parts:
        speed_fits.timing(options.data, options.factor)
    if "agreement" in options.parts:
        speed_agreement.agreement(options.data, options.cache)


if __name__ == "__main__":
    main()
