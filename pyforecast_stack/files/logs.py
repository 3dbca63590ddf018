"""Logs, which have a row for each order or event, and none for a step without any."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyforecast_stack.core import limits
from pyforecast_stack.core.calendar import Calendar
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import DAY, parse_frequency
from pyforecast_stack.tables.anchors import find_anchors, find_slots
from pyforecast_stack.tables.observations import Note, Observations, counted
from pyforecast_stack.tables.placing import Placed
from pyforecast_stack.tables.spacing import choose_calendar

# Holidays and the odd repeated row give a regular table up to about 0.1; random orders give 0.7.
_LOG_CHANGES = 0.2


@dataclass(frozen=True)
class Spacing:
    """How rows lie in time.

    Attributes
    ----------
    calendar
        The one that their dates have by themselves, if any.
    changes
        How often the number of rows differs from that of the step before, in all series.
    is_log
        That is too often for a table with a fixed number of rows at each step.
    """

    calendar: Calendar | None
    changes: int
    is_log: bool

    @classmethod
    def of(cls, rows: Observations) -> Spacing:
        """That of rows which are in order."""
        try:
            calendar = choose_calendar(rows, None)
        except InputError:
            return cls(None, len(rows.times.ticks), True)
        slots = find_slots(rows, calendar, find_anchors(rows, calendar))
        positions = calendar.positions(slots[:])[0]
        firsts = np.flatnonzero(
            np.r_[True, (np.diff(positions) != 0) | (np.diff(rows.series) != 0)]
        )
        skips = np.diff(positions[firsts]) > 1
        differs = np.diff(np.diff(firsts, append=len(rows))) != 0
        changes = int(np.where(skips, 2, differs)[np.diff(rows.series[firsts]) == 0].sum())
        return cls(calendar, changes, changes > _LOG_CHANGES * len(firsts))


def with_zeros(placed: Placed, to_the_end: bool, notes: list[Note]) -> Placed:
    """With zeros for the gaps up to each series' last value or, `to_the_end`, up to the table's."""
    known = np.flatnonzero(~np.isnan(placed.values))
    filled = known[np.searchsorted(known, placed.offsets[1:]) - 1] - placed.offsets[:-1] + 1
    ended = 0
    if to_the_end:
        whole = (placed.starts + filled).max() - placed.starts
        ended, filled = int((whole > filled).sum()), whole
        placed = _lengthened(placed, np.maximum(filled, np.diff(placed.offsets)))
    last = np.repeat(placed.offsets[:-1] + filled, np.diff(placed.offsets))
    gaps = np.isnan(placed.values) & (np.arange(len(last)) < last)
    if gaps.any():
        ran_on = f", also after the last value of {counted(ended, 'series')}" if ended else ""
        notes.append(
            (None, "filled", f"Took {counted(int(gaps.sum()), 'empty step')} as zero{ran_on}.")
        )
    kept = [note for note in placed.notes if not (to_the_end and note[1] == "trimmed")]
    return replace(placed, values=np.where(gaps, 0.0, placed.values), notes=kept)


def _lengthened(placed: Placed, lengths: np.ndarray) -> Placed:
    limits.check_steps(int(lengths.sum()), len(placed.values))
    offsets = np.r_[0, np.cumsum(lengths)]
    shifts = np.repeat(offsets[:-1] - placed.offsets[:-1], np.diff(placed.offsets))
    columns = np.full((1 + len(placed.extras), offsets[-1]), np.nan)
    columns[:, np.arange(len(shifts)) + shifts] = [placed.values, *placed.extras.values()]
    extras = dict(zip(placed.extras, columns[1:], strict=True))
    return replace(placed, offsets=offsets, values=columns[0], extras=extras)


def fitting_frequency(rows: Observations) -> str:
    """The shortest usual step at which the series of a log have an order in most steps."""
    wall = rows.times.wall[rows.when]
    if np.ptp(wall) < 3 * DAY and (wall % DAY).any():
        return "hourly"
    for name in ("daily", "weekly"):
        steps = wall // parse_frequency(name).length
        steps -= steps.min()
        filled = len(np.unique(rows.series.astype(np.int64) * (steps.max() + 1) + steps))
        if filled > 0.3 * len(rows.ids) * (steps.max() + 1) or steps.max() < 60:
            return name
    return "monthly"
