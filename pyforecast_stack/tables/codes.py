"""Long columns held as numbers into their distinct cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import BoolArray, IntArray
from pyforecast_stack.core.times import Codes

BATCH = 2**16
"""So many rows, and what is computed from them, stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Coded:
    """The column ``cells[codes]``, of which only the rows that are asked for are made.

    Without `codes`, there is a cell for each row.
    """

    cells: IntArray
    codes: Codes | None = None

    def __getitem__(self, rows: slice | NDArray[Any]) -> IntArray:
        return self.cells[rows] if self.codes is None else gather(self.cells, self.codes[rows])


def batches(rows: int) -> Iterator[slice]:
    """The rows of a column, a batch at a time."""
    return (slice(start, min(start + BATCH, rows)) for start in range(0, rows, BATCH))


def add_row_numbers(column: Codes) -> None:
    """Add 0, 1, 2 and so on in place, without a second column of that length."""
    for rows in batches(len(column)):
        column[rows] += np.arange(rows.start, rows.stop, dtype=column.dtype)


def gather(cells: NDArray[Any], codes: Codes) -> NDArray[Any]:
    """``cells[codes]`` for codes that are in range, in about half the time."""
    cells, taken = np.ascontiguousarray(cells), np.empty(len(codes), dtype=cells.dtype)
    for rows in batches(len(codes)):
        cells.take(codes[rows], out=taken[rows], mode="wrap")
    return taken


def in_use(codes: Codes, count: int) -> BoolArray:
    """Which of the numbers below `count` are among `codes`, where -1 is a blank."""
    found = np.zeros(count + 1, dtype=bool)
    start = 0
    while start < len(codes) and not found[:-1].all():
        found[codes[start : 2 * start + BATCH]] = True
        start = 2 * start + BATCH
    return found[:-1]


def in_sorted_order(codes: Codes, cells: Any) -> tuple[Codes, NDArray[Any]]:
    """`codes` renumbered for their distinct `cells` in sorted order; and those. -1 stays."""
    order = _order_of(cells)
    if (order[1:] > order[:-1]).all():
        return codes.astype(np.int32, copy=False), np.array(cells)
    ranks = np.full(len(order) + 1, -1, dtype=np.int32)
    ranks[order] = np.arange(len(order))
    return gather(ranks, codes), np.asarray(cells)[order]


def _order_of(cells: Any) -> NDArray[np.integer]:
    try:
        if pd.api.types.infer_dtype(cells, skipna=False) == "string":
            # UTF-8 sorts by its bytes as Python sorts text, and several times faster.
            return np.asarray(pc.sort_indices(pa.array(cells, pa.large_string()))).view(np.int64)
    except UnicodeError:
        pass
    try:
        return np.argsort(np.asarray(cells), kind="stable")
    except TypeError:
        return np.argsort(np.asarray(cells).astype(str), kind="stable")
