"""Made-up effects, which a stack that adjusts must find whatever its member is."""

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs

STACK = pfs.Stack([pfs.Structural(32)], adjust=True)


def series(y, name="a", freq="W", end="2024-06-30", **columns):
    ds = pd.date_range(end=end, periods=len(y), freq=freq)
    return pd.DataFrame({"unique_id": name, "ds": ds, "y": y, **columns})


def forecast(df, h, known=(), **keywords):
    ahead = df.groupby("unique_id").cumcount(ascending=False) < h
    X_df = df.loc[ahead, ["unique_id", "ds", *known]] if known else None
    return pfs.forecast(df[~ahead], h, STACK, X_df=X_df, **keywords)


def error(found, truth):
    return np.abs(np.asarray(found) - truth).sum() / np.abs(truth).sum()


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_a_series_that_never_had_a_price_cut_learns_from_those_that_did(random):
    parts = []
    for number in range(20):
        cut = (random.random(108) < 0.15) * (number > 0)
        cut[-3] = 1
        price = random.uniform(2, 50) * (1 - 0.3 * cut)
        y = 500 * 0.7 ** (-2.0 * cut) * random.lognormal(0, 0.05, 108)
        parts.append(series(y, number, price=price))
    found = forecast(pd.concat(parts, ignore_index=True), 8, ["price"])["stack"]
    assert found[5] == pytest.approx(500 / 0.49, rel=0.07)


def test_an_effect_that_comes_late_and_lingers_is_followed(random):
    spend = random.gamma(1, 1, 160) * (random.random(160) < 0.4)
    clean = 300 * np.exp(np.convolve(spend, [0, 0.15, 0.1, 0.05])[:160])
    df = series(clean * random.lognormal(0, 0.02, 160), spend=spend)
    assert error(forecast(df, 13, ["spend"])["stack"], clean[-13:]) < 0.025


def test_useless_columns_do_no_harm(random):
    clean = 200 + 20 * np.sin(2 * np.pi * np.arange(120) / 52.18)
    junk = {f"x{i}": random.normal(size=120) for i in range(15)} | {"same": 1.0}
    df = series(clean + random.normal(0, 6, 120), **junk)
    without = error(forecast(df[["unique_id", "ds", "y"]], 13)["stack"], clean[-13:])
    assert error(forecast(df, 13, list(junk))["stack"], clean[-13:]) < without + 0.01


def test_a_day_flagged_as_closed_is_zero_at_every_quantile(random):
    is_open = random.random(300) > 0.06
    is_open[-5] = False
    df = series(is_open * random.normal(400, 20, 300), freq="D", open=is_open.astype(int))
    found = forecast(df, 14, ["open"], level=[95]).iloc[:, 2:]
    assert not found[~is_open[-14:]].any(axis=None)
    np.testing.assert_allclose(found.loc[is_open[-14:], "stack"], 400, rtol=0.04)


def test_a_past_regressor_that_leads_sales_is_used_as_far_as_it_is_known(random):
    enquiries = random.normal(100, 20, 154)
    clean = 100 + 3 * enquiries[:-4]
    df = series(clean + random.normal(0, 5, 150), enquiries=enquiries[4:])
    found = forecast(df, 4, past_regressors=["enquiries"])
    assert error(found["stack"], clean[-4:]) < 0.03


def test_a_series_that_follows_another_is_forecast_from_it(random):
    shocks = random.normal(0, 30, 207)
    parts = [
        series(500 + shocks[7:], "a", "D"),
        series(800 + shocks[:-7] + random.normal(0, 3, 200), "b", "D"),
    ]
    found = forecast(pd.concat(parts, ignore_index=True), 7)["stack"][7:]
    assert error(found, 800 + shocks[-14:-7]) < 0.01


def test_a_yearly_peak_that_was_seen_twice_is_expected_without_being_named(random):
    df = series(random.normal(300, 10, 800), freq="D", end="2024-02-20")
    df.loc[(df["ds"].dt.month == 2) & (df["ds"].dt.day == 14), "y"] *= 3
    assert error(forecast(df, 14)["stack"], np.where(np.arange(14) == 7, 900, 300)) < 0.04


def test_one_wild_day_is_not_expected_a_year_later(random):
    df = series(random.normal(300, 10, 1150), freq="D")
    df.loc[len(df) - 366 - 5, "y"] *= 3
    np.testing.assert_allclose(forecast(df, 14)["stack"], 300, rtol=0.05)


def test_the_lunar_new_year_moves_between_months(random):
    import holidays

    df = series(np.ones(150), freq="MS", end="2023-06-01")
    days = holidays.country_holidays("CN", years=range(2011, 2024), language="en_US")
    firsts = {
        day.year: day.month
        for day in sorted(days, reverse=True)
        if "Spring Festival" in days[day] and "Eve" not in days[day]
    }
    clean = 1000 * np.array([0.7 if firsts[day.year] == day.month else 1 for day in df["ds"]])
    found = forecast(df.assign(y=clean * random.lognormal(0, 0.02, 150)), 6, country="CN")
    assert error(found["stack"], clean[-6:]) < 0.04


def test_the_users_own_event_recurs(random):
    df = series(random.normal(100, 4, 400), freq="D")
    fairs = df["ds"].iloc[[40, 41, 170, 171, 290, 291, 393, 394]]
    df.loc[fairs.index, "y"] *= 2.5
    found = forecast(df, 14, events=pd.DataFrame({"event": "fair", "ds": fairs}))
    assert error(found["stack"], np.where(np.isin(np.arange(14), [7, 8]), 250, 100)) < 0.04
