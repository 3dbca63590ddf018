"""The named learners that need more care than scikit-learn's defaults give them."""

from __future__ import annotations

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.models.learners.huber import solve_huber


class Linear(RegressorMixin, BaseEstimator):
    """A linear model that is solved on standardised data and reported in the data's own units."""

    def fit(self, X: Any, y: Any) -> Self:
        """Fit one target, or each column of `y`."""
        inputs, input_mean, input_scale = _standardise(np.asarray(X, dtype=float))
        targets, mean, scale = _standardise(np.asarray(y, dtype=float).reshape(len(inputs), -1))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            solution = self._solve(inputs, targets)
        slopes = solution[1:] / input_scale[:, None] * scale
        intercept = mean + solution[0] * scale - input_mean @ slopes
        self.coef_, self.intercept_ = slopes.T, intercept
        if np.ndim(y) == 1:
            self.coef_, self.intercept_ = slopes[:, 0], intercept[0]
        return self

    def predict(self, X: Any) -> FloatArray:
        return np.asarray(X, dtype=float) @ self.coef_.T + self.intercept_

    def _solve(self, inputs: FloatArray, targets: FloatArray) -> FloatArray:
        """A column for each target: the intercept and then the slopes."""
        raise NotImplementedError


class OLS(Linear):
    """Least squares; the solution of least norm where there are many."""

    def _solve(self, inputs: FloatArray, targets: FloatArray) -> FloatArray:
        slopes = np.linalg.lstsq(inputs, targets, rcond=1e-10)[0]
        return np.vstack([np.zeros(targets.shape[1]), slopes])


class Huber(Linear):
    """Huber's robust regression."""

    def _solve(self, inputs: FloatArray, targets: FloatArray) -> FloatArray:
        return solve_huber(inputs, targets)


class Lasso(Linear):
    """The lasso, with its penalty chosen on five consecutive blocks of the rows."""

    def _solve(self, inputs: FloatArray, targets: FloatArray) -> FloatArray:
        from sklearn.linear_model import LassoCV

        solution = np.zeros((inputs.shape[1] + 1, targets.shape[1]))
        for column, target in enumerate(targets.T):
            if largest := np.abs(inputs.T @ target).max() / len(target):
                penalties = largest * np.geomspace(1, 1e-3, 30)
                fit = LassoCV(alphas=penalties, cv=min(5, len(target))).fit(inputs, target)
                solution[:, column] = np.r_[fit.intercept_, fit.coef_]
        return solution


class GradientBoosting(RegressorMixin, BaseEstimator):
    """scikit-learn's histogram boosting, which would otherwise take every core."""

    def __init__(self, random_state: int = 0, n_jobs: int = 1) -> None:
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any) -> Self:
        from sklearn.ensemble import HistGradientBoostingRegressor

        booster = HistGradientBoostingRegressor(
            min_samples_leaf=int(np.clip(len(y) // 10, 1, 20)),
            early_stopping=False,
            random_state=self.random_state,
        )
        with self._limited():
            self.booster_ = booster.fit(X, y)
        return self

    def predict(self, X: Any) -> FloatArray:
        with self._limited():
            return self.booster_.predict(X)

    def _limited(self) -> Any:
        from threadpoolctl import threadpool_limits

        return threadpool_limits(self.n_jobs, user_api="openmp")


def _standardise(columns: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    if not np.isfinite(columns).all():
        raise ValueError("a linear learner needs finite numbers")
    mean, scale = columns.mean(axis=0), columns.std(axis=0)
    # Rounding leaves a constant column a tiny spread, which must not be blown up into a signal.
    varies = scale > 1e-13 * np.abs(mean)
    scale = np.where(varies, scale, 1.0)
    return (columns - mean) * (varies / scale), mean, scale
