"""Regressors on which R's models would fail."""
# ruff: noqa: E501

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyforecast_stack as pfs
from pyforecast_stack.core.model import Series
from pyforecast_stack.models import r_regressors
from tests.samples import messages, r_vector, rscript, seasonal

N, H = 48, 4
STEPS = np.arange(N + H)
PRICE = np.random.default_rng(0).normal(size=N + H)
Y = seasonal(N, 4) + 3 * PRICE[:N]
QUARTERS = {f"q{quarter}": 1.0 * (quarter == STEPS % 4) for quarter in range(4)}
SMALL = {"max_p": 1, "max_q": 1}


def fit(model, **columns):
    frame = pd.DataFrame({"ds": STEPS + 1, **columns})
    options = {"season_length": 4, "fallback": False, "n_jobs": 1, "regressors": list(columns)}
    fitted = pfs.fit(frame[:N].assign(y=Y), H, model, X_df=frame[N:], **options)
    return fitted, fitted.predict()[model.label].to_numpy()


@pytest.mark.parametrize("model", [pfs.ARIMA(**SMALL), pfs.DHR(k=1, **SMALL), pfs.STLM("arima")])
def test_a_collinear_regressor_is_left_out_and_named(model):
    fitted, forecast = fit(model, price=PRICE, with_tax=1.2 * PRICE + 5)
    np.testing.assert_array_equal(forecast, fit(model, price=PRICE)[1])
    assert any("'with_tax': collinear" in message for message in messages(fitted, "regressors"))


def test_a_full_set_of_dummies_loses_one_unless_there_is_no_intercept():
    dummies = np.column_stack(list(QUARTERS.values()))
    theirs = rscript(f"""
        y <- ts({r_vector(Y)}, frequency = 4); x <- matrix({r_vector(dummies.T)}, ncol = 4)
        ahead <- function(x, ...) forecast(Arima(y, c(1, 0, 0), xreg = x[1:{N}, ], ...), xreg = x[-(1:{N}), ])
        show("three", ahead(x[, 1:3])$mean); show("four", ahead(x, include.constant = FALSE)$mean)""")
    np.testing.assert_allclose(fit(pfs.ARIMA((1, 0, 0)), **QUARTERS)[1], theirs["three"])
    bare = pfs.ARIMA((1, 0, 0), include_constant=False)
    np.testing.assert_allclose(fit(bare, **QUARTERS)[1], theirs["four"])


def test_dummies_that_the_fourier_terms_cover_are_left_out():
    model = pfs.DHR(k=2, **SMALL)
    np.testing.assert_array_equal(
        fit(model, **QUARTERS, price=PRICE)[1], fit(model, price=PRICE)[1]
    )


def test_regressors_that_differencing_removes_are_left_out_once_r_has_failed():
    model = pfs.ARIMA((0, 1, 1), (0, 1, 1))
    fitted, forecast = fit(model, **QUARTERS, trend=0.1 * STEPS, price=PRICE)
    np.testing.assert_array_equal(forecast, fit(model, price=PRICE)[1])
    assert "'q0', 'q1', 'q2', 'trend', as R failed" in messages(fitted, "repair")[0]


def test_a_regressor_in_tiny_units_keeps_its_effect():
    model, flag = pfs.ARIMA((1, 1, 0)), QUARTERS["q0"]
    fitted, forecast = fit(model, price=PRICE * 1e-12, flag=flag)
    np.testing.assert_allclose(forecast, fit(model, price=PRICE, flag=flag)[1], rtol=1e-4)
    assert "'price'" in messages(fitted, "rescaled")[0]


def test_more_regressors_than_values_keep_the_first_ones():
    noise = np.random.default_rng(1).normal(size=(60, N + H))
    columns = {"price": PRICE} | {f"x{i}": column for i, column in enumerate(noise)}
    fitted, forecast = fit(pfs.ARIMA((0, 1, 0)), **columns)
    assert np.isfinite(forecast).all()
    assert "too short for so many" in messages(fitted, "repair")[0]
    assert "'price'" not in " ".join(messages(fitted, "repair"))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 10))
def test_the_kept_regressors_have_full_rank_and_span_all_of_them(seed, rank, count):
    random = np.random.default_rng(seed)
    sources = np.column_stack([np.ones(30), random.integers(0, 2, (30, rank))])
    columns = sources @ random.integers(-1, 2, (rank + 1, count))
    ones, notes = sources[:, :1], []
    keep = np.array(r_regressors.usable(Series(np.zeros(30), regressors=columns), ones, notes)) > 0
    ranks = [np.linalg.matrix_rank(np.hstack([ones, part])) for part in (columns, columns[:, keep])]
    assert ranks == [1 + keep.sum()] * 2
    assert bool(notes) == (not keep.all())
