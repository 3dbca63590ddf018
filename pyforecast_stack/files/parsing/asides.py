"""Rows that are not observations: totals, headings and remarks."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from pyforecast_stack.core.arrays import BoolArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.times import Codes
from pyforecast_stack.files.parsing.cells import kind_of, text_of
from pyforecast_stack.files.parsing.dates import CellTimes
from pyforecast_stack.files.parsing.numbers import rough_numbers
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
    if (with_value & ~totals).any():
        # A misspelt date has too many digits to be the label of a total.
        digits = [len(re.findall(r"\d", text_of(cell))) for cell in time.distinct]
        totals |= sums_of_rows(measures, with_value & (time.spread(digits, 0) < 6), len(table))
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
        return InputError(
            f"{text!r} {where} is not a date: that year has no such ISO week. Correct it, or say "
            'how the weeks are numbered, as in `weeks="epi"` or `weeks="excel"`.'
        )
    as_read = f", read {times.spelling} as the others are" if "first" in times.spelling else ""
    return InputError(
        f"{text[:60]!r} {where} is not a {'date' if times.dated else 'whole number'}{as_read}. "
        "Correct it, or pass `date_format=` or `time_column=`."
    )


def note_totals(table: Table, totals: BoolArray) -> None:
    """Report that these rows are left out."""
    if totals.any():
        where = table.lines([int(totals.argmax())]) + (" and others" if totals.sum() > 1 else "")
        message = f"Left out {counted(int(totals.sum()), 'row')} of totals ({where})."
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


def labels_of_series(
    labels: Sequence[Column], count: int
) -> tuple[BoolArray, list[str], list[Codes]]:
    """For rows that each hold a series: which are labelled as totals, their names, their codes."""
    texts = [
        column.spread(np.array([text_of(c) for c in column.distinct], object), "")
        for column in labels
    ]
    names = [" ".join(filter(None, parts)) for parts in zip(*texts, strict=True)] or [""] * count
    labelled = says_total(labels, count)
    if len(labels) > 1:
        labelled |= labels[-1].coded[0] < 0  # A pivot table leaves the inner label blank.
    return labelled, names, [column.coded[0] for column in labels]


def sums_of_rows(measures: Sequence[Column], suspects: BoolArray, rows: int) -> BoolArray:
    """Which of the `suspects` add up the rows above them, or those below."""
    if not measures or not suspects.any() or suspects.sum() * rows > 10**8:
        return np.zeros(rows, dtype=bool)
    values = np.nan_to_num(np.array([rough_numbers(column) for column in measures[:20]]).T)
    # The totals since the start, at every row that is not one itself.
    running = np.cumsum(np.where(suspects[:, None], 0, values), axis=0)
    counted_rows = np.cumsum(~suspects)
    edges = np.r_[np.flatnonzero(suspects), rows - 1]
    sums = np.vstack([running[edges], np.zeros(values.shape[1])])
    counts = np.r_[counted_rows[edges], 0]
    found = np.zeros(rows, dtype=bool)
    for row in edges[:-1][:2000]:
        spans = (sums - running[row]) * np.sign(counts - counted_rows[row])[:, None]
        # A column of prices or shares beside the quantities does not add up.
        adds_up = np.isclose(spans, values[row], rtol=1e-3) & (values[row] != 0)
        most = 2 * adds_up.sum(axis=1) >= max(np.count_nonzero(values[row]), 1)
        found[row] = (most & (np.abs(counts - counted_rows[row]) > 1)).any()
    return found
