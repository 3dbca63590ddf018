"""The step between observations: its names, its seasons, and finding it from dates."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.errors import InputError

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
MONTH = 2_629_800 * SECOND
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip

Unit = Literal["month", "day", "microsecond", "count", "halfmonth", "period", "fourweek"]
STEPS_A_YEAR = {"halfmonth": 24, "period": 12, "fourweek": 13}
"""The units whose dates follow a schedule; see `schedules`."""


@dataclass(frozen=True)
class Frequency:
    """A step of `step` units. Data without dates has the unit "count".

    Attributes
    ----------
    weekdays_only
        Saturdays and Sundays are closed whatever the dates suggest.
    never_closed
        No step is closed whatever the dates suggest.
    ends_on
        How to date totals, if not by their first day: the weekday that ends a week
        (Monday is 0), or 31 for the last day of a month.
    """

    unit: Unit
    step: int = 1
    weekdays_only: bool = field(default=False, compare=False)
    never_closed: bool = field(default=False, compare=False)
    ends_on: int | None = field(default=None, compare=False)

    @property
    def length(self) -> int:
        """The mean length of a step, in microseconds or counts."""
        if self.unit in STEPS_A_YEAR:
            return 12 * MONTH // STEPS_A_YEAR[self.unit]
        return self.step * {"month": MONTH, "day": DAY}.get(self.unit, 1)

    @property
    def periods(self) -> tuple[float, ...]:
        """The seasonal periods usual at this frequency."""
        if self.unit == "month":
            periods = [12 / self.step]
        elif self.unit == "day":
            periods = [7.0] if self.step == 1 else [365.25 / self.step] if self.step > 6 else []
        elif self.unit == "microsecond":
            cycles = (DAY, WEEK) if self.step >= MINUTE else (HOUR, DAY)
            periods = [cycle / self.step for cycle in cycles]
        else:
            periods = [float(STEPS_A_YEAR.get(self.unit, 1))]
        return tuple(period for period in periods if period >= 2) or (1.0,)

    def __str__(self) -> str:
        if self.unit == "count":
            return "undated"
        if self.unit in STEPS_A_YEAR:
            return _SCHEDULED[self.unit].split()[0]
        for name in ("yearly", "half-yearly", "quarterly", "monthly", "weekly", "daily", "hourly"):
            if self == parse_frequency(name):
                return name
        count, unit = next(
            (self.step // size, name)
            for name, (unit, size, _) in _NAMES.items()
            if unit == self.unit and self.step % size == 0 and name in _PLAIN_UNITS
        )
        return f"{count}-{unit}"


_NAMES: dict[str, tuple[Unit, int, str]] = {
    "year": ("month", 12, "y a ys as ye bys bye by ba bas yr yearly annual annually"),
    "halfyear": ("month", 6, "halfyearly semiannual semiannually"),
    "quarter": ("month", 3, "q qs qe bq bqs bqe quarterly"),
    "month": ("month", 1, "m ms me bm bms bme mo monthly"),
    "fortnight": ("day", 14, "fortnightly biweekly"),
    "week": ("day", 7, "w weekly"),
    "day": ("day", 1, "d daily"),
    "businessday": ("day", 1, "b business businessdaily weekday"),
    "hour": ("microsecond", HOUR, "h hr hourly"),
    "halfhour": ("microsecond", 30 * MINUTE, "halfhourly"),
    "minute": ("microsecond", MINUTE, "t min minutely"),
    "second": ("microsecond", SECOND, "s sec secondly"),
    "millisecond": ("microsecond", 1000, "l"),
    "microsecond": ("microsecond", 1, "us"),
}
_SCHEDULED: dict[Unit, str] = {
    "halfmonth": "twice-monthly semi-monthly semimonthly half-monthly sm sms sme sms-15 sme-15",
    "period": "retail-period retail 4-4-5 4-5-4 5-4-4",
    "fourweek": "13-period",
}
_PLAIN_UNITS = _NAMES.keys() - {"halfyear", "quarter", "fortnight", "businessday", "halfhour"}


def parse_frequency(freq: object) -> Frequency:
    """Read a word such as "monthly", or an alias of any version of pandas or polars."""
    text = str(getattr(freq, "freqstr", freq)).strip()
    if text.lower().startswith("all "):
        return replace(parse_frequency(text[4:]), never_closed=True)
    if text.isdecimal() and len(text) < 10 and int(text):
        return Frequency("count", int(text))
    for unit, aliases in _SCHEDULED.items():
        if text.lower().replace(" ", "-") in aliases.split():
            return Frequency(unit)
    # Case matters in two places only: "ms" against "MS", and polars' "15m" against "3M".
    spelled = re.sub(r"^(\d+)ms$", r"\1l", re.sub(r"^(\d+)m$", r"\1min", text))
    parts = re.fullmatch(
        r"(?:every)?[ _-]*(\d{0,5})[ _-]*([a-z _-]+?)(?:(?<![a-z]{4})-([a-z]{3}))?",
        spelled.lower(),
    )
    for name, (unit, size, aliases) in _NAMES.items():
        if not parts or not int(parts[1] or 1):
            break
        word = re.sub(r"[ _-]", "", parts[2])
        if word in (name, name + "s", *aliases.split()):
            step = size * int(parts[1] or 1)
            if unit == "microsecond" and step % DAY == 0:
                return Frequency("day", step // DAY)
            days = [day[:3].lower() for day in WEEKDAYS]
            ends_on = days.index(parts[3]) if parts[3] in days and unit == "day" else None
            if word in ("m", "me", "q", "qe", "y", "ye", "a"):
                ends_on = 31
            return Frequency(unit, step, weekdays_only=name == "businessday", ends_on=ends_on)
    raise InputError(
        f"{text!r} is not a frequency. Give `freq=` as yearly, quarterly, monthly, weekly, daily, "
        "business, hourly, twice-monthly, 4-4-5, a step such as 15min, or a pandas alias."
    )


def months_of(wall: IntArray) -> IntArray:
    """Months since January 1970."""
    return wall.view("datetime64[us]").astype("datetime64[M]").view(np.int64)


def first_days(months: IntArray) -> IntArray:
    """The first day of each month, in days since 1970."""
    return months.view("datetime64[M]").astype("datetime64[D]").view(np.int64)


_ROUND_STEPS = (
    *(count * SECOND for count in (1, 2, 5, 10, 15, 20, 30)),
    *(count * MINUTE for count in (1, 2, 3, 5, 10, 15, 20, 30)),
    *(count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)),
    *(count * DAY for count in (1, 7, 14)),
)


def infer_frequency(earlier: IntArray, later: IntArray) -> Frequency | None:
    """The frequency that explains pairs of successive clock times, or None if none does."""
    gaps = later - earlier
    months = months_of(later) - months_of(earlier)
    monthly = Frequency("month", _common_step(months)) if months.any() else None
    if monthly and _most((months > 0) & _same_day_of_month(earlier, later)):
        return monthly
    exact = int(np.gcd.reduce(gaps))
    if _commonest(gaps) == exact:
        return _fixed(exact)
    if monthly and _most((months > 0) & (np.abs(gaps - months * MONTH) < 7 * DAY)):
        return monthly
    # Dates that stray a little: a week that ends on a holiday, a logger that is a second late.
    typical = np.quantile(gaps, 0.4, method="lower")
    for step in _ROUND_STEPS:
        steps = np.maximum(np.rint(gaps / step), 1)
        if abs(typical / step - 1) < 0.1 and _most(np.abs(gaps / step - steps) < 0.15):
            return _fixed(step)
    return _fixed(exact) if exact in _ROUND_STEPS and typical <= 7 * exact else None


def _fixed(length: int) -> Frequency:
    return Frequency("microsecond", length) if length % DAY else Frequency("day", length // DAY)


def _most(holds: np.ndarray) -> bool:
    return bool(holds.mean() >= 0.9)


def _commonest(values: IntArray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _common_step(gaps: IntArray) -> int:
    usual = _commonest(gaps[gaps > 0])
    return usual if _most(gaps % usual == 0) else int(np.gcd.reduce(gaps))


def _same_day_of_month(earlier: IntArray, later: IntArray) -> np.ndarray:
    days, lasts = [], []
    for wall in (earlier, later):
        months = months_of(wall)
        days.append(wall // DAY - first_days(months))
        lasts.append(wall // DAY + 1 == first_days(months + 1))
    return (
        (days[0] == days[1]) | (lasts[0] & (days[1] > days[0])) | (lasts[1] & (days[0] > days[1]))
    )
