"""Spreadsheets: XLSX, XLSB, XLS and ODS."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
import zipfile
import zlib
from typing import IO, Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pyforecast_stack.core import limits
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.formats.body import table_of
from pyforecast_stack.files.formats.headers import find_heading
from pyforecast_stack.files.formats.sources import blocks_of, check_unpacked, head_of, size_of
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing.cells import kind_of
from pyforecast_stack.files.parsing.table import Lines, Table
from pyforecast_stack.files.parsing.words import plain
from pyforecast_stack.tables.observations import listed

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read_sheets(file: IO[bytes], options: ReadOptions) -> dict[str, Table]:
    """The tables of the sheets that could hold the data, by name."""
    try:
        if head_of(file, 2) == b"PK":
            _check_size(file)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in _sheet_names(book, options.sheet)
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"The workbook cannot be read ({error}). Save it again, without a password."
        ) from None
    # Contents and notes hold few numbers beside the data.
    numbers = {name: _count_numbers(rows) for name, rows in sheets.items()}
    most = max(numbers.values(), default=0)
    names = [name for name, count in numbers.items() if 10 * count >= most > 0]
    return {name: _table(name, sheets[name], options) for name in names or list(sheets)[:1]}


def _sheet_names(book: CalamineWorkbook, wanted: str | int | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        return [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible] or names
    found = [name for name in names if isinstance(wanted, str) and plain(name) == plain(wanted)]
    if not found and str(wanted).isdecimal() and int(wanted) > 0:
        found = names[int(wanted) - 1 :]
    if not found:
        raise InputError(f"There is no sheet {wanted!r}. Give `sheet=` as one of {listed(names)}.")
    return found[:1]


def _check_size(file: IO[bytes]) -> None:
    """Refuse a workbook before memory is taken for it."""
    size = size_of(file)
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        check_unpacked(sum(part.file_size for part in members), size, limits.MAX_UNPACKED_WORKBOOK)
        for member in members:
            # Reading a part to its end also shows that the size which it declares is true.
            width = height = 0
            with archive.open(member) as part:
                for block in blocks_of(part):
                    cells = _FILLED_CELL.findall(block) if "sheets/" in member.filename else []
                    width = max([width, *map(_column_number, {letters for letters, _ in cells})])
                    height = max([height, *(int(row) for _, row in cells[-1:])])
            if width * height > limits.MAX_SHEET_CELLS:
                raise InputError(
                    f"A sheet spans {height:,} rows and {width:,} columns, past the limit of "
                    f"{limits.MAX_SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _count_numbers(rows: list[list[Any]]) -> float:
    stride = len(rows) // 200 + 1
    return stride * sum(kind_of(cell) == "number" for row in rows[::stride] for cell in row)


def _table(name: str, rows: list[list[Any]], options: ReadOptions) -> Table:
    head = rows[: (options.header or 0) + max(30, min(300, 30_000 // len(rows[0])))] if rows else []
    heading = find_heading([[_cleaned(cell) for cell in row] for row in head], options.header)
    columns = [_series(cells) for cells in zip(*rows[heading.body :], strict=True)]
    header_row = None if heading.row is None else heading.row + 1
    table = table_of(
        columns, heading, Lines("row", heading.body + 1), header_row, blanks_are_gaps=True
    )
    table.account.insert(0, f"sheet {name!r}")
    return table


def _series(cells: tuple[Any, ...]) -> pd.Series:
    cleaned = [cell if type(cell) is float else _cleaned(cell) for cell in cells]
    numeric = {type(cell) for cell in cleaned} <= {float, int, type(None)}
    return pd.Series(cleaned, dtype=float if numeric else object)


def _cleaned(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip()) or None
    if isinstance(cell, dt.datetime):
        # Times are stored as fractions of a day, so that 10:00 may come back as 09:59:59.999.
        nearest = (cell + dt.timedelta(seconds=0.5)).replace(microsecond=0)
        return nearest if abs(nearest - cell) < dt.timedelta(seconds=0.01) else cell
    return cell
