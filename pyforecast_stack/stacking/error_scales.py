"""What is known at a forecast's origin about the size of its errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.distribution import HEAVY_SCORES, SHARES, Distribution
from pyforecast_stack.core.metrics import average
from pyforecast_stack.core.model import Forecasts
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.stacking.candidates import kinds_of_demand

_DEVIATIONS_PER_MAE = np.sqrt(np.pi / 2)


class Expected(NamedTuple):
    """The errors to expect of each series and step, before calibration.

    Attributes
    ----------
    median
        What errors are measured from.
    spreads
        How far the quantiles at `SHARES` lie from it.
    predictors
        Of how much larger or smaller than that the errors are, along the last axis.
    fixed
        Series whose quantiles stay as they are: small counts, whose errors are too coarse to scale.
    """

    median: FloatArray
    spreads: FloatArray
    predictors: NDArray[np.float32]
    fixed: BoolArray

    @property
    def deviation(self) -> FloatArray:
        return Distribution(self.spreads).deviation

    def take(self, rows: BoolArray | IntArray) -> Expected:
        return Expected(
            self.median[rows], self.spreads[rows], self.predictors[rows], self.fixed[rows]
        )


def expected_errors(panel: Panel, forecasts: Forecasts, counts: bool = False) -> Expected:
    """From the model's own quantiles, or else from how the series has moved.

    `counts` says that the model's own quantiles of small counts can be trusted.
    """
    fixed = kinds_of_demand(panel)[:, 1] if counts else np.zeros(len(panel), dtype=bool)
    panel, mean = panel.filled, forecasts.mean
    h, period = mean.shape[1], round(panel.periods[0])
    span = max(3 * h, 3 * period, 36)
    recent = panel.matrix(min(span + h + period, int(panel.lengths.max()) + 1))
    changes = np.abs(np.diff(recent))
    level = average(np.abs(recent[:, -span:]))[:, None]
    one_step = average(changes[:, -span:])[:, None]
    # A single value says nothing of its spread, so take it to move by a tenth of itself.
    one_step = np.where(np.isnan(one_step), level / 10, one_step)
    moved = _DEVIATIONS_PER_MAE * _typical_moves(recent, one_step, h, period, span)

    spreads = moved[..., None] * HEAVY_SCORES
    if (given := forecasts.distribution) is not None:
        known, middle = given.known, given.median
        spreads[known] = (given.on(SHARES).knots - middle[..., None])[known]
        mean, fixed = np.where(known[:, None], middle, mean), fixed & known
    prior, members = Distribution(spreads).deviation, leaves(forecasts)
    own = [one.distribution.deviation if one.distribution else prior for one in members.values()]
    disagreement = np.zeros_like(mean)
    if members:
        disagreement = np.mean([np.abs(one.mean - mean) for one in members.values()], axis=0)
    sizes = [
        moved,
        one_step,
        np.nan_to_num(average(changes[:, -max(4, min(h, period)) :]))[:, None],
        disagreement,
        disagreement.mean(axis=1, keepdims=True),
        np.abs(mean - recent[:, -1:]).mean(axis=1, keepdims=True),
        *(own or [prior]),
    ]
    with np.errstate(all="ignore"):
        ratios = [size / prior for size in sizes] + [np.abs(mean) / level, prior / level]
    ratios.append(np.arange(1.0, h + 1))
    terms = np.empty((*mean.shape, len(ratios)), dtype=np.float32)
    for place, term in enumerate(ratios):
        # The spread relative to the level, which is often small, gets a lower floor.
        floor = 0.002 if place == len(sizes) + 1 else 0.1
        terms[:, :, place] = np.log(np.clip(np.nan_to_num(term, nan=1.0), 0, max(h, 20)) + floor)
    return Expected(mean, spreads, terms, fixed)


def _typical_moves(
    recent: FloatArray, one_step: FloatArray, h: int, period: int, span: int
) -> FloatArray:
    """The mean absolute error at each step of the naive or seasonal naive, whichever is less."""

    def over(lag: int) -> FloatArray:
        moves = np.abs(recent[:, lag:] - recent[:, :-lag])[:, -span:]
        count = np.sum(~np.isnan(moves), axis=1)
        # Few and overlapping moves are shrunk toward what a random walk would do.
        walk = one_step[:, 0] * np.sqrt(lag)
        return (np.nansum(moves, axis=1) + walk) / (count + 1)

    knots = np.unique(np.geomspace(1, h, 8).round().astype(int))
    moves = np.column_stack([over(knot) for knot in knots])
    if period > 1:
        cycles = -(-knots // period) * period
        seasonal = {lag: over(lag) for lag in set(cycles)}
        moves = np.minimum(moves, np.column_stack([seasonal[lag] for lag in cycles]))
    blend = np.array([np.interp(np.arange(1, h + 1), knots, unit) for unit in np.eye(len(knots))])
    return np.maximum.accumulate(moves, axis=1) @ blend


def leaves(forecasts: Forecasts) -> dict[str, Forecasts]:
    found: dict[str, Forecasts] = {}
    for label, member in forecasts.members.items():
        found |= leaves(member) if member.members else {label: member}
    return found
