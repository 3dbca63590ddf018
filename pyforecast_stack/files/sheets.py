"""A table as an XLSX workbook, and what a sheet cannot hold."""

from __future__ import annotations

import io
from collections.abc import Iterable
from typing import Any

import pandas as pd

from pyforecast_stack.core.errors import InputError

MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_TEXT = 32_767


def check_size(rows: int, texts: Iterable[Any] = (), columns: int = 1) -> None:
    """Refuse what a sheet would cut off: rows under the header, columns, or the end of a text."""
    remedy = "Write CSV or Parquet instead."
    for count, noun, limit in ((rows + 1, "rows", MAX_ROWS), (columns, "columns", MAX_COLUMNS)):
        if count > limit:
            raise InputError(
                f"{count:,} {noun} are past an XLSX sheet's limit of {limit:,}. {remedy}"
            )
    for text in texts:
        if isinstance(text, str) and len(text) > MAX_TEXT:
            raise InputError(
                f"The text {text[:20]!r}... has {len(text):,} characters, past an XLSX cell's "
                f"limit of {MAX_TEXT:,}. {remedy}"
            )


def workbook_of(frame: pd.DataFrame) -> bytes:
    """The bytes of a workbook with the table in its one sheet."""
    import xlsxwriter

    check_size(len(frame), map(str, frame.columns), frame.shape[1])
    columns = [_sheet_cells(column) for _, column in frame.items()]
    check_size(0, (cell for cells, _ in columns for cell in cells))
    file = io.BytesIO()
    try:
        with xlsxwriter.Workbook(
            file, {"constant_memory": True, "nan_inf_to_errors": True}
        ) as book:
            _fill(book, list(map(str, frame.columns)), columns)
    except xlsxwriter.exceptions.XlsxFileError as error:  # Its rows wait in temporary files.
        raise OSError(str(error)) from None
    return file.getvalue()


def _fill(book: Any, names: list[str], columns: list[tuple[list[Any], str]]) -> None:
    sheet = book.add_worksheet()
    sheet.freeze_panes(1, 0)
    bold = book.add_format({"bold": True})
    formats = []
    for place, (name, (cells, pattern)) in enumerate(zip(names, columns, strict=True)):
        formats.append(book.add_format({"num_format": pattern}) if pattern else None)
        longest = max([len(name), *(len(c) for c in cells[:100] if isinstance(c, str))])
        sheet.set_column(place, place, min(max(longest, len(pattern), 10) + 2, 60))
        sheet.write_string(0, place, name, bold)
    for number, row in enumerate(zip(*(cells for cells, _ in columns), strict=True), 1):
        for place, cell in enumerate(row):
            # Only write_string leaves formulas and links as they are.
            write = sheet.write_string if isinstance(cell, str) else sheet.write
            write(number, place, cell, formats[place])


def _sheet_cells(column: pd.Series) -> tuple[list[Any], str]:
    """A column's cells as a sheet can hold them, with None for blanks, and their date format."""
    pattern = ""
    if (
        pd.api.types.is_datetime64_dtype(column)
        and column.dt.year.dropna().between(1901, 9999).all()
    ):
        whole_days = (column.dropna() == column.dropna().dt.normalize()).all()
        pattern = "yyyy-mm-dd" if whole_days else "yyyy-mm-dd hh:mm:ss"
    # Sheets have no zones, no dates outside 1900 to 9999 and no integers of over 15 digits.
    numeric = column.dtype.kind in "fb" or (
        column.dtype.kind in "iu" and not (column.abs() >= 10**15).any()
    )
    cells = column.astype(object) if pattern or numeric else column.astype(str).astype(object)
    return cells.where(column.notna(), None).tolist(), pattern
