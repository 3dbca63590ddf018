"""`auto` on dirty histories whose right forecast is known."""

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack import ForecastWarning

MONTHS = pd.date_range("2017-01-01", periods=84, freq="MS")


def table(dates, values, name="a"):
    return pd.DataFrame({"unique_id": name, "ds": dates, "y": values})


def monthly():
    """Seven years without noise, and the factors of 3% noise."""
    rng, steps = np.random.default_rng(0), np.arange(len(MONTHS))
    season = 0.22 * np.sin(2 * np.pi * (steps / 12 + rng.random()))
    season += rng.normal(0, 0.06, 12)[steps % 12]
    return 400 * (1 + 0.002 * steps) * np.exp(season), np.exp(rng.normal(0, 0.03, len(steps)))


def error(forecasts, truth):
    return np.abs(forecasts["auto"].to_numpy() - truth).sum() / truth.sum()


@pytest.mark.parametrize(
    ("where", "factor", "lasts", "most"),
    [
        pytest.param(-13, 0.1, False, 0.08, id="the last month is not yet booked"),
        pytest.param(slice(-20, -18), 0, False, 0.07, id="out of stock for two months"),
        pytest.param(slice(-38, -24), np.linspace(0.1, 0.9, 14), False, 0.07, id="a slump"),
        pytest.param(slice(0, 44), 0, False, 0.10, id="zeros before the launch"),
        pytest.param(slice(-16, None), 1.7, True, 0.12, id="a real step up"),
        pytest.param(MONTHS.month == 12, 4.5, True, 0.08, id="a real December peak"),
    ],
)
def test_the_forecast_is_near_the_true_future(where, factor, lasts, most):
    clean, noise = monthly()
    changed = clean.copy()
    changed[where] *= factor
    forecasts = pfs.forecast(table(MONTHS, changed * noise)[:-12], 12, n_jobs=1)
    assert error(forecasts, (changed if lasts else clean)[-12:]) <= most


def test_an_extra_digit_in_the_last_month_is_named_and_discounted_unless_it_is_to_be_kept():
    clean, noise = monthly()
    history = table(MONTHS, np.rint(clean * noise))[:-12]
    history.loc[71, "y"] *= 10
    given = history.copy()
    with pytest.warns(ForecastWarning, match=rf"(?s)'a'.*{history.y[71]:.0f} on 2022-12-01"):
        fitted = pfs.fit(history, 12, n_jobs=1)
    assert error(fitted.predict(), clean[-12:]) <= 0.08
    assert list(fitted.anomalies["ds"]) == [MONTHS[71]]
    assert history.equals(given)
    assert error(pfs.forecast(history, 12, outliers="keep", n_jobs=1), clean[-12:]) > 0.08


def test_steady_growth_goes_on_for_ten_more_years():
    clean = 100 + 1.2 * np.arange(360)
    values = clean[:-120] + np.random.default_rng(0).normal(0, 2, 240)
    history = table(pd.date_range("2000-01-01", periods=240, freq="MS"), values)
    assert error(pfs.forecast(history, 120, n_jobs=1), clean[-120:]) <= 0.05


def test_the_total_of_slow_movers_is_unbiased_beside_fast_ones():
    rng = np.random.default_rng(0)
    rates = np.append(rng.uniform(0.1, 0.5, 12), rng.uniform(40, 200, 2))
    demand = rng.poisson(rates[:, None], (len(rates), len(MONTHS)))
    history = pd.concat(table(MONTHS, values, number) for number, values in enumerate(demand))
    means = pfs.forecast(history, 12, n_jobs=1).groupby("unique_id")["auto"].mean().to_numpy()
    assert means[:12].sum() == pytest.approx(demand[:12].mean(axis=1).sum(), rel=0.1)
    assert means[12:] == pytest.approx(rates[12:], rel=0.1)
