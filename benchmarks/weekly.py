"""`weekly` on the six sets of its paper, and Tables 2 to 5 beside the published ones."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

import pyforecast_stack as pfs
from benchmarks.datasets import BenchmarkSet, load
from benchmarks.harness import arguments, measure, peak_gigabytes, show

SETS = ["m4", "nn5", "kaggle", "ausgrid", "traffic", "solar"]
MEMBERS = ["theta", "tbats", "dhr", "lstm"]
COMBINERS = {
    "average": pfs.Mean(),
    "fforma_modified": pfs.FFORMA(),
    "lr_ph_features": pfs.Lasso(log=False, per_step=True, features=True),
    "lr_ph_log_features": pfs.Lasso(per_step=True, features=True),
    "lr_ph_log": pfs.Lasso(per_step=True),
    "lr_s_features": pfs.Lasso(log=False, features=True),
    "lr_s_log_features": pfs.Lasso(features=True),
    "lr_s_log": pfs.Lasso(),
}
# The figures of Godahewa, Bergmeir, Webb and Montero-Manso. Table 3's stand in the first column.
PAPER = pd.read_csv(Path(__file__).parent / "published" / "weekly.csv", index_col=[0, 1, 2])


def run_default(data: BenchmarkSet, options: dict[str, Any]) -> pd.DataFrame:
    """Scores of `weekly`, of its members and their mean, and of those under the paper's lasso."""
    stack = pfs.plan(data.train, data.h, "weekly", season_length=data.season_length)
    others = [pfs.Stack(stack.members, how, alias=how) for how in ("mean", "lasso")]
    models = [*stack.members, *others, stack]
    fitted = pfs.fit(data.train, data.h, models, season_length=data.season_length, **options)
    scores = data.score(fitted.predict(), ["smape", "mase"])
    scores.loc["weight"] = fitted.table("weekly.weights").set_index("member")["weight"]
    return scores


def run_set(data: BenchmarkSet, original: bool, options: dict[str, Any]) -> dict[str, Any]:
    models = [*MEMBERS, *(pfs.Stack(MEMBERS, how, alias=name) for name, how in COMBINERS.items())]
    models.append(pfs.Weekly(published=True, alias="published"))
    models += [pfs.OriginalFFORMA(alias="fforma_original")] if original else []
    fitted = pfs.fit(data.train, data.h, models, season_length=data.season_length, **options)
    forecasts = fitted.predict()
    forecasts[MEMBERS] = forecasts[MEMBERS].clip(lower=0)  # As in the authors' scripts.
    return {
        "scores": data.score(forecasts, ["smape", "mase"], by="series"),
        "weights": fitted.table("lr_s_log.weights").set_index("member")["weight"],
    }


def beside_paper(ours: pd.DataFrame, table: int, measured: str, digits: int) -> pd.DataFrame:
    theirs = PAPER.sort_index().loc[table, measured].reindex(index=ours.index, columns=ours.columns)
    spell = {"func": lambda value: f"{value:.{digits}f}", "na_action": "ignore"}
    return ours.map(**spell).fillna("–") + (" (" + theirs.map(**spell).fillna("–") + ")")


def show_tables(results: dict[str, dict[str, Any]]) -> None:
    for metric, title, digits in (("smape", "sMAPE", 2), ("mase", "MASE", 3)):
        scores = {name: found["scores"].loc[metric] for name, found in results.items()}
        oracles = {
            name: pfs.oracle_study(one[MEMBERS]).set_index("left_out")
            for name, one in scores.items()
        }
        for statistic in ("mean", "median"):
            measured = f"{statistic.capitalize()} {title}"
            ours = pd.concat({name: one.agg(statistic) for name, one in scores.items()}, axis=1)
            show(f"Table 2, {measured}: ours (paper)", beside_paper(ours, 2, measured, digits))
            ours = pd.DataFrame({name: one[statistic] for name, one in oracles.items()})
            show(
                f"Table 4, oracle's {measured}: ours (paper)",
                beside_paper(ours, 4, measured, digits),
            )
    pooled = pd.concat([found["scores"].loc["smape"] for found in results.values()])
    test = pfs.friedman_test(pooled[[*MEMBERS, *COMBINERS]].reset_index(drop=True))
    table = test.table.set_index("model")[["mean_rank", "p_hochberg"]]
    table["paper"] = PAPER.sort_index().loc[3, "p_hochberg"]["m4"]
    show(
        f"Table 3, Friedman statistic {test.statistic:.0f}",
        table.map("{:.3g}".format, na_action="ignore"),
    )
    weights = pd.DataFrame({name: found["weights"] for name, found in results.items()})
    show("Table 5, weights of lr_s_log: ours (paper)", beside_paper(weights, 5, "weight", 3))


def show_speed(data: BenchmarkSet, sample_size: int, options: dict[str, Any]) -> None:
    with measure() as ours:
        model = pfs.Weekly(published=True)
        fitted = pfs.fit(data.train, data.h, model, season_length=data.season_length, **options)
    memory, search = peak_gigabytes(), fitted.table("k_search")
    members = ["theta", "tbats", pfs.DHR(k=int(search["k"][search["smape"].idxmin()]))]
    # Series at evenly spaced quantiles of length, since length sets the cost.
    by_length = data.full.groupby("unique_id").size().sort_values(kind="stable").index
    ids = by_length[
        [(2 * part + 1) * data.size // (2 * sample_size) for part in range(sample_size)]
    ]
    sample = data.train[data.train["unique_id"].isin(ids)]
    with measure() as stock:
        pfs.forecast(
            sample, data.h, members, season_length=data.season_length, compiled=False, n_jobs=1
        )
    once = stock.cpu * data.size / sample_size
    figures = {
        "sMAPE": data.score(fitted.predict(), ["smape"]).iloc[0, 0],
        "CPU seconds of weekly": ours.cpu,
        "CPU seconds of stock R, one fit of each series": once,
        "share of stock R's validation and final fits": ours.cpu / (2 * once),
        "peak GB": memory,
    }
    show(
        f"weekly on {data.name}, stock R on {sample_size} series",
        pd.Series(figures).to_frame("value"),
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument(
        "--original", nargs="*", default=["nn5", "solar"], help="sets for FFORMA's pool"
    )
    parser.add_argument("--speed", type=int, metavar="SERIES", help="time stock R on this many")
    parser.add_argument("--sample", type=int, help="use this many series of each set")
    parser.add_argument("--validation", action="store_true", help="score one horizon earlier")
    parser.add_argument("--default-only", action="store_true", help="skip the published form")
    given = parser.parse_args()
    options = {"cache": given.cache, "n_jobs": given.jobs}
    if given.speed:
        show_speed(load("m4_weekly", given.data), given.speed, options)
        return
    results = {}
    for name in given.sets:
        data = load(f"{name}_weekly", given.data).sample(given.sample)
        data = data.validation() if given.validation else data
        show(f"The default form on {name}", run_default(data, options))
        if not given.default_only:
            results[name] = run_set(data, name in given.original, options)
    if results:
        show_tables(results)


if __name__ == "__main__":
    main()
