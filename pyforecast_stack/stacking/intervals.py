"""Intervals from out-of-sample errors, for models that have none of their own.

A small regression gives each series and step a scale, from how much the series has moved over
that many steps, how far the members disagree and what errors they expect. Errors divided
by that scale are pooled across the panel, and their quantiles set the width. With few errors to
pool, or errors that are all one shock, the width leans on the members' own intervals instead.
"""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.metrics import average, ratio
from pyforecast_stack.core.model import Forecasts
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.execution.fallback import normal_quantiles
from pyforecast_stack.stacking.candidates import floor_at_zero
from pyforecast_stack.stacking.hints import Hints, hints_of

_SHARES = np.concatenate([np.linspace(0, 0.9, 91), np.linspace(0.902, 0.998, 49)])
_MOST_ERRORS = 300_000
# In units of independent errors: what the prior width, and a zero coefficient, are each worth.
_PRIOR_WORTH = 15.0
_RIDGE = 20.0
# A longer window holds several shocks.
_STEPS_OF_A_SHOCK = 48


def calibrate(hints: Hints, errors: FloatArray, windows: IntArray) -> State:
    """Learn from out-of-sample `errors`, shaped (rows, h), with each row's hints and window."""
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
        "trust": worth / (worth + _PRIOR_WORTH) * _independence(ratio(errors, prior), windows),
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
        # Real errors are more peaked than normal ones, with longer tails, much as Student's t5.
        guess, trust = below * (0.68 + 0.21 * normal_quantiles(levels)), calibration["trust"]
        below, above = (
            np.maximum(width * side, guess / 20) ** trust * guess ** (1 - trust)
            for side in (1 - upward, upward)
        )
    return below, above


def _independence(relative: FloatArray, windows: IntArray) -> float:
    """1 if the series err independently, and down to 0.3 as a window's errors are all one shock."""
    shared = []
    for window in np.unique(windows):
        clipped = np.clip(relative[windows == window], -3, 3)
        share = ratio(average(average(clipped, axis=0) ** 2), average(clipped.ravel() ** 2))
        shared.append(max(float(np.nan_to_num(share)) - 1 / len(clipped), 0))
    shocks = len(shared) * max(1, relative.shape[1] / _STEPS_OF_A_SHOCK)
    return float(max(1 / (1 + 7 * np.mean(shared) / shocks), 0.3))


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
