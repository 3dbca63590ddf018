"""Finding where in its step each series is dated, and with that the step of every row."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.calendar import (
    FIRST_WEEKDAY,
    LAST_DAY,
    LAST_WEEKDAY,
    MONDAY,
    NTH_WEEKDAY,
    Calendar,
    days_in_months,
)
from pyforecast_stack.core.frequency import DAY, first_days
from pyforecast_stack.tables.codes import Coded, batches
from pyforecast_stack.tables.observations import Observations

# Forecasts continue the habit of a series' latest dates, which need not be that of its first.
_RECENT = 12


def find_anchors(rows: Observations, calendar: Calendar) -> IntArray:
    """The anchor of each series. The rows are in order, and every series has some."""
    lengths, last = np.diff(rows.bounds), rows.bounds[1:] - 1
    recent = np.empty((len(last), _RECENT), dtype=rows.when.dtype)
    for some in batches(len(last)):
        back = np.arange(_RECENT)
        back = back % lengths[some, None] if lengths[some].min() < _RECENT else back
        recent[some] = rows.when[last[some, None] - back]
    # Most series of a large table end on the same dates.
    patterns, pattern_of = _distinct_rows(recent)
    frequency = calendar.frequency
    units = calendar.units(rows.times.ticks)[patterns]
    anchors = np.tile(np.array([0, 1, 0]), (len(patterns), 1))
    anchors[:, 0], share = _mode(units % frequency.step)
    if frequency.unit == "microsecond":
        anchors[share < 0.5, 0] = 0
    elif frequency.unit != "count":
        days, time_of_day = np.divmod(calendar.clock(rows.times.ticks)[patterns], DAY)
        usual, share = _mode(time_of_day)
        anchors[:, 2] = np.where(share < 0.5, 0, usual)
        if frequency.unit == "month":
            anchors[:, 1] = _day_rules(units, days)
    return anchors[pattern_of]


def find_slots(rows: Observations, calendar: Calendar, anchors: IntArray) -> Coded:
    """The step, counted with closed ones, that lies nearest to each row."""
    step = calendar.frequency.step
    units = calendar.units(rows.times.ticks) + (step - 1) // 2
    phases = anchors[:, 0]
    if not np.ptp(phases):
        return Coded((units - phases[0]) // step, rows.when)
    slots = units[rows.when]
    slots -= phases[rows.series]
    slots //= step
    return Coded(slots)


def usual_anchor(anchors: IntArray) -> tuple[int, ...]:
    """The anchor of most series."""
    distinct, inverse = _distinct_rows(anchors)
    return tuple(distinct[np.bincount(inverse).argmax()].tolist())


def _distinct_rows(table: np.ndarray) -> tuple[np.ndarray, IntArray]:
    # Only rows that differ from the one before need sorting.
    changes = np.r_[True, (table[1:] != table[:-1]).any(axis=1)]
    table = np.ascontiguousarray(table[changes])
    packed = table.view(f"V{table.itemsize * table.shape[1]}").ravel()
    _, firsts, inverse = np.unique(packed, return_index=True, return_inverse=True)
    return table[firsts], inverse[np.cumsum(changes) - 1]


def _mode(table: IntArray) -> tuple[IntArray, np.ndarray]:
    """The commonest value of each row, the first among equals, and its share."""
    shares = (table[:, :, None] == table[:, None, :]).mean(axis=2)
    return table[np.arange(len(table)), shares.argmax(axis=1)], shares.max(axis=1)


def _day_rules(months: IntArray, days: IntArray) -> IntArray:
    """For each row of dates, the rule that gives most of them, the simplest among equals."""
    day_of_month = days - first_days(months) + 1
    weekday = (days[:, 0] + MONDAY) % 7
    rules = np.broadcast_arrays(
        np.int64(LAST_DAY),
        _mode(day_of_month)[0],
        day_of_month.max(axis=1),
        np.int64(LAST_WEEKDAY),
        np.int64(FIRST_WEEKDAY),
        NTH_WEEKDAY + 7 * ((day_of_month[:, 0] - 1) // 7) + weekday,
        NTH_WEEKDAY + 7 * 4 + weekday,
    )
    hits = [(days_in_months(months, rule[:, None]) == days).sum(axis=1) for rule in rules]
    return np.choose(np.argmax(hits, axis=0), rules)
