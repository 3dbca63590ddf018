"""Hierarchies: accuracy beside unreconciled forecasts and hierarchicalforecast, and cost at scale.

    python -m benchmarks.hierarchies --data FOLDER [--parts accuracy peer scale] [--model auto]

FOLDER holds the folder `tasks`. Each task is fitted once, whatever the number of reconcilers.
"""

from __future__ import annotations

import tracemalloc
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pyforecast_stack as pfs
from benchmarks import task_scores
from benchmarks.harness import arguments, measure, show
from pyforecast_stack.hierarchy.dataset import aggregate
from pyforecast_stack.hierarchy.reconciled import METHODS, Reconciled
from pyforecast_stack.hierarchy.structure import parse_levels
from pyforecast_stack.stacking.predictive import Predictive, Wanted

PUBLISHED = ["tourismsmall", "labour", "tourismlarge"]
TASKS = [*PUBLISHED, "m5_tiny_1D"]
M5_LEVELS = "state_id/store_id * cat_id/dept_id/item_id"
SHARES = sorted(set(task_scores.CRPS_QUANTILES))
# Items in each department of M5, by category, and stores in each state.
M5_DEPARTMENTS = {"foods": [216, 398, 823], "hobbies": [416, 149], "household": [532, 515]}
M5_STORES = [4, 3, 3]


def windows(name: str, options: Any) -> Any:
    """The task's entry and levels, with the history, plan and truth of each window to score."""
    df, entry = task_scores.load(name, options.data / "tasks")
    levels = [list(level) for level in parse_levels(entry.get("levels", M5_LEVELS))]
    if options.earlier:
        dates = np.sort(df["ds"].unique())
        df = df[df["ds"] < dates[-entry["h"] * entry["windows"]]]
        entry = entry | {"windows": options.earlier}
    labels = df[["unique_id", *entry["static"]]].drop_duplicates()
    for history, plan, truth in task_scores.windows(df, entry):
        # The user's own series keep their ids, and the sums are named as ours are.
        sums = task_scores.aggregate(truth.merge(labels), levels[:-1])
        yield entry, levels, history, plan, pd.concat([sums, truth], ignore_index=True)


def predictive_of(fitted: pfs.Fitted) -> Reconciled:
    (found,) = fitted._forecaster.predictives(Wanted(), whole=True)
    assert isinstance(found, Reconciled)
    return found


def accuracy(name: str, options: Any) -> dict[str, float]:
    """The scaled CRPS over all levels, without reconciling and with each method."""
    rows = []
    for entry, levels, history, plan, truth in windows(name, options):
        with measure() as cost:
            fitted = pfs.fit(
                history,
                entry["h"],
                options.model,
                X_df=plan if entry["known"] else None,
                regressors=entry["known"],
                hierarchy=levels,
                n_jobs=options.jobs,
                cache=options.cache,
            )
            table = fitted.predict(quantiles=SHARES)
        keys, reconciled = table[["unique_id", "ds"]], predictive_of(fitted)
        label, others = reconciled.model.label, METHODS[1:] if options.methods else ()
        found = {
            "unreconciled": _quantiles(reconciled.base),
            "auto": table.filter(like=f"{label}-q-").to_numpy(),
            **{one: _quantiles(replace(reconciled, method=one)) for one in others},
        }
        tables = {key: _beside(keys, values) for key, values in found.items()}
        rows.append({key: task_scores.scaled_crps(truth, one) for key, one in tables.items()})
        scored = truth.merge(tables["auto"])
        rows[-1]["80% coverage"] = scored["y"].between(scored["0.1"], scored["0.9"]).mean()
        rows[-1]["CPU seconds"] = cost.cpu
    return {"best published": entry["published"]["best"] or np.nan, **pd.DataFrame(rows).mean()}


def peer(name: str, options: Any) -> dict[str, float]:
    """The same score for hierarchicalforecast on statsforecast's AutoETS, with normal intervals."""
    from hierarchicalforecast import core, methods, utils
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    rows, percents = [], list(range(2, 100, 2))
    for entry, levels, history, _, truth in windows(name, options):
        labels = history[["unique_id", *entry["static"]]].drop_duplicates().assign(total="total")
        spec = [["total", *level] for level in levels]
        with warnings.catch_warnings(), measure() as cost:
            warnings.simplefilter("ignore")
            summed, matrix, tags = utils.aggregate(
                history.merge(labels).drop(columns="unique_id"), spec
            )
            model = StatsForecast([AutoETS(entry["seasonality"])], entry["freq"])
            base = model.forecast(df=summed, h=entry["h"], level=percents, fitted=True)
            reconcilers = {"bottom-up": methods.BottomUp(), "MinT": methods.MinTrace("mint_shrink")}
            table = core.HierarchicalReconciliation(list(reconcilers.values())).reconcile(
                Y_hat_df=base,
                Y_df=model.forecast_fitted_values(),
                S_df=matrix,
                tags=tags,
                level=percents,
            )
        ahead = truth.merge(labels).drop(columns="unique_id")
        actuals = utils.aggregate(ahead, spec)[0]
        points = [one for one in table if one.startswith("AutoETS") and not one[-1].isdigit()]
        row = {}
        for key, point in zip(["unreconciled", *reconcilers], points, strict=True):
            ends = [f"{point}-lo-{one}" for one in percents[::-1]] + [point]
            ends += [f"{point}-hi-{one}" for one in percents]
            forecasts = _beside(table[["unique_id", "ds"]], table[ends].to_numpy())
            row[key] = task_scores.scaled_crps(actuals, forecasts)
        rows.append(row | {"CPU seconds": cost.cpu})
    return dict(pd.DataFrame(rows).mean())


def m5_shaped(days: int) -> pd.DataFrame:
    """Counts, mostly zero, with a weekly pattern and shocks common to a store or a department."""
    random = np.random.default_rng(0)
    sizes = [size for one in M5_DEPARTMENTS.values() for size in one]
    categories = np.repeat(range(len(M5_DEPARTMENTS)), list(map(len, M5_DEPARTMENTS.values())))
    store, item = np.divmod(np.arange(sum(M5_STORES) * sum(sizes)), sum(sizes))
    department = np.repeat(range(len(sizes)), sizes)[item]
    shocks = random.normal(0, 0.05, (2, sum(M5_STORES), days))
    effects = (
        0.2 * np.sin(2 * np.pi * np.arange(days) / 7) + shocks[0, store] + shocks[1, department]
    )
    rates = random.lognormal(-0.7, 1.0, sum(sizes))[item] * random.lognormal(0, 0.4, len(item))
    labels = {
        "unique_id": np.arange(len(item)),
        "state_id": np.repeat(range(len(M5_STORES)), M5_STORES)[store],
        "store_id": store,
        "cat_id": categories[department],
        "dept_id": department,
        "item_id": item,
    }
    return pd.DataFrame(
        {name: np.repeat(column.astype(np.int16), days) for name, column in labels.items()}
        | {
            "ds": np.tile(pd.date_range("2011-01-29", periods=days), len(item)),
            "y": random.poisson(rates[:, None] * np.exp(effects)).ravel().astype(float),
        }
    )


def scale(options: Any) -> pd.DataFrame:
    """What each step costs beyond the base forecasts, on a made-up hierarchy of M5's shape."""
    df = m5_shaped(options.days)
    fitted = pfs.fit(df, 28, options.scale_model, hierarchy=M5_LEVELS, n_jobs=options.jobs)
    reconciled, dataset = predictive_of(fitted), fitted._forecaster.dataset
    del df
    # These belong to the base forecasts, and are kept once they are made.
    _ = reconciled.base.distribution, reconciled.assessment()
    steps = {
        "sums of the history": lambda: aggregate(dataset.bottom, dataset.levels),
        "means": reconciled.point,
        "nine quantiles": lambda: reconciled.quantile(task_scores.QUANTILES),
    }
    rows = {}
    tracemalloc.start()
    for step, work in steps.items():
        tracemalloc.reset_peak()
        with measure() as cost:
            work()
        rows[step] = {
            "CPU seconds": cost.cpu,
            "peak GB": tracemalloc.get_traced_memory()[1] / 2**30,
        }
    tracemalloc.stop()
    print(f"{len(reconciled.structure):,} series in {len(reconciled.structure.levels)} levels")
    return pd.DataFrame(rows).T


def _quantiles(predictive: Predictive) -> Any:
    return predictive.quantile(SHARES).reshape(-1, len(SHARES))


def _beside(keys: pd.DataFrame, quantiles: Any) -> pd.DataFrame:
    return keys.join(pd.DataFrame(quantiles, keys.index, [f"{share:g}" for share in SHARES]))


def main() -> None:
    parser = arguments(__doc__)
    parts = ["accuracy", "peer", "scale"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=TASKS)
    parser.add_argument("--model", default="auto")
    parser.add_argument("--methods", action="store_true", help="score every reconciler")
    parser.add_argument("--earlier", type=int, help="score this many windows before the test set")
    parser.add_argument("--days", type=int, default=364, help="of the made-up history")
    parser.add_argument("--scale-model", default="naive2", help="for the made-up hierarchy")
    options = parser.parse_args()
    if "accuracy" in options.parts:
        scores = {name: accuracy(name, options) for name in options.tasks}
        show(f"Scaled CRPS of {options.model}", pd.DataFrame(scores).T, 5)
    if "peer" in options.parts:
        scores = {name: peer(name, options) for name in options.tasks if name in PUBLISHED}
        show("Scaled CRPS of hierarchicalforecast with AutoETS", pd.DataFrame(scores).T, 5)
    if "scale" in options.parts:
        show("Cost beyond the base forecasts", scale(options), 1)


if __name__ == "__main__":
    main()
