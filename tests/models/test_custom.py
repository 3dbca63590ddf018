import threading
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from tests.samples import AIR, messages, panel


def test_a_python_function_gets_the_keywords_that_it_names():
    def last_cycle(y, h, season_length):
        return np.resize(y[-season_length:], h)

    table = pfs.forecast(panel(2), 14, [last_cycle, "snaive"], level=[80])
    np.testing.assert_array_equal(table["last_cycle"], table["snaive"])
    assert (table["last_cycle-lo-80"] < table["last_cycle"]).all()


def test_an_r_function_gets_arguments_and_regressors():
    code = "function(y, h, newxreg, times) times * newxreg[, 1]"
    df = pd.DataFrame({"ds": range(10), "y": AIR[:10], "x": range(10)})
    future = pd.DataFrame({"ds": [10, 11], "x": [7, 9]})
    model = pfs.RFunction(code, {"times": 3}, regressors=True, alias="mine")
    assert list(pfs.forecast(df, 2, model, X_df=future)["mine"]) == [21, 27]


def test_a_statsforecast_model_gives_its_own_numbers():
    from statsforecast.models import SeasonalNaive, WindowAverage

    theirs = SeasonalNaive(12).forecast(AIR, 5, level=[90])
    table = pfs.forecast(AIR, 5, [SeasonalNaive(12), WindowAverage(3)], level=[90], n_jobs=1)
    np.testing.assert_allclose(table["SeasonalNaive-hi-90"], theirs["hi-90"])
    np.testing.assert_allclose(table["WindowAverage"], AIR[-3:].mean())


def test_a_subclass_of_local_model_is_a_model():
    @dataclass(frozen=True)
    class Quantile(pfs.LocalModel):
        name = "quantile"
        share: float = 0.5

        def forecast_series(self, series, h, levels):
            return pfs.SeriesForecast(np.full(h, np.quantile(series.values, self.share)))

    table = pfs.forecast([1, 2, 3, 4, 5], 1, [Quantile(), Quantile(1.0)])
    assert (table.loc[0, "quantile"], table.loc[0, "quantile_2"]) == (3, 5)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda y, h: 1 / 0, "ZeroDivisionError"),
        (lambda y, h: [1.0], "should have (3,)"),
        (lambda y, h: [np.inf] * h, "not finite"),
        (pfs.RFunction("function(y, h) stop('no luck')"), "no luck"),
        (pfs.RFunction("function(y, h) 1:2"), "2 forecasts for 3 steps"),
    ],
)
def test_a_failing_model_falls_back_or_raises_as_asked(model, cause):
    df = panel(1)
    fitted = pfs.fit(df, 3, model)
    np.testing.assert_array_equal(fitted.predict().iloc[:, 2], df["y"].iloc[-12:-9])
    assert cause in messages(fitted, "fallback")[0]
    with pytest.raises(pfs.FitError, match="Series 's000'"):
        pfs.forecast(df, 3, model, fallback=False)


def test_a_function_that_cannot_reach_a_worker_is_refused():
    lock = threading.Lock()
    with pytest.raises(pfs.InputError, match="inside the function"):
        pfs.forecast(AIR, 1, lambda y, h: [lock.locked()])
