import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal

import pyforecast_stack as pfs
from pyforecast_stack.models.gaussian_process import forms, posterior
from tests.samples import AIR, r_vector, rscript, seasonal, table


@given(st.integers(0, 255), st.integers(2, 40), st.sampled_from([(), (4,), (7, 30.4)]))
def test_a_form_gives_the_likelihood_and_forecast_of_its_gaussian(number, length, periods):
    h, settings = 5, forms.draw_settings(256)[[number]]
    form = forms.build_forms(settings, periods, 40 + h).whole
    steps = np.random.default_rng(number).normal(size=length)
    padded = np.append(steps[::-1], np.full(40 - length, np.nan))[None]
    found = posterior.forecast(padded, form, np.ones(1), h)

    joint = toeplitz(form[0, : length + h])
    past, cross, future = joint[:length, :length], joint[length:, :length], joint[length:, length:]
    scale = steps @ np.linalg.solve(past, steps) / length
    sums = np.tril(np.ones((h, h)))
    left = sums @ (future - cross @ np.linalg.solve(past, cross.T)) @ sums.T
    density = multivariate_normal(cov=scale * past).logpdf(steps)
    assert found.evidence[0] - length / 2 * np.log(2 * np.pi * np.e) == pytest.approx(density)
    np.testing.assert_allclose(
        found.mean[0], sums @ cross @ np.linalg.solve(past, steps), atol=1e-8
    )
    np.testing.assert_allclose(found.variance[0], scale * np.diag(left), rtol=1e-6)


def test_a_level_in_noise_is_forecast_as_by_rs_kalman_filter():
    y, walk = seasonal(30), 0.5
    expected = rscript(f"""
        theta <- (sqrt({walk}^2 + 4 * {walk}) - 2 - {walk}) / 2
        fit <- arima({r_vector(y)}, c(0, 1, 1), fixed = theta, kappa = 1e12)
        show("mean", predict(fit, 3)$pred)
    """)["mean"]
    settings = np.zeros((1, 11))
    settings[0, 0] = np.log(walk / 1e-3) / np.log(100 / 1e-3)
    form = forms.build_forms(settings, (), 40).whole
    found = posterior.forecast(np.diff(y)[None, ::-1], form, np.ones(1), 3)
    np.testing.assert_allclose(y[-1] + found.mean[0], expected, rtol=1e-6)


def test_the_prior_moves_to_the_form_that_most_series_favour():
    likelihoods = np.where(np.arange(1000) < 900, [[0], [-9], [-9]], [[-9], [0], [-9]])
    np.testing.assert_allclose(posterior.learn_prior(likelihoods), [0.9, 0.1, 0], atol=0.02)


def test_it_forecasts_air_passengers_about_as_well_as_the_airline_model():
    found = pfs.forecast(AIR[:-12], 12, "structural", season_length=12, level=[95])
    # R's arima(log(y), c(0, 1, 1), c(0, 1, 1)) is off by 13.3 on average.
    assert np.abs(found["structural"] - AIR[-12:]).mean() < 17
    assert (found["structural-lo-95"] < AIR[-12:]).all()
    assert (found["structural-hi-95"] > AIR[-12:]).all()


@given(st.floats(-8, 8), st.booleans())
def test_it_does_not_depend_on_the_unit(exponent, negative):
    y, model = seasonal(30, 4, level=-100 if negative else 100), pfs.Structural(8)
    plain, scaled = (pfs.forecast(y * c, 4, model, season_length=4) for c in (1, 10**exponent))
    np.testing.assert_allclose(scaled["structural"] / 10**exponent, plain["structural"], rtol=1e-6)


@pytest.fixture(scope="module")
def noisy():
    """A season that no single series shows through its noise, and the series."""
    random = np.random.default_rng(0)
    season = 100 + np.resize(random.normal(0, 4, 12), 60)
    return season, {i: season + random.normal(0, 8, 60) for i in range(200)}


def test_series_with_one_calendar_share_their_season_also_later_on(noisy):
    season, series = noisy
    first = table({name: y[:30] for name, y in series.items()})
    shared, apart = (pfs.fit(first, 6, pfs.Structural(64, share_season=on)) for on in (True, False))

    def error(fitted, length):
        found = fitted.predict(table({name: series[name][:length] for name in range(40)}))
        return np.abs(found["structural"] - np.tile(season[length : length + 6], 40)).mean()

    for length in (30, 53):
        assert error(shared, length) < 0.75 * error(apart, length)


def test_a_series_that_ends_earlier_learns_no_season_from_the_later_dates(noisy):
    def forecast(flip):
        series = {name: np.r_[y[:24], y[24:36][::flip]] for name, y in noisy[1].items()}
        fitted = pfs.fit(table(series), 6, pfs.Structural(2, powers=[0]))
        state = fitted._forecaster.learned.states[0]
        state["prior"][:] = 0.5
        return [fitted.predict(table({0: noisy[1][0][:n]}))["structural"] for n in (24, 36)]

    (early, late), (early_flipped, late_flipped) = forecast(1), forecast(-1)
    assert early.equals(early_flipped)
    assert not np.allclose(late, late_flipped)


@pytest.mark.parametrize(
    "settings",
    [{"powers": []}, {"powers": [2]}, {"n_forms": 1}, {"season_length": "year"}],
    ids=str,
)
def test_wrong_settings_are_named(settings):
    with pytest.raises(pfs.InputError, match=next(iter(settings))):
        pfs.Structural(**settings)


@pytest.mark.parametrize("model", ["structural", pfs.LightGBM(n_trees=30)], ids=str)
def test_the_start_of_a_growth_curve_does_not_explode(model):
    curve = 1000 / (1 + np.exp(-(np.arange(96) - 70) / 5))
    found = pfs.forecast(curve[:60], 36, model, n_jobs=1).iloc[:, -1]
    # Its last rate of growth would pass 50,000.
    assert curve[59] < found.iloc[-1] < 5 * curve[-1]


@pytest.mark.parametrize("count", [2, 16, 100, 1024])
def test_the_forms_are_spread_by_sobols_sequence(count):
    from scipy.stats import qmc

    points = qmc.Sobol(11, scramble=False).random_base2(int(np.ceil(np.log2(count))))
    assert np.array_equal(forms.draw_settings(count), points[:count] + 0.5 / len(points))
