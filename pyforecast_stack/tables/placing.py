"""Putting rows on their calendar: from observations to a panel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core import schedules
from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.calendar import Calendar
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import Frequency
from pyforecast_stack.tables import spacing
from pyforecast_stack.tables.anchors import find_anchors, find_slots, usual_anchor
from pyforecast_stack.tables.codes import Coded
from pyforecast_stack.tables.observations import Note, Observations, counted, listed
from pyforecast_stack.tables.repeats import merge_repeats


@dataclass(frozen=True, eq=False)
class Placed:
    """Series laid end to end on a calendar, with NaN for gaps. Named as in `Panel`.

    `extras` and `labels` are as in `Observations`.
    """

    ids: NDArray[Any]
    calendar: Calendar
    anchors: IntArray
    starts: IntArray
    offsets: IntArray
    values: FloatArray
    extras: dict[str, FloatArray]
    notes: list[Note]
    labels: dict[str, NDArray[Any]] = field(default_factory=dict)


def place(
    rows: Observations,
    frequency: Frequency | Calendar | None,
    duplicates: str | None = None,
    keep_future: Sequence[str] = (),
    keep_blanks: bool = False,
) -> Placed:
    """Give every row its position.

    Parameters
    ----------
    frequency
        What the user stated, the calendar of earlier data, or None to find it from the dates.
    duplicates
        "sum" or "mean" to merge rows with the same id and time.
    keep_future
        Extras that are known in advance. A row after its series' last value is kept if it has all
        of them. Text may be blank, as it is in a week without a promotion.
    keep_blanks
        Keep every row after a series' last value.
    """
    notes: list[Note] = []
    rows = _without_empty_series(rows.in_order(), notes)
    spacing.check_stray_dates(rows)
    rows = merge_repeats(rows, duplicates, notes)
    if isinstance(frequency, Calendar):
        calendar = frequency
    else:
        calendar = spacing.choose_calendar(rows, frequency)
        # Where half months were asked for, nothing was assumed.
        if calendar.schedule and frequency != Frequency("halfmonth"):
            rule = schedules.describe(calendar.frequency.unit, calendar.schedule)
            notes.append((None, "assumed", rule))
    rows = _trimmed(rows, keep_future, keep_blanks, notes)
    anchors = find_anchors(rows, calendar)
    slots = find_slots(rows, calendar, anchors)
    _check_distinct(rows, slots, calendar, earlier_data=calendar is frequency)
    positions, is_open = _positions(slots, calendar)
    del slots
    if is_open is not None:
        _note_closed(rows, ~is_open & ~np.isnan(rows.values), calendar, notes)
        rows = rows.take(is_open)
        if not rows.with_values(rows.series, len(rows.ids)).all():
            raise InputError(
                f"Some series have values only at times that are closed in {calendar} data. "
                "Forecast them from a table of their own."
            )
        rows = _trimmed(rows, keep_future, keep_blanks, [])
        positions = _positions(find_slots(rows, calendar, anchors), calendar)[0]
    starts = positions[rows.bounds[:-1]]
    lengths = positions[rows.bounds[1:] - 1] - starts + 1
    spacing.check_span(rows, lengths)
    if frequency is None:
        observed = ~np.isnan(rows.values)
        if observed.all():
            spacing.check_one_frequency(rows, positions, calendar)
        else:
            spacing.check_one_frequency(rows.take(observed), Coded(positions[observed]), calendar)
        spacing.check_mostly_regular(rows, positions, calendar)
    _note_moved(rows, positions, calendar, anchors, notes)
    _note_clock_changes(rows, calendar, notes)

    offsets = np.concatenate([[0], np.cumsum(lengths)])
    columns = [rows.values, *rows.extras.values()]
    if offsets[-1] > len(rows):
        places = positions[:]
        places += np.repeat(offsets[:-1] - starts, np.diff(rows.bounds))
        columns = [_spread(column, places, offsets[-1]) for column in columns]
    if calendar is not frequency:
        calendar = replace(calendar, anchor=usual_anchor(anchors))
    extras = dict(zip(rows.extras, columns[1:], strict=True))
    return Placed(
        rows.ids, calendar, anchors, starts, offsets, columns[0], extras, notes, rows.labels
    )


def _positions(slots: Coded, calendar: Calendar) -> tuple[Coded, BoolArray | None]:
    """The position of each row, and whether the calendar is open there, unless it is for all."""
    positions, is_open = calendar.positions(slots.cells)
    if not is_open.all() and slots.codes is not None:
        is_open = is_open[slots.codes]
    return Coded(positions, slots.codes), None if is_open.all() else is_open


def _spread(column: FloatArray, places: IntArray, size: int) -> FloatArray:
    spread = np.full(size, np.nan)
    spread[places] = column
    return spread


def _without_empty_series(rows: Observations, notes: list[Note]) -> Observations:
    if len(rows) and np.diff(rows.bounds).all() and not np.isnan(rows.values).any():
        return rows
    has_values = rows.with_values(rows.series, len(rows.ids))
    if has_values.all() and len(rows):
        return rows
    if not has_values.any():
        raise InputError("The table has no values to forecast from.")
    empty = rows.ids[~has_values]
    notes.append(
        (None, "dropped", f"Left out {len(empty):,} series with no values: {listed(empty)}.")
    )
    rows = rows.take(has_values[rows.series])
    renumbered = (np.cumsum(has_values) - 1).astype(np.int32)
    return replace(rows, ids=rows.ids[has_values], series=renumbered[rows.series])


def _trimmed(
    rows: Observations, keep_future: Sequence[str], keep_blanks: bool, notes: list[Note]
) -> Observations:
    """Without the blanks before each series' first value and after its last."""
    blank = np.isnan(rows.values)
    first, last = rows.bounds[:-1], rows.bounds[1:] - 1
    if not (blank[first].any() or blank[last].any()):
        return rows
    observed = np.flatnonzero(~blank)
    start = observed[np.searchsorted(observed, first)]
    end = observed[np.searchsorted(observed, last, side="right") - 1]
    number = np.arange(len(rows))
    keep = np.full(len(rows), keep_blanks or bool(keep_future))
    for name in () if keep_blanks else set(keep_future) - rows.labels.keys():
        keep &= ~np.isnan(rows.extras[name])
    keep |= number <= end[rows.series]
    keep &= number >= start[rows.series]
    # A late start needs no remark, but an early end moves the forecasts' dates.
    notes.extend(
        (
            int(series),
            "trimmed",
            f"Its last value is on {rows.date(end[series])}; the blanks after it were left out.",
        )
        for series in np.flatnonzero(~keep[last])
    )
    return rows.take(keep)


def _check_distinct(
    rows: Observations, slots: Coded, calendar: Calendar, earlier_data: bool
) -> None:
    """Refuse two rows of a series in one step. They are in order, and no time is repeated."""
    if (slots.cells[1:] > slots.cells[:-1]).all():
        return
    steps = slots[:]
    shared = (steps[1:] <= steps[:-1]) & (rows.series[1:] == rows.series[:-1])
    if shared.any():
        row = int(shared.argmax())
        raise InputError(
            f"The {'earlier data was' if earlier_data else 'data is taken to be'} "
            f"{calendar.frequency}, but {rows.name(row)} has both {rows.date(row)} and "
            f"{rows.date(row + 1)} ({rows.where(row, row + 1)}) in one step. "
            f"{'Remove one' if earlier_data else 'Correct the dates or `freq=`'}, or add such rows "
            f'up with `read_series(freq="{calendar.frequency}", duplicates="sum")`.'
        )


def _note_closed(
    rows: Observations, dropped: BoolArray, calendar: Calendar, notes: list[Note]
) -> None:
    which = np.flatnonzero(dropped)
    for series, first, count in zip(
        *np.unique(rows.series[which], return_index=True, return_counts=True), strict=True
    ):
        message = (
            f"Left out {counted(count, 'value')}, the first on {rows.date(which[first])}, "
            f"at times that are otherwise closed: the data is {calendar}."
        )
        notes.append((int(series), "dropped", message))


def _note_moved(
    rows: Observations,
    positions: Coded,
    calendar: Calendar,
    anchors: IntArray,
    notes: list[Note],
) -> None:
    """Report rows whose time is not exactly that of their position."""
    if np.ptp(anchors, axis=0).any():
        which = np.arange(len(rows))
    else:
        # With one anchor, rows that share a time share a position: one of each will do.
        which = np.full(len(rows.times.ticks), -1)
        for start in range(0, len(rows), 1 << 16):
            when = rows.when[start : start + (1 << 16)]
            which[when] = np.arange(start, start + len(when))
            if which.min() >= 0:
                break
        which = which[which >= 0]
    regular = calendar.times(positions[which], anchors[rows.series[which]])
    moved = which[regular != rows.times.ticks[rows.when[which]]]
    if len(moved):
        message = (
            f"Some dates, such as {rows.date(moved[0])} ({rows.where(moved[0])}), are a little off "
            f"the {calendar.frequency} calendar. Each counts as the step nearest to it."
        )
        notes.append((None, "moved", message))


def _note_clock_changes(rows: Observations, calendar: Calendar, notes: list[Note]) -> None:
    times = rows.times
    changes = np.flatnonzero(np.diff(times.wall - times.ticks))
    if len(changes) and calendar.absolute and calendar.frequency.unit == "microsecond":
        message = (
            f"The clocks change in {times.zone}, first at {times.spell(changes[0] + 1)}. Steps "
            "are elapsed time: a repeated hour is two steps, and a skipped hour is no gap."
        )
        notes.append((None, "clock change", message))
