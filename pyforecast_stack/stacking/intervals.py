"""Intervals from out-of-sample errors, for models that have none of their own.

A small regression gives each series and step a scale, from how much the series has moved over
that many steps, how far the members disagree and how wide R's own intervals are. Errors divided
by that scale are pooled across the panel, and their quantiles set the width. With few errors to
pool, the width leans on R's intervals instead.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.arrays import BoolArray, FloatArray
from pyforecast_stack.data.gaps import fill_panel
from pyforecast_stack.data.panel import Panel
from pyforecast_stack.metrics import average
from pyforecast_stack.models.base import Forecasts
from pyforecast_stack.models.simple import normal_quantiles
from pyforecast_stack.stacking.candidates import floor_at_zero
from pyforecast_stack.stacking.stack import HINT_LEVEL
from pyforecast_stack.storage.trees import State

_SHARES = np.concatenate([np.linspace(0, 0.9, 91), np.linspace(0.902, 0.998, 49)])
_MOST_ERRORS = 300_000
# In units of independent errors: what the prior width, and a zero coefficient, are each worth.
_PRIOR_WORTH = 15.0
_RIDGE = 20.0
_DEVIATIONS_PER_MAE = np.sqrt(np.pi / 2)


class Hints(NamedTuple):
    """`prior` is a standard deviation for each series and step; `terms` may improve on it."""

    prior: FloatArray
    terms: NDArray[np.float32]

    def take(self, rows: BoolArray) -> Hints:
        return Hints(self.prior[rows], self.terms[rows])


def calibrate(hints: Hints, errors: FloatArray) -> State:
    """Learn from out-of-sample `errors`, shaped (rows, h), and the hints of their windows."""
    prior = hints.prior
    usable = np.isfinite(errors) & (prior > 0)
    if usable.sum() < 2:
        return {}
    # Errors of one series' steps move together, so they count for less than their number.
    worth = float(np.sqrt(usable.sum(axis=1)).sum())
    thinned = slice(None, None, 1 + int(usable.sum()) // _MOST_ERRORS)
    terms = hints.terms[usable][thinned].astype(np.float64)
    relative = (errors[usable] / prior[usable])[thinned]
    centre = terms.mean(axis=0)
    slopes = _fit_scale(terms - centre, np.abs(relative), _RIDGE / worth)
    scaled = relative / np.exp((terms - centre) @ slopes)
    # The lean is measured around the median, which a shock common to all series would shift.
    low, middle, high = np.quantile(scaled, [0.05, 0.5, 0.95])
    lean = ((high - middle) / (high - low) - 0.5 if high > low else 0.0) * worth / (worth + 100)
    upward = float(np.clip(0.5 + lean, 0.3, 0.7))
    scores = np.maximum(scaled / upward, -scaled / (1 - upward))
    return {
        "centre": centre,
        "slopes": slopes,
        "upward": upward,
        "shares": _SHARES,
        "quantiles": np.quantile(scores, _SHARES),
        "worth": worth,
    }


def bounds(
    calibration: State, panel: Panel, forecasts: Forecasts, levels: tuple[float, ...]
) -> tuple[FloatArray, FloatArray]:
    """Lower and upper bounds, shaped (series, h, levels) and nested in the order of `levels`."""
    below, above = reaches(calibration, hints_of(panel, forecasts), levels)
    mean = forecasts.mean[:, :, None]
    return floor_at_zero(mean - below, panel), floor_at_zero(mean + above, panel)


def reaches(
    calibration: State, hints: Hints, levels: tuple[float, ...]
) -> tuple[FloatArray, FloatArray]:
    """How far the intervals reach below and above the forecasts."""
    prior, terms = hints
    below = above = prior[:, :, None] * normal_quantiles(levels)
    if calibration:
        worth, upward = calibration["worth"], calibration["upward"]
        scale = prior * np.exp((terms - calibration["centre"]) @ calibration["slopes"])
        # Past the last share that the errors can show, the tail grows as a normal one does.
        shown = tuple(min(level, 100 * min(_SHARES[-1], 1 - 1 / (worth + 2))) for level in levels)
        quantiles = np.interp(
            np.array(shown) / 100, calibration["shares"], calibration["quantiles"]
        )
        width = scale[:, :, None] * quantiles * normal_quantiles(levels) / normal_quantiles(shown)
        trust = worth / (worth + _PRIOR_WORTH)
        below = trust * width * (1 - upward) + (1 - trust) * below
        above = trust * width * upward + (1 - trust) * above
    return below, above


def hints_of(panel: Panel, forecasts: Forecasts) -> Hints:
    """What is known at the origin about the size of each series' errors."""
    panel, mean = fill_panel(panel), forecasts.mean
    h, period = mean.shape[1], round(panel.periods[0])
    span = max(3 * h, 3 * period, 36)
    recent = panel.matrix(min(span + h + period, int(panel.lengths.max()) + 1))
    changes = np.abs(np.diff(recent))
    level = average(np.abs(recent[:, -span:]))[:, None]
    one_step = average(changes[:, -span:])[:, None]
    # A single value says nothing of its spread, so take it to move by a tenth of itself.
    one_step = np.where(np.isnan(one_step), level / 10, one_step)
    moved = _DEVIATIONS_PER_MAE * _typical_moves(recent, one_step, h, period, span)

    members = list(_leaves(forecasts))
    widths = [
        (one.upper - one.lower)[:, :, 0] / (2 * normal_quantiles((HINT_LEVEL,))[0])
        for one in members
        if one.lower is not None and one.upper is not None and one.lower.shape[2] == 1
    ]
    from_r = _middle(widths) if widths else moved
    prior = np.where(np.isfinite(from_r) & (from_r > moved / 100), from_r, moved)

    disagreement = np.zeros_like(mean)
    if members:
        disagreement = np.mean([np.abs(one.mean - mean) for one in members], axis=0)
    sizes = [
        moved,
        one_step,
        np.nan_to_num(average(changes[:, -max(4, min(h, period)) :]))[:, None],
        disagreement,
        disagreement.mean(axis=1, keepdims=True),
        np.abs(mean - recent[:, -1:]).mean(axis=1, keepdims=True),
    ]
    with np.errstate(all="ignore"):
        ratios = [size / prior for size in sizes] + [np.abs(mean) / level, prior / level]
    ratios.append(np.arange(1.0, h + 1))
    terms = np.empty((*mean.shape, len(ratios)), dtype=np.float32)
    for place, ratio in enumerate(ratios):
        floor = 0.002 if place == len(sizes) + 1 else 0.1
        terms[:, :, place] = np.log(np.clip(np.nan_to_num(ratio, nan=1.0), 0, max(h, 20)) + floor)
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


def _middle(widths: list[FloatArray]) -> FloatArray:
    """The median of those that are known."""
    ordered = np.sort(widths, axis=0)
    count = np.maximum(np.sum(~np.isnan(ordered), axis=0, keepdims=True), 1)
    halves = [np.take_along_axis(ordered, place, 0)[0] for place in ((count - 1) // 2, count // 2)]
    return (halves[0] + halves[1]) / 2


def _leaves(forecasts: Forecasts) -> Iterator[Forecasts]:
    for member in forecasts.members.values():
        yield from _leaves(member) if member.members else [member]


def _fit_scale(terms: FloatArray, sizes: FloatArray, ridge: float) -> FloatArray:
    """Slopes of the log scale, by a gamma regression on the errors' roots, which tames outliers."""
    design = np.column_stack([np.ones(len(terms)), terms])
    roots = np.sqrt(np.minimum(sizes, 100.0)) + 1e-6
    penalty = ridge * np.diag(np.arange(design.shape[1]) > 0)
    information = design.T @ design / len(design) + penalty
    coefficients = np.append(np.log(roots.mean()), np.zeros(terms.shape[1]))
    for _ in range(25):
        score = design.T @ (roots / np.exp(design @ coefficients) - 1) / len(design)
        coefficients += np.linalg.solve(information, score - penalty @ coefficients).clip(-1, 1)
    return 2 * coefficients[1:]
