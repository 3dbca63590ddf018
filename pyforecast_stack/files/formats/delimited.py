"""CSV and its relatives, in UTF-8."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice, zip_longest
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pyforecast_stack.core import limits
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.formats import separators
from pyforecast_stack.files.formats.body import table_of
from pyforecast_stack.files.formats.collecting import Cells, cleaned
from pyforecast_stack.files.formats.headers import Heading, find_heading
from pyforecast_stack.files.formats.sources import scratch_file, size_of
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing.cells import kind_of
from pyforecast_stack.files.parsing.table import Lines, Table

BULK_BYTES = 2**19
"""Files from this size are read by Arrow, unless their rows differ in length."""

_BATCH = 50_000
_WRAPPED = re.compile(r'"((?:[^"]++|"")*+)"[,;\s]*')


def read_delimited(file: IO[bytes], options: ReadOptions) -> Table:
    """The table in a text file."""
    with _text(file) as text:
        lines = _first_lines(text, options.header or 0)
    if _are_wrapped(lines):
        with _text(file) as text:
            table = read_lines(map(_unwrapped, text), options)
        table.account.insert(0, "lines in quotes")
        return table
    return _read_table(file, lines, options)


def read_lines(lines: Iterable[str], options: ReadOptions) -> Table:
    """The table in these lines of text."""
    with scratch_file() as file:
        file.writelines(line.rstrip("\r\n").encode() + b"\n" for line in lines)
        with _text(file) as text:
            first = _first_lines(text, options.header or 0)
        return _read_table(file, first, options)


def _unwrapped(line: str) -> str:
    found = _WRAPPED.fullmatch(line)
    return found[1].replace('""', '"') if found else re.sub(r";{2,}\s*$", "", line)


def _are_wrapped(lines: list[str]) -> bool:
    """Whether whole lines stand in quotes, as a spreadsheet saves them from one column."""
    filled = [line for line in lines if line.strip()]
    inner = [found[1] for line in filled if (found := _WRAPPED.fullmatch(line))]
    rows = [
        text
        for text in inner
        if re.search(r"[,;|\t]", text) and re.search(r"\d", text) and kind_of(text) == "text"
    ]
    # It may quote only the lines that have quotes of their own.
    return 2 * len(rows) > len(filled) or any(
        re.search(r'(^|[,;])""[^"]+""[,;]', row) for row in rows
    )


def _read_table(file: IO[bytes], lines: list[str], options: ReadOptions) -> Table:
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
    separator = options.separator or (declared[1] if declared else separators.find_separator(lines))
    numbered = list(_rows(lines, separator, 1, complete=False))
    starts, rows = [start for start, _ in numbered], [row for _, row in numbered]
    if declared:
        rows[0] = []
    if separator == " ":
        rows = [row[1:] if row[:1] == ["#"] and not _has_number(row) else row for row in rows]
    header = options.header and sum(start <= options.header for start in starts)
    heading = find_heading(rows, header)
    first_line = starts[heading.body] if heading.body < len(rows) else len(lines) + 1
    heading = _with_row_names(heading, rows[heading.body :], separator)

    bulk, size = None, size_of(file)
    if size >= BULK_BYTES and separator not in (" ", separators.ALIGNED):
        from pyforecast_stack.files.formats.bulk import read_in_bulk

        file.seek(sum(len(line.encode()) for line in lines[: first_line - 1]))
        bulk = read_in_bulk(file, separator, heading.labels, rows[heading.body : -1], options)
    if bulk:
        columns, where = bulk[0], Lines("line", first_line)
    else:
        with _text(file) as text:
            body = _rows(islice(text, first_line - 1, None), separator, first_line)
            columns, where = _read_rows(body, heading, separator, size)
    header_line = None if heading.row is None else starts[heading.row]
    table = table_of(columns, heading, where, header_line, "" in options.missing)
    name = separators.NAMES.get(separator, repr(separator))
    table.account.insert(0, "one column" if separator == separators.NONE else f"split at {name}")
    if bulk and bulk[1] == ",":
        table.account.append("decimal comma")
        table.pins["decimal"] = ","
    if separator not in (separators.NONE, separators.ALIGNED):
        table.pins["separator"] = {"\t": "tab", " ": "space"}.get(separator, separator)
    return replace(table, separator=separator)


@contextmanager
def _text(file: Any) -> Iterator[io.TextIOWrapper]:
    file.seek(0)
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    try:
        yield text
    finally:
        text.detach()


def _first_lines(text: Iterable[str], skipped: int) -> list[str]:
    lines, size = [], 0
    for line in islice(text, skipped + 300):
        lines.append(line)
        size += len(line)
        if size > 100_000 and len(lines) > skipped + 30:
            break
    return lines


def _rows(
    lines: Iterable[str], separator: str, first: int, complete: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of the line on which it starts."""
    reader = separators.split(lines, separator)
    start = first
    try:
        for row in reader:
            extra = reader.line_num + first - 1 - start
            if extra and complete and any(_swallows_rows(cell, separator) for cell in row):
                raise csv.Error
            yield start, row if complete else [cleaned(cell) for cell in row]
            start += extra + 1
    except csv.Error:
        raise InputError(
            f"A quotation mark on line {start} is not closed, or a cell there is enormous. Mend it."
        ) from None


def _swallows_rows(cell: str, separator: str) -> bool:
    inner = cell.splitlines()[1:]
    return 2 * sum(_has_number(line.split(separator)[-1:]) for line in inner) > len(inner)


def _has_number(row: list[str]) -> bool:
    return any(kind_of(cell) == "number" for cell in row)


def _with_row_names(heading: Heading, rows: list[list[str]], separator: str) -> Heading:
    """R's write.table gives its first column no header."""
    rows = [row for row in rows if any(row)]
    if not heading.labels or any(
        len(row) != len(heading.labels) + 1 or not row[-1] for row in rows
    ):
        return heading
    counted = [row[0] for row in rows] == [str(number) for number in range(1, len(rows) + 1)]
    shifted = counted or separator != ","
    return replace(heading, labels=["", *heading.labels]) if shifted else heading


def _read_rows(
    rows: Iterator[tuple[int, list[str]]], heading: Heading, separator: str, file_size: int
) -> tuple[list[pd.Series], Lines]:
    """Columns of text from rows of any length."""
    columns: list[Cells] = []
    size = 0
    numbers = [np.empty(0, dtype=np.int32)]
    width = len(heading.labels)
    while batch := list(islice(rows, _BATCH)):
        for line, row in batch:
            if (
                0 < width < len(row)
                and _has_number(row[width:])
                and kind_of(row[width - 1]) == "number"
            ):
                raise InputError(
                    f"Line {line} has {len(row)} cells, but the header has {width}. Put cells that "
                    f"contain {separator!r} in quotes, or pass `separator=` or `header=`."
                )
        limits.check_cells(
            size + len(batch), max(len(columns), *(len(row) for _, row in batch)), file_size
        )
        numbers.append(np.array([line for line, _ in batch], dtype=np.int32))
        for place, cells in enumerate(zip_longest(*(row for _, row in batch), fillvalue="")):
            if place == len(columns):
                columns.append(Cells())
            columns[place].extend(pa.chunked_array([cells], pa.string()), size)
        size += len(batch)
        limits.check_rows(size)
    lines = Lines("line", numbers=np.concatenate(numbers))
    return [column.series(size) for column in columns], lines
