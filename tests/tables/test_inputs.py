"""Regressors, static columns and origins, from a table to a panel."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyforecast_stack import intake
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.intake import append, like, to_dataset, with_future
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.regressors import MAX_CATEGORIES
from tests.files.frames import ahead, frame, kinds

DAYS = pd.date_range("2024-01-01", periods=12)
OFFERS = ["none", "tv", "none", None, "none", "tv"] * 2
EVERYTHING = {
    "regressors": ["price", "offer"],
    "past_regressors": ["weather"],
    "static": ["size", "town"],
    "attributes": ["cap"],
    "country": "land",
    "events": pd.DataFrame({"event": "fair", "ds": DAYS[[2, 10]], "unique_id": ["a", None]}),
    "h": 2,
}


def shops(*names):
    return pd.concat(
        frame(
            DAYS,
            name,
            price=np.arange(12.0) + len(name),
            offer=OFFERS,
            weather=["sun", "rain", "sun"] * 4,
            size=len(name),
            town=f"{name}ton",
            cap=100,
            land="DE" if name == "a" else "US",
        )
        for name in names
    )


def said(dataset):
    return " ".join(message for *_, message in dataset.notes)


@pytest.mark.parametrize(
    ("regressors", "fingerprint"),
    [
        (None, "6578bff93c9fa422eeba8826fd5971fde0cda2b19bf8e64aa3592b02e59d01ef"),
        (["price"], "30b7c85bdcfd98c11875b311ccf0841bc5aba104e97ce1dc86839db31b80c072"),
        ((), "372bec0b0eafde68213b443d52857e74be94b022af81b4f95ebc91776636b393"),
    ],
)
def test_a_panel_without_context_has_the_fingerprint_that_0_2_0_gave_it(regressors, fingerprint):
    df = pd.DataFrame(
        {
            "unique_id": np.repeat(["b", "a"], 6),
            "ds": np.tile(pd.date_range("2024-01-01", periods=6, freq="MS"), 2),
            "y": np.arange(12.0),
            "price": [1, 2, np.nan] * 4,
            "open": [True, False] * 6,
            "town": "x",
        }
    )
    assert to_dataset(df, regressors=regressors).panel.fingerprint == fingerprint


def test_a_tidy_frame_never_meets_the_file_reader():
    code = """
import sys, pandas as pd, polars as pl
from pyforecast_stack.intake import to_dataset, with_future
df = pd.DataFrame({"unique_id": "a", "ds": pd.date_range("2024", periods=9), "y": 1.0, "on": "tv"})
for table in (df, pl.from_pandas(df).with_columns(pl.col("ds").dt.date())):
    with_future(to_dataset(table[:7], regressors=["on"]), table, 2)
print([name for name in sys.modules if name.startswith("pyforecast_stack.files")])"""
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"[]"


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(
        [DAYS, DAYS.tz_localize("Asia/Tokyo"), DAYS.to_period(), np.arange(12, dtype=np.int16)]
    ),
    st.sampled_from([("b", "a"), (10, 9), ("x", "X")]),
    st.sampled_from(["category", "object", "string"]),
    st.randoms(use_true_random=False),
)
def test_a_tidy_frame_gives_what_the_reader_gives(times, ids, dtype, random):
    df = pd.concat(frame(times, name, offer=OFFERS, on=DAYS.day % 2 > 0, town="x") for name in ids)
    df = df.iloc[random.sample(range(24), 22)].astype({"offer": dtype})
    direct = to_dataset(df, regressors=["offer"], static=["town"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(intake, "tidy_rows", lambda *_: None)
        read = to_dataset(df, regressors=["offer"], static=["town"])
    assert (direct.panel.fingerprint, direct.notes) == (read.panel.fingerprint, read.notes)
    pd.testing.assert_frame_equal(ahead(direct, 2), ahead(read, 2))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_text_becomes_a_column_for_each_category_and_a_blank_is_one(convert):
    dataset = to_dataset(convert(shops("a", "bb")), **EVERYTHING)
    panel = dataset.panel
    assert panel.context.sources == ("price", "offer", "offer", "offer")
    assert dataset.inputs.categories["offer"] == ("none", "tv", "(blank)")
    assert panel.regressors[:4].tolist() == [[1, 1, 0, 0], [2, 0, 1, 0], [3, 1, 0, 0], [4, 0, 0, 1]]
    assert panel.covariates[:2].tolist() == [[1, 0], [0, 1]]
    assert (panel.context.static.tolist(), panel.context.categories) == ([[1, 0], [2, 1]], (0, 2))
    assert dataset.numeric_attribute("cap").tolist() == [100, 100]


def test_by_default_the_regressors_are_the_columns_of_the_plan():
    dataset = to_dataset(
        shops("a", "bb"), offered=["unique_id", "ds", "price", "offer", "town", "ad"]
    )
    assert dataset.regressor_names == ("price", "offer")
    assert (dataset.inputs.static, dataset.covariate_names) == (("town",), ("size", "cap"))
    assert "Not used: 'weather', 'land'" in said(dataset)
    assert "`X_df=` has 'ad'" in said(dataset)


@pytest.mark.parametrize("names", [("a",), ("a", "bb")])
def test_the_ids_and_dates_of_an_untidy_plan_are_not_regressors(names):
    df = shops(*names)[["unique_id", "ds", "y", "offer"]].astype({"ds": str})
    df = df.set_axis(["shop", "day", "sales", "offer"], axis=1)
    dataset = to_dataset(df, offered=["shop", "day", "offer"])
    assert (tuple(dataset.ids), dataset.regressor_names) == (names, ("offer",))


def test_a_category_that_the_past_lacks_is_reported_and_taken_as_the_commonest():
    df = shops("a")
    plan = df[10:].assign(offer=[" TV", "radio"])
    dataset = with_future(to_dataset(df[:10], regressors=["offer"]), plan, 2)
    assert dataset.panel.future_regressors[0].tolist() == [[0, 1, 0], [1, 0, 0]]
    assert "never 'radio'" in said(dataset)


def test_a_plan_may_show_only_the_categories_that_look_like_numbers_or_flags():
    df = frame(DAYS, grade=["1", "2", "A", "B", "C", "A"] * 2, on=["yes", "no", "half"] * 4)
    dataset = to_dataset(df[:10], regressors=["grade", "on"])
    future = with_future(dataset, df[10:].assign(grade=[2, 1], on=["no", "yes"]), 2)
    columns = dataset.inputs.columns(["grade", "on"], future.panel.future_regressors[0])
    found = [
        [dataset.inputs.categories[name][int(one)] for one in columns[name]] for name in columns
    ]
    assert found == [["2", "1"], ["no", "yes"]]


def test_a_code_that_is_mostly_zero_is_text_and_numbers_as_text_are_numbers():
    df = frame(DAYS, code=[0] * 5 + ["0"] * 5 + ["a", "b"], price=["1,5", "2,5", "n/a"] * 4)
    assert to_dataset(df, regressors="code").inputs.categories == {"code": ("0", "a", "b")}
    assert to_dataset(df, regressors="price").panel.regressors[:3, 0].tolist() == [1.5, 2.5, 2.5]


def test_very_many_categories_are_pooled_and_reported():
    remarks = ["usual"] * 20 + [f"remark {chr(97 + n % 26) * (1 + n // 26)}" for n in range(80)]
    dataset = to_dataset(frame(np.arange(100), remark=remarks), regressors="remark")
    assert dataset.panel.regressors.sum(axis=0).tolist() == [20, *[1] * 38, 42]
    assert dataset.panel.regressors.shape[1] == MAX_CATEGORIES
    assert "81 categories" in said(dataset)


def test_blanks_among_marks_are_zeros_and_other_blanks_take_the_value_before():
    nan = np.nan
    df = frame(DAYS[:6], sale=[nan, 1, nan, nan, 1, nan], price=[nan, 2, nan, 3, nan, 5])
    dataset = with_future(to_dataset(df[:4]), df, 2)
    assert dataset.panel.regressors.T.tolist() == [[0, 1, 0, 0], [2, 2, 2, 3]]
    assert dataset.panel.future_regressors[0].T.tolist() == [[1, 0], [3, 5]]
    assert {"filled regressor", "filled plan"} <= set(kinds(dataset))


def test_a_series_without_a_regressor_and_a_constant_that_changes_are_reported():
    df = pd.concat([frame(DAYS, "a", price=4.0), frame(DAYS, "b", price=np.nan)])
    dataset = with_future(to_dataset(df[df["y"] < 11]), df.assign(price=3), 2)
    assert set(dataset.panel.regressors.ravel()) == {4}
    assert "no values for series 'b'" in said(dataset)
    assert "changes in `X_df=`, but is always 4" in said(dataset)


def test_a_plan_that_is_incomplete_gets_a_list_of_what_it_lacks():
    df = shops("a", "b", "c", "d")
    dataset = to_dataset(df[df["y"] <= 7], regressors=["price", "offer"])
    plan = df[df["unique_id"] < "c"].reset_index(drop=True).drop(index=[7, 8, 9, 11, 22])
    with pytest.raises(InputError) as error:
        with_future(dataset, plan, 5)
    for part in ("series 'c', 'd'", "01-08 to 2024-01-10, 2024-01-12 for series 'a'", "01-11 for"):
        assert part in str(error.value)
    with pytest.raises(InputError, match="columns 'price', 'offer'"):
        with_future(dataset, df[["unique_id", "ds"]], 5)
    with pytest.raises(InputError, match="'price' held numbers"):
        with_future(dataset, df.assign(price="low"), 5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"static": "price"}, "series 'a' has both 1 and 12"),
        ({"regressors": "price", "past_regressors": "price"}, "one role"),
        ({"regressors": ["y"]}, "what is forecast"),
        ({"static": ["twon"]}, "twon"),
        ({"static": pd.DataFrame({"size": [1]})}, "list of names"),
        ({"attributes": ["kap"]}, "Did you mean 'cap'"),
        ({"origin": "last"}, '"value", "row" or "table"'),
    ],
)
def test_wrong_roles_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        to_dataset(shops("a"), **keywords)


@pytest.mark.parametrize(("origin", "day"), [(None, 7), ("value", 7), ("row", 9), ("table", 13)])
def test_the_origin_decides_where_forecasts_begin(origin, day):
    df = pd.concat([frame(DAYS, "a", price=1.0), frame(DAYS[:8], "b", price=DAYS.day[:8])])
    df["y"] = df["y"].mask((df["unique_id"] == "b") & (df["y"] > 6))
    dataset = to_dataset(df, origin=origin, h=3)
    for one in (dataset, like(dataset, df)):
        assert ahead(one, 1)["ds"].dt.day.tolist() == [13, day]
        assert one.panel.regressors[-1] == min(day - 1, 8)
        assert ("stopped" in kinds(one)) == (origin is None)


def test_the_context_survives_saving():
    df = shops("a", "bb")
    dataset = to_dataset(df[df["y"] <= 10], **EVERYTHING)
    text = json.dumps(dataset.to_state(), default=lambda array: {"array": array.tolist()})
    restored = Dataset.from_state(
        json.loads(text, object_hook=lambda d: np.array(d["array"]) if "array" in d else d)
    )
    for change in (lambda one: one, lambda one: with_future(one, df, 2), lambda one: like(one, df)):
        assert change(restored).panel.fingerprint == change(dataset).panel.fingerprint
    assert restored.panel.context.events.names == dataset.panel.context.events.names


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("offsets", np.array([0, 10**12, 24])),
        ("starts", np.array([0])),
        ("periods", [1e18]),
        ("static", None),
        ("regressors", {"names": ["price"], "values": np.zeros((3, 1))}),
    ],
)
def test_a_state_that_was_edited_is_refused(key, value):
    with pytest.raises(ValueError, match="do not fit"):
        Dataset.from_state(to_dataset(shops("a", "bb"), **EVERYTHING).to_state() | {key: value})


def test_newer_data_keeps_the_coding_and_the_attributes_that_it_lacks():
    dataset = to_dataset(shops("a", "bb"), **EVERYTHING)
    new = shops("aaa").assign(offer="tv")
    newer = like(dataset, pd.concat([shops("bb").drop(columns=["town", "land"]), new]))
    assert newer.panel.trained_as.tolist() == [-1, 1]
    assert newer.panel.regressors[0].tolist() == [3, 0, 1, 0]
    np.testing.assert_equal(newer.panel.context.static, [[3, np.nan], [2, 1]])
    assert newer.attributes["land"].tolist() == ["US", "US"]
    assert "never saw 'aaaton'" in said(newer)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(6, 12), min_size=2, max_size=2), st.integers(0, 3), st.booleans())
def test_appending_gives_what_the_whole_table_gives(lengths, overlap, with_new_series):
    whole = shops("a", "bb", *["aa"] * with_new_series).reset_index(drop=True)
    known = whole["unique_id"].map({"a": lengths[0], "bb": lengths[1], "aa": 0})
    old, new = whole[whole["y"] <= known], whole[whole["y"] > known - overlap - 1]
    wrong = old.index.intersection(new.index)
    old = old.assign(
        y=old["y"].mask(old.index.isin(wrong), 99),
        price=old["price"].mask(old.index.isin(wrong), 0),
    )
    dataset = to_dataset(old, **EVERYTHING)
    found, expected = append(dataset, new[::-1]), like(dataset, whole)
    assert found.panel.fingerprint == expected.panel.fingerprint
    assert found.ids.tolist() == expected.ids.tolist()
    assert found.panel.trained_as.tolist() == ([0, -1, 1] if with_new_series else [0, 1])


def test_appended_rows_must_not_leave_a_gap_unless_it_is_given_as_blanks():
    df = frame(DAYS)
    dataset = to_dataset(df[:8])
    with pytest.raises(InputError, match=r"gap of 2 steps.*from 2024-01-09 on"):
        append(dataset, df[10:])
    filled = append(dataset, df[8:].assign(y=[np.nan, np.nan, 11, np.nan]))
    np.testing.assert_equal(filled.panel.values[7:], [8, np.nan, np.nan, 11])


def test_an_appended_id_matches_as_a_number_or_as_text():
    dataset = to_dataset(pd.concat([frame(DAYS[:8], 7), frame(DAYS[:8], 10)]))
    longer = append(dataset, pd.concat([frame(DAYS[8:], "10"), frame(DAYS, "8")]))
    assert dict(zip(longer.ids, longer.panel.lengths, strict=True)) == {7: 8, 8: 12, 10: 12}
