"""Features that are test statistics: ARCH effects, nonlinearity and unit roots."""

from __future__ import annotations

import math

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.features.compiled import dot, kernel, mean_and_variance

ARCH_LAGS = 12


@kernel("matrix")
def _residual_squares(table: FloatArray) -> FloatArray:
    """Regress the last row on the others, and return the sum of squares left after each.

    Gram–Schmidt, in place. Like R's ``lm``, it passes over a regressor when all but 1e-7 of its
    norm is explained by those before it.
    """
    regressors = len(table) - 1
    norms, left = np.empty(regressors), np.empty(regressors)
    for k in range(regressors):
        norms[k] = dot(table[k], table[k])
    for k in range(regressors):
        pivot = table[k]
        norm = dot(pivot, pivot)
        if norm > 1e-14 * norms[k]:
            for j in range(k + 1, regressors + 1):
                row = table[j]
                slope = dot(pivot, row) / norm
                for i in range(len(row)):
                    row[i] -= slope * pivot[i]
        left[k] = dot(table[regressors], table[regressors])
    return left


def arch_r2(x: FloatArray) -> float:
    """R² of the squared deviations on their last twelve values (Engle, 1982)."""
    rows = len(x) - ARCH_LAGS
    squares = np.square(x - mean_and_variance(x)[0])
    table = np.ones((ARCH_LAGS + 2, rows))
    for lag in range(ARCH_LAGS + 1):
        table[lag + 1] = squares[lag : lag + rows]
    if rows == 1 or np.ptp(squares) <= 1e-7 * squares[0]:
        return 0.0  # No lag adds anything to the intercept.
    size = dot(table[-1], table[-1])
    left = _residual_squares(table)
    return 1 - left[-1] / left[0] if left[0] > 1e-26 * size else 1.0


def nonlinearity(x: FloatArray) -> float:
    """Teräsvirta's (1993) statistic at lag 1, times ten over the length."""
    before = x[:-1]
    table = np.ones((5, len(before)))
    table[1], table[2], table[3], table[4] = before, before**2, before**2 * before, x[1:]
    left = _residual_squares(table)
    # After an exact fit, the ratio would be one of rounding errors.
    return 10 * math.log(left[1] / left[3]) if left[3] > 1e-24 * len(x) else np.nan


@kernel("vector")
def _long_run_variance(residuals: FloatArray) -> float:
    """Newey and West's estimate, with Schwert's short rule for the number of lags."""
    n = len(residuals)
    lags = int(4 * math.sqrt(math.sqrt(n / 100)))
    total = dot(residuals, residuals)
    for lag in range(1, lags + 1):
        total += 2 * (1 - lag / (lags + 1)) * dot(residuals[lag:], residuals)
    return total / n


def kpss(x: FloatArray) -> float:
    """The KPSS statistic for stationarity around a level, of a series with mean zero."""
    sums = x.cumsum()
    return dot(sums, sums) / len(x) ** 2 / _long_run_variance(x)


def phillips_perron(x: FloatArray) -> float:
    """Phillips and Perron's Z-alpha statistic, with a constant."""
    n = len(x) - 1
    before, after = x[:-1] - mean_and_variance(x[:-1])[0], x[1:] - mean_and_variance(x[1:])[0]
    spread_before, spread_after = dot(before, before), dot(after, after)
    if min(spread_before, spread_after) < 1e-20:
        return np.nan
    slope = dot(before, after) / spread_before
    residuals = after - slope * before
    correction = (_long_run_variance(residuals) - dot(residuals, residuals) / n) / 2
    return n * (slope - 1) - correction * n**2 / spread_after
