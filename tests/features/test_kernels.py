import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from pyforecast_stack.features.autoregression import acf, pacf
from pyforecast_stack.features.compiled import kernel
from pyforecast_stack.features.decomposition import stl, super_smoother
from pyforecast_stack.features.preparation import longest_run
from pyforecast_stack.features.regressions import arch_r2
from pyforecast_stack.features.smoothing import _forecastable, smoothing_features
from tests.samples import rscript

walks = st.builds(
    lambda seed, n: np.random.default_rng(seed).normal(size=n).cumsum(),
    st.integers(0, 1000),
    st.integers(14, 80),
)


@given(walks)
def test_correlations_agree_with_their_definitions(x):
    centred = x - x.mean()
    expected = np.correlate(centred, centred, "full")[len(x) - 1 :][:9] / (centred @ centred)
    partials = [linalg.solve_toeplitz(expected[:k], expected[1 : k + 1])[-1] for k in range(1, 9)]
    np.testing.assert_allclose(acf(x, 8), expected[1:], atol=1e-12)
    np.testing.assert_allclose(pacf(acf(x, 8)), partials, atol=1e-9)


@given(walks)
def test_the_arch_statistic_is_the_r2_of_least_squares(x):
    windows = np.lib.stride_tricks.sliding_window_view((x - x.mean()) ** 2, 13)
    design, target = np.column_stack([np.ones(len(windows)), windows[:, :-1]]), windows[:, -1]
    residuals = target - design @ np.linalg.lstsq(design, target, rcond=None)[0]
    assert arch_r2(x) == pytest.approx(1 - residuals.var() / target.var(), abs=1e-8)


@given(st.integers(0, 10_000), st.integers(2, 24))
def test_the_stability_test_agrees_with_the_roots(seed, period):
    alpha, share, part, phi = np.random.default_rng(seed).uniform([0, 0, 0, 0.8], 1)
    beta, gamma = alpha * share**4, (1 - alpha) * part
    middle = alpha + beta - alpha * phi
    polynomial = [1, alpha + beta - phi, *[middle] * (period - 2), middle + gamma - 1]
    stable = np.abs(np.roots([*polynomial, phi * (1 - alpha - gamma)])).max() <= 1
    assert _forecastable(alpha, beta, gamma, phi, period, np.empty(period + 2)) == stable


def test_smoothers_match_r_at_awkward_lengths_and_periods():
    cases = [(4, 1), (20, 1), (60, 1), (11, 2), (17, 7), (30, 12), (100, 5), (3000, 3)]
    series = [np.sin(np.arange(1, n + 1) ** 2).cumsum() for n, _ in cases]
    code = ""
    for place, (n, period) in enumerate(cases):
        code += f"x <- ts(cumsum(sin((1:{n})^2)), frequency = {period})\n"
        code += f'show("trend{place}", mstl(x)[, "Trend"])\n'
        if period > 1 and n <= 100:
            code += f'show("rates{place}", ets(x, "AAA")$par[1:3])\n'
    expected = rscript(code)
    for place, (x, (_, period)) in enumerate(zip(series, cases, strict=True)):
        trend = stl(x, period)[0] if period > 1 else super_smoother(x)
        np.testing.assert_allclose(trend, expected[f"trend{place}"], atol=1e-6)
        if f"rates{place}" in expected:
            rates = list(smoothing_features(x, period).values())[2:]
            np.testing.assert_allclose(rates, expected[f"rates{place}"], atol=1e-3)


def test_the_longest_run_is_the_first_of_equals():
    values = np.array([1, np.nan, 2, 3, np.nan, 4, 5, np.nan])
    assert longest_run(values).tolist() == [2, 3]


def test_a_kernel_compiles_where_nothing_can_be_cached():
    # Like a read-only install, a function without a file has no place for numba's cache.
    scope = {}
    exec("def twice(x):\n    return 2 * x", scope)
    assert kernel("f8")(scope["twice"])(1.5) == 3
