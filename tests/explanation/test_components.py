"""Components and anomalies, of models whose forecasts are known by construction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyforecast_stack as pfs
from pyforecast_stack.core.model import Forecasts, Model
from pyforecast_stack.explanation.history import share_out
from tests.samples import panel, seasonal

pytestmark = pytest.mark.filterwarnings("ignore::pyforecast_stack.ForecastWarning")

DAYS = pd.date_range("2024-06-03", periods=210)
WEEK = np.array([-10.0, -5, 0, 0, 5, 25, -15])
FAIRS = pd.DataFrame({"event": "fair", "ds": DAYS[[30, 100, 194]], "end": DAYS[[32, 102, 198]]})
RNG = np.random.default_rng(0)
OFFER, PRICE = RNG.choice(3, 210, p=[0.6, 0.2, 0.2]), RNG.choice([4.0, 5.0, 5.0, 5.0, 6.0], 210)
TRUE = pd.DataFrame(
    {
        "trend": 200 + 0.1 * np.arange(210),
        "season_weekly": np.tile(WEEK, 30),
        "holidays": -60.0 * DAYS.isin(pd.to_datetime(["2024-10-03", "2024-12-25", "2024-12-26"])),
        "events": 40.0 * np.isin(np.arange(210), np.r_[30:33, 100:103, 194:199]),
        "offer": np.array([0.0, 20, 50])[OFFER],
        "price": -8 * (PRICE - 5),
    }
)
SHOP = pd.DataFrame(
    {
        "unique_id": "shop",
        "ds": DAYS,
        "y": TRUE.sum(axis=1) + RNG.normal(0, 1, 210),
        "offer": np.array(["none", "leaflet", "tv"])[OFFER],
        "price": PRICE,
    }
)


@dataclass(frozen=True)
class Oracle(Model):
    """Forecasts `SHOP` by the formula that made it."""

    name = "oracle"
    uses_regressors = True

    def predict(self, state, panel, request, run):
        positions = panel.ends[:, None] + np.arange(request.h)
        steps, events = positions - panel.starts[:, None], panel.context.events
        cover = events.cover(panel.numbers[:, None], *panel.clock.spans(positions))
        sizes = {"offer=leaflet": 20, "offer=tv": 50, "price": -8}
        slopes = [sizes.get(label, 0) for label in panel.context.labels]
        mean = 240 + 0.1 * steps + WEEK[steps % 7] + panel.future_regressors @ slopes
        return Forecasts(mean + cover @ np.where(events.public, -60, 40))


def fit_shop(model):
    plan = SHOP[196:].drop(columns="y")
    return pfs.fit(SHOP[:196], 14, model, X_df=plan, country="DE", events=FAIRS, n_jobs=1)


def assert_adds_up(fitted, label):
    table = fitted.components()
    sums = table.loc[:, "trend":].sum(axis=1, skipna=False)
    ahead = table[label].notna()
    np.testing.assert_allclose(sums[ahead], fitted.predict()[label], rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(sums[~ahead], table["y"][~ahead], rtol=1e-9, atol=1e-9)
    assert table.loc[:, "trend":].drop(columns="remainder").notna().all().all()
    return table


def test_the_components_are_those_that_the_data_and_the_forecast_were_made_of():
    table = assert_adds_up(fit_shop(Oracle()), "oracle")
    assert list(table.columns[4:]) == [*TRUE, "remainder"]
    np.testing.assert_allclose(table[[*TRUE]][:196], TRUE[:196], atol=3)
    np.testing.assert_allclose(table[[*TRUE]][196:], TRUE[196:], atol=0.3)
    assert table["ds"].tolist() == DAYS.tolist()


def test_another_plan_changes_only_its_regressor():
    fitted = fit_shop(Oracle())
    change = (
        fitted.components(X_df=SHOP.assign(offer="tv")).loc[:, "trend":]
        - fitted.components().loc[:, "trend":]
    )
    np.testing.assert_allclose(change["offer"][196:], 50 - TRUE["offer"][196:])
    np.testing.assert_allclose(change.drop(columns="offer"), 0, atol=1e-6)


def test_a_flat_forecast_has_neither_seasons_nor_effects():
    def flat(y, h):
        return np.full(h, 7.0)

    ahead = fit_shop(flat).components()[196:]
    np.testing.assert_allclose(ahead["trend"], 7, atol=0.01)
    np.testing.assert_allclose(ahead.loc[:, "season_weekly":], 0, atol=0.01)


def test_the_components_of_a_stack_of_a_hierarchy_add_up_for_any_choice_of_series():
    df = panel(4).assign(region=lambda rows: rows["unique_id"] < "s002").drop(index=[7, 8])
    stack = pfs.Stack(["naive2", "seasonal_average"], "greedy")
    fitted = pfs.fit(df, 12, stack, hierarchy="region", reconcile="ols", n_jobs=1)
    table = assert_adds_up(fitted, stack.label)
    assert {"season_yearly", "reconciliation"} <= set(table)
    one = fitted.components("s001").loc[:, "ds":]
    expected = table[table["unique_id"] == "s001"].reset_index(drop=True)[one.columns]
    pd.testing.assert_frame_equal(one, expected)


def test_a_season_follows_the_local_clock_and_a_closed_day_belongs_to_it():
    hours = pd.date_range(end="2024-04-07 23:00", periods=24 * 35, freq="h", tz="Europe/Berlin")
    y = (100 + 80 * (hours.hour == 8) + RNG.normal(0, 1, len(hours))) * (hours.day_of_week < 6)
    table = pfs.fit(pd.DataFrame({"ds": hours, "y": y}), 24, "naive2").components()[:-24]
    assert table["remainder"].abs().max() < 6
    assert np.ptp(table["trend"]) < 3


@pytest.mark.parametrize(
    "y",
    [
        [5.0],
        [0.0] * 30,
        [3.0] * 30,
        [1, 2],
        [0, 0, 0, 9, 0, 0] * 5,
        np.arange(30) * 1e12,
        -np.arange(30.0),
        np.arange(30) * 1e-12,
    ],
    ids=["one", "zeros", "constant", "two", "lumpy", "huge", "negative", "tiny"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_history_can_be_explained(y):
    df = pd.DataFrame({"ds": DAYS[: len(y)], "y": y, "trend": np.arange(len(y)) % 3})
    fitted = pfs.fit(df, 3, "naive2", country="US", freq="D")
    assert "trend (regressor)" in assert_adds_up(fitted, "naive2")
    assert "trend" in set(fitted.effects["name"])


def test_unknown_series_and_models_are_refused():
    fitted = pfs.fit(panel(2), 3, "naive2")
    with pytest.raises(pfs.InputError, match="no series 's9'"):
        fitted.components(["s000", "s9"])
    with pytest.raises(pfs.InputError, match="'naive2'"):
        fitted.components(model="ets")


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0.5, 1, 1.2, 3]), min_size=1, max_size=5))
def test_factors_share_their_product_and_one_that_does_nothing_gets_nothing(factors):
    factors = np.array(factors, dtype=float)
    without = {k: np.delete(factors, k).prod(keepdims=True) for k in range(len(factors))}
    moved = {k: np.array([factors[k] != 1]) for k in without}
    shares = np.ravel(
        [*share_out(factors.prod(keepdims=True), np.ones(1), without, moved).values()]
    )
    assert shares.sum() == pytest.approx(factors.prod() - 1)
    assert not shares[factors == 1].any()


def test_anomalies_give_the_date_the_value_and_what_a_baseline_did_with_it():
    df = panel(3)
    clean = 2 * seasonal(seed=1, noise=0)[30]
    df.loc[90, "y"] *= 10
    (row,) = pfs.fit(df, 6, "naive2").anomalies.to_dict("records")
    assert row == {**df.loc[90], "expected": pytest.approx(clean, rel=0.05), "action": "kept"}
