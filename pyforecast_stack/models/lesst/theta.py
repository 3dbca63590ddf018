"""The Theta method for all series at once, and its share of LESST's forecast.

A pooled regression knows a series only by its latest lags and by the series that resemble it. Where
those are few, a forecast from the series' own whole history makes up for that.
"""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.metrics import naive_errors
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import blocks
from pyforecast_stack.models.lesst.examples import Origins

_SMOOTHING = np.array([0.001, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0])[:, None]
_MOST_VALUES = 300
# These three were chosen on validation windows of M1, M3, M4, Tourism and Hospital. Each is read
# by interpolation. The share that was best on the held-out values did worse than these rules.
_SHARE_BY_SERIES = (np.log([5, 50]), [0.9, 0.5])
_FACTOR_BY_VALUES = ([150_000, 300_000], [1.0, 0.0])
_FACTOR_BY_ERROR_RATIO = ([1.2, 1.6], [1.0, 0.0])
_SERIES_FOR_HALF_TRUST = 10


def theta_forecasts(panel: Panel, origins: Origins, h: int) -> FloatArray:
    """Simple exponential smoothing plus half the linear trend (Hyndman and Billah, 2003)."""
    forecasts = np.empty((len(origins.series), h))
    # Series of like length share a block, so that little of it is padding.
    order = np.argsort(origins.known, kind="stable")
    for block in blocks(len(order), 4 * _MOST_VALUES):
        series, known = origins.take(order[block])
        sizes = np.minimum(known, _MOST_VALUES)
        steps = np.arange(sizes.max())[:, None]
        firsts = panel.offsets[series] + known - sizes
        values = panel.values[firsts + np.minimum(steps, sizes - 1)]
        last = values[-1].copy()
        values -= last
        unit = np.abs(values).max(axis=0)
        values /= np.where(unit > 0, unit, 1.0)
        level, smoothing = _smooth(values, steps < sizes)
        times = (steps - (sizes - 1) / 2) * (steps < sizes)
        slope = (times * values).sum(axis=0) / np.maximum((times**2).sum(axis=0), 0.5)
        ahead = np.arange(h)[:, None] + (1 - (1 - smoothing) ** sizes) / smoothing
        forecasts[order[block]] = (last + unit * (level + slope / 2 * ahead)).T
    return forecasts


def prior_share(panel: Panel) -> float:
    """Theta's share by the amount of data: most of it for a few series, and none for very much."""
    share = np.interp(np.log(len(panel)), *_SHARE_BY_SERIES)
    return float(share * np.interp(len(panel.values), *_FACTOR_BY_VALUES))


def suitability(panel: Panel, origins: Origins, pooled: FloatArray) -> float:
    """From 1 down to 0, as Theta falls far behind the `pooled` forecasts from `origins`."""
    h, scales = pooled.shape[1], naive_errors(panel, 1)[origins.series]
    firsts = panel.offsets[origins.series] + origins.known
    actuals = panel.values[firsts[:, None] + np.arange(h)]
    weights = np.divide(1, scales, out=np.zeros(len(scales)), where=scales > 0)
    own, theirs = (
        np.abs(actuals - one).mean(axis=1) @ weights + 1e-9
        for one in (theta_forecasts(panel, origins, h), pooled)
    )
    trust = len(pooled) / (len(pooled) + _SERIES_FOR_HALF_TRUST)
    return float(np.interp((own / theirs) ** trust, *_FACTOR_BY_ERROR_RATIO))


def _smooth(values: FloatArray, present: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Each column's last level and smoothing parameter, by least squares.

    The errors are linear in the initial level, so it is taken as 0 and corrected afterwards.
    """
    level, squares, products = np.zeros((3, len(_SMOOTHING), values.shape[1]))
    memory = (1 - _SMOOTHING) ** np.arange(len(values) + 1)
    for step, (value, counted) in enumerate(zip(values, present, strict=True)):
        error = (value - level) * counted
        squares += error**2
        products += error * memory[:, step, None]
        level += _SMOOTHING * error
    sizes = present.sum(axis=0)
    initial = products / np.cumsum(memory**2, axis=1)[:, sizes - 1]
    best = (squares - initial * products).argmin(axis=0)
    return (level + initial * memory[:, sizes])[best, np.arange(len(best))], _SMOOTHING[best, 0]
