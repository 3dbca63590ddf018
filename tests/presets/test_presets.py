from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.presets import auto
from pyforecast_stack.presets.pool import Entry
from tests.samples import AIR, messages, panel, seasonal, table


def labels(stack):
    return [member.label for member in stack.members]


def test_auto_beats_seasonal_naive_on_air_passengers_and_explains_itself():
    fitted = pfs.fit(AIR[:-12], 12, season_length=12)
    found = fitted.predict(level=[95])
    assert np.abs(found["auto"] - AIR[-12:]).mean() < 0.6 * np.abs(AIR[-24:-12] - AIR[-12:]).mean()
    assert (found["auto-lo-95"] < found["auto"]).all()
    assert fitted.weights["weight"].sum() == pytest.approx(1)
    assert set(fitted.leaderboard["model"]) == {"auto", "seasonal naive", *labels(fitted.model)}


@pytest.mark.parametrize(
    ("df", "present", "absent"),
    [
        (panel(1), {"theta", "ets", "arima"}, {"mlp", "lightgbm", "croston"}),
        (panel(100), {"ets", "mlp", "lightgbm"}, {"tbats"}),
        (panel(1, 150, 52, "W"), {"theta", "tbats"}, {"ets", "arima"}),
        (panel(1, 1000, 24, "h"), {"stlm", "seasonal_average"}, {"ets"}),
        (table({"a": np.tile([0.0, 0, 0, 2], 15)}), {"croston"}, set()),
    ],
    ids=["one monthly", "many monthly", "weekly", "hourly", "sparse"],
)
def test_auto_picks_its_pool_from_the_data(df, present, absent):
    members = set(labels(pfs.plan(df, 6)))
    assert present <= members
    assert not absent & members


def test_autos_stack_can_be_printed_copied_and_changed():
    stack = pfs.plan(panel(1), 6)
    assert eval(repr(stack), {name: getattr(pfs, name) for name in pfs.__all__}) == stack
    changed = replace(stack, members=["drift"], combiner="median")
    assert list(pfs.forecast([1, 2, 3], 1, changed)["auto"]) == [4]


def test_on_a_large_panel_only_costly_members_that_earn_weight_stay(monkeypatch):
    good, bad = pfs.SeasonalAverage(1, alias="good"), pfs.Croston(alias="bad")
    cheap = Entry(pfs.SeasonalAverage(1, season_length=1, alias="cheap"))
    monkeypatch.setattr(auto, "pick_pool", lambda *_: [cheap, Entry(good, 1, 1), Entry(bad, 1, 1)])
    df = table({i: np.tile([10.0, 30, 20, 5], 6) * (1 + i) for i in range(700)}, "QS")
    fitted = pfs.fit(df, 4)
    assert labels(fitted.model) == ["cheap", "good"]
    assert "Left out bad" in messages(fitted, "chosen")[0]


def test_a_tiny_time_limit_leaves_only_members_that_cost_nothing():
    fitted = pfs.fit(panel(100), 6, time_limit=0.5)
    assert all(member.trivial for member in fitted.model.members)
    assert np.isfinite(fitted.predict(level=[80]).iloc[:, 2:]).all(axis=None)


def test_fits_that_the_time_limit_cuts_off_fall_back_and_are_reported():
    fitted = pfs.fit(panel(6), 6, [pfs.Auto(time_limit=1e-3), "drift"], n_jobs=1)
    assert len(messages(fitted, "timeout")) == 5


def test_weekly_is_the_papers_stack():
    stack = pfs.plan(panel(1, 120, 52, "W"), 8, "weekly")
    assert labels(stack) == ["theta", "tbats", "dhr", "lstm"]
    assert (stack.combiner, stack.members[0].season_length) == (pfs.Lasso(log=True), 52)
    assert pfs.plan(AIR, 8, pfs.Weekly("fforma")).combiner == pfs.FFORMA()


def test_the_original_fforma_pool_forecasts_with_nine_members():
    fitted = pfs.fit(seasonal(30, 4), 4, "fforma", season_length=4, fallback=False)
    assert fitted.weights["member"].nunique() == 9


def test_demand_forecasts_only_open_hours_under_two_layers(tmp_path):
    hours = pd.date_range("2024-01-01", "2024-02-25", freq="h")
    hours = hours[(hours.hour >= 9) & (hours.hour < 15) & (hours.day_of_week < 6)]
    rate = 10 + 30 * (hours.hour == 12) + 10 * (hours.day_of_week == 5)
    df = pd.DataFrame({"ds": hours, "y": np.random.default_rng(0).poisson(rate)})
    fitted = pfs.fit(df, 36, "demand")
    found = fitted.predict()
    assert list(found["ds"]) == list(hours[-36:] + pd.Timedelta("7D"))
    assert np.abs(found["demand"] - rate[-36:]).mean() < 2.5
    assert labels(fitted.model) == ["top_mean", "top_median", "inverse", "fforma"]
    assert len(fitted.model.members[0].members) == 9
    assert not messages(fitted, "fallback")
    fitted.save(tmp_path / "demand.pfs")
    assert pfs.load(tmp_path / "demand.pfs").predict().equals(found)
