import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyforecast_stack as pfs
from pyforecast_stack.stacking.lasso_path import by_least_squares, lasso_path
from tests.samples import panel, r_vector, rscript

PENALTIES = np.logspace(1, -3, 9)


def members(seed, rows, count):
    """Noisy views of one signal, of which the first is too small and the last is constant."""
    random = np.random.default_rng(seed)
    targets = random.normal(5, 2, rows)
    inputs = targets[:, None] + random.normal(0, random.uniform(0.05, 1, count), (rows, count))
    inputs[:, 0] /= 10
    return np.column_stack([inputs, np.ones(rows)]), targets


def test_the_path_without_glmnet_is_that_of_rs_glmnet():
    inputs, targets = members(0, 80, 5)
    theirs = rscript(f"""
        x <- matrix({r_vector(inputs)}, ncol = 6, byrow = TRUE)
        show("path", as.matrix(coef(glmnet::glmnet(x, {r_vector(targets)},
          lambda = {r_vector(PENALTIES)}, lower.limits = 0, upper.limits = 1, thresh = 1e-16))))""")
    ours = by_least_squares(inputs, targets, PENALTIES)
    np.testing.assert_allclose(ours, theirs["path"].reshape(len(PENALTIES), -1).T, atol=1e-5)
    assert (ours[1, -1], ours[1:, 0].any()) == (pytest.approx(1), False)


@given(st.integers(0, 999), st.integers(3, 60), st.integers(1, 12), st.sampled_from([1e-6, 1, 1e9]))
def test_its_slopes_meet_the_conditions_of_an_optimum(seed, rows, count, unit):
    inputs, targets = members(seed, rows, count)
    inputs = np.column_stack([inputs[:, :-1], inputs[:, -2]])  # One member is there twice.
    path = by_least_squares(inputs * unit, targets * unit, PENALTIES * unit)
    residuals = targets[:, None] - path[0] / unit - inputs @ path[1:]
    gains = inputs.T @ residuals / rows / inputs.std(axis=0)[:, None] - PENALTIES
    assert np.abs(residuals.mean(axis=0)).max() < 1e-9
    assert (gains[path[1:] < 1 - 1e-9] < 1e-6).all()
    assert (gains[path[1:] > 1e-9] > -1e-6).all()


def test_a_stack_forecasts_alike_where_glmnet_is_missing(monkeypatch):
    stack = pfs.Stack(["naive2", "seasonal_average"], "lasso")
    expected = pfs.forecast(panel(8), 4, stack)["stack"]
    monkeypatch.setitem(sys.modules, "glmnet", None)
    np.testing.assert_allclose(pfs.forecast(panel(8), 4, stack)["stack"], expected, rtol=1e-4)


def test_constant_targets_get_no_slopes():
    path = lasso_path(members(0, 9, 2)[0], np.full(9, 3.0), PENALTIES)
    assert (path == np.array([[3.0], [0], [0], [0]])).all()
