"""Exact Gaussian likelihoods and forecasts of many series under many forms.

Differences are held newest first, with NaN before a series starts. The leading block of a Cholesky
factor is the factor of the leading block, so one factor of a form serves series of every length.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.windows import blocks

# Few rounds keep the prior broad, so that an unusual series still finds its form.
_EM_ROUNDS = 3
# How many series the even prior counts for.
_EVEN_PRIOR_SERIES = 20.0


class Posterior(NamedTuple):
    """The log evidence for each series, and the mean and variance of its move over 1 to h steps."""

    evidence: FloatArray
    mean: FloatArray
    variance: FloatArray


class _Fit(NamedTuple):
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
    count, ahead = np.sum(~np.isnan(differences), axis=1), np.arange(1, h + 1)
    distances = ahead[:, None] + np.arange(differences.shape[1])
    evidence = np.full(len(differences), -np.inf)
    mean, square = np.zeros((2, len(differences), h))
    for form, share, fit in zip(covariances, prior, _fits(differences, covariances), strict=True):
        gains = fit.whitener @ np.cumsum(form[distances], axis=0).T
        own = fit.residuals @ gains
        explained = np.vstack([np.zeros(h), np.cumsum(gains**2, axis=0)])
        unexplained = np.cumsum(2 * np.cumsum(form[:h]) - form[0]) - explained
        weight = np.log(share) + fit.likelihood
        evidence = np.logaddexp(evidence, weight)
        pull = np.exp(weight - evidence)[:, None]
        mean += pull * (own - mean)
        square += pull * (own**2 + fit.variance[:, None] * unexplained[count] - square)
    return Posterior(evidence, mean, np.maximum(square - mean**2, 0))


def _fits(differences: FloatArray, covariances: FloatArray) -> Iterator[_Fit]:
    from scipy.linalg.blas import dtrmm

    known, length = ~np.isnan(differences), differences.shape[1]
    count, values = known.sum(axis=1), np.where(known, differences, 0.0)
    for block in blocks(len(covariances), length**2 // 4 + 1):
        for whitener in _whiteners(covariances[block, :length]):
            residuals = dtrmm(1.0, whitener.T, values.T, trans_a=1).T
            residuals *= known
            variance = np.einsum("ij,ij->i", residuals, residuals) / np.maximum(count, 1)
            volume = np.append(0.0, np.cumsum(np.log(np.diag(whitener))))[count]
            yield _Fit(whitener, residuals, variance, volume - count / 2 * np.log(variance + 1e-24))


def _whiteners(covariances: FloatArray) -> FloatArray:
    """The inverse Cholesky factor of each row's Toeplitz matrix, by Durbin's recursion."""
    count, length = covariances.shape
    whiteners, variance = np.zeros((count, length, length)), covariances[:, :1].copy()
    filters = np.zeros((count, length))
    filters[:, 0] = 1
    for lag in range(length):
        taps = filters[:, : lag + 1]
        if lag:
            reflection = np.einsum("ij,ij->i", taps, covariances[:, lag::-1])[:, None] / variance
            taps -= reflection * taps[:, ::-1]
            variance *= 1 - reflection**2
        whiteners[:, lag, : lag + 1] = taps[:, ::-1] / np.sqrt(variance)
    return whiteners
