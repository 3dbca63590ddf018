"""How long a shock to a series lasts, which sets how its errors move together over the steps.

A series' error at step k is a weighted sum of the shocks up to k, with the psi weights of Box and
Jenkins. They come from a few simple forms of noise, autoregression, random walk, slope and season,
averaged by their likelihood.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import blocks, sample_series

# The latest differences that are looked at: three cycles within these limits, which bound the cost.
_SHORTEST_WINDOW, _LONGEST_WINDOW = 120, 380
# How many series the forms' prior is learned from, and how many the flat prior counts for.
_PRIOR_SERIES, _FLAT_PRIOR_SERIES = 500, 10
# Variances, as multiples of the noise's, about evenly spaced in the smoothing parameter they imply.
_WALKS = (0.0, 0.001, 0.004, 0.015, 0.05, 0.15, 0.4, 1.0, 3.0, 10.0, 1000.0)
_AUTOREGRESSIONS = (-0.6, -0.3, 0.3, 0.5, 0.7, 0.85)
_SLOPE_DAMPING = (0.3, 0.6, 0.9)


class History(NamedTuple):
    """What the series' own past says.

    Attributes
    ----------
    psi
        Shaped (series, h): how much of a shock is left after 0, 1, ... steps.
    shocks
        Shaped (series, window): standardised residuals, the latest first, and 0 where unknown.
    """

    psi: FloatArray
    shocks: NDArray[np.float32]


class _Forms(NamedTuple):
    whiteners: NDArray[np.float32]
    log_deviations: FloatArray
    psi: FloatArray
    prior: FloatArray


def read_history(panel: Panel, h: int) -> History:
    """Average the forms for each series, from a prior that is learned across the panel."""
    window = int(np.clip(3 * panel.periods[-1], _SHORTEST_WINDOW, _LONGEST_WINDOW))
    window = max(1, min(window, int(panel.lengths.max()) - 1))
    forms = _build_forms(window, panel.periods, h)
    sample = _differences(sample_series(panel, _PRIOR_SERIES), window)
    prior = _learn_prior(_log_likelihoods(sample, forms), forms.prior)
    psi, shocks = np.empty((len(panel), h)), np.zeros((len(panel), window), dtype=np.float32)
    for series in blocks(len(panel), 4 * window):
        differences = _differences(panel.take(series), window)
        weights = _normalised(_log_likelihoods(differences, forms) + np.log(prior))
        psi[series], best = weights @ forms.psi, weights.argmax(axis=1)
        for form in np.unique(best):
            chosen = best == form
            shocks[series[chosen]] = _residuals(differences[chosen], forms.whiteners[form])
    return History(psi, shocks)


def psi_of_widths(deviations: FloatArray, point: FloatArray, signs: FloatArray) -> FloatArray:
    """The psi weights of a linear model, from how the variance of its forecasts grows.

    Widths are first divided by the power of the forecast that makes them smoothest, which undoes
    a multiplicative model's season. They do not show the `signs`.
    """
    level = np.where((point > 0).all(axis=1, keepdims=True), point, 1.0)
    logs = np.log(np.maximum(deviations, 1e-150))
    choices = np.stack([logs - power * np.log(level) for power in (0.0, 0.5, 1.0)])
    smoothest = np.abs(np.diff(choices)).sum(axis=2).argmin(axis=0)
    logs = choices[smoothest, np.arange(len(logs))]
    variances = np.maximum.accumulate(np.exp(2 * (logs - logs.max(axis=1, keepdims=True))), axis=1)
    psi = np.sqrt(np.diff(variances, prepend=0.0)) * signs
    psi[:, 0] = np.maximum(psi[:, 0], 1e-9)
    return psi


def _differences(panel: Panel, window: int) -> FloatArray:
    """Each series' latest differences, the latest first, net of regressors and of unit size."""
    panel = panel.tail(window + 1).filled
    values = panel.matrix(window + 1)[:, ::-1]
    # Errors grow with the level of most positive series, but logs would blow up those near zero.
    low, high = np.nanmin(values, axis=1), np.nanmax(values, axis=1)
    logged = low > high / 100
    values[logged] = np.log(values[logged])
    differences = values[:, :-1] - values[:, 1:]
    if panel.regressors is not None and panel.regressors.shape[1] < window / 4:
        moves = [
            replace(panel, values=one).matrix(window + 1)[:, ::-1] for one in panel.regressors.T
        ]
        design = np.nan_to_num(np.diff(np.stack(moves, axis=2), axis=1))
        design /= np.abs(design).max(axis=1, keepdims=True) + 1e-300
        effects = np.linalg.pinv(design) @ np.nan_to_num(differences)[:, :, None]
        differences = differences - (design @ effects)[:, :, 0]
    return differences / (np.abs(np.nan_to_num(differences)).max(axis=1, keepdims=True) + 1e-300)


def _build_forms(window: int, periods: tuple[float, ...], h: int) -> _Forms:
    from scipy.linalg import solve_triangular, toeplitz

    whiteners, psi, prior = [], [], []
    for (own, weight), season in product(_dynamics(window), _seasons(window, periods)):
        factor = np.linalg.cholesky(toeplitz(own + own[0] * season))
        whiteners.append(solve_triangular(factor, np.eye(window), lower=True))
        # The last row holds the differences' response to a shock, given all the history.
        response = np.zeros(max(h, window))
        response[:window] = factor[-1, ::-1] / np.diag(factor)[::-1]
        response[window // 2 + 1 :] = 0.0
        psi.append(np.cumsum(response[:h]))
        prior.append(weight)
    stacked = np.array(whiteners, dtype=np.float32)
    deviations = -np.log(np.einsum("fii->fi", stacked))
    return _Forms(stacked, deviations, np.array(psi), np.array(prior) / np.sum(prior))


def _dynamics(window: int) -> Iterator[tuple[FloatArray, float]]:
    """Each form's autocovariances of the differences, and its prior weight."""
    lags = np.arange(window)
    noise, walk = _differenced(0.0, lags), (lags == 0) * 1.0
    for size in _WALKS:
        # The two ends, pure noise and a pure walk, are as common as all that lies between.
        weight = 4.0 if size in (_WALKS[0], _WALKS[-1]) else 1.0
        yield noise + size * walk, weight
        yield noise + size * walk + 0.2 * (1 + size), weight  # With a steady drift.
    for coefficient, size in product(_AUTOREGRESSIONS, (0.0, 0.05)):
        yield _differenced(coefficient, lags) + size * walk + 0.001, 1.0
    for damping, size in product(_SLOPE_DAMPING, (0.0, 1.0)):
        yield size * noise + damping**lags + 0.1, 1.0


def _seasons(window: int, periods: tuple[float, ...]) -> list[FloatArray]:
    """Autocovariances of the differences of no season, a smooth one and one of any shape."""
    lags, smooth, rough = np.arange(window), np.zeros(window), np.zeros(window)
    for period in (one for one in periods if 2 <= one <= 2 * window):
        harmonics = np.arange(1, int(period // 2) + 1)[:, None]
        angles = 2 * np.pi * harmonics / period
        waves = np.cos(angles * lags)
        smooth += (waves * 2 * (1 - np.cos(angles)) * 10 / harmonics**4).sum(axis=0)
        rough += (waves * 2 * (1 - np.cos(angles)) * (10 / harmonics**2 + 4 / period)).sum(axis=0)
    return [0 * smooth, smooth, rough] if smooth.any() else [smooth]


def _differenced(coefficient: float, lags: IntArray) -> FloatArray:
    """Autocovariances of the differences of an AR(1) process of unit variance."""
    return 2 * coefficient**lags - coefficient ** np.abs(lags - 1) - coefficient ** (lags + 1)


def _log_likelihoods(differences: FloatArray, forms: _Forms) -> FloatArray:
    """Shaped (series, forms). A short series uses the first rows of each triangular whitener."""
    known = (~np.isnan(differences)).astype(np.float32)
    values, counts = np.nan_to_num(differences).astype(np.float32), known.sum(axis=1, keepdims=True)
    squares = np.column_stack(
        [np.einsum("sw,sw->s", np.square(values @ one.T), known) for one in forms.whiteners]
    )
    found = (
        -counts / 2 * np.log(squares.astype(np.float64) + 1e-30) - known @ forms.log_deviations.T
    )
    return np.where(squares > 0, found, 0.0)


def _learn_prior(log_likelihoods: FloatArray, start: FloatArray) -> FloatArray:
    """The share of each form among the series, by the EM algorithm."""
    prior = start
    for _ in range(30):
        counts = _normalised(log_likelihoods + np.log(prior)).sum(axis=0)
        prior = (counts + _FLAT_PRIOR_SERIES * start) / (len(log_likelihoods) + _FLAT_PRIOR_SERIES)
    return prior


def _normalised(logs: FloatArray) -> FloatArray:
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def _residuals(differences: FloatArray, whitener: NDArray[np.float32]) -> FloatArray:
    """One-step errors of mean square 1, trimmed so that one outlier cannot pass for a factor."""
    known = ~np.isnan(differences)
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    # Each value is to be predicted from those before it, so the known ones are turned round.
    turned = (counts - 1 - np.arange(known.shape[1])) % known.shape[1]
    whitened = np.take_along_axis(np.nan_to_num(differences), turned, axis=1) @ whitener.T
    values = np.take_along_axis(whitened, turned, axis=1) * known
    for limit in (4.0, np.inf):
        sizes = np.sqrt(np.square(values).sum(axis=1, keepdims=True) / counts)
        values = np.clip(values / (sizes + 1e-300), -limit, limit)
    return values
