"""The rows of a tidy table: ``unique_id``, ``ds`` and ``y``, in dtypes that need no parsing."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from pyforecast_stack.core import limits
from pyforecast_stack.core.times import Codes, Times
from pyforecast_stack.tables.codes import in_sorted_order
from pyforecast_stack.tables.frames import Style, factorized, is_polars
from pyforecast_stack.tables.observations import Observations

# Text that may stand for a number, a flag or a gap, such as "3,99 EUR", "yes" or "n/a".
_NEEDS_PARSING = re.compile(
    r"(?:[A-Z]{3})?[\W\d]*\d(?:[eE][-+]?\d+)?[\W\d]*(?:[A-Za-z]{1,3}\.?)?"
    r"|\s*(?i:yes|no|true|false|wahr|falsch|#?n/?a|nan|null|-+)?\s*"
)


def tidy_rows(
    frame: pd.DataFrame, named: Collection[str], values: bool = True, levels: Collection[str] = ()
) -> Observations | None:
    """The observations of a tidy table, or None if any of it has to be interpreted.

    The extras are the `named` columns and, in a table of `values`, all other numeric ones.
    Those that are `levels` of a hierarchy are labels even if they hold numbers.
    """
    required = {"ds", *named} | ({"y"} if values else set())
    plain = all(isinstance(name, str) and name == name.strip() for name in frame.columns)
    if not (plain and len(frame) and frame.columns.is_unique and required <= set(frame.columns)):
        return None
    others = [name for name in frame.columns if name not in {"unique_id", "y", *required}]
    if others and _numbers_rows(frame[others[0]]):
        return None
    limits.check_rows(len(frame))
    when, cells = _coded(frame["ds"])
    times = _times(cells)
    if times is None or when.min() < 0 or (values and not _is_numeric(frame["y"])):
        return None
    if "unique_id" in frame:
        series, ids = in_sorted_order(*_coded(frame["unique_id"]))
    elif (
        len(cells) == len(frame)
        and not levels
        and all(frame[name].dtype.kind in "fb" for name in others)
    ):
        series, ids = np.zeros(len(frame), np.int32), np.array(["y" if values else None], object)
    else:
        return None

    numeric = [name for name in others if _is_numeric(frame[name]) and frame[name].notna().any()]
    columns, labels = {}, {}
    for name in ["y", *named, *numeric] if values else named:
        if _is_numeric(frame[name]) and name not in levels:
            columns[name] = frame[name].to_numpy(np.float64, na_value=np.nan)
            continue
        codes, labels[name] = in_sorted_order(*_coded(frame[name]))
        columns[name] = np.where(codes < 0, np.nan, codes)
    if series.min() < 0 or any(np.isinf(column).any() for column in columns.values()):
        return None
    if not all(_are_labels(labels[name]) for name in labels.keys() - levels):
        return None
    y = columns["y"] if values else np.zeros(len(frame))
    extras = {name: column for name, column in columns.items() if name != "y" or name in named}
    times, when = times.relabelled(times.ticks, when)
    return Observations(ids, series, times, when, y, _locate, extras, labels=labels)


def style_of(data: Any, rows: Observations, keeps_ids: bool = True) -> Style:
    """How the user holds the frame that `rows` came from, and its ids if it `keeps_ids`."""
    if is_polars(data):
        library, dtypes = "polars", data.collect_schema() if hasattr(data, "columns") else {}
    else:
        library, dtypes = "pandas", data.dtypes if isinstance(data, pd.DataFrame) else {}
    id_dtype = dtypes.get("unique_id") if keeps_ids else None
    return Style(library, id_dtype, rows.times.dtype, rows.times.zone)


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iufb"


def _are_labels(cells: NDArray[Any]) -> bool:
    """Whether at least half of these distinct cells are words, as of "0", "a", "b" and "c"."""
    words = [isinstance(cell, str) and not _NEEDS_PARSING.fullmatch(cell[:100]) for cell in cells]
    return bool(words) and 2 * sum(words) >= len(words)


def _numbers_rows(column: pd.Series) -> bool:
    """Whether a column may be an index that was saved with the table."""
    if not _is_numeric(column) or column.iloc[:1].isin([0, 1]).sum() == 0:
        return False
    return bool(column.max() - column.min() == len(column) - 1 if column.dtype.kind != "b" else 0)


def _coded(column: pd.Series) -> tuple[Codes, pd.Index]:
    """Each row's number among the distinct cells, or -1 if it is blank; and those cells."""
    codes, distinct = factorized(column)
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.categories[distinct.codes]
    return codes, distinct


def _times(cells: pd.Index) -> Times | None:
    """Distinct cells as times, in the same order, if their dtype says what they are."""
    if isinstance(cells, pd.DatetimeIndex):
        zone = pa.timestamp("us", tz=cells.tz).tz
        return Times(cells.as_unit("us").asi8, True, f"datetime64[{cells.unit}]", zone)
    if isinstance(cells, pd.PeriodIndex):
        return Times(cells.to_timestamp().as_unit("us").asi8, True, str(cells.dtype))
    if isinstance(cells.dtype, pd.ArrowDtype) and pa.types.is_date(cells.dtype.pyarrow_dtype):
        return Times(np.array(cells.tolist(), "datetime64[us]").view(np.int64), True, "date")
    # Longer numbers may be dates, such as 202401.
    if cells.dtype.kind == "i" and len(cells) and -100_000 < cells.min() <= cells.max() < 100_000:
        return Times(cells.to_numpy(np.int64), False, str(np.asarray(cells).dtype))
    return None


def _locate(rows: list[int]) -> str:
    return ("rows " if len(set(rows)) > 1 else "row ") + " and ".join(map(str, sorted(set(rows))))
