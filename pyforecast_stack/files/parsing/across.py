"""Tables whose time runs across the columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyforecast_stack.core import limits
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import asides, keys, numerals, words
from pyforecast_stack.files.parsing.cells import kind_of
from pyforecast_stack.files.parsing.dates import read_times
from pyforecast_stack.files.parsing.down import distinct_times
from pyforecast_stack.files.parsing.extras import Extras
from pyforecast_stack.files.parsing.gathering import step_numbers
from pyforecast_stack.files.parsing.numbers import read_numbers
from pyforecast_stack.files.parsing.table import Column, Table, names
from pyforecast_stack.tables.observations import Observations

# A year may be dressed up, as in X2020, "Sales 2020" or "2020 [YR2020]".
_DRESSED = re.compile(r"(\D*)(\d.*?)(?: ?\[.*\]|\*+)?")


def time_headers(table: Table, date_format: str | None) -> dict[Column, str]:
    """The columns that are headed by a date or a year, each with that date; or none."""
    headed = [column for column in table.columns if column.named]
    if date_format and "%" in date_format:
        valid = read_times(pd.Index([c.name for c in table.columns]), "", date_format).valid
        return {c: c.name for c, fits in zip(table.columns, valid, strict=True) if fits}
    dates = {column: column.name for column in headed if kind_of(column.name) == "date"}
    parts = {column: found for column in headed if (found := _DRESSED.fullmatch(column.name))}
    prefixes = [found[1] for column, found in parts.items() if column not in dates]
    prefix = max(set(prefixes), key=prefixes.count, default="")
    for column, found in parts.items():
        if column not in dates and found[1] == prefix and _is_time(found[2]):
            dates[column] = found[2]
    numeric = [column for column in headed if column.name.isdecimal()]
    if (
        not dates
        and len(numeric) > 4
        and numerals.as_dates(np.array([float(c.name) for c in numeric]), "")
    ):
        dates = {column: column.name for column in numeric}
    enough = len(dates) > 1 and 2 * len(dates) >= sum(c.kind == "number" for c in table.columns) - 4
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
    times, when = step_numbers(len(steps)), np.arange(len(steps), dtype=np.int32)
    if dates is not None:
        codes, distinct = pd.factorize(np.array(dates, dtype=object))
        parsed = read_times(pd.Index(distinct), "", options.date_format)
        valid = parsed.valid[codes]
        wrong = ~valid if parsed.summary is None else ~valid & ~parsed.summary[codes]
        if wrong.any():
            raise asides.not_a_date(dates[wrong.argmax()], "in the header", parsed)
        times, when = distinct_times(parsed, codes[valid])  # type: ignore[assignment]
        table.account.extend(filter(None, [parsed.spelling]))
        others += [column for column, kept in zip(steps, valid, strict=True) if not kept]
        steps = [column for column, kept in zip(steps, valid, strict=True) if kept]

    # Headings and remarks between the series have no numbers.
    has_number = asides.has_number(steps, len(table))
    if not has_number.any():
        raise InputError("The table has no values to forecast from.")
    values = np.array(
        read_numbers([c.take(has_number) for c in steps], table.take_lines(has_number), options)
    ).T
    labels = [c for c in others if c not in in_time and not words.is_total(c.name)]
    labelled = asides.says_total(labels, len(table))[has_number]
    totals = np.zeros(len(table), dtype=bool)
    totals[has_number] = asides.total_series(labelled, values)
    totals[-1] |= labelled[-1] and has_number[-1] and labelled.sum() == 1 < len(labelled)
    asides.note_totals(table, totals)
    if not has_number.all():
        where = table.lines([int(has_number.argmin())])
        message = f"Left out rows with no values: {(~has_number).sum():,}, the first at {where}."
        table.notes.append((None, "dropped", message))
    kept = has_number & ~totals
    values = values[kept[has_number]]
    if not table.typed:
        labels = [keys.fill_down(column) for column in labels]
    rest = replace(table.take_lines(kept), columns=[column.take(kept) for column in labels])

    kept_columns = Extras.named(rest, options)
    numbers = read_numbers(list(kept_columns.numeric.values()), rest, options)
    extras, texts = kept_columns.with_texts(numbers, rest, options)
    if options.id_column:
        id_columns = [rest.find(name, "id_column") for name in options.id_column]
    else:
        id_columns = keys.find_row_keys(rest.columns, len(values))
    if id_columns:
        ids, series = keys.sort_ids(*keys.make_ids(id_columns, rest))
    else:
        series = np.arange(len(values), dtype=np.int32)
        ids = np.array(["y"], dtype=object) if len(values) == 1 else np.arange(1, len(values) + 1)
    table.account.append("a series in each row" + (", no dates" if dates is None else ""))
    if id_columns:
        table.account.append(f"ids in {names(id_columns)}")
    used = {column.name for column in (*id_columns, *kept_columns.columns.values())}
    if unused := [c for c in others if c.name not in used and c.kind != "blank"]:
        table.account.append(f"ignored {names(unused)}")
    if dates is None:
        # Without dates, a short row is a short series: its blanks mean nothing.
        cells = np.flatnonzero(np.logical_or.accumulate(~np.isnan(values[:, ::-1]), 1)[:, ::-1])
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


def unfolded(table: Table, steps: Sequence[Column], part: str, options: ReadOptions) -> Table:
    """A long table from a grid, such as years down and months across, whose header is `part`."""
    rows = np.repeat(np.arange(len(table)), len(steps))
    limits.check_rows(len(rows))
    labels = [column for column in table.columns if column not in steps]
    is_repeat = np.all(
        [[c.text(row) == c.name for row in range(len(table))] for c in steps[:2]], axis=0
    )
    values = read_numbers(
        [c.take(~is_repeat) for c in steps], table.take_lines(~is_repeat), options
    )
    rows = rows[~is_repeat[rows]]
    headers = [re.sub(r"^\D+(?=\d+$)", "", c.name) if part == "hour" else c.name for c in steps]
    columns = [
        *(column.take(rows) for column in labels),
        Column(part, pd.Series(np.tile(np.array(headers, dtype=object), len(rows) // len(steps)))),
        Column("y", pd.Series(np.array(values).T.ravel())),
    ]
    table.account.append(f"a grid with the {part.replace('clock', 'time')} across")
    return replace(table.take_lines(rows), columns=columns)
