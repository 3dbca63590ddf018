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
# Sobol's sequence, by the polynomials and first direction numbers of Joe and Kuo (2008). Importing
# SciPy's would take longer than a small forecast does.
_SOBOL = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
    (41, (1, 1, 5, 5, 5)),
    (47, (1, 1, 7, 11, 19)),
    (55, (1, 1, 5, 1, 1)),
)


class Forms(NamedTuple):
    """Autocovariances of the differences, shaped (forms, lags): in all, and of the seasons."""

    whole: FloatArray
    seasonal: FloatArray


def draw_settings(count: int) -> FloatArray:
    """Points spread evenly over the unit cube, one for each form."""
    bits = int(np.ceil(np.log2(count)))
    points = np.zeros((1, _SETTINGS), dtype=np.int64)
    numbers = [[1] * bits, *(_direction_numbers(code, first, bits) for code, first in _SOBOL)]
    for bit, directions in enumerate(np.transpose(numbers)):
        points = np.vstack([points, points[::-1] ^ directions << bits - 1 - bit])
    return (points[:count] + 0.5) / len(points)


def _direction_numbers(polynomial: int, first: Sequence[int], count: int) -> list[int]:
    numbers, degree = list(first), len(first)
    while len(numbers) < count:
        following = numbers[-degree]
        for back in range(1, degree + 1):
            following ^= (polynomial >> degree - back & 1) * numbers[-back] << back
        numbers.append(following)
    return numbers[:count]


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
