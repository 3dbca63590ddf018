"""Gathering the columns of a table, once their roles are known, into observations."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core import limits
from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.times import Codes, Times
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import asides, keys, words
from pyforecast_stack.files.parsing.extras import Extras
from pyforecast_stack.files.parsing.numbers import read_numbers
from pyforecast_stack.files.parsing.table import Column, Table
from pyforecast_stack.tables.observations import Observations


def observations(
    table: Table,
    id_columns: list[Column],
    times: Times | None,
    when: Codes | None,
    value_columns: list[Column],
    kept: Extras,
    options: ReadOptions,
) -> Observations:
    """One observation for each row and value column. Without times, rows are in order."""
    count = len(value_columns)
    limits.check_rows(len(table) * count)
    numbers = read_numbers([*value_columns, *kept.numeric.values()], table, options)
    extras, labels = kept.with_texts(numbers[count:], table, options)
    if id_columns:
        ids, series = keys.sort_ids(*keys.make_ids(id_columns, table))
    else:
        only = None if not count else value_columns[0].name if value_columns[0].named else "y"
        ids, series = np.array([only], dtype=object), np.zeros(len(table), dtype=np.int32)
    if times is None or when is None:
        when = pd.Series(series).groupby(series).cumcount().to_numpy(np.int32)
        times = step_numbers(int(when.max()) + 1)
    elif id_columns and not table.typed:
        ids, series = keys.merge_spellings(ids, series, when, table)
    values = numbers[0] if count else np.zeros(len(table))
    rows = Observations(ids, series, times, when, values, table.lines, extras, labels=labels)
    return rows if count < 2 else _stacked(rows, value_columns, numbers[:count], table)


def step_numbers(count: int) -> Times:
    """The times 1, 2, ... of data without dates."""
    return Times(np.arange(1, count + 1, dtype=np.int64), False, "int64")


def _stacked(
    rows: Observations, columns: list[Column], values: list[FloatArray], table: Table
) -> Observations:
    """The same rows again for each value column, as further series."""
    labels: list[Any] = [column.label if table.typed else column.name for column in columns]
    if (twice := pd.Index(labels).duplicated()).any():
        raise InputError(
            f"Two columns are named {columns[twice.argmax()].name!r}. Rename one of them."
        )
    stacked = np.array(values)
    totals = asides.total_series(np.array([words.is_total(c.name) for c in columns]), stacked)
    for place in np.flatnonzero(totals)[::-1]:
        message = f"Left out the column {labels.pop(place)!r}, a total of the others."
        table.notes.append((None, "dropped", message))
    count, size = len(labels), len(rows)
    if len(rows.ids) > 1:
        labels = [f"{prefix}/{label}" for label in labels for prefix in rows.ids]
    blocks = rows.series + len(rows.ids) * np.arange(count, dtype=np.int32)[:, None]
    ids, series = keys.sort_ids(np.asarray(pd.Index(labels)), blocks.ravel())
    return replace(
        rows,
        ids=ids,
        series=series,
        when=np.tile(rows.when, count),
        values=(stacked[~totals] if totals.any() else stacked).ravel(),
        extras={name: np.tile(column, count) for name, column in rows.extras.items()},
        locate=lambda found: table.lines([row % size for row in found]),
    )
