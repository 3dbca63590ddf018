"""Made-up regressors and calendars whose right forecast is known, which `auto` must get near."""

import holidays
import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs

SITUATIONS = []


def limit(most):
    """The most that the error against the noise-free future may be, as a share of it."""

    def register(situation):
        SITUATIONS.append(pytest.param(situation, most, id=situation.__name__))
        return situation

    return register


def table(ds, y, name="a", **columns):
    return pd.DataFrame({"unique_id": name, "ds": ds, "y": y, **columns})


def noisy(rng, clean, share=0.03):
    return clean * np.exp(rng.normal(0, share, len(clean)))


def error(forecast, truth):
    return float(np.abs(np.asarray(forecast) - truth).sum() / np.abs(truth).sum())


def monthly(rng, n=84):
    t = np.arange(n)
    season = 0.22 * np.sin(2 * np.pi * (t / 12 + rng.random())) + rng.normal(0, 0.06, 12)[t % 12]
    return pd.date_range("2017-01-01", periods=n, freq="MS"), rng.uniform(80, 900) * (
        1 + 0.002 * t
    ) * np.exp(season)


def daily(rng, end, years=3):
    ds = pd.date_range(end=end, periods=int(365.25 * years) + 28)
    return ds, rng.uniform(80, 900) * np.exp(rng.normal(0, 0.15, 7))[ds.day_of_week]


def weekly(rng, n=169, end="2024-06-30"):
    ds = pd.date_range(end=end, periods=n, freq="W")
    return ds, rng.uniform(80, 900) * np.exp(
        0.1 * np.sin(2 * np.pi * (np.arange(n) / 52.18 + rng.random()))
    )


def predict(ds, y, h, known=None, **keywords):
    """Forecast the last `h` steps from those before them."""
    df = table(ds, y, **(known or {}))
    if known:
        keywords["X_df"] = df.iloc[-h:].drop(columns="y")
    return pfs.forecast(df.iloc[:-h], h, n_jobs=1, **keywords)["auto"].to_numpy()


# Regressors


@limit(0.12)
def one_flagged_day_a_year(rng):
    ds, clean = daily(rng, "2024-12-12")
    flag = (ds.month == 11) & (ds.day_of_week == 4) & (ds.day >= 23)
    clean = clean * np.where(flag, rng.uniform(2.5, 4), 1)
    forecast = predict(ds, noisy(rng, clean), 28, {"sale": flag.astype(int)})
    return error(forecast[flag[-28:]], clean[-28:][flag[-28:]])


def promotions(rng):
    ds, clean = weekly(rng)
    kind = rng.choice(3, len(ds), p=[0.6, 0.2, 0.2])
    kind[-3:] = 0, 1, 2
    return ds, clean * np.array([1, rng.uniform(1.3, 1.6), rng.uniform(2, 2.6)])[kind], kind


@limit(0.045)
def a_dummy_for_every_kind_of_promotion(rng):
    ds, clean, kind = promotions(rng)
    return error(
        predict(ds, noisy(rng, clean), 13, {f"kind{k}": 1 * (kind == k) for k in range(3)}),
        clean[-13:],
    )


@limit(0.045)
def kinds_of_promotion_as_text(rng):
    ds, clean, kind = promotions(rng)
    names = np.array(["none", "leaflet", "two for one"])[kind]
    return error(predict(ds, noisy(rng, clean), 13, {"offer": names}), clean[-13:])


@limit(0.045)
def a_flag_and_a_price_that_say_the_same(rng):
    ds, clean = weekly(rng)
    flag = rng.random(len(ds)) < 0.25
    flag[-4] = True
    clean = clean * np.where(flag, rng.uniform(1.6, 2.2), 1)
    return error(
        predict(ds, noisy(rng, clean), 13, {"offer": 1 * flag, "price": 4.99 - flag}), clean[-13:]
    )


@limit(0.03)
def heating_and_cooling(rng):
    ds, clean = daily(rng, "2024-05-20")
    weather = np.convolve(rng.normal(0, 3, len(ds) + 3), [0.8, 0.7, 0.5, 0.3], "valid")
    temperature = 15 - 11 * np.cos(2 * np.pi * (ds.day_of_year.to_numpy() - 15) / 365.25) + weather
    clean = clean * (
        1 + 0.04 * np.maximum(14 - temperature, 0) + 0.07 * np.maximum(temperature - 20, 0)
    )
    return error(
        predict(ds, noisy(rng, clean, 0.02), 28, {"temperature": temperature}), clean[-28:]
    )


# The calendar


@limit(0.05)
def the_clocks_go_forward_tomorrow(rng):
    ds = pd.date_range(end="2024-04-02 23:00", periods=24 * 60, freq="h", tz="Europe/Berlin")
    hour = ds.hour.to_numpy()
    clean = (
        20
        + rng.uniform(80, 150) * np.exp(-((hour - 8) ** 2) / 2)
        + 90 * np.exp(-((hour - 17) ** 2) / 3)
    )
    return error(predict(ds, noisy(rng, clean), 96), clean[-96:])


@limit(0.10)
def bills_arrive_on_the_first(rng):
    ds, clean = daily(rng, "2024-08-14", years=1.5)
    clean = clean * np.where(ds.day == 1, rng.uniform(2, 3), 1)
    first = ds.day[-28:] == 1
    return error(predict(ds, noisy(rng, clean), 28)[first], clean[-28:][first])


@limit(0.25)
def easter_given_the_country(rng):
    ds, clean = daily(rng, "2025-04-30")
    days = holidays.country_holidays("DE", years=range(2021, 2026))
    closed = np.array([day in days for day in ds])
    clean = clean * np.where(closed, rng.uniform(0.25, 0.4), 1)
    return error(
        predict(ds, noisy(rng, clean), 28, country="DE")[closed[-28:]], clean[-28:][closed[-28:]]
    )


@limit(0.05)
def the_week_before_christmas(rng):
    ds, clean = weekly(rng, 222, "2024-01-28")
    days = ds.to_numpy()[:, None] - np.arange(7) * np.timedelta64(1, "D")
    rush = np.array(
        [
            ((w.month == 12) & (w.day >= 18) & (w.day <= 24)).mean()
            for w in map(pd.DatetimeIndex, days)
        ]
    )
    clean = clean * (1 + rng.uniform(1.5, 2.5) * rush)
    peak = rush[-13:] > 0.5
    return error(predict(ds, noisy(rng, clean), 13, country="US")[peak], clean[-13:][peak])


@limit(0.015)
def months_with_more_working_days(rng):
    ds, clean = monthly(rng, 132)
    working = np.busday_count(
        ds.to_numpy("M8[D]"), (ds + pd.offsets.MonthBegin()).to_numpy("M8[D]")
    )
    clean = clean * working / 21.7
    return error(predict(ds, noisy(rng, clean, 0.005), 12), clean[-12:])


@pytest.mark.parametrize(("situation", "most"), SITUATIONS)
def test_auto_is_right_about(situation, most):
    assert situation(np.random.default_rng(0)) <= most
