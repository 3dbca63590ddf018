"""Finding the column, or columns, that tell the time of each row."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.parsing import numerals, words
from pyforecast_stack.files.parsing.cells import read_number, text_of
from pyforecast_stack.files.parsing.spellings import is_clock, period_of_year, year_label
from pyforecast_stack.files.parsing.table import Column, combinations, first_rows, names


def find_time_columns(columns: Sequence[Column], first: Column) -> list[Column]:
    """The columns among these that give the time together; none if the table has no times."""
    for column in columns:
        if words.plain(column.name) == "ds":
            return [column]
    parts: dict[str, Column] = {}
    for column in columns:
        if part := part_of(column):
            parts.setdefault(part, column)
    within_day = ["clock"] if "clock" in parts else ["hour", "minute"] if "hour" in parts else []
    clock = [parts[part] for part in within_day if part in parts]
    dated = [column for column in columns if column.kind == "date" or _packs_dates(column, first)]
    dated = [column for column in dated if column is not parts.get("year")]
    if dated:
        date = _the_date(dated, columns)
        has_clock = any(re.search(r"[1-9]\d?:|:\d?[1-9]", text_of(cell)) for cell in date.sample)
        return [date] if has_clock or len(date.distinct) == len(date.cells) else [date, *clock]
    year = parts.get("year") or next(filter(holds_years, columns), None)
    if year and {"month", "day"} <= parts.keys():
        return [year, parts["month"], parts["day"], *clock]
    for part in ("week", "month", "period", "quarter", "half"):
        if year and part in parts:
            return [year, parts[part]]
    if year and ("year" in parts or _evenly_spaced(year, at_least=3)):
        return [year]
    counts = [column for column in columns if column.kind == "number"]
    named = [column for column in counts if words.is_named(column.name, words.TIME_NAMES)]
    if named:
        # Months 11, 12, 1, 2 without their years cannot be sorted.
        steps = np.diff(numbers_in(named[0]))
        wraps = part_of(named[0]) and (steps < 0).sum() == 1 and (steps > 0).any()
        return [] if wraps else named[:1]
    numbered = first in counts and numbers_rows(first)
    return [first] if numbered and len(counts) > 1 else []


def part_of(column: Column) -> str | None:
    """Which part of a date a column holds, by its name or its cells."""
    if column.kind == "date":
        if not _mostly(column, lambda text: bool(year_label(text))):
            return None
        # 2011/12 alone is a month, but 2012/13 after it makes both years.
        return "year" if len(column.distinct) > 1 or column.text(0)[-2:] > "12" else None
    if column.kind == "text":
        if _mostly(column, is_clock):
            return "clock"
        if _mostly(column, lambda text: bool(words.month_number(words.plain(text)))):
            return "month"
        if _mostly(column, lambda text: bool(year_label(text))):
            return "year"
        # "M1" and "W1" are as often the names of series, so the header must agree.
        named = words.mentions(column.name, words.TIME_NAMES) or not column.named
        named = named or all(len(text_of(cell)) > 6 for cell in column.sample)
        periods = Counter(period_of_year(text_of(cell)) for cell in column.sample[:50])
        return periods.most_common(1)[0][0] if named else None
    if column.kind != "number":
        return None
    name = [word for word in words.words_of(column.name) if word not in _QUALIFIERS]
    if not name and words.mentions(column.name, words.FISCAL_WORDS):
        name = ["year"]
    part = next((part for part, known in words.PARTS.items() if name and name[0] in known), None)
    if len(name) != 1 or part is None:
        return None
    numbers = numbers_in(column)
    fits = np.mean(numbers > 999) > 0.9 if part == "year" else numbers.max(initial=0) < 60
    fits &= part != "hour" or numbers.max(initial=0) <= 24
    return part if fits and (numbers == np.floor(numbers)).all() else None


_QUALIFIERS = words.FISCAL_WORDS.union(
    [
        "iso",
        "calendar",
        "epi",
        "epidemiological",
        "epidemiologica",
        "mmwr",
        "no",
        "nr",
        "num",
        "number",
        "ending",
        "of",
        "de",
    ]
)


def names_steps(column: Column) -> bool:
    """Whether a column of text names steps in time that have no year, such as Jan or Week 1."""
    if column.kind != "text" or words.names_an_id(column.name):
        return False
    weekdays = _mostly(column, lambda text: words.plain(text) in words.WEEKDAYS)
    numbered = _mostly(column, lambda text: words.mentions(text, words.TIME_NAMES - {"t"}))
    return (
        weekdays
        or numbered
        or bool(part_of(column))
        or words.is_named(column.name, words.TIME_NAMES)
    )


def join_times(columns: Sequence[Column], fill_down: bool) -> Column:
    """One column of dates from those that hold their parts."""
    if len(columns) == 1:
        return columns[0]
    if fill_down:
        # A year or a day is often written only in the first of its rows.
        outer = columns[0].cells.ffill().where(columns[-1].cells.notna(), columns[0].cells)
        columns = [Column(columns[0].label, outer, columns[0].named), *columns[1:]]
    numbers, count = combinations([column.coded[0] for column in columns])
    rows = first_rows(numbers, count)
    parts = _parts_in_order(columns)
    texts = np.full(count, "", dtype=object)
    for part, column in zip(parts, columns, strict=True):
        cells = [text_of(cell).strip() for cell in column.distinct.tolist()]
        if part == "hour" and "24" in cells and "0" not in cells:
            # Hours from 1 to 24 name the end of each.
            cells = [str(int(cell) - 1) if cell.isdecimal() else cell for cell in cells]
        spelled = [_spell(part, cell, parts) for cell in cells]
        texts += np.array([*spelled, " ?" if part != "date" else ""], object)[column.coded[0][rows]]
    codes, distinct = pd.factorize(texts)
    cells = pd.Series(pd.Categorical.from_codes(codes[numbers], distinct.astype(object)))
    return Column(" + ".join(column.name for column in columns), cells)


def _parts_in_order(columns: Sequence[Column]) -> list[str]:
    by_year = holds_years(columns[0]) or part_of(columns[0]) == "year"
    usual = ["month", "day", "hour", "minute"] if by_year else ["hour", "minute"]
    usual += ["clock"] * len(columns)
    return ["date", *(part_of(column) or usual[place] for place, column in enumerate(columns[1:]))]


def _spell(part: str, cell: str, parts: list[str]) -> str:
    if part == "date":
        return re.sub(r"[ T]00:00(:00)?$", "", cell)
    if part == "clock":
        # An interval, such as 08:00-08:15, is dated by its start.
        return " " + re.sub(r"^(\d\d?:\d\d(?::00)?) ?[-–] ?\d\d?:\d\d.*", r"\1", cell)
    if not cell.isdecimal():
        return f" {cell}"
    if part == "hour":
        return f" {cell}" if "minute" in parts else f" {cell}:00"
    month = "-" if "day" in parts else " M"
    marker = {"quarter": " Q", "month": month, "week": " week ", "minute": ":"}.get(part, "-")
    return marker + cell.zfill(1 if part == "quarter" else 2)


def numbers_in(column: Column) -> FloatArray:
    """The distinct numbers of a column, in order of appearance."""
    if column.is_typed_number:
        return column.distinct.to_numpy(np.float64)
    numbers = np.array([read_number(cell)[0] for cell in column.distinct.tolist()], np.float64)
    return numbers[~np.isnan(numbers)]


def numbers_rows(column: Column) -> bool:
    """Whether a column only numbers the rows, from 0 or 1, as a saved data frame's index does."""
    if column.named and not words.is_named(column.name, words.ROW_NUMBER_NAMES):
        return False
    if column.kind != "number" or len(column.cells) < 3 or column.text(0) not in ("0", "1"):
        return False
    return len(column.distinct) == len(column.cells) and _evenly_spaced(column, step=1)


def _evenly_spaced(column: Column, at_least: int = 2, step: int | None = None) -> bool:
    steps = np.diff(np.sort(numbers_in(column)))
    if len(steps) < at_least - 1:
        return False
    if step:
        return bool((steps == step).all())
    return bool(steps.min() in (1, 2, 5, 10) and np.mean(steps == steps.min()) >= 0.9)


def _sampled_numbers(column: Column) -> FloatArray:
    numbers = np.array([read_number(cell)[0] for cell in column.sample], dtype=np.float64)
    return np.unique(numbers[~np.isnan(numbers)])


def holds_years(column: Column) -> bool:
    """Whether all numbers of a column could be years."""
    return column.kind == "number" and numerals.are_years(_sampled_numbers(column))


def _packs_dates(column: Column, first: Column) -> bool:
    """Whether a column of numbers holds dates, such as 202401."""
    named = words.mentions(column.name, words.TIME_NAMES)
    if column.kind != "number" or not (named or column is first):
        return False
    numbers = _sampled_numbers(column)
    return (named or len(numbers) > 3) and bool(numerals.as_dates(numbers, column.name))


def _mostly(column: Column, test: Callable[[str], bool]) -> bool:
    return bool(np.mean([test(text_of(cell).strip()) for cell in column.sample[:50]]) > 0.6)


def _the_date(columns: list[Column], everything: Sequence[Column]) -> Column:
    """Of several columns of dates, the one that determines the others."""
    finest = max(columns, key=lambda column: len(column.distinct))
    rivals = [column for column in columns if 2 * len(column.distinct) > len(finest.distinct)]
    numeric = [place for place, column in enumerate(everything) if column.kind == "number"]
    left, right = everything.index(rivals[0]), everything.index(rivals[-1])
    side_by_side = any(left < place < right for place in numeric) and numeric[-1] > right
    if side_by_side and not np.array_equal(rivals[0].cells, rivals[-1].cells):
        raise InputError(
            f"Tables stand side by side, each with its own dates ({names(rivals)}). Read one at a "
            "time with `time_column=` and `value_column=`, which also take numbers from 1."
        )
    named = [column for column in rivals if words.is_named(column.name, words.TIME_NAMES)]
    if len(named) == 1 or len(rivals) == 1:
        return (named or rivals)[0]
    # The start and the end of each week are one calendar; dates of orders and deliveries are two.
    if combinations([column.coded[0] for column in rivals])[1] <= len(finest.distinct) + 1:
        return finest
    raise InputError(f"Several columns hold dates: {names(rivals)}. Choose with `time_column=`.")
