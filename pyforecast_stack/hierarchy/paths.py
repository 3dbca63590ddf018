"""Sample paths that add up, and whose spread is right at every level.

Each bottom series keeps the shape of its own distribution, moved to its reconciled mean, so it
stays within its bounds and a count stays whole. The sums are sums of those paths. What is
reconciled is the dependence between the bottom series: their normal scores are adjusted by
iterative proportional fitting until each sum varies as much as its own forecast says.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.metrics import ratio
from pyforecast_stack.core.windows import blocks
from pyforecast_stack.hierarchy.structure import Structure
from pyforecast_stack.stacking.predictive import Support

Scores = NDArray[np.float32]

# Normal scores over which a distribution's moments are integrated, and their probabilities.
_GRID = np.linspace(-4, 4, 129)
_MASS = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
# Stretching a rare demand further would make it huge rather than more frequent.
_MOST_STRETCH = 2.0
# After three, the deviations of the benchmarks' levels are mostly within 5% of their targets.
_SWEEPS = 3
# The least share of a sum's variance that is left to the scores, which can be made to cancel.
_LEAST_SHARED = 0.1


class Moments(NamedTuple):
    """Each shaped (series, h). A `slope` is that of the regression on the normal score."""

    mean: FloatArray
    variance: FloatArray
    slope: FloatArray

    @classmethod
    def of(cls, distribution: Distribution, support: Support) -> Moments:
        from scipy.special import ndtr

        found = np.empty((3, *distribution.knots.shape[:2]))
        for series in blocks(len(distribution), found.shape[2] * len(_GRID)):
            values = support.take(series).nearest(distribution.take(series).quantile(ndtr(_GRID)))
            mean = values @ _MASS
            values -= mean[..., None]
            found[:, series] = mean, values**2 @ _MASS, values @ (_MASS * _GRID)
        return cls(*found)


@dataclass(frozen=True, eq=False)
class Sampler:
    """Turns normal scores of the bottom series into values whose sums have the wanted spread.

    Attributes
    ----------
    distribution, support
        Of the bottom series, before they are moved.
    stretch, shift
        Shaped (bottom series, h): the line that moves their values to the reconciled means.
    deviations
        Shaped (series, h): for every series, that of the part which is linear in the scores.
    floored
        The sums that may not be negative although some of their parts may.
    """

    structure: Structure
    distribution: Distribution
    support: Support
    stretch: FloatArray
    shift: FloatArray
    deviations: FloatArray
    floored: BoolArray

    @classmethod
    def build(
        cls,
        structure: Structure,
        means: FloatArray,
        base: Distribution,
        support: Support,
        gains: FloatArray,
    ) -> Sampler:
        """From every series' reconciled mean, base distribution and support.

        `gains` are the factors by which reconciling has changed the errors of each level.
        """
        sums, bottom = slice(structure.n_upper), slice(structure.n_upper, None)
        moments, own = Moments.of(base, support), support.take(bottom)
        old, new = moments.mean[bottom], means[bottom]
        # Stretching from a bound keeps the values within it, and keeps a zero a zero.
        stretch = np.full(old.shape, np.nan)
        for bound in (own.low[:, None], own.high[:, None]):
            finite = np.where(np.isfinite(bound), bound, np.nan)
            stretch = np.fmin(stretch, np.abs(ratio(new - finite, old - finite)))
        stretch = np.minimum(np.nan_to_num(stretch, nan=1.0), _MOST_STRETCH)
        slopes = stretch * moments.slope[bottom]
        rest = np.maximum(stretch**2 * moments.variance[bottom] - slopes**2, 0)
        wanted = moments.variance[sums] * gains[structure.level_of[sums], None] ** 2
        shared = np.maximum(wanted - structure.sum(rest, sums), _LEAST_SHARED * wanted)
        deviations = np.vstack([np.sqrt(shared), np.maximum(slopes, 0)])
        floored = floored_sums(structure, support)
        return cls(
            structure, base.take(bottom), own, stretch, new - stretch * old, deviations, floored
        )

    def at_steps(self, steps: IntArray) -> Sampler:
        return replace(
            self,
            distribution=Distribution(self.distribution.knots[:, steps], self.distribution.shares),
            stretch=self.stretch[:, steps],
            shift=self.shift[:, steps],
            deviations=self.deviations[:, steps],
        )

    def fit(self, scores: Scores, totals: FloatArray | None = None) -> None:
        """Adjust `scores`, shaped (bottom series, h, paths), in place.

        `totals` is the wanted deviation of each series' sum over the steps, given `deviations`.
        """
        structure = self.structure
        # A unit of the largest deviation keeps every number in the range of 32 bits.
        own = self.deviations[structure.n_upper :]
        unit = max(float(own.max()), 1e-300)
        weights = (own / unit).astype(np.float32)[..., None]
        wanted = (self.deviations / unit).astype(np.float32)
        totals = None if totals is None else totals / unit
        scores -= scores.mean(axis=2, keepdims=True)
        parts = blocks(len(scores), 8 * scores[0].size)
        operators = [
            _weighted_sums(structure, span, weights[..., 0]) for span in structure.spans[:-1]
        ]
        for _ in range(_SWEEPS):
            for level in range(len(operators))[::-1]:
                span, (operator, shares) = structure.spans[level], operators[level]
                found = (operator @ scores.reshape(-1, scores.shape[2])).reshape(
                    -1, *scores.shape[1:]
                )
                change = _rescaled(found, wanted[span], None if totals is None else totals[span])
                change -= found
                change *= shares
                for part in parts:
                    rows = slice(part[0], part[-1] + 1)
                    scores[rows] += change[structure.groups[level, rows] - span.start]
            for part in parts:
                rows, series = slice(part[0], part[-1] + 1), part + structure.n_upper
                if totals is not None:
                    _fit_totals(scores[rows], wanted[series], totals[series])
                scores[rows] /= _deviation(scores[rows])[..., None]

    def values(self, scores: Scores, random: np.random.Generator) -> FloatArray:
        """The bottom series' values at these scores."""
        found = np.empty(scores.shape)
        for series in blocks(len(scores), 8 * scores[0].size):
            support = self.support.take(series)
            values = support.nearest(
                self.distribution.take(series).at(scores[series].astype(float))
            )
            values *= self.stretch[series, :, None]
            values += self.shift[series, :, None]
            # Rounding up with the probability of the fraction keeps the mean.
            counts = values[support.whole]
            values[support.whole] = np.floor(counts + random.random(counts.shape))
            found[series] = support.nearest(values)
        return lifted(self.structure, found, self.floored)


def floored_sums(structure: Structure, support: Support) -> BoolArray:
    """The sums that may not be negative although some of their parts may."""
    lows = structure.sum(support.low[structure.n_upper :])
    return (support.low == 0) & (lows < 0)


def lifted(structure: Structure, bottom: FloatArray, floored: BoolArray) -> FloatArray:
    """`bottom`, with negative values drawn toward zero where they outweigh a `floored` sum."""
    for groups, span in list(zip(structure.groups, structure.spans, strict=True))[-2::-1]:
        if floored[span].any():
            below = np.minimum(bottom, 0)
            short = ratio(np.minimum(structure.sum(bottom, span), 0), structure.sum(below, span))
            short[~floored[span]] = 0
            bottom = bottom - below * np.nan_to_num(short)[groups - span.start]
    return bottom


def _weighted_sums(structure: Structure, span: slice, weights: Scores) -> tuple[Any, Scores]:
    """A sparse map from the scores at every step to a level's sums, and 1 over their weights."""
    from scipy import sparse

    h = weights.shape[1]
    operator = sparse.kron(structure.matrix[span], sparse.eye_array(h, dtype=np.float32), "csr")
    operator.data *= weights.ravel()[operator.indices]
    totals = structure.sum(weights, span)
    shares = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 1e-30)
    return operator, shares[..., None]


def _deviation(values: Scores) -> Scores:
    """Of values with a mean of zero, along the last axis. It is never zero."""
    return np.sqrt(np.einsum("...p,...p->...", values, values) / values.shape[-1]) + 1e-30


def _rescaled(values: Scores, wanted: Scores, totals: FloatArray | None) -> Scores:
    scores = values / _deviation(values)[..., None]
    if totals is not None:
        _fit_totals(scores, wanted, totals)
        scores /= _deviation(scores)[..., None]
    scores *= wanted[..., None]
    return scores


def _fit_totals(scores: Scores, deviations: Scores, wanted: FloatArray) -> None:
    """Change the part of `scores` that all steps share, to give their total the `wanted` spread.

    The scores are to be scaled to a deviation of 1 afterwards, which this allows for.
    """
    size = deviations.sum(axis=1) + 1e-30
    common = np.einsum("sh,shp->sp", deviations / size[:, None], scores)
    # The shares of the variance that are common to the steps.
    have = np.clip((_deviation(common) / _deviation(scores).mean(axis=1)) ** 2, 1e-6, 0.999)
    want = np.clip((wanted / size) ** 2, 1e-6, 0.999)
    factor = np.sqrt(want / (1 - want) * (1 - have) / have)
    scores += ((factor - 1)[:, None] * common)[:, None].astype(np.float32)
