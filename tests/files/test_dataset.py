import datetime as dt
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.limits import check_horizon
from pyforecast_stack.intake import like, to_dataset, with_future
from pyforecast_stack.tables.dataset import Dataset
from tests.files.frames import ahead, frame, kinds


def test_blanks_at_either_end_are_trimmed_and_empty_series_reported():
    nan = np.nan
    wide = pd.DataFrame(
        {"a": [nan, 1, nan, 3, nan], "b": [1, 2, 3, 4, 5], "c": nan},
        pd.date_range("2024-01-01", periods=5),
    )
    dataset = to_dataset(wide)
    np.testing.assert_array_equal(dataset.panel[0], [1, nan, 3])
    assert ahead(dataset, 1)["ds"].dt.day.tolist() == [5, 6]
    assert sorted(kinds(dataset)) == ["assumed", "dropped", "trimmed"]


@pytest.mark.parametrize(
    "ids",
    [
        pd.Series(["T2", "T11", "T1"]),
        pd.Series([10, 2, 7], dtype="int32"),
        pd.Series(["z", "NA", "007"], dtype=pd.CategoricalDtype(["z", "unused", "007", "NA"])),
        pd.Series(["b", " b", "a"], dtype="string"),
        pd.Series([2, "a", 1.5]),
    ],
)
def test_ids_keep_their_type_and_their_series(ids):
    df = pd.DataFrame({"unique_id": ids.repeat(2), "ds": [1, 2] * 3, "y": np.repeat([0, 1, 2], 2)})
    dataset = to_dataset(df)
    table = dataset.table(dataset.panel.numbers, {}, {"y": [y[0] for y in dataset.panel]})
    assert table["unique_id"].dtype == ids.dtype
    assert table.sort_values("y")["unique_id"].tolist() == ids.tolist()
    assert dataset.table(np.array([-1, 0]), {"ds": np.zeros(2)}, {}).isna().sum().tolist() == [1, 1]


@pytest.mark.parametrize(
    ("times", "following"),
    [
        (pd.period_range("2023-10", periods=3, freq="M"), pd.Period("2024-01", "M")),
        (pd.period_range("2023Q1", periods=3, freq="Q-MAR"), pd.Period("2023Q4", "Q-MAR")),
        ([dt.date(2024, 1, day) for day in (1, 2, 3)], dt.date(2024, 1, 4)),
        (["2024-01-01", "2024-01-02", "2024-01-03"], pd.Timestamp("2024-01-04")),
        ([1990, 1995, 2000], 2005),
        ([202051, 202052, 202053], 202101),
        ([202310, 202311, 202312], 202401),
        (np.array([125, 126, 127], dtype=np.int8), 128),
        (pd.date_range("2260", periods=3, freq="YS"), pd.Timestamp("2263")),
    ],
)
def test_times_come_back_as_the_user_holds_them(times, following):
    assert ahead(to_dataset(frame(times)), 1)["ds"].tolist() == [following]


@pytest.mark.parametrize("id_type", [pl.String, pl.Categorical, pl.Int16, pl.Enum(["2", "1"])])
@pytest.mark.parametrize("time_type", [pl.Date, pl.Datetime("ms", "Asia/Tokyo"), pl.Int32])
def test_polars_in_polars_out(id_type, time_type):
    df = pl.DataFrame(
        {
            "unique_id": ["2", "2", "1", "1"],
            "ds": [dt.date(2024, 1, d) for d in (1, 2, 1, 2)],
            "y": [1, 2, 3, None],
        }
    )
    df = df.cast({"unique_id": id_type, "ds": time_type})
    dataset = to_dataset(df)
    table = dataset.table(
        np.array([0, -1]), {"ds": dataset.panel.ends}, {"note": np.array(["a", None])}
    )
    assert table.dtypes[:2] == df.dtypes[:2]
    assert table.rows() == [(df[3, 0], df[3, 1], "a"), (None, None, None)]


@pytest.mark.parametrize(
    "data",
    [
        [5, 6, 7],
        np.array([5, 6, 7]),
        pl.Series([5, 6, 7]),
        pd.Series([5, 6, 7]),
        pd.Series([7, 6, 5], pd.to_datetime(["2024-03", "2024-02", "2024-01"])),
        pd.DataFrame({"Sales": [5, 6, 7]}, pd.period_range("2024-01", periods=3, freq="M")),
        pd.DataFrame({"Date": ["2024-01", "2024-02", "2024-03"], "Sales": ["5", "6", "7"]}),
        frame([1, 2, 3]).assign(y=[5, 6, 7]).set_index(["unique_id", "ds"]),
        pd.DataFrame([[5, 6, 7]], ["a"], pd.date_range("2024", periods=3)),
    ],
)
def test_other_containers(data):
    assert to_dataset(data).panel.values.tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    "data",
    ["sales.csv", np.ones((3, 2)), [[1, 2], [3]], [], {"y": 1}, ["a", "b"], frame([1, None, 3])],
)
def test_what_is_no_series_is_refused(data):
    with pytest.raises(InputError):
        to_dataset(data)


def test_a_wide_frame_without_dates_keeps_every_column_and_its_years():
    dataset = to_dataset(pd.DataFrame({"a": [1, 2, 3], "b": [5, 4, 6]}, [2001, 2002, 2003]))
    assert ahead(dataset, 1).to_numpy().tolist() == [["a", 2004], ["b", 2004]]


def test_step_numbers_have_no_season_unless_told():
    assert kinds(to_dataset([1, 2, 3])) == ["no season"]
    assert to_dataset([1, 2, 3], freq="monthly").panel.periods == (12,)
    assert to_dataset([1, 2, 3], season_length=[168, 24]).panel.periods == (24, 168)
    with pytest.raises(InputError, match="season_length="):
        to_dataset([1, 2, 3], season_length=0)


@pytest.fixture
def priced():
    days = pd.bdate_range("2024-01-01", periods=22)
    return pd.concat(
        [
            frame(days, name, price=np.arange(22.0) + n, offer=True, town="x")
            for n, name in enumerate("ab")
        ]
    )


def test_regressors_and_covariates(priced):
    assert to_dataset(priced).regressor_names == ("price", "offer")
    dataset = to_dataset(priced.drop(index=3), regressors=["price"])
    assert dataset.covariate_names == ("offer",)
    assert dataset.panel.regressors[:5, 0].tolist() == [0, 1, 2, 2, 4]
    assert np.isnan(dataset.panel.covariates[3, 0])


def test_future_regressors_are_matched_by_id_and_date(priced):
    dataset = to_dataset(priced[priced["y"] <= 20], regressors=["price"])
    future = priced.drop(columns="y")[::-1]
    assert with_future(dataset, future, 2).panel.future_regressors[..., 0].tolist() == [
        [20, 21],
        [21, 22],
    ]
    shared = future[future["unique_id"] == "a"].drop(columns="unique_id")
    assert with_future(dataset, shared, 1).panel.future_regressors.ravel().tolist() == [20, 20]
    for wrong, h, said in [
        (future, 3, "2024-01-31 for series 'a', 'b'"),
        (future[future["unique_id"] == "a"], 2, "series 'b'"),
        (future.drop(columns="price"), 2, "'price'"),
        (pd.concat([future, future]), 2, "two rows"),
        (None, 2, "X_df="),
    ]:
        with pytest.raises(InputError, match=said):
            with_future(dataset, wrong, h)


def test_newer_data_is_read_on_the_same_calendar(priced):
    dataset = to_dataset(priced[priced["y"] <= 20])
    newer = like(dataset, priced[priced["y"] == 21])
    assert (newer.panel.starts == dataset.panel.ends).all()
    assert (newer.frequency, newer.panel.periods) == (dataset.frequency, (5,))
    assert newer.regressor_names == dataset.regressor_names
    without = like(to_dataset(priced, regressors=["price"]), priced.drop(columns="offer"))
    assert (kinds(without), np.isnan(without.panel.covariates).all()) == (["absent"], True)
    for alias in ("h", "MS", "W-MON"):
        with pytest.raises(InputError, match="daily"):
            like(
                dataset, frame(pd.date_range("2024-02-05", periods=9, freq=alias), price=1, offer=1)
            )


def test_state_is_plain_data_that_restores_the_dataset(priced):
    priced["ds"] = priced["ds"].dt.tz_localize("Asia/Tokyo")
    dataset = to_dataset(priced, regressors=["price"])
    text = json.dumps(dataset.to_state(), default=lambda array: {"array": array.tolist()})
    restored = Dataset.from_state(
        json.loads(text, object_hook=lambda d: np.array(d["array"]) if "array" in d else d)
    )
    assert restored.panel.fingerprint == dataset.panel.fingerprint
    pd.testing.assert_frame_equal(ahead(restored, 5), ahead(dataset, 5))


def test_a_worker_uses_the_clock_without_pandas():
    panel = to_dataset(frame(pd.date_range("2024-01-01", periods=9, freq="MS"))).panel
    code = (
        "import pickle, sys; p = pickle.load(sys.stdin.buffer);"
        "print(p.clock.wall_times(p.ends)[0], 'pandas' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(panel), capture_output=True
    )
    assert done.stdout.split() == [b"2024-10-01T00:00:00", b"False"]


@pytest.mark.parametrize("alias", ["min", "D", "MS"])
def test_a_mistyped_year_is_refused(alias):
    dates = pd.date_range("2024-01-01", periods=50, freq=alias).tolist()
    dates[20] = dates[20].replace(year=2204)
    with pytest.raises(InputError, match=r"2204.*row 20.*limit"):
        to_dataset(frame(dates))


def test_a_span_past_the_limit_is_refused():
    with pytest.raises(InputError, match="limit of 50,000,000"):
        to_dataset(frame([1, 2, 3, 10**12]))


@pytest.mark.parametrize(
    ("h", "n_series"), [(10**9, 1), (10**4, 10**6), (0, 1), (2.5, 1), (True, 1)]
)
def test_horizons_past_the_limits_are_refused(h, n_series):
    with pytest.raises(InputError, match="h="):
        check_horizon(h, n_series)
