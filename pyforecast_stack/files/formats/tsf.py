"""The .tsf format of the Monash forecasting archive."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from pyforecast_stack.core import limits
from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.calendar import days_in_months
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import DAY, Frequency, first_days, months_of, parse_frequency
from pyforecast_stack.files.parsing.spellings import read_date
from pyforecast_stack.files.parsing.table import Lines, Table


def read_tsf(lines: Iterable[str]) -> Table:
    """A long table of the series in these lines."""
    attributes: list[tuple[str, str]] = []
    freq = None
    labels: list[list[str]] = []
    starts, series, numbers = [], [], []
    for number, line in enumerate(map(str.strip, lines), 1):
        if line.startswith("@"):
            keyword, *rest = line.lower().split()
            if keyword == "@attribute" and len(rest) > 1:
                attributes.append((rest[0], rest[1]))
            elif keyword == "@frequency" and rest:
                freq = rest[0]
        elif line and not line.startswith("#") and attributes:
            *fields, values = map(str.strip, line.split(":"))
            if len(fields) != len(attributes):
                raise InputError(
                    f"Line {number} has {len(fields)} attributes before its values, "
                    f"but {len(attributes)} are declared. Mend the line."
                )
            typed = list(zip(fields, (kind for _, kind in attributes), strict=True))
            labels.append(
                [field for field, kind in typed if kind != "date"] or [str(len(labels) + 1)]
            )
            starts += [_start(field, number) for field, kind in typed if kind == "date"][:1]
            series.append(_values(values, number))
            numbers.append(number)
    if not series:
        raise InputError("The .tsf file has no series after its @attribute lines.")
    lengths = np.array([len(values) for values in series])
    limits.check_rows(int(lengths.sum()))
    names = [label[0] for label in labels]
    codes, ids = pd.factorize(
        np.array(names if len(set(names)) == len(names) else list(map("/".join, labels)), object)
    )
    steps = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    frame = pd.DataFrame(
        {
            "unique_id": pd.Categorical.from_codes(np.repeat(codes, lengths), ids),
            "ds": dates_from(np.repeat(starts, lengths), steps, parse_frequency(freq))
            if starts and freq
            else steps + 1,
            "y": np.concatenate(series),
        }
    )
    table = Table.from_frame(frame, Lines("line", numbers=np.repeat(numbers, lengths)))
    return replace(table, freq=freq)


def _start(field: str, line: int) -> int:
    spelling = read_date(field)
    if spelling is None or spelling.times[0] is None:
        raise InputError(f"{field!r} (line {line}) is not a date such as 2015-01-31 00-00-00.")
    return spelling.times[0]


def _values(text: str, line: int) -> FloatArray:
    try:
        return np.array(text.rstrip(", ").replace("?", "nan").split(","), dtype=np.float64)
    except ValueError as error:
        word = str(error).rpartition(": ")[2]
        raise InputError(f"{word} (line {line}) is not a number. Write ? for a gap.") from None


def dates_from(starts: IntArray, steps: IntArray, frequency: Frequency) -> np.ndarray:
    """The dates that are so many steps after their starts."""
    if frequency.unit != "month":
        return (starts + steps * frequency.length).view("datetime64[us]")
    months = months_of(starts)
    days = days_in_months(months + steps * frequency.step, starts // DAY - first_days(months) + 1)
    return (days * DAY + starts % DAY).view("datetime64[us]")
