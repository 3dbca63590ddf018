"""Inputs on which R's forecast package fails or misleads."""

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.execution.run import Run
from pyforecast_stack.rbridge.session import R_FOLDER
from tests.samples import AIR, messages, r_vector, rscript, seasonal


def fit(values, model, h=6, **options):
    fitted = pfs.fit(values, h, model, **options)
    return fitted, fitted.predict()[fitted.model.label].to_numpy()


@pytest.mark.parametrize("model", ["ets", "theta"])
def test_a_gap_is_filled_and_does_not_move_the_origin(model):
    values = np.arange(60.0) * 10 + np.random.default_rng(0).normal(0, 1, 60)
    values[50] = np.nan
    fitted, forecast = fit(values, model, fallback=False)
    assert forecast[0] == pytest.approx(600, abs=8)
    assert messages(fitted, "gap") == ["Filled 1 missing value(s) by interpolation."]


def test_theta_rounds_a_fractional_period_only_where_r_fails():
    values = seasonal(365, 365.25 / 7)
    theirs = rscript(f"""
        y <- {r_vector(values)}
        show("fails", inherits(try(thetaf(ts(y, frequency = 365.25 / 7), 6), TRUE), "try-error"))
        show("whole", thetaf(ts(y, frequency = 52), 6)$mean)""")
    fitted, forecast = fit(values, "theta", season_length=365.25 / 7, fallback=False)
    assert bool(messages(fitted, "repair")) == bool(theirs["fails"][0])
    if theirs["fails"][0]:
        np.testing.assert_allclose(forecast, theirs["whole"], rtol=1e-8)


def test_theta_warns_of_seasons_around_zero_and_presets_subtract_them():
    whole = seasonal(84, level=-8, noise=0.5)
    fitted, _ = fit(whole[:72], "theta", 12, season_length=12)
    assert "around zero" in messages(fitted, "unsuitable")[0]
    theta = pfs.plan(whole[:72], 12, season_length=12).members[0]
    _, forecast = fit(whole[:72], theta, 12, season_length=12)
    assert np.abs(forecast - whole[72:]).mean() < 1.5


def test_ets_surfaces_that_it_drops_a_period_above_24_and_auto_avoids_it():
    values = seasonal(160, 52)
    with pytest.warns(pfs.ForecastWarning, match="frequency greater than 24"):
        pfs.forecast(values, 4, "ets", season_length=52)
    assert not any(
        isinstance(one, pfs.ETS) for one in pfs.plan(values, 4, season_length=52).members
    )


def test_a_constant_series_with_regressors_gets_exactly_h_forecasts():
    df = pd.DataFrame({"ds": np.arange(30), "y": 5.0, "x": np.arange(30) % 4})
    future = pd.DataFrame({"ds": np.arange(30, 33), "x": [1, 2, 3]})
    for model in ("arima", pfs.DHR(k=1)):
        _, forecast = fit(df, model, 3, X_df=future, season_length=12, fallback=False)
        np.testing.assert_allclose(forecast, [5, 5, 5])


def test_a_regressor_that_never_changed_is_left_out():
    df = pd.DataFrame({"ds": np.arange(40), "y": AIR[:40], "promotion": 0})
    future = pd.DataFrame({"ds": np.arange(40, 46), "promotion": 1})
    fitted, forecast = fit(df, "arima", X_df=future, fallback=False)
    np.testing.assert_allclose(forecast, fit(AIR[:40], "arima")[1])
    assert "never change" in messages(fitted, "repair")[0]


@pytest.mark.parametrize(("scale", "shift"), [(1e12, 0), (1e-12, 0), (0.01, 1e9)])
def test_extreme_values_are_rescaled_and_scaled_back(scale, shift):
    values, model = seasonal(72), pfs.DHR(k=1)
    _, ordinary = fit(values, model, season_length=12)
    fitted, forecast = fit(values * scale + shift, model, season_length=12, fallback=False)
    np.testing.assert_allclose((forecast - shift) / scale, ordinary, atol=1.0)
    assert messages(fitted, "rescaled")


def test_k_is_capped_at_half_the_period():
    fitted, forecast = fit(AIR, pfs.DHR(k=20), season_length=12, fallback=False)
    np.testing.assert_array_equal(forecast, fit(AIR, pfs.DHR(k=6), season_length=12)[1])
    assert "capped at 6" in messages(fitted, "repair")[0]


def test_an_exactly_periodic_series_continues_exactly():
    _, forecast = fit(np.tile([1.0, 5, 3, 8], 10), pfs.DHR(k=2), 4, season_length=4)
    np.testing.assert_allclose(forecast, [1, 5, 3, 8], atol=1e-6)


def test_stlm_judges_its_periods_in_each_window():
    with pytest.warns(pfs.ForecastWarning) as caught:
        pfs.cross_validate(seasonal(32), 6, "stlm", n_windows=2, season_length=12, fallback=False)
    found = caught[0].message.diagnostics
    assert list(found.loc[found["kind"] == "repair", "cutoff"]) == [20]


def test_stlm_without_seasons_is_its_inner_model():
    np.testing.assert_array_equal(
        fit(AIR[:30], "stlm", fallback=False)[1], fit(AIR[:30], pfs.ETS("ZZN"))[1]
    )


def test_stlm_with_ar_falls_back_on_zeros():
    fitted, forecast = fit(np.zeros(40), pfs.STLM("ar"), season_length=12)
    assert not forecast.any()
    assert "seasonal naive" in messages(fitted, "fallback")[0]


def test_nnetar_takes_over_a_thousand_weights():
    model = pfs.NNETAR(p=40, size=30, repeats=1, maxit=2)
    fitted, _ = fit(AIR, model, fallback=False)
    assert fitted.descriptions.loc[0, "nnetar"] == "NNAR(40,30)"


def test_nnetar_falls_back_on_two_points():
    fitted, forecast = fit([3.0, 4.0], "nnetar", 2)
    assert list(forecast) == [4, 4]
    assert messages(fitted, "fallback")


def test_nnetar_is_seeded_for_each_series():
    model = pfs.NNETAR(repeats=2)
    first, again, other = (fit(AIR[:40], model, seed=seed)[1] for seed in (1, 1, 2))
    assert list(first) == list(again) != list(other)


def test_tbats_is_told_not_to_start_a_cluster_and_gets_arguments_by_name():
    files = [str(path) for path in R_FOLDER.glob("b*.R")]
    seen = rscript(f"""
        for (path in c({", ".join(map(repr, files))})) source(path)
        spy <- function(name, y, ...) {{
          show("parallel", list(...)$use.parallel)
          show("named", all(nzchar(names(list(...)))))
          ets(y, "ANN")
        }}
        invisible(baseline_tbats(ts(sin(1:1100)), 1, 80, NULL, NULL, spy, use.trend = TRUE))""")
    assert (seen["parallel"], seen["named"]) == (0, 1)


def test_cached_fits_are_tied_to_the_version_of_forecast(tmp_path, monkeypatch):
    def entries():
        pfs.forecast(AIR, 3, "naive", cache=tmp_path)
        return sum(path.is_file() for path in tmp_path.rglob("*"))

    assert entries() == entries() == 1
    monkeypatch.setattr(Run, "r_versions", lambda *_: {"R": "4.5.0", "forecast": "9.9"})
    assert entries() == 2
