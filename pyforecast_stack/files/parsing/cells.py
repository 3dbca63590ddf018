"""What one cell looks like."""

from __future__ import annotations

import datetime as dt
import math
import re
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyforecast_stack.files.parsing.spellings import read_date
from pyforecast_stack.files.parsing.words import is_missing, plain

Kind = Literal["blank", "missing", "number", "date", "text"]

_SYMBOL = r"(?:[a-z]{0,2}[$]|[€£¥₹₩₽₺₪₫฿¢]|usd|eur|gbp|chf|jpy|cad|aud|sek|nok|dkk|pln|kr\.?|zł|kc)"
_DRESSED = re.compile(
    rf"(?P<open>\()? ?(?P<sign>[-+])? ?(?P<before>{_SYMBOL})? ?(?P<late_open>\()?(?P<late>[-+])? ?"
    r"(?P<digits>[\d.,' ]*?\d[.,]?(?:e[-+]?\d+)?)"
    rf"(?P<last>-)? ?(?:%|{_SYMBOL})? ?(?P<close>\))?(?: ?(?:%|{_SYMBOL})|\*| [bdepru]{{1,3}})?"
)
_ACCOUNTING_ZERO = re.compile(rf"{_SYMBOL} ?-|- ?{_SYMBOL}")
_PUNCTUATION = str.maketrans("−–’", "--'")


def _notation(point: str, group: str) -> re.Pattern[str]:
    # Groups of two are India's.
    whole = rf"[1-9]\d{{0,2}}(?:(?:[{group} ']\d{{3}})+|(?:{group}\d\d)+{group}\d{{3}})|\d*"
    return re.compile(rf"(?:{whole})(?:{point}\d*)?(?:e[-+]?\d+)?")


_POINT, _COMMA = _notation(r"\.", ","), _notation(",", r"\.")
_SIMPLE = re.compile(r"-?\d+(?:\.(?:\d{1,2}|\d{4,}))?")
_INFINITY = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_NEITHER = (math.nan, math.nan)


def read_number(cell: Any) -> tuple[float, float]:
    """A cell's value with a decimal point, and with a decimal comma; NaN where it has none."""
    if not isinstance(cell, str):
        known = isinstance(cell, (Real, Decimal, np.bool_))
        return (float(cell), float(cell)) if known else _NEITHER
    if _SIMPLE.fullmatch(cell):
        return float(cell), math.nan if "." in cell else float(cell)
    text = plain(cell).translate(_PUNCTUATION).removeprefix("'")
    parts = _DRESSED.fullmatch(text) if len(text) < 400 else None
    if not parts:
        return (0.0, 0.0) if _ACCOUNTING_ZERO.fullmatch(text) else _NEITHER
    if bool(parts["open"] or parts["late_open"]) != bool(parts["close"]):
        return _NEITHER
    sign = -1 if parts["close"] or "-" in parts.group("sign", "late", "last") else 1
    digits = parts["digits"]
    bare = digits.replace(" ", "").replace("'", "")
    return (
        sign * float(bare.replace(",", "")) if _POINT.fullmatch(digits) else math.nan,
        sign * float(bare.replace(".", "").replace(",", "."))
        if _COMMA.fullmatch(digits)
        else math.nan,
    )


def kind_of(cell: Any) -> Kind:
    """The kind of a cell. A year, or a date that is also a number, is a "number"."""
    if isinstance(cell, str):
        return _kind_of_text(cell)
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return "blank"
    if isinstance(cell, (dt.date, np.datetime64, pd.Period)):
        return "date"
    return "number" if isinstance(cell, (Real, Decimal)) else "text"


@lru_cache(maxsize=8192)
def _kind_of_text(cell: str) -> Kind:
    if not cell.strip():
        return "blank"
    if re.fullmatch(r"0\d\d?\.(19|20)\d\d", cell):
        return "date"  # Nobody writes a number as 01.2021.
    if not all(map(math.isnan, read_number(cell))) or _INFINITY.fullmatch(cell):
        return "number"
    if is_missing(cell):
        return "missing"
    return "date" if read_date(cell) else "text"


def text_of(cell: Any) -> str:
    """A cell as it would be typed."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell)
