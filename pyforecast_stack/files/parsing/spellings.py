"""The ways in which one date is written."""

from __future__ import annotations

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from pyforecast_stack.core.frequency import DAY, HOUR, MINUTE, SECOND
from pyforecast_stack.files.parsing.words import PARTS, WEEKDAYS, month_number, plain

ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(
    r"(?:^|t|\s|_)(\d{1,2})(?:[:h](\d\d)(?::(\d\d)([.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?|uhr)? ?(z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?$"
)
# Monash's files, and some others, write 13-30-00 or 13.30.
_ODD_CLOCK = re.compile(r"(?<=[-./]\d\d|\.\d{2})(\d\d)? (\d\d)[-.](\d\d)(?:[-.](\d\d))?$")
# A span, such as a week from Monday to Sunday, is dated by its start.
_SPAN = re.compile(r"(.{6,30}?)(?: [-–] | to | bis |(?<=-\d\d)/)(.{6,30})")
_WEEK_OF = re.compile(
    r"^(?:week (?:of|ending|commencing|starting)|w/[ce]|woche (?:vom|ab)|semaine du|semana del?) "
)
_SHORTENED_SPAN = re.compile(
    r"(?:[^\W\d]+\.? )?(\d\d?)(?:[./]\d\d?| ?[^\W\d]+)?\.?"
    r"(?: ?[-–] ?| to | bis | au | al )(.*\d{4})"
)
_ZONE_HOURS = {
    "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "bst": 1, "est": -5, "edt": -4,
    "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10,
    "aedt": 11,
}  # fmt: skip
_ZONE = re.compile(rf" ({'|'.join(_ZONE_HOURS)})$")
_TOKEN = re.compile(r"\d+|四半期|季度|[年第一二三四](?![月])|[^\W\d_年]+")
_FILLERS = frozenset(
    plain("st nd rd th er re e eme o a of de del at to bis г r cy 年 月 日 第 년 월 일").split()
).union(WEEKDAYS)
_MARKERS = {
    **dict.fromkeys((*PARTS["week"], "w", "cw", "sem"), "week"),
    **dict.fromkeys((*PARTS["quarter"], *plain("q t k vj kv кв 분기").split()), "quarter"),
    **dict.fromkeys(("h", "s", "hj", "half", "halbjahr", "semestre", "semester"), "half"),
    **dict.fromkeys(("m", "mm"), "month"),
    **dict.fromkeys(("p", "per", "period", "periode", "periodo"), "period"),
}
_ORDINALS = {
    word: str(number)
    for number, names in enumerate(
        (
            "i first erstes premier primer primero primo primeiro 一",
            "ii second zweites deuxieme segundo secondo 二",
            "iii third drittes troisieme tercer tercero terzo terceiro 三",
            "iv fourth viertes quatrieme cuarto quarto 四",
        ),
        1,
    )
    for word in names.split()
}
_FISCAL_YEAR = re.compile(
    r"(?<![^\W\d])(?:fy|gj|wj) ?'?(\d{4}|\d\d)(?: ?([-/–]) ?(\d{4}|\d\d))?(?!\d)"
    r"|(?<![\d./-])(\d{4})(?:([-/–])(\d{4}|\d\d)(?![\d./-])|年度)"
)
MONTHS_IN = {"month": 1, "period": 1, "quarter": 3, "half": 6}
_EPOCH = dt.date(1970, 1, 1).toordinal()


class Spelling(NamedTuple):
    """What a text that is shaped like a date can mean.

    Attributes
    ----------
    times
        Its clock time in microseconds under each of `ORDERS`; None where there is no such date.
    grain
        The span that it names: "day", "week", "period", "month", "quarter" or "half".
    offset
        Its offset from UTC, if it gives one.
    numbered
        The year and the number of a week, period, month, quarter or half, as they are written.
    fiscal
        "year" if its year is marked as fiscal, as FY2021 is; "pair" if that is written 2020/21.
    by_name
        Its month is given by name, so that it is one of the calendar whatever the year is.
    """

    times: tuple[int | None, ...]
    grain: str = "day"
    offset: int | None = None
    numbered: tuple[int, int] | None = None
    fiscal: str = ""
    by_name: bool = False


def read_date(text: str) -> Spelling | None:
    """The meanings of a text, or None if it is not shaped like a date."""
    text = plain(text)
    if len(text) > 80:
        return None
    if (found := _FISCAL_YEAR.search(text)) and (year := _fiscal_year(found)):
        rest = f"{text[: found.start()]} {text[found.end() :]}".strip(" -/,")
        spelling = _read_day(f"{year[0]} {rest}") if rest else None
        if (
            spelling
            and spelling.numbered
            and (found[1] or not rest[0].isdecimal() or rest[-1].isalpha())
        ):
            return spelling._replace(fiscal=year[1])
    text = _WEEK_OF.sub("", text)
    spelling = _read_moment(text) or _shortened_span(text)
    if spelling is None and (span := _SPAN.fullmatch(text)) and (last := _read_moment(span[2])):
        spelling = _read_moment(span[1])
        if (
            spelling
            and spelling.grain == last.grain == "month"
            and spelling.numbered
            and last.numbered
        ):
            return _months(*spelling.numbered, last.numbered[1])
    return spelling


def _shortened_span(text: str) -> Spelling | None:
    """The start of a span that has its year once, such as 1-7 Jan 2024 or Jan 29 - Feb 4, 2024."""
    span = _SHORTENED_SPAN.fullmatch(text)
    if not span or not 1 <= int(span[1]) <= 31:
        return None
    last = _read_day(span[2])
    if last is None or last.grain != "day":
        last = _read_day(f"{text.split()[0]} {span[2]}") if text[0].isalpha() else None
    if last is None or last.grain != "day" or last.times[0] is None:
        return None
    end = last.times[0] // DAY
    days = (end - back for back in range(31))
    start = next(
        (day for day in days if dt.date.fromordinal(max(day + _EPOCH, 1)).day == int(span[1])), None
    )
    return None if start is None else Spelling((start * DAY,) * 3)


def _fiscal_year(found: re.Match[str]) -> tuple[int, str] | None:
    """The year that is written first, and whether the next is written after it."""
    first, second = found[1] or found[4], found[3] or found[6]
    year = _full_year(first)
    if not second:
        return year, "year"
    return (year, "pair") if (year + 1) % 100 == int(second) % 100 else None


def _read_moment(text: str) -> Spelling | None:
    text = _ODD_CLOCK.sub(lambda m: f"{m[1] or ''} {m[2]}:{m[3]}:{m[4] or '00'}", text)
    text = _ZONE.sub(lambda zone: f"{_ZONE_HOURS[zone[1]]:+03}:00", text)
    clock = _CLOCK.search(text)
    day = _read_day(text[: clock.start()] if clock else text) if len(text) < 60 else None
    if day is None or not clock:
        return day
    time, offset = _read_clock(clock)
    times = tuple(None if start is None or time is None else start + time for start in day.times)
    return day._replace(times=times, offset=offset)


def year_label(text: str) -> int | None:
    """The year that a text such as 2024, FY24 or 2023/24 names; of two, the first."""
    text = plain(text)
    if year := re.fullmatch(r"(?:cy ?|yr?)?(\d{4})(?: ?[年년]| \[yr\d{4}\])?", text):
        return int(year[1])
    found = _FISCAL_YEAR.fullmatch(re.sub(r" ?([-/–]) ?", r"\1", text))
    fiscal = _fiscal_year(found) if found else None
    return fiscal[0] if fiscal else None


def names_a_time(text: str) -> bool:
    """Whether a header is a date or a year."""
    spelling = read_date(text)
    valid = spelling and (spelling.numbered or any(time is not None for time in spelling.times))
    packed = re.fullmatch(r"(19|20)\d\d[0-5]\d", text)
    return bool(valid or packed) or 1600 <= (year_label(text) or 0) <= 2200


def is_clock(text: str) -> bool:
    """Whether a text is a time of day alone, or a span of two."""
    return bool(_CLOCK.match(re.sub(r"(?<=\d) ?[-–] ?\d\d?:\d\d.*", "", plain(text))))


def period_of_year(text: str) -> str | None:
    """The grain of a text that names a part of a year without the year, as "Jan" or "Q1" do."""
    text = plain(text)
    if month_number(text):
        return "month"
    spelling = read_date(f"2020 {text}") if re.fullmatch(r"\D+\d?\d?|\d\d?\D+", text) else None
    # One of these letters and a number more often name a series, as "S1" and "P2" do.
    vague = re.fullmatch(r"[tskhp] ?\d+|[iv]+", text)
    return spelling.grain if spelling and spelling.grain != "day" and not vague else None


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
def _read_day(text: str) -> Spelling | None:
    if re.search(r"[^\w\s.,/'’°\-–]", text):
        return None
    if months := re.fullmatch(r"(\d{4}) ?年 ?(\d\d?)月?[-–](\d\d?)月", text):
        return _months(*map(int, months.groups()))
    if months := re.fullmatch(r"(\d\d?)[-–](\d\d?)[/ ](\d{4})", text):
        # Unlike a day's date, this has two kinds of separator.
        first, last, year = map(int, months.groups())
        if first in (1, 4, 7, 10) and last == first + 2:
            return _months(year, first, last)
    # A first letter, as in the code A-2024-1, is no filler.
    found = enumerate(_TOKEN.findall(text))
    tokens = [token for at, token in found if token not in _FILLERS or (not at and token in "aeor")]
    ordinal = next((token for token in tokens if token in _ORDINALS), "")
    tokens = [_ORDINALS.get(token, token) for token in tokens]
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if len(words) > 2 or not numbers:
        return None
    if len(words) == 2:
        return _between_months(numbers, month_number(words[0]), month_number(words[1]))
    if ordinal:
        # A Roman numeral beside a year is a quarter, and so is "I kw. 2024" in Polish.
        roman = ordinal in ("i", "ii", "iii", "iv") and words in ([], ["kw"])
        grain = "quarter" if roman else _MARKERS.get("".join(words))
        return _numbered_period(numbers, grain) if grain in ("quarter", "half") else None
    if not words:
        return _from_numbers(numbers)
    if words[0] in _MARKERS:
        return _numbered_period(numbers, _MARKERS[words[0]])
    month = month_number(words[0])
    return _with_month_name(numbers, month, tokens[0] == words[0]) if month else None


def _from_numbers(numbers: list[str]) -> Spelling | None:
    widths = tuple(map(len, numbers))
    if widths == (8,) and numbers[0][:2] in ("18", "19", "20", "21"):
        return Spelling((_day(numbers[0][:4], numbers[0][4:6], numbers[0][6:]),) * 3)
    if len(widths) == 2 and max(widths) == 4 and min(widths) <= 2:
        return _numbered_period(numbers, "month")
    if len(widths) != 3 or widths[1] > 2:
        return None
    first, second, third = numbers
    if widths[0] == 4 and widths[2] <= 2:
        return Spelling((_day(first, second, third),) * 3)
    if widths[0] > 2 or widths[2] not in (2, 4):
        return None
    year_first = _day(first, second, third) if widths[0] == widths[2] else None
    return Spelling((_day(third, second, first), _day(third, first, second), year_first))


def _with_month_name(numbers: list[str], month: int, month_leads: bool) -> Spelling | None:
    widths = tuple(map(len, numbers))
    if widths in ((4,), (2,)):
        return _months(_full_year(numbers[0]), month, month)
    if widths in ((4, 1), (4, 2)):
        return Spelling((_day(numbers[0], month, numbers[1]),) * 3)
    if len(widths) == 2 and widths[0] <= 2 and widths[1] in (2, 4):
        day = _day(numbers[1], month, numbers[0])
        other = _day(numbers[0], month, numbers[1]) if widths == (2, 2) and not month_leads else day
        return Spelling((day, day, other))
    return None


def _between_months(numbers: list[str], first: int | None, last: int | None) -> Spelling | None:
    """A span such as Jan-Mar 2024. Where it has one year and crosses into it, that is its last."""
    if not (first and last) or len(numbers) > 2 or any(len(n) != 4 for n in numbers[1:]):
        return None
    if len(numbers[0]) not in ((4,) if numbers[1:] else (2, 4)):
        return None
    return _months(_full_year(numbers[0]) - (last < first and not numbers[1:]), first, last)


def _months(year: int, first: int, last: int) -> Spelling:
    """The months from `first` to `last`, dated by their start."""
    grain = {3: "quarter", 6: "half", 12: "year"}.get((last - first) % 12 + 1, "month")
    return Spelling((_day(f"{year:04}", first, 1),) * 3, grain, None, (year, first), by_name=True)


def _numbered_period(numbers: list[str], grain: str) -> Spelling | None:
    if len(numbers) not in (2, 3 if grain == "week" else 2):
        return None
    year, number = numbers[:2] if len(numbers[0]) >= len(numbers[1]) else numbers[1::-1]
    two_digits = grain == "quarter" and len(year) == 2 and len(number) == 1
    if not (len(year) == 4 or two_digits) or len(number) > 2 + (grain == "period"):
        return None
    if grain == "period" and not 1900 <= int(year) <= 2100:
        return None  # P-1001-2 is a product.
    time = None
    if grain != "week":
        time = _day(year, (int(number) - 1) * MONTHS_IN[grain] + 1, 1)
    else:
        with suppress(ValueError, OverflowError):
            weekday = int(numbers[2]) if numbers[2:] else 1
            time = (
                dt.date.fromisocalendar(int(year), int(number), weekday).toordinal() - _EPOCH
            ) * DAY
    numbered = None if numbers[2:] else (_full_year(year), int(number))
    return Spelling((time,) * 3, grain, None, numbered)


def _full_year(year: str) -> int:
    if len(year) != 2:
        return int(year)
    # History reaches far back, but not far ahead.
    return int(year) + (2000 if 2000 + int(year) <= dt.date.today().year + 10 else 1900)


def _day(year: str, month: str | int, day: str | int) -> int | None:
    try:
        return (dt.date(_full_year(year), int(month), int(day)).toordinal() - _EPOCH) * DAY
    except ValueError:
        return None
