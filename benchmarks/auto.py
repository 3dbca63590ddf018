"""``auto`` on every set, beside published figures and statsforecast's mean of three models."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyforecast_stack as pfs
from benchmarks.datasets import BenchmarkSet, load
from benchmarks.harness import arguments, measure, on_release, show
from benchmarks.peers import statsforecast

PUBLISHED = {
    "m4_weekly": "sMAPE 6.42 (lasso stack); 6.58, MASE 2.107 (best in M4)",
    "nn5_weekly": "sMAPE 10.16 (lasso stack)",
    "kaggle_weekly": "sMAPE 26.73 (lasso stack)",
    "ausgrid_weekly": "sMAPE 24.45 (lasso stack)",
    "traffic_weekly": "sMAPE 11.76 (lasso stack)",
    "solar_weekly": "sMAPE 19.02 (lasso stack)",
    "m4_hourly": "OWA 0.410 (best in M4)",
    "m4_yearly": "OWA 0.778 (best in M4)",
    "m4_quarterly": "OWA 0.847 (best in M4)",
    "m3_yearly": "",
    "m3_quarterly": "",
    "m3_monthly": "",
    "m3_other": "",
    "hospital": "MASE 0.786 (fETS)",
    "nn5_daily": "MASE 0.904 (our demand)",
    "nn5_daily_undated": "",
    "pedestrians_hourly": "MASE 0.566 (our demand)",
    "bicycles_15min": "MASE 0.712 (our demand)",
}


def run_set(data: BenchmarkSet, peer_sample: int, options: dict[str, Any]) -> pd.Series:
    train = data.train
    with measure() as cost:
        fitted = pfs.fit(train, data.h, season_length=data.season_length, **options)
        forecasts = fitted.predict(level=[80, 95])
    scores = data.score(forecasts, ["smape", "mase", "owa", "coverage", "msis"])["auto"]
    weights = fitted.weights.sort_values("weight", ascending=False).itertuples(index=False)
    row = {
        "series": data.size,
        **scores.drop("msis-80"),
        "CPU s": cost.cpu,
        "wall s": cost.wall,
        "weights": ", ".join(f"{member} {weight:.2f}" for member, weight in weights),
    }
    # AutoARIMA takes many minutes a series at longer periods.
    if peer_sample and data.mase_lag < 96:
        row |= beside_statsforecast(data, forecasts, peer_sample)
    return pd.Series(row)


def beside_statsforecast(data: BenchmarkSet, ours: pd.DataFrame, size: int) -> dict[str, float]:
    """On `size` series, or fewer if they are long, with the period by which the set is scored."""
    from statsforecast.models import AutoARIMA, AutoETS, AutoTheta

    period, length = data.mase_lag, len(data.full) / data.size
    sample = data.sample(min(size, max(3, int(size * 140 / length / max(1, period / 16)))))
    # R's auto.arima approximates at long periods too.
    models = [AutoETS(period), AutoARIMA(season_length=period, approximation=period > 12)]
    with measure() as cost:
        found = statsforecast(sample, [*models, AutoTheta(period)])
    both = ours[ours["unique_id"].isin(sample.full["unique_id"])]
    scores = sample.score(both.assign(theirs=np.mean([*found.values()], axis=0)), ["smape", "mase"])
    return {
        "sample": sample.size,
        **{
            f"{whose} {metric}": scores.loc[metric, column]
            for metric in scores.index
            for whose, column in (("our", "auto"), ("their", "theirs"))
        },
        "their CPU s, scaled": cost.cpu * data.size / sample.size,
    }


def warm_up() -> None:
    """Start a worker and R, so that no set pays for that."""
    pfs.forecast(load("m3_monthly").sample(1).train, 6, season_length=12, level=[80], n_jobs=1)


def cost_alone(name: str, folder: str) -> float:
    """CPU seconds on one core."""
    warm_up()
    return float(run_set(load_set(name, folder), 0, {"n_jobs": 1})["CPU s"])


def load_set(name: str, folder: Any) -> BenchmarkSet:
    """With ``_undated``, no model can learn a date's shock from the series that end later."""
    data = load(name.removesuffix("_undated"), folder)
    if not name.endswith("_undated"):
        return data
    steps = data.full.groupby("unique_id", observed=True).cumcount() + 1
    return replace(data, full=data.full.assign(ds=steps))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--sets", nargs="+", choices=list(PUBLISHED), default=list(PUBLISHED))
    parser.add_argument("--peer-sample", type=int, default=100, help="series for statsforecast")
    parser.add_argument("--validation", action="store_true", help="score one horizon earlier")
    parser.add_argument("--time-limit", type=float, help="seconds for each call")
    parser.add_argument("--release", type=Path, help="the package of an earlier release, to time")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    options = {"cache": given.cache, "n_jobs": given.jobs, "time_limit": given.time_limit}
    options["seed"] = given.seed
    rows = {}
    warm_up()
    for name in given.sets:
        data = load_set(name, given.data)
        rows[name] = run_set(
            data.validation() if given.validation else data, given.peer_sample, options
        )
        if given.release:
            cost = on_release(given.release, "auto.cost_alone", name, str(given.data))
            rows[name]["release's CPU s"] = cost
        print(name, rows[name].to_dict(), flush=True)
    table = pd.DataFrame(rows).T.infer_objects()
    if len(m3 := table.filter(like="m3_", axis=0)) == 4:
        table.loc["m3", ["series", "smape"]] = (
            m3["series"].sum(),
            np.average(m3["smape"], weights=m3["series"]),
        )
    show("auto", table.astype({"series": int}).assign(published=pd.Series(PUBLISHED)))


if __name__ == "__main__":
    main()
