"""Exact Gaussian likelihoods and forecasts of many series under many forms.

Differences are held newest first, with NaN before a series starts. The leading block of a Cholesky
factor is the factor of the leading block, so one factor of a form serves series of every length.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrmm

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.features.compiled import dot, kernel

# Few rounds keep the prior broad, so that an unusual series still finds its form.
_EM_ROUNDS = 3
# How many series the even prior counts for.
_EVEN_PRIOR_SERIES = 20.0
# A form whose log weight is this far below the best one's moves no forecast in its ninth digit.
_NEGLIGIBLE = 25.0


class Posterior(NamedTuple):
    """The log evidence for each series, and the mean and variance of its move over 1 to h steps."""

    evidence: FloatArray
    mean: FloatArray
    variance: FloatArray


class _Fit(NamedTuple):
    """One form's fit. The next form overwrites `whitener` and `residuals`."""

    whitener: FloatArray
    residuals: FloatArray
    variance: FloatArray
    likelihood: FloatArray


def log_likelihoods(differences: FloatArray, covariances: FloatArray) -> FloatArray:
    """Shaped (forms, series), each at its best scale and without the constants that all share."""
    return np.array([fit.likelihood for fit in _fits(differences, covariances)])


def learn_prior(likelihoods: FloatArray) -> FloatArray:
    """How common each form is in the panel, by a few rounds of EM from an even start."""
    relative = np.exp(likelihoods - likelihoods.max(axis=0))
    prior = np.full(len(relative), 1 / len(relative))
    for _ in range(_EM_ROUNDS):
        counts = prior * (relative @ (1 / (prior @ relative))) + _EVEN_PRIOR_SERIES / len(prior)
        prior = counts / counts.sum()
    return prior


def forecast(
    differences: FloatArray, covariances: FloatArray, prior: FloatArray, h: int
) -> Posterior:
    """The forms' forecasts, averaged by posterior. `prior` may have a column for each series."""
    counts, length = np.sum(~np.isnan(differences), axis=1), differences.shape[1]
    best, total = np.full(len(differences), -np.inf), np.zeros(len(differences))
    mean, square = np.zeros((2, len(differences), h))
    sums = np.cumsum(covariances, axis=1)
    whole = np.cumsum(2 * sums[:, :h] - covariances[:, :1], axis=1)
    ahead = np.arange(length)[:, None] + np.arange(1, h + 1)
    for form, fit in enumerate(_fits(differences, covariances)):
        weights = np.log(prior[form]) + fit.likelihood
        if np.all(weights < best - _NEGLIGIBLE):
            continue
        crossed = sums[form][ahead] - sums[form, :length, None]
        gains = dtrmm(1.0, fit.whitener.T, crossed.T, side=1, overwrite_b=1).T
        unexplained = whole[form] - np.vstack([np.zeros(h), np.cumsum(gains**2, axis=0)])
        own = fit.residuals @ gains
        _absorb(own, unexplained, counts, fit.variance, weights, best, total, mean, square)
    return Posterior(best + np.log(total), mean, np.maximum(square - mean**2, 0))


def _fits(differences: FloatArray, covariances: FloatArray) -> Iterator[_Fit]:
    counts, length = np.sum(~np.isnan(differences), axis=1), differences.shape[1]
    values, volumes = np.nan_to_num(differences), np.zeros(length + 1)
    whitener, taps = np.zeros((length, length)), np.empty((2, length))
    residuals = np.empty(values.shape)
    for form in covariances:
        _whiten(np.ascontiguousarray(form[:length]), taps, whitener, volumes)
        residuals[:] = values
        dtrmm(1.0, whitener.T, residuals.T, trans_a=1, overwrite_b=1)
        variance = np.empty(len(values))
        _variances(residuals, counts, variance)
        likelihood = volumes[counts] - counts / 2 * np.log(variance + 1e-24)
        yield _Fit(whitener, residuals, variance, likelihood)


@kernel("vector, matrix, matrix, vector")
def _whiten(form: FloatArray, taps: FloatArray, whitener: FloatArray, volumes: FloatArray) -> None:
    """The inverse Cholesky factor of a Toeplitz matrix, by Durbin's recursion.

    `volumes` gets the log determinant of each leading block. The filter is kept in both orders,
    the reversed one at the end of its row, so that every loop runs forward.
    """
    length, variance = len(form), form[0]
    taps[:] = 0
    taps[0, 0] = taps[1, length - 1] = 1
    for lag in range(length):
        forward, backward, row = taps[0, : lag + 1], taps[1, length - 1 - lag :], whitener[lag]
        if lag:
            # The reversed filter of one lag fewer begins one place further on.
            reflection = dot(taps[1, length - lag :], form[1:]) / variance
            variance *= 1 - reflection * reflection
        else:
            reflection = 0.0
        scale = 1 / np.sqrt(variance)
        for i in range(lag + 1):
            first, second = forward[i], backward[i]
            forward[i], backward[i] = first - reflection * second, second - reflection * first
            row[i] = scale * backward[i]
        volumes[lag + 1] = volumes[lag] + np.log(scale)


@kernel("matrix, i8[::1], vector")
def _variances(residuals: FloatArray, counts: IntArray, variances: FloatArray) -> None:
    """Each series' mean square. Its residuals from before its start are set to zero."""
    for series in range(len(counts)):
        own = residuals[series, : counts[series]]
        variances[series] = dot(own, own) / max(len(own), 1)
        residuals[series, counts[series] :] = 0


@kernel("matrix, matrix, i8[::1], vector, vector, vector, vector, matrix, matrix")
def _absorb(
    own: FloatArray,
    unexplained: FloatArray,
    counts: IntArray,
    variances: FloatArray,
    weights: FloatArray,
    best: FloatArray,
    total: FloatArray,
    mean: FloatArray,
    square: FloatArray,
) -> None:
    """Add one form to the running moments. `total` is the weight so far, in units of the `best`."""
    for series in range(len(own)):
        lead = weights[series] - best[series]
        if lead < -_NEGLIGIBLE:
            continue
        if lead > 0:
            total[series] *= np.exp(-lead)
            best[series] = weights[series]
        weight = np.exp(min(lead, 0.0))
        total[series] += weight
        pull, count, variance = weight / total[series], counts[series], variances[series]
        for step in range(own.shape[1]):
            move = own[series, step]
            mean[series, step] += pull * (move - mean[series, step])
            second = move * move + variance * unexplained[count, step]
            square[series, step] += pull * (second - square[series, step])
