"""How closely the built-in features match R's tsfeatures, and how much faster they are."""

from __future__ import annotations

import numpy as np
import pandas as pd

from benchmarks.datasets import data_folder
from benchmarks.harness import arguments, measure, show
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.run import Run
from pyforecast_stack.features.extract import feature_matrix, feature_names
from pyforecast_stack.features.names import SMOOTHING

OPTIMISED = ("hurst", "garch_acf", "garch_r2", *SMOOTHING)


def compute(panels: list[Panel], feature_set: str, engine: str) -> np.ndarray:
    run = Run(n_jobs=1)
    return np.vstack([feature_matrix(one, feature_set, run, engine=engine) for one in panels])


def milliseconds(panels: list[Panel], feature_set: str, engine: str, repeats: int) -> float:
    """CPU time for each series, once the worker has loaded what it needs."""
    compute([one.take(np.arange(1)) for one in panels], feature_set, engine)
    with measure() as cost:
        for _ in range(repeats):
            compute(panels, feature_set, engine)
    return 1000 * cost.cpu / repeats / sum(map(len, panels))


def main() -> None:
    options = arguments(__doc__).parse_args()
    folder = data_folder(options.data).parent / "reference"
    expected = pd.read_csv(folder / "tsfeatures_values.csv", index_col="unique_id")
    expected = expected.sort_values("season_length", kind="stable")
    series = pd.read_parquet(folder / "tsfeatures_series.parquet").groupby("unique_id")["y"]
    panels = [
        Panel.from_arrays([series.get_group(name).to_numpy() for name in rows.index], (period,))
        for period, rows in expected.groupby("season_length")
    ]

    wanted = expected[list(feature_names("fforma"))]
    found = compute(panels, "fforma", "builtin")
    errors = (wanted - found).abs().fillna(np.inf).mask(wanted.isna() & np.isnan(found), 0)
    groups = {"the 34 without an optimiser": errors.drop(columns=list(OPTIMISED))}
    groups |= {name: errors[[name]] for name in OPTIMISED}
    agreement = {
        name: {
            "within 1e-6 (%)": 100 * (part <= 1e-6).mean().min(),
            "within 1e-3 (%)": 100 * (part <= 1e-3).mean().min(),
            "largest difference": f"{part.max().max():.0e}",
        }
        for name, part in groups.items()
    }
    show(f"Agreement with R on {len(wanted)} series", pd.DataFrame(agreement).T, 1)

    has_r = Run(n_jobs=1).r_versions("tsfeatures")["tsfeatures"]
    speed = {}
    for feature_set in ("tsfeatures", "fforma", "catch22"):
        own = milliseconds(panels, feature_set, "builtin", 8)
        compared = has_r and feature_set != "catch22"
        in_r = milliseconds(panels, feature_set, "r", 1) if compared else np.nan
        speed[feature_set] = {"built-in": own, "R": in_r, "ratio": in_r / own}
    show("CPU milliseconds for each series", pd.DataFrame(speed).T, 2)


if __name__ == "__main__":
    main()
