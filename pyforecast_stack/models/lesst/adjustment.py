"""Classical seasonal adjustment of the series in which a test finds seasons."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.seasonality import is_seasonal, seasonal_indices


@dataclass(frozen=True, eq=False)
class Adjusted:
    """A panel without its seasons, and the means to put them back on its forecasts.

    `factors` and `terms` have a row for each series, and a column for each step of the cycle that
    follows its end.
    """

    panel: Panel
    seasonal: BoolArray
    factors: FloatArray
    terms: FloatArray

    def reseasonalize(self, forecasts: FloatArray) -> FloatArray:
        phases = np.arange(forecasts.shape[1]) % self.factors.shape[1]
        return forecasts * self.factors[:, phases] + self.terms[:, phases]


def adjust(panel: Panel, period: int) -> Adjusted:
    """Divide positive series by their indices, and subtract them from others. Period 1: neither."""
    values = panel.values.copy()
    seasonal = np.zeros(len(panel), dtype=bool)
    factors, terms = np.ones((len(panel), period)), np.zeros((len(panel), period))
    for index in range(len(panel)) if period > 1 else ():
        series = values[panel.rows(index)]
        if not is_seasonal(series, period):
            continue
        seasonal[index], additive = True, bool(series.min() <= 0)
        indices = seasonal_indices(series, period, additive=additive)
        remove, kept = (np.subtract, terms) if additive else (np.divide, factors)
        remove(series, indices[np.arange(len(series)) % period], out=series)
        kept[index] = indices[(len(series) + np.arange(period)) % period]
    return Adjusted(replace(panel, values=values), seasonal, factors, terms)
