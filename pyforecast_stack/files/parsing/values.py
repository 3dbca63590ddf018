"""Choosing the columns to forecast."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.times import Codes
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import keys, timeline, words
from pyforecast_stack.files.parsing.numbers import rough_numbers
from pyforecast_stack.files.parsing.table import Column, Table, combinations, names


def named_value(free: list[Column], table: Table, options: ReadOptions) -> list[Column]:
    """The column that is called y or value, if one is."""
    if options.layout == "columns" or table.measures:
        return []
    if any(column.name == "y" for column in free):
        return [table.find("y", "value_column")]
    named = [column for column in free if words.is_named(column.name, words.VALUE_NAMES)]
    return named if len(named) == 1 else []


def value_columns(
    table: Table,
    free: list[Column],
    ids: list[Column],
    when: Codes | None,
    options: ReadOptions,
    guess: bool,
) -> list[Column]:
    """The columns of numbers to forecast. Where that is a question, `guess` takes the likeliest."""
    numeric = [column for column in free if column.kind == "number"]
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
    if len(numeric) > 1:
        numeric = [c for c in numeric if not _describes_rows(c, ids, several_series)] or numeric
    if (
        len(numeric) > 1
        and when is not None
        and when.max() + 1 < len(when)
        and (options.duplicates or not several_series)
    ):
        numeric = [column for column in numeric if not _numbers_orders(column)] or numeric
    if len(numeric) == 1:
        return numeric
    regressed = options.regressors or options.past_regressors
    # With a column that names the measure, each column of numbers is a product or a place.
    by_measure = table.measures or any(map(_lists_measures, ids))
    if guess or regressed or options.layout == "long" or (several_series and not by_measure):
        best = likeliest(numeric, when if several_series else None)
        if guess:
            return best[:1] or numeric[:1]
        examples = " or ".join(f'`read_series(value_column="{c.name}")`' for c in best[:3])
        raise InputError(
            f"Several columns hold numbers: {names(numeric)}. Choose what to forecast"
            + (f", as in {examples}." if best else " with `value_column=`.")
        )
    # Series without values are kept here so that they are reported.
    empty = [column for column in free if column.named and column.kind in ("blank", "missing")]
    return numeric + empty


def _describes_rows(column: Column, ids: list[Column], several_series: bool) -> bool:
    """Whether numbers are a part of the date, a code, or a fixed attribute of each series."""
    if timeline.part_of(column) or (ids and keys.is_label(column)):
        return True
    if words.names_a_code(column.name) and keys.is_whole(column):
        # "No" and "ID" are also countries, but their figures do not only rise.
        return several_series or bool((np.diff(rough_numbers(column)) >= 0).all())
    if not several_series or len(set(column.sample)) > np.prod(
        [float(len(c.distinct)) for c in ids]
    ):
        return False
    codes = [key.coded[0] for key in ids]
    count = combinations(codes)[1]
    return 3 * count <= len(column.cells) and combinations([*codes, column.coded[0]])[1] == count


def _numbers_orders(column: Column) -> bool:
    """Whether a column of a log counts its orders."""
    numbers = rough_numbers(column)
    steps = np.abs(np.diff(numbers))
    return bool(
        len(steps) > 10
        and np.ptp(numbers) == steps.sum() > len(steps) / 10
        and steps.max() < 10
        and keys.is_whole(column)
    )


def _lists_measures(column: Column) -> bool:
    cells = column.distinct[:20]
    return len(cells) > 1 and all(words.has_part(str(cell), words.MEASURE_WORDS) for cell in cells)


def likeliest(numeric: list[Column], when: Codes | None) -> list[Column]:
    """The columns that look most like something to forecast, by name or else by their numbers.

    None do if nothing sets any apart. `when` has each row's time, if there are several series.
    """
    drivers = [
        column
        for column in numeric
        if words.has_part(column.name, words.DRIVER_WORDS) or "%" in column.name + column.text(0)
    ]
    others = [column for column in numeric if column not in drivers] or numeric
    if named := [column for column in others if words.has_part(column.name, words.MEASURE_WORDS)]:
        return named
    scores = [_likeness(column, when) for column in others]
    best = [column for column, score in zip(others, scores, strict=True) if score == max(scores)]
    return best if len(best) < len(numeric) else []


def _likeness(column: Column, when: Codes | None) -> tuple[bool, ...]:
    """Demand differs between series, takes many values, is not negative, and is often whole."""
    numbers = rough_numbers(column)
    known = numbers[~np.isnan(numbers)]
    own = when is None or combinations([when, column.coded[0]])[1] > 1.2 * (when.max() + 1)
    varied = len(column.distinct) > min(12, len(known) / 3)
    return bool(own), varied, bool((known >= 0).all()), bool((known % 1 == 0).all())
