"""The lasso with slopes from 0 to 1: by glmnet where it is installed, and else by SciPy."""

from __future__ import annotations

import warnings
from importlib.util import find_spec

import numpy as np

from pyforecast_stack.core.arrays import FloatArray

#: Added to the diagonal of the correlations, so that identical members can be factorised. It
#: moves the slopes of other members less than glmnet's own tolerance does.
_RIDGE = 1e-10


def lasso_path(inputs: FloatArray, targets: FloatArray, penalties: FloatArray) -> FloatArray:
    """The intercept and slopes in [0, 1], with a column for each of the falling `penalties`."""
    if np.ptp(targets) == 0 or not np.ptp(inputs, axis=0).any():
        return _without_slopes(inputs, targets, penalties)
    solve = by_glmnet if find_spec("glmnet") else by_least_squares
    return solve(inputs, targets, penalties)


def by_glmnet(inputs: FloatArray, targets: FloatArray, penalties: FloatArray) -> FloatArray:
    from glmnet import ElasticNet

    # Members are nearly collinear, and glmnet's usual tolerance stops far from the optimum.
    model = ElasticNet(lambda_path=penalties, lower_limits=0, upper_limits=1, n_splits=0, tol=1e-12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        model.fit(inputs, targets)
    solved = np.vstack([model.intercept_path_, model.coef_path_])
    if not solved.shape[1]:
        return _without_slopes(inputs, targets, penalties)
    # Where it does not converge, glmnet returns the part of the path before that.
    return solved[:, np.minimum(np.arange(len(penalties)), solved.shape[1] - 1)]


def by_least_squares(inputs: FloatArray, targets: FloatArray, penalties: FloatArray) -> FloatArray:
    """No slope is negative, so the penalty is linear and the problem is bounded least squares."""
    from scipy.linalg import cholesky, solve_triangular
    from scipy.optimize import lsq_linear

    varying = np.flatnonzero(np.ptp(inputs, axis=0))
    spreads, unit = inputs[:, varying].std(axis=0), targets.std()
    scaled = (inputs[:, varying] - inputs[:, varying].mean(axis=0)) / spreads
    root = cholesky(scaled.T @ scaled / len(scaled) + _RIDGE * np.eye(len(varying)))
    covariances = scaled.T @ (targets - targets.mean()) / len(scaled)
    path = _without_slopes(inputs, targets, penalties)
    for column in np.flatnonzero(penalties < covariances.max()):
        wanted = solve_triangular(root, (covariances - penalties[column]) / unit, trans="T")
        found = lsq_linear(
            root, wanted, (0, spreads / unit), method="bvls", tol=1e-14, max_iter=1000
        )
        path[1 + varying, column] = np.clip(found.x * unit / spreads, 0, 1)
    path[0] -= inputs.mean(axis=0) @ path[1:]
    return path


def simplex_weights(errors: FloatArray) -> FloatArray:
    """Weights of at least 0 and of sum 1, that give the columns' weighted sum its least squares."""
    from scipy.optimize import nnls

    members = errors.shape[1]
    scaled = errors / (np.abs(errors).max() or 1.0)
    products = scaled.T @ scaled
    # The ridge shares a weight evenly among identical members.
    root = np.linalg.cholesky(products / (products.trace() or 1.0) + _RIDGE * np.eye(members)).T
    # The squares are homogeneous, so a row that asks for a sum of 1 changes only the weights' size.
    weights = nnls(np.vstack([root, np.ones(members)]), np.append(np.zeros(members), 1.0))[0]
    return weights / weights.sum()


def _without_slopes(inputs: FloatArray, targets: FloatArray, penalties: FloatArray) -> FloatArray:
    path = np.zeros((inputs.shape[1] + 1, len(penalties)))
    path[0] = targets.mean()
    return path
