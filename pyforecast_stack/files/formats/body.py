"""The rows under the header as a table, without blank rows and footers."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from pyforecast_stack.files.formats.headers import Heading
from pyforecast_stack.files.parsing.cells import kind_of, text_of
from pyforecast_stack.files.parsing.table import Column, Lines, Table
from pyforecast_stack.files.parsing.words import is_total
from pyforecast_stack.tables.observations import counted

_REMARK = re.compile(r"[^\W\d]:(\s|$)|©|^[*#_=~`]+(\s|$)|^\(?\d+ rows|^copyright", re.IGNORECASE)
_LONGEST_FOOTER = 500


def table_of(
    cells: list[pd.Series],
    heading: Heading,
    lines: Lines,
    header_line: int | None,
    blanks_are_gaps: bool,
) -> Table:
    """A table from the cells below a heading, one Series for each column, with nulls for blanks.

    `blanks_are_gaps` keeps the blank rows of a single column of numbers.
    """
    size = len(cells[0]) if cells else 0
    columns = []
    for number, (label, column) in enumerate(zip_longest(heading.labels, cells), 1):
        name = re.sub(r"^# ?(?=\w)", "", " ".join(text_of(label).split()))
        if column is not None and (name or column.notna().any()):
            columns.append(Column(name or f"column {number}", column, named=bool(name)))
    account = [f"header in {lines.noun} {header_line}" if header_line else "no header"]
    if heading.row is not None and heading.body > heading.row + 1 and size:
        account.append(f"data from {lines([0])}")
    table = Table(columns, lines, typed=False, account=account, pins={"header": header_line or 0})
    filled = np.zeros(size, dtype=bool)
    for column in columns:
        filled |= column.cells.notna().to_numpy()
    if not filled.any():
        return replace(table, columns=[])
    keep = filled.copy()
    end = _end_of_data(table, filled)
    keep[end:] = False
    if skipped := int(filled[end:].sum()):
        account.append(f"skipped a footer of {counted(skipped, lines.noun)}")
    footer = (column.cells.iloc[end:][filled[end:]] for column in columns) if skipped else ()
    numbers = sum(kind_of(cell) == "number" and cell == cell for cells in footer for cell in cells)
    table = replace(table, skipped=heading.skipped + numbers)
    inside = slice(int(filled.argmax()), end)
    if len(columns) == 1 and columns[0].kind == "number" and not filled[inside].all():
        if blanks_are_gaps:
            keep[inside] = True
        elif (filled[1:] & filled[:-1]).any():
            where = lines([inside.start + int(filled[inside].argmin())])
            message = f'Skipped blank lines ({where} first). If they are gaps, pass `missing=""`.'
            table.notes.append((None, "dropped", message))
    return table if keep.all() else table.take(keep)


def _end_of_data(table: Table, filled: np.ndarray) -> int:
    """The number of rows before the footer."""
    start = max(len(filled) - _LONGEST_FOOTER, 0) if filled[-_LONGEST_FOOTER:].all() else 0
    rows = start + np.flatnonzero(filled[start:])[-_LONGEST_FOOTER:]
    last = next((row for row in rows[::-1] if _is_data(table, row)), None)
    if last is None:
        return int(rows[-1]) + 1
    # Rows that run on from the last sure one may be faulty data, which must not pass unseen.
    end = int(last) + 1
    for row in rows[rows > last]:
        texts = [column.text(row) for column in table.columns]
        first = next(text for text in texts if text)
        numbers = any(kind_of(text) == "number" for text in texts)
        complete = all(texts) if len(texts) > 1 else not re.search(r"\s", first)
        runs_on = row == end and (numbers or complete) and not _REMARK.search(first)
        if not (runs_on or (numbers and is_total(first))):
            break
        end = int(row) + 1
    return end


def _is_data(table: Table, row: int) -> bool:
    """Whether a row has numbers or dates where others do, and no words in place of its time."""
    fitting = 0
    for place, column in enumerate(table.columns):
        if column.kind not in ("number", "date"):
            continue
        kind = kind_of(column.text(row))
        if kind == "text" and not fitting and (place == 0 or column.kind == "date"):
            return False
        fitting += kind not in ("blank", "text")
        if fitting > 1:
            return True
    # "Source: our tills, 2024" has one number too.
    return bool(fitting) and not _REMARK.search(table.columns[0].text(row))
