"""Finding the columns that tell series apart."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import BoolArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.times import Codes
from pyforecast_stack.files.parsing import words
from pyforecast_stack.files.parsing.cells import text_of
from pyforecast_stack.files.parsing.table import (
    Column,
    combinations,
    count_combinations,
    names,
)


def is_label(column: Column) -> bool:
    """Whether a column names things rather than measures them."""
    if column.kind != "number":
        return column.kind in ("text", "date")
    padded = not column.is_typed_number and any(
        re.fullmatch(r"0\d+", text_of(cell)) for cell in column.sample
    )
    return padded or (words.names_an_id(column.name) and is_whole(column))


def find_keys(
    columns: Sequence[Column], when: Codes, value: Column | None, levels: list[Column]
) -> list[Column]:
    """The columns that, with the time, tell rows apart, and make the fewest series in doing so.

    `value` is one of them that is likely to be forecast. The `levels` of a hierarchy among them
    name series, whatever they look like.
    """
    if given := _given_id(columns):
        return given
    rows, nowhen = len(when), np.zeros(len(when), dtype=np.int32)
    if levels and not any(map(_is_id, columns)) and _distinct_rows(levels, when) == rows:
        return _fewest_for(levels)
    labels = [column for column in columns if column in levels or _may_be_key(column, when, False)]
    keys = _fewest(labels, when)
    if levels and _distinct_rows(keys + levels, nowhen) > _distinct_rows(keys, nowhen):
        keys = _fewest_for(sorted({*keys, *levels}, key=columns.index))
    numeric = [c for c in columns if c.kind == "number" and c not in keys and c is not value]
    if (most := _distinct_rows(keys, when)) < rows:
        keys = _with_numbered_keys(keys, numeric, when)
    if keys and not levels:
        others = [
            c for c in columns if c not in keys and (c in labels or (c in numeric and is_whole(c)))
        ]
        keys = undivided(
            keys,
            others,
            lambda trial: _distinct_rows(trial, when) >= max(most, _distinct_rows(keys, when)),
        )
    if keys:
        return sorted(keys, key=columns.index)
    # Series whose dates do not overlap, or a single one.
    named = [column for column in labels if words.names_an_id(column.name) or _is_id(column)]
    named = [column for column in named if not _is_remark(column)]
    if any(_is_code(column) and len(column.distinct) == 1 for column in labels):
        named = [column for column in named if _is_code(column) or len(column.distinct) == 1]
    constant = [c for c in labels if c.kind == "text" and len(c.distinct) == 1 == len(labels)]
    return [column for column in named + constant if column.coded[0].min() >= 0][:1]


def find_log_keys(
    columns: Sequence[Column], when: Codes, levels: list[Column], guess: bool
) -> list[Column]:
    """The columns that name the series of rows to be merged; with `guess`, the likeliest."""
    if given := _given_id(columns) or (levels and _fewest_for(levels)):
        return given
    varying = [
        column
        for column in columns
        if _may_be_key(column, when, True)
        and len(column.distinct) > 1
        and column.kind != "date"
        and not _is_remark(column)
        # The lines of one order share its number and its date.
        and (
            len(column.distinct) < 5
            or _distinct_rows([column], when) > 1.2 * len(column.distinct)
            or not when.any()
        )
    ]
    ranked = sorted(
        varying,
        key=lambda c: (
            not words.has_part(c.name, words.GOODS_WORDS),
            not words.names_an_id(c.name),
            not _is_code(c),
        ),
    )
    if guess or len(varying) < 2:
        return ranked[:1]
    # A code and the names that go with it are one choice.
    nowhen = np.zeros(len(when), dtype=np.int32)
    for column in sorted(varying, key=lambda c: not _is_code(c)):
        pairs = {other: _distinct_rows([column, other], nowhen) for other in varying}
        most = len(column.distinct) * (2 if _is_code(column) else 1)
        if all(count == len(other.distinct) <= most for other, count in pairs.items()):
            return [column]
    raise InputError(
        f"Any of the columns {names(varying)} could name the series. "
        'Choose with `id_column=`, or pass `id_column="none"` for one series.'
    )


def undivided(
    keys: list[Column], others: list[Column], tell_apart: Callable[[list[Column]], bool]
) -> list[Column]:
    """The keys, with a name that changes over time replaced by one of `others` that does not."""
    nowhen = np.zeros(len(keys[0].cells), dtype=np.int32)
    for key, other in product(list(keys), others):
        if (
            key not in keys
            or other in keys
            or _is_remark(other)
            or (_is_code(key) and not _is_code(other))
        ):
            continue
        trial = [other if column is key else column for column in keys]
        if (
            len(other.distinct) < len(key.distinct)
            and _distinct_rows(trial, nowhen) < _distinct_rows(keys, nowhen)
            and tell_apart(trial)
        ):
            keys = trial
    return keys


def _given_id(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if words.is_named(column.name, frozenset({"uniqueid"}))][
        :1
    ]


def _is_code(column: Column) -> bool:
    return not _is_remark(column) and (words.names_a_code(column.name) or _is_id(column))


def _is_remark(column: Column) -> bool:
    """Whether a column's name says that it is about a row: "Order status", not "Business unit"."""
    remark = words.has_part(column.name, words.REMARK_WORDS - {"unit", "units", "source"})
    states = not column.is_typed_number and all(
        words.plain(text_of(cell)) in words.STATES for cell in column.distinct[:5]
    )
    return remark or states or words.is_named(column.name, words.REMARK_WORDS - {"source"})


def _may_be_key(column: Column, when: Codes, merging: bool) -> bool:
    if not (is_label(column) or _is_id(column)):
        return False
    count, rows = len(column.distinct), len(when)
    if count == 1:
        return not words.mentions(column.name, words.REMARK_WORDS)
    if column.kind == "number" and when.max() + 1 == rows:
        # With no date repeated, a column "Shop" of numbers is the shop's sales.
        return _in_runs(column)
    # Order numbers and remarks would make a series of every row.
    named = words.names_an_id(column.name) and not merging
    return bool(count <= 0.6 * rows or when.max() == 0 or (named and count < rows))


def _in_runs(column: Column) -> bool:
    """Whether the rows of each label stand together, several at a time."""
    runs = np.count_nonzero(np.diff(column.coded[0])) + 1
    return bool(runs == len(column.distinct) and 3 * runs <= len(column.cells))


def find_undated_keys(columns: Sequence[Column]) -> list[Column]:
    """The columns that tell series apart in a table without times: labels that repeat."""
    for column in columns:
        if column.name == "unique_id":
            return [column]
    return [
        column
        for column in columns
        if is_label(column)
        and column.kind != "date"
        and len(column.distinct) < len(column.cells)
        and (column.kind == "text" or 2 * len(column.distinct) <= len(column.cells))
        and (column.coded[0].min() >= 0 or words.names_an_id(column.name))
        and not words.mentions(column.name, words.REMARK_WORDS)
    ]


def find_row_keys(columns: Sequence[Column], filled: BoolArray) -> list[Column]:
    """The columns that tell series apart, where each row has values at the times `filled`.

    A series may go on in another row, under another name or status.
    """
    columns = [column for column in columns if column.kind != "blank"]
    when = np.zeros(len(filled), dtype=np.int32)
    labels = [column for column in columns if is_label(column)]
    whole = [column for column in columns if column in labels or is_whole(column)]
    labels = labels if _distinct_rows(labels, when) == len(when) else whole
    keys = _fewest(labels, when, slack=0) or labels[:1]

    def never_overlap(trial: list[Column]) -> bool:
        series = combinations([when, *(column.coded[0] for column in trial)])[0]
        return bool(pd.DataFrame(filled).groupby(series).sum().max(axis=None) <= 1)

    if not keys or filled.all():
        return keys
    keys = undivided(keys, [column for column in whole if column not in keys], never_overlap)
    for key in keys[::-1]:
        rest = [other for other in keys if other is not key]
        if (
            rest
            and not _is_code(key)
            and (_is_remark(key) or any(map(_is_code, rest)))
            and never_overlap(rest)
        ):
            keys = rest
    return keys


def tell_rows_apart(keys: Sequence[Column], rows: int) -> bool:
    """Whether no two rows are alike in these columns."""
    return _distinct_rows(keys, np.zeros(rows, dtype=np.int32)) == rows


def _is_id(column: Column) -> bool:
    return column.kind != "blank" and words.is_named(column.name, words.ID_NAMES)


def is_whole(column: Column) -> bool:
    """Whether a column holds only digits."""
    return all(re.fullmatch(r"\d+", text_of(cell)) for cell in column.sample)


def _distinct_rows(keys: Sequence[Column], when: Codes) -> int:
    return count_combinations([when, *(column.coded[0] for column in keys)])


def _fewest(candidates: list[Column], when: Codes, slack: float = 0.02) -> list[Column]:
    """Drop each column that the others make needless, the least telling first."""
    keys = list(candidates)
    most = _distinct_rows(keys, when)
    for column in sorted(
        candidates,
        key=lambda c: (not _is_remark(c), _is_id(c), c.kind == "text", -candidates.index(c)),
    ):
        others = [key for key in keys if key is not column]
        if not slack and others and np.all([key.coded[0] < 0 for key in others], axis=0).any():
            continue
        # A remark that differs between two copies of a row does not make a series.
        remark = not words.names_an_id(column.name) and column.coded[0].min() < 0
        share = 5 * slack if _is_remark(column) else slack * remark
        spare = max(1, share * len(when)) if share else 0
        if _distinct_rows(others, when) >= most - spare and (
            len(others) == 0 or not slack or not _splits_series(column, others)
        ):
            keys = others
    return keys


def _fewest_for(columns: list[Column]) -> list[Column]:
    """The fewest of these columns that tell apart as many series as all of them do."""
    return _fewest(columns, np.zeros(len(columns[0].cells), dtype=np.int32), slack=0) or columns[:1]


def _splits_series(column: Column, others: list[Column]) -> bool:
    """Whether a code, such as a SKU, divides the series of mere names, at different dates."""
    codes = [key.coded[0] for key in others]
    if not (_is_code(column) and words.names_an_id(column.name)) or any(map(_is_code, others)):
        return False
    count = count_combinations([*codes, column.coded[0]])
    # The code of a promotion also changes, but several series share it.
    return count_combinations(codes) < count == len(column.distinct)


def _with_numbered_keys(keys: list[Column], numeric: list[Column], when: Codes) -> list[Column]:
    """Add columns of whole numbers, such as a shop's, if that gives well-filled series."""
    few = [c for c in numeric if is_whole(c) and 2 * len(c.distinct) <= len(when)]
    if not few or _distinct_rows(keys + few, when) < len(when):
        return keys
    wider = _fewest(keys + few, when)
    n_series = combinations([column.coded[0] for column in wider])[1]
    filled = len(when) >= 0.5 * n_series * (int(when.max()) + 1)
    return wider if filled else keys
