"""Rows that share a series and a time: refused, or merged into one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyforecast_stack.core import zones
from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import HOUR
from pyforecast_stack.tables.observations import Note, Observations, counted


def merge_repeats(
    rows: Observations, how: str | None, notes: list[Note], only: BoolArray | None = None
) -> Observations:
    """One row for each series and time, or `only` for some times, from rows that are in order."""
    repeats = (rows.when[1:] == rows.when[:-1]) & (rows.series[1:] == rows.series[:-1])
    if only is not None:
        repeats &= only[rows.when[1:]]
    if not repeats.any():
        return rows
    row = int(repeats.argmax())
    if how is not None:
        verb = "Added up" if how == "sum" else "Averaged"
        message = f"{verb} {counted(len(rows), 'row')} into {len(rows) - repeats.sum():,}."
        notes.append((None, "merged", message))
    elif _clocks_went_back(rows, np.flatnonzero(repeats)):
        message = (
            f"The hour of {rows.date(row)} comes twice ({rows.where(row, row + 1)}), as it does "
            "when the clocks go back. Its values were averaged, so that no later hour shifts."
        )
        notes.append((None, "clock change", message))
    else:
        others = f", and {counted(repeats.sum() - 1, 'more repeat')}" if repeats.sum() > 1 else ""
        hint = " If they are different series, pass `id_column=`." if repeats.mean() > 0.3 else ""
        raise InputError(
            f"S{rows.name(row)[1:]} has two rows for {rows.date(row)} "
            f"({rows.where(row, row + 1)}){others}. Remove one, or pass "
            f'`read_series(duplicates="sum")` or "mean".{hint}'
        )
    firsts = np.flatnonzero(np.r_[True, ~repeats])
    return replace(
        rows.take(firsts),
        values=_merged(rows.values, firsts, mean=how != "sum"),
        # A price or a flag does not add up.
        extras={
            name: _commonest(column, firsts)
            if name in rows.labels
            else _merged(column, firsts, True)
            for name, column in rows.extras.items()
        },
    )


def _commonest(codes: FloatArray, firsts: IntArray) -> FloatArray:
    """The commonest text of each run of rows, and the first in sorted order among equals."""
    runs = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(codes)))
    known = ~np.isnan(codes)
    base = int(codes[known].max(initial=0)) + 1
    pairs, counts = np.unique(
        runs[known] * base + codes[known].astype(np.int64), return_counts=True
    )
    pairs = pairs[np.lexsort((-counts, pairs // base))]
    present, best = np.unique(pairs // base, return_index=True)
    commonest = np.full(len(firsts), np.nan)
    commonest[present] = pairs[best] % base
    return commonest


def _merged(values: FloatArray, firsts: IntArray, mean: bool) -> FloatArray:
    known = ~np.isnan(values)
    counts = np.add.reduceat(known, firsts, dtype=np.int64)
    totals = np.add.reduceat(np.where(known, values, 0.0), firsts)
    return np.where(counts > 0, totals / np.maximum(counts, 1) if mean else totals, np.nan)


def _clocks_went_back(rows: Observations, repeats: IntArray) -> bool:
    times = rows.times
    if not times.dated or times.zone or len(times.ticks) < 2 or (np.diff(repeats) == 1).any():
        return False
    within_an_hour = np.diff(times.ticks).min() <= HOUR
    return bool(within_an_hour) and zones.repeated_by_clock_change(
        times.ticks[np.unique(rows.when[repeats])]
    )
