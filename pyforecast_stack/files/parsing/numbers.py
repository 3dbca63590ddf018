"""Columns of cells as numbers, with one decimal mark for each."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing.cells import read_number, text_of
from pyforecast_stack.files.parsing.table import Column, Table
from pyforecast_stack.files.parsing.words import TRUTHS, is_missing, plain

# Accountants and statistical offices write a dash for zero as often as for unknown.
DASHES = ("-", "–", "—")


@dataclass(frozen=True)
class _Readings:
    """The distinct cells of a column, read with each decimal mark."""

    column: Column
    point: FloatArray
    comma: FloatArray

    @classmethod
    def of(cls, column: Column) -> _Readings:
        cells = [] if column.is_typed_number else column.distinct.tolist()
        both = np.array([read_number(cell) for cell in cells], dtype=np.float64).reshape(-1, 2)
        return cls(column, both[:, 0].copy(), both[:, 1].copy())

    @property
    def votes(self) -> int:
        """How many more cells need a decimal point than need a comma."""
        return int(np.isnan(self.comma).sum() - np.isnan(self.point).sum())

    @property
    def unclear(self) -> np.ndarray:
        """Cells such as 1,234, which are numbers either way."""
        return np.flatnonzero((self.point < self.comma) | (self.point > self.comma))


def read_numbers(columns: Sequence[Column], table: Table, options: ReadOptions) -> list[FloatArray]:
    """The values of these columns of `table`, with NaN for missing ones."""
    readings = [_Readings.of(column) for column in columns]

    @lru_cache
    def mark_of_table() -> str:
        others = [column for column in set(table.columns) - set(columns) if column.kind == "number"]
        # A column of years and months, such as 2020.01, says nothing about the numbers.
        commas = sum(min(_Readings.of(column).votes, 0) for column in others)
        votes = sum(reading.votes for reading in readings) + commas
        return "." if votes > 0 else "," if votes < 0 else _mark_by_separator(readings, table)

    values = []
    for reading in readings:
        mark = options.decimal or ("," if reading.votes < 0 else ".")
        if not (options.decimal or reading.votes) and len(reading.unclear):
            mark = mark_of_table()
        if mark == "," and "decimal comma" not in table.account:
            table.account.append("decimal comma")
        if reading.votes or len(reading.unclear):
            table.pins["decimal"] = mark
        values.append(_values(reading, mark, table, options))
    dashed = (c for c in columns if not c.is_typed_number and c.distinct.isin(DASHES).any())
    if not options.gaps and (column := next(dashed, None)):
        message = f'Took dashes, as in {column.name!r}, as gaps. For zeros, pass `gaps="zero"`.'
        table.notes.append((None, "dashes", message))
    return values


def rough_numbers(column: Column) -> FloatArray:
    """A column's values with the likelier decimal mark, and NaN for other cells."""
    if column.is_typed_number:
        return column.cells.to_numpy(np.float64, na_value=np.nan)
    reading = _Readings.of(column)
    return column.spread(reading.comma if reading.votes < 0 else reading.point, np.nan)


def _mark_by_separator(readings: list[_Readings], table: Table) -> str:
    """The decimal mark where every cell that has a mark has one, before three digits."""
    if table.separator == ",":
        return "."
    reading = next(reading for reading in readings if len(reading.unclear))
    cell = reading.unclear[0]
    text = text_of(reading.column.distinct[cell])
    # 987 next to 1.234 looks more like thousands than like three decimal places.
    hundreds = any(((r.point == r.comma) & (np.abs(r.point) >= 100)).any() for r in readings)
    row = int(np.argmax(reading.column.coded[0] == cell))
    where = f"{text!r} in column {reading.column.name!r} ({table.lines([row])})"
    if not hundreds and ("," in text) == (table.separator == ";"):
        if table.separator not in (";", None) and not re.search(r"\d[eE][-+]?\d", text):
            # Unlike a comma or a semicolon, this separator is used with either mark.
            message = f'Took the point of {where} as decimal. For thousands, pass `decimal=","`.'
            table.notes.append((None, "assumed", message))
        return "," if "," in text else "."
    raise InputError(
        f"{where} can be {reading.point[cell]:g} or {reading.comma[cell]:g}. "
        'Pass `decimal="."` for the first, or `decimal=","` for the second.'
    )


def _values(reading: _Readings, mark: str, table: Table, options: ReadOptions) -> FloatArray:
    column = reading.column
    missing = {plain(word) for word in options.missing}
    if column.is_typed_number:
        values = column.cells.to_numpy(np.float64, na_value=np.nan)
    else:
        distinct = reading.point if mark == "." else reading.comma
        for cell in np.flatnonzero(np.isnan(distinct)):
            word = plain(text_of(column.distinct[cell]))
            if word in TRUTHS and column.kind != "number":
                distinct[cell] = TRUTHS[word]
            elif not is_missing(word) and word not in missing:
                other_mark = not np.isnan([reading.point[cell], reading.comma[cell]]).all()
                row = int(np.argmax(column.coded[0] == cell))
                raise _not_a_number(column, row, table, mark if other_mark else None)
        values = column.spread(distinct, np.nan)
    if missing:
        codes = [read_number(word)[mark == ","] for word in missing]
        codes += [float(word) for word in missing & {"inf", "-inf"}]
        values = np.where(np.isin(values, codes), np.nan, values)
    if np.isinf(values).any():
        raise _not_a_number(column, int(np.isinf(values).argmax()), table, None)
    return values


def _not_a_number(column: Column, row: int, table: Table, mark: str | None) -> InputError:
    text = column.text(row)[:60]
    where = f"{text!r} in column {column.name!r} ({table.lines([row])})"
    if mark:
        return InputError(
            f"{where} is not a number with the decimal mark {mark!r}. "
            "Write the column's numbers in one way, or pass `decimal=`."
        )
    return InputError(
        f'{where} is not a finite number. Correct it, or pass `missing="{text}"` to make it a gap.'
    )
