"""Filling the gaps of a series from its own values."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.seasonality import centred_average


def fill_gaps(values: FloatArray, periods: tuple[float, ...] = (1.0,)) -> FloatArray:
    """Interpolate linearly around the seasonal pattern, within the observed range.

    The pattern is that of the longest period with three cycles of data. Gaps at either end keep
    the nearest level.
    """
    seen = ~np.isnan(values)
    if seen.all() or not seen.any():
        return np.where(seen, values, 0.0)
    steps = np.arange(len(values))
    usable = [round(period) for period in periods if period >= 2 and seen.sum() >= 3 * period]
    season = _seasonal_pattern(values, usable[-1]) if usable else np.zeros(len(values))
    filled = np.interp(steps, steps[seen], (values - season)[seen]) + season
    return np.where(seen, values, np.clip(filled, values[seen].min(), values[seen].max()))


def _seasonal_pattern(values: FloatArray, period: int) -> FloatArray:
    steps = np.arange(len(values))
    seen = ~np.isnan(values)
    phases = steps % period
    counts = np.maximum(np.bincount(phases[seen], minlength=period), 1)
    season = np.zeros(len(values))
    # A gap distorts the moving average around it, less so once a first pattern stands in for it.
    for _ in range(3):
        adjusted = np.interp(steps, steps[seen], (values - season)[seen])
        trend = np.pad(centred_average(adjusted + season, period), period // 2, mode="edge")
        pattern = np.bincount(phases[seen], (values - trend)[seen], minlength=period) / counts
        season = (pattern - pattern.mean())[phases]
    return season
