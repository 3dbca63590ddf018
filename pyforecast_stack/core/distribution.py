"""The one type that holds a forecast's distribution, for every model and stack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray

#: The probabilities at which models give quantiles: the deciles, and the usual intervals' ends.
SHARES = np.array(
    [0.005, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.995]
)
MEDIAN = len(SHARES) // 2
#: The probabilities from which `Distribution.deviation` is read.
DEVIATION_SHARES = np.array([0.1, 0.9])
# Probabilities of exactly 0 and 1 are read at this distance from the ends.
_EDGE = 1e-9


def normal_scores(shares: Any) -> FloatArray:
    """The standard normal's quantiles."""
    shares = np.clip(np.asarray(shares, dtype=np.float64), _EDGE, 1 - _EDGE)
    if shares.size > 1000:
        from scipy.special import ndtri

        return ndtri(shares)
    # Importing SciPy would take longer than most small calls do.
    return np.reshape([NormalDist().inv_cdf(share) for share in shares.ravel()], shares.shape)


SCORES = normal_scores(SHARES)
#: Real errors are more peaked than normal ones, with longer tails. These are close to the
#: quantiles of Student's t with five degrees of freedom and a deviation of 1.
HEAVY_SCORES = SCORES * (0.68 + 0.21 * np.abs(SCORES))


def level_shares(levels: Sequence[float]) -> FloatArray:
    """The probabilities at the ends of central intervals, given in rising percent, in order."""
    halves = np.asarray(levels, dtype=np.float64) / 200
    return np.concatenate([0.5 - halves[::-1], 0.5 + halves])


@dataclass(frozen=True, eq=False)
class Distribution:
    """A distribution for each series and step, held as some of its quantiles.

    Between and beyond them the quantile function is a straight line in the normal score, so two
    quantiles hold a normal distribution exactly, and a dozen hold any smooth one closely.

    Attributes
    ----------
    knots
        The quantiles, shaped (series, h, shares), in rising order. NaN where there are none.
    shares
        Their probabilities, at least two, in rising order.
    expected
        The mean, shaped (series, h), if the model knows it better than the knots do.
    """

    knots: FloatArray
    shares: FloatArray = field(default_factory=lambda: SHARES)
    expected: FloatArray | None = None

    @classmethod
    def normal(cls, mean: FloatArray, deviation: FloatArray) -> Distribution:
        return cls(mean[..., None] + deviation[..., None] * SCORES, SHARES, mean)

    @classmethod
    def from_intervals(
        cls, point: FloatArray, lower: FloatArray, upper: FloatArray, levels: Sequence[float]
    ) -> Distribution:
        """From bounds shaped (series, h, levels), which it gives back exactly.

        The point forecast is the median, unless it lies outside the narrowest interval.
        """
        middle = np.clip(point[..., None], lower[..., :1], upper[..., :1])
        knots = np.concatenate([lower[..., ::-1], middle, upper], axis=-1)
        return cls(knots, np.insert(level_shares(levels), len(levels), 0.5))

    def __len__(self) -> int:
        return len(self.knots)

    @property
    def known(self) -> BoolArray:
        """Which series have a distribution at every step."""
        return np.asarray(np.isfinite(self.knots).all(axis=(1, 2)))

    @cached_property
    def scores(self) -> FloatArray:
        return normal_scores(self.shares)

    @property
    def median(self) -> FloatArray:
        return self.quantile([0.5])[..., 0]

    @property
    def mean(self) -> FloatArray:
        """Shaped (series, h): `expected`, or else the exact integral of the quantile function."""
        return self.knots @ _mean_weights(self.scores) if self.expected is None else self.expected

    @property
    def deviation(self) -> FloatArray:
        """The standard deviation of the normal distribution with the same 80% interval."""
        ends = self.quantile(DEVIATION_SHARES)
        return (ends[..., 1] - ends[..., 0]) / (2 * normal_scores(0.9))

    def quantile(self, shares: Any) -> FloatArray:
        """The quantiles at these probabilities, shaped (series, h, shares)."""
        shares = np.atleast_1d(np.asarray(shares, dtype=np.float64))
        nearest = np.abs(shares[:, None] - self.shares).argmin(axis=1)
        if np.allclose(self.shares[nearest], shares, rtol=0, atol=1e-12):
            return self.knots[..., nearest]
        below, along = self._segments(normal_scores(shares))
        low = self.knots[..., below]
        with np.errstate(invalid="ignore"):  # R's bounds can be infinite, and are then not `known`.
            return low + along * (self.knots[..., below + 1] - low)

    def at(self, scores: FloatArray) -> FloatArray:
        """The values at normal scores shaped (series, h, any), which turns draws into paths."""
        below, along = self._segments(scores)
        low = np.take_along_axis(self.knots, below, axis=-1)
        return low + along * (np.take_along_axis(self.knots, below + 1, axis=-1) - low)

    def score_of(self, values: FloatArray) -> FloatArray:
        """The normal score of values shaped (series, h): the inverse of `at`.

        A value that several knots share gets the middle of their scores.
        """
        found = []
        for passed in (self.knots < values[..., None], self.knots <= values[..., None]):
            below = np.clip(passed.sum(axis=-1) - 1, 0, len(self.shares) - 2)
            low, high = (
                np.take_along_axis(self.knots, below[..., None] + side, axis=-1)[..., 0]
                for side in (0, 1)
            )
            flat = np.where(passed[..., -1], np.inf, -np.inf)
            along = np.divide(values - low, high - low, out=flat, where=high > low)
            scores = self.scores[below] + along * np.diff(self.scores)[below]
            found.append(np.clip(scores, *normal_scores([0, 1])))
        return np.where(np.isnan(values + self.knots[..., 0]), np.nan, (found[0] + found[1]) / 2)

    def take(self, series: IntArray | BoolArray | slice) -> Distribution:
        expected = None if self.expected is None else self.expected[series]
        return Distribution(self.knots[series], self.shares, expected)

    def on(self, shares: FloatArray = SHARES) -> Distribution:
        """The same distribution with its knots at other probabilities."""
        if np.array_equal(shares, self.shares):
            return self
        return replace(self, knots=self.quantile(shares), shares=shares)

    def _segments(self, scores: FloatArray) -> tuple[IntArray, FloatArray]:
        """The knot below each score, and how far the score lies toward the next."""
        below = np.clip(np.searchsorted(self.scores, scores) - 1, 0, len(self.scores) - 2)
        return below, (scores - self.scores[below]) / np.diff(self.scores)[below]


def pinball(actuals: FloatArray, quantiles: FloatArray, shares: FloatArray) -> FloatArray:
    """The quantile loss of each of `quantiles`, whose last axis is that of `shares`."""
    misses = actuals[..., None] - quantiles
    return misses * (shares - (misses < 0))


def _mean_weights(scores: FloatArray) -> FloatArray:
    """The weight of each knot in the mean, from the normal's mass and mean on each segment."""
    normal, inner = NormalDist(), scores[1:-1]
    mass = np.diff([0.0, *map(normal.cdf, inner), 1.0])
    moment = -np.diff([0.0, *map(normal.pdf, inner), 0.0])
    upper = (moment - scores[:-1] * mass) / np.diff(scores)
    return np.append(mass - upper, 0.0) + np.append(0.0, upper)
