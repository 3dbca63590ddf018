"""The chance and the size of demand at every origin, under several discount factors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray

#: From a memory of two steps to one that never fades.
DISCOUNTS = np.array([0.4, 0.8, 0.94, 0.985, 0.997, 1.0])
# The rest were chosen on windows before the test windows of four sets of retail demand.
# Each level is drawn toward the series' long-run one as if by this many observations.
_PULL = 1.0
# The share of a level's log-likelihood that counts, and how fast that evidence fades.
_TEMPER, _FADING = 0.25, np.array([0.995])
# The chance in each step that an item stops selling for good.
_OBSOLESCENCE = 0.0005
# The shape of the gamma distribution of the rate of sales, against which a silence is judged.
_RATE_SHAPE = 4.0
# The dispersion of sizes starts from this, with the weight of so many sales.
_DISPERSION, _DISPERSION_WEIGHT = 0.4, 6.0


class Levels(NamedTuple):
    """What is known at each origin, shaped (origins, series), or with discounts in front.

    Attributes
    ----------
    rates, rate
        The rate of sales, which is ``-log(1 - chance)``: by discount, and their weighted mean.
    sizes, size
        The mean of a sale's units beyond the first, likewise.
    alive
        The probability that the item still sells.
    silence
        The steps since the last sale.
    age
        The steps since the launch. Like `silence`, it hardly counts closed days.
    dispersion
        The negative binomial's, of the sizes around their one-step forecasts.
    """

    rates: FloatArray
    rate: FloatArray
    sizes: FloatArray
    size: FloatArray
    alive: FloatArray
    silence: FloatArray
    age: FloatArray
    dispersion: FloatArray


def discounted_sums(values: FloatArray, discounts: FloatArray) -> FloatArray:
    """Sums of the rows before each origin, shaped (discounts, rows + 1, columns)."""
    sums = np.zeros((len(values) + 1, len(discounts), *values.shape[1:]))
    factors = discounts.reshape(-1, *[1] * (values.ndim - 1))
    for step, row in enumerate(values):
        sums[step + 1] = factors * sums[step] + row
    return np.moveaxis(sums, 1, 0)


def track(demand: FloatArray, factors: FloatArray) -> Levels:
    """Follow `demand`, in units and shaped (time, series), given the factor of each step."""
    seen, sold = ~np.isnan(demand), demand > 0
    extra = np.where(sold, np.maximum(demand - 1, 0), 0.0)
    # A step with a low factor, such as a closed day, says little about the chance of a sale.
    trials = np.where(sold, 1.0, seen * np.minimum(factors, 1.0))
    chances = _means(sold.astype(np.float64), trials, 0.5)
    before = chances[:, :-1]
    chance = _weighted(chances, trials * np.log(np.where(sold, before, 1 - before)))

    lift = np.where(sold, np.sqrt(factors), 0.0)
    first = np.take_along_axis(extra, sold.argmax(axis=0)[None], axis=0)
    sizes = _means(extra, lift, (first + 0.5) / 1.5)
    due = sizes[:, :-1] * np.sqrt(factors)
    shape = 1 / _DISPERSION
    size = _weighted(sizes, sold * (extra * np.log(due) - (extra + shape) * np.log(due + shape)))

    due = size[:-1] * lift
    weights = sold / (1 + _DISPERSION * due) ** 2
    excess, squares = (
        discounted_sums(weights * x, _FADING)[0] for x in ((extra - due) ** 2 - due, due**2)
    )
    prior = _DISPERSION_WEIGHT * (sizes[-1] / (1 + _DISPERSION * sizes[-1])) ** 2 + 1
    dispersion = np.clip((excess + prior * _DISPERSION) / (squares + prior), 0.01, 5)

    rate, steps = -np.log1p(-chance), np.arange(len(chance))[:, None]
    last = np.maximum.accumulate(np.vstack([0 * sold[:1], sold]) * steps, axis=0)
    elapsed = np.vstack([0 * trials[:1], np.cumsum(trials, axis=0)])
    silence = elapsed - np.take_along_axis(elapsed, last, axis=0)
    missed = silence * np.take_along_axis(rate, last, axis=0)
    alive = 1 / (1 + _OBSOLESCENCE * silence * (1 + missed / _RATE_SHAPE) ** _RATE_SHAPE)
    return Levels(-np.log1p(-chances), rate, sizes, size, alive, silence, elapsed, dispersion)


def _means(values: FloatArray, weights: FloatArray, start: FloatArray | float) -> FloatArray:
    """Discounted means of values for each unit of weight, drawn toward the long-run mean."""
    totals, counts = discounted_sums(values, DISCOUNTS), discounted_sums(weights, DISCOUNTS)
    long_run = (totals[-1] + start) / (counts[-1] + 1)
    return (totals + _PULL * long_run) / (counts + _PULL)


def _weighted(levels: FloatArray, log_likelihoods: FloatArray) -> FloatArray:
    """The mean of the levels, weighted by how well each has forecast the series so far."""
    evidence = _TEMPER * discounted_sums(np.moveaxis(log_likelihoods, 0, 1), _FADING)[0]
    weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    return np.einsum("tds,dts->ts", weights, levels) / weights.sum(axis=1)
