"""Values of regressors, past and future."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.calendar import Calendar
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.tables.anchors import find_slots
from pyforecast_stack.tables.observations import Note, Observations, counted, name_of
from pyforecast_stack.tables.placing import Placed


def known_throughout(placed: Placed, names: Sequence[str], notes: list[Note]) -> FloatArray:
    """The regressors as columns, each gap filled with the value before it in its series."""
    table = np.column_stack([placed.extras[name] for name in names])
    for name, column in zip(names, table.T, strict=True):
        missing = np.isnan(column)
        if not missing.any():
            continue
        series = np.repeat(np.arange(len(placed.ids)), np.diff(placed.offsets))
        column[:] = pd.Series(column).groupby(series).ffill().groupby(series).bfill()
        if np.isnan(column).any():
            raise InputError(
                f"The regressor {name!r} has no values for series "
                f"{name_of(placed.ids[series[np.isnan(column).argmax()]])}. "
                "Fill it in, or leave the column out."
            )
        blanks = int((missing & ~np.isnan(placed.values)).sum())
        if blanks:
            message = f"Filled {counted(blanks, 'blank')} in {name!r} with the neighbouring value."
            notes.append((None, "filled regressor", message))
    return table


def future_values(
    rows: Observations,
    names: Sequence[str],
    ids: NDArray[Any],
    calendar: Calendar,
    anchors: IntArray,
    wanted: IntArray,
) -> FloatArray:
    """The regressors at the `wanted` positions of each series, as (series, steps, regressors)."""
    if rows.ids[0] is None:
        # One table for all series: each is dated as the rows nearest to its own dates are.
        theirs, their_anchors = np.zeros(len(ids), dtype=np.int64), np.array([calendar.anchor])
    else:
        theirs = pd.Index(rows.ids.astype(str)).get_indexer(ids.astype(str))
        their_anchors = np.tile(calendar.anchor, (len(rows.ids), 1))
        their_anchors[theirs[theirs >= 0]] = anchors[theirs >= 0]
    positions, is_open = calendar.positions(find_slots(rows, calendar, their_anchors))
    usable = np.flatnonzero(is_open & (positions >= wanted.min()) & (positions <= wanted.max()))
    width = np.ptp(wanted) + 1
    keys = pd.Index(rows.series[usable].astype(np.int64) * width + positions[usable] - wanted.min())
    if not keys.is_unique:
        pair = usable[keys == keys[keys.duplicated()][0]][:2]
        raise InputError(
            f"`X_df=` has two rows for the {calendar.frequency} step of {rows.date(pair[0])} "
            f"({rows.where(*pair)}). Give one row for each series and step."
        )
    found = keys.get_indexer((theirs[:, None] * width + wanted - wanted.min()).ravel())
    table = np.column_stack([np.append(rows.extras[name][usable], np.nan)[found] for name in names])
    future = table.reshape(*wanted.shape, len(names))
    if np.isnan(future).any():
        series, step, column = np.argwhere(np.isnan(future))[0]
        date = calendar.spell(wanted[series, step], anchors[series])
        raise InputError(
            f"`X_df=` has no value of {names[column]!r} for series {name_of(ids[series])} at "
            f"{date}. It must cover the {counted(wanted.shape[1], 'step')} after each series' end."
        )
    return future
