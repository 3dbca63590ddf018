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
    series = table.reindex(columns=["unique_id", *columns]).drop_duplicates()
    frame = to_pandas(df) if columns else pd.DataFrame()
    labelled = {str(name).lower() for name in columns} <= {str(name).lower() for name in frame}
    if not (columns and labelled):
        dataset = to_dataset(df, regressors=(), **reading)
        only_total = not columns and _sums(series).any() and "total" not in dataset.ids.tolist()
        return aggregate(dataset, [()] if only_total else None)
    if {"unique_id", *columns} <= set(frame) and (blank := frame[columns].isna().any(axis=1)).any():
        # Data that has the sums already, such as `Fitted.fitted_values`, gets them anew.
        kept = ~(blank & _sums(frame[["unique_id", *columns]])).to_numpy()
        df = df.filter(kept) if is_polars(df) else frame[kept]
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
    # The level of all the columns goes first, so that they keep their order.
    whole = [level for level in levels if len(level) == present.shape[1]]
    return list(dict.fromkeys([*(whole or [tuple(present.columns)]), *levels]))
