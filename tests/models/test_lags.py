import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsRegressor

import pyforecast_stack as pfs
from tests.samples import seasonal, table


@pytest.mark.parametrize("learner", ["ols", "lasso", KNeighborsRegressor(3)], ids=str)
def test_any_regressor_continues_a_weekly_pattern(learner):
    values = np.tile([5.0, 9, 8, 7, 12, 20, 2], 30) + np.random.default_rng(0).normal(0, 0.1, 210)
    cv = pfs.cross_validate(table({"a": values}, "D"), 28, pfs.LagRegression(learner, alias="m"))
    assert (cv["y"] - cv["m"]).abs().max() < 0.6


def test_recursion_on_given_lags_follows_an_exact_autoregression():
    values = 10 + np.sin(0.7 * np.arange(70))
    found = pfs.forecast(values[:60], 10, pfs.LagRegression(lags=[1, 2]))
    np.testing.assert_allclose(found["ols"], values[60:], atol=1e-6)


def test_holidays_and_regressors_are_learned():
    days, random = pd.date_range("2021-01-01", "2023-12-28"), np.random.default_rng(0)
    holidays = pd.Series(days.strftime("%m-%d")).isin(["01-01", "05-01", "10-03", "12-25", "12-26"])
    df = pd.DataFrame({"ds": days, "price": random.uniform(1, 2, len(days))})
    df["y"] = 100 - 60 * holidays - 20 * df["price"] + random.normal(0, 0.5, len(days))
    cv = pfs.cross_validate(df, 7, pfs.LagRegression(country="DE")).set_index("ds")
    assert (cv["y"] - cv["ols"])[:"2023-12-24"].abs().max() < 4
    assert cv["ols"]["2023-12-25"] < cv["ols"][:"2023-12-24"].min() - 15


def test_an_unknown_country_is_refused():
    with pytest.raises(pfs.InputError, match="ISO code"):
        pfs.LagRegression(country="Atlantis")


def test_the_seasonal_average_takes_the_longest_period_that_fits():
    values = seasonal(40, 4)
    found = pfs.forecast(values, 10, pfs.SeasonalAverage(2), season_length=[4, 8, 100])
    expected = (values[-8:] + values[-16:-8]) / 2
    np.testing.assert_allclose(found["seasonal_average"], [*expected, *expected[:2]])


def test_a_linear_learner_keeps_its_coefficients_for_later_origins(tmp_path):
    df = table({"a": np.append(100 * 0.9 ** np.arange(30), [50, 70])})
    pfs.fit(df[:30], 2, pfs.LagRegression(lags=[1]), n_jobs=1).save(tmp_path / "m.pfs")
    found = pfs.load(tmp_path / "m.pfs", n_jobs=1).update(df[30:]).predict()
    np.testing.assert_allclose(found["ols"], [70 * 0.9, 70 * 0.81], rtol=1e-6)


def test_a_profile_does_not_repeat_an_odd_day():
    week = np.array([5.0, 9, 8, 7, 12, 20, 2])
    values = np.tile(week, 12)
    values[-3] = 300
    found = pfs.forecast(values, 14, pfs.LagRegression("huber", profile=True), season_length=7)
    np.testing.assert_allclose(found["huber"], np.tile(week, 2))


@pytest.mark.parametrize(("learner", "lift"), [("huber", 2), ("lasso", 8)])
def test_a_profile_learns_the_day_of_the_month_and_last_years_peak(learner, lift, tmp_path):
    days, random = pd.date_range("2021-01-01", "2023-03-31"), np.random.default_rng(0)
    month = 8 * np.cos(2 * np.pi * (days.day - 1) / days.days_in_month)
    peak = 25 * np.isin(np.arange(len(days)) % 364, [*range(70, 77), *range(200, 214)])
    truth = np.asarray(100 + 20 * (days.day_of_week == 5) + month + peak)
    df = pd.DataFrame({"ds": days, "y": truth + random.normal(0, 1, len(days))})
    fitted = pfs.fit(df[:-28], 28, pfs.LagRegression(learner, profile=True), n_jobs=1)
    found, in_peak = fitted.predict()[learner], peak[-28:] > 0
    assert np.abs(found - truth[-28:])[~in_peak].mean() < 3
    # Huber's loss takes so rare a peak mostly for outliers.
    assert (found - truth[-28:] + 25)[in_peak].mean() > lift
    fitted.save(tmp_path / "m.pfs")
    later = pfs.load(tmp_path / "m.pfs", n_jobs=1).update(df[-28:-21]).predict()[learner]
    np.testing.assert_allclose(later[:21], found[7:], atol=3)
