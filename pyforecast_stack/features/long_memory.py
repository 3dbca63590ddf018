"""The Hurst exponent, from the likelihood of fractionally integrated noise."""

from __future__ import annotations

import math

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.features.compiled import dot, kernel

# Predictions are exact from this many past values; older ones enter through their mean.
_MEMORY = 100


@kernel("vector, f8")
def _deviance(x: FloatArray, d: float) -> float:
    """Haslett and Raftery's (1989) approximate deviance, profiled over mean and variance.

    The best predictor from k values gives lag j the weight ``pi[j] * c[k - j] / c[k]``, where
    ``pi`` are the weights of the infinite filter and ``c[k] = c[k - 1] * (k - d) / k``. So all
    the exact predictions are one convolution.
    """
    n = len(x)
    memory = min(n, _MEMORY)
    oldest_first, damped = np.empty(memory), np.empty(memory)
    weight, weights = -1.0, 0.0
    for lag in range(1, memory + 1):
        weight *= (lag - 1 - d) / lag
        oldest_first[memory - lag] = weight
        weights += weight

    # An innovation is ``error - mean * exposure``.
    variance = math.exp(math.lgamma(1 - 2 * d) - 2 * math.lgamma(1 - d))
    c = exposure = determinant = 1.0
    errors = crossed = exposures = 0.0
    for k in range(memory):
        if k:
            partial = d / (k - d)
            c *= (k - d) / k
            exposure *= 1 - partial
            variance *= 1 - partial * partial
        damped[k] = c * x[k]
        error = x[k] - dot(oldest_first[memory - k :], damped) / c
        errors += error * error / variance
        crossed += error * exposure / variance
        exposures += exposure * exposure / variance
        determinant *= variance

    distant = 0.0
    for k in range(memory, n):
        error, exposure = x[k] - dot(oldest_first, x[k - memory :]), 1 - weights
        if k > memory:
            tail = memory * weight * (1 - (memory / (k + 1)) ** d) / d
            error -= tail * distant / (k - memory)
            exposure -= tail
        distant += x[k - memory]
        errors += error * error
        crossed += error * exposure
        exposures += exposure * exposure
    return n * math.log(errors - crossed * crossed / exposures) + math.log(determinant)


def hurst(x: FloatArray) -> float:
    """One half plus the order of fractional differencing, sought in [0, 0.5] to within 1e-4."""
    golden = (math.sqrt(5) - 1) / 2
    low, high = 0.0, 0.5
    left, right = high - golden * high, golden * high
    at_left, at_right = _deviance(x, left), _deviance(x, right)
    while high - low > 2e-4:
        if at_left <= at_right:
            high, right, at_right = right, left, at_left
            left = high - golden * (high - low)
            at_left = _deviance(x, left)
        else:
            low, left, at_left = left, right, at_right
            right = low + golden * (high - low)
            at_right = _deviance(x, right)
    return 0.5 + (low + high) / 2
