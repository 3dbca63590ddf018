"""Reading a table that a test spells out."""

import ast
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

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


def csv_of(rows, separator=","):
    """A file of these rows, with None as a blank."""
    lines = (separator.join("" if cell is None else str(cell) for cell in row) for row in rows)
    return "\n".join(lines) + "\n"


def noise(count, seed=0, low=100, high=900):
    """Whole numbers without a pattern."""
    return np.random.default_rng(seed).integers(low, high, count).tolist()


def said_of(text, **options):
    return " ".join(read_text(text, **options).notes)


def advised(message):
    """The keywords of the last call that a message suggests."""
    call = ast.parse(re.findall(r"`(read_series\(.*?\))`", message)[-1], mode="eval").body
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()
