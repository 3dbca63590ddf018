"""Calendars: the map between positions and times.

A calendar is shared by all series of a table. An *anchor* says where in its step a series is
dated: on Mondays, on the 15th, at half past. It is a row of three integers:

- the phase, in the frequency's units from the start of the step;
- for months, the rule for the day (see `days_in_months`);
- for days and months, the time of day in microseconds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyforecast_stack.core import limits, schedules, zones
from pyforecast_stack.core.arrays import BoolArray, IntArray, TimeArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import (
    DAY,
    SECOND,
    WEEK,
    WEEKDAYS,
    Frequency,
    first_days,
    months_of,
)
from pyforecast_stack.core.times import Times

LAST_DAY = 31
FIRST_WEEKDAY = 32
LAST_WEEKDAY = 33
NTH_WEEKDAY = 40
"""Plus 7 times the week (0 to 3, or 4 for the last), plus the day of the week (Monday is 0)."""

# Days are counted from Monday 1969-12-29, so that weeks begin on Mondays.
MONDAY = 3


@dataclass(frozen=True)
class Calendar:
    """Regular steps in time, less those that are closed every week.

    Attributes
    ----------
    open_slots
        The steps of a week, from Monday midnight, that have a position; None for all.
    zone
        The name of the time zone, or None.
    absolute
        Steps are even in UTC rather than on the zone's clocks.
    anchor
        The anchor of most series, which `wall_times` uses.
    schedule
        The dates of retail periods or half months; see `schedules`.
    """

    frequency: Frequency
    open_slots: tuple[int, ...] | None = None
    zone: str | None = None
    absolute: bool = False
    anchor: tuple[int, ...] = (0, 1, 0)
    schedule: tuple[int, ...] = ()

    @property
    def slots_in_week(self) -> int:
        return WEEK // self.frequency.length

    @property
    def periods(self) -> tuple[float, ...]:
        """The usual seasonal periods, counted in open steps."""
        if self.open_slots is None:
            return self.frequency.periods
        daily = set(np.bincount(self._open_weekdays()).tolist()) - {0}
        periods = {len(self.open_slots), *(daily if len(daily) == 1 else ())}
        return tuple(float(period) for period in sorted(periods) if period > 1) or (1.0,)

    def _open_weekdays(self) -> IntArray:
        return np.array(self.open_slots) * self.frequency.length // DAY

    def __str__(self) -> str:
        if self.open_slots is None:
            return str(self.frequency)
        days = np.unique(self._open_weekdays())
        names = [WEEKDAYS[day] for day in days]
        parts = []
        if len(days) < 7:
            in_a_row = len(days) > 2 and np.ptp(days) == len(days) - 1
            parts.append(f"{names[0]} to {names[-1]}" if in_a_row else ", ".join(names))
        if len(self.open_slots) * 7 < len(days) * self.slots_in_week:
            parts.append(f"{len(self.open_slots)} open steps a week")
        return f"{self.frequency} ({', '.join(parts)})"

    def units(self, times: IntArray) -> IntArray:
        """Times (microseconds, in UTC if there is a zone) as a count of the frequency's units."""
        unit = self.frequency.unit
        if unit == "count":
            return times
        clock = self.clock(times)
        if self.schedule:
            return schedules.positions_of(unit, self.schedule, clock // DAY)
        if unit == "month":
            return months_of(clock)
        return clock // DAY + MONDAY if unit == "day" else clock + MONDAY * DAY

    def clock(self, times: IntArray) -> IntArray:
        """Times on the clock on which steps are even."""
        return zones.to_wall(times, self.zone) if self.zone and not self.absolute else times

    def positions(self, slots: IntArray) -> tuple[IntArray, BoolArray]:
        """The position of each step, counted with closed ones, and whether it is open."""
        if self.open_slots is None:
            return slots, np.ones(slots.shape, dtype=bool)
        is_open = np.zeros(self.slots_in_week, dtype=bool)
        is_open[list(self.open_slots)] = True
        weeks, within = np.divmod(slots, self.slots_in_week)
        return weeks * len(self.open_slots) + (np.cumsum(is_open) - 1)[within], is_open[within]

    def times(self, positions: IntArray, anchors: IntArray) -> IntArray:
        """The time of each position, given one anchor or one for each: the inverse of `units`."""
        clock = self._clock_at(positions, anchors)
        return zones.to_utc(clock, self.zone) if self.zone and not self.absolute else clock

    def wall_times(self, positions: IntArray) -> TimeArray | None:
        """Local clock time of each position as ``datetime64[s]``, or None without dates."""
        if self.frequency.unit == "count":
            return None
        clock = self._clock_at(np.asarray(positions, dtype=np.int64), np.array(self.anchor))
        wall = zones.to_wall(clock, self.zone) if self.zone and self.absolute else clock
        return wall.astype("datetime64[us]").astype("datetime64[s]")

    def spans(self, positions: IntArray) -> tuple[IntArray, IntArray]:
        """When each step begins and ends, in seconds on the local clock; or else in steps.

        A week that is dated on Monday begins then, and any other ends on its date. Longer steps
        of days begin on theirs, and months and quarters are those of the calendar.
        """
        positions, (unit, step) = np.asarray(positions), (self.frequency.unit, self.frequency.step)
        times = self.wall_times(positions)
        if times is None:
            return positions, positions + 1
        seconds, day = times.astype(np.int64), DAY // SECOND
        if self.schedule:
            first, after = schedules.spans(unit, self.schedule, positions)
            return first * day, after * day
        if unit == "month":
            months = positions * step
            return first_days(months) * day, first_days(months + step) * day
        if unit == "day":
            seconds = seconds // day * day - (6 * day if step == 7 and self.anchor[0] else 0)
        return seconds, seconds + max(self.frequency.length // SECOND, 1)

    def check_reach(self, end: int, h: int) -> None:
        """Refuse `h` steps from the position `end` if they pass the last year that can be dated."""
        if self.frequency.unit == "count":
            return
        # Twenty thousand years are past the limit from any date, and cannot overflow.
        steps = min(h, 20_000 * 365 * DAY // self.frequency.length + 1)
        ticks = self._clock_at(end + np.arange(steps), np.array(self.anchor))
        most = int((months_of(ticks) // 12 + 1970 <= limits.LAST_YEAR).sum())
        if most < h:
            raise InputError(
                f"A horizon of {h:,} {self.frequency} steps runs past the year {limits.LAST_YEAR}, "
                f"the limit for dates. Lower `h=` to {most:,} or less, or check the last dates."
            )

    def spell(self, position: int, anchor: IntArray) -> str:
        """The time of one position, for a message."""
        ticks = self.times(np.array([position]), anchor)
        return Times(ticks, self.frequency.unit != "count", "", self.zone).spell(0)

    def _clock_at(self, positions: IntArray, anchors: IntArray) -> IntArray:
        phase, day_rule, time_of_day = anchors.T
        slots = positions
        if self.open_slots is not None:
            weeks, within = np.divmod(positions, len(self.open_slots))
            slots = weeks * self.slots_in_week + np.array(self.open_slots)[within]
        units = slots * self.frequency.step + phase
        if self.schedule:
            return schedules.days_at(self.frequency.unit, self.schedule, units) * DAY + time_of_day
        if self.frequency.unit == "month":
            return days_in_months(units, day_rule) * DAY + time_of_day
        if self.frequency.unit == "day":
            return (units - MONDAY) * DAY + time_of_day
        return units if self.frequency.unit == "count" else units - MONDAY * DAY


def days_in_months(months: IntArray, rules: IntArray) -> IntArray:
    """The day (since 1970) that each rule picks in its month.

    A rule is a day from 1 to 31, which stops at the month's end, or a constant above.
    """
    first, last = first_days(months), first_days(months + 1) - 1
    days = np.minimum(first + rules - 1, last)
    if np.all(rules <= LAST_DAY):
        return days
    week, weekday = np.divmod(rules - NTH_WEEKDAY, 7)
    nth = first + (weekday - first - MONDAY) % 7 + 7 * week
    opening, closing = (first + MONDAY) % 7, (last + MONDAY) % 7
    return np.select(
        [rules == FIRST_WEEKDAY, rules == LAST_WEEKDAY, rules >= NTH_WEEKDAY],
        [
            first + np.where(opening > 4, 7 - opening, 0),
            last - np.maximum(closing - 4, 0),
            np.where(nth > last, nth - 7, nth),
        ],
        days,
    )
