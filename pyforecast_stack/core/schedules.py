"""Calendars whose steps differ in length: retail periods and half months.

A schedule is a tuple of integers. For half months it is the two days of the month, of which 31 is
the last. For retail periods it is a `RetailYear`. Days are counted from 1970.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.frequency import (
    DAY,
    MONTHS,
    STEPS_A_YEAR,
    WEEKDAYS,
    Frequency,
    first_days,
    months_of,
)

Schedule = tuple[int, ...]

NEAREST, LAST, FIRST, FIXED = range(4)
_RULES = ("{} nearest the end of {}", "last {} of {}", "first {} after the end of {}")
_LATEST = (3, 0, 7)
"""For each rule, how many days after its month a year may end."""


class RetailYear(NamedTuple):
    """A year of whole weeks, whose last period takes the 53rd week when there is one.

    Attributes
    ----------
    long
        Which period of each quarter, from 0, has five weeks. Thirteen periods have four each.
    weekday
        The last day of each week. Monday is 0.
    rule, month
        The year ends on that weekday `NEAREST` the end of this month (from 0), on the `LAST` in
        it, or on the `FIRST` after it. If the rule is `FIXED`, every year has 52 weeks.
    by_start
        Periods are dated by their first day, not by their last.
    """

    long: int
    weekday: int
    rule: int
    month: int
    by_start: int


def check(unit: str, schedule: Schedule) -> None:
    """Raise a ValueError unless this is a schedule of the unit."""
    highest = {"halfmonth": (27, 31), "period": (2, 6, 3, 12, 1), "fourweek": (2, 6, 3, 12, 1)}
    pairs = zip(schedule, highest.get(unit, ()), strict=True)
    if not all(isinstance(number, int) and 0 <= number <= most for number, most in pairs):
        raise ValueError(f"{schedule} is not a schedule")


def days_at(unit: str, schedule: Schedule, positions: IntArray) -> IntArray:
    """The date of each step."""
    if unit == "halfmonth":
        months, half = np.divmod(positions, 2)
        return np.minimum(first_days(months) + np.array(schedule)[half], first_days(months + 1)) - 1
    first, after = spans(unit, schedule, positions)
    return first if RetailYear(*schedule).by_start else after - 1


def spans(unit: str, schedule: Schedule, positions: IntArray) -> tuple[IntArray, IntArray]:
    """The first day of each step, and that of the next."""
    return _first_days(unit, schedule, positions), _first_days(unit, schedule, positions + 1)


def _first_days(unit: str, schedule: Schedule, positions: IntArray) -> IntArray:
    if unit == "halfmonth":
        # Half months dated the 15th and the last day end then; others begin on their date.
        ending = int(schedule[1] > 27)
        return days_at(unit, schedule, positions - ending) + ending
    year = RetailYear(*schedule)
    years, period = np.divmod(positions, STEPS_A_YEAR[unit])
    weeks = 4 * period + (0 if unit == "fourweek" else (period + 2 - year.long) // 3)
    if year.rule == FIXED:
        latest = 364 * years + 7 * year.month
    else:
        latest = first_days(12 * (years - 1) + year.month + 1) - 1 + _LATEST[year.rule]
    return latest - (latest + 3 - year.weekday) % 7 + 1 + 7 * weeks


def positions_of(unit: str, schedule: Schedule, days: IntArray) -> IntArray:
    """The step whose date is nearest to each day."""
    if not days.size:
        return days
    length, ends = Frequency(unit).length / DAY, np.array([days.min(), days.max()])  # type: ignore[arg-type]
    guess = (ends / length).astype(np.int64)
    guess += ((ends - days_at(unit, schedule, guess)) / length).astype(np.int64)
    positions = np.arange(guess[0] - 4, guess[1] + 5)
    dates = days_at(unit, schedule, positions)
    return positions[np.searchsorted(dates[:-1] + dates[1:], 2 * days)]


def describe(unit: str, schedule: Schedule) -> str:
    """The rule of a calendar, as a sentence."""
    if unit == "halfmonth":
        second = "the last" if schedule[1] == 31 else schedule[1]
        return (
            f"Took the dates as twice-monthly (semi-monthly), on days {schedule[0]} and {second}."
        )
    year = RetailYear(*schedule)
    pattern = "-".join("5" if period == year.long else "4" for period in range(3))
    ends = "have 52 weeks"
    if year.rule != FIXED:
        ends = "end on the " + _RULES[year.rule].format(WEEKDAYS[year.weekday], MONTHS[year.month])
    return (
        f"Took the dates as the {'first' if year.by_start else 'last'} days of the periods of a "
        f"{'13-period' if unit == 'fourweek' else pattern} retail calendar, whose years {ends}."
    )


def find(days: IntArray, unit: str | None = None) -> tuple[Frequency, Schedule] | None:
    """The calendar that has these distinct, rising days; of this `unit`, if one is given."""
    if len(days) < (1 if unit else 6):
        return None
    if unit == "halfmonth" or (not unit and 13 <= np.median(np.diff(days)) <= 18):
        halves = _half_months(days, bool(unit))
        return (Frequency("halfmonth"), halves) if halves else None
    if not (unit or look_like_retail(days)):
        return None
    # The likeliest years first, since a few years of dates fit several.
    years = [*product((NEAREST, LAST, FIRST), (11, 0, 5, 8, 2, 7, 6, 1, 3, 4, 9, 10))]
    years += product((FIXED,), range(13))
    weekday = int(days[0] + 3) % 7
    dating = (1, 0) if weekday in (0, 6) else (0, 1)  # Weeks start on Sunday or Monday.
    forms = [("fourweek", 0), ("period", 2), ("period", 1), ("period", 0)]
    for (rule, month), by_start, (name, long) in product(years, dating, forms):
        schedule = (long, (weekday - by_start) % 7, rule, month, by_start)
        if (
            unit in (None, name)
            and (days_at(name, schedule, positions_of(name, schedule, days)) == days).all()
        ):
            return Frequency(name), schedule  # type: ignore[arg-type]
    return None


def look_like_retail(days: IntArray) -> bool:
    """Whether days are four or five weeks apart, but not as each month's second Tuesday is."""
    gaps = np.diff(days)
    if len(gaps) < 4 or (gaps % 7).any() or gaps.min() != 28 or not (gaps % 28).any():
        return False
    months = months_of(days * DAY)
    weeks = ((days - first_days(months)) // 7, (first_days(months + 1) - 1 - days) // 7)
    return bool(np.mean(gaps <= 42) > 0.7) and all(np.ptp(week) for week in weeks)


def _half_months(days: IntArray, stated: bool) -> Schedule | None:
    if not stated and np.mean(np.diff(days) % 14 == 0) > 0.8:
        return None
    months = months_of(days * DAY)
    day = np.where(days + 1 == first_days(months + 1), 31, days - first_days(months) + 1)
    counts = np.bincount(day, minlength=32)
    pairs = [(a, b) for a in range(1, 17) for b in range(a + 13, min(a + 18, 32))]
    schedule = max(pairs, key=lambda pair: (counts[list(pair)].sum(), pair in ((1, 16), (15, 31))))
    positions = positions_of("halfmonth", schedule, days)
    # A payday on a weekend moves to the Friday before, or to the Monday after.
    off = np.abs(days_at("halfmonth", schedule, positions) - days)
    fits = off.max() <= 4 and np.mean(off == 0) >= 0.55 and np.diff(positions).all()
    return schedule if fits else None
