import bz2
import datetime as dt
import gzip
import io
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlwt

from pyforecast_stack.core import limits
from pyforecast_stack.core.errors import ForecastWarning, InputError
from pyforecast_stack.files.formats import delimited
from pyforecast_stack.files.reading import read_series
from pyforecast_stack.intake import to_dataset
from tests.files.texts import csv_of, dates_of, read_text, refusal, series_of, workbook, zipped

TEXT = "shop,date,y\nMüller,2024-01-01,1.5\nMüller,2024-01-02,2.5\n"
EXPECTED = {"Müller": [1.5, 2.5]}
ROWS = [
    ["shop", "date", "y"],
    ["Müller", dt.date(2024, 1, 1), 1.5],
    ["Müller", dt.date(2024, 1, 2), 2.5],
]


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"],
)
def test_encodings(encoding):
    assert series_of(TEXT.encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Łódź", "cp1250"),
        ("Москва центральная", "cp1251"),
        ("東京の本店です", "cp932"),
        ("São Paulo", "cp1252"),
    ],
)
def test_code_pages_of_other_languages(name, encoding):
    reading = read_text(TEXT.replace("Müller", name).encode(encoding))
    assert reading.table["unique_id"][0] == name
    assert "assumed" in reading.account


def test_stray_bytes_and_split_accents_do_not_split_a_series():
    assert series_of(TEXT.encode().replace("ü".encode(), b"\xfc", 1)) == EXPECTED
    assert series_of(TEXT.replace("ü", "u\u0308", 1)) == EXPECTED


def test_the_encoding_can_be_overridden():
    content = TEXT.replace("ü", "ő").encode("cp1250")
    assert list(series_of(content, encoding="cp1250")) == ["Mőller"]
    assert "not valid utf-8" in refusal(content, encoding="utf-8")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda content: zipped(a=content)])
def test_archives(pack):
    assert series_of(pack(TEXT.encode())) == EXPECTED
    assert "cannot be unpacked" in refusal(pack(TEXT.encode())[:-12])


def test_paths_streams_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "named wrongly.xlsx"
    path.write_text(TEXT, encoding="utf-8")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode())))
    for source in (path, str(path), io.StringIO(TEXT), "-"):
        table = read_series(source)
        assert table["y"].tolist() == [1.5, 2.5]
        assert "1 series, daily, 2 values, 2024-01-01 to 2024-01-02" in table.attrs["understood"]
    with pytest.raises(InputError, match=r"absent\.csv: There is no such file"):
        read_series(tmp_path / "absent.csv")


def test_frames_keep_their_library_and_repairs_are_warned_of():
    df = pl.DataFrame({"day": [dt.date(2024, 1, d) for d in (1, 2, 2)], "sold": [1, 2, 3]})
    with pytest.warns(ForecastWarning, match="Added up 3 rows into 2"):
        table = read_series(df, duplicates="sum")
    assert table.rows() == [("sold", dt.date(2024, 1, 1), 1), ("sold", dt.date(2024, 1, 2), 5)]


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";"},
        {"duplicates": "max"},
        {"separator": ";;"},
        {"encoding": "rot13"},
        {"timezone": "Mars"},
        {"header": -1},
        {"date_format": "iso"},
    ],
)
def test_wrong_options_are_refused(options):
    assert next(iter(options)) in refusal(TEXT, **options)


def test_parquet_and_json():
    df = pd.read_csv(io.StringIO(TEXT), parse_dates=["date"])
    assert series_of(df.to_parquet()) == EXPECTED
    assert series_of(df.set_index("date").to_parquet()) == EXPECTED
    assert series_of(df.to_json(orient="records", date_format="iso")) == EXPECTED
    assert series_of(df.to_json(orient="records", date_format="iso", lines=True)) == EXPECTED
    assert "damaged" in refusal(df.to_parquet()[:-20])


def test_xls():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for number, row in enumerate(ROWS):
        for place, cell in enumerate(row):
            sheet.write(number, place, cell, *[dated][: isinstance(cell, dt.date)])
    book.save(buffer)
    assert series_of(buffer.getvalue()) == EXPECTED


def test_the_sheet_with_the_data_is_found():
    assert (
        series_of(workbook(Notes=[["Report"], ["Edition", 3]], Data=[["Title"], [], *ROWS]))
        == EXPECTED
    )
    twins = workbook(One=ROWS, Two=ROWS)
    assert "'One', 'Two'" in refusal(twins)
    assert series_of(twins, sheet="two") == series_of(twins, sheet=2) == EXPECTED
    assert "no sheet" in refusal(twins, sheet="Three")


def test_typed_cells_of_a_sheet_need_no_guessing():
    hours = [dt.datetime(2024, 1, 1, hour) for hour in range(24)]
    content = workbook(Data=[["store", "time", "y"], *([7, hour, 1.234] for hour in hours)])
    assert series_of(content) == {"7": [1.234] * 24}
    assert dates_of(content)[10] == "2024-01-01 10:00:00"


def test_a_workbook_that_would_fill_the_memory_is_refused():
    stray = workbook(Data={**dict(enumerate(ROWS)), 1_000_000: [None] * 16_000 + [1]})
    assert "limit of 50,000,000 cells" in refusal(stray)
    swollen = zipped(**{"xl/workbook.xml": b" " * (2**26 + 1)})
    assert "limit of 500 times its size" in refusal(swollen)


def test_limits_on_unpacked_size_and_rows(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_TEXT", 10)
    assert "unpacks to more than the limit" in refusal(gzip.compress(TEXT.encode()))
    monkeypatch.setattr(limits, "MAX_ROWS", 1)
    assert "limit of 1 rows" in refusal(TEXT)


def test_tsf():
    head = "# made up\n@relation r\n@attribute series_name string\n"
    text = head + "@attribute start date\n@frequency monthly\n@data\nT1:2020-12-01 00-00-00:1,?,3\n"
    assert series_of(text) == {"T1": [1, None, 3]}
    assert dates_of(text)[-1] == "2021-02-01"
    assert "line 7" in refusal(text.replace("?", "x"))
    undated = read_text(head + "@frequency quarterly\n@data\nT1:1,2,3\n").table
    assert to_dataset(undated).panel.periods == (4,)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("a,40,oops", r"'oops'.*line 41"),
        ("a,40,inf", "line 41"),
        ("a,39,1", "lines 40 and 41"),
        ("a,40,1,5", "Line 41"),
    ],
)
def test_large_files_name_the_line_of_a_fault_too(line, said, monkeypatch):
    monkeypatch.setattr(delimited, "BULK_BYTES", 0)
    lines = ["id,ds,y", *(f"a,{step},{step / 4}" for step in range(1, 400))]
    for shift in (0, 320):
        faulty = [
            *lines[: 40 + shift],
            line.replace("40", str(40 + shift)).replace("39", str(39 + shift)),
            *lines[41 + shift :],
        ]
        pattern = said.replace("41", str(41 + shift)).replace("40", str(40 + shift))
        with pytest.raises(InputError, match=pattern):
            read_text("\n".join(faulty))


def test_published_files(shared):
    def lengths(name, **options):
        table = read_series(shared / "files" / name, **options)
        return table, table.groupby("unique_id")["y"].count()

    def ends(table, name):
        rows = table[table["unique_id"] == name].iloc[[0, -1]]
        return [(str(date.date()), y) for date, y in zip(rows["ds"], rows["y"], strict=True)]

    def next_date(table):
        dataset = to_dataset(table)
        return str(dataset.table(np.array([0]), {"ds": dataset.panel.ends[:1]}, {})["ds"][0].date())

    with pytest.raises(InputError, match="'Meldungen', 'Inzidenz'"):
        lengths("flu_weekly.tsv")
    table, counts = lengths("flu_weekly.tsv", value_column="Inzidenz")
    assert counts.tolist() == [794] * 24
    assert table["ds"].iloc[[0, -1]].dt.strftime("%G-W%V").tolist() == ["2011-W22", "2026-W33"]

    table, counts = lengths("home_prices_wide.csv")
    assert (len(counts), counts.sum(), next_date(table)) == (928, 70_650, "2024-09-30")

    table, counts = lengths("price_index_one_row.csv")
    assert (counts.tolist(), ends(table, "BR")[1]) == ([100], ("1956-04-01", 6.8e-12))

    table, counts = lengths("cpi_germany.csv")
    assert counts["Consumer price index"] == 366
    assert ends(table, "Consumer price index") == [("1991-01-01", 64.0), ("2021-06-01", 109.1)]

    table, counts = lengths("cpi_australia.xlsx")
    sydney = "Index Numbers ; All groups CPI ; Sydney ;"
    assert (len(counts), counts[sydney], next_date(table)) == (27, 289, "2020-12-01")
    assert ends(table, sydney) == [("1948-09-01", 3.7), ("2020-09-01", 116.8)]

    assert lengths("m4_weekly_rows.csv")[1].tolist() == [13] * 359
    assert len(lengths("m3_other.tsf")[1]) == 174
    table, counts = lengths("vehicle_trips.tsf")
    assert (len(counts), to_dataset(table).frequency) == (329, "daily")


@pytest.mark.parametrize("longest", [15, 16])
def test_many_scattered_ids_stay_apart_in_a_large_file(longest):
    ids = [f"{n:x}".rjust(1 + n % longest, "z") for n in range(4000)] + ["ü", "é" * 7]
    rows = [(name, step, 3 * n + step) for step in (1, 2, 3) for n, name in enumerate(ids)]
    text = csv_of([["unique_id", "ds", "y", "note"], *([*row, "x" * 40] for row in rows)])
    assert len(text) > delimited.BULK_BYTES
    assert list(read_text(text).table.itertuples(index=False, name=None)) == sorted(rows)
