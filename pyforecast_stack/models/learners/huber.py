"""Huber's regression of many targets on the same inputs.

It minimises the objective of scikit-learn's ``HuberRegressor`` without its small penalty. That
class takes one target at a time, and its line search can fail on few or collinear rows.
"""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray

_THRESHOLD = 1.35  # In units of the residuals' scale, which is estimated with the coefficients.
_LEAST_SCALE = 1e-9
_TOLERANCE = 1e-7
_MOST_STEPS = 100


def solve_huber(inputs: FloatArray, targets: FloatArray) -> FloatArray:
    """The intercept and slopes, in a column for each target. Columns must be standardised."""
    design = np.column_stack([np.ones(len(inputs)), inputs])
    solution = _inverse_gram(design, np.ones(len(design))) @ (design.T @ targets)
    # Targets lie in rows from here on, so that sums run along memory.
    residuals = targets.T - solution.T @ design.T
    scale = np.maximum(np.median(np.abs(residuals), axis=1, keepdims=True), _LEAST_SCALE)
    direction, last_gain = np.zeros_like(solution), np.full(solution.shape[1], np.inf)
    for step in range(_MOST_STEPS):
        sizes = np.abs(residuals)
        scale = _rescale(sizes, scale)
        weights = _THRESHOLD * scale / np.maximum(sizes, _THRESHOLD * scale, out=sizes)
        # One matrix, seldom renewed, stands in for every target's own: it only steers the search.
        if step & (step + 1) == 0:
            inverse = _inverse_gram(design, weights.mean(axis=0))
        gradient = ((weights * residuals) @ design).T
        steered = inverse @ gradient
        gain = np.sum(gradient * steered, axis=0)
        if np.all(gain <= _TOLERANCE * len(design) * scale[:, 0] ** 2):
            break
        direction = steered + np.minimum(gain / last_gain, 0.9) * direction
        last_gain = np.maximum(gain, np.finfo(float).tiny ** 0.25)
        # The weighted squares lie above the loss, so their minimum on this line never raises it.
        change = direction.T @ design.T
        curvature = np.einsum("ij,ij,ij->i", weights, change, change)
        length = np.sum(gradient * direction, axis=0) / np.where(curvature > 0, curvature, np.inf)
        solution += length * direction
        residuals -= np.multiply(change, length[:, None], out=change)
    return solution


def _rescale(sizes: FloatArray, scale: FloatArray) -> FloatArray:
    """A step towards the scale at which the clipped residuals have a mean square of one."""
    clipped = np.minimum(sizes, _THRESHOLD * scale)
    ratio = np.einsum("ij,ij->i", clipped, clipped)[:, None] / (sizes.shape[1] * scale**2)
    return np.maximum(scale * np.maximum(ratio, 0.1), _LEAST_SCALE)


def _inverse_gram(design: FloatArray, weights: FloatArray) -> FloatArray:
    weighted = design * np.sqrt(weights)[:, None]
    return np.linalg.pinv(weighted.T @ weighted, 1e-13, hermitian=True).astype(np.float64)
