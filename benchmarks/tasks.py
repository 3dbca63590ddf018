"""``auto`` on tasks with regressors and many windows, beside Chronos-2's published scores.

A model is trained before the first window, and again whenever the history has grown by 30%.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyforecast_stack as pfs
from benchmarks import task_scores
from benchmarks.harness import arguments, measure, peak_gigabytes, show
from benchmarks.task_scores import KEYS, QUANTILES, Entry, Frame

GROWTH = 1.3
#: From a history and the known regressors' future, the quantiles of each model by name.
Forecaster = Callable[[Frame, Frame], dict[str, Frame]]


def auto(entry: Entry, regressors: bool, country: bool, options: dict[str, Any]) -> Forecaster:
    """`auto`, and each of its members as it forecasts inside it, by its median alone."""
    roles = {"regressors": "known", "past_regressors": "past", "static": "static"}
    inputs: dict[str, Any] = {key: entry[role] if regressors else [] for key, role in roles.items()}
    columns = [*KEYS, "y", *(name for names in inputs.values() for name in names)]
    inputs |= {"country": entry["country"] if country else None, "origin": "row"}
    fitted, trained_on, last = None, 0.0, None

    def forecast(history: Frame, future: Frame) -> dict[str, Frame]:
        nonlocal fitted, trained_on, last
        history, X_df = history[columns], future if inputs["regressors"] else None
        length = history.groupby("unique_id", observed=True).size().median()
        if fitted is None or length >= GROWTH * trained_on:
            fitted, trained_on = (
                pfs.fit(history, entry["h"], X_df=X_df, **inputs, **options),
                length,
            )
        else:
            new = ~(history["ds"] <= history["unique_id"].map(last).astype(history["ds"].dtype))
            fitted = fitted.update(history[new], X_df=X_df)
        last = history.groupby("unique_id", observed=True)["ds"].max()
        found = fitted.predict(quantiles=QUANTILES, members=True)
        names = {f"auto-q-{100 * share:g}": f"{share:g}" for share in QUANTILES}
        members = {
            name: found[KEYS].assign(**dict.fromkeys(names.values(), found[name]))
            for name in found
            if name.startswith("auto/")
        }
        return {"auto": found.rename(columns=names), **members}

    return forecast


def mlforecast(entry: Entry) -> Forecaster:
    """mlforecast's LightGBM on lags, the calendar and the regressors, with conformal intervals."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import LocalStandardScaler
    from mlforecast.utils import PredictionIntervals

    h, daily, known = entry["h"], entry["freq"] == "D", entry["known"]

    def forecast(history: Frame, future: Frame) -> dict[str, Frame]:
        both = pd.concat([history, future]).sort_values(KEYS, ignore_index=True)
        for name in both.columns.difference([*KEYS, "y"]):
            if not pd.api.types.is_numeric_dtype(both[name]):
                both[name] = pd.factorize(both[name])[0]
        ahead = both.groupby("unique_id").cumcount(ascending=False) < h
        both[[*known, "y"]] = both.groupby("unique_id")[[*known, "y"]].ffill().fillna(0)
        model = MLForecast(
            {"m": LGBMRegressor(n_estimators=300, learning_rate=0.05, verbosity=-1, n_jobs=1)},
            entry["freq"],
            lags=[1, 2, 3, 7, 14, 21, 28] if daily else [1, 2, 3, 4],
            lag_transforms={1: [RollingMean(size) for size in ((7, 28) if daily else (4, 13))]},
            date_features=["dayofweek", "day", "month"] if daily else ["month"],
            target_transforms=[LocalStandardScaler()],
        )
        intervals = PredictionIntervals(n_windows=4, h=h)
        model.fit(both[~ahead], static_features=entry["static"], prediction_intervals=intervals)
        found = model.predict(h, level=[20, 40, 60, 80], X_df=both.loc[ahead, KEYS + known])
        names = {
            f"m-{'lo' if share < 0.5 else 'hi'}-{abs(200 * share - 100):.0f}": f"{share:g}"
            for share in QUANTILES
        }
        found = found.rename(columns=names | {"m": "0.5"})
        shares = list(names.values())
        return {"auto": found.assign(**found[shares].clip(lower=0))}

    return forecast


def run_task(df: Frame, entry: Entry, forecast: Forecaster) -> pd.Series:
    scores = defaultdict(list)
    with measure() as cost:
        for history, future, truth in task_scores.windows(df, entry):
            for name, found in forecast(history, future).items():
                scores[name].append(task_scores.score(history, truth, found, entry))
    means = pd.DataFrame({name: pd.DataFrame(found).mean() for name, found in scores.items()})
    own, chronos = means.pop("auto"), entry["published"]["chronos2"] or np.nan
    # Only members that were there in every window are compared.
    whole = means.loc["MASE", [len(scores[name]) == len(scores["auto"]) for name in means]]
    return pd.Series(
        {
            "loss": own[entry["metric"]],
            "Chronos-2": chronos,
            "ratio": own[entry["metric"]] / chronos,
            "80% cover": 100 * own["coverage80"],
            "MASE over best member's": own["MASE"] / whole.min(),
            "CPU s": cost.cpu,
            "wall s": cost.wall,
            "peak GB": peak_gigabytes(),
        }
    )


def earlier(df: Frame, entry: Entry) -> tuple[Frame, Entry]:
    """The task moved to before its first test window, with as many windows as fit there."""
    history = next(task_scores.windows(df, entry))[0]
    room = int(history.groupby("unique_id", observed=True).size().median()) // 3
    count = int(np.clip((room - entry["h"]) // entry["step"] + 1, 1, entry["windows"]))
    return history, {**entry, "windows": count, "cutoff": None, "published": {"chronos2": None}}


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--tasks", nargs="+", help="default: all but the hierarchies")
    parser.add_argument("--country", action="store_true", help="pass each task's country")
    parser.add_argument("--no-regressors", action="store_true")
    parser.add_argument("--mlforecast", action="store_true", help="score that peer instead")
    parser.add_argument("--validation", action="store_true", help="score earlier windows")
    given = parser.parse_args()
    folder = Path(given.data or ".", "tasks")
    if not (folder / "catalog.json").is_file():
        raise SystemExit(f"There is no catalog.json in {folder}. Pass its parent as --data.")
    catalog = json.loads((folder / "catalog.json").read_text(encoding="utf-8"))
    options, rows = {"cache": given.cache, "n_jobs": given.jobs}, {}
    for name in given.tasks or [name for name in catalog if catalog[name]["metric"] != "sCRPS"]:
        df, entry = task_scores.load(name, folder)
        if given.validation:
            df, entry = earlier(df, entry)
        if given.mlforecast:
            forecaster = mlforecast(entry)
        else:
            forecaster = auto(entry, not given.no_regressors, given.country, options)
        rows[name] = run_task(df, entry, forecaster)
        print(name, rows[name].round(4).to_dict(), flush=True)
    table = pd.DataFrame(rows).T
    table.loc["geometric mean", "ratio"] = np.exp(np.log(table["ratio"]).mean())
    show("Tasks", table)


if __name__ == "__main__":
    main()
