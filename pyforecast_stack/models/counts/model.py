"""The model: each series' own levels, corrected by regressions that the panel shares."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.distribution import SHARES, Distribution
from pyforecast_stack.core.model import Forecasts, Model, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import blocks, sample_series
from pyforecast_stack.execution.cores import one_thread
from pyforecast_stack.models.counts import hurdle
from pyforecast_stack.models.counts.factors import demand_factors
from pyforecast_stack.models.counts.levels import DISCOUNTS, Levels, track
from pyforecast_stack.outliers.layout import totals
from pyforecast_stack.outliers.zeros import is_whole, read_zeros

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

# How much it learns from: values in all, and pairs of an origin and a step.
_LEARNED_VALUES, _LEARNED_ROWS = 400_000, 60_000
# The precision of the prior that the panel's corrections are zero. From 30 to 500 did alike.
_PENALTY = 100.0
# Demand that is not in whole numbers is counted in units of which a sale has this many.
_UNITS_A_SALE = 100
# A common divisor of fewer sales than this may be chance, not a pack size.
_FEWEST_PACKS = 6
# A count is small up to this mean over its last values.
_SMALL_MEAN, _RECENT = 10.0, 100


def is_intermittent(panel: Panel) -> BoolArray:
    """Which series often have no demand, or have had none for long.

    Zeros before a launch, at night, on closed days and in a few long stock-outs do not count.
    """
    return read_zeros(panel).intermittent


def is_small_count(panel: Panel) -> BoolArray:
    """Which series are whole numbers, not negative, and lately so small that rounding matters."""
    recent = panel.tail(_RECENT)
    seen = ~np.isnan(recent.values)
    small = totals(np.where(seen, recent.values, 0), recent) <= _SMALL_MEAN * totals(seen, recent)
    return is_whole(panel) & panel.never_negative & small


class _History(NamedTuple):
    """Series in their units, shaped (time, series), with factors that run on into the horizon."""

    demand: FloatArray
    units: FloatArray
    factors: FloatArray
    levels: Levels


class _Rows(NamedTuple):
    """For pairs of an origin and a step: the series' own estimates in logs, and inputs."""

    log_rate: FloatArray
    log_size: FloatArray
    log_dispersion: FloatArray
    inputs: FloatArray
    dispersion_inputs: FloatArray


@dataclass(frozen=True)
class Counts(Model):
    """A hurdle model for counts and intermittent demand, whose forecast is the mean.

    The chance of a sale and its size each follow a level, averaged over discount factors by
    their likelihood. Seasons, regressors and events are factors, shrunk toward the panel's.
    Regressions over the whole panel then learn how levels revert, how items die out and how the
    spread grows with the horizon. Sizes are negative binomial, in packs if they come in packs.
    Zeros before a launch are ignored, and negative values count as no sale.

    Parameters
    ----------
    window_size : int
        How many of the latest values it sees.

    References
    ----------
    Teunter, Syntetos and Babai (2011), Intermittent demand: linking forecasting to inventory
    obsolescence. Snyder, Ord and Beaumont (2012), Forecasting the intermittent demand for
    slow-moving inventories: a modelling approach.
    """

    name: ClassVar[str] = "counts"
    takes_gaps: ClassVar[bool] = True
    takes_context: ClassVar[bool] = True

    window_size: int = 1500

    @property
    def spreads(self) -> bool:
        return True

    @property
    def uses_regressors(self) -> bool:
        return True

    def check(self) -> None:
        self.check_count("window_size", least=2)

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        length = min(self.window_size, int(panel.lengths.max()))
        sample = sample_series(panel, max(_LEARNED_VALUES // length, 1))
        factors: State = {}
        if sample.regressors is not None:
            none_ahead = np.empty((len(sample), 0, sample.regressors.shape[1]))
            sample = replace(sample, future_regressors=none_ahead)
        history = self._history(sample, 0, factors, learning=True)
        origins, steps, series = _draw_rows(history, h, run.random("counts"))
        rows = _rows(history, origins, steps, series)
        demand = history.demand[origins + steps, series]
        sold, extra = demand > 0, np.maximum(demand[demand > 0] - 1, 0)
        # Rows that share a value are not further evidence.
        _, repeats = np.unique((origins + steps) * len(sample) + series, return_counts=True)
        fit = partial(
            hurdle.fit_ridge,
            weight=repeats.sum() / max(int(repeats @ repeats), 1),
            penalty=_PENALTY,
        )
        with one_thread():
            rate = fit(hurdle.sale_likelihood(sold), rows.log_rate, rows.inputs)
            rows = _Rows(*(part[sold] for part in rows))
            likelihood = hurdle.size_likelihood(extra, np.exp(rows.log_dispersion))
            size = fit(likelihood, rows.log_size, rows.inputs)
            sizes = np.exp(rows.log_size + rows.inputs @ size)
            likelihood = hurdle.dispersion_likelihood(extra, sizes)
            dispersion = fit(likelihood, rows.log_dispersion, rows.dispersion_inputs)
        return {"factors": factors, "rate": rate, "size": size, "dispersion": dispersion}

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        h, length = request.h, min(self.window_size, int(panel.lengths.max()))
        mean, knots = np.empty((len(panel), h)), np.empty((len(panel), h, len(SHARES)))
        for block in blocks(len(panel), len(DISCOUNTS) * (length + 6 * h)):
            part = panel.take(block)
            history = self._history(part, h, state["factors"])
            series, steps = np.divmod(np.arange(len(block) * h), h)
            rows = _rows(history, np.full_like(steps, len(history.demand)), steps, series)
            chance = hurdle.chance_of(rows.log_rate + rows.inputs @ state["rate"])
            chance *= np.max(history.demand > 0, axis=0)[series]
            size = np.exp(rows.log_size + rows.inputs @ state["size"])
            dispersion = np.exp(rows.log_dispersion + rows.dispersion_inputs @ state["dispersion"])
            found = hurdle.hurdle_knots(chance, size, np.clip(dispersion, 1e-3, 10))
            units = history.units[series, None]
            found = np.where(units == 1, found, units * np.maximum(np.rint(found), 0))
            mean[block] = (units[:, 0] * chance * (1 + size)).reshape(-1, h)
            knots[block] = found.reshape(len(block), h, -1)
        return Forecasts(mean, Distribution(knots, SHARES, expected=mean))

    def _history(self, panel: Panel, h: int, learned: State, *, learning: bool = False) -> _History:
        values = np.where(read_zeros(panel).unlaunched, np.nan, np.maximum(panel.values, 0))
        length = min(self.window_size, int(panel.lengths.max()))
        demand = replace(panel, values=values).matrix(length).T
        sold = demand > 0
        sales = sold.sum(axis=0)
        sizes = np.where(sales > 0, np.nansum(demand, axis=0) / np.maximum(sales, 1), 1.0)
        whole = is_whole(panel) & (sizes < 1e9)
        packs = np.gcd.reduce(np.where(sold & whole, demand, 0).astype(np.int64), axis=0)
        units = np.where(whole, np.where(sales >= _FEWEST_PACKS, packs, 1), sizes / _UNITS_A_SALE)
        factors = demand_factors(panel, demand, h, learned, learning=learning)
        demand = demand / units
        return _History(demand, units, factors, track(demand, factors[:length]))


def _draw_rows(
    history: _History, h: int, random: np.random.Generator
) -> tuple[IntArray, IntArray, IntArray]:
    """Origins, steps and series to learn from, with recent values drawn more often."""
    times, series = np.nonzero(~np.isnan(history.demand))
    if len(times):
        weights = (times + 1.0) / np.sum(times + 1.0)
        drawn = random.choice(len(times), min(_LEARNED_ROWS, 8 * len(times)), p=weights)
        times, series = times[drawn], series[drawn]
    steps = random.integers(h, size=len(times))
    usable = times - steps > (history.demand > 0).argmax(axis=0)[series]
    usable &= np.max(history.demand > 0, axis=0)[series]
    return (times - steps)[usable], steps[usable], series[usable]


def _rows(history: _History, origins: IntArray, steps: IntArray, series: IntArray) -> _Rows:
    at = Levels(*(part[..., origins, series] for part in history.levels))
    factor, rate, size = np.log([history.factors[origins + steps, series], at.rate, at.size])
    alive, far = np.log(at.alive), np.log1p(steps) - 2
    magnitude = np.minimum(size, 3)
    changes = [*(np.log(at.rates) - rate), *(np.log(at.sizes) - size), np.maximum(alive, -5)]
    standing = [np.ones_like(rate), rate, magnitude, np.log1p(at.silence), 3 / np.sqrt(1 + at.age)]
    inputs = np.column_stack([*changes, *standing])
    dispersion = np.log(at.dispersion)
    unsettled = np.abs(changes[1]), np.abs(changes[len(DISCOUNTS) + 1])
    return _Rows(
        rate + factor + alive,
        size + factor / 2,
        dispersion,
        np.column_stack([inputs, inputs * far[:, None] / 2, 3 * np.maximum(factor, -2)]),
        3 * np.column_stack([*standing, *unsettled, dispersion + 1, far, far * magnitude]),
    )
