"""Options that override what the reader would find by itself."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import parse_frequency
from pyforecast_stack.files.parsing.words import month_number, plain

_LISTS = (
    "id_column",
    "time_column",
    "value_column",
    "regressors",
    "past_regressors",
    "static",
    "missing",
)
_CHOICES = {
    "layout": ("long", "columns", "rows"),
    "decimal": (".", ","),
    "duplicates": ("sum", "mean"),
    "gaps": ("zero",),
    "partial": ("drop",),
    "subtotals": ("keep", "drop"),
    "fiscal_naming": ("end", "start"),
    "weeks": ("iso", "epi", "sunday", "monday", "excel", "excel-monday"),
    "origin": ("value", "row", "table"),
}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_series`, which describes them."""

    freq: Any = None
    id_column: tuple[str, ...] = ()
    time_column: tuple[str, ...] = ()
    value_column: tuple[str, ...] = ()
    regressors: tuple[str, ...] = ()
    past_regressors: tuple[str, ...] = ()
    static: tuple[str, ...] = ()
    hierarchy: Any = None
    country: Any = None
    bounds: Any = None
    origin: str = "value"
    layout: str | None = None
    duplicates: str | None = None
    gaps: str | None = None
    partial: str | None = None
    subtotals: str | None = None
    missing: tuple[str, ...] = ()
    date_format: str | None = None
    fiscal_start: str | int | None = None
    fiscal_naming: str | None = None
    weeks: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    header: int | None = None

    @classmethod
    def checked(cls, **given: Any) -> ReadOptions:
        """Options from a user's keywords, of which None means not given."""
        known = [field.name for field in fields(cls)]
        for name in given.keys() - known:
            near = get_close_matches(name, known, n=1, cutoff=0.4)
            hint = f"Did you mean `{near[0]}=`?" if near else f"The options are {', '.join(known)}."
            raise InputError(f"There is no reading option {name!r}. {hint}")
        given = {name: value for name, value in given.items() if value is not None}
        for name in given.keys() & _LISTS:
            one = isinstance(given[name], (str, int, float))
            given[name] = tuple(map(str, [given[name]] if one else given[name]))
        for name, choices in _CHOICES.items():
            if name in given and given[name] not in choices:
                allowed = " or ".join(map(repr, choices))
                raise InputError(f"`{name}=` must be {allowed}, not {given[name]!r}.")
        if "separator" in given:
            given["separator"] = _SEPARATORS.get(given["separator"], given["separator"])
        options = cls(**given)
        options._check()
        return options

    @property
    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {field.name: value for field, value in values.items() if value != field.default}

    @property
    def levels(self) -> tuple[str, ...]:
        """The columns that `hierarchy` names."""
        if isinstance(self.hierarchy, str):
            found = [name.strip() for name in re.split(r"[/*]", self.hierarchy)]
        else:
            levels = [
                [level] if isinstance(level, str) else level for level in self.hierarchy or ()
            ]
            found = [str(name) for level in levels for name in level]
        return tuple(name for name in dict.fromkeys(found) if name not in ("", "unique_id"))

    @property
    def fiscal_month(self) -> int | None:
        """The number of the month that `fiscal_start` names."""
        text = plain(str(self.fiscal_start))
        return int(text) if re.fullmatch(r"0?[1-9]|1[012]", text) else month_number(text)

    def _check(self) -> None:
        import pandas as pd

        try:
            _ = self.levels
        except TypeError:
            raise InputError(
                '`hierarchy=` must be lists of columns, or text such as "region/store * category".'
            ) from None
        if self.fiscal_start is not None and not self.fiscal_month:
            raise InputError(
                f"`fiscal_start=` must be a month's name or number, not {self.fiscal_start!r}."
            )
        if self.freq is not None:
            parse_frequency(self.freq)
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(
                f"`separator=` must be one character, 'tab' or 'space', not {self.separator!r}."
            )
        if self.header is not None and (not isinstance(self.header, int) or self.header < 0):
            raise InputError("`header=` must be the header's line number, or 0 if there is none.")
        if self.date_format not in (None, "dmy", "mdy", "ymd") and "%" not in str(self.date_format):
            raise InputError(
                "`date_format=` must be 'dmy', 'mdy', 'ymd' or a pattern such as '%d/%m/%Y', "
                f"not {self.date_format!r}."
            )
        try:
            codecs.decode(b"", self.encoding or "ascii")
            "".encode(self.encoding or "ascii")
        except (LookupError, TypeError):
            raise InputError(
                f"{self.encoding!r} is not an encoding. Give `encoding=` as utf-8, cp1252, ..."
            ) from None
        try:
            pd.Timestamp(0, tz=self.timezone)
        except (KeyError, ValueError, TypeError, OSError):
            raise InputError(
                f"{self.timezone!r} is not a time zone. Give `timezone=` as Europe/Paris, UTC, ..."
            ) from None
