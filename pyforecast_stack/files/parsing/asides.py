"""Rows that are not observations: totals, headings and remarks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.parsing.cells import kind_of, read_number, text_of
from pyforecast_stack.files.parsing.dates import CellTimes
from pyforecast_stack.files.parsing.spellings import read_date
from pyforecast_stack.files.parsing.table import Column, Table
from pyforecast_stack.files.parsing.words import is_total
from pyforecast_stack.tables.observations import counted


def check_undated_rows(
    table: Table, time: Column, times: CellTimes, undated: BoolArray, measures: Sequence[Column]
) -> None:
    """Make sure that rows without a time can be left out, and report the totals among them."""
    with_value = undated & has_number(measures, len(table))
    totals = says_total([time, *(set(table.columns) - set(measures))], len(table))
    if times.summary is not None:
        totals |= time.spread(times.summary, False)
    last = len(table) - 1
    if with_value[last] and not time.text(last):
        totals[last] |= any(_ends_with_its_sum(column) for column in measures)
    # A mistyped date is an error even where its value is blank.
    shaped = ~times.valid
    shaped[shaped] = [bool(read_date(text_of(cell))) for cell in time.distinct[shaped]]
    wrong = (with_value | time.spread(shaped, False)) & ~totals
    if wrong.any():
        row = int(wrong.argmax())
        raise not_a_date(time.text(row), f"in column {time.name!r} ({table.lines([row])})", times)
    note_totals(table, with_value)


def not_a_date(text: str, where: str, times: CellTimes) -> InputError:
    """The error for a cell that should hold a time."""
    if not text:
        return InputError(f"A value has no date {where}. Fill it in, or remove the row.")
    spelling = read_date(text)
    if spelling and spelling.grain == "week":
        return InputError(f"{text!r} {where} is not a date: that year has no such ISO week.")
    as_read = f", read {times.spelling} as the others are" if "first" in times.spelling else ""
    return InputError(
        f"{text[:60]!r} {where} is not a {'date' if times.dated else 'whole number'}{as_read}. "
        "Correct it, or pass `date_format=` or `time_column=`."
    )


def note_totals(table: Table, totals: BoolArray) -> None:
    """Report that these rows are left out."""
    if totals.any():
        where = table.lines([int(totals.argmax())]) + (" and others" if totals.sum() > 1 else "")
        message = f"Left out {counted(totals.sum(), 'row')} of totals ({where})."
        table.notes.append((None, "dropped", message))


def has_number(columns: Sequence[Column], rows: int) -> BoolArray:
    """Which rows have a number in any of these columns."""
    found = np.zeros(rows, dtype=bool)
    for column in columns:
        if column.is_typed_number:
            found |= column.cells.notna().to_numpy()
        else:
            found |= column.spread([kind_of(cell) == "number" for cell in column.distinct], False)
    return found


def says_total(columns: Sequence[Column], rows: int) -> BoolArray:
    """Which rows are labelled as a total in any of these columns."""
    found = np.zeros(rows, dtype=bool)
    for column in columns:
        if not column.is_typed_number:
            marks = [isinstance(cell, str) and is_total(cell) for cell in column.distinct]
            found |= column.spread(marks, False)
    return found


def total_series(labelled: BoolArray, values: FloatArray) -> BoolArray:
    """Which series, of those `labelled` so, are the sum or mean of the others, to rounding."""
    found = np.zeros(len(values), dtype=bool)
    others = np.nan_to_num(values[~labelled]) if labelled.any() else values[:0]
    for row in np.flatnonzero(labelled) if len(others) else ():
        own = np.nan_to_num(values[row])
        found[row] = any(
            np.abs(own - combined).sum() <= 0.01 * np.abs(own).sum()
            for combined in (others.sum(axis=0), others.mean(axis=0))
        )
    return found


def _ends_with_its_sum(column: Column) -> bool:
    both = np.array([read_number(cell) for cell in column.cells.tolist()], dtype=np.float64)
    return bool(np.isclose(np.nansum(both[:-1], axis=0), both[-1], rtol=1e-4).any())
