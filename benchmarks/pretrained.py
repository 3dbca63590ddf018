"""The pretrained Chronos-2 on the competition sets. It needs ``chronos-forecasting``."""

from __future__ import annotations

from functools import cache
from typing import Any

import pandas as pd

import pyforecast_stack as pfs
from benchmarks.auto import PUBLISHED, load_set
from benchmarks.harness import arguments, measure, show


@cache
def pipeline() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2")


def chronos(df: pd.DataFrame, h: int, quantiles: list[float]) -> pd.DataFrame:
    """A batch is padded to its longest series, so series of like length go together."""
    lengths = df.groupby("unique_id")["y"].transform("size")
    names = {"id_column": "unique_id", "timestamp_column": "ds", "target": "y"}
    return pd.concat(
        pipeline().predict_df(part, prediction_length=h, quantile_levels=quantiles, **names)
        for _, part in df.groupby(lengths.map(int.bit_length))
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--sets", nargs="+", choices=list(PUBLISHED), required=True)
    given, rows = parser.parse_args(), {}
    pipeline()
    for name in given.sets:
        data = load_set(name, given.data)
        with measure() as cost:
            found = data.forecast(pfs.PanelFunction(chronos), fallback=False, n_jobs=1)
        scores = data.score(found, ["smape", "mase", "owa"])["chronos"]
        rows[name] = {**scores, "CPU s": cost.cpu}
        print(name, rows[name], flush=True)
    show("Chronos-2", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
