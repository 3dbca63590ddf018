"""Dates that are written as numbers, which only a whole column gives away."""

from __future__ import annotations

import re

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.times import are_years
from pyforecast_stack.files.parsing.words import DATE_NAMES, PARTS, TIME_NAMES, mentions

_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "s")


def as_dates(numbers: FloatArray, name: str) -> tuple[list[str], str] | None:
    """The numbers of a column called `name` spelled as dates, and the name of their notation."""
    if not len(numbers) or not np.isfinite(numbers).all() or are_years(numbers):
        return None
    if are_years(np.floor(numbers)):
        return _years_with_fractions(numbers)
    if months := _months_with_years(numbers):
        return months
    if (numbers % 1 == 0).all() and (packed := _packed(numbers, name)):
        return packed
    if (mentions(name, DATE_NAMES) and numbers.min() > 10_000 and numbers.max() < 80_000) or (
        name != "ds" and _are_recent_day_numbers(numbers, mentions(name, TIME_NAMES))
    ):
        seconds = np.rint(numbers * 86_400).astype("timedelta64[s]")
        return list(np.datetime_as_string(_SPREADSHEET_EPOCH + seconds)), "spreadsheet day numbers"
    # In `ds`, integers are steps, and come back as such.
    if name != "ds" and mentions(name, TIME_NAMES):
        for per_second in (1, 10**3, 10**6, 10**9):
            if numbers.min() > 3e8 * per_second and numbers.max() < 4e9 * per_second:
                moments = np.rint(numbers / per_second * 1000).astype(np.int64).view("M8[ms]")
                return list(np.datetime_as_string(moments)), "Unix time"
    return None


def _are_recent_day_numbers(numbers: FloatArray, named: bool) -> bool:
    """Whether these can only be a spreadsheet's days: since 1995, and a calendar's step apart."""
    if numbers.min() < 34_700 or numbers.max() > 55_000:
        return False
    steps = np.diff(np.unique(numbers))
    usual = np.isin(steps, (1, 3, 7, 28, 29, 30, 31, 90, 91, 92, 365, 366))
    return named or (len(steps) > 3 and bool(usual.all()))


def _years_with_fractions(numbers: FloatArray) -> tuple[list[str], str] | None:
    years, fractions = np.divmod(numbers, 1)
    # (Parts of a year, what to add to get the month or quarter, the marker, the notation)
    notations = (
        (10, 0.0, 4, "Q", "year.quarter"),
        (100, 0.0, 12, "M", "year.month"),
        (12, 1.0, 12, "M", "decimal years"),
        (12, 0.5, 12, "M", "decimal years"),
    )
    for scale, shift, most, marker, notation in notations:
        parts = fractions * scale + shift
        whole = np.rint(parts)
        close = np.abs(parts - whole).max() < (0.07 if shift else 1e-6)
        if close and whole.min() >= 1 and whole.max() <= most:
            pairs = zip(years, whole, strict=True)
            return [f"{year:.0f}{marker}{part:.0f}" for year, part in pairs], notation
    return None


def _months_with_years(numbers: FloatArray) -> tuple[list[str], str] | None:
    """01.2021, or 52.2021 for a week."""
    parts, fractions = np.divmod(numbers, 1)
    years = np.rint(fractions * 10_000)
    if np.abs(fractions * 10_000 - years).max() > 1e-6 or not 0 <= parts.min() <= parts.max() <= 53:
        return None
    if years.min() < 1900 or years.max() > 2100 or np.ptp(years) > len(numbers):
        return None
    marker, notation = (" week ", "week.year") if parts.max() > 13 else ("M", "month.year")
    if parts.max() == 13 or (parts.max() == 4 and np.ptp(years) > 1):
        marker, notation = ("P", "period.year") if parts.max() == 13 else ("Q", "quarter.year")
    return [
        f"{year:.0f}{marker}{part:.0f}" for year, part in zip(years, parts, strict=True)
    ], notation


def _packed(numbers: FloatArray, name: str) -> tuple[list[str], str] | None:
    """202401, 20240131, 2024013109 and so on."""
    digits = len(f"{numbers.max():.0f}")
    if digits not in (5, 6, 8, 10, 12, 14) or not are_years(numbers // 10 ** (digits - 4)):
        return None
    texts = [f"{number:.0f}" for number in numbers]
    second = np.array([int(text[4:6]) for text in texts])
    if digits == 5:
        quarters = second.min() >= 1 and second.max() <= 4 and len(texts) > 4
        return ([f"{text[:4]}Q{text[4]}" for text in texts], "yyyyq") if quarters else None
    weekly = digits == 6 and (mentions(name, PARTS["week"]) or np.mean(second > 12) > 0.3)
    if np.mean((second >= (not weekly)) & (second <= (53 if weekly else 12))) < 0.95:
        return None
    if digits == 6:
        marker, notation = (" week ", "yyyyww") if weekly else ("M", "yyyymm")
        return [f"{text[:4]}{marker}{text[4:]}" for text in texts], notation
    if np.mean([1 <= int(text[6:8]) <= 31 and int(text[8:10] or 0) <= 24 for text in texts]) < 0.95:
        return None
    full = [text.ljust(14, "0") for text in texts]
    spelled = [f"{t[:4]}-{t[4:6]}-{t[6:8]} {t[8:10]}:{t[10:12]}:{t[12:]}" for t in full]
    return spelled, "yyyymmddhhmmss"[:digits]


def respell_year_pairs(texts: list[str]) -> list[str]:
    """Texts such as 2019/20 as their first year, and 2020-37 as a week, where all agree."""
    pairs = [re.fullmatch(r"(?:FY ?)?(\d{4}) ?[-/–_] ?(\d{4}|\d\d?)", text) for text in texts]
    found = [(int(pair[1]), int(pair[2])) for pair in pairs if pair]
    if len(found) < 2:
        return texts
    if all((year + 1) % 100 == second % 100 for year, second in found):
        return [pair[1] if pair else text for pair, text in zip(pairs, texts, strict=True)]
    if np.mean([12 < second <= 53 for _, second in found]) > 0.3:
        return [f"{p[1]} week {p[2]}" if p else text for p, text in zip(pairs, texts, strict=True)]
    return texts
