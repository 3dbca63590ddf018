"""Telling which way time runs in a table."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import across, keys, measures, timeline, words
from pyforecast_stack.files.parsing.dating import time_columns_of
from pyforecast_stack.files.parsing.down import Wanted, read_down
from pyforecast_stack.files.parsing.spellings import is_clock, period_of_year, year_label
from pyforecast_stack.files.parsing.table import Column, Table
from pyforecast_stack.tables.observations import Observations

_ASK_LAYOUT = (
    'Pass `layout="rows"` if time runs across the columns, '
    'or `layout="columns"` if each column is a series.'
)


def read_either_way(table: Table, options: ReadOptions, wanted: Wanted) -> Observations:
    """The observations of a table whose time may run down, across or both."""
    first = table.columns[0]
    dated_down = first.kind == "date" or timeline.part_of(first) == "year"
    if not (dated_down or options.time_column) and (long := measures.by_measure(table)):
        return read_down(long, options, wanted)
    dates = {} if options.time_column else across.time_headers(table, options)
    parts = {timeline.part_of(column) for column in table.columns if column not in dates}
    if (
        dates
        and parts & {"month", "quarter", "week", "period"}
        and all(map(year_label, dates.values()))
    ):
        return read_down(across.unfolded(table, dates, "year", options), options, wanted)
    if dates and (options.layout or first in dates or not dated_down):
        return across.read_across(table, list(dates), list(dates.values()), options)

    down = time_columns_of(table, options)
    if down and (grid := _grid(table, down, options)):
        return read_down(
            across.unfolded(table, *grid, options), replace(options, time_column=()), wanted
        )
    if options.layout or (not down and _has_undated_rows(table, options)):
        return across.read_across(table, _undated_steps(table, options), None, options)
    return read_down(table, options, wanted)


def _grid(
    table: Table, down: list[Column], options: ReadOptions
) -> tuple[dict[Column, str], str] | None:
    """The columns that divide the steps which run down, with their headers; and their part."""
    others = {c: c.name for c in table.columns if c not in down and c.named}
    by_year = len(down) == 1 and (
        timeline.holds_years(down[0]) or timeline.part_of(down[0]) == "year"
    )
    named: list[tuple[str, int, Callable[[str], bool]]] = [
        ("clock", 2, is_clock),
        ("day", 5, lambda name: words.plain(name).rstrip(".") in words.WEEKDAYS),
    ]
    if by_year:
        named = [
            (part, least, lambda name, part=part: period_of_year(name) == part)  # type: ignore[misc]
            for part, least in (("month", 12), ("quarter", 4), ("week", 50))
        ]
    for part, least, fits in named:
        if len(steps := {c: name for c, name in others.items() if fits(name)}) >= least:
            return steps, part
    # Columns numbered 1 to 12 may be months, or twelve shops.
    numbered = [c for c in across.numbered_headers(table) if c.named and c not in down]
    parts = {4: "quarter", 12: "month", 13: "period", 52: "week", 53: "week"}
    if not by_year:
        parts = {
            24: "hour",
            25: "period",
            31: "day",
            48: "period",
            50: "period",
            96: "period",
            100: "period",
        }
    if not (part := parts.get(len(numbered), "")):
        return None
    prefix = re.sub(r"[\W\d_]", "", words.plain(numbered[0].name))
    known = words.PARTS.get(part, words.SLOT_WORDS) | words.SLOT_WORDS | {part[0], "p"}
    if by_year and prefix.startswith("p") and part == "month":
        part = "period"
    # "S1" to "S48" and "P1" to "P50" are as often shops and products.
    if (
        options.layout
        or (prefix in known and (prefix != "p" or by_year))
        or (prefix, part) == ("t", "quarter")
    ):
        return {c: re.sub(r"^\D+", "", c.name) for c in numbered}, part
    if not prefix and not table.typed and len(numbered) not in (4, 25, 50, 100):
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
