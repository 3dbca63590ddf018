"""Spreadsheets: XLSX, XLSB, XLS and ODS."""

from __future__ import annotations

import datetime as dt
import os
import pickle
import re
import subprocess
import sys
import unicodedata
import zipfile
import zlib
from typing import IO, Any

import pandas as pd

from pyforecast_stack.core import limits
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.formats import sheet_reader
from pyforecast_stack.files.formats.body import table_of
from pyforecast_stack.files.formats.delimited import read_lines
from pyforecast_stack.files.formats.headers import find_heading
from pyforecast_stack.files.formats.sources import blocks_of, check_unpacked, head_of, size_of
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing.cells import kind_of
from pyforecast_stack.files.parsing.table import Lines, Table
from pyforecast_stack.tables.observations import listed

_FILLED_CELL = re.compile(
    rb'<(?:\w+:)?c [^>]{0,200}?\br="([A-Z]{1,9})(\d{1,12})"[^>]{0,200}(?<!/)>'
)
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)([ /][^>]{0,2000})?>")
_ODS_REPEATS = re.compile(rb"-repeated=.(\d{1,18})")
# A workbook of a million cells took 6 times its unpacked size, and a second for each 10 MB of it.
_MEMORY, _MEMORY_A_BYTE = 2**28, 30
_SECONDS, _SECONDS_A_BYTE = 30, 2e-6


def read_sheets(file: IO[bytes], options: ReadOptions) -> dict[str, Table]:
    """The tables of the sheets that could hold the data, by name."""
    size = size_of(file)
    try:
        unpacked = _checked_size(file, size) if head_of(file, 2) == b"PK" else size
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError) as error:
        raise _unreadable(error) from None
    sheets = _cells(file, size, unpacked, options.sheet)
    # Contents and notes hold few numbers beside the data.
    numbers = {name: _count_numbers(rows) for name, rows in sheets.items()}
    most = max(numbers.values(), default=0)
    names = [name for name, count in numbers.items() if 10 * count >= most > 0]
    if not sheets:
        raise _unreadable("it has no sheets")
    return {name: _table(name, sheets[name], options) for name in names or list(sheets)[:1]}


def _unreadable(cause: object) -> InputError:
    return InputError(f"The workbook cannot be read ({cause}). Save it again, without a password.")


def _cells(file: IO[bytes], size: int, unpacked: int, sheet: str | int | None) -> dict[str, Any]:
    """The rows of each sheet, from a process that may take only so much memory and time."""
    memory, seconds = _MEMORY + _MEMORY_A_BYTE * unpacked, _SECONDS + _SECONDS_A_BYTE * unpacked
    most = min(limits.MAX_SHEET_CELLS, limits.most_cells(size))
    arguments = [memory, most, *([] if sheet is None else [sheet])]
    try:
        done = subprocess.run(
            [sys.executable, "-S", "-P", sheet_reader.__file__, *map(str, arguments)],
            input=head_of(file, size),
            capture_output=True,
            timeout=seconds,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
        )
    except subprocess.TimeoutExpired:
        done = None
    if done is None or done.returncode:
        raise InputError(
            f"Reading the workbook passed the limit of {memory // 2**20:,} MB or {seconds:.0f} "
            "seconds for a file of its size. Delete stray cells, or save it as CSV."
        )
    kind, answer = pickle.loads(done.stdout)
    if kind == "large":
        limits.check_cells(answer[0], answer[1], size, limits.MAX_SHEET_CELLS)
        raise InputError(f"Its sheets span more than the limit of {most:,} cells. Pass `sheet=`.")
    if kind == "names":
        raise InputError(f"There is no sheet {sheet!r}. Give `sheet=` as one of {listed(answer)}.")
    if kind == "damaged":
        raise _unreadable(answer)
    return answer


def _checked_size(file: IO[bytes], size: int) -> int:
    """The unpacked size of a workbook. One that spans too many cells is refused unread."""
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        unpacked = sum(part.file_size for part in members)
        check_unpacked(unpacked, size, limits.MAX_UNPACKED_WORKBOOK)
        for member in members:
            if "sheets/" in member.filename or member.filename == "content.xml":
                with archive.open(member) as part:
                    extent = _ods_extent if member.filename == "content.xml" else _xlsx_extent
                    height, width = extent(part)
                # Where the memory cannot be capped, this is what stops a stray cell.
                if height * width > limits.MAX_SHEET_CELLS:
                    limits.check_cells(height, width, size, limits.MAX_SHEET_CELLS)
    return unpacked


def _xlsx_extent(part: IO[bytes]) -> tuple[int, int]:
    height = width = 0
    for block in blocks_of(part):
        cells = _FILLED_CELL.findall(block)
        width = max([width, *map(_column_number, {letters for letters, _ in cells})])
        height = max([height, *map(int, {row for _, row in cells})])
    return height, width


def _ods_extent(part: IO[bytes]) -> tuple[int, int]:
    """The last row and column with a value. Blank cells are repeated to the edge of a sheet."""
    height = width = row = column = 0
    for block in blocks_of(part):
        for tag, attributes in _ODS_TAG.findall(block):
            repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
            if tag == b"table":
                row = 0
            elif tag == b"table-row":
                row, column = row + repeats, 0
            else:
                column += repeats
                if b"value" in attributes:
                    height, width = max(height, row), max(width, column)
    return height, width


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _count_numbers(rows: list[list[Any]]) -> float:
    stride = len(rows) // 200 + 1
    return stride * sum(kind_of(cell) == "number" for row in rows[::stride] for cell in row)


def _table(name: str, rows: list[list[Any]], options: ReadOptions) -> Table:
    table = _as_text(rows, options) or _as_cells(rows, options)
    table.account.insert(0, f"sheet {name!r}")
    table.pins["sheet"] = name
    return table


def _as_text(rows: list[list[Any]], options: ReadOptions) -> Table | None:
    """The table of a CSV file that a spreadsheet opened as whole lines in one column."""
    if not rows or len(rows[0]) > 1 or not all(isinstance(row[0], str) for row in rows):
        return None
    lines = [row[0] for row in rows]
    joined = [bool(re.search(r"[,;|\t]", line)) and kind_of(line) == "text" for line in lines[:100]]
    return read_lines(lines, options) if 2 * sum(joined) > len(joined) else None


def _as_cells(rows: list[list[Any]], options: ReadOptions) -> Table:
    head = rows[: (options.header or 0) + max(30, min(300, 30_000 // len(rows[0])))] if rows else []
    heading = find_heading([[_cleaned(cell) for cell in row] for row in head], options.header)
    columns = [_series(cells) for cells in zip(*rows[heading.body :], strict=True)]
    header_row = None if heading.row is None else heading.row + 1
    return table_of(
        columns, heading, Lines("row", heading.body + 1), header_row, blanks_are_gaps=True
    )


def _series(cells: tuple[Any, ...]) -> pd.Series:
    cleaned = [cell if type(cell) is float else _cleaned(cell) for cell in cells]
    numeric = {type(cell) for cell in cleaned} <= {float, int, type(None)}
    return pd.Series(cleaned, dtype=float if numeric else object)


def _cleaned(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip()) or None
    if isinstance(cell, dt.datetime):
        # Times are stored as fractions of a day, so that 10:00 may come back as 09:59:59.999.
        nearest = (min(cell, dt.datetime(9999, 12, 31)) + dt.timedelta(seconds=0.5)).replace(
            microsecond=0
        )
        return nearest if abs(nearest - cell) < dt.timedelta(seconds=0.01) else cell
    return cell
