"""The distinct cells of a column as times, with one spelling for all of them."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from pyforecast_stack.core import zones
from pyforecast_stack.core.arrays import BoolArray, IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import infer_frequency, months_of
from pyforecast_stack.core.times import Codes
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import numerals, years
from pyforecast_stack.files.parsing.cells import kind_of, text_of
from pyforecast_stack.files.parsing.spellings import ORDERS, Spelling, read_date, year_label

DATETIME = f"datetime64[{'us' if int(pd.__version__.split('.')[0]) >= 3 else 'ns'}]"
"""The dtype that pandas gives to dates that it parses."""

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_GRAINS = ("day", "week", "period", "month", "quarter", "half", "year")


@dataclass(frozen=True)
class CellTimes:
    """A time for each cell, where `valid`. Other fields are as in `Times`.

    Attributes
    ----------
    summary
        Cells that name a year or a quarter among shorter steps, as subtotals do.
    spelling
        How the cells were read, if they could be read otherwise.
    """

    ticks: IntArray
    valid: BoolArray
    dated: bool = True
    dtype: str = DATETIME
    zone: str | None = None
    summary: BoolArray | None = None
    spelling: str = ""
    assumed: years.Assumed = field(default_factory=years.Assumed)


def read_times(cells: pd.Index, name: str, options: ReadOptions, rows: Codes) -> CellTimes:
    """Distinct cells, none of them blank, as dates or as step numbers. `rows` refer to them."""
    if typed := _from_dtype(cells):
        return typed
    texts = [text_of(cell).strip() for cell in cells.tolist()]
    if options.date_format and "%" in options.date_format:
        spellings = [_by_pattern(text, options.date_format) or _NO_DATE for text in texts]
        return _from_spellings(spellings, texts, "ymd")
    if iso := _from_iso(texts):
        return iso

    def read(texts: list[str]) -> CellTimes:
        spellings = [read_date(text) or _bare_year(text) for text in texts]
        spellings, assumed = years.redated(spellings, texts, name, rows[:_ROWS_IN_ORDER], options)
        return _from_spellings(spellings, texts, options.date_format, assumed)

    numbers = np.array([float(text) if _NUMERAL.fullmatch(text) else np.nan for text in texts])
    numeric = ~np.isnan(numbers)
    others = (text for text, number in zip(texts, numeric, strict=True) if not number)
    if numeric.any() and numeric.sum() > sum(kind_of(text) == "date" for text in others):
        return _from_numbers(numbers, cells, name, read)
    _check_years_are_there(texts)
    return read(numerals.respell_year_pairs(texts))


_NO_DATE = Spelling((None,) * 3)
_ROWS_IN_ORDER = 200_000
_NUMERAL = re.compile(r"[-+]?\d{1,19}(\.\d*)?")


def _check_years_are_there(texts: list[str]) -> None:
    """Refuse Jan 10, Jan 11, ...: more likely days than the Januaries of 2010 and 2011."""
    pairs = [
        re.fullmatch(r"(?:([a-z]+)\W+[0-3]\d|[0-3]\d\W+([a-z]+))", text, re.I)
        for text in texts[:200]
    ]
    months = [pair[1] or pair[2] for pair in pairs if pair]
    if len(months) < max(3, len(pairs) / 2) or np.mean([a == b for a, b in pairwise(months)]) < 0.8:
        return
    # Dec-19, Dec-20 is how spreadsheets show the ends of years.
    if len(set(months)) > 1 or not re.match(r"[a-z]+-", texts[0], re.I):
        raise InputError(
            f"Dates such as {texts[0]!r} seem to have no year. Add it, or pass "
            '`time_column="none"`; if the number is the year, pass `date_format="%b %y"`.'
        )


def _from_dtype(cells: pd.Index) -> CellTimes | None:
    valid = np.ones(len(cells), dtype=bool)
    inferred = cells.inferred_type
    if isinstance(cells.dtype, pd.PeriodDtype) or inferred == "period":
        periods = pd.PeriodIndex(cells)
        return CellTimes(periods.to_timestamp().as_unit("us").asi8, valid, dtype=str(periods.dtype))
    if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind == "M":
        if pa.types.is_date(cells.dtype.pyarrow_dtype):
            ticks = np.array(cells.tolist(), dtype="datetime64[us]").view(np.int64)
            return CellTimes(ticks, valid, dtype="date")
        cells = pd.Index(pa.array(cells.array).to_pandas())
    if inferred == "datetime" and len({str(cell.tzinfo) for cell in cells}) == 1:
        cells = pd.DatetimeIndex(cells)
    if isinstance(cells, pd.DatetimeIndex):
        zone = pa.timestamp("us", tz=cells.tz).tz
        return CellTimes(cells.as_unit("us").asi8, valid, True, f"datetime64[{cells.unit}]", zone)
    if inferred == "date" and not any(isinstance(cell, dt.datetime) for cell in cells):
        return CellTimes(np.array(cells, "datetime64[us]").view(np.int64), valid, dtype="date")
    if cells.dtype.kind == "m":
        raise InputError(
            "The times are durations. Add a starting date to them, or number the steps."
        )
    return None


def _from_iso(texts: list[str]) -> CellTimes | None:
    """The common case, at the speed of C."""
    try:
        ticks = pa.array(texts, pa.string()).cast(pa.timestamp("us")).cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return CellTimes(ticks, np.ones(len(texts), dtype=bool))


def _from_numbers(
    numbers: np.ndarray, cells: pd.Index, name: str, read: Callable[[list[str]], CellTimes]
) -> CellTimes:
    valid = ~np.isnan(numbers)
    typed = cells.dtype.kind in "iuf"
    if spelled := numerals.as_dates(numbers[valid], name):
        texts = np.full(len(numbers), "", dtype=object)
        texts[valid], spelling = spelled
        times = _from_iso(list(texts)) or read(list(texts))
        as_written = not times.assumed.notes and times.assumed.pins in ({}, {"weeks": "iso"})
        kept = typed and as_written and spelling in ("yyyymm", "yyyyww", "yyyymmdd")
        zone = "UTC" if spelling == "Unix time" else None
        return replace(times, dtype=spelling if kept else DATETIME, zone=zone, spelling=spelling)
    valid &= (numbers == np.rint(numbers)) & (np.abs(numbers) < 2**62)
    if cells.dtype.kind in "iu":
        ticks = cells.to_numpy(np.int64)
    else:
        ticks = np.where(valid, numbers, 0).astype(np.int64)
    dtype = np.asarray(cells).dtype
    return CellTimes(ticks, valid, False, str(dtype) if dtype.kind in "iuf" else "int64")


def _by_pattern(text: str, pattern: str) -> Spelling | None:
    try:
        moment = dt.datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return None
    tick = dt.timedelta(microseconds=1)
    wall, offset = (moment.replace(tzinfo=None) - dt.datetime(1970, 1, 1)), moment.utcoffset()
    return Spelling((wall // tick,) * 3, "day", None if offset is None else offset // tick)


def _bare_year(text: str) -> Spelling:
    spelling = read_date(f"{year:04}-01-01") if (year := year_label(text)) else None
    return spelling._replace(grain="year") if spelling else _NO_DATE


def _from_spellings(
    known: list[Spelling], texts: list[str], order: str | None, assumed: years.Assumed | None = None
) -> CellTimes:
    assumed = assumed or years.Assumed()
    valid = np.array([[time is not None for time in spelling.times] for spelling in known]).T
    ticks = np.array([[time or 0 for time in spelling.times] for spelling in known], np.int64).T
    differ = (ticks != ticks[0]).any(axis=0) | (valid != valid[0]).any(axis=0)
    said = ""
    if differ.any():
        order = order or _choose_order(ticks, valid, texts)
        said, assumed.pins["date_format"] = _ORDER_NAMES[order], order
    chosen = ORDERS.index(order or "ymd")
    times = CellTimes(ticks[chosen], valid[chosen], spelling=said, assumed=assumed)
    if not times.valid.any():
        return times
    grains = np.array([_GRAINS.index(spelling.grain) for spelling in known])
    finest = grains[times.valid].min()
    summary = times.valid & (grains > max(finest, _GRAINS.index("month")))
    times = replace(times, valid=times.valid & ~summary, summary=summary)
    if _GRAINS[finest] == "year":
        return CellTimes(months_of(times.ticks) // 12 + 1970, times.valid, False, "int64")
    if _GRAINS[finest] == "week":
        system = assumed.pins.get("weeks", "iso")
        times = replace(times, spelling="ISO weeks" if system == "iso" else f"{system} weeks")
    return _with_offsets(times, [spelling.offset for spelling in known])


def _with_offsets(times: CellTimes, offsets: list[int | None]) -> CellTimes:
    given = np.array([offset is not None for offset in offsets]) & times.valid
    if not given.any():
        return times
    shifts = np.array([offset or 0 for offset in offsets], dtype=np.int64)
    utc = times.ticks - shifts
    zone = zones.zone_with_offsets(utc[given], shifts[given])
    utc[~given] = zones.to_utc(times.ticks[~given], zone)
    said = ", ".join(filter(None, [times.spelling, f"offsets as in {zone}"]))
    return replace(times, ticks=utc, zone=zone, spelling=said)


def _choose_order(ticks: IntArray, valid: BoolArray, texts: list[str]) -> str:
    """The order of day, month and year that reads most cells, or else gives a regular calendar."""
    counts = valid.sum(axis=1)
    orders = [index for index in range(3) if counts[index] == counts.max()]
    example = texts[int((ticks[orders] != ticks[orders[0]]).any(axis=0).argmax())]
    # Nobody writes the month first with dots, and two-digit years lead only with dashes.
    unusual = {1} if re.match(r"\d+\. ?\d+\.", example) else set()
    unusual |= set() if re.match(r"\d+-\d+-", example) else {2}
    orders = [index for index in orders if index not in unusual] or orders
    if all(np.array_equal(ticks[index], ticks[orders[0]]) for index in orders):
        return ORDERS[orders[0]]
    fills = {index: share_filled(ticks[index][valid[index]]) for index in orders}
    best, second = sorted(fills, key=fills.__getitem__, reverse=True)[:2]
    if fills[second] < 1 == fills[best] or fills[best] >= max(0.6, 2 * fills[second]):
        return ORDERS[best]
    cell = int((ticks[best] != ticks[second]).argmax())
    meanings = ticks[:, cell].astype("datetime64[us]").tolist()
    choices = " or ".join(
        f'`date_format="{ORDERS[index]}"` for {meanings[index]:%d %B %Y}'
        for index in sorted((best, second))
    )
    raise InputError(f"The date {texts[cell]!r} can be read in two ways. Pass {choices}.")


def share_filled(ticks: IntArray) -> float:
    """The share of a regular calendar that these times fill."""
    times = np.unique(ticks)
    frequency = infer_frequency(times[:-1], times[1:]) if len(times) > 1 else None
    return (
        min(1.0, len(times) / (round(np.ptp(times) / frequency.length) + 1)) if frequency else 0.0
    )
