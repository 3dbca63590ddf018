"""Terms of the calendar: the month, the year, the clock, holidays and dates that stand out."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from pyforecast_stack.adjustment.grid import CHOSEN, LIKELY, UNLIKELY, Grid, Term
from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.calendar_terms import DAY_SECONDS as DAY
from pyforecast_stack.core.calendar_terms import step_in_days, waves
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State

_YEAR = 365.2425
# With less history than this many days, a yearly or a monthly pattern cannot be told from chance.
_YEARLY_DAYS, _MONTHLY_DAYS = 400, 85
# Days after an event, first and last, over which demand often builds up or falls away.
_NEAR = [(day, day) for day in (-3, -2, -1, 1, 2, 3)]
_AROUND = [(-7, -1), (1, 7), (-14, -8), (8, 14), (-30, -1)]
# Of the thousand ways to name a day of the year, this many go on to the regression, if their
# residuals are this many standard errors from zero.
_MOST_DATES, _DATE_SCORE = 60, 2.5
_EASTER_DAYS = (-52, 61)


def plan_dates(panel: Panel) -> State:
    """Which terms suit the panel's step and history."""
    days = step_in_days(panel)
    span = float(np.quantile(panel.lengths, 0.75)) * days
    return {
        "days": days,
        "yearly": days == 1 and span >= _YEARLY_DAYS,
        "monthly": 0 < days <= 7 and span >= _MONTHLY_DAYS * np.sqrt(max(days, 1)),
        "clock": 0 < days < 1 and bool(getattr(panel.clock, "zone", None)),
        "dates": np.empty(0, dtype=np.int64),
    }


def date_terms(plan: State, grid: Grid) -> Iterator[Term]:
    days = plan["days"]

    def term(name: str, width: int, build: Any, *penalties: Any) -> Term:
        return Term(name, width, lambda: grid.spread(build(grid)), *penalties)

    if plan["yearly"]:
        for first, last in ((1, 2), (3, 6), (7, 14), (15, 26)):
            build = partial(_yearly_waves, first=first, last=last)
            yield term(f"year {first}", 2 * (last - first + 1), build, LIKELY)
    if plan["monthly"]:
        yield term("month", 6 if days <= 1 else 4, _monthly_waves, UNLIKELY)
        build = partial(_days_of_month, every=days == 1)
        yield term("day of month", 33 if days == 1 else 4, build, UNLIKELY, UNLIKELY)
    if 27 < days < 100:
        yield term("working days", 3, _working_days, None, LIKELY)
    if plan["clock"]:
        slots = int(np.clip(round(1 / days), 2, 96))
        yield term("clock", slots, partial(_time_of_day, slots=slots), CHOSEN)
    if len(dates := plan["dates"]):
        yield term("dates", len(dates), partial(_on_dates, dates=dates), None, LIKELY)

    events = grid.panel.context.events
    if events is None:
        return
    count, cover = len(events.names), cache(partial(_cover, grid, bool(days)))
    yield term("events", count, lambda _: cover(0, 0), None, CHOSEN)
    windows = _NEAR[2:4] if days < 1 else _AROUND if days > 1 else _NEAR + _AROUND
    for window in windows:
        penalty = LIKELY if days > 1 else UNLIKELY
        yield term(f"events {window}", count, lambda _, at=window: cover(*at), None, penalty)
        if 1 < days <= 14 and window in _AROUND[:2]:
            # A week is the sum of its days, so its log grows ever more slowly with the busy ones.
            build = partial(_saturating, cover, window)
            yield term(f"events {window} saturating", count, build, None, penalty)
    if events.public.any():

        def holidays(first: int, last: int) -> FloatArray:
            return np.minimum(cover(first, last)[events.public].sum(axis=0), 1 if days <= 1 else 9)

        yield term("holiday", 1, lambda _: [holidays(0, 0)], None, CHOSEN)
        near = windows[:6]
        yield term("near", len(near), lambda _: [holidays(*at) for at in near], None, LIKELY)
        if days <= 1:
            width = 3 if days == 1 else 7
            yield term("holiday by time", width, lambda _: _by_time(grid, holidays), None, LIKELY)


def standing_out(grid: Grid, residuals: FloatArray) -> IntArray:
    """The days of the year, by `_names`, whose standardised residuals agree across years."""
    known = ~np.isnan(residuals)
    positions, places = np.unique(grid.positions[:, : grid.length][known], return_inverse=True)
    counts = np.bincount(places)
    pooled = np.bincount(places, residuals[known]) / counts
    pooled /= 1.4826 * np.median(np.abs(pooled)) or 1.0
    assert grid.panel.clock is not None
    names = _names(grid.panel.clock.spans(positions)[0] // DAY)
    scores = {}
    for name in np.unique(names[names >= 0]):
        seen = np.sort(pooled[(names == name).any(axis=0)])
        # The middle values must agree, so one wild day makes no yearly peak.
        low, high = seen[(len(seen) - 1) // 2], seen[len(seen) // 2]
        score = max(low, -high, 0) * np.sqrt(len(seen))
        at_new_year = name in range(11 * 31 + 19, 12 * 31) or name < 6
        if len(seen) > 1 or at_new_year:
            scores[int(name)] = score
    best = sorted(scores, key=lambda name: -scores[name])[:_MOST_DATES]
    return np.array(sorted(name for name in best if scores[name] > _DATE_SCORE), dtype=np.int64)


def _names(days: IntArray) -> IntArray:
    """Each day by its date, as the nth and the last such weekday of its month, and from Easter."""
    from dateutil.easter import easter

    month, day, left = _in_month(days)
    weekday = 7 * month + (days + 3) % 7
    years, places = np.unique(days.astype("M8[D]").astype("M8[Y]"), return_inverse=True)
    sundays = [easter(int(np.clip(year, 1583, 4099))) for year in years.astype(np.int64) + 1970]
    after = days - np.array(sundays, dtype="M8[D]").astype(np.int64)[places]
    near = (after >= _EASTER_DAYS[0]) & (after <= _EASTER_DAYS[1])
    return np.array(
        [
            31 * month + day,
            np.where(day < 28, 400 + 5 * weekday + day // 7, -1),
            np.where(left < 7, 404 + 5 * weekday, -1),
            np.where(near, 1000 + after, -1),
        ]
    )


def _on_dates(grid: Grid, dates: IntArray) -> Any:
    return (_names(grid.steps.begins // DAY) == dates[:, None, None]).any(axis=1)


def _in_month(days: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """The month from 0, the days of it that have passed, and those that are left."""
    months = days.astype("M8[D]").astype("M8[M]")
    starts = months, months + np.timedelta64(1, "M")
    first, following = (one.astype("M8[D]").astype(np.int64) for one in starts)
    return months.astype(np.int64) % 12, days - first, following - days - 1


def _yearly_waves(grid: Grid, first: int, last: int) -> FloatArray:
    harmonics = np.arange(first, last + 1)[:, None]
    angles = 2 * np.pi * harmonics * grid.steps.begins / DAY / _YEAR
    return np.vstack([np.sin(angles) / harmonics, np.cos(angles) / harmonics])


def _monthly_waves(grid: Grid) -> FloatArray:
    steps = grid.steps
    _, day, left = _in_month((steps.begins + steps.ends) // 2 // DAY)
    daily = steps.ends[0] - steps.begins[0] <= DAY
    return waves((day / (day + left + 1))[:, None], 3 if daily else 2).T


def _days_of_month(grid: Grid, every: bool) -> FloatArray:
    """Whether a step holds the first day, the last, and the first and last working days."""
    first, last = grid.steps.begins // DAY, (grid.steps.ends - 1) // DAY
    found = np.zeros((33 if every else 4, len(first)))
    for passed in range(int(np.max(last - first)) + 1):
        days = first + passed
        _, day, left = _in_month(days)
        weekday = (days + 3) % 7
        opening = (weekday < 5) & (day <= 2 * (weekday == 0))
        closing = (weekday < 5) & (left <= 2 * (weekday == 4))
        others = [*(day == np.arange(1, 28)[:, None]), left == 1, left == 2] if every else []
        found += [day == 0, left == 0, opening, closing, *others]
    return found


def _working_days(grid: Grid) -> FloatArray:
    """The logs of the numbers of days, of weekdays, and of days that are not Sundays."""
    first, following = ((times // DAY).astype("M8[D]") for times in grid.steps[2:4])
    weeks = ("1111111", "1111100", "1111110")
    counts = np.array([np.busday_count(first, following, week) for week in weeks], dtype=float)
    events = grid.panel.context.events
    if events is not None and events.public.any():
        for passed in range(int(counts[0].max())):
            days = first + np.timedelta64(passed, "D")
            begins = days.astype(np.int64) * DAY
            off = events.cover(grid.steps.numbers, begins, begins + DAY)[:, events.public]
            closed = (days < following) * off.max(axis=1)
            counts[1:] -= [closed * np.is_busday(days, week) for week in weeks[1:]]
    months = np.maximum(np.round(counts[0] / 30.4), 1)
    # Times ten, which gives them the size of the other terms.
    return 10 * np.log(np.maximum(counts, 1) / months / [[30.4], [21.7], [26.1]])


def _time_of_day(grid: Grid, slots: int) -> Any:
    return grid.steps.begins % DAY * slots // DAY == np.arange(slots)[:, None]


def _cover(grid: Grid, dated: bool, first: int, last: int) -> FloatArray:
    """How much of each step lies `first` to `last` days after each event; steps without dates."""
    events, steps = grid.panel.context.events, grid.steps
    assert events is not None
    day = DAY if dated else 1
    shifts = np.unique(np.linspace(first, last, 15).round().astype(int)) * day
    shares = [events.cover(steps.numbers, steps.begins - by, steps.ends - by) for by in shifts]
    # Scaled so that a one-day event gives 1 to the step that holds all of these days.
    days = np.maximum((steps.ends - steps.begins) / day, last - first + 1)
    return np.asarray(np.mean(shares, axis=0).T * days, dtype=np.float64)


def _saturating(cover: Any, window: tuple[int, int], _: Grid) -> FloatArray:
    """The log effect of a window's share of a step, if its days are three times the usual."""
    return np.log1p(2 * cover(*window)) / np.log(3)


def _by_time(grid: Grid, holidays: Any) -> FloatArray:
    """A holiday at the weekend, a working day between one and the weekend, and its daily shape."""
    steps, holiday = grid.steps, holidays(0, 0)
    weekday = (steps.begins // DAY + 3) % 7
    bridge = (weekday == 4) * holidays(1, 1) + (weekday == 0) * holidays(-1, -1)
    columns = [holiday * (weekday == 5), holiday * (weekday == 6), bridge * (1 - holiday)]
    if steps.ends[0] - steps.begins[0] < DAY:
        columns += [*(holiday * waves((steps.begins % DAY / DAY)[:, None], 2).T)]
    return np.array(columns)
