"""Recognising a hierarchy in a table of results, so that it need not be named again."""

from __future__ import annotations

from itertools import takewhile
from typing import Any

import pandas as pd

from pyforecast_stack.hierarchy.dataset import aggregate
from pyforecast_stack.hierarchy.structure import Level
from pyforecast_stack.intake import to_dataset
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.frames import is_polars, to_pandas

_KEYS = ("unique_id", "ds", "cutoff", "y", "metric", "band")


def level_columns(table: pd.DataFrame) -> list[str]:
    """The columns of a hierarchy, which follow ``unique_id`` and have one label for each series."""
    names = list(table.columns)
    following = names[names.index("unique_id") + 1 :] if "unique_id" in names else []
    found = list(takewhile(lambda name: name not in _KEYS, following))
    if not found or len(found) == len(following):
        return []
    series = table[["unique_id", *found]].drop_duplicates()
    # Forecasts are floats. So are numbered labels that have been through a file, but then some
    # are blank.
    unlike_forecasts = all(one.dtype.kind != "f" for _, one in series[found].items())
    return (
        found if series["unique_id"].is_unique and (unlike_forecasts or _sums(series).any()) else []
    )


def dataset_for(forecasts: Any, df: Any, **reading: Any) -> Dataset:
    """The data, with the sums of the hierarchy that the forecasts were made for, if any."""
    table = to_pandas(forecasts)
    columns = level_columns(table)
    series = table[["unique_id", *columns]].drop_duplicates() if "unique_id" in table else None
    frame = to_pandas(df) if series is not None and (columns or _sums(series).any()) else None
    if series is None or frame is None:
        return to_dataset(df, regressors=(), **reading)
    if "unique_id" in frame and not (columns and set(columns) <= set(frame)):
        # The data has lost its labels, or has the sums already, or there is only a total.
        known = (
            series["unique_id"].astype(str).isin(frame["unique_id"].drop_duplicates().astype(str))
        )
        if known.all() or not columns:
            plain = to_dataset(df, regressors=(), **reading)
            return plain if known.all() or not _sums(series).any() else aggregate(plain, [()])
    elif "unique_id" in frame and frame[columns].isna().all(axis=1).any():
        sums = series.loc[series[columns].isna().any(axis=1), "unique_id"]
        kept = ~frame["unique_id"].isin(sums).to_numpy()
        df = df.filter(kept) if is_polars(df) else frame[kept]
    elif not columns:
        return to_dataset(df, regressors=(), **reading)
    return aggregate(to_dataset(df, regressors=(), levels=columns, **reading), _levels(series))


def _sums(series: pd.DataFrame) -> pd.Series:
    """Which series have a name such as the sums get."""
    ids = series["unique_id"].astype(str)
    named = [ids.str.startswith(f"{name}=") for name in series.columns[1:]]
    return pd.concat([ids == "total", *named], axis=1).any(axis=1)


def _levels(series: pd.DataFrame) -> list[Level]:
    """One for each pattern of blanks, with its columns in the order of its series' names."""
    present, levels = series.iloc[:, 1:].notna(), []
    for row in present.reset_index(drop=True).drop_duplicates().index:
        name = f"/{series['unique_id'].iloc[row]}"
        columns = present.columns[present.iloc[row]]
        levels.append(tuple(sorted(columns, key=lambda column: name.find(f"/{column}="))))
    everything = tuple(present.columns)
    return levels if present.all(axis=1).any() else [*levels, everything]
