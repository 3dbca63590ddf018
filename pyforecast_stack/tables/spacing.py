"""Choosing the calendar of a table, and checking it against the dates."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core import limits, schedules
from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.calendar import Calendar
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import (
    DAY,
    HOUR,
    MONTH,
    STEPS_A_YEAR,
    Frequency,
    infer_frequency,
    months_of,
)
from pyforecast_stack.core.times import Codes
from pyforecast_stack.tables.closures import find_open_slots
from pyforecast_stack.tables.codes import Coded
from pyforecast_stack.tables.observations import Observations

_SAMPLE = 100_000


def choose_calendar(rows: Observations, stated: Frequency | None) -> Calendar:
    """The calendar of rows that are in order, at the frequency `stated` if there is one."""
    times = rows.times
    if not times.dated:
        earlier, later = _neighbours(rows, sample=False)
        step = int(np.gcd.reduce(times.ticks[later] - times.ticks[earlier])) or 1
        return Calendar(stated if stated and stated.unit == "count" else Frequency("count", step))
    if stated and stated.unit == "count":
        raise InputError("`freq=` is a bare number, but the table has dates. Add a unit, as in 7D.")
    if scheduled := _scheduled(rows, stated):
        return scheduled
    if stated:
        check_frequency(rows, stated, "Correct `freq=`, or leave it out.")
    frequency = stated or observed_frequency(rows) or _refuse_irregular(rows)
    with_data = rows.with_values(rows.when, len(times.ticks))
    open_slots = find_open_slots(times.wall[with_data], frequency)
    absolute = bool(times.zone) and open_slots is None and _even_in_utc(rows, frequency)
    return Calendar(frequency, open_slots, times.zone, absolute)


def _scheduled(rows: Observations, stated: Frequency | None) -> Calendar | None:
    """The calendar of retail periods or half months, if the dates are such."""
    days = np.unique(rows.times.wall // DAY)
    unit = stated.unit if stated and stated.unit in STEPS_A_YEAR else None
    if not unit and (len(days) < len(rows.times.ticks) or stated not in (None, Frequency("month"))):
        return None
    found = schedules.find(days, unit)
    if stated and not unit:
        # "Monthly" is how many speak of twelve retail periods.
        one_a_month = np.diff(months_of(days * DAY)).all()
        found = found if found and found[0].unit == "period" and not one_a_month else None
    if found:
        return Calendar(found[0], zone=rows.times.zone, schedule=found[1])
    if unit or (
        not stated and schedules.look_like_retail(days) and not np.diff(months_of(days * DAY)).all()
    ):
        kind = stated or "4-4-5 or 13-period retail"
        raise InputError(
            f"The dates ({rows.date(0)}, ...) follow no known rule of a {kind} calendar. Correct "
            'them, or take the rows as even steps with `read_series(time_column="none")`, and give '
            "the steps of a year as `season_length=`."
        )
    return None


def observed_frequency(rows: Observations) -> Frequency | None:
    """The frequency that the dates have by themselves, if any."""
    earlier, later = _neighbours(rows)
    if not len(earlier):
        return None
    wall, ticks = rows.times.wall, rows.times.ticks
    elapsed = ticks[later] - ticks[earlier]
    # Across a clock change, short steps are even in UTC and long ones on the clock.
    if rows.times.zone and (elapsed % elapsed.min() == 0).all() and elapsed.min() < 23 * HOUR:
        wall = ticks
    forward = wall[later] > wall[earlier]
    return infer_frequency(wall[earlier[forward]], wall[later[forward]]) if forward.any() else None


def check_frequency(rows: Observations, stated: Frequency, remedy: str) -> None:
    """Refuse dates that are evenly spaced at a longer step than `stated`."""
    earlier, later = _neighbours(rows)
    gaps = rows.times.ticks[later] - rows.times.ticks[earlier]
    even = len(gaps) > 1 and gaps.min() > 1.5 * stated.length and gaps.max() < 2.5 * gaps.min()
    if even or (len(gaps) > 8 and np.quantile(gaps, 0.02) > 3 * stated.length):
        found = observed_frequency(rows)
        if found and found.length > 1.5 * stated.length:
            raise InputError(f"The dates are {found}, not {stated}. {remedy}")


def check_stray_dates(rows: Observations) -> None:
    """Refuse a date or two that lie so far from all others that the year must be mistyped."""
    ticks = rows.times.ticks
    if len(ticks) < 5 or not rows.times.dated:
        return
    gaps = np.diff(ticks)
    widest = int(gaps.argmax())
    before, after = widest + 1, len(ticks) - widest - 1
    rest = ticks[-1] - ticks[0] - gaps[widest]
    least = 11 * MONTH if len(ticks) > 20 else 96 * MONTH
    if min(before, after) > 2 or gaps[widest] < max(least, 2 * rest):
        return
    row = int(np.argmax(rows.when == (widest if before < after else widest + 1)))
    neighbours = rows.when[rows.series == rows.series[row]]
    if neighbours.min() <= widest < neighbours.max():
        raise InputError(
            f"The date {rows.date(row)} ({rows.where(row)}) is {gaps[widest] // DAY:,} days from "
            "all the others, past the limit of twice their span. Correct its year, or remove it."
        )


def check_span(rows: Observations, lengths: IntArray) -> None:
    """Refuse series that would take too much memory once their gaps have positions."""
    longest = int(lengths.argmax())
    if lengths[longest] > limits.MAX_SPAN:
        first, last = rows.bounds[longest], rows.bounds[longest + 1] - 1
        raise InputError(
            f"The dates of {rows.name(first)} run from {rows.date(first)} to {rows.date(last)} "
            f"({rows.where(first, last)}): {lengths[longest]:,} steps, past the limit of "
            f"{limits.MAX_SPAN:,}. Check these dates, or choose a longer step with `freq=`."
        )
    limits.check_steps(int(lengths.sum()), len(rows))


def check_mostly_regular(rows: Observations, positions: Coded, calendar: Calendar) -> None:
    """Refuse dates that fit a calendar only because most of its steps are empty."""
    sample = slice(0, 10 * _SAMPLE)
    steps = np.diff(positions[sample])[np.diff(rows.series[sample]) == 0]
    if len(steps) > 5 and np.mean(steps == 1) < 0.4:
        freq = calendar.frequency if rows.times.dated else calendar.frequency.step
        raise InputError(
            f'Most steps of this {calendar.frequency} data have no row. Pass `freq="{freq}"` if '
            'their values are unknown, or `read_series(gaps="zero")` if they are zeros; or add the '
            'rows up, as in `read_series(freq="monthly", duplicates="sum")`.'
        )


def check_one_frequency(rows: Observations, positions: Coded, calendar: Calendar) -> None:
    """Refuse a series that is evenly spaced, but at a longer step than the table's."""
    first, last = rows.bounds[:-1], rows.bounds[1:] - 1
    sparse = (last - first >= 7) & (positions[last] - positions[first] >= 2.5 * (last - first))
    for series in np.flatnonzero(sparse)[:1000]:
        steps = np.diff(positions[first[series] : last[series] + 1])
        if steps.max() <= 1.25 * steps.min():
            wall = rows.times.wall[rows.when[first[series] : last[series] + 1]]
            own = infer_frequency(wall[:-1], wall[1:]) if rows.times.dated else None
            if own == calendar.frequency:
                continue
            raise InputError(
                f"The table is {calendar.frequency}, but {rows.name(first[series])} is "
                f"{own or f'spaced {steps.min()} steps apart'}. Forecast each frequency from a "
                "table of its own, or state `freq=` to treat the steps between as gaps."
            )


def _neighbours(rows: Observations, sample: bool = True) -> tuple[Codes, Codes]:
    """Pairs of different times that follow each other in a series."""
    follows = (rows.series[1:] == rows.series[:-1]) & (rows.when[1:] != rows.when[:-1])
    if not sample:
        # Each time with its successor in every series: few distinct pairs, unless there are gaps.
        skips = follows & (rows.when[1:] != rows.when[:-1] + 1)
        adjacent = np.zeros(len(rows.times.ticks), dtype=bool)
        adjacent[rows.when[:-1][follows & ~skips]] = True
        steps = np.flatnonzero(adjacent)
        return np.r_[steps, rows.when[:-1][skips]], np.r_[steps + 1, rows.when[1:][skips]]
    if np.count_nonzero(follows) > 10 * _SAMPLE:
        # Drawn at random, since a stride could fall in step with the week.
        picks = np.random.default_rng(0).integers(len(follows), size=_SAMPLE)
        picks = picks[follows[picks]]
    else:
        picks = np.flatnonzero(follows)
    return rows.when[picks], rows.when[picks + 1]


def _even_in_utc(rows: Observations, frequency: Frequency) -> bool:
    times = rows.times
    if frequency.unit == "microsecond" and HOUR % frequency.step == 0:
        return True
    earlier, later = _neighbours(rows)
    length = min(frequency.length, DAY)
    on_clock = ((times.wall[later] - times.wall[earlier]) % length == 0).sum()
    return bool(((times.ticks[later] - times.ticks[earlier]) % length == 0).sum() > on_clock)


def _refuse_irregular(rows: Observations) -> Frequency:
    follows = np.flatnonzero((np.diff(rows.series) == 0) & (np.diff(rows.when) != 0))
    if not len(follows):
        raise InputError("No series has two dates, so their frequency is unknown. Pass `freq=`.")
    start = int(follows[0])
    dates = ", ".join(rows.date(row) for row in range(start, min(start + 4, len(rows))))
    raise InputError(
        f"The dates are not evenly spaced ({dates}, ...). To add them up by day, say, pass "
        '`read_series(freq="daily", duplicates="sum")`; if steps are only missing, pass `freq=`; '
        'to take the rows as even steps, pass `read_series(time_column="none")`.'
    )
