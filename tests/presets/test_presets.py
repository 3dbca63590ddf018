from functools import partial

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from tests.samples import AIR, messages, panel, seasonal


def labels(stack):
    return [member.label for member in stack.members]


def test_weekly_has_the_structural_model_and_weights_that_sum_to_one():
    stack = pfs.plan(panel(1, 120, 52, "W"), 8, "weekly")
    assert labels(stack) == ["theta", "tbats", "dhr", "lstm", "structural"]
    assert stack.combiner == pfs.Lasso(sum_to_one=True)
    assert pfs.plan(AIR, 8, pfs.Weekly(pfs.Lasso())).combiner == pfs.Lasso()


def test_the_published_demand_has_the_pool_and_the_first_layer_of_the_thesis():
    layer = pfs.plan(AIR, 8, pfs.Demand(published=True), season_length=7).members
    assert labels(layer[0])[5:7] == ["arima", "holt_winters"]
    assert tuple(stack.combiner for stack in layer) == pfs.Demand().first_layer


@pytest.mark.parametrize("preset", [pfs.Weekly, partial(pfs.Demand, first_layer=[])])
def test_a_default_keeps_the_members_whose_columns_and_tables_programs_read(preset):
    default, published = (pfs.plan(AIR, 8, preset(published=flag)) for flag in (False, True))
    assert labels(default)[: len(published.members)] == labels(published)


def test_the_published_weekly_is_the_papers_stack():
    stack = pfs.plan(panel(1, 120, 52, "W"), 8, pfs.Weekly(published=True))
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
    assert len(fitted.model.members[0].members) == 11
    assert not messages(fitted, "fallback")
    fitted.save(tmp_path / "demand.pfs")
    assert pfs.load(tmp_path / "demand.pfs").predict().equals(found)
