"""Autocorrelations, autoregressions and the spectrum that they imply."""

from __future__ import annotations

import math

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.features.compiled import dot, kernel, mean_and_variance

# On the standardised scale, anything flatter is rounding error.
_FLAT = 1e-26


@kernel("vector, i8")
def acf(x: FloatArray, lags: int) -> FloatArray:
    """Autocorrelations at lags 1 to `lags`, from complete pairs; NaN past the series' length."""
    n = len(x)
    mean, variance = mean_and_variance(x)
    centred, present, result = np.empty(n), np.empty(n), np.empty(lags)
    for i in range(n):
        present[i] = not np.isnan(x[i])
        centred[i] = x[i] - mean if present[i] else 0.0
    count = dot(present, present)
    scale = dot(centred, centred) / count
    for lag in range(1, lags + 1):
        pairs = n - lag if count == n else dot(present[lag:], present)
        result[lag - 1] = np.nan
        if pairs > 0 and variance > _FLAT:
            value = dot(centred[lag:], centred) / (pairs + lag) / scale
            result[lag - 1] = value / abs(value) if abs(value) > 1 else value
    return result


@kernel("vector, i8, f8")
def _raise_order(coefficients: FloatArray, order: int, partial: float) -> None:
    """Levinson's step: turn AR(order) coefficients into AR(order + 1), in place."""
    for near in range((order + 1) // 2):
        far = order - 1 - near
        first, second = coefficients[near], coefficients[far]
        coefficients[near] = first - partial * second
        coefficients[far] = second - partial * first
    coefficients[order] = partial


@kernel("vector")
def pacf(correlations: FloatArray) -> FloatArray:
    """Partial autocorrelations from autocorrelations, by the Durbin–Levinson recursion."""
    partials, coefficients = np.empty(len(correlations)), np.empty(len(correlations))
    variance = 1.0
    for order in range(len(correlations)):
        unexplained = correlations[order]
        for j in range(order):
            unexplained -= coefficients[j] * correlations[order - 1 - j]
        partials[order] = unexplained / variance
        variance *= 1 - partials[order] * partials[order]
        _raise_order(coefficients, order, partials[order])
    return partials


def whiten(x: FloatArray) -> FloatArray:
    """Residuals of the Yule–Walker autoregression that AIC chooses."""
    coefficients = _best_autoregression(pacf(acf(x, _highest_order(x))), len(x))
    return np.convolve(x, np.concatenate([[1.0], -coefficients]), mode="valid")


def spectral_entropy(x: FloatArray, frequencies: int) -> float:
    """Shannon entropy of the spectrum of the Burg autoregression that AIC chooses."""
    partials = _burg(x - mean_and_variance(x)[0], _highest_order(x))
    if not abs(partials).max() < 1:
        return np.nan
    return _entropy(_best_autoregression(partials, len(x)), frequencies)


def _highest_order(x: FloatArray) -> int:
    return min(len(x) - 1, int(10 * math.log10(len(x))))


@kernel("vector, i8")
def _best_autoregression(partials: FloatArray, n: int) -> FloatArray:
    order, aic, least = 0, 0.0, 0.0
    for k in range(len(partials)):
        aic += n * math.log(1 - partials[k] * partials[k]) + 2
        if aic < least:
            order, least = k + 1, aic
    coefficients = np.empty(order)
    for k in range(order):
        _raise_order(coefficients, k, partials[k])
    return coefficients


@kernel("vector, i8")
def _burg(x: FloatArray, orders: int) -> FloatArray:
    """Burg's partial autocorrelations."""
    forward, backward, partials = np.empty(len(x)), np.empty(len(x)), np.empty(orders)
    for i in range(len(x)):
        forward[i] = backward[i] = x[i]
    for k in range(orders):
        forward, backward = forward[1:], backward[:-1]
        partial = 2 * dot(forward, backward) / (dot(forward, forward) + dot(backward, backward))
        for i in range(len(forward)):
            ahead, behind = forward[i], backward[i]
            forward[i], backward[i] = ahead - partial * behind, behind - partial * ahead
        partials[k] = partial
    return partials


@kernel("vector, i8")
def _entropy(coefficients: FloatArray, n: int) -> float:
    # The spectrum is even, so each frequency but zero stands for two.
    count = (n + 3) // 2
    density, total = np.empty(count), 0.0
    for k in range(count):
        angle = math.pi * k / (count - 1)
        cosine, sine, real, imaginary = math.cos(angle), math.sin(angle), 0.0, 0.0
        for j in range(len(coefficients) - 1, -1, -1):
            real += coefficients[j]
            real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
        density[k] = 1 / ((1 - real) * (1 - real) + imaginary * imaginary)
        total += density[k] * (2 if k else 1)
    entropy = 0.0
    for k in range(count):
        # tsfeatures mixes in a thousandth of the flat spectrum.
        share = 0.999 * density[k] / total + 0.001 / (2 * count - 1)
        entropy -= share * math.log(share) * (2 if k else 1)
    entropy /= math.log(n)
    return 1.0 if entropy > 1 else entropy
