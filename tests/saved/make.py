"""Write a small saved file of each model family, for later versions to open.

Run it when the format gains a version or the package a family: ``python -m tests.saved.make``,
or with the names of the families to write. It leaves existing files alone, since they stand for
what users have stored.
"""

import sys
import tempfile
import zipfile
from json import loads
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pyforecast_stack as pfs
from tests.samples import panel

H = 2
CHEAP = ["naive2", "seasonal_average", pfs.SeasonalAverage(2, season_length=1, alias="recent")]
COMBINERS = ["mean", "median", "lasso", "greedy", "best", "top", "inverse"]
TREES = [pfs.FFORMA(name, feature_set="catch22", max_rounds=3) for name in ("lightgbm", "xgboost")]
BASELINES = ["theta", "ets", "dhr", "stlm", "holt_winters", "naive", "snaive", "drift", "auto"]
GLOBAL = [pfs.Structural(8), pfs.LightGBM(n_trees=5), pfs.MLP(width=8, max_updates=25, n_seeds=1)]
NETWORK = pfs.QuantileNetwork(width=8, max_updates=25, n_seeds=1)
CONTEXT = {"hierarchy": [[], ["region"]], "country": "US", "quantiles": [0.9], "bounds": (0, None)}


class Family(NamedTuple):
    model: Any
    series: int = 12
    length: int = 32
    level: Any = None
    regressors: bool = False
    counts: bool = False
    options: Any = None


FAMILIES = {
    "alpha": Family("alpha"),
    "auto": Family("auto", series=8, length=200, level=[80]),
    "baselines": Family(BASELINES, series=1),
    "boosted_trees": Family(pfs.BoostedTrees(n_trees=5), level=[80], regressors=True),
    "counts": Family(pfs.Counts(), 4, level=[80], counts=True),
    "fets": Family("fets"),
    "hierarchy": Family(["naive2", "theta"], 4, options=CONTEXT),
    "intervals": Family([*GLOBAL, "theta", pfs.Stack(GLOBAL, "greedy")], 6, level=[80, 95]),
    "lesst": Family("lesst"),
    "lightgbm": Family(GLOBAL[1]),
    "lstm": Family(pfs.LSTM(cells=4, max_updates=25, n_seeds=1)),
    "mlp": Family(GLOBAL[2]),
    "pinball": Family(pfs.Stack([*CHEAP, GLOBAL[0]], "pinball", refit=False), level=[80]),
    "quantile_network": Family(NETWORK, level=[80], regressors=True),
    "regression": Family([pfs.LagRegression(country="US"), "croston"]),
    "regressors": Family([*GLOBAL, "regression", "dhr", "auto"], 3, 48, regressors=True),
    "structural": Family(GLOBAL[0]),
    "stacks": Family(
        [pfs.Stack(CHEAP, how) for how in (*COMBINERS, *TREES, pfs.ForestSelector(n_trees=3))],
        level=[80],
    ),
}


def fit(family):
    df, X_df = panel(family.series, family.length, period=4, freq="QS"), None
    if family.regressors:
        random = np.random.default_rng(0)
        df = df.assign(price=random.uniform(5, 10, len(df)), offer=random.integers(0, 2, len(df)))
        df["y"] *= 1 - 0.03 * df["price"] + 0.2 * df["offer"]
        X_df = df.groupby("unique_id").tail(H).drop(columns="y")
        df = df.drop(index=X_df.index)
    if family.counts:
        df["y"] = np.random.default_rng(0).poisson(0.7, len(df))
    if family.options:
        df["region"] = np.where(df["unique_id"] < "s002", "north", "south")
    options = family.options or {}
    return pfs.fit(df, H, family.model, level=family.level, X_df=X_df, n_jobs=1, **options)


def current_format():
    with tempfile.TemporaryDirectory() as folder:
        fit(Family("naive2")).save(path := Path(folder) / "model.pfs")
        with zipfile.ZipFile(path) as archive:
            return loads(archive.read("manifest.json"))["version"]


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format-{current_format()}"
    folder.mkdir(exist_ok=True)
    for name in sys.argv[1:] or FAMILIES:
        if not (path := folder / f"{name}.pfs").exists():
            fitted = fit(FAMILIES[name])
            fitted.predict().to_csv(path.with_suffix(".csv"), index=False)
            fitted.save(path)
