"""Trend and season as ``forecast::mstl`` finds them, and the features that describe them.

Seasonal series use STL (Cleveland et al., 1990), others Friedman's (1984) super smoother.
"""

from __future__ import annotations

import math

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.features.autoregression import acf
from pyforecast_stack.features.compiled import dot, kernel, mean_and_variance

_SEASONAL_WINDOW = 11


def decomposition_features(x: FloatArray, period: int) -> dict[str, float]:
    """What ``tsfeatures::stl_features`` gives for a standardised series without gaps."""
    n = len(x)
    seasonal = period > 1 and n > 2 * period
    trend, season = stl(x, period) if seasonal else (super_smoother(x), np.zeros(n))
    remainder = x - season - trend
    centre, noise = mean_and_variance(remainder)
    correlations = acf(remainder, 10)
    line: FloatArray = np.arange(n, dtype=np.float64) - (n - 1) / 2
    parabola = line**2 - (n * n - 1) / 12
    features = {
        "trend": _strength(x - season, noise),
        "spike": mean_and_variance(np.square(remainder - centre))[1] / (n - 2) ** 2,
        "linearity": dot(trend, line) / math.sqrt(dot(line, line)),
        "curvature": dot(trend, parabola) / math.sqrt(dot(parabola, parabola)),
        "e_acf1": correlations[0],
        "e_acf10": dot(correlations, correlations),
    }
    if seasonal:
        features["seasonal_strength"] = _strength(x - trend, noise)
        features["peak"] = int(season.argmax()) % period + 1
        features["trough"] = int(season.argmin()) % period + 1
    return features


def _strength(with_noise: FloatArray, noise: float) -> float:
    variance = mean_and_variance(with_noise)[1]
    return max(0.0, 1 - noise / variance) if variance >= 1e-10 else 0.0


def stl(x: FloatArray, period: int) -> tuple[FloatArray, FloatArray]:
    """Trend and season from two passes of STL without robustness weights."""
    trend_window = math.ceil(1.5 * period / (1 - 1.5 / _SEASONAL_WINDOW)) | 1
    one_cycle = np.full(period, 1 / period)
    low_pass = np.convolve(np.convolve(one_cycle, one_cycle), np.full(3, 1 / 3))
    trend = np.zeros(len(x))
    for _ in range(2):
        cycles = _smooth_cycles(x - trend, period)
        drift = _loess(np.convolve(cycles, low_pass, mode="valid"), period | 1, True)
        season = cycles[period:-period] - drift
        trend = _loess(x - season, trend_window, True)
    return trend, season


@kernel("vector, i8, i8, b1")
def _local_fit(y: FloatArray, at: int, window: int, linear: bool) -> float:
    """The tricube-weighted mean or line through the `window` points nearest to index `at`."""
    n = len(y)
    width = min(window, n)
    first = min(max(at - window // 2, 0), n - width)
    reach = max(at - first, first + width - 1 - at) + (window - width) // 2
    mass = sum_t = sum_tt = sum_y = sum_ty = 0.0
    for i in range(first, first + width):
        t = i - at
        distance = abs(t) / reach
        if distance <= 0.999:
            root = 1 - distance * distance * distance if distance > 0.001 else 1.0
            weight = root * root * root
            mass += weight
            sum_t += weight * t
            sum_tt += weight * t * t
            sum_y += weight * y[i]
            sum_ty += weight * t * y[i]
    mean_t, mean_y = sum_t / mass, sum_y / mass
    spread = sum_tt / mass - mean_t * mean_t
    # STL gives up the slope when the window is tiny beside the series.
    if linear and math.sqrt(spread) > 0.001 * (n - 1):
        return mean_y - mean_t * (sum_ty / mass - mean_t * mean_y) / spread
    return mean_y


@kernel("vector, i8, b1")
def _loess(y: FloatArray, window: int, linear: bool) -> FloatArray:
    """Local fits a tenth of a window apart, joined by straight lines."""
    smooth = np.empty(len(y))
    smooth[0] = _local_fit(y, 0, window, linear)
    known = 0
    while known < len(y) - 1:
        at = min(known + (window + 9) // 10, len(y) - 1)
        smooth[at] = _local_fit(y, at, window, linear)
        for i in range(known + 1, at):
            smooth[i] = smooth[known] + (smooth[at] - smooth[known]) * (i - known) / (at - known)
        known = at
    return smooth


@kernel("vector, i8")
def _smooth_cycles(y: FloatArray, period: int) -> FloatArray:
    """Smooth the values of each season, and extend them by one cycle at both ends."""
    cycles = np.empty(len(y) + 2 * period)
    for season in range(period):
        values = np.empty((len(y) - season - 1) // period + 1)
        for k in range(len(values)):
            values[k] = y[season + k * period]
        smooth = _loess(values, _SEASONAL_WINDOW, False)
        for k in range(-1, len(values) + 1):
            cycles[season + (k + 1) * period] = (
                smooth[k]
                if 0 <= k < len(values)
                else _local_fit(values, k, _SEASONAL_WINDOW, False)
            )
    return cycles


def super_smoother(x: FloatArray) -> FloatArray:
    """A running line whose span is chosen at each point by cross-validation."""
    n = len(x)
    # Half-widths for spans of 5%, 20% and 50% of the series.
    narrow, middle, wide = (n + 20) // 40, (n + 5) // 10, (n + 2) // 4
    lines, errors = zip(*(_running_line(x, half) for half in (narrow, middle, wide)), strict=True)
    scores = np.array([_running_line(error, middle)[0] for error in errors])
    spans = np.array([0.05, 0.2, 0.5])
    span = _running_line(spans[scores.argmin(axis=0)], middle)[0]
    towards_narrow = np.interp(span, spans, (1.0, 0.0, 0.0))
    towards_wide = np.interp(span, spans, (0.0, 0.0, 1.0))
    blend = lines[1] + towards_narrow * (lines[0] - lines[1]) + towards_wide * (lines[2] - lines[1])
    return _running_line(blend, narrow)[0]


@kernel("vector, i8")
def _running_line(y: FloatArray, half_width: int) -> tuple[FloatArray, FloatArray]:
    """Least-squares lines in a sliding window, and their absolute leave-one-out errors."""
    n = len(y)
    half_width = max(half_width, 2)
    width = min(2 * half_width + 1, n)
    centre, spread = (width - 1) / 2, width * (width * width - 1.0) / 12
    total = moment = 0.0
    for i in range(width):
        total += y[i]
        moment += (i - centre) * y[i]
    fitted, errors, first = np.empty(n), np.empty(n), 0
    for i in range(n):
        if half_width < i < n - half_width:
            leaving, entering = y[first], y[first + width]
            total += entering - leaving
            moment += centre * leaving + (centre + 1) * entering - total
            first += 1
        t = i - first - centre
        fitted[i] = total / width + t * moment / spread
        errors[i] = abs(y[i] - fitted[i]) / (1 - 1 / width - t * t / spread)
    return fitted, errors
