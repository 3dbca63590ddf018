"""Writing tables as CSV, Parquet or XLSX, whole or not at all."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.tables.frames import is_polars

FORMATS = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".parquet", ".xlsx")
_SHEET_ROWS = 1_048_576
# What a spreadsheet would run as a formula. A plain negative number is harmless.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?$)'*[-=+@\t\r]")

PathLike = str | os.PathLike[str]


def check_writable(
    path: PathLike | None, inputs: Iterable[PathLike | None] = (), table: bool = False
) -> None:
    """Refuse a path that cannot be written, or that is one of `inputs`, before work is done.

    With `table`, its ending must also name a format that `write_table` has.
    """
    if path is None or str(path) == "-":
        return
    target = Path(path).expanduser()
    try:
        for source in (Path(source).expanduser() for source in inputs if source is not None):
            if target.resolve() == source.resolve() or (
                target.exists() and source.exists() and target.samefile(source)
            ):
                raise InputError(f"{path} is also an input. Write to another file.")
        if target.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file in it.")
        if not target.parent.is_dir():
            raise InputError(f"The folder of {path} does not exist. Create it first.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path} is read-only. Write to another file.")
        if not _is_stream(target):
            tempfile.TemporaryFile(dir=target.resolve().parent).close()
    except OSError as error:
        raise _unwritable(path, error) from None
    if table:
        _format_of(target)


def write_table(frame: Any, path: PathLike | None) -> None:
    """Write a pandas or polars table in the format that the path's ending names.

    With no path, or "-", CSV goes to standard output. Text that a spreadsheet would take for a
    formula stays text: in CSV it gets a leading apostrophe, which `read_series` removes.
    """
    frame = frame.to_pandas() if is_polars(frame) else frame
    if path is None or str(path) == "-":
        _as_text(frame).to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    target = Path(path).expanduser()
    ending = _format_of(target)
    try:
        if _is_stream(target):
            _write(frame, target, ending)
        else:
            with atomic_path(target) as draft:
                _write(frame, draft, ending)
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: PathLike, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror or error}. Choose another place.")


def _is_stream(path: Path) -> bool:
    """Whether this is a pipe or a device, which must not be replaced by a file."""
    return path.is_fifo() or path.is_char_device()


def _format_of(path: Path) -> str:
    name = path.name.lower()
    ending = next((ending for ending in FORMATS if name.endswith(ending)), None)
    if ending is None and path.suffix and not _is_stream(path):
        raise InputError(f"Tables cannot be written as {path.suffix}. Use {', '.join(FORMATS)}.")
    return ending or ".csv"


def _write(frame: pd.DataFrame, path: Path, ending: str) -> None:
    if ending == ".parquet":
        mixed = [name for name in frame if "mixed" in pd.api.types.infer_dtype(frame[name])]
        frame.astype(dict.fromkeys(mixed, "string")).to_parquet(path, index=False)
    elif ending == ".xlsx":
        _write_workbook(frame, path)
    else:
        _as_text(frame).to_csv(
            path,
            sep="\t" if ".tsv" in ending else ",",
            index=False,
            lineterminator="\n",
            compression="gzip" if ending.endswith(".gz") else None,
        )


def _escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for name, column in frame.items():
        if column.dtype.kind in "OU" and any(
            _escaped(cell) is not cell for cell in column.unique()
        ):
            frame[name] = column.astype(object).map(_escaped)
    return frame.rename(columns=_escaped)


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    import xlsxwriter

    if len(frame) >= _SHEET_ROWS:
        raise InputError(
            f"{len(frame):,} rows are past a sheet's limit of {_SHEET_ROWS:,}. Write CSV instead."
        )
    settings = {"constant_memory": True, "nan_inf_to_errors": True}
    with path.open("wb") as file, xlsxwriter.Workbook(file, settings) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        bold = book.add_format({"bold": True})
        columns, formats = [], []
        for place, (name, column) in enumerate(frame.items()):
            cells, pattern = _sheet_cells(column)
            columns.append(cells)
            formats.append(book.add_format({"num_format": pattern}) if pattern else None)
            longest = max([len(str(name)), *(len(c) for c in cells[:100] if isinstance(c, str))])
            sheet.set_column(place, place, min(max(longest, len(pattern), 10) + 2, 60))
            sheet.write_string(0, place, str(name), bold)
        for number, row in enumerate(zip(*columns, strict=True), 1):
            for place, cell in enumerate(row):
                # Only write_string leaves formulas and links as they are.
                write = sheet.write_string if isinstance(cell, str) else sheet.write
                write(number, place, cell, formats[place])


def _sheet_cells(column: pd.Series) -> tuple[list[Any], str]:
    """A column's cells as a sheet can hold them, with None for blanks, and their date format."""
    pattern = ""
    if pd.api.types.is_datetime64_dtype(column) and column.dt.year.min() > 1900:
        whole_days = (column.dropna() == column.dropna().dt.normalize()).all()
        pattern = "yyyy-mm-dd" if whole_days else "yyyy-mm-dd hh:mm:ss"
    # Sheets have no zones, no dates before 1900 and no integers of over 15 digits.
    numeric = column.dtype.kind in "fb" or (
        column.dtype.kind in "iu" and not (column.abs() >= 10**15).any()
    )
    cells = column.astype(object) if pattern or numeric else column.astype(str).astype(object)
    return cells.where(column.notna(), None).tolist(), pattern
