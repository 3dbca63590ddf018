"""Write down what a release offers and stores, for later versions to be held to.

Run it with the code of the release: ``python -m tests.release.record``. It writes
``tests/saved/<version>/``, and refuses to touch that folder again.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pyforecast_stack as pfs
from pyforecast_stack.execution.run import Run
from tests.release import own
from tests.release.interface import interface
from tests.samples import panel

H = 2
CACHED = {
    "theta": pfs.Theta(),
    "ets": pfs.ETS(),
    "arima": pfs.ARIMA(),
    "stlm": pfs.STLM(),
    "regression": pfs.LagRegression(country="US"),
    "structural": pfs.Structural(8),
    "lightgbm": pfs.LightGBM(n_trees=5),
    "lesst": pfs.LESST(),
    "own_function": pfs.PythonFunction(own.last_value),
    "own_class": own.DampedDrift(0.9),
}
EXPERIMENT = """\
[data]
path = "../sales.csv"

[backtest]
h = 2
n_windows = 2
level = [80]
metrics = ["mase", "coverage"]

[[model]]
name = "theta"

[[model]]
name = "seasonal_average"
cycles = [2, 3]
"""


def sales(folder):
    """The history with its regressor, and that regressor's next values."""
    df = pd.read_csv(folder / "sales.csv", parse_dates=["ds"])
    future = df.groupby("unique_id").tail(H)
    return df.drop(index=future.index), future.drop(columns="y")


def forecast(folder, model, **options):
    df, X_df = sales(folder)
    return pfs.forecast(df, H, model, X_df=X_df, n_jobs=1, **options)


def record(folder):
    folder.mkdir()
    lines = [f"{json.dumps(name)}: {json.dumps(rows)}" for name, rows in interface().items()]
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

    df = panel(3, 34, period=4, freq="QS")
    price = np.random.default_rng(0).integers(5, 10, len(df))
    df.assign(y=(df["y"] - 2 * price).round(), price=price).to_csv(
        folder / "sales.csv", index=False
    )

    with tempfile.TemporaryDirectory() as cache:
        found = {
            name: forecast(folder, model, cache=cache).iloc[:, 2] for name, model in CACHED.items()
        }
        shutil.make_archive(folder / "cache", "zip", cache)
    pd.DataFrame(found).to_csv(folder / "cache.csv", index=False)
    (folder / "r.json").write_text(json.dumps(Run(n_jobs=1).r_versions("forecast")) + "\n")

    df, X_df = sales(folder)
    fitted = pfs.fit(df, H, own.MODELS, X_df=X_df, level=[80], n_jobs=1)
    fitted.predict().to_csv(folder / "own.csv", index=False)
    fitted.save(folder / "own.pfs")

    (folder / "experiment").mkdir()
    (folder / "experiment/grid.toml").write_text(EXPERIMENT)
    pfs.run_experiment(folder / "experiment/grid.toml", n_jobs=1)


if __name__ == "__main__":
    record(Path(__file__).parents[1] / "saved" / pfs.__version__)
