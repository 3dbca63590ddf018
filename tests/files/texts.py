"""Reading a table that a test spells out."""

import io

import pandas as pd
import pytest

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.reading import read


def read_text(text, **options):
    content = text if isinstance(text, bytes) else text.encode()
    return read(io.BytesIO(content), ReadOptions.checked(**options))


def series_of(text, **options):
    """The values of each series, by id, with None for a gap."""
    table = read_text(text, **options).table
    return {
        name: [None if pd.isna(value) else value for value in rows["y"]]
        for name, rows in table.groupby("unique_id")
    }


def dates_of(text, **options):
    return [str(date).removesuffix(" 00:00:00") for date in read_text(text, **options).table["ds"]]


def refusal(text, **options):
    with pytest.raises(InputError) as caught:
        read_text(text, **options)
    return str(caught.value)


def dated(dates, separator=";"):
    """A file of these dates, with the values 10, 11, ..."""
    rows = (f"{date}{separator}{number}\n" for number, date in enumerate(dates, 10))
    return f"date{separator}sales\n" + "".join(rows)


def valued(cells, separator=";"):
    """A file of these values, one a day."""
    quote = '"' * (separator == ",")
    rows = (
        f"2024-01-{day:02}{separator}{quote}{cell}{quote}\n" for day, cell in enumerate(cells, 1)
    )
    return f"date{separator}sales\n" + "".join(rows)
