"""Changing the times of rows at the user's request: into a zone, or into longer steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pyforecast_stack.core import zones
from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.calendar import MONDAY
from pyforecast_stack.core.frequency import DAY, HOUR, Frequency, first_days, months_of
from pyforecast_stack.tables import spacing
from pyforecast_stack.tables.observations import Note, Observations, counted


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


def in_longer_steps(
    rows: Observations, frequency: Frequency, drop_partial: bool, notes: list[Note]
) -> tuple[Observations, bool]:
    """Ordered rows dated by the step that they fall in, and whether they were irregular events."""
    own = spacing.observed_frequency(rows)
    times = rows.times
    if own is not None and own.length >= frequency.length:
        return rows, False
    events = own is None or len(times.ticks) < 0.2 * int(np.ptp(times.ticks)) / own.length
    starts, ends = _bounds(times.wall, frequency)
    labels = ends - DAY if frequency.ends_on is not None else starts
    if frequency.unit == "microsecond" and frequency.step <= HOUR:
        labels = times.ticks - (times.wall - labels)
    elif times.zone:
        labels = zones.to_utc(labels, times.zone)
    steps, step_of = times.relabelled(labels, np.arange(len(labels)))

    partial = np.zeros(len(rows), dtype=bool)
    for edge, slack, outermost in (
        ("first", times.wall - starts, rows.when[rows.bounds[:-1]]),
        ("last", ends - times.wall, rows.when[rows.bounds[1:] - 1]),
    ):
        # A step is part-filled if its data stops further from its edge than that of others does.
        usual = pd.Series(slack).groupby(step_of).min().to_numpy()
        usual = usual[1:] if edge == "first" else usual[:-1]
        if events:
            outermost[:] = 0 if edge == "first" else len(labels) - 1
        short = slack[outermost] > (
            np.quantile(usual, 0.9, method="higher") if len(usual) else np.inf
        )
        affected = short[rows.series] & (step_of[rows.when] == step_of[outermost][rows.series])
        if affected.any():
            partial |= affected
            code = outermost[rows.series[affected.argmax()]]
            count = len(np.unique(rows.series[affected]))
            which = f" in {counted(count, 'series')}" if len(rows.ids) > 1 else ""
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
    return rows.take(~partial) if drop_partial else rows, events


def _bounds(wall: IntArray, frequency: Frequency) -> tuple[IntArray, IntArray]:
    """Where the step around each time starts, and where the next does."""
    if frequency.unit == "month":
        months = months_of(wall) // frequency.step * frequency.step
        return first_days(months) * DAY, first_days(months + frequency.step) * DAY
    first_weekday = 0 if frequency.ends_on is None else frequency.ends_on + 1
    starts = wall - (wall + (MONDAY - first_weekday) * DAY) % frequency.length
    return starts, starts + frequency.length
