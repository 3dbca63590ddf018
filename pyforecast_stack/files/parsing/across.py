"""Tables whose time runs across the columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyforecast_stack.core import limits
from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import asides, keys, numerals, timeline, totals, words
from pyforecast_stack.files.parsing.cells import kind_of
from pyforecast_stack.files.parsing.dates import read_times
from pyforecast_stack.files.parsing.dating import distinct_times
from pyforecast_stack.files.parsing.extras import Extras
from pyforecast_stack.files.parsing.gathering import step_numbers
from pyforecast_stack.files.parsing.labels import fill_down, make_ids, sort_ids
from pyforecast_stack.files.parsing.numbers import read_numbers
from pyforecast_stack.files.parsing.spellings import year_label
from pyforecast_stack.files.parsing.table import Column, Table, names
from pyforecast_stack.tables.observations import Observations

# A year may be dressed up, as in X2020, "Sales 2020" or "2020 [YR2020]".
_DRESSED = re.compile(r"(\D*)(\d.*?)(?: ?\[.*\]|\*+)?")


def time_headers(table: Table, options: ReadOptions) -> dict[Column, str]:
    """The columns that are headed by a date or a year, each with that date; or none."""
    headed = [column for column in table.columns if column.named]
    if options.date_format and "%" in options.date_format:
        headers = pd.Index([column.name for column in table.columns])
        valid = read_times(headers, "", options, np.arange(len(headers))).valid
        return {c: c.name for c, fits in zip(table.columns, valid, strict=True) if fits}
    dates = {column: column.name for column in headed if kind_of(column.name) == "date"}
    if dates:  # 10.2021 is a number, but not beside 09.2021.
        dates |= {c: c.name for c in headed if re.fullmatch(r"\d\d\.\d{4}", c.name)}
    dates |= {c: c.name for c in headed if c.name[:1].isalpha() and year_label(c.name)}
    parts = {column: found for column in headed if (found := _DRESSED.fullmatch(column.name))}
    prefixes = [found[1] for column, found in parts.items() if column not in dates]
    prefix = max(set(prefixes), key=prefixes.count, default="")
    for column, found in parts.items():
        if column not in dates and found[1] == prefix and _is_time(found[2]):
            dates[column] = found[2]
    numeric = [column for column in headed if re.fullmatch(r"\d{1,19}(\.\d{3,4})?", column.name)]
    if (
        not dates
        and len(numeric) > 4
        and numerals.as_dates(np.array([float(c.name) for c in numeric]), "")
    ):
        dates = {column: column.name for column in numeric}
    # One new step may come as a table whose only column of numbers is headed by its date.
    alone = [column for column in table.columns if column.kind in ("number", "date")] == list(dates)
    least = 1 if alone and options.freq and len(table.columns) > 1 else 2
    enough = (
        len(dates) >= least and 2 * len(dates) >= sum(c.kind == "number" for c in table.columns) - 4
    )
    return {column: dates[column] for column in headed if column in dates} if enough else {}


def _is_time(text: str) -> bool:
    if not re.fullmatch(r"\d+(\.\d+)?", text):
        return kind_of(text) == "date"
    number = np.array([float(text)])
    packed = len(text) in (6, 8) and numerals.are_years(number // 10 ** (len(text) - 4))
    return packed or numerals.are_years(number // 1)


def numbered_headers(table: Table) -> list[Column]:
    """The last run of columns that are headed V2, V3, ... or d_1, d_2, ... or not at all."""
    run: list[Column] = []
    following = None
    for column in table.columns[::-1]:
        parts = re.fullmatch(r"(\D*)(\d+)", column.name)
        if not run and not parts:
            continue
        if not parts or column.kind in ("text", "date"):
            break
        if following not in (None, (parts[1], int(parts[2]) + 1)):
            break
        following = (parts[1], int(parts[2]))
        run.append(column)
    return run[::-1]


def read_across(
    table: Table, steps: Sequence[Column], dates: Sequence[str] | None, options: ReadOptions
) -> Observations:
    """The observations of a table with a series in each row, and one of `steps` for each time."""
    if options.regressors or options.past_regressors or options.value_column:
        raise InputError(
            "The table has a series in each row, so it has no columns for `regressors=` or "
            '`value_column=`. If time runs down the rows, pass `layout="long"`.'
        )
    limits.check_rows(len(table) * len(steps))
    in_time = set(steps)
    others = [column for column in table.columns if column not in in_time]
    _check_unread_columns(table, steps, options)
    times, when = step_numbers(len(steps)), np.arange(len(steps), dtype=np.int32)
    if dates is not None:
        codes, distinct = pd.factorize(np.array(dates, dtype=object))
        parsed = read_times(pd.Index(distinct), "", options, codes)
        valid = parsed.valid[codes]
        wrong = ~valid if parsed.summary is None else ~valid & ~parsed.summary[codes]
        if wrong.any():
            raise asides.not_a_date(dates[wrong.argmax()], "in the header", parsed)
        times, when = distinct_times(parsed, codes[valid], table)  # type: ignore[assignment]
        others += [column for column, kept in zip(steps, valid, strict=True) if not kept]
        steps = [column for column, kept in zip(steps, valid, strict=True) if kept]
    labels = [
        c
        for c in others
        if c not in in_time and not (words.is_total(c.name) and c.kind == "number")
    ]
    rest, values = _series_rows(table, steps, labels, options)

    kept_columns = Extras.named(rest, options)
    numbers = read_numbers(list(kept_columns.numeric.values()), rest, options)
    extras, texts = kept_columns.with_texts(numbers, rest, options)
    if options.id_column:
        id_columns = [rest.find(name, "id_column") for name in options.id_column if name != "none"]
    else:
        id_columns = keys.find_row_keys(rest.columns, ~np.isnan(values))
    if id_columns:
        ids, series = sort_ids(*make_ids(id_columns, rest))
    else:
        series = np.arange(len(values), dtype=np.int32)
        ids = np.array(["y"], dtype=object) if len(values) == 1 else np.arange(1, len(values) + 1)
    table.account.append("a series in each row" + (", no dates" if dates is None else ""))
    if id_columns:
        table.account.append(f"ids in {names(id_columns)}")
    table.roles.update({column.name: "values at one time" for column in steps})
    table.roles.update({column.name: "id" for column in id_columns})
    kept_columns.describe(table, options)
    table.pins.update(layout="rows", id_column=[column.name for column in id_columns] or None)
    used = {column.name for column in (*id_columns, *kept_columns.columns.values())}
    if unused := [c for c in others if c.name not in used and c.kind != "blank"]:
        table.account.append(f"ignored {names(unused)}")
    if dates is None:
        # Without dates, a short row is a short series: its blanks mean nothing.
        cells = np.flatnonzero(np.logical_or.accumulate(~np.isnan(values[:, ::-1]), 1)[:, ::-1])
    elif len(ids) < len(values):
        cells = np.flatnonzero(~np.isnan(values))  # A series goes on in another row.
    else:
        cells = np.arange(values.size)
    row, column = np.divmod(cells, len(steps))
    return Observations(
        ids,
        series[row],
        times,
        when[column],
        values.ravel()[cells],
        lambda found: rest.lines([cell // len(steps) for cell in found]),
        {name: cells_of_rows[row] for name, cells_of_rows in extras.items()},
        origin=cells,
        labels=texts,
    )


def _check_unread_columns(table: Table, steps: Sequence[Column], options: ReadOptions) -> None:
    """Stop if about as many columns of numbers go unread as are read, and report any fewer."""
    read = set(steps)
    after = table.columns[table.columns.index(steps[0]) :] if steps else []
    unread = [
        c for c in after if c not in read and c.kind == "number" and not words.is_total(c.name)
    ]
    named = {words.plain(name) for name in (*options.id_column, *options.static, *options.levels)}
    unread = [column for column in unread if words.plain(column.name) not in named]
    seen = f"{len(unread):,} columns of numbers ({names(unread[:3])}, ...) are headed by no date"
    if len(unread) >= max(4, 0.8 * len(steps)) and not options.layout:
        raise InputError(
            f"{seen}, beside {len(steps):,} that have one. Give each its date and its measure, as "
            'in "2024-01 Units", or pass `layout="rows"` to leave them out.'
        )
    if len(unread) > 2:
        table.notes.append((None, "dropped", f"{seen}, and were left out."))


def _series_rows(
    table: Table, steps: Sequence[Column], labels: list[Column], options: ReadOptions
) -> tuple[Table, FloatArray]:
    """The labels and the values of the rows that are neither headings nor totals."""
    has_number = asides.has_number(steps, len(table))
    if not has_number.any():
        raise InputError("The table has no values to forecast from.")
    columns = [column.take(has_number) for column in steps]
    values = np.array(read_numbers(columns, table.take_lines(has_number), options)).T
    says_total = asides.says_total(labels, len(table))
    if not table.typed:
        labels = [fill_down(column) for column in labels]
    texts = [column.take(has_number) for column in labels if keys.is_label(column)]
    summed = np.zeros(len(table), dtype=bool)
    if len(values) <= totals.MOST_SERIES:
        described = asides.labels_of_series(texts, len(values))
        summed[has_number] = totals.leave_out(values, *described, table, options.subtotals)
    # A last row that alone is called a total is one, even if rows that it adds up were removed.
    unexplained = says_total & has_number & ~summed
    if unexplained[-1] and unexplained.sum() == 1 < len(values) and options.subtotals != "keep":
        summed[-1] = True
        asides.note_totals(table, np.arange(len(table)) == len(table) - 1)
    if not has_number.all():
        where = table.lines([int(has_number.argmin())])
        message = f"Left out rows with no values: {(~has_number).sum():,}, the first at {where}."
        table.notes.append((None, "dropped", message))
    kept = has_number & ~summed
    columns = [column.take(kept) for column in _with_headings(labels, kept)]
    return replace(table.take_lines(kept), columns=columns), values[kept[has_number]]


def _with_headings(labels: list[Column], kept: BoolArray) -> list[Column]:
    """The labels and, if they repeat, the heading or the subtotal that each row belongs to."""
    texts = [column for column in labels if column.kind == "text"]
    count = int(kept.sum())
    if kept.all() or not texts or keys.tell_rows_apart([c.take(kept) for c in labels], count):
        return labels
    cells = texts[0].cells.astype(object).where(~kept).map(_without_total_words, na_action="ignore")
    groups = Column("group", cells.bfill() if kept[0] else cells.ffill())
    return [groups, *labels] if groups.cells[kept].notna().all() else labels


def _without_total_words(cell: object) -> str:
    return " ".join(word for word in str(cell).split() if not words.is_total(word)) or str(cell)


def unfolded(table: Table, steps: dict[Column, str], part: str, options: ReadOptions) -> Table:
    """A long table from a grid, such as years down and months across, whose header is `part`."""
    limits.check_rows(len(table) * len(steps))
    labels = [column for column in table.columns if column not in steps]
    is_repeat = np.all(
        [[c.text(row) == c.name for row in range(len(table))] for c in list(steps)[:2]], axis=0
    )
    columns = [column.take(~is_repeat) for column in steps]
    values = np.array(read_numbers(columns, table.take_lines(~is_repeat), options))
    # The cells are taken in order of time, which shows where a fiscal year starts.
    step, row = np.unravel_index(
        np.arange(values.size), values.shape, "C" if part == "year" else "F"
    )
    if part in ("week", "day", "period") or any(timeline.part_of(c) == "week" for c in labels):
        # Not every year has a week 53, nor every month a 31st.
        filled = ~np.isnan(values[step, row])
        step, row = step[filled], row[filled]
    rows = np.flatnonzero(~is_repeat)[row]
    if not len(rows):
        raise InputError("The table has no values to forecast from.")
    if not table.typed:
        labels = [fill_down(column) for column in labels]
    columns = [
        *(column.take(rows) for column in labels),
        Column(part, pd.Series(np.array(list(steps.values()), dtype=object)[step])),
        Column("y", pd.Series(values[step, row])),
    ]
    table.account.append(f"a grid with the {part.replace('clock', 'time')} across")
    table.roles.update({column.name: "values at one time" for column in steps})
    return replace(table.take_lines(rows), columns=columns)
