"""fETS against selection by AICc: on simulations, on real data, and in time."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

import pyforecast_stack as pfs
from benchmarks.harness import arguments, measure, show
from benchmarks.lesst import load_any
from pyforecast_stack.models.fets.classifiers import load

SETS = ("hospital", "m4_yearly", "m4_quarterly")
MODELS = {
    "aicc": pfs.ETS(alias="aicc"),
    "fets": pfs.FETS(),
    "published": pfs.FETS(check_season=False, alias="published"),
    "combined": pfs.FETS(n_forms=3, check_season=False, alias="combined"),
}


def selection(options: Namespace) -> None:
    card = load().card
    show(f"The {card['n_series'] // 5:,} held-out simulations", pd.DataFrame(card["held_out"]).T, 2)
    size = options.sample or 1200
    scores = pfs.selection_accuracy(size, simulator="python", **running(options))
    show(f"{size:,} new simulations", scores.set_index(["component", "method"]), 2)


def accuracy(options: Namespace) -> None:
    for name in options.sets:
        data = load_any(name, options.data).sample(options.sample)
        data = data.validation() if options.validation else data
        models = [MODELS[model] for model in options.models]
        forecasts = data.forecast(models, level=95, **running(options))
        scoring = {"season_length": data.mase_lag}
        errors = pfs.errors_by_band(
            forecasts, data.full, ["mase", "smape", "msis", "coverage"], **scoring
        )
        show(f"{name}, {data.size:,} series", errors.set_index(["band", "metric"]))
        for model in options.models if "aicc" in options.models else ():
            if model != "aicc":
                shares = pfs.diebold_mariano(forecasts, data.full, model, "aicc", **scoring)
                show(f"{model} against aicc: % of series", shares.set_index("band"), 1)


def speed(options: Namespace) -> None:
    """CPU time on Hospital, with workers started and libraries loaded beforehand."""
    data = load_any("hospital", options.data).sample(options.sample)
    seconds = {}
    cases = [("aicc", False), ("published", False)]
    for model, compiled in [*cases, ("published", True), ("fets", True), ("combined", True)]:
        settings = {"level": 95, "n_jobs": 1, "compiled": compiled}
        data.validation().sample(5).forecast(MODELS[model], **settings)
        with measure() as cost:
            data.forecast(MODELS[model], **settings)
        seconds[model, "compiled" if compiled else "stock"] = cost.cpu
    table = pd.Series(seconds).to_frame("CPU seconds").rename_axis(["model", "ets"])
    table["times faster"] = seconds["aicc", "stock"] / table["CPU seconds"]
    show(f"Hospital, {data.size} series", table, 1)


def coverage(options: Namespace) -> None:
    found = {}
    for name in options.sets:
        data = load_any(name, options.data)
        found[name] = pfs.feature_coverage(
            data.train,
            options.sample or 2000,
            season_length=data.season_length,
            simulator="python",
            **running(options),
        ).miscoverage
    show("Miscoverage by the simulations", pd.Series(found).to_frame("miscoverage"))


def running(options: Namespace) -> dict[str, object]:
    return {"cache": options.cache, "n_jobs": options.jobs}


def main() -> None:
    parts = {part.__name__: part for part in (selection, accuracy, speed, coverage)}
    parser = arguments(__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--sample", type=int, help="use this many series")
    parser.add_argument("--validation", action="store_true", help="score one horizon earlier")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
