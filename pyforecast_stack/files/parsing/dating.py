"""The time of each row, in a table whose time runs down."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import DAY, first_days
from pyforecast_stack.core.times import Codes, Times
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import asides, finer, order, timeline, words
from pyforecast_stack.files.parsing.dates import DATETIME, CellTimes, read_times
from pyforecast_stack.files.parsing.extras import Extras
from pyforecast_stack.files.parsing.labels import fill_down_times
from pyforecast_stack.files.parsing.table import Column, Table


@dataclass(frozen=True, eq=False)
class Dated:
    """The rows of a table that have a time.

    Attributes
    ----------
    places
        Where the columns that give it stand.
    when
        Each row's number among the distinct `times`.
    """

    table: Table
    places: list[int]
    times: Times
    when: Codes


def time_columns_of(table: Table, options: ReadOptions) -> list[Column]:
    """The columns that give the time, as named or as found; none if the table has no times."""
    if options.time_column:
        return [table.find(name, "time_column") for name in options.time_column if name != "none"]
    candidates = _unclaimed(table, options)
    found = timeline.find_time_columns(candidates, table.columns[0])
    if found:
        return [] if len(table.columns) == 1 and found[0].kind == "number" else found
    # Dates that cannot be read must not be passed over, as if there were none.
    texts = [column for column in candidates if column.kind == "text"]
    meant = [column for column in texts if words.is_named(column.name, words.DATE_NAMES)]
    return (meant or (texts if options.date_format else []))[:1]


def _unclaimed(table: Table, options: ReadOptions) -> list[Column]:
    claimed = {
        table.find(name, option)
        for option in ("id_column", "value_column")
        for name in getattr(options, option)
        if name != "none"
    }
    claimed.update(Extras.named(table, options).columns.values())
    return [c for c in table.columns if c not in claimed and c.name not in ("unique_id", "y")]


def dated_rows(table: Table, columns: list[Column], options: ReadOptions) -> Dated:
    """The times that these columns give, with any finer part that another column adds."""
    places = [table.columns.index(column) for column in columns]
    last = columns[-1]
    # The user may name a column of numbers whose meaning only the others tell.
    named_part = (
        len(columns) > 1
        and finer.numbering(last)
        and (
            not timeline.part_of(last)
            or (timeline.part_of(last) == "day" and columns[0].kind == "date")
        )
    )
    dated = _read(table, places[:-1] if named_part else places, options)
    if named_part:
        part = finer.as_part(dated.table.columns[places[-1]], finer.step_of(dated.times))
        if part is None:
            raise InputError(
                f"The numbers in {last.name!r} do not divide the times of {columns[0].name!r} in a "
                "known way. Leave that column out of `time_column=`."
            )
    elif options.time_column or last.name == "ds":
        return dated
    else:
        timed = [dated.table.columns[place] for place in places]
        free = [column for column in _unclaimed(dated.table, options) if column not in timed]
        part = finer.find_part(dated.table, free, dated.times, dated.when, bool(options.duplicates))
    return _refined(dated, part, options) if part else dated


def _read(table: Table, places: list[int], options: ReadOptions) -> Dated:
    columns = [table.columns[place] for place in places]
    time = timeline.join_times(columns, fill_down=not table.typed)
    if not table.typed and len(columns) == 1:
        time = fill_down_times(time)
    # In a data frame, integers in `ds` are steps. In a file they may be dates in disguise.
    name = "time" if time.name == "ds" and not table.typed else time.name
    codes = time.coded[0]
    parsed = read_times(time.distinct, name, options, codes)
    if not parsed.valid.all() or codes.min() < 0:
        undated = ~time.spread(parsed.valid, False)
        measures = [c for c in table.columns if c not in columns and c.kind == "number"]
        asides.check_undated_rows(table, time, parsed, undated, measures)
        if undated.all():
            raise InputError(f"Column {time.name!r} has no dates. Choose with `time_column=`.")
        table, codes = table.take(~undated), codes[~undated]
    times, when = distinct_times(parsed, codes, table)
    if time.name != "ds" and not options.date_format:
        times, when = order.as_the_rows_run(times, when, table)
    return Dated(table, places, times, when)


def distinct_times(parsed: CellTimes, codes: Codes, table: Table) -> tuple[Times, Codes]:
    """Sorted times from those of cells, and `codes`, which refer to valid cells, renumbered.

    What was assumed about the cells goes into the table's account.
    """
    table.account.extend(filter(None, [parsed.spelling]))
    table.notes.extend((None, "assumed", note) for note in parsed.assumed.notes)
    table.pins.update(parsed.assumed.pins)
    table.split_weeks.extend(parsed.assumed.split)
    ticks = np.where(parsed.valid, parsed.ticks, parsed.ticks[codes[0]])
    return Times(ticks, parsed.dated, parsed.dtype, parsed.zone).relabelled(ticks, codes)


def _refined(dated: Dated, part: finer.Part, options: ReadOptions) -> Dated:
    table, starts = dated.table, dated.times.ticks[dated.when]
    places = [*dated.places, table.columns.index(part.column)]
    if part.step == "year" and part.count < 366:
        columns = [finer.spelled(part) if c is part.column else c for c in table.columns]
        return _read(replace(table, columns=columns), places, options)
    if part.step == "year":
        starts = first_days((starts - 1970) * 12) * DAY
    ends_there = words.mentions(table.columns[places[0]].name, words.END_WORDS)
    offsets = finer.moments(part, starts, ends_there)
    if (outside := np.isnan(offsets)).any():
        taken = [table.columns[place] for place in places]
        measures = [c for c in table.columns if c not in taken and c.kind == "number"]
        no_times = CellTimes(starts[:0], np.zeros(len(part.numbers), dtype=bool), dated=False)
        asides.check_undated_rows(table, part.column, no_times, outside, measures)
        table = table.take(~outside)
    ticks = starts[~outside] + offsets[~outside].astype(np.int64)
    return Dated(
        table, places, *Times(ticks, True, DATETIME).relabelled(ticks, np.arange(len(ticks)))
    )
