"""Taking in a pandas or polars table, and giving tables back in the same style."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.times import Codes, are_years
from pyforecast_stack.tables.codes import BATCH, gather
from pyforecast_stack.tables.vocabulary import Vocabulary


@dataclass(frozen=True)
class Style:
    """How the user holds a table.

    Attributes
    ----------
    library
        "pandas" or "polars".
    id_dtype
        The dtype of the ids in that library, if it is more than their values tell. Not saved.
    time_dtype
        "datetime64[unit]", "date", "period[freq]", the name of an integer or float dtype, or
        "yyyymm", "yyyyww" or "yyyymmdd" for dates written as integers.
    """

    library: str = "pandas"
    id_dtype: Any = None
    time_dtype: str = "int64"
    zone: str | None = None

    def frame(self, columns: Mapping[str, Any]) -> Any:
        """A table of these columns."""
        if self.library == "pandas":
            return pd.DataFrame(dict(columns), copy=False)
        import polars as pl

        return pl.DataFrame([_polars_column(name, column) for name, column in columns.items()])

    @staticmethod
    def take(column: Any, rows: NDArray[np.integer]) -> Any:
        """These rows of a column of either library."""
        if not isinstance(column, pd.Series):
            return column.gather(rows)
        if isinstance(column.dtype, np.dtype):
            return pd.Series(gather(column.to_numpy(), rows), dtype=column.dtype, copy=False)
        texts = _arrow_texts(column)
        if texts is not None and not texts.null_count and len(rows) >= BATCH:
            changes = np.r_[True, rows[1:] != rows[:-1]]
            if np.count_nonzero(changes) < len(rows) / 4:
                firsts = np.flatnonzero(changes)
                runs = texts.take(rows[firsts]).combine_chunks()
                cells = _repeated(runs, np.diff(firsts, append=len(rows)))
                return pd.Series(pd.array(cells, dtype=column.dtype), copy=False)
        return pd.Series(column.array[rows], dtype=column.dtype, copy=False)

    def id_column(self, ids: NDArray[Any], numbers: NDArray[np.integer]) -> Any:
        """The ids of the series `numbers`, missing where that is -1."""
        if self.library == "polars":
            column = _polars_column("unique_id", ids).extend_constant(None, 1)
            column = column.gather(np.where(numbers < 0, len(ids), numbers))
            return column if self.id_dtype is None else column.cast(self.id_dtype)
        distinct = pd.Series(ids, dtype=self.id_dtype)
        if numbers.min(initial=0) >= 0:
            return self.take(distinct, numbers)
        if distinct.dtype.kind in "iub":
            distinct = distinct.convert_dtypes()
        taken = distinct.array.take(numbers, allow_fill=True)
        return pd.Series(taken, dtype=distinct.dtype, copy=False)

    def text_column(self, labels: NDArray[Any], codes: FloatArray) -> Any:
        """A column of text from numbers into its `labels`, with NaN for blanks."""
        numbers = np.nan_to_num(codes, nan=-1).astype(np.int32)
        return Style(self.library).id_column(labels, numbers)

    def time_column(self, ticks: IntArray, missing: BoolArray | None = None) -> Any:
        """Times, given as in `Times.ticks`, in the user's dtype."""
        dtype = self.time_dtype
        if dtype.startswith(("int", "uint", "float")):
            fits = dtype.startswith("float") or ticks.max(initial=0) <= np.iinfo(dtype).max
            column = pd.Series(ticks.astype(dtype, copy=False) if fits else ticks, copy=False)
        else:
            column = self._dates(pd.Series(ticks.view("datetime64[us]"), copy=False))
        if missing is not None and missing.any():
            column = column.convert_dtypes() if column.dtype.kind in "iu" else column
            column = column.mask(missing)
        if dtype == "date" and self.library == "polars":
            return _polars_column("ds", column).dt.date()
        return column.dt.date if dtype == "date" else column

    def _dates(self, dates: pd.Series) -> pd.Series:
        dtype = self.time_dtype
        if dtype.startswith("period"):
            return dates.dt.to_period(pd.api.types.pandas_dtype(dtype).freq)
        if dtype == "yyyyww":
            weeks = dates.dt.isocalendar().astype(np.int64)
            return weeks["year"] * 100 + weeks["week"]
        if dtype.startswith("yyyymm"):
            months = dates.dt.year.astype(np.int64) * 100 + dates.dt.month
            return months * 100 + dates.dt.day if dtype == "yyyymmdd" else months
        if dtype.startswith("datetime64"):
            # Nanoseconds reach only from 1677 to 2262.
            with contextlib.suppress(pd.errors.OutOfBoundsDatetime):
                dates = dates.astype(dtype)
        return dates.dt.tz_localize("UTC").dt.tz_convert(self.zone) if self.zone else dates


def is_polars(data: object) -> bool:
    """Whether this is a polars table or column, found without importing polars."""
    pl = sys.modules.get("polars")
    return pl is not None and isinstance(data, (pl.DataFrame, pl.LazyFrame, pl.Series))


def to_pandas(data: Any) -> pd.DataFrame:
    """Any table or single series as a pandas table, with its dates and ids among the columns."""
    if is_polars(data):
        data = data.collect() if hasattr(data, "collect") else data
        data = data.to_frame(data.name or "y") if hasattr(data, "to_frame") else data
        return from_arrow(data.to_arrow())
    if isinstance(data, (list, tuple, range, np.ndarray, pd.Index)):
        if getattr(data, "ndim", 1) != 1 or (len(data) and np.ndim(data[0])):
            raise InputError(
                "An array or a list must have one dimension. "
                "For several series, pass a table with the columns unique_id, ds and y."
            )
        data = pd.Series(data)
    if isinstance(data, pd.Series):
        name = "y" if data.name is None or data.name in data.index.names else data.name
        counts = data.index.nlevels == 1 and data.index.dtype.kind in "iu"
        if (
            counts
            and data.index.is_monotonic_increasing
            and not isinstance(data.index, pd.RangeIndex)
        ):
            data = data.rename_axis("ds")
        data = data.to_frame(name)
    if not isinstance(data, pd.DataFrame):
        hint = " To read a file, use pyforecast_stack.read_series." * isinstance(
            data, (str, PathLike)
        )
        raise InputError(
            "The data must be a pandas or polars table, a Series, an array or a list, "
            f"not {type(data).__name__}.{hint}"
        )
    if data.columns.nlevels > 1:
        data = data.set_axis(["/".join(map(str, key)) for key in data.columns], axis=1)
    index = data.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        # Row labels mean nothing, unless they are the years of a table of numbers.
        years = not isinstance(index, pd.RangeIndex) and are_years(index.to_numpy(np.float64))
        dated = years and all(dtype.kind in "iuf" for dtype in data.dtypes)
        return data.reset_index(names="year") if dated and not {"ds", "year"} & set(data) else data
    if any(name in data.columns for name in index.names) or {"ds", "y"} <= set(data.columns):
        wanted = "unique_id" in index.names and "unique_id" not in data.columns
        return data.reset_index("unique_id") if wanted else data
    return data.reset_index()


def from_arrow(table: Any) -> pd.DataFrame:
    """An Arrow table in pandas, without a Python object for each row."""
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_date(column.type):
            columns[name] = pd.Series(pd.arrays.ArrowExtensionArray(column))
        elif pa.types.is_dictionary(column.type) or "string" in str(column.type):
            text = column.cast(pa.large_string()) if "view" in str(column.type) else column
            columns[name] = text.to_pandas(strings_to_categorical=True)
        else:
            columns[name] = column.to_pandas()
    return pd.DataFrame(columns, copy=False)


def factorized(cells: pd.Series) -> tuple[Codes, pd.Index]:
    """Each row's number among the distinct cells, or -1 if it is blank; and those cells."""
    if len(cells) >= BATCH and (texts := _arrow_texts(cells)) is not None:
        vocabulary = Vocabulary()
        codes = vocabulary.numbers(texts)
        codes -= 1
        return codes, pd.Index(pd.array(vocabulary.texts, dtype=cells.dtype))
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iM" and cells.dtype.isnative:
        # Arrow gives 32-bit codes, where pandas needs three times the memory on the way to them.
        encoded = pa.array(cells.to_numpy()).dictionary_encode()
        distinct = pd.Index(encoded.dictionary.to_numpy(zero_copy_only=False, writable=True))
        return encoded.indices.fill_null(-1).to_numpy(), distinct
    try:
        codes, distinct = pd.factorize(cells)
    except (TypeError, NotImplementedError):  # Lists, which cannot be hashed.
        codes, distinct = pd.factorize(cells.map(str))
    return codes.astype(np.int32), distinct


def _arrow_texts(column: pd.Series) -> pa.ChunkedArray | None:
    """The cells of a column of text, if Arrow holds them."""
    if not isinstance(column.array, pd.arrays.ArrowStringArray):
        return None
    texts = pa.array(column.array)
    return texts if isinstance(texts, pa.ChunkedArray) else pa.chunked_array([texts])


def _repeated(texts: pa.Array, counts: IntArray) -> pa.Array:
    """Each text so many times. Their bytes are copied a run at a time, not a row at a time."""
    texts = texts.cast(pa.large_string())
    sizes = np.r_[0, pc.binary_length(texts).to_numpy()]
    offsets = np.repeat(sizes, np.r_[1, counts])
    np.cumsum(offsets, out=offsets)
    data = pc.binary_repeat(texts, pa.array(counts)).buffers()[2]
    return pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), data)


def _polars_column(name: str, column: Any) -> Any:
    import polars as pl

    if isinstance(column, pd.Series):
        return pl.from_pandas(column).alias(name)
    if isinstance(column, np.ndarray) and column.dtype == object:
        return pl.Series(name, column.tolist(), dtype=None if len(column) else pl.String)
    return pl.Series(name, column)
