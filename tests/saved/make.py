"""Write a small saved file of each model family, for later versions to open.

Run it when the format gains a version or the package a family. It leaves existing files alone,
since they stand for what users have stored: ``python -m tests.saved.make``.
"""

from pathlib import Path

import pyforecast_stack as pfs
from pyforecast_stack.api.saving import FORMAT_VERSION
from tests.samples import panel

CHEAP = ["naive2", "seasonal_average", pfs.SeasonalAverage(2, season_length=1, alias="recent")]
COMBINERS = ["mean", "median", "lasso", "greedy", "best", "top", "inverse"]
TREES = [pfs.FFORMA(name, feature_set="catch22", max_rounds=3) for name in ("lightgbm", "xgboost")]
FAMILIES = {
    "alpha": "alpha",
    "baselines": [
        "theta",
        "ets",
        "dhr",
        "stlm",
        "holt_winters",
        "naive",
        "snaive",
        "drift",
        "auto",
    ],
    "fets": "fets",
    "lesst": "lesst",
    "lightgbm": pfs.LightGBM(n_trees=5),
    "lstm": pfs.LSTM(cells=4, max_updates=25, n_seeds=1),
    "mlp": pfs.MLP(width=8, max_updates=25, n_seeds=1),
    "regression": [pfs.LagRegression(country="US"), "croston"],
    "structural": pfs.Structural(8),
    "stacks": [
        pfs.Stack(CHEAP, how) for how in (*COMBINERS, *TREES, pfs.ForestSelector(n_trees=3))
    ],
}

if __name__ == "__main__":
    folder = Path(__file__).parent / f"format-{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    for family, model in FAMILIES.items():
        if not (path := folder / f"{family}.pfs").exists():
            df = panel(1 if family == "baselines" else 12, 32, period=4, freq="QS")
            fitted = pfs.fit(df, 2, model, level=[80] if family == "stacks" else None, n_jobs=1)
            fitted.predict().to_csv(path.with_suffix(".csv"), index=False)
            fitted.save(path)
