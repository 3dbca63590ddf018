"""Quantiles, points, bounds, paths and totals, against known distributions and plain R."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

import pyforecast_stack as pfs
from pyforecast_stack.core import windows
from tests.samples import AIR, panel, r_vector, rscript, table

CHEAP = pfs.Structural(n_forms=32)


def named(rows, freq="W", start="2021-01-03"):
    return table({f"s{i:03}": row for i, row in enumerate(rows)}, freq, start)


def test_r_s_baselines_give_r_s_numbers_at_any_quantile_even_below_zero():
    y = AIR[:40] - 100
    expected = rscript(f"""
        f <- naive(ts({r_vector(y)}), h = 30, level = c(33.4, 99))
        show("low", f$lower[, 2]); show("high", f$upper[, 1]); show("mean", f$mean)""")
    out = pfs.forecast(y, 30, "naive", quantiles=[0.005, 0.5, 0.667], n_jobs=1)
    assert list(out)[2:] == ["naive", "naive-q-0.5", "naive-q-50", "naive-q-66.7"]
    assert expected["low"].min() < 0
    for column, name in zip(out.columns[3:], ("low", "mean", "high"), strict=True):
        np.testing.assert_allclose(out[column], expected[name], rtol=1e-9)
    bounded = pfs.forecast(y, 30, "naive", quantiles=0.005, bounds=(0, None), n_jobs=1)
    np.testing.assert_allclose(bounded["naive-q-0.5"], expected["low"].clip(0), rtol=1e-9)


@pytest.fixture(scope="module")
def mixed():
    random = np.random.default_rng(0)
    rows = [random.poisson(0.7, 60), random.lognormal(3, 0.8, 60), random.normal(0, 1, 60)]
    return pfs.fit(named(rows), 4, [CHEAP, "croston", "naive2"], n_jobs=1)


@settings(max_examples=10)
@given(st.sets(st.integers(1, 9999), min_size=1, max_size=6))
def test_quantiles_never_cross_and_agree_with_levels(mixed, shares):
    shares = sorted({one / 10_000 for one in shares} | {0.1, 0.975})
    out, ends = mixed.predict(quantiles=shares), mixed.predict(level=[80, 95])
    for name in ("structural", "croston", "naive2"):
        values = out.filter(like=f"{name}-q-").to_numpy()
        assert values.shape[1] == len(shares)
        assert (np.diff(values) >= 0).all()
        np.testing.assert_allclose(out[f"{name}-q-10"], ends[f"{name}-lo-80"])
        np.testing.assert_allclose(out[f"{name}-q-97.5"], ends[f"{name}-hi-95"])


def test_small_counts_get_whole_numbers_and_only_a_signed_series_goes_below_zero(mixed):
    found = mixed.predict(quantiles=[0.001, 0.6, 0.99]).filter(like="structural-q").to_numpy()
    paths = mixed.simulate(50)["structural"].to_numpy()
    for counts, positive, signed in (found.reshape(3, -1), paths.reshape(3, -1)):
        assert (counts == counts.round()).all()
        assert (positive != positive.round()).any()
        assert min(counts.min(), positive.min()) >= 0 > signed.min()


def test_the_mean_of_a_capped_forecast_is_that_of_a_censored_normal():
    y = 90 + np.tile([0.0, 4.0], 10)
    fitted = pfs.fit(y, 3, "naive2", bounds=(0, 95))
    deviations = 4 * np.sqrt([1, 2, 3])
    expected = [stats.norm(94, one).expect(lambda x: min(x, 95)) for one in deviations]
    np.testing.assert_allclose(fitted.predict(point="mean")["naive2"], expected, atol=0.02)
    assert list(fitted.predict(point="median")["naive2"]) == [94] * 3
    assert fitted.simulate(100)["naive2"].max() == 95


def test_a_column_bounds_each_series_and_a_blank_is_no_bound():
    df = named([50 + np.arange(20.0)] * 3).assign(cap=np.repeat([70, 71, np.nan], 20))
    for call in (pfs.forecast, pfs.cross_validate):
        out = call(df, 6, "naive2", level=99.9, bounds=(None, "cap"))
        highest = out.groupby("unique_id")["naive2-hi-99.9"].max()
        assert list(highest[:2]) == [70, 71]
        assert highest.iloc[2] > 71


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"quantiles": [95]}, "such as 0.95 for 95%"),
        ({"quantiles": 1}, "probabilities"),
        ({"quantiles": ["median"]}, "probabilities"),
        ({"point": "mode"}, "'median' or 'mean'"),
        ({"bounds": 100}, "lowest and the highest"),
        ({"bounds": (5, 1)}, "lowest value first"),
        ({"bounds": (0, 150)}, "'s001' has .* at 2015-01-01, which is above its bound of 150"),
        ({"bounds": (0, "cap")}, "cap"),
        ({"outliers": "drop"}, "'discount' or 'keep'"),
        ({"outliers": "discount"}, "member of a stack"),
    ],
)
def test_a_bad_argument_names_its_cause_and_remedy(keywords, message):
    with pytest.raises(pfs.InputError, match=message):
        pfs.forecast(panel(2), 3, "naive2", **keywords)


def test_totals_are_right_for_independent_errors_and_a_random_walk_in_one_panel():
    draws = np.random.default_rng(0).normal(0, 3, (200, 120))
    rows = 300 + np.vstack([draws[:100], draws[100:].cumsum(axis=1)])
    out = pfs.fit(named(rows), 13, CHEAP, season_length=1, n_jobs=1).totals(level=80)
    deviations = (out["structural-hi-80"] - out["structural-lo-80"]) / (2 * stats.norm.ppf(0.9))
    assert deviations[:100].mean() == pytest.approx(3 * np.sqrt(13 + 13**2 / 120), rel=0.25)
    assert deviations[100:].mean() == pytest.approx(3 * np.linalg.norm(np.arange(14)), rel=0.15)


@pytest.mark.parametrize("order", [(1, 0, 0), (0, 1, 1)])
def test_the_total_of_an_arima_model_has_the_variance_that_r_s_coefficients_imply(order):
    shocks = np.random.default_rng(1).normal(0, 1, 200)
    rows = [
        lfilter([1], [1, -one], shocks) if order[0] else lfilter([1, one], [1, -1], shocks)
        for one in (-0.6, 0.6)
    ]
    expected = rscript(f"""
        show("deviation", sapply(list({", ".join(map(r_vector, rows))}), function(y) {{
          fit <- Arima(y, order = c{order})
          psi <- ARMAtoMA(c(fit$model$phi[fit$arma[1]], fit$model$Delta), fit$model$theta, 7)
          sqrt(fit$sigma2 * sum(cumsum(c(1, psi))^2))
        }}))""")
    fitted = pfs.fit(named(rows), 8, pfs.ARIMA(order=order), season_length=1, n_jobs=1)
    out = fitted.totals(level=80)
    found = (out["arima-hi-80"] - out["arima"]) / stats.norm.ppf(0.9)
    np.testing.assert_allclose(found, expected["deviation"], rtol=0.08)


def test_a_quarter_that_has_begun_includes_its_actual_values():
    df = table({"a": np.arange(1.0, 9), "b": np.arange(1.0, 10)}, start="2024-01-01")
    fitted = pfs.fit(df, 5, "naive2")
    out = fitted.totals("QS", level=80)
    assert list(out["ds"].astype(str)) == [
        "2024-07-01",
        "2024-10-01",
        "2025-01-01",
        "2024-10-01",
        "2025-01-01",
    ]
    assert list(out["naive2"]) == [7 + 8 + 8, 24, 8, 27, 18]
    assert list(out["actual"]) == [15, 0, 0, 0, 0]
    assert list(out["complete"]) == [True, True, False, True, False]
    assert out["naive2-hi-80"][0] == pytest.approx(23 + stats.norm.ppf(0.9))
    assert list(fitted.totals(2)["naive2"]) == [16, 16, 8, 18, 18, 9]


@pytest.mark.parametrize("every", ["W", "W-WED", "MS", "ME", "QS-FEB", "QE-JAN", "YS-APR", "YE"])
@pytest.mark.parametrize(("freq", "zone"), [("B", None), ("12h", "Europe/Berlin")])
def test_periods_are_those_of_pandas(every, freq, zone):
    ds = pd.date_range(end="2024-02-14", periods=800, freq=freq)
    df = pd.DataFrame({"ds": ds.tz_localize(zone), "y": np.random.default_rng(0).random(800)})
    fitted = pfs.fit(df, 100, "seasonal_average")
    ahead, out = fitted.predict().rename(columns={"seasonal_average": "y"}), fitted.totals(every)
    expected = pd.concat([df, ahead]).resample(every, on="ds")["y"].sum()[-len(out) :]
    assert list(out["ds"]) == list(expected.index)
    np.testing.assert_allclose(out["seasonal_average"], expected)


def test_paths_share_shocks_only_where_series_did_and_ignore_chunks_and_row_order(monkeypatch):
    random = np.random.default_rng(0)
    shocks = random.normal(size=(8, 150))
    shocks[:4] = 0.8 * random.normal(size=150) + 0.6 * shocks[:4]
    df = named(500 + shocks.cumsum(axis=1), "D")
    paths = pfs.fit(df, 3, "naive2", season_length=1).simulate(2000)
    assert list(paths) == ["unique_id", "ds", "sample_id", "naive2"]
    values = paths["naive2"].to_numpy().reshape(8, 2000, 3)
    between = np.corrcoef(values[:, :, 2])
    assert between[:4, :4][np.triu_indices(4, 1)].mean() == pytest.approx(0.64, abs=0.12)
    assert abs(between[4:, :4].mean()) < 0.1
    assert np.corrcoef(values[0].T)[0, 2] == pytest.approx(np.sqrt(1 / 3), abs=0.05)
    monkeypatch.setattr(windows, "_BLOCK_VALUES", 1)
    again = pfs.fit(df.sample(frac=1), 3, "naive2", season_length=1).simulate(2000)
    pd.testing.assert_frame_equal(again, paths)


@pytest.mark.parametrize(
    "rows", [[[5.0]], [[0.0] * 9, [3.0] * 9], [[1e-200, 3e-200] * 4, [1e100, 0, 7.0]]]
)
@pytest.mark.parametrize("model", [CHEAP, "naive2"])
def test_paths_and_totals_of_odd_series_are_finite(rows, model):
    fitted = pfs.fit(named(rows), 2, model, freq="W", n_jobs=1)
    for out in (fitted.simulate(5), fitted.totals(level=80, point="mean")):
        assert np.isfinite(out.select_dtypes("number")).all().all()


def test_too_many_paths_and_wrong_periods_are_refused():
    fitted = pfs.fit(panel(2), 10, "naive2")
    with pytest.raises(pfs.InputError, match="n_paths=2500000"):
        fitted.simulate(10**9)
    for every, message in [("W", "shorter than a step"), (0, "number of steps"), ("often", "QS")]:
        with pytest.raises(pfs.InputError, match=message):
            fitted.totals(every)
