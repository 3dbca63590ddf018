"""Sample paths: normal scores that move together over steps and between series, read as values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.distribution import normal_scores
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import blocks
from pyforecast_stack.stacking.persistence import psi_of_widths, read_history
from pyforecast_stack.stacking.predictive import Predictive

# Further factors cost time, and in a window of some hundred values would be mostly noise.
_MOST_FACTORS = 12
# How far an eigenvalue must exceed the largest that independent series would give.
_FACTOR_MARGIN = 1.15
# The prior for `Dependence.lasting`: a model errs in its level a little more than the forms do.
_LASTING_MEAN, _LASTING_DEVIATION = 0.01, 0.1
_LASTING_GRID = np.sinh(np.linspace(-4.7, 4.7, 95)) / 60
# Enough validation scores to pin it down, and few enough to try that grid in a second.
_MOST_SCORES = 100_000
# A weight from the history that is below this gives its sign to that from a model's own widths.
_CLEARLY_NEGATIVE = -0.1


@dataclass(frozen=True, eq=False)
class Dependence:
    """A Gaussian copula for a panel's forecasts.

    Attributes
    ----------
    psi
        Shaped (series, h): how much of a shock is left after 0, 1, ... steps.
    lasting
        For each series, the share of the variance that is one error common to all steps; or, if
        negative, the share that is moved to independent noise.
    shocks
        Each series' past residuals, the latest first.
    ends
        The calendar position of each series' first step.
    """

    psi: FloatArray
    lasting: FloatArray
    shocks: NDArray[np.float32]
    ends: IntArray

    @classmethod
    def of(cls, predictive: Predictive) -> Dependence:
        """A model's own intervals imply the weights. Otherwise they come from the history."""
        panel, own, point = predictive.panel, predictive.own, predictive.raw.mean
        psi, shocks = read_history(panel, point.shape[1])
        lasting = 0.0
        if own.mean() < 0.5:
            lasting = _fit_lasting(psi, panel.identities, predictive.assessment())
        if own.any():
            signs = np.where(psi[own] < _CLEARLY_NEGATIVE, -1.0, 1.0)
            psi[own] = psi_of_widths(predictive.distribution.deviation[own], point[own], signs)
        return cls(psi, np.where(own, 0.0, lasting), shocks, panel.ends)

    def over_steps(self, series: IntArray, draws: FloatArray) -> FloatArray:
        """Normal scores shaped (series, h, paths), from draws shaped (series, h + 1, paths).

        The draws are standard normal and independent over their second axis. The first of them
        is for the error that lasts, and the others are the shocks.
        """
        from scipy import fft

        psi, lasting = _with_noise(self.psi[series], self.lasting[series])
        h = psi.shape[1]
        size = fft.next_fast_len(2 * h - 1, real=True)
        response = fft.rfft(psi.astype(draws.dtype), size)[:, :, None]
        errors = fft.irfft(response * fft.rfft(draws[:, 1:], size, axis=1), size, axis=1)[:, :h]
        scales = np.sqrt((1 - lasting[:, None]) / np.cumsum(psi**2, axis=1))
        return errors * scales[:, :, None] + np.sqrt(lasting)[:, None, None] * draws[:, :1]

    def draws(self, series: IntArray, n_paths: int, seed: int) -> FloatArray:
        """Draws for `over_steps`, in which the series share shocks as they did in the past.

        Each series and each date has a generator of its own, so the choice of `series` changes
        nothing.
        """
        loadings, steps = self.loadings[series], self.psi.shape[1] + 1
        draws = np.stack([_normal((seed, 0, one), (steps, n_paths)) for one in series])
        draws *= np.sqrt(1 - np.square(loadings).sum(axis=1))[:, None, None]
        ends, shape = self.ends[series] - self.ends.min(), (loadings.shape[1], n_paths)
        for step in range(steps if loadings.size else 0):
            for end in np.unique(ends):
                shared = _normal((seed, 1, end + step) if step else (seed, 2, 0), shape)
                draws[ends == end, step] += loadings[ends == end] @ shared
        return draws

    @cached_property
    def loadings(self) -> FloatArray:
        """Shaped (series, factors): each series' correlation with a few common shocks."""
        window = self.shocks.shape[1]
        latest = int(np.quantile(self.ends, 0.5, method="higher"))
        aligned = np.zeros_like(self.shocks)
        for end in np.unique(self.ends[np.abs(self.ends - latest) < window]):
            ahead, behind, series = max(end - latest, 0), max(latest - end, 0), self.ends == end
            aligned[series, behind : window - ahead] = self.shocks[series, ahead : window - behind]
        return _factor_loadings(aligned)


def sample_paths(
    predictive: Predictive, n_paths: int, seed: int, jointly: bool = True
) -> Iterator[tuple[IntArray, FloatArray]]:
    """Some series at a time, with their paths shaped (series, h, paths).

    If not `jointly`, only each series' own distribution is right. All series then get the same
    evenly spread draws, which leaves far less sampling error in their quantiles.
    """
    dependence, (count, h) = Dependence.of(predictive), predictive.raw.mean.shape
    even = None if jointly else _even_draws(h + 1, n_paths, seed)[None]
    for series in blocks(count, 4 * h * n_paths):
        draws = dependence.draws(series, n_paths, seed) if even is None else even
        paths = np.empty((len(series), h, draws.shape[2]))
        for some in blocks(draws.shape[2], 2 * h * len(series)):
            scores = dependence.over_steps(series, draws[:, :, some[0] : some[-1] + 1])
            paths[:, :, some[0] : some[-1] + 1] = predictive.at(series, scores)
        yield series, paths


def _normal(key: tuple[int, ...], shape: tuple[int, int]) -> FloatArray:
    return np.random.default_rng(key).standard_normal(shape)


def _even_draws(steps: int, n_paths: int, seed: int) -> FloatArray:
    """A Latin hypercube, rotated so that its most even direction is the sum of the shocks."""
    from scipy.fft import idct

    random = np.random.default_rng([seed, 3])
    strata = normal_scores((np.arange(n_paths // 2) + 0.5) / n_paths)
    half = random.permuted(np.tile(strata, (steps, 1)), axis=1)
    half *= random.choice([-1.0, 1.0], half.shape)
    if 4 * steps < n_paths:
        # Takes out the correlation that the sample has by chance.
        half = np.linalg.solve(np.linalg.cholesky(half @ half.T / half.shape[1]), half)
    half[1:] = idct(half[1:], norm="ortho", axis=0)
    return np.hstack([half, -half])


def _with_noise(psi: FloatArray, lasting: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A negative `lasting` as weights of which less is left after the first step."""
    kept = np.where(np.arange(psi.shape[1]) > 0, 1 + np.minimum(lasting, 0)[:, None], 1.0)
    return psi * kept, np.maximum(lasting, 0)


def _variance_of_sum(psi: FloatArray, lasting: float) -> FloatArray:
    """Of each row's normal scores over all steps."""
    psi, share = _with_noise(psi, np.full(len(psi), lasting))
    h, scales = psi.shape[1], np.cumsum(psi**2, axis=1) ** -0.5
    effects = np.fft.irfft(np.fft.rfft(psi, 2 * h) * np.fft.rfft(scales[:, ::-1], 2 * h))[:, :h]
    return (1 - share) * np.square(effects).sum(axis=1) + share * h**2


def _fit_lasting(psi: FloatArray, identities: IntArray, assessment: State) -> float:
    """The posterior mean of `Dependence.lasting`, given the sums of the validation scores."""
    if assessment.get("scores") is None:
        return _LASTING_MEAN
    places = dict(zip(identities.tolist(), range(len(identities)), strict=True))
    rows = np.array([places.get(one, -1) for one in assessment["series"].tolist()], dtype=np.int64)
    usable = np.flatnonzero((rows >= 0) & np.isfinite(assessment["scores"]).all(axis=1))
    usable = usable[:: 1 + len(usable) * psi.shape[1] // _MOST_SCORES]
    scores, psi = np.clip(assessment["scores"][usable], -3.5, 3.5), psi[rows[usable]]
    if not scores.any():
        return _LASTING_MEAN
    squares = scores.sum(axis=1) ** 2 / np.mean(scores**2)
    variances = np.array([_variance_of_sum(psi, one) for one in _LASTING_GRID]) + 1e-9
    fit = -0.5 * (np.log(variances) + squares / variances).sum(axis=1)
    fit *= _independent_share(scores.sum(axis=1), assessment["windows"][usable])
    fit -= 0.5 * ((_LASTING_GRID - _LASTING_MEAN) / _LASTING_DEVIATION) ** 2
    weights = np.exp(fit - fit.max()) * np.gradient(_LASTING_GRID)
    return float(weights @ _LASTING_GRID / weights.sum())


def _independent_share(sums: FloatArray, windows: IntArray) -> float:
    """What a row counts for, when the rows of a window err in the same direction."""
    _, groups, sizes = np.unique(windows, return_inverse=True, return_counts=True)
    shared = np.mean((np.bincount(groups, sums) / sizes) ** 2) / (np.mean(sums**2) + 1e-300)
    correlation = min(max(shared - 1 / sizes.mean(), 0.0), 1.0)
    return float(1 / (1 + (sizes.mean() - 1) * correlation**2))


def _factor_loadings(shocks: NDArray[np.float32]) -> FloatArray:
    """Principal components that stand out from noise, then what is left of the sum's variance."""
    seen = np.count_nonzero(shocks, axis=1)
    count, window = int(np.count_nonzero(seen)), int(shocks.any(axis=0).sum())
    if count < 2 or window < 4:
        return np.zeros((len(shocks), 0))
    unit = shocks / np.sqrt(np.maximum(seen, 1), dtype=np.float32)[:, None]
    values, vectors = np.linalg.eigh((unit.T @ unit).astype(np.float64))
    values, vectors, factors = values[::-1], vectors[:, ::-1], 0

    def noise(taken: int) -> float:
        """The mean variance of a series, less that of the first factors."""
        return max(float(values[taken:].sum()), 1e-9) / (count - taken) * window / (window - taken)

    # The edge of Marchenko and Pastur's law.
    edge = _FACTOR_MARGIN * (1 + np.sqrt(count / window)) ** 2
    while factors < min(_MOST_FACTORS, count - 1, window // 4):
        if values[factors] < edge * noise(factors):
            break
        factors += 1
    signal = np.sqrt(np.maximum(1 - noise(factors) * (1 + count / window) / values[:factors], 0))
    loadings = unit @ vectors[:, :factors] * signal
    own = np.sqrt(np.maximum(1 - np.square(loadings).sum(axis=1), 0)) * (seen > 0)
    # A correlation too weak for a factor still dominates the sum of thousands of series.
    left = np.square(unit.sum(axis=0)).sum() - np.square(loadings.sum(axis=0)).sum()
    chance = np.square(own).sum()
    if left > chance * (1 + 2 * np.sqrt(2 / window)):
        shared = min((left - chance) / (own.sum() ** 2 - chance + 1e-12), 1.0)
        loadings = np.column_stack([loadings, own * np.sqrt(shared)])
    return loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True) + 1e-9, 1)
