"""AutoGluon-TimeSeries without its pretrained models. It runs in an environment of its own.

Its arguments are a folder, with history.parquet, future.parquet and entry.json, and a time limit.
It adds forecast.parquet to the folder, and prints the seconds that fitting and predicting took,
or nothing if no model was fitted in time.
"""

import json
import sys
import time
from importlib import import_module
from pathlib import Path

import pandas as pd
from autogluon.timeseries import TimeSeriesDataFrame, TimeSeriesPredictor

folder, limit = Path(sys.argv[1]), float(sys.argv[2])
entry = json.loads((folder / "entry.json").read_text(encoding="utf-8"))
history, future = (pd.read_parquet(folder / f"{name}.parquet") for name in ("history", "future"))
static = history.groupby("unique_id", as_index=False)[entry["static"]].first()
# It would import these within the time limit, which `auto` is spared too.
for library in ("statsforecast.models", "mlforecast", "lightgbm", "gluonts.torch"):
    import_module(library)
started = time.perf_counter()
data = TimeSeriesDataFrame.from_data_frame(
    history.drop(columns=entry["static"]), "unique_id", "ds", static if entry["static"] else None
)
predictor = TimeSeriesPredictor(
    target="y",
    prediction_length=entry["h"],
    known_covariates_names=entry["known"],
    eval_metric="SQL",
    eval_metric_seasonal_period=entry["seasonality"],
    freq=entry["freq"],
    path=folder / "predictor",
    verbosity=0,
)
pretrained = ["Chronos", "Chronos2", "Toto", "Toto2"]
predictor.fit(data, time_limit=limit, excluded_model_types=pretrained)
if not predictor.model_names():
    sys.exit()
known = None
if entry["known"]:
    filled = future.groupby("unique_id")[entry["known"]].transform(lambda x: x.ffill().bfill())
    known = TimeSeriesDataFrame.from_data_frame(
        future.assign(**filled.fillna(0)), "unique_id", "ds"
    )
found = predictor.predict(data, known_covariates=known).to_data_frame()
print(time.perf_counter() - started)
found.rename_axis(["unique_id", "ds"]).reset_index().to_parquet(folder / "forecast.parquet")
