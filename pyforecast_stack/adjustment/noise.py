"""The regression's errors: a level that wanders as an autoregression, plus heavy-tailed noise.

The level's precision matrix is tridiagonal, so a whole block of series is solved in one sweep, and
a gap is just a weight of zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.metrics import median

# The level's autocorrelation, and the variance of its shocks over that of the noise.
_FORMS = np.array([*product((0.6, 0.9, 0.99), (0.03, 0.3, 5.0)), (0.99, 1e-3), (0.99, 5e-3)])
_FIRST_FORM = (0.9, 0.3)
# Student's t with this many degrees of freedom is the usual choice for robust regression.
_DEGREES = 4.0


@dataclass(frozen=True, eq=False)
class Noise:
    """For each series, the form of its errors, and each value's weight, which is 0 in a gap."""

    forms: FloatArray
    weights: FloatArray

    @classmethod
    def first(cls, known: BoolArray) -> Noise:
        return cls(np.tile(_FIRST_FORM, (len(known), 1)), known.astype(np.float64))

    def solve(self, columns: FloatArray) -> FloatArray:
        """Columns shaped (any, series, steps), times the inverse of the errors' covariance."""
        from scipy.linalg.lapack import dpttrs

        weighted = columns * self.weights
        level = dpttrs(*self._factors, weighted.reshape(len(columns), -1).T)[0]
        weighted -= self.weights * level.T.reshape(columns.shape)
        return weighted

    def refitted(self, residuals: FloatArray, robust: bool) -> Noise:
        """With the likeliest form for each series, and less weight on values that stand out."""
        weights = self.weights
        if robust:
            scores = self.standardised(residuals)
            weights = np.nan_to_num(np.minimum((_DEGREES + 1) / (_DEGREES + scores**2), 1))
        tried = [Noise(np.tile(form, (len(weights), 1)), weights) for form in _FORMS]
        return Noise(
            _FORMS[np.argmin([one._deviance(residuals) for one in tried], axis=0)], weights
        )

    def standardised(self, residuals: FloatArray) -> FloatArray:
        """What the level leaves of the residuals, in robust deviations; NaN in gaps."""
        left = self.solve(residuals[None])[0] / np.where(self.weights > 0, self.weights, np.nan)
        sizes = np.abs(left)
        # Where most residuals are all but zero, their median is no measure of the rest.
        scale = np.maximum(1.4826 * median(sizes), np.nansum(sizes, axis=1) / sizes.shape[1] / 2)
        return left / (scale[:, None] + 1e-12)

    def _deviance(self, residuals: FloatArray) -> FloatArray:
        (memory, ratio), count = self.forms.T, np.sum(self.weights > 0, axis=1)
        squares = np.sum(residuals * self.solve(residuals[None])[0], axis=1)
        volume = np.log(self._factors[0]).reshape(residuals.shape).sum(axis=1)
        volume += residuals.shape[1] * np.log(ratio) - np.log(1 - memory**2)
        return volume + count * np.log(np.maximum(squares, 1e-30))

    @cached_property
    def _factors(self) -> tuple[FloatArray, FloatArray]:
        from scipy.linalg.lapack import dpttrf

        memory, ratio = self.forms.T[:, :, None]
        inside = np.ones(self.weights.shape[1])
        inside[-1] = 0
        diagonal = self.weights + (1 + memory**2 * inside * inside[::-1]) / ratio
        return dpttrf(diagonal.ravel(), (-memory / ratio * inside).ravel()[:-1])[:2]
