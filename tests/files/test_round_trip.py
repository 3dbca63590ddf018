"""Random panels, written in random dialects, must come back exactly."""

import csv
import gzip
import io
from unittest import mock

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from pyforecast_stack.files.formats import delimited
from tests.files.texts import read_text

SPELLINGS = {
    "D": ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"],
    "W-MON": ["%G-W%V", "%Y/%m/%d", "%d/%m/%Y"],
    "MS": ["%Y-%m", "%b %Y", "%YM%m", "%m/%Y", "%d/%m/%Y", "%m/%d/%Y"],
    "ME": ["%Y-%m-%d", "%m/%d/%y"],
    "h": ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%b %d %Y %I:%M %p"],
}
IDS = ["north", "Müller", "T2", "T11", "a, b", "c;d", 'the "best"', "São Paulo", "=1+1"]


@st.composite
def panels(draw):
    alias = draw(st.sampled_from(sorted(SPELLINGS)))
    start = draw(st.dates(pd.Timestamp("1995").date(), pd.Timestamp("2025").date()))
    dates = pd.date_range(start, periods=draw(st.integers(15, 22)), freq=alias)
    ids = draw(st.lists(st.sampled_from(IDS), min_size=2, max_size=4, unique=True))
    cents = st.lists(st.integers(-(10**9), 10**9), min_size=len(dates), max_size=len(dates))
    wide = pd.DataFrame({name: draw(cents) for name in ids}, dates) / 100
    wide.iloc[: draw(st.integers(0, 3)), 1] = None
    for row in draw(st.sets(st.integers(5, 12), max_size=2)):
        wide.iloc[row, 0] = None
    return wide, draw(st.sampled_from(SPELLINGS[alias]))


@st.composite
def files(draw):
    wide, spelling = draw(panels())
    group, mark = draw(st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]))
    blank = draw(st.sampled_from(["", "NA", "#N/A"]))
    marks = str.maketrans({",": group, ".": mark})
    cells = wide.map(lambda value: blank if pd.isna(value) else f"{value:,.2f}".translate(marks))
    cells = cells.set_axis(wide.index.strftime(spelling)).iloc[:: draw(st.sampled_from([1, -1]))]
    layout = draw(st.sampled_from(["long", "columns", "rows"]))
    if layout == "long":
        body = [[name, date, cell] for name in cells for date, cell in cells[name].items()]
        rows = [["Shop", "Date", "Sales"], *draw(st.permutations(body))]
    elif layout == "columns":
        rows = [["Date", *cells], *map(list, cells.itertuples())]
    else:
        rows = [["Shop", *cells.index], *map(list, cells.T.itertuples())]
    above = draw(st.sampled_from([[], [["Sales 2024"]], [["Report"], ["Unit:", "euro"], []]]))
    below = draw(st.sampled_from([[], [[], []], [[], ["Source: our tills"]]]))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows([*above, *rows, *below])
    content = text.getvalue().encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    )
    return wide, gzip.compress(content) if draw(st.booleans()) else content


@settings(max_examples=80)
@given(files(), st.sampled_from([0, delimited.BULK_BYTES]))
def test_panels_come_back_exactly(file, bulk_bytes):
    wide, content = file
    with mock.patch.object(delimited, "BULK_BYTES", bulk_bytes):
        table = read_text(content).table
    expected = [
        (name, date, value) for name in sorted(wide) for date, value in wide[name].dropna().items()
    ]
    assert list(table.dropna().itertuples(index=False, name=None)) == expected
