"""Finding the hours and days of the week on which there is never any data."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, IntArray
from pyforecast_stack.core.calendar import MONDAY
from pyforecast_stack.core.frequency import DAY, MINUTE, Frequency

# A shop that opens on two Sundays a year is still shut on Sundays.
_RARELY = 0.1


def find_open_slots(wall: IntArray, frequency: Frequency) -> tuple[int, ...] | None:
    """The steps of a week that are open, given the clock times with data; None if all are."""
    length = frequency.length
    if frequency.unit in ("count", "month") or DAY % length or length < MINUTE:
        return None
    if frequency.never_closed:
        return None
    if frequency.weekdays_only:
        return (0, 1, 2, 3, 4)
    per_day = DAY // length
    clock = wall + MONDAY * DAY
    # A logger that is a second early still means the next step.
    slots = np.unique((clock + (length // 20 if per_day > 1 else 0)) // length)
    days = np.unique(slots // per_day)

    weekdays = ~_closed(days, 7, expected=np.arange(7) > 4)
    if days[-1] - days[0] > 6 and set(days % 7) == set(range(5)):
        weekdays = np.arange(7) < 5
    is_open = np.outer(weekdays, ~_closed(slots, per_day)).ravel()
    if per_day > 1 and days[-1] - days[0] >= 20:
        # Enough weeks to see that some days have shorter, or longer, hours than others.
        weekly = ~_closed(slots, 7 * per_day)
        is_open = is_open if weekly.all() else weekly
    return None if is_open.all() else tuple(np.flatnonzero(is_open).tolist())


def _closed(slots: IntArray, cycle: int, expected: BoolArray | bool = False) -> BoolArray:
    """Which places in a cycle are empty too often for chance. `expected` ones need less proof."""
    place = np.arange(cycle)
    chances = (slots[-1] - place) // cycle - (slots[0] - 1 - place) // cycle
    seen = np.bincount(slots % cycle, minlength=cycle)
    share = seen / np.maximum(chances, 1)
    empty = (share <= _RARELY * share.max()) & (chances > 0)
    missed = 1 - seen[~empty].sum() / chances[~empty].sum()
    # A run of empty places is its own evidence: a night missed twice is no accident.
    in_a_run = empty & (np.roll(empty, 1) | np.roll(empty, -1)) & (cycle > 7)
    enough = chances >= np.where(expected | in_a_run, 2, 3)
    return empty & enough & (missed**chances < 0.05 / cycle)
