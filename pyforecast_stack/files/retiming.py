"""Putting rows on a calendar as the user asks: in a zone, in longer steps, with zeros."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyforecast_stack.core import schedules, zones
from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.calendar import MONDAY, Calendar
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import (
    DAY,
    HOUR,
    STEPS_A_YEAR,
    Frequency,
    first_days,
    months_of,
    parse_frequency,
)
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.tables.closures import find_open_slots
from pyforecast_stack.tables.observations import Note, Observations, counted
from pyforecast_stack.tables.placing import Placed, place
from pyforecast_stack.tables.spacing import check_stray_dates, choose_calendar

if TYPE_CHECKING:
    from pyforecast_stack.files.logs import Spacing

Counter = Callable[[IntArray], IntArray]


def in_zone(rows: Observations, zone: str) -> Observations:
    """Zoned times converted to `zone`; others taken as its clock times, in the rows' order."""
    times = rows.times
    if not times.dated or times.zone:
        return replace(rows, times=replace(times, zone=zone if times.dated else None))
    early = zones.to_utc(times.ticks, zone)
    late = zones.to_utc(times.ticks, zone, first=np.zeros(len(early), dtype=bool))
    twice = np.flatnonzero((early != late)[rows.when])
    newest_first = np.sign(np.diff(rows.when[:1000])).sum() < 0
    pairs = pd.DataFrame({"series": rows.series[twice], "when": rows.when[twice]})
    when = rows.when.copy()
    when[twice[pairs.duplicated(keep="last" if newest_first else "first")]] += len(early)
    ticks = np.concatenate([early, late])
    used, when = np.unique(when, return_inverse=True)
    times, when = replace(times, zone=zone).relabelled(ticks[used], when)
    return replace(rows, times=times, when=when)


def on_calendar(rows: Observations, freq: Any, options: ReadOptions, notes: list[Note]) -> Placed:
    """Ordered rows placed at the frequency `freq`, merged and filled as the options ask."""
    frequency = None if freq is None else parse_frequency(freq)
    summed_log = False
    if options.duplicates and rows.times.dated and not np.isnan(rows.values).all():
        from pyforecast_stack.files.logs import Spacing

        check_stray_dates(rows)
        spacing = Spacing.of(rows)
        summed_log = spacing.is_log and options.duplicates == "sum"
        if frequency and frequency.unit != "count":
            rows = in_longer_steps(rows, frequency, spacing, bool(options.partial), notes)
        elif summed_log and spacing.calendar and spacing.calendar.frequency.length >= HOUR:
            frequency = frequency or spacing.calendar.frequency
    if summed_log and frequency and not frequency.weekdays_only:
        frequency = replace(frequency, never_closed=True)
    if options.gaps and frequency is None:
        # Stating the frequency says that empty steps are expected.
        frequency = choose_calendar(rows, None).frequency
    placed = place(
        rows, frequency, options.duplicates, options.regressors, options.origin != "value"
    )
    if summed_log or options.gaps:
        from pyforecast_stack.files.logs import with_zeros

        return with_zeros(placed, options.duplicates == "sum", notes)
    return placed


def in_longer_steps(
    rows: Observations,
    frequency: Frequency,
    spacing: Spacing,
    drop_partial: bool,
    notes: list[Note],
) -> Observations:
    """Ordered rows dated by the step that they fall in."""
    times, own = rows.times, spacing.calendar
    if own is not None and own.frequency.length >= 0.9 * frequency.length:
        return rows
    starts, ends = _bounds(times.wall, frequency)
    labels = ends - DAY if frequency.ends_on is not None else starts
    if frequency.unit == "microsecond" and frequency.step <= HOUR:
        labels = times.ticks - (times.wall - labels)
    elif times.zone:
        labels = zones.to_utc(labels, times.zone)
    steps, step_of = times.relabelled(labels, np.arange(len(labels)))

    partial = np.zeros(len(rows), dtype=bool)
    count = _counter(rows, frequency, spacing)
    before, here, after = (
        count(_opening(starts, times.wall, count) - 1),
        count(times.wall),
        count(ends - 1),
    )
    for edge, lacking, outermost in (
        ("first", here - before - 1, rows.when[rows.bounds[:-1]]),
        ("last", after - here, rows.when[rows.bounds[1:] - 1]),
    ):
        if spacing.is_log:
            # A product that is not ordered at first, or in the end, lacks no data.
            outermost[:] = 0 if edge == "first" else len(labels) - 1
        usual = pd.Series(lacking).groupby(step_of).min().to_numpy()
        usual = usual[1:] if edge == "first" else usual[:-1]
        short = lacking[outermost] > _allowance(
            usual, after - before, here, len(rows), spacing.is_log
        )
        affected = short[rows.series] & (step_of[rows.when] == step_of[outermost][rows.series])
        if affected.any():
            partial |= affected
            code = outermost[rows.series[affected.argmax()]]
            series = len(np.unique(rows.series[affected]))
            which = f" in {counted(series, 'series')}" if len(rows.ids) > 1 else ""
            remedy = (
                "It was left out." if drop_partial else 'Pass `partial="drop"` to leave it out.'
            )
            verb = "starts" if edge == "first" else "stops"
            message = (
                f"The {edge} step ({steps.spell(step_of[code])}) is only part-filled{which}: "
                f"the data {verb} at {times.spell(code)}. {remedy}"
            )
            notes.append((None, "part-filled", message))
    rows = replace(rows, times=steps, when=step_of[rows.when])
    return rows.take(~partial) if drop_partial else rows


def _counter(rows: Observations, frequency: Frequency, spacing: Spacing) -> Counter:
    """A function that counts the times, up to a clock time, at which there could be a row."""
    own, wall = spacing.calendar, rows.times.wall
    if own is None or (spacing.is_log and own.frequency.length < DAY):
        # Orders come at any moment: count the open days of a week, or the open hours of a day.
        length = DAY if frequency.length > DAY else min(HOUR, max(frequency.length // 12, 1))
        fine = Frequency("day") if length == DAY else Frequency("microsecond", length)
        own, phase = Calendar(fine, find_open_slots(wall // length * length, fine)), 0
    elif own.frequency.unit == "month":
        step, month = own.frequency.step, int(months_of(wall[-1:])[0])
        return lambda times: (months_of(times) - month) // step
    elif own.schedule:
        dates = own.times(
            np.arange(-30, 31 + np.ptp(own.units(wall))) + own.units(wall[:1]), np.zeros(3, int)
        )
        return lambda times: np.searchsorted(dates, times, side="right")
    else:
        phase = int(np.min((wall + MONDAY * DAY) % own.frequency.length))
    length = own.frequency.length
    return lambda times: own.positions((times + MONDAY * DAY - phase) // length)[0]


def _opening(starts: IntArray, wall: IntArray, count: Counter) -> IntArray:
    """The starts of steps, after New Year's Day if the data leaves out holidays."""
    new_year = first_days(months_of(starts) // 12 * 12) * DAY
    worked = (wall - new_year < DAY).any()
    has_gaps = (np.diff(count(wall)) > 1).any()
    return starts + DAY * ((starts == new_year) & has_gaps & ~worked)


def _allowance(usual: IntArray, sizes: IntArray, here: IntArray, rows: int, is_log: bool) -> float:
    """How many of its times a whole step may lack at one edge, given what the others lack."""
    if not len(usual):
        return np.inf
    if not is_log:
        return float(np.quantile(usual, 0.75, method="lower"))
    # Orders pause by chance, but seldom for a quarter of a step or for the time of five orders.
    return float(np.quantile(usual, 0.98, method="higher")) + min(
        0.25 * np.median(sizes), max(5 * (np.ptp(here) + 1) / rows - usual.max(), 0)
    )


def _bounds(wall: IntArray, frequency: Frequency) -> tuple[IntArray, IntArray]:
    """Where the step around each time starts, and where the next does."""
    if frequency.unit == "month":
        months = months_of(wall) // frequency.step * frequency.step
        return first_days(months) * DAY, first_days(months + frequency.step) * DAY
    if frequency.unit == "halfmonth":
        months = months_of(wall)
        halves = 2 * months + (wall // DAY - first_days(months) >= 15)
        first, after = schedules.spans(frequency.unit, (1, 16), halves)
        return first * DAY, after * DAY
    if frequency.unit in STEPS_A_YEAR:
        raise InputError(
            "The dates do not say when the periods of the retail calendar end. Date each row by "
            'the last day of its period, or add the rows up with `freq="weekly"`.'
        )
    first_weekday = 0 if frequency.ends_on is None else frequency.ends_on + 1
    starts = wall - (wall + (MONDAY - first_weekday) * DAY) % frequency.length
    return starts, starts + frequency.length
