"""The reader's check of its own result, for the signs that a misreading leaves."""

from __future__ import annotations

from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import order, words
from pyforecast_stack.files.parsing.table import Table
from pyforecast_stack.tables.observations import Observations, counted, listed
from pyforecast_stack.tables.repeats import merge_repeats

_MOST_COMPARED = 2_000


def check_reading(rows: Observations, table: Table, options: ReadOptions) -> None:
    """Stop at a result that is unlikely to be what the table means, or note a lesser doubt."""
    if table.skipped > max(len(rows), 20) and options.header is None:
        raise InputError(
            f"Only {counted(len(rows), 'value')} would be read ({'; '.join(table.account)}), while "
            f"{table.skipped:,} numbers stand above the header or below the data. Keep one table "
            "in a file or sheet, or pass `header=` with the line of the one to read."
        )
    ids = [name for name, role in table.roles.items() if role.startswith("id")]
    chosen = options.id_column or any(words.is_named(name, words.ID_NAMES) for name in ids)
    if ids and not chosen and not options.duplicates:
        _check_lengths(rows, ids)
    if "ds" not in table.roles and rows.times.dated and not options.duplicates:
        order.note_reordering(rows, table)
    if ids and not chosen and not options.duplicates and len(rows.ids) <= _MOST_COMPARED:
        _note_renamed(rows, table)


def _check_lengths(rows: Observations, ids: list[str]) -> None:
    """Refuse ids that cut a long history into many scraps."""
    count, times = len(rows.ids), len(rows.times.ticks)
    if count >= 10 and times >= 12 and np.median(np.bincount(rows.series)) < 3:
        raise InputError(
            f"With ids from {listed(ids)}, the {len(rows):,} rows make {count:,} series, most of "
            f"which have one or two of the {times:,} dates. Name the columns that tell the series "
            'apart with `id_column=`, or pass `id_column="none"`.'
        )


def _note_renamed(rows: Observations, table: Table) -> None:
    """Report a series that ends just where another of nearly the same name begins."""
    known = ~np.isnan(rows.values)
    spans = pd.Series(rows.when[known]).groupby(rows.series[known]).agg(["min", "max"])
    pairs = (
        spans.reset_index()
        .assign(next=lambda s: s["max"] + 1)
        .merge(spans.reset_index(), left_on="next", right_on="min")
    )
    for old, new in rows.ids[pairs[["index_x", "index_y"]].to_numpy()[:_MOST_COMPARED]]:
        names = [words.plain(str(name))[:100] for name in (old, new)]
        letters = [" ".join(words.words_of(name)) for name in names]
        # Names that differ only in their numbers are those of different things.
        if letters[0] != letters[1] and SequenceMatcher(None, names[0], names[1]).ratio() > 0.75:
            message = (
                f"The series {old!r} ends where {new!r} begins. If they are one, give them one "
                "name, or pass a column of codes as `id_column=`."
            )
            table.notes.append((None, "renamed", message))
            return


def with_whole_weeks(rows: Observations, table: Table, options: ReadOptions) -> Observations:
    """With one row for each week that stands in two parts, one in each year."""
    if not table.split_weeks or options.duplicates:
        return rows
    rows = rows.in_order()
    split = np.isin(rows.times.ticks, table.split_weeks)
    # The parts of a total are small beside the weeks around them; those of a level are not.
    sizes = pd.Series(np.abs(rows.values))
    parts, near = (
        sizes[split[rows.when]],
        sizes[(np.roll(split, 1) | np.roll(split, -1))[rows.when]],
    )
    how = "mean" if parts.mean() > 0.75 * near.mean() else "sum"
    first = rows.times.spell(int(split.argmax()))
    message = f"The week of {first} stands in two parts, one in each year. Such parts were " + (
        'added up. To average them, pass `duplicates="mean"`.'
        if how == "sum"
        else 'averaged. To add them up, pass `duplicates="sum"`.'
    )
    table.notes.append((None, "merged", message))
    return merge_repeats(rows, how, [], only=split)
