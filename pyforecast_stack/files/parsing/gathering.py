"""Gathering the columns of a table, once their roles are known, into observations."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core import limits
from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.times import Codes, Times
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import asides, totals, words
from pyforecast_stack.files.parsing.extras import Extras
from pyforecast_stack.files.parsing.labels import make_ids, merge_spellings, sort_ids
from pyforecast_stack.files.parsing.numbers import read_numbers
from pyforecast_stack.files.parsing.table import Column, Table, combinations, first_rows
from pyforecast_stack.files.parsing.values import likeliest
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
    numbers = numbers[:count] or [np.zeros(len(table))]
    if id_columns and count and when is not None and options.subtotals != "labelled":
        keep = ~_total_rows(table, id_columns, when, value_columns, numbers, options)
        if not keep.all():
            table, when = table.take(keep), when[keep]
            id_columns = [column.take(keep) for column in id_columns]
            numbers = [column[keep] for column in numbers]
            extras = {name: column[keep] for name, column in extras.items()}
    if id_columns:
        ids, series = sort_ids(*make_ids(id_columns, table))
    else:
        only = None if not count else value_columns[0].name if value_columns[0].named else "y"
        ids, series = np.array([only], dtype=object), np.zeros(len(table), dtype=np.int32)
    if times is None or when is None:
        when = pd.Series(series).groupby(series).cumcount().to_numpy(np.int32)
        times = step_numbers(int(when.max()) + 1)
    elif id_columns and not table.typed:
        ids, series = merge_spellings(ids, series, when, table)
    rows = Observations(ids, series, times, when, numbers[0], table.lines, extras, labels=labels)
    return rows if count < 2 else _stacked(rows, value_columns, numbers, table, options)


def _total_rows(
    table: Table,
    id_columns: list[Column],
    when: Codes,
    value_columns: list[Column],
    numbers: list[FloatArray],
    options: ReadOptions,
) -> BoolArray:
    """The rows of a long table whose series is a total of others."""
    none = np.zeros(len(table), dtype=bool)
    # Whoever names a column unique_id has chosen the series.
    tidy = id_columns[0].name == "unique_id" and not options.subtotals
    if tidy or max(len(column.distinct) for column in id_columns) > totals.MOST_SERIES:
        return none
    labels = list(id_columns)
    if options.duplicates:
        # A total among the rows that are added up would double the sum.
        others = [c for c in table.columns if c.kind == "text" and c not in id_columns]
        labels += [
            c for c in others if len(c.distinct) < 1000 and asides.says_total([c], len(table)).any()
        ]
    series, count = combinations([column.coded[0] for column in labels])
    if not 1 < count <= totals.MOST_SERIES:
        return none
    # Prices do not add up, so the measure that looks most like a quantity decides.
    best = likeliest(value_columns, None)[:1] if len(value_columns) > 1 else []
    values = numbers[value_columns.index(best[0]) if best else 0]
    times = totals.some_times(int(when.max()) + 1)
    rows = np.flatnonzero(np.isin(when, times) & ~np.isnan(values))
    cells = series[rows].astype(np.int64) * len(times) + np.searchsorted(times, when[rows])
    sums = np.bincount(cells, values[rows], count * len(times)).astype(np.float64)
    sums[np.bincount(cells, minlength=len(sums)) == 0] = np.nan
    labels = [column.take(first_rows(series, count)) for column in labels]
    found = totals.leave_out(
        sums.reshape(count, -1), *asides.labels_of_series(labels, count), table, options.subtotals
    )
    return found[series]


def step_numbers(count: int) -> Times:
    """The times 1, 2, ... of data without dates."""
    return Times(np.arange(1, count + 1, dtype=np.int64), False, "int64")


def _stacked(
    rows: Observations,
    columns: list[Column],
    values: list[FloatArray],
    table: Table,
    options: ReadOptions,
) -> Observations:
    """The same rows again for each value column, as further series."""
    labels: list[Any] = [column.label if table.typed else column.name for column in columns]
    if (twice := pd.Index(labels).duplicated()).any():
        raise InputError(
            f"Two columns are named {columns[twice.argmax()].name!r}. Rename one of them."
        )
    stacked = np.array(values)
    labelled = np.array([words.is_total(column.name) for column in columns])
    policy = options.subtotals or ("labelled" if options.value_column or table.measures else None)
    summed = totals.leave_out(stacked, labelled, labels, [], table, policy)
    table.roles.update({columns[place].name: "total, left out" for place in np.flatnonzero(summed)})
    labels = [label for label, total in zip(labels, summed, strict=True) if not total]
    count, size = len(labels), len(rows)
    if len(rows.ids) > 1:
        labels = [f"{prefix}/{label}" for label in labels for prefix in rows.ids]
    blocks = rows.series + len(rows.ids) * np.arange(count, dtype=np.int32)[:, None]
    ids, series = sort_ids(np.asarray(pd.Index(labels)), blocks.ravel())
    return replace(
        rows,
        ids=ids,
        series=series,
        when=np.tile(rows.when, count),
        values=(stacked[~summed] if summed.any() else stacked).ravel(),
        extras={name: np.tile(column, count) for name, column in rows.extras.items()},
        locate=lambda found: table.lines([row % size for row in found]),
    )
