"""Choosing the seasonal periods of a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyforecast_stack.core.calendar import Calendar
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import Frequency
from pyforecast_stack.core.times import Times
from pyforecast_stack.tables.observations import Note


def choose_periods(
    calendar: Calendar,
    stated: Frequency | None,
    season_length: Any,
    times: Times,
    notes: list[Note],
) -> tuple[float, ...]:
    """The periods given, else those of the frequency, shortest first."""
    if season_length is not None:
        return _in_open_steps(check_periods(season_length), calendar, notes)
    if times.dated:
        return calendar.periods
    if stated is not None and stated.unit != "count":
        return (5.0,) if stated.weekdays_only else stated.periods
    if not spans_years(times.ticks[0], times.ticks[-1]):
        message = "There are no dates, so no season was assumed. Pass `season_length=` for one."
        notes.append((None, "no season", message))
    return (1.0,)


def spans_years(first: int, last: int) -> bool:
    """Whether step numbers can only be meant as years."""
    return bool(first >= 1600 and 1900 <= last <= 2100)


def check_periods(season_length: Any) -> tuple[float, ...]:
    """A number or a list of numbers as periods."""
    try:
        periods = np.unique(np.asarray(season_length, dtype=np.float64))
    except (TypeError, ValueError):
        periods = np.array([])
    if not len(periods) or not (np.isfinite(periods) & (periods >= 1)).all():
        raise InputError(
            "`season_length=` must be a number of steps, 1 or more, or a list of them, "
            f"not {season_length!r}."
        )
    return tuple(periods[periods > 1].tolist()) or (1.0,)


def _in_open_steps(
    periods: tuple[float, ...], calendar: Calendar, notes: list[Note]
) -> tuple[float, ...]:
    """Whoever gives 7 for Monday-to-Friday data means a week, which has 5 steps."""
    if calendar.open_slots is None:
        return periods
    week, open_week = calendar.slots_in_week, len(calendar.open_slots)
    meant = {float(week): float(open_week)}
    if len(calendar.periods) == 2:
        meant[week / 7] = calendar.periods[0]
    meant = {
        old: new for old, new in meant.items() if old in periods and old not in calendar.periods
    }
    for old, new in meant.items():
        message = f"The data is {calendar}, so a season of {old:g} steps was taken as {new:g}."
        notes.append((None, "season", message))
    return tuple(sorted({meant.get(period, period) for period in periods}))
