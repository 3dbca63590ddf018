from dataclasses import replace
from itertools import count

import numpy as np
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.presets import auto
from pyforecast_stack.presets.pool import Entry
from tests.samples import AIR, messages, panel, table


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
        (panel(1), {"theta", "ets", "arima", "structural"}, {"mlp", "lightgbm", "counts"}),
        (panel(100), {"structural", "mlp", "lightgbm", "lesst"}, {"tbats"}),
        (panel(1, 150, 52, "W"), {"theta", "tbats"}, {"ets", "arima"}),
        (panel(1, 1000, 24, "h"), {"stlm", "seasonal_average"}, {"ets"}),
        (table({"a": np.random.default_rng(0).poisson(0.3, 60)}), {"counts"}, {"ets"}),
        (panel(1, 700, 7, "D"), {"structural", "trees_unadjusted"}, {"quantile_network"}),
        (panel(10, 400, 7, "D"), {"boosted_trees", "quantile_network"}, {"counts"}),
        (panel(100).assign(price=np.arange(6000) % 5), {"quantile_network"}, {"mlp", "lesst"}),
    ],
    ids=[
        "one monthly",
        "many monthly",
        "weekly",
        "hourly",
        "sparse",
        "daily",
        "many daily",
        "regressors",
    ],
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
    good, bad = (
        pfs.SeasonalAverage(1, alias="good"),
        pfs.PythonFunction(lambda y, h: [2 * y.max()] * h, alias="bad"),
    )
    cheap = Entry(pfs.SeasonalAverage(1, season_length=1, alias="cheap"))
    pool = [cheap, Entry(good, series_seconds=1), Entry(bad, series_seconds=1)]
    monkeypatch.setattr(auto, "pick_pool", lambda *_: pool)
    df = table({i: np.tile([10.0, 30, 20, 5], 6) * (1 + i) for i in range(700)}, "QS")
    fitted = pfs.fit(df, 4)
    assert labels(fitted.model) == ["cheap", "good"]
    assert "Left out bad" in messages(fitted, "chosen")[0]


def test_a_generous_time_limit_changes_nothing():
    assert pfs.plan(panel(100), 6, time_limit=1e5) == pfs.plan(panel(100), 6)


def test_auto_follows_a_regressor_that_most_of_its_members_cannot_see():
    random = np.random.default_rng(0)
    df = panel(1, 72).assign(offer=random.random(72) < 0.3)
    df["y"] += 60 * df["offer"]
    cv = pfs.cross_validate(df, 8, n_jobs=1)
    assert df["offer"].tail(8).any()
    assert (cv["y"] - cv["auto"]).abs().max() < 10


def test_intermittent_demand_gets_its_mean_and_not_its_median_of_zero():
    random = np.random.default_rng(0)
    df = table({i: 3.0 * random.poisson(0.3, 60) for i in range(30)}, "YS", "1950")
    assert pfs.forecast(df, 4)["auto"].mean() == pytest.approx(0.9, rel=0.15)


def test_a_tiny_time_limit_leaves_only_members_that_cost_nothing():
    fitted = pfs.fit(panel(100), 6, time_limit=0.5)
    assert all(member.trivial for member in fitted.model.members)
    assert np.isfinite(fitted.predict(level=[80]).iloc[:, 2:]).all(axis=None)


def test_fits_that_the_time_limit_cuts_off_fall_back_and_are_reported():
    fitted = pfs.fit(panel(6), 6, [pfs.Auto(time_limit=1e-3), "drift"], n_jobs=1)
    assert len(messages(fitted, "timeout")) == 5


def test_without_r_auto_uses_its_python_members_and_says_what_r_would_add(monkeypatch):
    monkeypatch.setattr(auto.rbridge, "available", lambda: False)
    monkeypatch.setattr(auto.rbridge, "why_unavailable", lambda: "Install R.")
    monkeypatch.setattr(auto, "_told_of_r", count())
    with pytest.warns(pfs.ForecastWarning, match="also combine theta, ets, arima. Install R."):
        fitted = pfs.fit(panel(1), 6)
    assert labels(fitted.model) == ["structural"]
    assert not messages(pfs.fit(panel(1), 6), "no R")


def test_a_long_history_is_validated_on_many_origins_at_the_same_hour():
    stack = pfs.plan(panel(1, 24 * 365, 24, "h"), 24)
    assert (stack.n_windows, stack.step_size, stack.refit) == (60, 24, False)


def test_a_time_limit_that_binds_still_follows_the_regressors(monkeypatch):
    monkeypatch.setattr("pyforecast_stack.presets.auto.has_room", lambda *_: False)
    df = panel(3, 66)
    df["offer"] = 1.0 * (np.arange(len(df)) % 66 % 5 == 2)
    df["y"] *= 1 + df["offer"]
    ahead = df.groupby("unique_id").tail(6)
    found = pfs.forecast(df.drop(ahead.index), 6, X_df=ahead.drop(columns="y"), time_limit=300)
    assert found["auto"].to_numpy() == pytest.approx(ahead["y"].to_numpy(), rel=0.15)
