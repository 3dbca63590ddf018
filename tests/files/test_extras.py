"""Columns that are kept beside the values."""

import io

import pandas as pd
import polars as pl
import pytest

from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.reading import read_events, read_series
from tests.files.texts import read_text, refusal, series_of

SHOPS = """region,store,category,size,month,sales,offer,visits
east,1,food,50,2024-01,10,none,7
east,1,food,50,2024-03,11,coupon,8
east,1,food,50,2024-04,,,
east,1,toys,50,2024-01,20,,9
east,1,toys,50,2024-02,21,none,6
west,2,food,80,2024-01,30,flyer,5
west,2,food,80,2024-02,31,none,4
"""
KEPT = {"regressors": "offer", "past_regressors": "visits", "static": "size"}


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]


@pytest.mark.parametrize(
    "hierarchy", ["region/store * category", [[], ["region"], ["region", "store"], ["category"]]]
)
def test_named_columns_are_kept_beside_the_ids(hierarchy):
    table = read_text(SHOPS, hierarchy=hierarchy, **KEPT).table
    assert table.groupby("unique_id").size().tolist() == [4, 2, 2]
    assert cells(table["y"]) == [10, None, 11, None, 20, 21, 30, 31]
    assert cells(table["offer"]) == ["none", None, "coupon", None, None, "none", "flyer", "none"]
    assert cells(table["visits"]) == [7, None, 8, None, 9, 6, 5, 4]
    assert cells(table["size"]) == [50] * 6 + [80] * 2
    assert cells(table["store"]) == ["1"] * 6 + ["2"] * 2
    assert cells(table["category"]) == ["food"] * 4 + ["toys"] * 2 + ["food"] * 2


def test_text_is_kept_in_a_polars_frame():
    table = read_series(pl.read_csv(io.StringIO(SHOPS)), **KEPT)
    assert table["offer"].to_list()[:3] == ["none", None, "coupon"]


def test_a_pivot_table_keeps_its_levels():
    text = "region,shop,cap,2024-01,2024-02\neast,a,9,1,2\n,b,8,3,4\nwest,c,7,5,6\n"
    table = read_text(text, hierarchy="region/shop", bounds=("0", "cap")).table
    assert table["region"].tolist() == ["east"] * 4 + ["west"] * 2
    assert table["cap"].tolist() == [9, 9, 8, 8, 7, 7]


def test_a_country_is_a_column_only_if_that_holds_text():
    wide = "month,DE,FR\n2024-01,1,2\n2024-02,3,4\n"
    assert series_of(wide, country="DE") == {"DE": [1, 3], "FR": [2, 4]}
    long = "month,land,y\n2024-01,DE,1\n2024-02,DE,3\n"
    assert read_text(long, country="land").table["land"].tolist() == ["DE", "DE"]


def test_merged_rows_take_their_commonest_text():
    text = "t,y,offer\n1,1,b\n1,1,a\n1,1,b\n2,1,\n3,1,b\n3,1,a\n"
    assert cells(read_text(text, regressors="offer", duplicates="sum").table["offer"]) == [
        "b",
        None,
        "a",
    ]


def test_trailing_blanks_are_kept_when_the_origin_is_the_last_row():
    text = "month,y\n2024-01,\n2024-02,1\n2024-03,2\n2024-04,\n"
    assert series_of(text) == {"y": [1, 2]}
    assert series_of(text, origin="row") == {"y": [1, 2, None]}


def test_a_few_labels_that_mix_digits_and_letters_are_text():
    rows = "".join(f"{t},1,{kind}\n" for t, kind in enumerate("000a00b0", 1))
    assert "".join(read_text(f"t,y,day\n{rows}", regressors="day").table["day"]) == "000a00b0"
    assert "'oops'" in refusal("t,y,price\n1,1,2.5\n2,1,oops\n3,1,3.5\n", regressors="price")


def test_a_file_of_events_has_its_dates_read_as_the_data_has():
    text = b"Event;Date;End\nfair;03/04/2024;05/04/2024\nsale;01/05/2024;\n"
    events = read_events(io.BytesIO(text), ReadOptions(date_format="dmy"))
    assert events["event"].tolist() == ["fair", "sale"]
    assert cells(events["ds"]) == [pd.Timestamp("2024-04-03"), pd.Timestamp("2024-05-01")]
    assert cells(events["end"]) == [pd.Timestamp("2024-04-05"), None]


@pytest.mark.parametrize(
    "text",
    [
        "shop,date,sales\na,2024-05-01,5\nb,2024-05-01,6\n",
        "date,a,b\n2024-05-01,5,6\n",
        "shop,2024-05\na,5\nb,6\n",
    ],
)
def test_a_file_with_one_new_step(text):
    assert series_of(text, freq="monthly") == {"a": [5], "b": [6]}
