"""Effects on made-up series, against the effects that they were made with."""

import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyforecast_stack as pfs
from pyforecast_stack.explanation.regression import _moments, _posterior

WEEKS = pd.date_range("2021-01-03", periods=156, freq="W")
DAYS = pd.date_range("2022-01-01", "2024-12-31")


def base(ds, seed=0):
    rng = np.random.default_rng(seed)
    season = 0.15 * np.sin(2 * np.pi * ds.day_of_year.to_numpy() / 365.25)
    return 500 * np.exp(season + np.linspace(0, 0.2, len(ds)) + rng.normal(0, 0.03, len(ds)))


def kinds(count=156):
    return np.random.default_rng(1).choice(3, count, p=[0.6, 0.2, 0.2])


def effects(ds, y, columns=None, **keywords):
    df = pd.DataFrame({"unique_id": "a", "ds": ds, "y": y, **(columns or {})})
    fitted = pfs.fit(df, 4, "naive2", regressors=list(columns or ()), **keywords)
    return fitted.effects.set_index(["name", "value"])


def assert_near(row, true, column="percent", within=0.1):
    """The estimate is near, and an interval half as wide again as that of 95% holds the truth."""
    assert row[column] == pytest.approx(true, rel=within)
    half = (row[f"{column}-hi-95"] - row[f"{column}-lo-95"]) / 2
    assert abs(row[column] - true) < 1.5 * half < abs(true)


def test_each_category_is_compared_with_the_one_that_means_nothing():
    y = base(WEEKS) * np.array([1.4, 1, 2.2])[kinds()]
    found = effects(WEEKS, y, {"offer": np.array(["leaflet", "none", "tv"])[kinds()]})
    assert set(found["baseline"]) == {"none"}
    assert_near(found.loc["offer", "leaflet"], 40)
    assert_near(found.loc["offer", "tv"], 120)
    assert found.loc[("offer", "tv"), "effect"] == pytest.approx(
        1.2 * base(WEEKS)[kinds() == 2].mean(), rel=0.04
    )
    assert "associations" in found.attrs["note"]


def test_a_full_set_of_flags_is_compared_with_the_commonest():
    y = base(WEEKS) * np.array([1, 1.4, 2.2])[kinds()]
    found = effects(WEEKS, y, {f"kind{k}": 1 * (kinds() == k) for k in range(3)})
    assert_near(found.loc["kind1", "1"], 40)
    assert_near(found.loc["kind2", "1"], 120)
    assert "told apart from 'kind1', 'kind2'" in found.loc["kind0", "note"].item()


def test_columns_that_say_the_same_have_one_effect_and_a_constant_has_none():
    on = 1 * (kinds() == 2)
    found = effects(WEEKS, base(WEEKS) * (1 + 0.8 * on), {"price": 4.99 - on, "on": on, "tax": 19})
    assert_near(found.loc["on", "1"], 80)
    assert found["effect"].isna().tolist() == [True, False, True]
    assert "told apart from 'on'" in found.loc["price", "note"].item()
    assert "never changes" in found.loc["tax", "note"].item()


def test_a_number_has_a_slope_even_in_a_negative_series():
    price = np.random.default_rng(2).uniform(3, 6, 156)
    row = effects(WEEKS, base(WEEKS) - 600 - 40 * price, {"price": price}).loc["price", "per unit"]
    assert_near(row, -40, "effect")
    assert np.isnan(row["percent"])


def test_a_number_that_moves_little_has_its_slope_in_a_smaller_unit():
    price = np.random.default_rng(2).uniform(0.03, 0.06, 156)
    found = effects(WEEKS, base(WEEKS) * np.exp(-20 * price), {"price": price})
    assert_near(found.loc["price", "per 0.01"], -20)


def test_a_curved_effect_is_given_at_several_values():
    def factor(degrees):
        return 1 + 0.002 * (degrees - 15) ** 2

    degrees = np.random.default_rng(3).normal(15, 8, len(DAYS))
    found = effects(DAYS, base(DAYS) * factor(degrees), {"degrees": degrees}).loc["degrees"]
    assert "curved" in found.loc["per unit", "note"]
    points = found.drop("per unit")
    assert len(points) == 4
    true = factor(points.index.astype(float)) / factor(points["baseline"].astype(float))
    np.testing.assert_allclose(points["percent"], 100 * (true - 1), atol=4)


def test_holidays_the_day_before_one_closures_and_events():
    calendar = holidays.country_holidays("DE", years=range(2022, 2025), language="en_US")
    names = np.array([calendar.get(day, "") for day in DAYS])
    fairs = pd.DataFrame({"event": "fair", "ds": DAYS[[200, 640]], "end": DAYS[[204, 644]]})
    y = base(DAYS) * np.select([names == "Christmas Day", names != ""], [0, 0.6], 1)
    y[np.roll(names == "Good Friday", -1)] *= 1.5
    y[[*range(200, 205), *range(640, 645)]] *= 1.3
    found = effects(DAYS, y, country="DE", events=fairs)
    assert_near(found.loc["Easter Monday", "during"], -40)
    assert_near(found.loc["Good Friday", "day before"], 50, within=0.15)
    assert_near(found.loc["fair", "during"], 30, within=0.15)
    assert found.loc[("Christmas Day", "during"), "percent"] == -100
    assert found.loc[("fair", "during"), ["kind", "steps"]].tolist() == ["event", 10]


def test_in_monthly_data_only_a_holiday_that_moves_has_an_effect_of_its_own():
    months = pd.date_range("2005-01-01", periods=228, freq="MS")
    calendar = holidays.country_holidays("FR", years=range(2005, 2024), language="en_US")
    easter = months.isin([pd.Timestamp(day.replace(day=1)) for day in calendar.get_named("Easter")])
    found = effects(months, base(months) * (1 + 0.3 * easter), country="FR")
    assert_near(found.loc["Easter Monday", "during"], 30, within=0.2)
    assert "season" in found.loc[("Christmas Day", "during"), "note"]


def test_spikes_that_hit_every_series_do_not_bend_an_effect():
    on = kinds() == 2
    spikes = np.where(np.isin(np.arange(156), np.flatnonzero(on)[[3, 9]]), 8, 1)
    parts = [
        pl.DataFrame(
            {"unique_id": k, "ds": WEEKS, "y": base(WEEKS, k) * (1 + 0.5 * on) * spikes, "on": on}
        )
        for k in range(4)
    ]
    found = pfs.fit(pl.concat(parts), 4, "naive2").effects
    np.testing.assert_allclose(found["percent"], 50, atol=3)


def test_intervals_hold_the_true_effect_about_as_often_as_they_say():
    rng, parts = np.random.default_rng(4), []
    for series in range(100):
        on = np.repeat(rng.random(40) < 0.25, 2)
        y = 100 + rng.normal(0, 2, 80).cumsum() + rng.normal(0, 3, 80) + 5 * on
        parts.append(pd.DataFrame({"unique_id": series, "ds": np.arange(80), "y": y, "on": on}))
    found = pfs.fit(pd.concat(parts), 4, "naive2").effects.query("value == '1'")
    assert 0.88 <= ((found["effect-lo-95"] < 5) & (found["effect-hi-95"] > 5)).mean() < 1
    assert found["effect"].mean() == pytest.approx(5, abs=0.3)


def test_without_inputs_the_table_is_empty():
    assert effects(WEEKS, base(WEEKS)).empty


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from([1e-3, 0.25, 5.0]))
def test_the_banded_regression_equals_generalised_least_squares(seed, walk):
    rng = np.random.default_rng(seed)
    table, seen = rng.normal(size=(30, 4)), rng.random(30) < 0.8
    prior, steps = np.array([0.5, 2, 9]), np.flatnonzero(seen)
    found = _posterior(_moments(table, 1.0 * seen, walk), 3, prior, seen.sum() - 1)

    # Differences rid the level of its unknown start.
    errors = (np.eye(len(steps)) + walk * np.minimum.outer(steps, steps)) / (1 + walk)
    differences = np.diff(np.eye(len(steps)), axis=0)
    x, y = differences @ table[seen, :3], differences @ table[seen, 3]
    covariance = differences @ errors @ differences.T + x * prior @ x.T
    weighted = np.linalg.solve(covariance, y)
    deviance = len(y) * np.log(y @ weighted / len(y)) + np.linalg.slogdet(covariance)[1]
    np.testing.assert_allclose(found.coefficients, prior * (x.T @ weighted), atol=1e-7)
    assert found.deviance == pytest.approx(deviance, abs=1e-6)
