"""The hurdle distribution: no sale, or one unit and a negative binomial number more."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.distribution import SHARES

# Above this mean, a gamma distribution with the same variance stands in for the negative binomial.
_MOST_SUMMED = 15.0
_NEWTON_STEPS = 12

#: From linear predictors to each row's log-likelihood.
Likelihood = Callable[[FloatArray], FloatArray]


def hurdle_knots(chance: FloatArray, size: FloatArray, dispersion: FloatArray) -> FloatArray:
    """Quantiles at `SHARES` of flat arrays, with each count spread evenly half a unit each way."""
    from scipy.special import gammaincinv

    knots = np.minimum(SHARES / np.maximum(1 - chance, 1e-12)[:, None], 1) - 0.5
    shares = np.maximum(1 - (1 - SHARES) / np.maximum(chance, 1e-12)[:, None], 0)
    large = size > _MOST_SUMMED
    shape = 1 / (dispersion[large] + 1 / size[large])[:, None]
    sizes = gammaincinv(shape, shares[large]) * size[large, None] / shape
    knots[large] += (shares[large] > 0) * (sizes + 0.5)

    rows = np.flatnonzero(~large & (shares[:, -1] > 0))
    odds = size * dispersion
    mass, left, count = (1 + odds[rows]) ** (-1 / dispersion[rows]), shares[rows], 0
    while len(rows):
        knots[rows] += np.clip(left / mass[:, None], 0, 1)
        left = left - mass[:, None]
        mass = mass * (count + 1 / dispersion[rows]) / (count + 1) * odds[rows] / (1 + odds[rows])
        going = (left[:, -1] > 0) & (mass > 0)
        rows, mass, left, count = rows[going], mass[going], left[going], count + 1
    return knots


def chance_of(log_rate: FloatArray) -> FloatArray:
    """The chance of a sale, under the complementary log-log link."""
    return -np.expm1(-np.exp(np.clip(log_rate, -30, 3)))


def sale_likelihood(sold: FloatArray) -> Likelihood:
    def likelihood(log_rate: FloatArray) -> FloatArray:
        return np.where(sold, np.log(chance_of(log_rate)), -np.exp(np.minimum(log_rate, 30)))

    return likelihood


def size_likelihood(extra: FloatArray, dispersion: FloatArray) -> Likelihood:
    def likelihood(log_size: FloatArray) -> FloatArray:
        return extra * log_size - (extra + 1 / dispersion) * np.logaddexp(
            log_size, -np.log(dispersion)
        )

    return likelihood


def dispersion_likelihood(extra: FloatArray, size: FloatArray) -> Likelihood:
    from scipy.special import gammaln

    def likelihood(log_dispersion: FloatArray) -> FloatArray:
        shape = np.exp(-np.clip(log_dispersion, -12, 12))
        counted = gammaln(extra + shape) - gammaln(shape)
        return counted - shape * np.log1p(size / shape) - extra * np.log(size + shape)

    return likelihood


def fit_ridge(
    likelihood: Likelihood, offset: FloatArray, inputs: FloatArray, weight: float, penalty: float
) -> FloatArray:
    """The coefficients that maximise the penalised likelihood, in which a row has this weight.

    They are found by Newton's method with halving, and then shrunk as James and Stein would, so
    that nothing is left of them if they fit no better than noise does.
    """
    coefficients, ridge, delta = np.zeros(inputs.shape[1]), penalty * np.eye(inputs.shape[1]), 1e-2

    def objective(candidate: FloatArray) -> float:
        fit = weight * likelihood(offset + inputs @ candidate).sum()
        return float(fit - candidate @ ridge @ candidate / 2)

    start = best = objective(coefficients)
    for _ in range(_NEWTON_STEPS):
        linear = offset + inputs @ coefficients
        below, here, above = (weight * likelihood(linear + shift) for shift in (-delta, 0, delta))
        information = (inputs.T * np.maximum(2 * here - below - above, 0)) @ inputs / delta**2
        slope = inputs.T @ (above - below) / (2 * delta) - ridge @ coefficients
        step = np.linalg.solve(information + ridge, slope)
        while not (reached := objective(coefficients + step)) >= best and np.abs(step).max() > 1e-6:
            step /= 2
        if not reached > best:
            break
        coefficients, gain, best = coefficients + step, reached - best, reached
        if gain < 0.5:
            break
    freedom = np.trace(np.linalg.solve(information + ridge, information))
    return coefficients * max(0.0, 1 - freedom / max(2 * (best - start), 1e-9))
