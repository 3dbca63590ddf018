"""Finding the columns that tell series apart, and making ids of them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.times import Codes
from pyforecast_stack.files.parsing import words
from pyforecast_stack.files.parsing.cells import text_of
from pyforecast_stack.files.parsing.table import Column, Table, combinations, first_rows, names


def is_label(column: Column) -> bool:
    """Whether a column names things rather than measures them."""
    if column.kind != "number":
        return column.kind in ("text", "date")
    padded = not column.is_typed_number and any(
        re.fullmatch(r"0\d+", text_of(cell)) for cell in column.sample
    )
    return padded or (words.names_an_id(column.name) and _is_whole(column))


def find_keys(
    columns: Sequence[Column], when: Codes, merging: bool, values_known: bool, levels: list[Column]
) -> list[Column]:
    """The fewest of these columns that, with the time, tell rows apart.

    With `merging`, rows are expected to repeat, so that only names can tell. The columns
    among them that are `levels` of a hierarchy name series, whatever they look like.
    """
    for column in columns:
        if words.is_named(column.name, frozenset({"uniqueid"})):
            return [column]
    rows = len(when)
    labels = [
        column for column in columns if column in levels or _may_be_key(column, when, merging)
    ]
    if merging and levels:
        return _fewest_for(levels)
    if merging:
        varying = [column for column in labels if len(column.distinct) > 1]
        if len(varying) > 1:
            raise InputError(
                f"Any of the columns {names(varying)} could name the series. "
                'Choose with `id_column=`, or pass `id_column="none"` for one series.'
            )
        return varying
    keys = _fewest(labels, when)
    if levels and _distinct_rows(keys + levels, when * 0) > _distinct_rows(keys, when * 0):
        keys = _fewest_for(sorted({*keys, *levels}, key=columns.index))
    if _distinct_rows(keys, when) < rows:
        numeric = [column for column in columns if column.kind == "number" and column not in keys]
        wider = _with_numbered_keys(keys, numeric if values_known else numeric[:-1], when)
        keys = sorted(wider, key=columns.index)
    if keys:
        return keys
    # Series whose dates do not overlap, or a single one.
    named = [column for column in labels if words.names_an_id(column.name) or _is_id(column)]
    constant = [c for c in labels if c.kind == "text" and len(c.distinct) == 1 == len(labels)]
    return [column for column in named + constant if column.coded[0].min() >= 0][:1]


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


def find_row_keys(columns: Sequence[Column], rows: int) -> list[Column]:
    """The fewest of these columns that tell apart the rows of a table with a series in each."""
    filled = [column for column in columns if column.kind != "blank"]
    when = np.zeros(rows, dtype=np.int32)
    labels = [column for column in filled if is_label(column)]
    if _distinct_rows(labels, when) < rows:
        labels = [column for column in filled if is_label(column) or _is_whole(column)]
    return _fewest(labels, when, slack=0) or labels[:1]


def _is_id(column: Column) -> bool:
    return column.kind != "blank" and words.is_named(column.name, words.ID_NAMES)


def _is_whole(column: Column) -> bool:
    return all(re.fullmatch(r"\d+", text_of(cell)) for cell in column.sample)


def _distinct_rows(keys: Sequence[Column], when: Codes) -> int:
    return combinations([when, *(column.coded[0] for column in keys)])[1]


def _fewest(candidates: list[Column], when: Codes, slack: float = 0.02) -> list[Column]:
    """Drop each column that the others make needless, the least telling first."""
    keys = list(candidates)
    most = _distinct_rows(keys, when)
    for column in sorted(
        candidates, key=lambda c: (_is_id(c), c.kind == "text", -candidates.index(c))
    ):
        others = [key for key in keys if key is not column]
        if not slack and others and np.all([key.coded[0] < 0 for key in others], axis=0).any():
            continue
        # A remark that differs between two copies of a row does not make a series.
        remark = not words.names_an_id(column.name) and column.coded[0].min() < 0
        spare = max(1, slack * len(when)) if slack and remark else 0
        if _distinct_rows(others, when) >= most - spare and (
            len(others) == 0 or not slack or not _splits_series(column, others)
        ):
            keys = others
    return keys


def _fewest_for(columns: list[Column]) -> list[Column]:
    """The fewest of these columns that tell apart as many series as all of them do."""
    return _fewest(columns, np.zeros(len(columns[0].cells), dtype=np.int32), slack=0) or columns[:1]


def _splits_series(column: Column, others: list[Column]) -> bool:
    """Whether a column named as an id divides the series of `others`, at different dates."""
    codes = [key.coded[0] for key in others]
    return words.names_an_id(column.name) and (
        combinations([*codes, column.coded[0]])[1] > combinations(codes)[1]
    )


def _with_numbered_keys(keys: list[Column], numeric: list[Column], when: Codes) -> list[Column]:
    """Add columns of whole numbers, such as a shop's, if that gives well-filled series."""
    few = [c for c in numeric if _is_whole(c) and 2 * len(c.distinct) <= len(when)]
    if not few or _distinct_rows(keys + few, when) < len(when):
        return keys
    wider = _fewest(keys + few, when)
    n_series = combinations([column.coded[0] for column in wider])[1]
    filled = len(when) >= 0.5 * n_series * (int(when.max()) + 1)
    return wider if filled else keys


def fill_down(column: Column) -> Column:
    """A column whose labels are written once, above blanks, as in a pivot table, filled in."""
    codes = column.coded[0]
    blank = codes < 0
    if column.kind != "text" or blank[0] or not blank.any():
        return column
    once_each = len(column.distinct) == (~blank).sum()
    return Column(column.label, column.cells.ffill(), column.named) if once_each else column


def make_ids(keys: Sequence[Column], table: Table) -> tuple[NDArray[Any], Codes]:
    """The distinct ids, in any order, and the number of each row's."""
    if len(keys) == 1:
        codes, distinct = keys[0].coded
        ids = np.asarray(distinct) if table.typed else texts(distinct)
    else:
        codes, count = combinations([column.coded[0] for column in keys])
        rows = first_rows(codes, count)
        parts = [np.append(texts(key.distinct), "")[key.coded[0][rows]] for key in keys]
        ids = np.array(["/".join(filter(None, row)) for row in zip(*parts, strict=True)], object)
        if len(set(ids)) < count:
            ids = np.array([" | ".join(row) for row in zip(*parts, strict=True)], dtype=object)
    blank = np.all([key.coded[0] < 0 for key in keys], axis=0)
    if blank.any():
        raise InputError(
            f"There is no id in column {names(keys)} ({table.lines([int(blank.argmax())])}). "
            "Fill it in, or remove the row."
        )
    return ids, codes


def merge_spellings(
    ids: NDArray[Any], series: Codes, when: Codes, table: Table
) -> tuple[NDArray[Any], Codes]:
    """Make one series of ids that differ only as "North" and "north" do, and share no date."""
    folded = [unicodedata.normalize("NFKC", label).casefold().rstrip(".") for label in ids]
    groups, distinct = pd.factorize(np.array(folded, dtype=object))
    if len(distinct) == len(ids):
        return ids, series
    sizes = np.bincount(series)
    rows = np.flatnonzero(np.bincount(groups)[groups][series] > 1)
    dates = pd.DataFrame({"id": series[rows], "when": when[rows]}).drop_duplicates()
    dates["id"] = groups[dates["id"]]
    apart = np.isin(groups, dates["id"][dates.duplicated()])
    # Each takes the spelling of its group that has most rows.
    by_size = np.argsort(sizes, kind="stable")
    usual = first_rows(groups[by_size][::-1], len(distinct))
    merged = np.where(apart, ids, ids[by_size[::-1][usual[groups]]])
    if changed := np.flatnonzero(merged != ids).tolist():
        first = changed[0]
        others = f", and likewise {len(changed) - 1:,} more" if changed[1:] else ""
        table.notes.append((None, "merged", f"Took {ids[first]!r} as {merged[first]!r}{others}."))
    return sort_ids(merged, series)


def sort_ids(ids: NDArray[Any], series: Codes) -> tuple[NDArray[Any], Codes]:
    """Distinct ids in sorted order, and `series` renumbered to match."""
    codes, distinct = pd.factorize(ids)
    try:
        order = np.argsort(distinct, kind="stable")
    except TypeError:
        order = np.argsort(distinct.astype(str), kind="stable")
    return distinct[order], np.argsort(order).astype(np.int32)[codes][series]


def texts(cells: pd.Index) -> NDArray[Any]:
    """Cells as they would be typed."""
    return np.array([text_of(cell) for cell in cells.tolist()], dtype=object)
