"""Bayesian linear regression around a level that follows a random walk.

The level takes up trends, shifts and lasting errors, which would otherwise pass for effects and
make their intervals too narrow. Its variance, and the prior variance of each group of columns,
maximise the marginal likelihood (MacKay, 1992, "Bayesian interpolation").
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pyforecast_stack.core.arrays import FloatArray, IntArray

#: The level's variance over the noise's, from a nearly fixed level to a nearly pure random walk.
_WALKS = (1e-6, 1e-4, 1e-3, 1e-2, 0.05, 0.25, 1.0, 5.0, 50.0)
#: Rounds of choosing the walk, and updates of the priors in each. With these, the effects of
#: made-up series (benchmarks/effects.py) show no bias.
_ROUNDS, _UPDATES = 3, 5
_LEAST_PRIOR, _MOST_PRIOR = 1e-10, 1e8


class Priors(NamedTuple):
    """Prior variances are learned for groups of columns, in units of the noise's variance.

    Attributes
    ----------
    groups
        The group of each column.
    floors
        For each group, its least variance. A group with none vanishes if it explains nothing.
    hurdles
        For each group, by how many times it must explain more than chance would, to stay.
    """

    groups: IntArray
    floors: FloatArray
    hurdles: FloatArray


class Posterior(NamedTuple):
    """The coefficients with their covariance, and how well they fit.

    Attributes
    ----------
    noise
        The deviation of one step's noise and change of level together.
    freedom
        The residual degrees of freedom.
    deviance
        Minus twice the log marginal likelihood, up to a constant.
    """

    coefficients: FloatArray
    covariance: FloatArray
    walk: float
    noise: float
    freedom: float
    deviance: float


class _Moments(NamedTuple):
    """Products of all columns with the level taken out, and the log determinant of that."""

    walk: float
    products: FloatArray
    log_determinant: float


def regress(
    design: FloatArray, targets: FloatArray, weights: FloatArray, priors: Priors
) -> list[Posterior]:
    """Regress each column of `targets` on `design`. A row with a weight of 0 is a gap."""
    seen, width = weights > 0, design.shape[1]
    table = np.column_stack([design, targets])
    table = np.where(seen[:, None], table - table[seen].mean(axis=0), 0.0)
    moments = [_moments(table, weights, walk) for walk in _WALKS]
    count, found = max(int(seen.sum()) - 1, 1), []
    sizes = np.maximum(np.bincount(priors.groups, minlength=len(priors.floors)), 1)
    for target in range(width, table.shape[1]):
        variances = np.maximum(priors.floors * 100, 10 / sizes)
        for _ in range(_ROUNDS):
            prior = variances[priors.groups]
            best = min(moments, key=lambda one: _solve(one, target, prior, count)[2])
            for _ in range(_UPDATES):
                posterior = _posterior(best, target, variances[priors.groups], count)
                variances = _updated(variances, posterior, priors)
        prior = variances[priors.groups]
        found.append(_averaged([_posterior(one, target, prior, count) for one in moments]))
    return found


def smooth(values: FloatArray, weights: FloatArray, walk: float) -> FloatArray:
    """The level behind these values, also in their gaps."""
    return _smoothed(np.where(weights > 0, values, 0.0)[:, None], weights, walk)[0][:, 0]


def _smoothed(table: FloatArray, weights: FloatArray, walk: float) -> tuple[FloatArray, float]:
    """The level of each column, and the log determinant of the level's posterior precision."""
    if len(weights) == 1:
        return table, 0.0
    diagonal = weights + 2 / walk
    diagonal[[0, -1]] -= 1 / walk
    pivots, lower, _ = lapack.dpttrf(diagonal, np.full(len(weights) - 1, -1 / walk))
    return lapack.dpttrs(pivots, lower, weights[:, None] * table)[0], float(np.log(pivots).sum())


def _moments(table: FloatArray, weights: FloatArray, walk: float) -> _Moments:
    level, log_determinant = _smoothed(table, weights, walk)
    products = (weights[:, None] * table).T @ (table - level) * (1 + walk)
    log_determinant += (len(weights) - 1) * np.log(walk)
    log_determinant -= (np.count_nonzero(weights) - 1) * np.log1p(walk)
    return _Moments(walk, (products + products.T) / 2, log_determinant)


def _solve(
    moments: _Moments, target: int, prior: FloatArray, count: int
) -> tuple[FloatArray, FloatArray, float, float]:
    """The Cholesky factor of the precision, the coefficients, the deviance and the variance."""
    width, products = len(prior), moments.products
    precision = products[:width, :width].copy()
    precision.flat[:: width + 1] += 1 / prior + 1e-10 * precision.diagonal()
    factor = lapack.dpotrf(precision, lower=True)[0]
    coefficients = lapack.dpotrs(factor, products[:width, target], lower=True)[0]
    total = products[target, target]
    variance = max(total - coefficients @ products[:width, target], 1e-12 * total, 1e-200) / count
    determinants = 2 * np.log(factor.diagonal()).sum() + np.log(prior).sum()
    deviance = count * np.log(variance) + determinants + moments.log_determinant
    return factor, coefficients, float(deviance), float(variance)


def _posterior(moments: _Moments, target: int, prior: FloatArray, count: int) -> Posterior:
    factor, coefficients, deviance, variance = _solve(moments, target, prior, count)
    inverse = lapack.dtrtri(factor, lower=True)[0]
    spread = inverse.T @ inverse
    freedom = max(count - (1 - spread.diagonal() / prior).sum(), 1.0)
    noise = float(np.sqrt(variance))
    return Posterior(coefficients, spread * variance, moments.walk, noise, freedom, deviance)


def _averaged(posteriors: list[Posterior]) -> Posterior:
    """One posterior that allows for the doubt about which of these is right."""
    deviances = np.array([one.deviance for one in posteriors])
    chances = np.exp((deviances.min() - deviances) / 2)
    chances /= chances.sum()
    means = np.array([one.coefficients for one in posteriors])
    mean = chances @ means
    within = np.tensordot(chances, [one.covariance for one in posteriors], 1)
    between = (means - mean).T * chances @ (means - mean)
    return posteriors[deviances.argmin()]._replace(coefficients=mean, covariance=within + between)


def _updated(variances: FloatArray, posterior: Posterior, priors: Priors) -> FloatArray:
    """Each group's squared coefficients, over how many of them the data determines."""
    groups, count, noise = priors.groups, len(variances), posterior.noise**2
    determined = 1 - posterior.covariance.diagonal() / noise / variances[groups]
    determined = np.maximum(np.bincount(groups, determined, count), 1e-6)
    squares = np.bincount(groups, posterior.coefficients**2, count) / noise
    least = np.maximum(priors.floors, _LEAST_PRIOR)
    return np.clip(squares / determined / priors.hurdles, least, _MOST_PRIOR)
