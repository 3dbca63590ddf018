"""A robust decomposition of each series into drift, seasons, regressors' effects and the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.outliers.effects import regression_effects
from pyforecast_stack.outliers.layout import owners, steps_a_year, totals
from pyforecast_stack.outliers.medians import deviations, other_cycles, quantiles, running_median

# The median size of a standard normal value.
_MEDIAN_SIZE = 0.6745
# A season is the median of this many other cycles, which survives a slump over two of them.
_CYCLES = 6
# The local noise is the median over this many differences, and that of a phase over this many.
_NOISE_WIDTH, _NOISE_CYCLES = 25, 12
# From this period up, a season has a smooth outline as well as detail.
_OUTLINED = 12
# The lag up to which the level's variance grows at its short-run rate.
SHORT_LAG = 4
# A regressor's effect is taken to vary by this share of itself from one time to the next.
_EFFECT_DOUBT = 0.15
# The deviation, in logs, of the season at a place in the cycle that was seen only once.
_UNSEEN_SEASON = 0.3


class Parts(NamedTuple):
    """A panel as ``drift + effects + seasons + a level + noise``, on the transformed scale.

    Attributes
    ----------
    known
        The drift, effects and seasons of every value.
    season
        The part of that which is due to the seasons.
    deviation
        The standard deviation of the difference between each value's rest and the one before.
    doubt
        The variance of `known`, where effects are large or the season was seen only once.
    walk, far_walk
        For each series, the variance that the level gains in a step, over the first few steps and
        over later ones, as shares of that of a difference.
    """

    known: FloatArray
    season: FloatArray
    deviation: FloatArray
    doubt: FloatArray
    walk: FloatArray
    far_walk: FloatArray


def decompose(panel: Panel, values: FloatArray, floor: FloatArray, guess: FloatArray) -> Parts:
    """Decompose `values`, which are NaN wherever they should be ignored.

    `floor` is the least deviation of each series.
    `guess` is an earlier estimate of the seasons, without which ignoring the peaks of a strong
    season would lower its level.
    """
    offsets, series = panel.offsets, owners(panel)
    periods = [period for period in panel.periods if 2 <= period < panel.lengths.max()]
    lags = np.maximum(panel.lengths // 8, 1)
    for period in periods:
        cycles = np.round(np.ceil(lags / period) * period).astype(np.int64)
        lags = np.where(panel.lengths >= 1.5 * period + 2, cycles, lags)
    slopes = np.nan_to_num(quantiles(values, offsets, lags=lags) / lags)
    drift = slopes[series] * (np.arange(len(values)) - offsets[series])
    values = values - drift

    effects = unseen = honest = np.zeros_like(values)
    season = guess
    explained = panel.regressors is not None or panel.context.events is not None
    for _ in range(2 if explained and periods else 1):
        if explained:
            effects = regression_effects(panel, values - season)
        guess = season
        season = honest = np.zeros_like(values)
        for period in periods:
            own, from_others, unseen = _season(panel, values - effects - season, period, guess)
            season, honest, guess = season + own, season + from_others, np.zeros_like(values)

    values = values - effects
    deviation, walk, far_walk = _noise(panel, values - honest, values - season, floor, periods[:1])
    doubt = (_EFFECT_DOUBT * effects) ** 2 + _UNSEEN_SEASON**2 * unseen
    known = drift + effects + season
    return Parts(known, season, deviation, doubt, walk, far_walk)


def _season(
    panel: Panel, values: FloatArray, period: float, guess: FloatArray
) -> tuple[FloatArray, ...]:
    """One period's season; the same from other cycles alone; and where there are no others."""
    offsets, width = panel.offsets, round(period) * (2 if period < 7 else 1)
    cycles = _CYCLES if period > steps_a_year(panel) / 2 or period > 100 else 2 * _CYCLES
    level = running_median(values - guess, offsets, width)
    lower, upper, _ = other_cycles(values - level, offsets, period, cycles)
    # The median of a strong season is a noisy level, so it is taken again without the season.
    level = running_median(values - np.nan_to_num(lower + upper) / 2, offsets, min(width, 53) | 1)
    own = values - level
    lower, upper, count = other_cycles(own, offsets, period, cycles)
    lower, upper = np.nan_to_num(lower), np.nan_to_num(upper)
    from_others = (lower + upper) / 2
    # Of two cycles that disagree, the one nearer to no season is believed.
    lower = np.where(count == 1, np.minimum(lower, 0), lower)
    upper = np.where(count == 1, np.maximum(upper, 0), upper)
    season = np.where(np.isnan(own), from_others, np.clip(own, lower, upper))

    # A long season changes little from step to step, so its outline is far surer than its detail.
    outline = honest = np.zeros_like(values)
    if period >= _OUTLINED:
        outline, honest = (_outline(panel, one, period) for one in (season, from_others))
        factor = _shrinkage(panel, values, honest, round(period / 4))
        outline, honest = factor * outline, factor * honest
    factor = _shrinkage(panel, values - honest, from_others - honest, 1)
    unseen = (count == 0) & np.repeat(panel.lengths > period, panel.lengths)
    return outline + factor * (season - outline), honest + factor * (from_others - honest), unseen


def _outline(panel: Panel, season: FloatArray, period: float) -> FloatArray:
    """The season smoothed, except at the ends, where a median would lag behind it."""
    reach = min(int(period / 8), 3)
    steps = panel.positions - np.repeat(panel.starts, panel.lengths)
    inside = (steps >= reach) & (steps < np.repeat(panel.lengths - reach, panel.lengths))
    return np.where(inside, running_median(season, panel.offsets, 2 * reach + 1), season)


def _shrinkage(panel: Panel, values: FloatArray, season: FloatArray, lag: int) -> FloatArray:
    """The factor on a season, for each value, that leaves the smallest differences at `lag`."""
    factors = np.array([1.0, 0.5, 0.0])
    sizes = [deviations(values - factor * season, panel.offsets, lag) for factor in factors]
    return np.repeat(factors[np.argmin(np.nan_to_num(sizes), axis=0)], panel.lengths)


def _noise(
    panel: Panel, rest: FloatArray, fitted: FloatArray, floor: FloatArray, periods: list[float]
) -> tuple[FloatArray, ...]:
    """The deviation of each difference, and the shares of its variance that last.

    `rest` is less the season of other cycles, whose errors are honest. In `fitted`, each value had
    a say in its own season, so that a slump in one cycle leaves no trace in the others.
    """
    offsets, sizes = panel.offsets, np.abs(_changes(rest, panel))
    usual = np.fmax(deviations(sizes, offsets, 0), floor)
    deviation = running_median(sizes, offsets, _NOISE_WIDTH) / _MEDIAN_SIZE
    for period in periods:
        lower, upper, count = other_cycles(sizes, offsets, period, _NOISE_CYCLES)
        by_phase = np.where(count >= _NOISE_CYCLES, (lower + upper) / (2 * _MEDIAN_SIZE), 0)
        deviation = np.fmax(deviation, by_phase)
    deviation = np.fmax(deviation, np.repeat(usual, panel.lengths))
    # Student's correction for a deviation that is estimated from few values.
    deviation *= np.repeat(1 + 4 / np.maximum(totals(sizes >= 0, panel), 1), panel.lengths)

    far_lag = np.clip(panel.lengths // 8, 2 * SHORT_LAG, 100)
    with np.errstate(divide="ignore", invalid="ignore"):
        short, near, far = (
            (deviations(values, offsets, lag) / usual) ** 2
            for values, lag in ((rest, SHORT_LAG), (fitted, SHORT_LAG), (fitted, far_lag))
        )
        walk = np.clip(np.nan_to_num((short - 1) / (SHORT_LAG - 1)), 0.02, 3)
        far_walk = np.clip(np.nan_to_num((far - near) / (far_lag - SHORT_LAG)), 0.001, 5)
    return deviation, walk, far_walk


def _changes(values: FloatArray, panel: Panel) -> FloatArray:
    """Each value less the one before it in its series, across any gap."""
    seen, changes = np.flatnonzero(~np.isnan(values)), np.full(len(values), np.nan)
    changes[seen[1:]] = np.where(np.diff(owners(panel)[seen]), np.nan, np.diff(values[seen]))
    return changes
