"""``auto`` on every set, beside published figures and statsforecast's mean of three models."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import pyforecast_stack as pfs
from benchmarks.datasets import BenchmarkSet, load
from benchmarks.harness import arguments, measure, peak_gigabytes, show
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
    "nn5_daily": "",
    "pedestrians_hourly": "",
    "bicycles_15min": "",
}


def run_set(data: BenchmarkSet, peer_sample: int, options: dict[str, Any]) -> pd.Series:
    with measure() as cost:
        forecasts = data.forecast("auto", level=[80, 95], **options)
    scores = data.score(forecasts, ["smape", "mase", "owa", "coverage", "msis"])["auto"]
    row = {"series": data.size, **scores.drop("msis-80"), "CPU s": cost.cpu}
    # Seasonal AutoARIMA takes minutes a series at longer periods.
    if peer_sample and np.min(data.season_length) <= 12:
        row |= beside_statsforecast(data, forecasts, peer_sample)
    return pd.Series(row)


def beside_statsforecast(data: BenchmarkSet, ours: pd.DataFrame, size: int) -> dict[str, float]:
    from statsforecast.models import AutoARIMA, AutoETS, AutoTheta

    sample, period = data.sample(size), int(np.min(data.season_length))
    models = [kind(season_length=period) for kind in (AutoETS, AutoARIMA, AutoTheta)]
    with measure() as cost:
        theirs = np.mean(list(statsforecast(sample, models).values()), axis=0)
    both = ours[ours["unique_id"].isin(sample.full["unique_id"])].assign(theirs=theirs)
    mase = sample.score(both, ["mase"]).loc["mase"]
    return {
        "sample: our MASE": mase["auto"],
        "their MASE": mase["theirs"],
        "their CPU s, scaled to the set": cost.cpu * data.size / sample.size,
    }


def show_scaling(sizes: list[int], data: Any, options: dict[str, Any]) -> None:
    """Monthly series of five years: stretches of M3's, each with noise of its own."""
    source = [y.to_numpy() for _, y in load("m3_monthly", data).full.groupby("unique_id")["y"]]
    rows, random = {}, np.random.default_rng(0)
    for size in sizes:
        picked = [source[place] for place in random.integers(len(source), size=size)]
        values = np.concatenate([y[random.integers(len(y) - 59) :][:60] for y in picked])
        df = pd.DataFrame(
            {
                "unique_id": np.repeat(np.arange(size), 60),
                "ds": np.tile(pd.date_range("2020", periods=60, freq="MS"), size),
                "y": values * random.lognormal(0, 0.01, len(values)),
            }
        )
        with measure() as cost:
            fitted = pfs.fit(df, 12, **options)
            fitted.predict(level=[80])
        members = ", ".join(member.label for member in fitted.model.members)
        rows[size] = {
            "wall s": cost.wall,
            "CPU s": cost.cpu,
            "peak GB": peak_gigabytes(),
            "members": members,
        }
        show("Cost by number of series", pd.DataFrame(rows).T, 1)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--sets", nargs="+", choices=list(PUBLISHED), default=list(PUBLISHED))
    parser.add_argument("--peer-sample", type=int, default=100, help="series for statsforecast")
    parser.add_argument("--validation", action="store_true", help="score one horizon earlier")
    parser.add_argument(
        "--scaling", type=int, nargs="+", metavar="SERIES", help="measure cost instead"
    )
    parser.add_argument("--time-limit", type=float, help="seconds for each call")
    given = parser.parse_args()
    options = {"cache": given.cache, "n_jobs": given.jobs, "time_limit": given.time_limit}
    if given.scaling:
        show_scaling(given.scaling, given.data, options)
        return
    rows = {}
    for name in given.sets:
        data = load(name, given.data)
        rows[name] = run_set(
            data.validation() if given.validation else data, given.peer_sample, options
        )
        print(name, rows[name].round(3).to_dict(), flush=True)
    table = pd.DataFrame(rows).T
    if len(m3 := table.filter(like="m3_", axis=0)) == 4:
        table.loc["m3", ["series", "smape"]] = (
            m3["series"].sum(),
            np.average(m3["smape"], weights=m3["series"]),
        )
    show("auto", table.astype({"series": int}).assign(published=pd.Series(PUBLISHED)))


if __name__ == "__main__":
    main()
