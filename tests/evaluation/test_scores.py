import numpy as np
import pandas as pd
import polars as pl
import pytest
from utilsforecast import losses
from utilsforecast.evaluation import evaluate as their_evaluate

import pyforecast_stack as pfs
from benchmarks.datasets import load
from tests.samples import panel


@pytest.fixture(scope="module")
def backtest():
    return pfs.cross_validate(panel(3), 6, ["theta", "snaive"], n_windows=2, level=[80])


def test_metrics_equal_their_definitions_worked_by_hand():
    df = pd.DataFrame({"unique_id": "a", "ds": range(1, 7), "y": [1.0, 3, 2, 6, 4, 8]})
    forecasts = pd.DataFrame(
        {"unique_id": "a", "ds": [5, 6], "m": [5.0, 5], "m-lo-80": [3.0, 3], "m-hi-80": [7.0, 7]}
    )
    smape, scale = 100 * (1 / 9 + 3 / 13), 7 / 3
    expected = {
        "mae": 2,
        "mse": 5,
        "rmse": 5**0.5,
        "mape": 100 * (1 / 4 + 3 / 8) / 2,
        "smape": smape,
        "smape_suilin": 100 * (1 / 9.1 + 3 / 13.1),
        "mase": 2 / scale,
        "rrse": (10 / 8) ** 0.5,
        "r2": 1 - 10 / 8,
        "owa": (smape / (100 * (2 / 10 + 2 / 14)) + 1) / 2,
        "coverage-80": 0.5,
        "msis-80": (4 + 10 * 1 / 2) / scale,
    }
    scores = pfs.evaluate(forecasts, df, [name.removesuffix("-80") for name in expected])
    assert dict(zip(scores["metric"], scores["m"], strict=True)) == pytest.approx(expected)
    assert list(pfs.evaluate(forecasts, df, "mae", by="step")["m"]) == [1, 3]


def test_squared_errors_are_pooled_over_one_step_windows():
    values = [1.0, 3, 2, 6, 4, 8]
    scores = pfs.evaluate(
        pfs.cross_validate(values, 1, "naive2", n_windows=3), values, ["rmse", "r2"]
    )
    assert list(scores["naive2"]) == pytest.approx([12**0.5, 1 - 36 / 8])


def test_utilsforecast_accepts_our_output_and_agrees(backtest):
    theirs = their_evaluate(backtest, [losses.mae, losses.coverage], level=[80])
    theirs = theirs.groupby(["unique_id", "metric"], sort=False)[["theta", "snaive"]].mean()
    ours = pfs.evaluate(backtest, panel(3), ["mae", "coverage"], by="series")
    for our_name, their_name in {"mae": "mae", "coverage-80": "coverage_level80"}.items():
        mine = ours.loc[ours["metric"] == our_name, ["theta", "snaive"]]
        np.testing.assert_allclose(mine, theirs.xs(their_name, level="metric"))


def test_mase_scales_each_window_by_its_own_past(backtest):
    df, expected = panel(3), []
    for (name, cutoff), rows in backtest.groupby(["unique_id", "cutoff"]):
        past = df[(df["unique_id"] == name) & (df["ds"] <= cutoff)]["y"]
        expected.append((rows["y"] - rows["theta"]).abs().mean() / past.diff(12).abs().mean())
    shuffled = backtest.sample(frac=1, random_state=0)
    assert pfs.evaluate(shuffled, df, "mase").loc[0, "theta"] == pytest.approx(np.mean(expected))


def test_polars_goes_in_and_comes_out(backtest):
    df = pl.from_pandas(panel(3)).with_columns(pl.col("ds").dt.date())
    table = pfs.cross_validate(df, 6, ["theta", "snaive"], n_windows=2, level=[80])
    assert table.schema["ds"] == pl.Date
    assert pfs.evaluate(table, df)["theta"].to_list() == list(
        pfs.evaluate(backtest, panel(3))["theta"]
    )


def test_a_backtest_window_equals_a_forecast_from_its_cutoff():
    df = panel(3)
    df.loc[[47, 48, 110], "y"] = np.nan
    df.loc[53, "y"] = 1e6
    model = pfs.Stack(["theta", "naive2"], "lasso")
    table = pfs.cross_validate(df, 5, model, n_windows=2, level=[80])
    first = table[table["cutoff"] == table["cutoff"].min()]
    alone = pfs.forecast(df[df["ds"] <= table["cutoff"].min()], 5, model, level=[80])
    both = first.merge(alone, on=["unique_id", "ds"])
    assert len(both) == 14
    np.testing.assert_array_equal(both["stack_x"], both["stack_y"])
    np.testing.assert_array_equal(both["stack-hi-80_x"], both["stack-hi-80_y"])


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda cv: pfs.evaluate(cv, panel(3), ["wmape"]), "The names are"),
        (lambda cv: pfs.evaluate(cv.iloc[:, :5], panel(3), "wql"), "quantiles="),
        (lambda cv: pfs.evaluate(cv, panel(2)), "s002"),
        (lambda cv: pfs.evaluate(cv.drop(columns="y"), panel(3, 48)), "Pass the data"),
        (lambda cv: pfs.evaluate(cv.iloc[:, :5], panel(3), "msis"), "level="),
        (lambda cv: pfs.cross_validate(panel(1), 30, "naive", n_windows=2), "at least 61 values"),
    ],
)
def test_what_cannot_be_scored_is_refused(backtest, call, remedy):
    with pytest.raises(pfs.InputError, match=remedy):
        call(backtest)


@pytest.mark.parametrize(
    ("name", "official"),
    [
        ("m4_yearly", [16.342, 3.974]),
        ("m4_quarterly", [11.012, 1.371]),
        ("m4_weekly", [9.161, 2.777]),
        ("m4_hourly", [18.383, 2.395]),
    ],
)
def test_naive2_gives_the_official_m4_scores(shared, name, official):
    data = load(name, shared)
    forecasts = data.forecast("naive2", season_length=data.mase_lag)
    scores = data.score(forecasts, ["smape", "mase"])["naive2"]
    assert list(scores) == pytest.approx(official, abs=5e-4)


def test_theta_and_tbats_give_the_scores_of_stock_r_on_nn5(shared):
    data = load("nn5_weekly", shared)
    scores = data.score(data.forecast(["theta", "tbats"]), ["smape"]).loc["smape"]
    assert list(scores) == pytest.approx([12.05, 11.63], abs=5e-3)
