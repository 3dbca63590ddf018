"""A table of forecasts as arrays, with one row for each series and cutoff."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.evaluation.levels import level_columns
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.frames import to_pandas

_KEYS = ("unique_id", "ds", "cutoff", "y")
_BOUND = re.compile(r"(.+)-(lo|hi)-([\d.]+)")
_QUANTILE = re.compile(r"(.+)-q-([\d.]+(?:e-\d+)?)")


@dataclass(frozen=True, eq=False)
class Cases:
    """Forecasts to score. `history` has each case's series up to its cutoff."""

    table: pd.DataFrame
    history: Panel
    rows: IntArray
    steps: IntArray

    @cached_property
    def models(self) -> list[str]:
        return model_columns(self.table)

    @property
    def levels(self) -> list[str]:
        return interval_levels(self.table)

    def matrix(self, column: str) -> FloatArray:
        """A column, shaped (cases, h), with NaN where the table has no value."""
        values = np.full((len(self.history), self.steps.max() + 1), np.nan)
        if column in self.table:
            values[self.rows, self.steps] = self.table[column].to_numpy(float, na_value=np.nan)
        return values


def model_columns(table: pd.DataFrame) -> list[str]:
    """The columns of a table of forecasts that hold point forecasts."""
    numeric = table.drop(columns=level_columns(table)).select_dtypes("number").columns
    return [
        name
        for name in numeric
        if name not in _KEYS and not (_BOUND.fullmatch(str(name)) or _is_quantile(name, table))
    ]


def quantile_columns(table: pd.DataFrame, model: str) -> dict[float, str]:
    """A model's columns of quantiles by probability, or else the ends of its intervals."""
    found = {
        float(match[2]) / 100: match[0]
        for name in table.columns
        if (match := _QUANTILE.fullmatch(str(name))) and match[1] == model
    } or {
        0.5 + float(match[3]) / (200 if match[2] == "hi" else -200): match[0]
        for name in table.columns
        if (match := _BOUND.fullmatch(str(name))) and match[1] == model
    }
    return dict(sorted(found.items()))


def bands_of(table: pd.DataFrame, model: str) -> list[tuple[str, str]]:
    """The pairs of a model's columns to shade between: its intervals, or else its quantiles."""
    pairs = [(f"{model}-lo-{level}", f"{model}-hi-{level}") for level in interval_levels(table)]
    if pairs := [pair for pair in pairs if set(pair) <= set(table)]:
        return pairs
    columns = quantile_columns(table, model)
    lower = [name for share, name in columns.items() if share < 0.5]
    upper = [name for share, name in columns.items() if share > 0.5][::-1]
    return list(zip_longest(lower, upper, fillvalue=model))


def _is_quantile(name: Any, table: pd.DataFrame) -> bool:
    """A model may itself be called "ma-q-2", but then there is no model "ma"."""
    match = _QUANTILE.fullmatch(str(name))
    return match is not None and match[1] in table


def interval_levels(table: pd.DataFrame) -> list[str]:
    """The levels of its intervals, lowest first, as its columns spell them."""
    found = (_BOUND.fullmatch(str(name)) for name in table.columns)
    return sorted({match[3] for match in found if match}, key=float)


def to_cases(forecasts: Any, dataset: Dataset) -> Cases:
    """Match forecasts to the data, taking the actuals from there unless they come with them."""
    table, panel = to_pandas(forecasts).reset_index(drop=True), dataset.panel
    if "ds" not in table or "unique_id" not in table or table.empty:
        raise InputError(
            "The forecasts must be a table with unique_id, ds and a column for each model, "
            "as forecast() and cross_validate() return."
        )
    codes, ids = pd.factorize(table["unique_id"].to_numpy(), use_na_sentinel=False)
    series = dataset.numbers_of(ids)[codes]
    if series.min() < 0:
        unknown = table["unique_id"][series < 0].iloc[0]
        raise InputError(
            f"The forecasts have a series '{unknown}' that the data lacks. Add it; or, if it is a "
            "sum, keep the hierarchy's columns in both tables."
        )
    ds = _places(table["ds"], series, dataset, len(table))
    if "cutoff" in table:
        lengths = _places(table["cutoff"], series, dataset, len(table)) + 1
    else:
        lengths = pd.Series(ds).groupby(series).transform("min").to_numpy()
    if np.any((lengths < 1) | (lengths > panel.lengths[series]) | (ds < lengths)):
        raise InputError(
            "Each forecast must follow its series' history. Pass the data that it was made from."
        )
    if "y" not in table:
        known = ds < panel.lengths[series]
        if not known.any():
            raise InputError(
                "There are no actuals to score against. Give the forecasts a column y, or pass "
                "data that covers their dates."
            )
        actuals = panel.values[np.where(known, panel.offsets[series] + ds, 0)]
        table = table.assign(y=np.where(known, actuals, np.nan))
    _, first, rows = np.unique(
        panel.offsets[series] + lengths, return_index=True, return_inverse=True
    )
    return Cases(table, panel.heads(series[first], lengths[first]), rows, ds - lengths)


def _places(times: pd.Series, series: IntArray, dataset: Dataset, reach: int) -> IntArray:
    """How many steps after its series' first value each time is, by bisection on the calendar."""
    panel = dataset.panel
    distinct = pd.DataFrame({"series": series, "time": times})
    codes = distinct.groupby(["series", "time"], sort=False, dropna=False).ngroup().to_numpy()
    distinct = distinct.drop_duplicates()
    owners, wanted = distinct["series"].to_numpy(), _comparable(distinct["time"])

    def times_at(places: IntArray) -> Any:
        table = Dataset.table(dataset, owners, {"ds": panel.starts[owners] + places}, {})
        return _comparable(to_pandas(table)["ds"])

    beyond = min(reach, int(np.bincount(owners).max()) * 2 + 64)
    low, high = np.zeros(len(owners), dtype=np.int64), panel.lengths[owners] + beyond
    try:
        while np.any(low < high):
            middle = (low + high) // 2
            early = times_at(middle) < wanted
            low, high = (
                np.where(early, np.minimum(middle + 1, high), low),
                np.where(early, high, middle),
            )
        strange = times_at(low) != wanted
    except TypeError:
        strange = np.ones(len(owners), dtype=bool)
    if strange.any():
        raise InputError(
            f"The forecasts have the {times.name} {distinct['time'][strange].iloc[0]}, which is "
            "not on the data's calendar. Pass the data that they were made from."
        )
    return low[codes]


def _comparable(times: pd.Series) -> Any:
    if isinstance(times.dtype, pd.PeriodDtype):
        times = times.dt.to_timestamp()
    if times.dtype.kind in "iuf":
        return times.to_numpy()
    return (
        pd.to_datetime(times.astype(object) if "arrow" in str(times.dtype) else times, utc=True)
        .dt.tz_localize(None)
        .to_numpy()
    )
