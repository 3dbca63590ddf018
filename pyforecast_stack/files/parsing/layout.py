"""Telling which way time runs in a table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import across, keys, timeline, words
from pyforecast_stack.files.parsing.down import Wanted, read_down, time_columns_of
from pyforecast_stack.files.parsing.spellings import is_clock, period_of_year
from pyforecast_stack.files.parsing.table import Column, Table
from pyforecast_stack.tables.frames import Style, is_polars, to_pandas
from pyforecast_stack.tables.observations import Note, Observations

_ASK_LAYOUT = (
    'Pass `layout="rows"` if time runs across the columns, '
    'or `layout="columns"` if each column is a series.'
)


def understand(table: Table, options: ReadOptions, wanted: Wanted) -> Observations:
    """The observations in a table of any layout."""
    if not len(table):
        raise InputError("The table has no rows of data.")
    is_long = any(column.name in ("ds", "y") for column in table.columns) or not wanted.values
    if options.layout in ("long", "columns") or (is_long and not options.layout):
        return read_down(table, options, wanted)

    dates = {} if options.time_column else across.time_headers(table, options.date_format)
    labels = [column for column in table.columns if column not in dates]
    if (
        dates
        and any(timeline.part_of(column) in ("month", "quarter", "week") for column in labels)
        and all(len(date) == 4 for date in dates.values())
    ):
        return read_down(across.unfolded(table, list(dates), "year", options), options, wanted)
    first = table.columns[0]
    dated_down = first not in dates and (first.kind == "date" or timeline.part_of(first) == "year")
    if dates and (options.layout or not dated_down):
        return across.read_across(table, list(dates), list(dates.values()), options)

    down = time_columns_of(table, options)
    if down and (grid := _grid(table, down, options)):
        return read_down(across.unfolded(table, *grid, options), options, wanted)
    if options.layout or (not down and _has_undated_rows(table, options)):
        return across.read_across(table, _undated_steps(table, options), None, options)
    return read_down(table, options, wanted)


def understand_frame(
    data: Any, regressors: Sequence[str] | None, values: bool = True, **columns: Any
) -> tuple[Observations, Style, list[Note]]:
    """The observations in a data frame, with all of its numeric columns as extras.

    `columns` are further keywords of `read_series` that name columns to keep, such as `static`.
    """
    table = Table.from_frame(to_pandas(data))
    options = ReadOptions.checked(regressors=regressors, **columns)
    rows = understand(table, options, Wanted(values, all_numbers=values))
    if len(table.columns) > 2 and "y" not in (column.name for column in table.columns):
        table.notes.append((None, "assumed", f"Read the table with {'; '.join(table.account)}."))
    return rows, style_of(data, rows), table.notes


def style_of(data: Any, rows: Observations, keeps_ids: bool = True) -> Style:
    """How the user holds the frame that `rows` came from, and its ids if it `keeps_ids`."""
    polars = is_polars(data)
    schema = data.collect_schema() if polars and hasattr(data, "collect_schema") else {}
    if not polars and "unique_id" in getattr(data, "columns", ()):
        schema = {"unique_id": data["unique_id"].dtype}
    id_dtype = schema.get("unique_id") if keeps_ids else None
    return Style("polars" if polars else "pandas", id_dtype, rows.times.dtype, rows.times.zone)


def _grid(
    table: Table, down: list[Column], options: ReadOptions
) -> tuple[list[Column], str] | None:
    """The columns, and their part of the date, that divide the steps which run down."""
    others = [column for column in table.columns if column not in down and column.named]
    by_year = len(down) == 1 and timeline.holds_years(down[0])
    if by_year:
        for period, count in (("month", 12), ("quarter", 4)):
            steps = [column for column in others if period_of_year(column.name) == period]
            if len(steps) >= count:
                return steps, period
    elif len(steps := [column for column in others if is_clock(column.name)]) > 1:
        return steps, "clock"
    # Columns numbered 1 to 12 may be months, or twelve shops.
    numbered = [c for c in across.numbered_headers(table) if c.named and c not in down]
    part = {(True, 12): "month", (False, 24): "hour"}.get((by_year, len(numbered)))
    prefix = re.sub(r"[\W\d_]", "", words.plain(numbered[0].name)) if numbered else ""
    if part and (options.layout or prefix in words.PARTS[part] or prefix == part[0]):
        return numbered, part
    if part and not prefix and not table.typed:
        raise InputError(f"The {len(numbered)} numbered columns may be {part}s. {_ASK_LAYOUT}")
    return None


def _has_undated_rows(table: Table, options: ReadOptions) -> bool:
    """Whether a table without times has a series in each row."""
    numeric = [column for column in table.columns if column.kind == "number"]
    labels = [column for column in table.columns if keys.is_label(column)]
    if options.value_column or options.regressors or len(set(numeric) - set(labels)) < 2:
        return False
    if len(table) == 1:
        return True
    in_order = max(
        len(across.numbered_headers(table)),
        sum(bool(period_of_year(column.name)) for column in numeric),
    )
    if not labels:
        if in_order > len(table):
            raise InputError(f"The table has no dates, and more columns than rows. {_ASK_LAYOUT}")
        return False
    if any(timeline.names_steps(column) for column in labels):
        return False
    if in_order > 2:
        return True
    if any(len(column.distinct) == len(table) for column in labels):
        raise InputError(
            f"No dates were found. Name their column with `time_column=`. Or p{_ASK_LAYOUT[1:]}"
        )
    return False


def _undated_steps(table: Table, options: ReadOptions) -> list[Column]:
    ids = [table.find(name, "id_column") for name in options.id_column]
    numbered = across.numbered_headers(table)
    steps = numbered if len(numbered) > 2 else table.columns
    return [
        column
        for column in steps
        if column not in ids and not keys.is_label(column) and not words.is_total(column.name)
    ]
