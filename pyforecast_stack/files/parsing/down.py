"""The role of each column, in a table whose time runs down the rows."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from pyforecast_stack.core.times import Codes
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import asides, keys, timeline, words
from pyforecast_stack.files.parsing.cells import text_of
from pyforecast_stack.files.parsing.dating import dated_rows, time_columns_of
from pyforecast_stack.files.parsing.extras import Extras
from pyforecast_stack.files.parsing.gathering import observations
from pyforecast_stack.files.parsing.labels import fill_down
from pyforecast_stack.files.parsing.table import Column, Table, names
from pyforecast_stack.files.parsing.values import likeliest, named_value, value_columns
from pyforecast_stack.tables.observations import Observations


@dataclass(frozen=True)
class Wanted:
    """What the caller needs of a table.

    Attributes
    ----------
    values
        False for a table of future regressors, which may also lack ids: its one id is then None.
    all_numbers
        Take every further column of a numeric dtype as an extra, not only the regressors.
    guess
        Take the likeliest ids and values where there would be a question.
    """

    values: bool = True
    all_numbers: bool = False
    guess: bool = False


def read_down(table: Table, options: ReadOptions, wanted: Wanted) -> Observations:
    """The observations of a long table, or of one with a series in each column."""
    places, times, when = [], None, None
    if time_columns := time_columns_of(table, options):
        dated = dated_rows(table, time_columns, options)
        table, places, times, when = dated.table, dated.places, dated.times, dated.when
        table = table if table.typed else _filled_down(table, places, options)
    elif not table.typed:
        table = _without_total_row(table)
    taken = [table.columns[place] for place in places]
    kept = Extras.named(table, options)
    claimed = {*taken, *kept.columns.values()}
    values = [table.find(name, "value_column") for name in options.value_column]
    values = values or named_value([c for c in table.columns if c not in claimed], table, options)
    apart = {*taken, *values, *kept.varying.values(), *kept.numeric.values()}
    free = [column for column in table.columns if column not in apart]
    if len(free) + len(values) > 1 and free and timeline.numbers_rows(free[0]):
        del free[0]

    levels = [kept.fixed[name] for name in kept.levels]
    ids = _id_columns(table, free, when, levels, bool(values) or not wanted.values, options, wanted)
    free = [column for column in free if column not in (*ids, *kept.fixed.values())]
    if not values and wanted.values:
        values = value_columns(table, free, ids, when, options, wanted.guess)
    chosen = set(values)
    free = [column for column in free if column not in chosen]
    if wanted.all_numbers:
        numbers = {c.name: c for c in free if c.is_typed_number and c.kind != "blank"}
        kept = replace(kept, varying=kept.varying | numbers)
    unused = [c for c in free if c not in kept.varying.values() and c.kind != "blank"]
    values = values if wanted.values else []
    _describe(table, taken, ids, values, unused)
    kept.describe(table, options)
    if not time_columns and not options.time_column:
        _note_unread_times(table, unused)
    return observations(table, ids, times, when, values, kept, options)


def _id_columns(
    table: Table,
    free: list[Column],
    when: Codes | None,
    levels: list[Column],
    values_known: bool,
    options: ReadOptions,
    wanted: Wanted,
) -> list[Column]:
    if options.id_column:
        return [table.find(name, "id_column") for name in options.id_column if name != "none"]
    if options.layout == "columns":
        return []
    if when is None:
        found = keys.find_undated_keys([c for c in free if not timeline.names_steps(c)])
        return [column for column in free if column in found + levels]
    if options.duplicates:
        return keys.find_log_keys(free, when, levels, wanted.guess)
    numeric = [] if values_known else [column for column in free if column.kind == "number"]
    if len(numeric) > 1 and when.max() + 1 < len(when):
        numeric = (
            likeliest([c for c in numeric if not keys.is_label(c)] or numeric, None) or numeric
        )
    return keys.find_keys(free, when, numeric[-1] if numeric else None, levels)


def _filled_down(table: Table, times: list[int], options: ReadOptions) -> Table:
    """With labels that are written once, as in a pivot table, in all of their rows."""
    varying = Extras.named(table, options).varying.values()
    columns = [
        column if place in times or column in varying else fill_down(column)
        for place, column in enumerate(table.columns)
    ]
    return replace(table, columns=columns)


def _without_total_row(table: Table) -> Table:
    """A table without dates, less a last row that adds up the others."""
    measures = [column for column in table.columns if column.kind == "number"]
    labels = [column for column in table.columns if column.kind == "text"]
    last = np.arange(len(table)) == len(table) - 1
    # Its label stands alone, unlike that of the last row of a series.
    alone = any((c.coded[0] == c.coded[0][-1]).sum() == 1 for c in labels)
    alone = alone if labels else len(measures) > 1
    if (
        not alone
        or len(table) < (4 if labels else 8)
        or not asides.sums_of_rows(measures, last, len(table))[-1]
    ):
        return table
    asides.note_totals(table, last)
    return table.take(~last)


def _note_unread_times(table: Table, unused: list[Column]) -> None:
    for column in unused:
        years = [bool(re.search(r"(?<!\d)(19|20)\d\d(?!\d)", text_of(c))) for c in column.sample]
        if words.mentions(column.name, words.TIME_NAMES) or (
            column.kind == "text" and np.mean(years) > 0.8
        ):
            message = (
                f"Column {column.name!r} ({column.text(0)!r}, ...) was not read as dates, so the "
                "rows were taken as oldest first, without gaps. To read it, pass `date_format=`."
            )
            table.notes.append((None, "no dates", message))


def _describe(
    table: Table,
    times: list[Column],
    ids: list[Column],
    values: list[Column],
    unused: list[Column],
) -> None:
    table.account.append(f"time in {names(times)}" if times else "no dates, so rows are in order")
    if ids:
        table.account.append(f"ids in {names(ids)}")
    many = f"a series in each of {len(values):,} columns"
    table.account.append(many if len(values) > 1 else f"values in {names(values)}")
    if unused:
        table.account.append(f"ignored {names(unused)}")
    for role, columns in (("time", times), ("id", ids), ("value", values)):
        table.roles.update({column.name: role for column in columns})
        table.pins[f"{role}_column"] = [column.name for column in columns] or ["none"]
    if len(values) > 1 and not ids:
        # Columns that are added later are then read too.
        del table.pins["value_column"], table.pins["id_column"]
        table.pins["layout"] = "columns"
