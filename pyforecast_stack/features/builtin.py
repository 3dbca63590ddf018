"""The features of R's ``tsfeatures`` for one series, without R."""

from __future__ import annotations

import math

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.features.autoregression import acf, pacf, spectral_entropy, whiten
from pyforecast_stack.features.compiled import dot, kernel, mean_and_variance
from pyforecast_stack.features.decomposition import decomposition_features
from pyforecast_stack.features.garch import garch_residuals
from pyforecast_stack.features.long_memory import hurst
from pyforecast_stack.features.preparation import longest_run, varies
from pyforecast_stack.features.regressions import (
    ARCH_LAGS,
    arch_r2,
    kpss,
    nonlinearity,
    phillips_perron,
)


def builtin_features(x: FloatArray, period: int) -> dict[str, float]:
    """The features of a standardised series by name, less those that are undefined.

    Gaps are treated as R treats them: autocorrelations, tiles, crossings and unit roots pass over
    them, and entropy and Hurst use the longest run without any. The other features are left out.
    """
    present = x[~np.isnan(x)]
    complete = len(present) == len(x)
    ordered = np.sort(present)
    median = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
    features = _correlations(x, period, complete)
    features["stability"], features["lumpiness"] = _tiles(x, period if period > 1 else 10)
    tenths = ordered[0] + np.arange(1, 10) * ((ordered[-1] - ordered[0]) / 10)
    features["crossing_points"], features["flat_spots"] = _runs(x, median, tenths)
    features["unitroot_kpss"] = kpss(present)
    features["unitroot_pp"] = phillips_perron(present)
    run = x if complete else longest_run(x)
    if complete or varies(run):
        features["entropy"], features["hurst"] = spectral_entropy(run, len(x)), hurst(run)
    if complete:
        features["nonlinearity"] = nonlinearity(x)
        features |= decomposition_features(x, period) | _heterogeneity(x)
    return features


def _correlations(x: FloatArray, period: int, complete: bool) -> dict[str, float]:
    features = {}
    for times, name in enumerate(("x", "diff1", "diff2")):
        seasonal = times == 0 and 1 < period < len(x)
        correlations = acf(x, max(10, period) if seasonal else 10)
        if times == 0 or len(x) >= 10:
            features[f"{name}_acf1"] = correlations[0]
            features[f"{name}_acf10"] = dot(correlations[:10], correlations)
        if seasonal:
            features["seas_acf1"] = correlations[period - 1]
        if complete:
            partials = pacf(correlations)
            features[f"{name}x_pacf5" if times else "x_pacf5"] = dot(partials[:5], partials)
            if seasonal:
                features["seas_pacf"] = partials[period - 1]
        x = x[1:] - x[:-1]
    return features


def _heterogeneity(x: FloatArray) -> dict[str, float]:
    """ARCH effects in the series, after whitening it, and after removing a GARCH model too."""
    features = {}
    whitened = whiten(x)
    if len(x) > ARCH_LAGS + 1:
        features["ARCH.LM"] = arch_r2(x)
    if len(whitened) < 2:
        return features
    for name, residuals in (("arch", whitened), ("garch", garch_residuals(whitened))):
        if len(residuals) > 1:
            correlations = acf(residuals * residuals, min(ARCH_LAGS, len(residuals) - 1))
            features[f"{name}_acf"] = dot(correlations, correlations)
        if len(whitened) > ARCH_LAGS + 1 and len(residuals) > ARCH_LAGS:
            features[f"{name}_r2"] = arch_r2(residuals)
    return features


@kernel("vector, i8")
def _tiles(x: FloatArray, width: int) -> tuple[float, float]:
    """The variance of the means, and of the variances, of adjacent windows."""
    count = len(x) // width
    if count < 2:
        return 0.0, 0.0
    means, variances = np.empty(count), np.empty(count)
    for k in range(count):
        means[k], variances[k] = mean_and_variance(x[k * width : (k + 1) * width])
    return mean_and_variance(means)[1], mean_and_variance(variances)[1]


@kernel("vector, f8, vector")
def _runs(x: FloatArray, median: float, edges: FloatArray) -> tuple[int, int]:
    """Crossings of the median, and the longest stay between two neighbouring edges."""
    crossings, longest, stay, previous = 0, 1, 0, -1
    for i in range(len(x)):
        if math.isnan(x[i]):
            previous = -1
            continue
        if previous >= 0 and (x[i] <= median) != (x[i - 1] <= median):
            crossings += 1
        band = 0
        for edge in edges:
            band += x[i] > edge
        stay = stay + 1 if band == previous else 1
        longest, previous = max(longest, stay), band
    return crossings, longest
