"""The rows under the header as a table, without blank rows and footers."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from pyforecast_stack.data.formats.headers import Heading
from pyforecast_stack.data.observations import counted
from pyforecast_stack.data.parsing.cells import kind_of, text_of
from pyforecast_stack.data.parsing.table import Column, Lines, Table
from pyforecast_stack.data.parsing.words import is_total, plain

_REMARK = re.compile(
    r"[*#©_=~`]+(\s|$)|__|\*|\(\w\)|\d\)|copyright|\(?\d+ rows|"
    r"(sources?|notes?|quelle|fuente|fonte|stand|generated|created|exported|last updated)\b"
)
_LONGEST_FOOTER = 200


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
    table = Table(columns, lines, typed=False, account=account)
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
    rows = np.flatnonzero(filled[-_LONGEST_FOOTER * 5 :]) + max(
        0, len(filled) - _LONGEST_FOOTER * 5
    )
    if not len(rows):
        return len(filled)
    end = rows[-1] + 1
    # Rows up to the last sure one are data; after it, those that run on and hold numbers.
    doubtful = []
    for row in rows[::-1][:_LONGEST_FOOTER]:
        if _is_data(table, row):
            break
        doubtful.append(row)
        end = row
    else:
        return int(rows[-1] + 1) if len(doubtful) == filled.sum() else int(end)
    while end and not filled[end - 1]:
        end -= 1
    for row in doubtful[::-1]:
        texts = [column.text(row) for column in table.columns]
        first = next(text for text in texts if text)
        numbers = any(kind_of(text) == "number" for text in texts)
        one_word = len(table.columns) == 1 and not re.search(r"[\s:]", first)
        worded = len(table.columns) > 1 and all(texts) and not first.endswith(":")
        remark = _REMARK.match(plain(first)) or first.endswith(":")
        if not (numbers and is_total(first)) and (
            remark or row > end or not (numbers or one_word or worded)
        ):
            break
        end = row + 1
    return int(end)


def _is_data(table: Table, row: int) -> bool:
    """Whether a row has numbers or dates where others do, and words only where others do."""
    if _REMARK.match(plain(table.columns[0].text(row))):
        return False
    typed = False
    for place, column in enumerate(table.columns):
        kind = kind_of(column.text(row))
        if kind != "blank" and column.kind in ("number", "date"):
            if kind == "text" and not typed and (place == 0 or column.kind == "date"):
                return False
            typed |= kind != "text"
            if typed and place > 3:
                break
    return typed
