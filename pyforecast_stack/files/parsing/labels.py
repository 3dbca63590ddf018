"""Making ids of the columns that name series."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.times import Codes
from pyforecast_stack.files.parsing.cells import text_of
from pyforecast_stack.files.parsing.table import (
    Column,
    Table,
    combinations,
    first_rows,
    names,
)
from pyforecast_stack.tables.codes import gather, in_sorted_order


def fill_down(column: Column) -> Column:
    """A column whose labels are written once, above blanks, as in a pivot table, filled in."""
    if column.is_typed_number or not column.cells.hasnans or column.kind != "text":
        return column
    blank = column.coded[0] < 0
    if blank[0]:
        return column
    once_each = len(column.distinct) == (~blank).sum()
    return Column(column.label, column.cells.ffill(), column.named) if once_each else column


def fill_down_times(column: Column) -> Column:
    """A column of dates that are written once for every few rows, filled in."""
    if column.kind != "date" or not column.cells.hasnans:
        return column
    written = np.flatnonzero(column.coded[0] >= 0)
    sizes = np.diff(written)
    if written[0] or len(sizes) < 2 or sizes.min() < 2 or len(written) > len(column.distinct):
        return column
    return Column(column.label, column.cells.ffill(limit=int(sizes.max()) - 1), column.named)


def make_ids(keys: Sequence[Column], table: Table) -> tuple[NDArray[Any], Codes]:
    """The distinct ids, in any order, and the number of each row's."""
    if len(keys) == 1:
        codes, distinct = keys[0].coded
        ids = np.asarray(distinct) if table.typed else texts(distinct)
    else:
        codes, count = combinations([column.coded[0] for column in keys])
        rows = first_rows(codes, count)
        parts = [np.append(texts(key.distinct), "")[key.coded[0][rows]] for key in keys]
        ids = np.array(["/".join(filter(None, row)) for row in zip(*parts, strict=True)], object)
        if len(set(ids)) < count:
            ids = np.array([" | ".join(row) for row in zip(*parts, strict=True)], dtype=object)
    blank = reduce(np.logical_and, (key.coded[0] < 0 for key in keys))
    if blank.any():
        raise InputError(
            f"There is no id in column {names(keys)} ({table.lines([int(blank.argmax())])}). "
            "Fill it in, or remove the row."
        )
    return ids, codes


def merge_spellings(
    ids: NDArray[Any], series: Codes, when: Codes, table: Table
) -> tuple[NDArray[Any], Codes]:
    """Make one series of ids that differ only as "North" and "north" do, and share no date."""
    folded = pa.array(ids, pa.string())
    if not pc.all(pc.string_is_ascii(folded)).as_py():
        folded = pc.utf8_normalize(folded, "NFKC")
    folded = pc.utf8_lower(folded)
    folded = pc.replace_substring_regex(pc.utf8_rtrim(folded, "."), r"(\pL)[\s_,-]+", r"\1 ")
    encoded = folded.dictionary_encode()
    groups, distinct = encoded.indices.to_numpy(), encoded.dictionary
    if len(distinct) == len(ids):
        return ids, series
    sizes = np.bincount(series)
    rows = np.flatnonzero(np.bincount(groups)[groups][series] > 1)
    dates = pd.DataFrame({"id": series[rows], "when": when[rows]}).drop_duplicates()
    dates["id"] = groups[dates["id"]]
    apart = np.isin(groups, dates["id"][dates.duplicated()])
    # Each takes the spelling of its group that has most rows.
    by_size = np.argsort(sizes, kind="stable")
    usual = first_rows(groups[by_size][::-1], len(distinct))
    merged = np.where(apart, ids, ids[by_size[::-1][usual[groups]]])
    if changed := np.flatnonzero(merged != ids).tolist():
        first = changed[0]
        others = f", and likewise {len(changed) - 1:,} more" if changed[1:] else ""
        table.notes.append((None, "merged", f"Took {ids[first]!r} as {merged[first]!r}{others}."))
    return sort_ids(merged, series)


def sort_ids(ids: NDArray[Any], series: Codes) -> tuple[NDArray[Any], Codes]:
    """Distinct ids in sorted order, and `series` renumbered to match."""
    codes, distinct = pd.factorize(ids)
    codes, distinct = in_sorted_order(codes, distinct)
    return distinct, gather(codes, series)


def texts(cells: pd.Index) -> NDArray[Any]:
    """Cells as they would be typed."""
    if cells.inferred_type == "string":
        return np.asarray(cells, dtype=object)
    return np.array([text_of(cell) for cell in cells.tolist()], dtype=object)
