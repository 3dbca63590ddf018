"""The covariance of base forecasts' errors, as a diagonal plus a part of low rank."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.metrics import average, ratio

# The least shrinkage. With none, the errors of series that are sums of others are singular.
_LEAST_SHRINKAGE = 1e-6


class Covariance(NamedTuple):
    """W in the literature: ``diag(variances) + factors @ factors.T``."""

    variances: FloatArray
    factors: FloatArray | None = None


def shrunk_covariance(errors: FloatArray) -> Covariance:
    """The sample covariance of `errors`, shaped (series, times), shrunk toward its diagonal.

    A missing error counts as an average one in the correlations, and not at all in the variances.

    References
    ----------
    Schäfer and Strimmer (2005), A shrinkage approach to large-scale covariance matrix estimation.
    """
    counts = np.sum(~np.isnan(errors), axis=1)
    centred = np.nan_to_num(errors - average(errors)[:, None])
    squares = np.einsum("it,it->i", centred, centred)
    variances = ratio(squares, np.maximum(counts - 1, 0))
    units = centred / np.sqrt(np.where(squares > 0, squares, 1.0))[:, None]
    share = shrinkage(units)
    factors = units * np.sqrt((1 - share) * np.nan_to_num(variances))[:, None]
    if factors.shape[1] > len(factors):
        factors = np.transpose(np.linalg.qr(factors.T, mode="r"))
    return Covariance(share * variances, factors)


def shrinkage(units: FloatArray) -> float:
    """The sampling variance of the correlations over their squares, from rows of length 1 or 0.

    Both are sums over all pairs of series, which the products of pairs of times give as well.
    """
    times = units.shape[1]
    gram = units.T @ units if times <= len(units) else units @ units.T
    squares = units**2
    correlations = np.sum(gram**2) - np.sum(squares.sum(axis=1) ** 2)
    products = np.sum(squares.sum(axis=0) ** 2) - np.sum(squares**2)
    if times < 3 or correlations <= 0:
        return 1.0
    noise = (times * products - correlations) / (times - 1)
    return float(np.clip(noise / correlations, _LEAST_SHRINKAGE, 1.0))
