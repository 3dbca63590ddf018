"""The KPSS test of stationarity."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.intake import to_dataset

_ALPHAS = (0.1, 0.05, 0.025, 0.01)
# Table 1 of Kwiatkowski, Phillips, Schmidt and Shin (1992).
_CRITICAL = {False: (0.347, 0.463, 0.574, 0.739), True: (0.119, 0.146, 0.176, 0.216)}


def kpss_shares(df: Any, *, trend: bool = True, freq: Any = None) -> Any:
    """The share of series in which the KPSS test does not reject stationarity, at four levels.

    Parameters
    ----------
    df : DataFrame
    trend : bool
        Test for stationarity around a line, or else around a level.
    freq
        As for `forecast`.
    """
    dataset = to_dataset(df, freq=freq, regressors=())
    statistics = np.array([kpss(values, trend) for values in dataset.panel.filled])
    shares = [float(np.mean(statistics <= critical)) for critical in _CRITICAL[trend]]
    return dataset.frame({"alpha": list(_ALPHAS), "stationary": shares})


def kpss(values: FloatArray, trend: bool) -> float:
    """The statistic, with the short Bartlett window of R's ``urca::ur.kpss``."""
    size = len(values)
    design = np.vander(np.linspace(-1, 1, size), 1 + trend)
    residuals = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    if np.abs(residuals).max() <= 1e-12 * np.abs(values).max():
        return 0.0
    lags = int(4 * (size / 100) ** 0.25)
    variance = residuals @ residuals + 2 * sum(
        (1 - lag / (lags + 1)) * (residuals[lag:] @ residuals[:-lag]) for lag in range(1, lags + 1)
    )
    return float(np.sum(np.cumsum(residuals) ** 2) / (size * variance))
