"""The role of each column, in a table whose time runs down the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.times import Codes, Times
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import asides, keys, timeline, words
from pyforecast_stack.files.parsing.dates import CellTimes, read_times
from pyforecast_stack.files.parsing.extras import Extras
from pyforecast_stack.files.parsing.gathering import observations
from pyforecast_stack.files.parsing.table import Column, Table, names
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
    """

    values: bool = True
    all_numbers: bool = False


def read_down(table: Table, options: ReadOptions, wanted: Wanted) -> Observations:
    """The observations of a long table, or of one with a series in each column."""
    time_columns = time_columns_of(table, options)
    places = [table.columns.index(column) for column in time_columns]
    times, when = None, None
    if time_columns:
        table, times, when = _dated_rows(table, time_columns, options)
    if not table.typed:
        table = _filled_down(table, places, options)
    taken = [table.columns[place] for place in places]
    kept = Extras.named(table, options)
    values = [table.find(name, "value_column") for name in options.value_column]
    values = values or _named_value(table, [*taken, *kept.columns.values()], options)
    levels = [kept.fixed[name] for name in kept.levels]
    apart = [*kept.varying.values(), *kept.numeric.values()]
    free = [c for c in table.columns if c not in (*taken, *values, *apart)]
    if len(free) + len(values) > 1 and free and timeline.numbers_rows(free[0]):
        del free[0]

    if options.id_column:
        ids = [table.find(name, "id_column") for name in options.id_column if name != "none"]
    elif options.layout == "columns":
        ids = []
    elif when is None:
        found = keys.find_undated_keys([c for c in free if not timeline.names_steps(c)])
        ids = [column for column in free if column in found + levels]
    else:
        ids = keys.find_keys(free, when, bool(options.duplicates), bool(values), levels)
    free = [column for column in free if column not in (*ids, *kept.fixed.values())]
    if not values and wanted.values:
        values = _value_columns(table, free, ids, options)
    chosen = set(values)
    free = [column for column in free if column not in chosen]
    if wanted.all_numbers:
        numbers = {c.name: c for c in free if c.is_typed_number and c.kind != "blank"}
        kept = replace(kept, varying=kept.varying | numbers)
    unused = [c for c in free if c not in kept.varying.values() and c.kind != "blank"]
    values = values if wanted.values else []
    _describe(table, taken, ids, values, unused)
    if not time_columns and not options.time_column:
        _note_unread_times(table, unused)
    return observations(table, ids, times, when, values, kept, options)


def _filled_down(table: Table, times: list[int], options: ReadOptions) -> Table:
    """With labels that are written once, as in a pivot table, in all of their rows."""
    varying = Extras.named(table, options).varying.values()
    columns = [
        column if place in times or column in varying else keys.fill_down(column)
        for place, column in enumerate(table.columns)
    ]
    return replace(table, columns=columns) if times else table


def time_columns_of(table: Table, options: ReadOptions) -> list[Column]:
    if options.time_column:
        return [table.find(name, "time_column") for name in options.time_column if name != "none"]
    claimed = [
        table.find(name, option)
        for option in ("id_column", "value_column")
        for name in getattr(options, option)
        if name != "none"
    ]
    claimed += Extras.named(table, options).columns.values()
    candidates = [
        column
        for column in table.columns
        if column not in claimed and column.name not in ("unique_id", "y")
    ]
    found = timeline.find_time_columns(candidates, table.columns[0])
    if found:
        return [] if len(table.columns) == 1 and found[0].kind == "number" else found
    # Dates that cannot be read must not be passed over, as if there were none.
    texts = [column for column in candidates if column.kind == "text"]
    meant = [column for column in texts if words.is_named(column.name, words.DATE_NAMES)]
    return (meant or (texts if options.date_format else []))[:1]


def _dated_rows(
    table: Table, time_columns: list[Column], options: ReadOptions
) -> tuple[Table, Times, Codes]:
    """The rows that have a time, the distinct times, and each row's number among them."""
    time = timeline.join_times(time_columns, fill_down=not table.typed)
    # In a data frame, integers in `ds` are steps. In a file they may be dates in disguise.
    name = "time" if time.name == "ds" and not table.typed else time.name
    parsed = read_times(time.distinct, name, options.date_format)
    codes = time.coded[0]
    if not parsed.valid.all() or codes.min() < 0:
        undated = ~time.spread(parsed.valid, False)
        measures = [c for c in table.columns if c not in time_columns and c.kind == "number"]
        asides.check_undated_rows(table, time, parsed, undated, measures)
        if undated.all():
            raise InputError(f"Column {time.name!r} has no dates. Choose with `time_column=`.")
        table, codes = table.take(~undated), codes[~undated]
    if parsed.spelling:
        table.account.append(parsed.spelling)
    return table, *distinct_times(parsed, codes)


def distinct_times(parsed: CellTimes, codes: Codes) -> tuple[Times, Codes]:
    """Sorted times from those of cells, and `codes`, which refer to valid cells, renumbered."""
    ticks = np.where(parsed.valid, parsed.ticks, parsed.ticks[codes[0]])
    return Times(ticks, parsed.dated, parsed.dtype, parsed.zone).relabelled(ticks, codes)


def _named_value(table: Table, taken: Sequence[Column], options: ReadOptions) -> list[Column]:
    free = [column for column in table.columns if column not in taken]
    if options.layout == "columns":
        return []
    if any(column.name == "y" for column in free):
        return [table.find("y", "value_column")]
    named = [column for column in free if words.is_named(column.name, words.VALUE_NAMES)]
    return named if len(named) == 1 else []


def _value_columns(
    table: Table, free: list[Column], ids: list[Column], options: ReadOptions
) -> list[Column]:
    numeric = [column for column in free if column.kind == "number"]
    numeric = [c for c in numeric if not timeline.part_of(c)] or numeric
    numeric = [c for c in numeric if not (ids and keys.is_label(c))] or numeric
    if not numeric:
        # Let the first cell that is not a number be named.
        worded = [column for column in free if column.kind in ("text", "missing")]
        if len(worded) == 1:
            return worded
        raise InputError(
            f"No column of numbers to forecast was found among {names(table.columns)}. "
            "Name it with `value_column=`, or check `separator=` and `header=`."
        )
    several_series = any(len(column.distinct) > 1 for column in ids)
    regressed = options.regressors or options.past_regressors
    if len(numeric) > 1 and (several_series or options.layout == "long" or regressed):
        raise InputError(
            f"Several columns hold numbers: {names(numeric)}. "
            f'Choose what to forecast, as in `read_series(value_column="{numeric[-1].name}")`.'
        )
    if len(numeric) == 1:
        return numeric
    # Series without values are kept here so that they are reported.
    empty = [column for column in free if column.named and column.kind in ("blank", "missing")]
    return numeric + empty


def _note_unread_times(table: Table, unused: list[Column]) -> None:
    for column in unused:
        if words.mentions(column.name, words.TIME_NAMES):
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
