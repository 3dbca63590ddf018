"""Widening or narrowing a model's quantiles by its out-of-sample errors.

A small regression corrects the scale of each series and step. Then each central interval gets the
factor with which it would have covered its share of the errors. With few errors, or errors that
are all one shock, the correction is shrunk toward none.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.distribution import HEAVY_SCORES, MEDIAN, SHARES, Distribution
from pyforecast_stack.core.metrics import average, median, ratio
from pyforecast_stack.core.model import Forecasts
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.stacking.error_scales import Expected, expected_errors, leaves

_LEVELS = 2 * SHARES[MEDIAN + 1 :] - 1
# As how many independent errors each of these counts: the model's own width, a slope of zero, and
# no skew. They gave the best coverage on validation windows of the competition sets.
_WIDTH_PRIOR, _SLOPE_PRIOR, _SKEW_PRIOR = 15.0, 20.0, 100.0
# A window holds one common shock for every so many steps.
_STEPS_OF_A_SHOCK = 48
# How fast shared shocks lower the trust in a correction, and how far.
_SHOCK_WEIGHT, _LEAST_TRUST = 7.0, 0.3
# Calm and wild spells pass, so this share of what one series shows does not carry over.
_PASSING = 0.4
_FACTOR_LIMITS = (0.05, 50.0)


def calibrate(
    expected: Expected, errors: FloatArray, windows: IntArray, overlap: float = 1.0
) -> State:
    """Learn from `errors` around the median, shaped (rows, h), and each row's window.

    `overlap` is how many windows a step lies in.
    """
    deviation = expected.deviation
    usable = np.isfinite(errors) & (deviation > 0) & ~expected.fixed[:, None]
    if usable.sum() < 2:
        return {}
    # Errors of one series' steps move together, so they count for less than their number.
    size = float(np.sqrt(usable.sum(axis=1)).sum()) / np.sqrt(overlap)
    relative = np.where(usable, ratio(errors, deviation), np.nan)
    trust = size / (size + _WIDTH_PRIOR) * _independence(relative, windows, overlap)
    picked = np.nonzero(usable)
    predictors = expected.predictors[picked].astype(np.float64)
    centre = predictors.mean(axis=0)
    slopes = _fit_scale(predictors - centre, np.abs(relative[picked]), _SLOPE_PRIOR / size)
    scaled = relative[picked] / np.exp((predictors - centre) @ slopes)
    spreads = np.abs(expected.spreads[picked]) / deviation[picked][:, None] + 1e-3
    above, below = spreads[:, MEDIAN + 1 :], spreads[:, MEDIAN - 1 :: -1]
    reached = scaled[:, None] / np.where(scaled[:, None] > 0, above, below)

    # The skew is measured around the median, which a shock common to all series would shift.
    low, middle, high = np.quantile(
        reached[:, list(_LEVELS.round(2)).index(0.9)], [0.05, 0.5, 0.95]
    )
    skew = (
        ((high - middle) / (high - low) - 0.5 if high > low else 0.0) * size / (size + _SKEW_PRIOR)
    )
    sides = 1 + 2 * float(np.clip(skew, -0.2, 0.2)) * np.array([-1, 1])
    scores = np.maximum(-reached / sides[0], reached / sides[1])
    # A level that the errors are too few to show takes the factor of the last one that they do.
    shown = np.minimum(np.arange(MEDIAN), max(np.sum(1 - 1 / (size + 2) >= _LEVELS) - 1, 0))
    factors = np.array([np.quantile(scores[:, at], _LEVELS[at]) for at in shown]).clip(
        *_FACTOR_LIMITS
    )
    return {
        "centre": centre,
        "slopes": trust * slopes,
        "factors": np.concatenate([sides[0] * factors[::-1], [1], sides[1] * factors]) ** trust,
    }


def calibrated(calibration: State, expected: Expected) -> Distribution:
    spreads = expected.spreads.copy()
    if calibration:
        scale = np.exp((expected.predictors - calibration["centre"]) @ calibration["slopes"])
        free = ~expected.fixed[:, None, None]
        np.multiply(spreads, scale[..., None], out=spreads, where=free)
        np.multiply(spreads, calibration["factors"], out=spreads, where=free)
        spreads.sort(axis=2)
    spreads += expected.median[..., None]
    return Distribution(spreads)


def calibrated_as_format_1(saved: State, panel: Panel, forecasts: Forecasts) -> Distribution:
    """Such files scale the median of the members' deviations, and hold the errors' quantiles."""
    own = [one.distribution for one in leaves(forecasts).values() or [forecasts]]
    deviations = [one.deviation for one in own if one is not None]
    if deviations:
        normal = Distribution.normal(forecasts.mean, median(np.stack(deviations, axis=2)))
        forecasts = replace(forecasts, distribution=normal)
    expected, trust = expected_errors(panel, forecasts), saved["trust"]
    sizes = np.interp(_LEVELS, saved["shares"], saved["quantiles"])
    sizes = np.concatenate([(1 - saved["upward"]) * sizes[::-1], [0], saved["upward"] * sizes])
    scores = np.sign(HEAVY_SCORES) * sizes**trust * np.abs(HEAVY_SCORES) ** (1 - trust)
    scale = np.exp((expected.predictors - saved["centre"]) @ saved["slopes"] * trust)
    return Distribution(
        forecasts.mean[..., None] + (expected.deviation * scale)[..., None] * scores
    )


def _independence(relative: FloatArray, windows: IntArray, overlap: float) -> float:
    """1 if the series err independently, and down to 0.3 as a window's errors are all one shock."""
    shared, chance = [], []
    for window in np.unique(windows):
        clipped = np.clip(relative[windows == window], -3, 3)
        share = ratio(average(average(clipped, axis=0) ** 2), average(clipped.ravel() ** 2))
        shared.append(float(np.nan_to_num(share)))
        chance.append(1 / len(clipped))
    beyond = np.maximum(np.subtract(shared, chance), 0).mean()
    shocks = len(shared) / overlap * max(1, relative.shape[1] / _STEPS_OF_A_SHOCK)
    lasting = 1 - _PASSING * np.sqrt(min(float(np.mean(shared)), 1))
    return float(max(lasting / (1 + _SHOCK_WEIGHT * beyond / shocks), _LEAST_TRUST))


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
