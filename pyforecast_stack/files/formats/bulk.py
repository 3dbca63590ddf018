"""Large, tidy text files through Arrow, which is many times faster than Python."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from pyforecast_stack.core import limits
from pyforecast_stack.files.formats.collecting import Cells
from pyforecast_stack.files.formats.sources import size_of
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import words
from pyforecast_stack.files.parsing.cells import text_of
from pyforecast_stack.files.parsing.numbers import DASHES

# Enough rows to make up for the cost of a call; more only take memory.
_BLOCK_A_COLUMN = 2**22
# Large, since a block that ends inside a quoted cell sends the file to the slow reader.
_QUOTED_BLOCK = 2**25
# Small, so that Arrow parses within the processor's cache.
_PIECE = 2**20
# Later lines may be shorter than the first, and room that is not used takes no memory.
_SPARE = 1.25


def read_in_bulk(
    file: IO[bytes],
    separator: str,
    labels: Sequence[Any],
    sample: list[list[str]],
    options: ReadOptions,
) -> tuple[list[pd.Series], str] | None:
    """The columns from here on and the decimal mark of those read as numbers; None if ragged."""
    sample = [row for row in sample if any(row)]
    widths = {len(row) for row in sample}
    if len(widths) != 1 or not separator.isascii():
        return None
    width = widths.pop()
    if 0 < len(labels) < width and any(any(row[len(labels) :]) for row in sample):
        return None
    names = [*map(text_of, labels), *[""] * width][:width]
    mark, numeric = _plain_numbers(names, list(zip(*sample, strict=True)), separator, options)
    start = file.tell()
    # A word among the numbers stops the first attempt; as text, it can be named with its line.
    for floats in (numeric, set()) if numeric else (set(),):
        file.seek(start)
        try:
            columns = _read(file, separator, width, floats, mark, options)
            # In a single column, Arrow cannot tell a missing value from a blank line.
            return None if width == 1 and columns[0].hasnans else (columns, mark if floats else ".")
        except pa.ArrowInvalid as error:
            if "conversion" not in str(error):
                break
    return None


def _read(
    file: IO[bytes], separator: str, width: int, floats: set[int], mark: str, options: ReadOptions
) -> list[pd.Series]:
    missing = {case(word) for word in words.MISSING for case in (str, str.upper, str.title)}
    missing -= set(DASHES)
    names = [str(place) for place in range(width)]
    reading = csv.ReadOptions(
        use_threads=False, block_size=max(_PIECE, 1024 * width), column_names=names
    )
    converting = csv.ConvertOptions(
        column_types={str(p): pa.float64() if p in floats else pa.string() for p in range(width)},
        null_values=[*missing, *options.missing],
        decimal_point=mark,
        check_utf8=False,
    )
    columns = [Cells(numeric=place in floats) for place in range(width)]
    start, end = file.tell(), size_of(file)
    file.seek(start)
    rows = 0
    largest = min(max(_QUOTED_BLOCK, 4096 * width), end - start + 1)
    for buffer, size, quoted in _blocks(file, min(_BLOCK_A_COLUMN * width, largest), largest):
        parsing = csv.ParseOptions(
            delimiter=separator, ignore_empty_lines=False, newlines_in_values=quoted
        )
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(buffer)[:size]), reading, parsing, converting
        )
        limits.check_rows(rows + len(table))
        for column, cells in zip(columns, table.columns, strict=True):
            if not rows:
                column.reserve(
                    min(limits.MAX_ROWS, int(_SPARE * len(table) * (end - start) / size))
                )
            column.extend(cells, rows)
        rows += len(table)
        del table, cells
    pa.default_memory_pool().release_unused()
    return [columns.pop(0).series(rows) for _ in range(width)]


def _blocks(file: Any, size: int, largest: int) -> Iterator[tuple[bytearray, int, bool]]:
    """A buffer that starts with the next whole lines, their length, and whether they have quotes.

    It has `size` bytes until quotes or a longer line call for the `largest`.
    Arrow's own streaming reads far ahead, which would double the peak memory.
    """
    buffer = bytearray(size)
    while filled := file.readinto(buffer):
        full = filled == len(buffer)
        whole = (buffer.rfind(b"\n") + 1 or buffer.rfind(b"\r") + 1) if full else filled
        quoted = buffer.find(b'"', 0, whole) >= 0
        if (quoted or not whole) and len(buffer) < largest:
            buffer, whole = bytearray(largest), 0
        elif not whole:
            raise pa.ArrowInvalid("A line is longer than a block.")
        file.seek(whole - filled, os.SEEK_CUR)
        if whole:
            yield buffer, whole, quoted


def _plain_numbers(
    names: list[str], columns: list[tuple[str, ...]], separator: str, options: ReadOptions
) -> tuple[str, set[int]]:
    """The decimal mark, and the columns that are measures whose spelling cannot matter."""
    labels = (*options.id_column, *options.time_column, *options.static, *options.levels)
    chosen = {words.plain(name) for name in labels}
    cells = {
        place: [cell for cell in column if words.plain(cell) not in words.MISSING]
        for place, (name, column) in enumerate(zip(names, columns, strict=True))
        if (place or len(names) == 1)
        and not chosen & {words.plain(name), str(place + 1)}
        and not (words.names_an_id(name) or words.mentions(name, words.TIME_NAMES))
    }
    for mark in options.decimal or ".,":
        point = re.escape(mark)
        number = re.compile(rf"-?(?:0|[1-9]\d{{0,14}})(?:{point}\d+)?(?:[eE][-+]?\d+)?")
        telling = re.compile(rf"{point}(?!\d{{3}}$)")
        fitting = {p: column for p, column in cells.items() if all(map(number.fullmatch, column))}
        fractional = {p for p, column in fitting.items() if any(map(telling.search, column))}
        if fractional or options.decimal or separator == ",":
            # Whole numbers elsewhere may be ids, of which a later one is 007.
            last = len(names) - 1
            return mark, {p for p in fitting if p in fractional or p == last or p > 8}
    return ".", set()
