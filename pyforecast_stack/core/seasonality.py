"""The seasonality test and classical decomposition of the M4 competition's benchmarks."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray


def is_seasonal(values: FloatArray, period: int, cycles: int = 3) -> bool:
    """Whether the autocorrelation at `period` is significant at 90%, given `cycles` of data."""
    if period < 2 or len(values) < cycles * period or np.ptp(values) == 0:
        return False
    centred = values - values.mean()
    covariances = np.correlate(np.append(centred, np.zeros(period)), centred, "valid")
    correlations = covariances[1:] / covariances[0]
    limit = 1.645 * np.sqrt((1 + 2 * np.sum(correlations[:-1] ** 2)) / len(values))
    return bool(abs(correlations[-1]) > limit)


def centred_average(values: FloatArray, period: int) -> FloatArray:
    """The moving average over one cycle, which is ``period // 2`` values shorter at each end."""
    window = np.convolve(np.ones(period), [0.5, 0.5] if period % 2 == 0 else [1.0]) / period
    return np.convolve(values, window, "valid")


def seasonal_indices(values: FloatArray, period: int, *, additive: bool = False) -> FloatArray:
    """One index for each season, starting with that of the first value, as R's ``decompose``."""
    trend = centred_average(values, period)
    steps = np.arange(len(trend)) + period // 2
    with np.errstate(divide="ignore", invalid="ignore"):
        detrended = values[steps] - trend if additive else values[steps] / trend
        known = ~np.isnan(detrended)
        phases = steps[known] % period
        means = np.bincount(phases, detrended[known], period) / np.bincount(phases, None, period)
        return means - means.mean() if additive else means / means.mean()
