import re

import pandas as pd
import pytest

from tests.files.texts import dates_of, read_text, refusal, series_of

BOTH = {"north": [11, 12, 13], "south": [21, 22, 23]}
LONG = (
    "region,month,sales\nnorth,2024-01,11\nnorth,2024-02,12\nnorth,2024-03,13\n"
    "south,2024-01,21\nsouth,2024-02,22\nsouth,2024-03,23\n"
)
COLUMNS = "month,north,south\n2024-01,11,21\n2024-02,12,22\n2024-03,13,23\n"
ROWS = "region,2024-01,2024-02,2024-03\nnorth,11,12,13\nsouth,21,22,23\n"


@pytest.mark.parametrize(
    "dress",
    [
        lambda text: text,
        lambda text: "Sales in 2024, by region\n\n" + text,
        lambda text: "Sales 2024,,\nSource:,Head office,\nCreated,2024-04-02,\n,,\n" + text,
        lambda text: "# made by hand, 2024\n# units: 1, 2\n" + text,
        lambda text: text + "\nSource: head office, 2024\n* provisional\n",
        lambda text: text + "Source: head office, 2024\n",
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", ",\r\n"),
        lambda text: "," + text.replace("\n", "\n,"),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace(",", "   "),
        lambda text: text.replace(",", "|"),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
        lambda text: text.replace("region", "REGION ").replace("month", " Month"),
        lambda text: text.rstrip() + "\x1a",
    ],
)
@pytest.mark.parametrize("text", [LONG, COLUMNS, ROWS], ids=["long", "columns", "rows"])
def test_each_layout_survives_the_ways_files_are_dressed(text, dress):
    assert series_of(dress(text)) == BOTH
    assert dates_of(dress(text))[:2] == ["2024-01-01", "2024-02-01"]


@pytest.mark.parametrize(
    "text",
    [
        LONG.partition("\n")[2],
        LONG.replace("\nsouth,2024-01", "\nregion,month,sales\nsouth,2024-01"),
        re.sub(r"\w+(?=,2024-0[23])", "", LONG),
        LONG.replace("south,2024-01", "north total,,36\nsouth,2024-01"),
        COLUMNS.replace("south\n", "south\n,kg,kg\n"),
        "Price,north,south\nTicker,N,N\nDate,,\n" + COLUMNS.partition("\n")[2],
        "month,north,south,Total\n2024-01,11,21,32\n2024-02,12,22,34\n2024-03,13,23,36\n",
        ",month,north,south\n0,2024-01,11,21\n1,2024-02,12,22\n2,2024-03,13,23\n",
        '"month" "north" "south"\n"1" 2024-01 11 21\n"2" 2024-02 12 22\n"3" 2024-03 13 23\n',
        "year,north,south\n2001,11,21\n2002,12,22\n2003,13,23\n",
        "t,north,south\n1,11,21\n2,12,22\n3,13,23\n",
        "north,south\n11,21\n12,22\n13,23\n",
        "month,north,south\nJan,11,21\nFeb,12,22\nMar,13,23\n",
        "shop,y\nnorth,11\nsouth,21\nnorth,12\nsouth,22\nnorth,13\nsouth,23\n",
        "shop,y\nnorth,NA\nnorth,11\nnorth,12\nnorth,13\nsouth,21\nsouth,22\nsouth,23\n",
        "Year,2024\n" + LONG,
        ROWS + "Total,32,34,36\n",
        "region,Jan 2024,Feb 2024,Mar 2024,Total\nnorth,11,12,13,36\nsouth,21,22,23,66\n",
        "region,code,2001,2002,2003\nnorth,7,11,12,13\nsouth,8,21,22,23\n",
        "region,2003,2002,2001\nnorth,13,12,11\nsouth,23,22,21\n",
        "region,X2001,X2002,X2003\nnorth,11,12,13\nsouth,21,22,23\n",
        ",2023,,2024\nregion,Q3,Q4,Q1\nnorth,11,12,13\nsouth,21,22,23\n",
        "id,d_1,d_2,d_3\nnorth,11,12,13\nsouth,21,22,23\n",
        "id,1,2,3\nnorth,11,12,13\nsouth,21,22,23\n",
        "Month     north  south\nJan 2024  11     21\nFeb 2024  12     22\nMar 2024  13     23\n",
        "| t | north | south |\n|--|--:|--:|\n| 1 | 11 | 21 |\n| 2 | 12 | 22 |\n| 3 | 13 | 23 |",
        "geo,45292,45323,45352,45383,45413\nnorth,11,12 p,13,:,:\nsouth,21,22,23 e,: c,:\n",
        "north,11,12,13\nsouth,21,22,23\n",
    ],
)
def test_other_shapes_of_the_same_two_series(text):
    assert series_of(text) == BOTH


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("5\n6\n7\n", [5, 6, 7]),
        ('y\n5\n""\n6\nNA\n7\n\n', [5, None, 6, None, 7]),
        ("5\n\n6\n\n7\n", [5, 6, 7]),
        ("5,5\n9,25\n7,5\n", [5.5, 9.25, 7.5]),
        ("y\n5,5\n6\n7,5\n", [5.5, 6, 7.5]),
        ("1 200\n1 300\n1 250\n", [1200, 1300, 1250]),
        ("2001,150\n2002,160\n2003,170\n", [150, 160, 170]),
        ("Month     y\nJan 2024  5\nFeb 2024  6\n", [5, 6]),
        ("Exported by us\nUnit: kg\ny\n5\n6\n", [5, 6]),
        ("2001\n2002\n2003\n", [2001, 2002, 2003]),
        ("5,9,7,8\n", [5, 9, 7, 8]),
        ("2024-01-01,5\n2024-01-02,6\n", [5, 6]),
    ],
)
def test_bare_numbers(text, values):
    assert series_of(text) == {"y": values}


@pytest.mark.parametrize("text", ["y\n5\noops\n7\n8\n", "y\n5\n6\n7\noops\n"])
def test_a_word_in_a_bare_column_is_refused(text):
    assert "'oops'" in refusal(text)


def test_a_blank_line_in_a_bare_column_is_reported_and_can_be_a_gap():
    text = "y\n5\n6\n\n7\n"
    assert "line 4" in read_text(text).notes[0]
    assert series_of(text) == {"y": [5, 6, 7]}
    assert series_of(text, missing="") == {"y": [5, 6, None, 7]}


def test_rows_of_different_lengths_are_series_of_different_lengths():
    reading = read_text("V1,V2,V3,V4,V5\na,5,6,7,8\nb,9,4\n")
    assert reading.table["y"].tolist() == [5, 6, 7, 8, 9, 4]
    assert not reading.notes


def test_two_levels_of_header_are_joined():
    text = ",north,,south,\nmonth,in,out,in,out\n2024-01,1,2,3,4\n2024-02,5,6,7,8\n"
    assert series_of(text) == {
        "north in": [1, 5],
        "north out": [2, 6],
        "south in": [3, 7],
        "south out": [4, 8],
    }


@pytest.mark.parametrize("turned", [False, True])
def test_a_grid_of_years_and_months_is_one_series(turned):
    months = pd.date_range("2020-01", periods=12, freq="MS").strftime("%b")
    grid = pd.DataFrame(
        [range(100, 112), range(112, 124), range(124, 136)], [2020, 2021, 2022], months
    )
    grid["Annual"] = grid.sum(axis=1)
    text = grid.T.to_csv(index_label="Month") if turned else grid.to_csv(index_label="Year")
    assert series_of(text) == {"y": list(range(100, 136))}
    assert dates_of(text)[13] == "2021-02-01"


def test_a_grid_of_days_and_hours_is_one_series():
    days = ["2024-01-01", "2024-01-02"]
    grid = pd.DataFrame([range(100, 124), range(124, 148)], days, range(1, 25))
    assert "layout=" in refusal(grid.to_csv())
    assert len(series_of(grid.to_csv(), layout="columns")) == 24
    assert series_of(grid.to_csv(), layout="rows") == {"y": list(range(100, 148))}
    grid.columns = [f"{hour:02}:00" for hour in range(24)]
    assert dates_of(grid.to_csv())[25] == "2024-01-02 01:00:00"


def test_ids_come_back_unchanged_each_on_its_own_series():
    ids = ["T1", "T2", "T11", "2", "10", "007", "7", "NA", "Müller", "=1+1", "<script>", "a, b"]
    rows = [f'"{name}",2024-01-0{day},{n}' for day in (1, 2) for n, name in enumerate(ids)]
    assert series_of("\n".join(["shop,date,y", *rows])) == {
        name: [n, n] for n, name in enumerate(ids)
    }


def test_an_id_in_another_letter_case_is_the_same_series_unless_their_dates_meet():
    text = LONG.replace("north,2024-02", "North,2024-02")
    assert series_of(text) == BOTH
    assert read_text(text).notes == ["Took 'North' as 'north'."]
    assert list(series_of(LONG.replace("south", "NORTH"))) == ["NORTH", "north"]


def test_ids_of_several_columns_may_lack_a_part():
    text = "state,country,1/22/20,1/23/20\n,Chad,1,2\nNSW,Australia,3,4\nVic,Australia,5,6\n"
    assert list(series_of(text)) == ["Chad", "NSW/Australia", "Vic/Australia"]


def test_months_without_years_stay_in_order_and_are_reported():
    reading = read_text("month,y\n11,1\n12,2\n1,3\n2,4\n")
    assert reading.table["y"].tolist() == [1, 2, 3, 4]
    assert "not read as dates" in reading.notes[0]


def test_numbered_shops_and_items_are_ids():
    rows = [
        f"2024-01-0{d},{s},{i},{100 * s + 10 * i + d}"
        for d in (1, 2)
        for s in (1, 2)
        for i in (3, 4)
    ]
    for header in ("date,store,item,sales", "date,a,b,sales"):
        assert series_of("\n".join([header, *rows]))["2/3"] == [231, 232]


def test_series_whose_dates_do_not_overlap_stay_apart():
    text = "product,date,sales\nold,2024-01,1\nold,2024-02,2\nnew,2024-03,3\nnew,2024-04,4\n"
    assert series_of(text) == {"old": [1, 2], "new": [3, 4]}


@pytest.mark.parametrize("name", ["Notes", "Source: web", "* new", "Stand mixer"])
def test_a_last_series_named_like_a_remark_is_not_a_footer(name):
    for text in (LONG, ROWS):
        assert series_of(text.replace("south", name))[name] == BOTH["south"]


def test_a_series_named_like_an_id_is_not_one():
    text = "date,Shop,Web\n2024-01,5,1\n2024-02,5,2\n2024-03,6,3\n2024-04,5,4\n"
    assert series_of(text) == {"Shop": [5, 5, 6, 5], "Web": [1, 2, 3, 4]}


def test_a_label_of_the_date_is_not_an_id():
    text = "date,weather,sales\n2024-01,sun,1\n2024-02,rain,2\n2024-03,sun,3\n2024-04,sun,4\n"
    assert series_of(text) == {"sales": [1, 2, 3, 4]}


def test_several_numeric_columns_beside_ids_are_put_to_the_user():
    text = "shop,date,units,price\na,2024-01,1,5\na,2024-02,2,6\nb,2024-01,3,7\nb,2024-02,4,8\n"
    assert "'units', 'price'" in refusal(text)
    assert series_of(text, value_column="UNITS") == {"a": [1, 2], "b": [3, 4]}
    assert series_of(text, value_column=["units", "price"])["b/price"] == [7, 8]
    assert read_text(text, regressors=["price"]).table["price"].tolist() == [5, 6, 7, 8]
    assert "The columns are 'shop'" in refusal(text, value_column="cost")


def test_a_repeated_date_is_refused_with_id_date_and_lines_unless_merged():
    text = LONG + "north,2024-02,4\n"
    assert "'north' has two rows for 2024-02-01 (lines 3 and 8)" in refusal(text)
    assert series_of(text, duplicates="sum")["north"] == [11, 16, 13]
    assert series_of(text, duplicates="mean")["north"] == [11, 8, 13]


def test_a_remark_does_not_turn_a_repeated_row_into_a_series():
    text = "date,sales,remark\n2024-01,1,\n2024-02,2,\n2024-02,3,again\n2024-03,4,\n"
    assert "two rows for 2024-02-01" in refusal(text)


def test_a_missing_month_is_a_gap_or_zero_and_never_closed_up():
    text = "month,y\n2024-01,1\n2024-02,2\n2024-04,4\n"
    assert series_of(text) == {"y": [1, 2, None, 4]}
    assert series_of(text, gaps="zero") == {"y": [1, 2, 0, 4]}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "empty"),
        ("date,y\n", "no rows"),
        ("date,y\n2024-01-01,\n2024-01-02,\n", "no values"),
        ("name,town\nAnn,Rome\nBob,Oslo\n", "No column of numbers"),
        ("date,y\n2024-01-01,900\n2024-01-02,1,100\n2024-01-03,800\n", "Line 3 has 3 cells"),
        ("date,y\n2024-01-01,9,5\n2024-01-02,1,5\n2024-01-03,8,5\n", "Line 2 has 3 cells"),
        ('id,date,y\na,2024-01,1\n"a,2024-02,2\na,2024-03,3\na,2024-04,3\n', "3 is not closed"),
        ("id,date,y\na,2024-01,1\na,2024-02,1\n,2024-01,2\nb,2024-01,3\n", "no id"),
        ("order,ship,y\n2024-01-01,2024-01-05,1\n2024-01-01,2024-01-06,1\n2024-01-02,2024-01-05,1\n"
         "2024-01-02,2024-01-06,1\n", "time_column="),
        ("who,age,height\nAnn,30,170\nBob,40,180\nCy,50,175\n", "layout="),
        ("d,a,,d,b\n2024-01,1,,2023-01,5\n2024-02,2,,2023-02,6\n", "side by side"),
        ("day,y\nJan 10,1\nJan 11,2\nJan 12,3\n", "no year"),
        ("North\nd,y\n2024-01,1\n2024-02,2\n\nSouth\nd,y\n2024-01,3\n2024-02,4\n", "two rows"),
        ("<html><table>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
    ],
)  # fmt: skip
def test_what_cannot_be_read_is_refused_with_its_cause(text, said):
    assert said in refusal(text)


def test_the_header_can_be_overridden():
    text = "t,101,205\n5,11,21\n6,12,22\n"
    assert series_of(text, header=1) == {"101": [11, 12], "205": [21, 22]}
    assert series_of("x\n" + COLUMNS, header=2)["north"] == [11, 12, 13]


def test_transactions_are_added_up_when_asked_and_a_short_last_step_is_reported():
    times = ["01 09:13", "01 16:40", "02 10:02", "02 17:21", "04 09:55", "04 16:05", "05 09:30"]
    text = "order,time,amount\n" + "".join(
        f"A{n},2024-01-{t}:07,{n + 1}\n" for n, t in enumerate(times)
    )
    assert 'duplicates="sum"' in refusal(text)
    assert 'duplicates="sum"' in refusal(text, freq="daily")
    reading = read_text(text, freq="daily", duplicates="sum")
    assert reading.table["y"].tolist() == [3, 7, 0, 11, 7]
    assert any("last step (2024-01-05) is only part-filled" in note for note in reading.notes)


@pytest.mark.parametrize(("freq", "first"), [("monthly", "2024-01-01"), ("ME", "2024-01-31")])
def test_days_are_added_up_to_months(freq, first):
    days = pd.bdate_range("2024-01-01", "2024-04-10")
    text = pd.DataFrame({"date": days, "y": 1}).to_csv(index=False)
    assert series_of(text, freq=freq, duplicates="sum") == {"y": [23, 21, 21, 8]}
    assert series_of(text, freq=freq, duplicates="sum", partial="drop") == {"y": [23, 21, 21]}
    assert dates_of(text, freq=freq, duplicates="sum")[0] == first
