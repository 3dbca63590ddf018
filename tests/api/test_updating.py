"""Forecasting from later origins without fitting, and backtests that keep later dates out."""

import gc
import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.core.model import Forecasts, Model
from pyforecast_stack.evaluation.folds import MOST_TRAININGS
from pyforecast_stack.execution import local
from pyforecast_stack.execution.run import Run
from tests.samples import AIR, messages, panel, r_vector, rscript, table


@dataclass(frozen=True)
class Counter(pfs.LocalModel):
    """Forecasts 1000 times the length that it was fitted to, plus the length that it sees."""

    name: ClassVar[str] = "counter"

    def forecast_series(self, series, h, levels):
        if series.parameters and series.values[-1] < 0:
            raise ValueError("too low")
        parameters = series.parameters or {"length": len(series.values)}
        mean = np.full(h, 1000 * parameters["length"] + len(series.values))
        return pfs.SeriesForecast(mean, parameters=parameters)


@dataclass(frozen=True)
class Latest(Model):
    """Forecasts the position after the latest value of any series that it has been given."""

    name: ClassVar[str] = "latest"
    trainings: ClassVar[list] = []

    def learn(self, panel, h, run):
        self.trainings.append(len(panel))
        return {"end": int(panel.ends.max())}

    def predict(self, state, panel, request, run):
        return Forecasts(np.repeat(1000.0 + state["end"] - panel.ends[:, None], request.h, axis=1))


@dataclass(frozen=True)
class LatestInPredict(Model):
    name: ClassVar[str] = "latest"

    def predict(self, state, panel, request, run):
        return Latest().predict({"end": panel.ends.max()}, panel, request, run)


def ramps(**lengths):
    return table({name: np.arange(1.0, length + 1) for name, length in lengths.items()})


def test_update_gives_what_r_gives_with_the_old_model_also_after_loading(tmp_path):
    expected = rscript(f"""
        y <- ts({r_vector(AIR[:72])}, frequency = 12)
        fit <- Arima(head(y, 60), order = c(0, 1, 1), seasonal = c(0, 1, 0))
        f <- forecast(Arima(y, model = fit), h = 4, level = 90)
        show("mean", f$mean); show("high", f$upper)""")
    df, model = table({"air": AIR[:72]}), pfs.ARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 0))
    fitted = pfs.fit(df[:60], 4, model, level=90, n_jobs=1)
    before = fitted.predict()
    fitted.update(df[60:65]).save(tmp_path / "m.pfs")
    for one in (fitted.update(df[60:]), pfs.load(tmp_path / "m.pfs", n_jobs=1).update(df[65:])):
        np.testing.assert_allclose(one.predict()["arima"], expected["mean"], rtol=1e-7)
        np.testing.assert_allclose(one.predict()["arima-hi-90"], expected["high"], rtol=1e-7)
    pd.testing.assert_frame_equal(fitted.predict(), before)


def test_members_of_nested_stacks_keep_their_parameters_and_only_new_series_are_fitted():
    df = ramps(a=6, b=12, c=15)
    old = df[(df["unique_id"] != "a") & (df["y"] <= 10)]
    fitted = pfs.fit(old, 1, pfs.Stack([pfs.Stack([Counter()], alias="inner")]), n_jobs=1)
    newer = fitted.update(df.drop(old.index))
    assert list(newer.predict()["stack"]) == [6006, 10012, 10015]
    assert list(newer.diagnostics.query("kind == 'fitted'")["unique_id"]) == ["a"]
    assert list(newer.update(ramps(a=8)[6:]).predict()["stack"]) == [6008, 10012, 10015]
    assert list(fitted.predict(df)["stack"]) == [6006, 12012, 15015]


def test_an_updated_stack_gives_intervals_and_weights_without_fitting(tmp_path, monkeypatch):
    df, fits = ramps(a=30, b=30), []

    def spy(task):
        fits.append(task.series.parameters is None)
        return local._forecast(task)

    monkeypatch.setattr(local, "_fit", spy)
    monkeypatch.setattr(Run, "each", lambda _, work, tasks, *__, **___: enumerate(map(work, tasks)))
    fitted = pfs.fit(df[df["y"] < 29], 2, pfs.Stack([Counter(), "naive2"], "greedy"))
    assert any(fits)
    fits.clear()
    newer = fitted.update(df[28:30])
    newer.save(tmp_path / "m.pfs")
    for one in (newer, pfs.load(tmp_path / "m.pfs", custom={"counter": Counter()})):
        one.predict(quantiles=0.93), one.totals(level=80), one.weights, repr(one)
    assert fits
    assert not any(fits)


def test_a_limited_history_still_begins_where_its_initial_states_do():
    fitted = pfs.fit(ramps(a=30), 1, Counter(max_history=10), n_jobs=1)
    assert fitted.update(ramps(a=33)[30:]).predict()["counter"][0] == 10013


def test_parameters_that_fail_are_estimated_again_with_a_warning():
    fitted = pfs.fit(ramps(a=10), 1, Counter(), n_jobs=1)
    with pytest.warns(pfs.ForecastWarning, match="Fitted again.*too low"):
        newer = fitted.update(ramps(a=11)[10:].assign(y=-1))
    assert newer.predict()["counter"][0] == 11011


def test_a_function_is_called_again_and_the_diagnostics_say_so():
    fitted = pfs.fit(ramps(a=10), 1, lambda y, h: [y.sum()], n_jobs=1)
    newer = fitted.update(ramps(a=11)[9:].assign(y=[0, 20]))
    assert newer.predict()["function"][0] == 45 + 20
    assert "no parameters" in messages(newer, "fitted")[0]


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, lambda y: pd.DataFrame({"y": y})])
def test_values_without_times_continue_the_series_and_correct_nothing(kind):
    newer = pfs.fit(kind([1.0, 2, 3]), 1, "naive2").update(kind([7.0, 8]))
    assert list(newer.fitted_values["y"]) == [1, 2, 3, 7, 8]
    assert list(newer.predict()["ds"]) == [6]


def test_rows_that_leave_a_gap_or_break_the_bounds_are_refused():
    fitted = pfs.fit(ramps(a=10), 1, "naive2", bounds=(0, 11))
    with pytest.raises(pfs.InputError, match="gap of 1 step"):
        fitted.update(ramps(a=12)[11:])
    with pytest.raises(pfs.InputError, match="above its bound"):
        fitted.update(ramps(a=12)[10:])


def test_predict_names_update_when_it_is_given_only_the_new_rows():
    df = ramps(a=72)
    fitted = pfs.fit(df[:-3], 2, "naive2")
    with pytest.warns(pfs.ForecastWarning, match="69 values was replaced by 3.*update"):
        fitted.predict(df[-3:])
    with warnings.catch_warnings(action="error"):
        fitted.predict(df)
        fitted.predict(df[-36:])


@pytest.mark.parametrize(
    ("refit", "fitted_to"), [(True, [10, 12, 14]), (False, [10] * 3), (2, [10, 10, 14])]
)
def test_refit_says_before_which_windows_models_are_fitted(refit, fitted_to):
    models = [Counter(), pfs.Stack([Counter()]), Latest()]
    out = pfs.cross_validate(ramps(a=16), 2, models, n_windows=3, refit=refit, n_jobs=1)[::2]
    expected = 1000 * np.array(fitted_to) + [10, 12, 14]
    assert list(out["counter"]) == list(out["stack"]) == list(expected)
    assert list(out["latest"] - 1000 + [10, 12, 14]) == fitted_to


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("model", [Latest(), LatestInPredict(), pfs.Stack([LatestInPredict()])])
def test_no_model_sees_a_date_after_a_series_cutoff_however_many_ends_there_are(model, refit):
    df = ramps(**{f"s{length}": length for length in range(10, 40)})
    Latest.trainings.clear()
    out = pfs.cross_validate(df, 3, model, n_windows=2, refit=refit)
    ahead = out[model.label] - 1000
    assert len(out) == 30 * 6
    assert ahead.max() == 0
    assert ahead.min() > -15
    assert len(Latest.trainings) <= 2 * MOST_TRAININGS


def test_series_without_dates_are_not_taken_to_share_a_clock():
    Latest.trainings.clear()
    pfs.cross_validate(ramps(a=10, b=20).assign(ds=lambda df: df["y"].astype(int)), 3, Latest())
    assert Latest.trainings == [2]


def test_a_window_after_a_cutoff_is_the_forecast_from_the_data_up_to_it():
    df = panel(3).drop(index=range(52, 60)).assign(x=np.random.default_rng(0).random(172))
    model = pfs.Structural(n_forms=16)
    out = pfs.cross_validate(df, 6, model, cutoffs=["2018-12-31", "2018-06-01"], regressors=["x"])
    assert list(out.groupby(["cutoff", "unique_id"]).size()) == [6, 6, 6, 4, 6, 6]
    expected = pfs.forecast(df[df["ds"] <= "2018-06-01"], 6, model, X_df=df.drop(columns="y"))
    np.testing.assert_allclose(
        out[out["cutoff"] == "2018-06-01"]["structural"], expected["structural"]
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cutoffs": ["2030-01-01"]}, "runs from 2015-01-01 to 2019-12-01"),
        ({"cutoffs": ["soon"]}, "such as 2015-01-01"),
        ({"cutoffs": [40]}, "such as 2015-01-01"),
        ({"cutoffs": []}, "empty"),
        ({"cutoffs": "2018-01-01", "n_windows": 2}, "Leave out"),
        ({"refit": "never"}, "True, False"),
    ],
)
def test_a_wrong_schedule_is_refused(keywords, message):
    with pytest.raises(pfs.InputError, match=message):
        pfs.cross_validate(panel(1), 3, "naive2", **keywords)


@pytest.mark.parametrize("call", [pfs.fit, pfs.cross_validate])
def test_columns_taken_unasked_are_named_and_one_that_gives_y_away_is_called_a_leak(call):
    price = np.random.default_rng(0).uniform(4, 4.1, 120)
    df = panel(2).assign(price=price, revenue=lambda df: df["y"] * price)
    with pytest.warns(pfs.ForecastWarning) as caught:
        call(df, 3, "naive2")
    leak, taken = str(caught[0].message).splitlines()[:2]
    assert "leak" in leak
    assert "'revenue'" in leak
    assert "price" not in leak
    assert "'price'" in taken
    assert "'revenue'" in taken
    with warnings.catch_warnings(action="error"):
        call(df, 3, "naive2", regressors=["revenue"])


def test_trying_many_plans_leaves_memory_and_notes_flat():
    df = panel(2, 66).assign(price=np.random.default_rng(0).random(132))
    history, plan = df[df["ds"] < "2020"].drop(index=7), df.drop(columns="y")

    def priced(y, h, X, X_future):
        return X_future[:, 0]

    fitted = pfs.fit(history, 6, pfs.Stack([priced, "naive2"]), X_df=plan, n_jobs=1)

    def after(prices):
        for price in prices:
            fitted.predict(X_df=plan.assign(price=price))
        gc.collect()
        ours = [one for one in gc.get_objects() if "pyforecast_stack" in str(type(one).__module__)]
        return len(ours), len(fitted.diagnostics)

    assert after(range(3)) == after(range(3, 13))


def test_local_models_get_events_as_regressors_but_not_those_that_are_their_season():
    df = table({"a": np.full(48, 5.0)})
    dates = (
        ["2016-03-10", "2017-07-02", "2019-02-01"],
        [f"{year}-12-25" for year in range(2015, 2020)],
    )
    events = pd.DataFrame(
        {"event": ["fair"] * 3 + ["feast"] * 5, "ds": pd.to_datetime(dates[0] + dates[1])}
    )

    def columns(y, h, X, X_future):
        return 100 * X.shape[1] + 10 * np.count_nonzero(X) + (X_future[:, 0] > 0)

    assert list(pfs.forecast(df, 3, columns, events=events, n_jobs=1)["columns"]) == [120, 121, 120]
