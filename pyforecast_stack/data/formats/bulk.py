"""Large, tidy text files through Arrow, which is many times faster than Python."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import IO, Any

import pyarrow as pa
from pyarrow import csv

from pyforecast_stack.data import limits
from pyforecast_stack.data.options import ReadOptions
from pyforecast_stack.data.parsing import words
from pyforecast_stack.data.parsing.cells import text_of

_TEXT = pa.dictionary(pa.int32(), pa.string())


def read_in_bulk(
    file: IO[bytes],
    separator: str,
    labels: Sequence[Any],
    sample: list[list[str]],
    options: ReadOptions,
) -> tuple[list[pa.ChunkedArray], str] | None:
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
            return _read(file, separator, width, floats, mark, options), mark if floats else "."
        except pa.ArrowInvalid as error:
            if "conversion" not in str(error):
                break
    return None


def _read(
    file: IO[bytes], separator: str, width: int, floats: set[int], mark: str, options: ReadOptions
) -> list[pa.ChunkedArray]:
    missing = {case(word) for word in words.MISSING for case in (str, str.upper, str.title)}
    reader = csv.open_csv(
        file,
        csv.ReadOptions(
            use_threads=False,
            block_size=max(2**21, 4096 * width),
            column_names=[str(place) for place in range(width)],
        ),
        csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        csv.ConvertOptions(
            column_types={str(p): pa.float64() if p in floats else _TEXT for p in range(width)},
            null_values=[*missing, *options.missing],
            decimal_point=mark,
            check_utf8=False,
        ),
    )
    batches, rows = [], 0
    for batch in reader:
        batches.append(batch)
        rows += len(batch)
        limits.check_rows(rows)
    return pa.Table.from_batches(batches).columns


def _plain_numbers(
    names: list[str], columns: list[tuple[str, ...]], separator: str, options: ReadOptions
) -> tuple[str, set[int]]:
    """The decimal mark, and the columns that are measures whose spelling cannot matter."""
    chosen = {words.plain(name) for name in (*options.id_column, *options.time_column)}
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
