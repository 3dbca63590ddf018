"""Baselines that are a line of arithmetic, where a trip to R would cost more than the sum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import FitError, InputError
from pyforecast_stack.core.model import LocalModel, Series, SeriesForecast
from pyforecast_stack.core.seasonality import is_seasonal, seasonal_indices
from pyforecast_stack.execution.fallback import lagged_walk


@dataclass(frozen=True)
class Naive2(LocalModel):
    """The M4 competition's benchmark: naive, seasonally adjusted where a test finds seasons.

    Its intervals are those of R's ``naive`` on the adjusted series, times the seasonal indices.

    References
    ----------
    Makridakis, Spiliotis and Assimakopoulos (2020), The M4 Competition.
    """

    name: ClassVar[str] = "naive2"
    trivial: ClassVar[bool] = True

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        values, period = series.values, round(series.periods[0])
        indices, notes = np.ones(1), []
        if is_seasonal(values, period):
            indices = seasonal_indices(values, period)
            if not np.all(np.isfinite(indices) & (indices > 0)):
                indices = np.ones(1)
                notes = [("repair", "A seasonal index is not positive, so none was applied.")]
        past, ahead = np.split(np.resize(indices, len(values) + h), [len(values)])
        walk = lagged_walk(values / past, 1, h, levels)
        assert walk.lower is not None and walk.upper is not None and walk.fitted is not None
        return SeriesForecast(
            walk.mean * ahead,
            lower=walk.lower * ahead[:, None],
            upper=walk.upper * ahead[:, None],
            fitted=walk.fitted * past,
            description="Naive2, seasonally adjusted" if len(indices) > 1 else "Naive2",
            notes=notes,
        )


@dataclass(frozen=True)
class Croston(LocalModel):
    """Croston's method for intermittent demand, with the numbers of ``forecast::croston``.

    R has no intervals for it, so they come from out-of-sample errors.

    Parameters
    ----------
    alpha : float
        The smoothing parameter of both the demand sizes and the gaps between them.
    """

    name: ClassVar[str] = "croston"
    trivial: ClassVar[bool] = True

    alpha: float = 0.1

    def check(self) -> None:
        if not 0 <= self.alpha <= 1:
            raise InputError(f"Croston: alpha is {self.alpha!r}. Use a number from 0 to 1.")

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        values = series.values
        if values.min() < 0:
            raise FitError("Croston's method needs a series without negative values")
        times = np.flatnonzero(values)
        rates = self._smooth(values[times]) / self._smooth(np.diff(times, prepend=-1.0))
        latest = np.append(0.0, rates)[np.cumsum(values > 0)]
        return SeriesForecast(
            np.full(h, latest[-1]),
            fitted=np.append(np.nan if len(times) else 0.0, latest[:-1]),
            description="Croston's method",
        )

    def _smooth(self, values: FloatArray) -> FloatArray:
        levels = values.tolist()
        for step in range(1, len(levels)):
            levels[step] = self.alpha * levels[step] + (1 - self.alpha) * levels[step - 1]
        return np.array(levels)


@dataclass(frozen=True)
class SeasonalAverage(LocalModel):
    """The mean of the same season in the last few cycles of the longest period that fits.

    Parameters
    ----------
    cycles : int
    """

    name: ClassVar[str] = "seasonal_average"
    trivial: ClassVar[bool] = True

    cycles: int = 8

    def check(self) -> None:
        self.check_count("cycles")

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        values = series.values
        period = max((round(one) for one in series.periods if round(one) <= len(values)), default=1)
        cycles = min(self.cycles, len(values) // period)
        pattern = values[-cycles * period :].reshape(cycles, period).mean(axis=0)
        description = f"mean of the last {cycles} cycles of {period}"
        return SeriesForecast(np.resize(pattern, h), description=description)
