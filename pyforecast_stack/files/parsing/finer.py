"""A finer part of the time in a column of its own, such as the number of a half hour."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyforecast_stack.core import zones
from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.calendar import MONDAY
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import DAY, HOUR, MINUTE, WEEK, first_days, months_of
from pyforecast_stack.core.times import Codes, Times, are_years
from pyforecast_stack.files.parsing import keys, words
from pyforecast_stack.files.parsing.cells import text_of
from pyforecast_stack.files.parsing.numbers import rough_numbers
from pyforecast_stack.files.parsing.table import Column, Table, combinations

# A step, and into how many numbered parts it is usually divided.
_DIVISIONS = {
    "year": (2, 4, 12, 13, 53, 366),
    "month": (31,),
    "week": (7,),
    "day": (24, 48, 96, 144, 288),
    "hour": (2, 4, 6, 12, 60),
}
_FINER = ("year", "quarter", "month", "week", "day", "hour", "minute")
_ROMAN = ("i", "ii", "iii", "iv")
_NUMBERED = re.compile(r"(\D{0,20})(\d{1,4})(?: ?h? ?[-–] ?(\d{1,2}))?(\D{0,20})")


@dataclass(frozen=True)
class Part:
    """A column that divides each `step` of the other time columns.

    Attributes
    ----------
    numbers
        The number in each distinct cell; NaN for the odd cell without one, such as a total.
    """

    column: Column
    step: str
    numbers: FloatArray
    count: int


def numbering(column: Column) -> tuple[FloatArray, str] | None:
    """The numbers in cells such as 7, "H07", "07-08" or "Tuesday", and the words around them."""
    if column.kind not in ("number", "text") or not 1 < len(column.distinct) < 400:
        return None
    cells = [words.plain(text_of(cell)) for cell in column.distinct]
    if all(cell.rstrip(".") in words.WEEKDAYS for cell in cells):
        return np.array([words.WEEKDAYS[cell.rstrip(".")] for cell in cells], float), "weekday"
    if set(cells) == set(_ROMAN):
        return np.array([_ROMAN.index(cell) + 1 for cell in cells], float), ""
    found = [_NUMBERED.fullmatch(cell) for cell in cells]
    parts = [part for part in found if part]
    around = {f"{part[1]} {part[4]}".strip() for part in parts}
    if len(parts) < max(2, len(cells) - 1) or len(around) > 1 or around == {"-"}:
        return None
    spans = [(int(part[3]) - int(part[2])) % 24 for part in parts if part[3]]
    if set(spans) - {1}:
        return None
    numbers = np.array([int(part[2]) if part else np.nan for part in found], float)
    return numbers, "hour" if spans else around.pop()


def step_of(times: Times) -> str | None:
    """The unit of time that each of these names, if a column could divide it."""
    ticks = times.ticks
    if not times.dated:
        return "year" if are_years(ticks.astype(float)) else None
    gaps = np.diff(ticks)
    if times.zone or (ticks % HOUR).any():
        return None
    if (ticks % DAY).any():
        return "hour"
    if len(gaps) and gaps.min() >= 28 * DAY and np.diff(months_of(ticks)).min() == 1:
        return "month"
    return "week" if len(gaps) and gaps.min() == WEEK and not (gaps % WEEK).any() else "day"


def find_part(
    table: Table, free: list[Column], times: Times, when: Codes, merging: bool
) -> Part | None:
    """The column among `free` ones that rows of one time differ in, if that is a part of it."""
    step = step_of(times)
    if step is None or len(times.ticks) == len(when):
        return None
    numbered = {
        column: found
        for column in free
        if not (words.names_an_id(column.name) and not _names_time(column.name))
        and len(set(column.sample)) < 400
        and (found := numbering(column))
    }
    labels = [
        c
        for c in free
        if c not in numbered and keys.is_label(c) and 2 * len(c.distinct) < len(when)
    ]
    for column, (numbers, around) in numbered.items():
        codes = [when, column.coded[0]]
        named = _is_named_part(column.name, around, numbers, step)
        if words.mentions(around, words.ID_WORDS) or not (named or _is_complete(numbers, step)):
            continue
        # It must fill most of a grid of times and numbers, as a measure does not.
        if combinations(codes)[1] < max(0.6 * len(numbers), 1.5) * len(times.ticks):
            continue
        others = [label.coded[0] for label in labels]
        if combinations([*codes, *others])[1] < 1.5 * combinations([when, *others])[1]:
            continue
        part = as_part(column, step)
        if named and part:
            return part
        measures = [c for c in table.columns if c.kind == "number" and c is not column]
        if part and (
            _is_cut_short(part, when)
            or any(_is_smooth(part, one) for one in measures[-5:])
            or part.count > 40
        ):
            message = (
                f"Took {column.name!r} as the {len(numbers)} parts of each {step}. If it names "
                f'series, pass `id_column="{column.name}"`.'
            )
            table.notes.append((None, "assumed", message))
            return part
        if part and not merging:
            message = (
                f"Took the numbers in {column.name!r} as ids. If they count the parts of each "
                f"{step}, name that column too in `time_column=`."
            )
            table.notes.append((None, "assumed", message))
        elif not merging and _names_finer_unit(column.name, step):
            raise InputError(
                f"Column {column.name!r} seems to be a part of the time, but its numbers do not "
                f"divide a {step} in a known way. Give the table a column of dates; or pass "
                f'`id_column="{column.name}"` if it names series, or `time_column="none"` to take '
                "the rows as even steps."
            )
    return None


def as_part(column: Column, step: str | None) -> Part | None:
    """The column as a division of `step`, if its numbers can be one."""
    found = numbering(column)
    if found is None or step is None:
        return None
    numbers, around = found
    name, highest = f"{column.name} {around}", np.nanmax(numbers)
    if around == "weekday":
        return Part(column, "weekdays", numbers, 7) if step == "week" else None
    if step == "day" and highest >= 600 and np.nanmax(numbers % 100) < 60 and highest <= 2400:
        return Part(column, "clock", numbers, 0)
    if step == "month" and not (highest > 27 or words.mentions(name, words.PARTS["day"])):
        return None
    counts = _DIVISIONS[step]
    if step == "hour" and words.mentions(name, words.PARTS["minute"]):
        counts = (60,)
    # The day on which the clocks go back has an hour more.
    count = next((n for n in counts if highest <= n + (n // 24 if step == "day" else 0)), None)
    return Part(column, step, numbers, count) if count else None


def spelled(part: Part) -> Column:
    """The parts of a year in words that can be joined to it."""
    marker = {2: "H", 4: "Q", 53: "week "}.get(part.count, "P")
    if part.count == 12 and not words.mentions(part.column.name, words.SLOT_WORDS):
        marker = "M"
    pairs = zip(part.numbers, part.column.distinct, strict=True)
    texts = [text_of(cell) if np.isnan(n) else f"{marker}{n:.0f}" for n, cell in pairs]
    cells = part.column.spread(np.array(texts, dtype=object), None)
    return Column(part.column.label, pd.Series(cells, dtype=object), part.column.named)


def moments(part: Part, starts: IntArray, ends_there: bool) -> FloatArray:
    """How long after its step's date, in `starts`, each row is; NaN if it is not in that step."""
    numbers = part.column.spread(part.numbers, np.nan)
    if part.step == "weekdays":
        ahead = numbers - (starts // DAY + MONDAY)
        return DAY * (-(-ahead % 7) if ends_there else ahead % 7)
    if part.step == "clock":
        return numbers // 100 * HOUR + numbers % 100 * MINUTE
    lowest, highest = np.nanmin(numbers), np.nanmax(numbers)
    # Hours from 8 to 20 are those of the clock, and from 1 to 24 they are counted.
    on_clock = (part.step, part.count) in (("day", 24), ("hour", 60)) and highest < part.count
    numbers = numbers - (lowest > 0 and not on_clock)
    if part.step == "day":
        return _on_the_clock(numbers * (DAY // part.count), starts, DAY // part.count)
    if part.step == "hour":
        return numbers * (HOUR // part.count)
    if part.step == "week":
        return (numbers - 6 * ends_there) * DAY
    months = months_of(starts)
    first = first_days(months) * DAY
    after = first_days(months + (12 if part.step == "year" else 1)) * DAY
    return np.where(first + numbers * DAY < after, first + numbers * DAY - starts, np.nan)


def _on_the_clock(elapsed: FloatArray, days: IntArray, length: int) -> FloatArray:
    """Times since midnight as the clock shows them, on days of 23 and 25 hours too."""
    lengths = pd.Series(elapsed).groupby(days).max() + length
    for day, hours in lengths[lengths.isin([23 * HOUR, 25 * HOUR])].items():
        longer = hours > DAY
        if lengths.median() >= DAY - length and (at := zones.change_on(day, longer)) is not None:
            later = (days == day) & (elapsed >= at + HOUR * longer)
            elapsed = elapsed + later * (-HOUR if longer else HOUR)
    return np.where(elapsed < DAY, elapsed, np.nan)


def _names_time(name: str) -> bool:
    return words.has_part(name, words.SLOT_WORDS) or words.mentions(name, words.TIME_NAMES - {"t"})


def _is_named_part(name: str, around: str, numbers: FloatArray, step: str) -> bool:
    """Whether a column's name, or the words around its numbers, make it a part of a step."""
    if around == "weekday" or _names_finer_unit(
        name if len(around) < 4 else f"{name} {around}", step
    ):
        return True
    if step == "year":
        quarters = around in ("q", "t") and np.nanmax(numbers) == len(numbers) == 4
        return bool(quarters or (words.mentions(name, words.TIME_NAMES) and len(numbers) > 3))
    # H1 to H3 are hotels, and blocks 1 to 5 are fields.
    if _is_complete(numbers, step):
        return _names_time(f"{name} {around}") or around == "h"
    return _names_time(name) and len(numbers) > 7


def _names_finer_unit(name: str, step: str) -> bool:
    return any(words.mentions(name, words.PARTS[unit]) for unit in _FINER[_FINER.index(step) + 1 :])


def _is_complete(numbers: FloatArray, step: str) -> bool:
    """Whether these count through all the parts of a step, as the numbers of shops seldom do."""
    known = np.unique(numbers[~np.isnan(numbers)])
    counts = {
        "year": (12, 52, 53, 365, 366),
        "month": (31,),
        "day": (24, 48, 96, 288),
        "hour": (4,),
    }
    return bool(
        known[0] <= 1 and np.ptp(known) == len(known) - 1 and len(known) in counts.get(step, ())
    )


def _is_cut_short(part: Part, when: Codes) -> bool:
    """Whether the last step has only its first few parts, as the current year has its months."""
    numbers = np.unique(part.column.spread(part.numbers, np.nan)[when == when.max()])
    return bool(len(numbers) < len(part.numbers) - 1 and numbers[-1] <= len(numbers))


def _is_smooth(part: Part, measure: Column) -> bool:
    """Whether a measure's means rise and fall from number to number, and round to the first."""
    means = (
        pd.Series(rough_numbers(measure)).groupby(part.column.spread(part.numbers, np.nan)).mean()
    )
    profile = means.dropna().to_numpy()
    if len(profile) < 4:
        return False
    neighbours = np.abs(profile - np.roll(profile, 1))
    any_two = np.abs(profile[:, None] - profile).mean()
    # For 12 unrelated levels the ratio is near 1, and under 0.6 about once in 100 times.
    return bool(neighbours.mean() < 0.6 * any_two and neighbours[0] < any_two)
