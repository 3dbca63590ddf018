"""The ways in which one date is written."""

from __future__ import annotations

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from pyforecast_stack.core.frequency import DAY, HOUR, MINUTE, SECOND
from pyforecast_stack.files.parsing.words import WEEKDAYS, month_number, plain

ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(
    r"(?:^|t|\s|_)(\d{1,2})(?:[:h](\d\d)(?::(\d\d)([.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?|uhr)? ?(z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?$"
)
# Monash's files, and some others, write 13-30-00 or 13.30.
_ODD_CLOCK = re.compile(r"(?<=[-./]\d\d|\.\d{2})(\d\d)? (\d\d)[-.](\d\d)(?:[-.](\d\d))?$")
# A span, such as a week from Monday to Sunday, is dated by its start.
_SPAN = re.compile(r"(.{6,30}?)(?: [-–] | to | bis |(?<=-\d\d)/)(.{6,30})")
_ZONE_HOURS = {
    "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "bst": 1, "est": -5, "edt": -4,
    "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10,
    "aedt": 11,
}  # fmt: skip
_ZONE = re.compile(rf" ({'|'.join(_ZONE_HOURS)})$")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_FILLERS = frozenset({"st", "nd", "rd", "th", "er", "of", "de", "at", "г", "fy", "cy"})
_FILLERS |= frozenset(plain("年 月 日 년 월 일").split()) | WEEKDAYS
_MARKERS = {
    **dict.fromkeys(("w", "wk", "week", "kw", "cw", "woche", "semaine", "semana"), "week"),
    **dict.fromkeys(("q", "qtr", "quarter", "quartal", "t", "trimestre", "k"), "quarter"),
    **dict.fromkeys(("h", "s", "hj"), "half"),
    **dict.fromkeys(("m", "mm"), "month"),
}
_MONTHS_IN = {"month": 1, "quarter": 3, "half": 6}
_EPOCH = dt.date(1970, 1, 1).toordinal()


class Spelling(NamedTuple):
    """What a text that is shaped like a date can mean.

    Attributes
    ----------
    times
        Its clock time in microseconds under each of `ORDERS`; None where there is no such date.
    grain
        The span that it names: "day", "week", "month", "quarter" or "half".
    offset
        Its offset from UTC, if it gives one.
    """

    times: tuple[int | None, ...]
    grain: str = "day"
    offset: int | None = None


def read_date(text: str) -> Spelling | None:
    """The meanings of a text, or None if it is not shaped like a date."""
    text = plain(text)
    spelling = _read_moment(text)
    if spelling is None and (span := _SPAN.fullmatch(text)) and _read_moment(span[2]):
        return _read_moment(span[1])
    return spelling


def _read_moment(text: str) -> Spelling | None:
    text = _ODD_CLOCK.sub(lambda m: f"{m[1] or ''} {m[2]}:{m[3]}:{m[4] or '00'}", text)
    text = _ZONE.sub(lambda zone: f"{_ZONE_HOURS[zone[1]]:+03}:00", text)
    clock = _CLOCK.search(text)
    days = _read_day(text[: clock.start()] if clock else text) if len(text) < 60 else None
    if days is None:
        return None
    time, offset = _read_clock(clock) if clock else (0, None)
    times = tuple(None if day is None or time is None else day * DAY + time for day in days[0])
    return Spelling(times, days[1], offset)


def is_clock(text: str) -> bool:
    """Whether a text is a time of day alone."""
    return bool(_CLOCK.match(plain(text)))


def period_of_year(text: str) -> str | None:
    """ "month", "quarter" or "week" if a text names one without its year, as "Jan" or "Q1" do."""
    text = plain(text)
    if month_number(text):
        return "month"
    spelling = read_date(f"2020 {text}") if re.fullmatch(r"\D+\d\d?|\d\D+", text) else None
    known = spelling and spelling.grain != "day" and not text.startswith(("t", "s", "k", "h"))
    return spelling.grain if spelling and known else None


def _read_clock(clock: re.Match[str]) -> tuple[int | None, int | None]:
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    if clock[5]:
        hour = hour % 12 + 12 * (clock[5] == "p") if hour <= 12 else hour
    fraction = round(float("0." + clock[4][1:]) * SECOND) if clock[4] else 0
    time = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    offset = 0 if clock[6] else None
    if clock[7]:
        offset = (int(clock[8]) * HOUR + int(clock[9] or 0) * MINUTE) * int(clock[7] + "1")
    return (time if time <= DAY and minute < 60 and second < 60 else None), offset


@lru_cache(maxsize=4096)
def _read_day(text: str) -> tuple[tuple[int | None, ...], str] | None:
    if re.search(r"[^\w\s.,/'’\-–]", text):
        return None
    tokens = [token for token in _TOKEN.findall(text) if token not in _FILLERS]
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if len(words) > 1 or not numbers:
        return None
    if not words:
        return _from_numbers(numbers)
    if month := month_number(words[0]):
        return _with_month_name(numbers, month, tokens[0] == words[0])
    grain = _MARKERS.get(words[0])
    return _numbered_period(numbers, grain) if grain else None


def _from_numbers(numbers: list[str]) -> tuple[tuple[int | None, ...], str] | None:
    widths = tuple(map(len, numbers))
    if widths == (8,) and numbers[0][:2] in ("18", "19", "20", "21"):
        return (_day(numbers[0][:4], numbers[0][4:6], numbers[0][6:]),) * 3, "day"
    if len(widths) == 2 and max(widths) == 4 and min(widths) <= 2:
        year, month = sorted(numbers, key=len, reverse=True)
        return (_day(year, month, 1),) * 3, "month"
    if len(widths) != 3 or widths[1] > 2:
        return None
    first, second, third = numbers
    if widths[0] == 4 and widths[2] <= 2:
        return (_day(first, second, third),) * 3, "day"
    if widths[0] > 2 or widths[2] not in (2, 4):
        return None
    year_first = _day(first, second, third) if widths[0] == widths[2] else None
    return (_day(third, second, first), _day(third, first, second), year_first), "day"


def _with_month_name(
    numbers: list[str], month: int, month_leads: bool
) -> tuple[tuple[int | None, ...], str] | None:
    widths = tuple(map(len, numbers))
    if widths in ((4,), (2,)):
        return (_day(numbers[0], month, 1),) * 3, "month"
    if widths in ((4, 1), (4, 2)):
        return (_day(numbers[0], month, numbers[1]),) * 3, "day"
    if len(widths) == 2 and widths[0] <= 2 and widths[1] in (2, 4):
        day = _day(numbers[1], month, numbers[0])
        other = _day(numbers[0], month, numbers[1]) if widths == (2, 2) and not month_leads else day
        return (day, day, other), "day"
    return None


def _numbered_period(numbers: list[str], grain: str) -> tuple[tuple[int | None, ...], str] | None:
    if len(numbers) not in (2, 3 if grain == "week" else 2):
        return None
    year, number = numbers[:2] if len(numbers[0]) >= len(numbers[1]) else numbers[1::-1]
    two_digits = grain == "quarter" and len(year) == 2 and len(number) == 1
    if not (len(year) == 4 or two_digits) or len(number) > 2:
        return None
    if grain != "week":
        return (_day(year, (int(number) - 1) * _MONTHS_IN[grain] + 1, 1),) * 3, grain
    try:
        date = dt.date.fromisocalendar(
            int(year), int(number), int(numbers[2]) if numbers[2:] else 1
        )
    except (ValueError, OverflowError):
        return (None,) * 3, grain
    return (date.toordinal() - _EPOCH,) * 3, grain


def _day(year: str, month: str | int, day: str | int) -> int | None:
    full = int(year)
    if len(year) == 2:
        # History reaches far back, but not far ahead.
        full += 2000 if 2000 + full <= dt.date.today().year + 10 else 1900
    try:
        return dt.date(full, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None
