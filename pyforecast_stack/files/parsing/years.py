"""Years that are not the calendar's: fiscal years, and weeks that are not numbered as ISO's are."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.calendar import MONDAY
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import DAY, MONTHS, first_days
from pyforecast_stack.core.times import Codes
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import words
from pyforecast_stack.files.parsing.spellings import MONTHS_IN, Spelling

# Name: (first day of the week, most days from the year's start to that of week 1, description)
_WEEKS = {
    "iso": (0, 3, "start on Monday, and week 1 is the first with four days in its year"),
    "epi": (6, 3, "start on Sunday, and week 1 is the first with four days in its year"),
    "sunday": (6, 6, "start on Sunday, and week 1 is the first whole one"),
    "monday": (0, 6, "start on Monday, and week 1 is the first whole one"),
    "excel": (6, 0, "start on Sunday, and week 1 holds the year's first day"),
    "excel-monday": (0, 0, "start on Monday, and week 1 holds the year's first day"),
}


@dataclass
class Assumed:
    """What had to be decided to date a column.

    Attributes
    ----------
    pins
        The options that would state it.
    split
        The times of weeks that stand in two parts, one in each year.
    """

    notes: list[str] = field(default_factory=list)
    pins: dict[str, Any] = field(default_factory=dict)
    split: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class _Labels:
    """The cells that number a part of a year.

    Attributes
    ----------
    numbers
        Weeks as they are written; anything longer as its first month, from 0.
    pairs
        The cells of every two successive rows that differ, in both orders.
    """

    years: IntArray
    numbers: IntArray
    pairs: Codes
    text: str
    first: Spelling
    fiscal: bool


def redated(
    spellings: list[Spelling], texts: list[str], name: str, rows: Codes, options: ReadOptions
) -> tuple[list[Spelling], Assumed]:
    """The distinct cells of a column on the calendar, given the cell in each of its `rows`."""
    assumed = Assumed()
    grains = Counter(spelling.grain for spelling in spellings if spelling.numbered)
    if not grains or 2 * grains.total() < sum(any(spelling.times) for spelling in spellings):
        return spellings, assumed
    grain = grains.most_common(1)[0][0]
    if grain == "year":
        return spellings, assumed
    cells = [n for n, one in enumerate(spellings) if one.numbered and one.grain == grain]
    if grain != "week":
        most = 13 if grain == "period" else 12 // MONTHS_IN[grain]
        cells = [n for n in cells if spellings[n].by_name or 1 <= spellings[n].numbered[1] <= most]  # type: ignore[index]
    cells = [n for n in cells if 1 < spellings[n].numbered[0] < 9999]  # type: ignore[index]
    if not cells:
        return spellings, assumed
    years, numbers = np.array([spellings[n].numbered for n in cells]).T
    first = spellings[cells[0]]
    if grain != "week":
        sizes = [1 if spellings[n].by_name else MONTHS_IN[grain] for n in cells]
        numbers = (numbers - 1) * sizes
    place = np.full(len(spellings) + 1, -1)
    place[cells] = np.arange(len(cells))
    order = place[rows][place[rows] >= 0]
    pairs = np.array([order[:-1], order[1:]])[:, order[:-1] != order[1:]]
    fiscal = bool(first.fiscal) or grain == "period" or words.mentions(name, words.FISCAL_WORDS)
    labels = _Labels(
        years, numbers, np.hstack([pairs, pairs[::-1]]), texts[cells[0]], first, fiscal
    )
    ticks = (_weeks if grain == "week" else _months)(labels, name, options, assumed)
    if ticks is None:
        return spellings, assumed
    dated = list(spellings)
    for cell, tick in zip(cells, ticks, strict=True):
        dated[cell] = spellings[cell]._replace(times=(tick,) * 3)
    return dated, assumed


def _rollover(labels: _Labels, step: int) -> int | None:
    """The number at which the year changes, if the order of rows shows that it is not the first."""
    earlier, later = labels.numbers[labels.pairs]
    years = np.diff(labels.years[labels.pairs], axis=0)[0]
    around = earlier - later >= (50 if labels.first.grain == "week" else 12 - step)
    inside = later[(later - earlier == step) & (years == 1)]
    new_years = (around & (years == 1)).sum()
    if (around & (years == 0)).sum() <= new_years:
        return None
    if len(inside) > new_years and np.bincount(inside).max() > 0.8 * len(inside):
        # Rows in random order change their year anywhere.
        in_order = np.mean((np.abs(later - earlier) == step) | around | around[::-1]) > 0.7
        return int(np.bincount(inside).argmax()) if in_order else None
    starts = np.setdiff1d(labels.numbers, later[(later - earlier == step) | around])
    if not labels.fiscal or np.ptp(labels.years):
        return None
    # One fiscal year, whose rows start at either end.
    first, second = labels.numbers[labels.pairs[:, 0]]
    forward = (second - first) % 12 == step or labels.first.grain == "week"
    start = int(starts[0] if len(starts) == 1 else first if forward else (first + step) % 12)
    return start if start > labels.numbers.min() else None


def _months(labels: _Labels, name: str, options: ReadOptions, assumed: Assumed) -> list[int] | None:
    """The times of months, quarters, halves or periods; None if they stand as they are."""
    grain, numbers = labels.first.grain, labels.numbers
    thirteen = numbers.max() == 12
    shown = None if thirteen else _rollover(labels, MONTHS_IN[grain])
    plain_month = re.fullmatch(r"\d+\W\d+", labels.text) and not labels.fiscal
    if shown is None and (plain_month or not (labels.fiscal or options.fiscal_month)):
        return None
    start, years = _fiscal_years(labels, shown, name, options, assumed)
    if thirteen:
        assumed.notes.append(
            "Took the periods 1 to 13 as those of a 13-period retail calendar, four weeks each "
            f"from the Monday nearest 1 {MONTHS[start]}."
        )
        return ((_week_one(years, start, "iso") + 28 * numbers) * DAY).tolist()
    # Months 1 to 12 of each year, in that order, count from its start. July is July.
    counted = shown is None and not labels.first.by_name
    months = (years - 1970) * 12 + numbers + (start if counted else 12 * (numbers < start))
    return (first_days(months) * DAY).tolist()


def _fiscal_years(
    labels: _Labels, shown: int | None, name: str, options: ReadOptions, assumed: Assumed
) -> tuple[int, IntArray]:
    """The month, from 0, in which fiscal years start, and the calendar year in which each does."""
    start = options.fiscal_month - 1 if options.fiscal_month else shown
    pair = labels.first.fiscal == "pair"
    example = '`fiscal_start="April"`'
    if start is None and pair:
        raise InputError(
            f"{labels.text!r} is part of a fiscal year, but the table does not show in which month "
            f"that year starts. Name the month, as in {example}."
        )
    if start is None:
        assumed.notes.append(
            f"The table does not show in which month the fiscal year of {labels.text!r} starts, so "
            f"January was assumed. For another month, such as April or July, pass {example}."
        )
    start = start or 0
    # Japan names its fiscal years after their start; most other countries after their end.
    naming = options.fiscal_naming or ("start" if "年度" in labels.text + name else "end")
    assumed.pins["fiscal_start"] = MONTHS[start]
    years = labels.years - (naming == "end" and start > 0 and not pair)
    if start and not pair:
        assumed.pins["fiscal_naming"] = naming
        other = "start" if naming == "end" else "end"
        if not options.fiscal_naming:
            assumed.notes.append(
                f"Took the years as fiscal years from {MONTHS[start]} to {MONTHS[start - 1]}, "
                f"named after the calendar year in which they {naming}: {labels.years[0]} starts "
                f"in {MONTHS[start]} {years[0]}. If they are named after their {other}, pass "
                f'`fiscal_naming="{other}"`; if they are calendar years, `fiscal_start="January"`.'
            )
    return start, years


def _week_one(years: IntArray, month: int, system: str) -> IntArray:
    """The day on which week 1 of each year starts."""
    weekday, latest, _ = _WEEKS[system]
    day = first_days((years - 1970) * 12 + month) + latest
    return day - (day + MONDAY - weekday) % 7


def _weeks(labels: _Labels, name: str, options: ReadOptions, assumed: Assumed) -> list[int | None]:
    """The Monday of each week, under the numbering that has all of them and lacks the fewest."""
    years, numbers, month = labels.years, labels.numbers, 0
    if (shown := _rollover(labels, 1)) is not None:
        # The calendar's week numbers, in years that change at another week than the first.
        start, years = _fiscal_years(
            labels, min((shown * 7 + 4) * 12 // 365, 11), name, options, assumed
        )
        years = years + (numbers < shown) * (start > 0)
    elif labels.fiscal or options.fiscal_month:
        month, years = _fiscal_years(labels, None, name, options, assumed)
    systems = [options.weeks] if options.weeks else list(_WEEKS)
    fits = {key: _fit(years, numbers, month, *key) for key in product(systems, (False, True))}
    usual = (systems[0], False)
    lacking = {key: lacks for key, (valid, lacks) in fits.items() if valid.all()}
    spelled_iso = bool(re.fullmatch(r"\d{4}-?W\d\d", labels.text)) and not options.weeks
    runs_on = numbers.min() == 0 or (years[~fits[usual][0]] < years.max()).any()
    if usual in lacking:
        # Only its 53rd weeks tell the numbering of epidemiology from ISO's.
        others = {} if spelled_iso or lacking.get(("epi", False)) != 0 else {("epi", False): 0}
        lacking = {usual: lacking[usual]} | others
    elif not options.weeks:
        # A spreadsheet's numbering has a week 53 in every year, so it would excuse any mistake.
        lacking = {
            (system, split): lacks
            for (system, split), lacks in lacking.items()
            if (runs_on and lacks <= fits[usual][1]) or not spelled_iso
            if (runs_on and not spelled_iso) or not (split and system.startswith("excel"))
        }
    system, split = min(lacking, key=lacking.__getitem__, default=usual)
    days = _week_one(years, month, system) + 7 * (numbers - 1) + (_WEEKS[system][0] == 6)
    assumed.pins["weeks"] = system
    if split:
        labelled = np.unique(np.array([days, years]), axis=1)[0]
        assumed.split = (labelled[1:][np.diff(labelled) == 0] * DAY).tolist()
    if (system, split) != usual and not options.weeks:
        assumed.notes.append(
            f"The week numbers are not ISO's. Took weeks that {_WEEKS[system][2]}; each is dated "
            "by its Monday. For another numbering, pass `weeks=`."
        )
    valid = fits[system, split][0]
    return [int(day) * DAY if known else None for day, known in zip(days, valid, strict=True)]


def _fit(
    years: IntArray, numbers: IntArray, month: int, system: str, split: bool
) -> tuple[np.ndarray, int]:
    """Which weeks a numbering has, and how many of its own between them are absent.

    If weeks are `split`, one that spans two years has a number in each, such as 53 and then 0.
    """
    span = np.arange(years.min(), years.max() + 2)
    ones = _week_one(span, month, system)
    bounds = first_days((span - 1970) * 12 + month) if split else ones
    lowest = (bounds[:-1] - ones[:-1]) // 7 + 1
    highest = (bounds[1:] - 1 - ones[:-1]) // 7 + 1
    year = years - span[0]
    valid = (numbers >= lowest[year]) & (numbers <= highest[year])
    counted = (np.cumsum(highest - lowest + 1) - highest)[year] + numbers
    distinct = np.unique(counted[valid])
    return valid, int(np.ptp(distinct)) + 1 - len(distinct) if len(distinct) else 0
