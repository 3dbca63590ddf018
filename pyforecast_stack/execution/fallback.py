"""Seasonal naive, which stands in for a fit that fails."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.model import SeriesForecast
from pyforecast_stack.core.panel import Panel


def normal_quantiles(levels: tuple[float, ...]) -> FloatArray:
    """Half-widths of the standard normal's central intervals."""
    return np.array([NormalDist().inv_cdf(0.5 + level / 200) for level in levels])


def lagged_walk(values: FloatArray, lag: int, h: int, levels: tuple[float, ...]) -> SeriesForecast:
    """Repeat the last `lag` values, with the intervals of R's ``naive`` and ``snaive``."""
    steps = np.arange(h)
    mean = values[len(values) - lag + steps % lag]
    errors = values[lag:] - values[:-lag]
    deviation = np.sqrt(np.mean(errors**2)) if len(errors) else np.nan
    reach = deviation * np.outer(np.sqrt(steps // lag + 1), normal_quantiles(levels))
    return SeriesForecast(
        mean,
        lower=mean[:, None] - reach,
        upper=mean[:, None] + reach,
        fitted=np.concatenate([np.full(lag, np.nan), values[:-lag]]),
    )


def fallback_forecast(
    values: FloatArray, periods: tuple[float, ...], h: int, levels: tuple[float, ...]
) -> SeriesForecast:
    """Seasonal naive, or naive with less than a cycle of history. It cannot fail."""
    lag = round(periods[0]) if len(values) >= round(periods[0]) else 1
    forecast = lagged_walk(values, lag, h, levels)
    forecast.description = "seasonal naive" if lag > 1 else "naive"
    return forecast


def fallback_panel(panel: Panel, h: int) -> FloatArray:
    """The point forecasts of `fallback_forecast` for every series, shaped (series, h)."""
    period = round(panel.periods[0])
    lags = np.where(panel.lengths >= period, period, 1)[:, None]
    return panel.filled.values[panel.offsets[1:, None] - lags + np.arange(h) % lags]
