"""The season that series with one calendar share, which their average shows far more clearly."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.metrics import average, ratio
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.gaussian_process.forms import Forms
from pyforecast_stack.models.gaussian_process.posterior import log_likelihoods

# The mean of fewer series shows a season little better than each of them does.
_FEWEST_SERIES = 10
# An average of many series has heavy tails, and would trust its best form too much.
_TEMPER = 0.3


def learn_shared(differences: FloatArray, ends: IntArray, forms: Forms, ahead: int) -> State | None:
    """The mean difference of series that end together, and its season to `ahead` steps on."""
    from scipy.linalg import solve_toeplitz

    end = int(np.median(ends))
    scaled, units = _standardised(differences)
    together = (ends == end) & (units[:, 0] > 0)
    if together.sum() < max(_FEWEST_SERIES, len(differences) / 2):
        return None
    scaled = scaled[together]
    mean = average(np.clip(scaled, -4, 4), axis=0)
    mean = mean[~np.isnan(mean)]
    if not mean.any():
        return None
    likelihoods = _TEMPER * log_likelihoods(mean[None], forms.whole)[:, 0]
    weights = np.exp(likelihoods - likelihoods.max())
    weights /= weights.sum()
    distances = np.abs(np.arange(-ahead, len(mean))[:, None] - np.arange(len(mean)))
    season = np.zeros(len(distances))
    for form in np.flatnonzero(weights > 1e-4):
        solved = solve_toeplitz(forms.whole[form, : len(mean)], mean)
        season += weights[form] * forms.seasonal[form, distances] @ solved
    loadings, precisions = _loadings(scaled[:, : len(mean)], mean)
    usable = precisions > 0
    centre = np.average(loadings[usable], weights=precisions[usable])
    excess = (loadings[usable] - centre) ** 2 - 1 / precisions[usable]
    return {
        "end": end,
        "ahead": ahead,
        "mean": mean,
        "season": season,
        "centre": float(centre),
        "variance": max(float(np.average(excess, weights=precisions[usable])), 0.0),
    }


def shared_differences(
    shared: State, differences: FloatArray, ends: IntArray, period: float, h: int
) -> FloatArray:
    """Each series' part of the shared season, newest first: `h` steps ahead, then its history.

    A series that ends earlier gets none, since the season was learned from after its origin.
    """
    back = (shared["end"] - ends)[:, None] + np.arange(-h, differences.shape[1])
    scaled, units = _standardised(differences)
    mean = _at(shared["mean"], back[:, h:])
    loadings, precisions = _loadings(scaled, mean)
    trust = shared["variance"] * precisions / (1 + shared["variance"] * precisions)
    loadings = shared["centre"] + trust * np.nan_to_num(loadings - shared["centre"])
    cycles = np.ceil(np.maximum(-shared["ahead"] - back, 0) / period)
    season = _at(shared["season"], back + np.round(cycles * period).astype(int) + shared["ahead"])
    return np.where((ends >= shared["end"])[:, None], units * loadings[:, None] * season, 0.0)


def _standardised(differences: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The differences less their drift, in units of a robust deviation; and those units."""
    centred = differences - average(differences)[:, None]
    units = np.sqrt(np.pi / 2) * np.nan_to_num(average(np.abs(centred)))[:, None]
    return ratio(centred, units), units


def _loadings(scaled: FloatArray, mean: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each series' slope on the mean difference, and that slope's precision."""
    precisions = np.sum(~np.isnan(scaled) * mean**2, axis=1)
    return ratio(np.nansum(scaled * mean, axis=1), precisions), precisions


def _at(values: FloatArray, places: IntArray) -> FloatArray:
    inside = (places >= 0) & (places < len(values))
    return np.where(inside, values[np.clip(places, 0, len(values) - 1)], 0.0)
