"""Damaged files, and small ones that ask for much memory, get an InputError and nothing else."""

import gzip
import io
import json
import random
import re
import zipfile
from contextlib import suppress

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rdata

from pyforecast_stack.core.errors import InputError
from tests.files.texts import csv_of, noise, read_text, refusal, series_of, workbook, zipped

MONTHS = pd.date_range("2022-07", periods=14, freq="MS")
LONG = pd.DataFrame({"shop": ["a"] * 14 + ["b"] * 14, "date": [*MONTHS] * 2, "sales": noise(28)})
WIDE = LONG.pivot(index="date", columns="shop", values="sales").assign(Total=lambda t: t.a + t.b)


def ods(cells, rows=""):
    content = f"""<office:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x">
    <office:body><office:spreadsheet><table:table table:name="S"><table:table-row {rows}>{cells}
    </table:table-row></table:table></office:spreadsheet></office:body></office:document-content>"""
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<m/>",
    }
    return zipped(**parts, **{"content.xml": re.sub(r">\s+<", "><", content)})


def cell(repeats=1):
    value = 'office:value-type="float" office:value="7"'
    return f'<table:table-cell table:number-columns-repeated="{repeats}" {value}/>'


def edited(content, part, change):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(**parts | {part: change(parts[part])})


def test_repeated_cells_of_an_ods_are_read_within_the_limit():
    blanks = '<table:table-cell table:number-columns-repeated="16000"/>'
    assert series_of(ods(cell() + blanks, 'table:number-rows-repeated="3"')) == {"y": [7, 7, 7]}


def parquet_of_zeros():
    buffer = io.BytesIO()
    table = pa.table({str(n): pa.nulls(10**6, pa.int8()) for n in range(40)})
    pq.write_table(table, buffer)
    return buffer.getvalue()


SWOLLEN = {
    "repeated cells": lambda: ods(cell(16_000), 'table:number-rows-repeated="8000"'),
    "fewer repeated cells": lambda: ods(cell(1_000), 'table:number-rows-repeated="40000"'),
    "repeated text": lambda: ods(
        f'<table:table-cell office:value-type="string" office:string-value="{"a" * 10**5}"/>',
        'table:number-rows-repeated="100000"',
    ),
    "a far cell": lambda: workbook(A={0: [1], 40_000: [None] * 1_000 + [1]}),
    "a far cell in single quotes": lambda: edited(
        workbook(A=[[1], [2]]),
        "xl/worksheets/sheet1.xml",
        lambda xml: xml.replace(b'"A2"', b"'XFD999999'"),
    ),
    "one long line": lambda: "t,y\n" + "1,1\n" * 20_000 + "1," + "," * 20_000 + "\n",
    "records without shared names": lambda: json.dumps([{str(n): 1} for n in range(5_000)]),
    "long gaps": lambda: "ds,y\n" + "".join(f"{t},1\n" for t in (1, 2, 3, 4, 49_000_000)),
    "empty columns": parquet_of_zeros,
}


@pytest.mark.parametrize("kind", SWOLLEN)
def test_a_small_file_that_asks_for_much_memory_is_refused(kind):
    assert "limit" in refusal(SWOLLEN[kind]())


def r_data(tmp_path):
    rdata.write_rds(
        tmp_path / "r.rds",
        LONG.astype({"shop": object, "date": str}).astype({"date": object}),
        compression=None,
    )
    return (tmp_path / "r.rds").read_bytes()


TEXTS = [
    LONG.to_csv(index=False),
    WIDE.to_csv(sep=";", date_format="%d.%m.%Y"),
    WIDE.T.set_axis(MONTHS.strftime("%b %Y"), axis=1).to_csv(sep="\t"),
    csv_of([["FY", "Month", "v"], *([2023 + n // 12, f"{m:%b}", n] for n, m in enumerate(MONTHS))]),
    csv_of([["Year", "Week", "v"], *([2014 + n // 53, n % 53 + 1, n] for n in range(45, 60))]),
    csv_of([["date", "period", "v"], *([f"2024-01-1{n // 24}", n % 24 + 1, n] for n in range(48))]),
    csv_of(
        [
            ["", "2022", "", "2023", ""],
            ["item", *["Units", "Sales"] * 2],
            ["x", 1, 2, 3, 4],
            ["z", 5, 6, 7, 8],
        ]
    ),
    json.dumps(
        {"series": [{"name": k, "data": [[f"{m:%F}", 1.5] for m in MONTHS[:4]]} for k in "ab"]}
    ),
    json.dumps({"daily": {"time": [f"{m:%F}" for m in MONTHS[:4]], "a": [1, 2, 3, 4]}}),
    "@attribute name string\n@attribute start date\n@frequency daily\n"
    "@data\nT1:2020-01-01 "
    "00-00-00:1,2,3\n",
]
PIECES = [
    *',;"\n\t -/.:0[]{}',
    *[
        "0",
        "53",
        "13",
        "1e999",
        "9999",
        "0001",
        "99999999999999999999",
        "NaN",
        "null",
        "[]",
        "{}",
        "Total",
        "FY21",
        "Q5",
        "W00",
        "2023/24",
        "²",
        "24:00",
    ],
    "\0",
]
OPTIONS = [
    *[{}] * 6,
    {"duplicates": "sum", "freq": "weekly", "partial": "drop"},
    {"duplicates": "sum", "freq": "quarterly"},
    {"duplicates": "mean"},
    {"gaps": "zero"},
    {"layout": "rows"},
    {"time_column": ["1", "2"]},
    {"regressors": "1"},
    {"fiscal_start": 4},
    {"freq": "4-4-5"},
    {"timezone": "Europe/Paris"},
]


def mutated(text, chance):
    """With a few of its words, marks or lines replaced, removed or repeated."""
    for _ in range(chance.randint(1, 3)):
        parts = (
            text.splitlines(keepends=True)
            if chance.random() < 0.25
            else re.findall(r"\w+|\W", text)
        )
        at = chance.randrange(len(parts) or 1)
        others = [
            [],
            [chance.choice(PIECES)],
            [chance.choice(PIECES)],
            parts[at : at + 1] * 2,
            chance.sample(parts, min(1, len(parts))),
        ]
        text = "".join(
            [
                *parts[:at],
                *chance.choice(others),
                *parts[at + 1 :][: chance.choice([0, *[10**6] * 9])],
            ]
        )
    return text


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 4)):
        content[chance.randrange(len(content))] = chance.choice(
            [0, 1, 127, 255, chance.randrange(256)]
        )
    return bytes(content)


def read_or_refuse(content, **options):
    with suppress(InputError):
        table = read_text(content, **options).table
        assert table["y"].notna().any()
        assert not table.duplicated(["unique_id", "ds"]).any()


@pytest.mark.parametrize("number", range(len(TEXTS)))
def test_edited_text_is_read_or_refused(number):
    chance = random.Random(number)
    for _ in range(20):
        read_or_refuse(mutated(TEXTS[number], chance), **chance.choice(OPTIONS))


def test_damaged_binary_files_are_read_or_refused(tmp_path):
    chance = random.Random(0)
    sheet = workbook(A=[list(LONG), *LONG.itertuples(index=False)])
    for content in (LONG.to_parquet(), r_data(tmp_path), gzip.compress(TEXTS[0].encode())):
        for _ in range(30):
            read_or_refuse(damaged(content, chance))
    for _ in range(8):
        read_or_refuse(damaged(sheet, chance))
        read_or_refuse(
            edited(sheet, "xl/worksheets/sheet1.xml", lambda xml: mutated(xml.decode(), chance))
        )
