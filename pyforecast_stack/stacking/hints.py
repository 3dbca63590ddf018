"""What is known at a forecast's origin about the size of its errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.metrics import average, median
from pyforecast_stack.core.model import Forecasts
from pyforecast_stack.core.panel import Panel

_DEVIATIONS_PER_MAE = np.sqrt(np.pi / 2)


class Hints(NamedTuple):
    """`prior` is a standard deviation for each series and step; `terms` may improve on it."""

    prior: FloatArray
    terms: NDArray[np.float32]

    def take(self, rows: BoolArray) -> Hints:
        return Hints(self.prior[rows], self.terms[rows])


def hints_of(panel: Panel, forecasts: Forecasts) -> Hints:
    """From the members' own intervals and their disagreement, and how the series has moved."""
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

    members = _leaves(forecasts)
    alone = Forecasts(mean, forecasts.distribution)
    own = np.stack([_own_spread(one) for one in members.values() or [alone]], axis=2)
    usual = median(own)
    prior = np.where(np.isfinite(usual) & (usual > moved / 100), usual, moved)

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
        *own.transpose(2, 0, 1),
    ]
    with np.errstate(all="ignore"):
        ratios = [size / prior for size in sizes] + [np.abs(mean) / level, prior / level]
    ratios.append(np.arange(1.0, h + 1))
    terms = np.empty((*mean.shape, len(ratios)), dtype=np.float32)
    for place, term in enumerate(ratios):
        floor = 0.002 if place == len(sizes) + 1 else 0.1
        terms[:, :, place] = np.log(np.clip(np.nan_to_num(term, nan=1.0), 0, max(h, 20)) + floor)
    return Hints(prior, terms)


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


def _own_spread(one: Forecasts) -> FloatArray:
    """The standard deviation that a model expects of its errors, or NaN."""
    if one.distribution is None:
        return np.full_like(one.mean, np.nan)
    return one.distribution.deviation


def _leaves(forecasts: Forecasts) -> dict[str, Forecasts]:
    found: dict[str, Forecasts] = {}
    for label, member in forecasts.members.items():
        found |= _leaves(member) if member.members else {label: member}
    return found
