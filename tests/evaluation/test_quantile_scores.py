from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from fev import metrics as fev_metrics
from utilsforecast import losses

import pyforecast_stack as pfs
from pyforecast_stack.evaluation.cases import bands_of, model_columns
from tests.samples import panel

SHARES = [0.025, 0.1, 0.5, 0.9]
NAMES = ["snaive-q-2.5", "snaive-q-10", "snaive-q-50", "snaive-q-90"]


@pytest.fixture(scope="module")
def df():
    table = panel(3)
    return table.assign(y=table["y"] * table["unique_id"].str[-1].map({"0": 1, "1": 7, "2": -2}))


@pytest.fixture(scope="module")
def backtest(df):
    table = pfs.cross_validate(df, 6, "naive2", n_windows=2).rename(columns={"naive2": "snaive"})
    spread = table["snaive"].abs() / 10
    return table.assign(
        **{
            name: table["snaive"] + spread * NormalDist().inv_cdf(share)
            for name, share in zip(NAMES, SHARES, strict=True)
        }
    )


@pytest.mark.parametrize(
    ("ours", "theirs"), [("sql", "SQL"), ("wql", "WQL"), ("crps", "MQL"), ("wape", "WAPE")]
)
def test_scores_equal_those_of_fev_averaged_over_windows(df, backtest, ours, theirs):
    expected = []
    for cutoff, rows in backtest.groupby("cutoff"):
        past = df[df["ds"] <= cutoff]
        expected.append(
            fev_metrics.get_metric(theirs).compute(
                y_true=rows["y"].to_numpy().reshape(3, 6, 1),
                y_pred=rows["snaive"].to_numpy().reshape(3, 6, 1),
                y_past=past[["y"]].to_numpy(),
                y_past_lengths=past.groupby("unique_id").size().to_numpy(),
                q_pred=rows[NAMES].to_numpy().reshape(3, 6, 1, -1),
                seasonality=12,
                quantile_levels=SHARES,
            )
        )
    scores = pfs.evaluate(backtest, df, ours)
    assert list(scores) == ["metric", "snaive"]
    assert scores.loc[0, "snaive"] == pytest.approx(np.mean(expected), rel=1e-6)


def test_scores_of_each_series_equal_those_of_utilsforecast(df, backtest):
    last = backtest[backtest["cutoff"] == backtest["cutoff"].max()]
    past, rows = df[df["ds"] <= last["cutoff"].max()], last.drop(columns="cutoff")
    expected = {
        "bias": losses.bias(rows, ["snaive"]),
        "rmsse": losses.rmsse(rows, ["snaive"], 12, past),
        "wape": losses.nd(rows, ["snaive"]),
        "wql": losses.scaled_crps(rows, {"snaive": NAMES}, np.array(SHARES)),
    }
    for name, theirs in expected.items():
        ours = pfs.evaluate(last, df, name, by="series")
        np.testing.assert_allclose(ours["snaive"], theirs.sort_values("unique_id")["snaive"])


def test_crps_of_many_quantiles_nears_that_of_the_normal_distribution():
    normal, actual = NormalDist(), 0.7
    quantiles = {f"m-q-{i / 2:g}": normal.inv_cdf(i / 200) for i in range(1, 200, 2)}
    forecasts = pd.DataFrame([{"unique_id": "a", "ds": 3, "m": 0.0, **quantiles}])
    data = pd.DataFrame({"unique_id": "a", "ds": [1, 2, 3], "y": [0, 1, actual]})
    exact = actual * (2 * normal.cdf(actual) - 1) + 2 * normal.pdf(actual) - np.pi**-0.5
    assert pfs.evaluate(forecasts, data, "crps").loc[0, "m"] == pytest.approx(exact, rel=1e-3)


def test_the_ends_of_intervals_stand_in_for_quantiles(df, backtest):
    ends = backtest.drop(columns=NAMES[::2])
    interval = ends.rename(columns={NAMES[1]: "snaive-lo-80", NAMES[3]: "snaive-hi-80"})
    pd.testing.assert_frame_equal(pfs.evaluate(interval, df, "sql"), pfs.evaluate(ends, df, "sql"))


def test_a_missing_actual_counts_in_neither_the_loss_nor_the_weight(df, backtest):
    last = backtest[backtest["cutoff"] == backtest["cutoff"].max()].copy()
    last.loc[last.index[7], "y"] = np.nan
    by_step = (last["y"] - last["snaive"]).abs().groupby(last["ds"]).sum()
    expected = by_step / last["y"].abs().groupby(last["ds"]).sum()
    np.testing.assert_allclose(pfs.evaluate(last, df, "wape", by="step")["snaive"], expected)


def test_quantiles_are_not_taken_for_models(df, backtest):
    table = backtest.assign(**{"ma-q-2": 1.0})
    assert model_columns(table) == ["snaive", "ma-q-2"]
    assert bands_of(table, "snaive") == [(NAMES[0], NAMES[3]), (NAMES[1], "snaive")]
    assert list(pfs.errors_by_band(backtest, df, "wql")) == ["band", "metric", "snaive"]
