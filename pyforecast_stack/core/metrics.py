"""Error measures on arrays. Steps run along the last axis; missing actuals are left out."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.panel import Panel


def average(values: FloatArray, axis: int = -1) -> FloatArray:
    """The mean of the values that are not NaN, and NaN without a warning if there are none."""
    known = ~np.isnan(values)
    return ratio(np.where(known, values, 0.0).sum(axis), known.sum(axis))


def median(values: FloatArray) -> FloatArray:
    """As `average` along the last axis, and far quicker than NumPy's ``nanmedian``."""
    ordered = np.sort(values, axis=-1)
    count = np.maximum(np.sum(~np.isnan(ordered), axis=-1, keepdims=True), 1)
    middle = np.concatenate([(count - 1) // 2, count // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)


def ratio(top: NDArray[Any], bottom: NDArray[Any]) -> FloatArray:
    """``top / bottom``, and NaN where `bottom` is 0."""
    return top / np.where(bottom == 0, np.nan, bottom)


def mae(actual: FloatArray, forecast: FloatArray) -> FloatArray:
    return average(np.abs(actual - forecast))


def mse(actual: FloatArray, forecast: FloatArray) -> FloatArray:
    return average((actual - forecast) ** 2)


def rmse(actual: FloatArray, forecast: FloatArray) -> FloatArray:
    return np.sqrt(mse(actual, forecast))


def bias(actual: FloatArray, forecast: FloatArray) -> FloatArray:
    """Positive where the forecasts are too high."""
    return average(forecast - actual)


def mape(actual: FloatArray, forecast: FloatArray) -> FloatArray:
    """In percent, over the steps whose actual is not zero."""
    return 100 * average(ratio(np.abs(actual - forecast), np.abs(actual)))


def smape(actual: FloatArray, forecast: FloatArray) -> FloatArray:
    """On the 0–200 scale. A zero forecast of a zero counts as no error."""
    size = np.abs(actual) + np.abs(forecast)
    return 200 * average(np.abs(actual - forecast) / np.where(size == 0, 1.0, size))


def smape_suilin(actual: FloatArray, forecast: FloatArray) -> FloatArray:
    """Suilin's sMAPE for counts with zeros, whose denominator is at least 0.6."""
    size = np.maximum(np.abs(actual) + np.abs(forecast) + 0.1, 0.6)
    return 200 * average(np.abs(actual - forecast) / size)


def coverage(actual: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """The share of actuals inside the interval, from 0 to 1."""
    return average(np.where(np.isnan(actual), np.nan, (lower <= actual) & (actual <= upper)))


def interval_score(
    actual: FloatArray, lower: FloatArray, upper: FloatArray, level: float
) -> FloatArray:
    """The width plus a penalty for each miss. Divided by `naive_errors`, it is the MSIS."""
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return average(upper - lower + 2 / (1 - level / 100) * miss)


def naive_errors(panel: Panel, lag: int, power: int = 1) -> FloatArray:
    """Each series' mean absolute change over `lag` steps: the scale of MASE, MSIS and SQL.

    With a `power` of 2 it is the mean squared change, for RMSSE. A series no longer than `lag`
    uses one step.
    """
    scales = _mean_change(panel, lag, power)
    return np.where(np.isnan(scales), _mean_change(panel, 1, power), scales) if lag > 1 else scales


def _mean_change(panel: Panel, lag: int, power: int) -> FloatArray:
    series = np.repeat(np.arange(len(panel)), panel.lengths)
    changes = np.abs(panel.values[lag:] - panel.values[:-lag]) ** power
    usable = (series[lag:] == series[:-lag]) & ~np.isnan(changes)
    owners = series[lag:][usable]
    totals = np.bincount(owners, changes[usable], len(panel))
    return ratio(totals, np.bincount(owners, None, len(panel)))
