"""The forms that are averaged: sums of noise, a level, passing shocks, a slope and seasons.

The differences of such a series are stationary, so a form is just their autocovariances.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray

#: How many seasons a form can have.
MOST_SEASONS = 2
_SETTINGS = 5 + 3 * MOST_SEASONS


class Forms(NamedTuple):
    """Autocovariances of the differences, shaped (forms, lags): in all, and of the seasons."""

    whole: FloatArray
    seasonal: FloatArray


def draw_settings(count: int) -> FloatArray:
    """Points spread evenly over the unit cube, one for each form."""
    from scipy.stats import qmc

    points = qmc.Sobol(_SETTINGS, scramble=False).random_base2(int(np.ceil(np.log2(count))))
    return points[:count] + 0.5 / len(points)


def build_forms(settings: FloatArray, periods: Sequence[float], lags: int) -> Forms:
    """The forms at lags 0 to ``lags - 1``, with variances in units of the noise's."""
    walk, size, memory, slope, damping, *seasons = settings.T[:, :, None]
    apart = np.abs(np.arange(-1, lags + 1))
    walk = _between(walk, 1e-3, 100)
    passing = _between(size, 0.1, 10, absent=0.3) * (1 - _between(memory, 0.5, 0.03)) ** apart
    seasonal = np.zeros_like(passing)
    for place, period in enumerate(periods):
        strength, width, change = seasons[3 * place : 3 * place + 3]
        shape = np.exp(-2 * (np.sin(np.pi * apart / period) / _between(width, 1.25, 0.06)) ** 2)
        fading = np.exp(-apart / period * _between(change, 0.003, 0.3))
        seasonal += (1 + walk) * _between(strength, 0.03, 100, absent=0.2) * shape * fading
    levels = (apart == 0) - walk * apart / 2 + (1 + walk) * passing + seasonal
    persistence = (1 - _between(damping, 0.006, 0.3)) ** apart[1:-1]
    trend = (walk + 0.02) * _between(slope, 0.01, 1.2, absent=0.25) * persistence
    return Forms(trend - np.diff(levels, 2), -np.diff(seasonal, 2))


def _between(share: FloatArray, first: float, last: float, absent: float = 0.0) -> FloatArray:
    """From `first` to `last` on a log scale, and 0 for the lowest `absent` of the shares."""
    return np.where(
        share < absent, 0.0, first * (last / first) ** ((share - absent) / (1 - absent))
    )
