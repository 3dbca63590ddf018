"""What discounting found, and what that means for a forecast's distribution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import blocks

#: What can be done with an odd value. `Anomalies.action` holds places in this.
ACTIONS = (
    "discounted",
    "set aside for an event",
    "kept as a new level",
    "dropped with the zeros before it",
)
DISCOUNTED, SET_ASIDE, NEW_LEVEL, UNLAUNCHED = range(len(ACTIONS))
#: The fields of `Discounted` that have a row for each series.
BY_SERIES = ("starts", "new_level", "ratio", "difference", "spike_rates", "spike_ratios")
_NEGLIGIBLE = 0.002
# Distributions are mixed as weighted points at these normal scores.
_GRID = np.linspace(-3.6, 3.6, 73)


class Anomalies(NamedTuple):
    """One entry for each odd value, in the panel's order.

    Attributes
    ----------
    series
        Its series' index in the panel.
    position
        Its calendar position, as in `Panel.positions`.
    value, expected
        What it was, and what its neighbours, the season and the regressors suggest.
    action
        What was done, as a place in `ACTIONS`.
    last
        Whether it belongs to a run that ends the history, and so may be a new level.
    """

    series: IntArray
    position: IntArray
    value: FloatArray
    expected: FloatArray
    action: IntArray
    last: BoolArray


@dataclass(frozen=True, eq=False)
class Discounted:
    """A panel without its odd values, and an account of them.

    Attributes
    ----------
    panel
        The same rows, with expected values in place of odd ones. Gaps stay gaps.
    starts
        How many values of each series are zeros before its launch.
    new_level
        The probability that a series' last odd values are a new level, or 0 if it ends as usual.
        Above one half they are kept, and otherwise they are replaced.
    ratio, difference
        That level against the old one. The ratio is NaN unless the old one is positive and the
        new one is not negative.
    spike_rates, spike_ratios
        Shaped (series, 2), for dips and for spikes that were discounted but came repeatedly: their
        chance at each step, and their usual ratio to the expected value.
    """

    panel: Panel
    starts: IntArray
    anomalies: Anomalies
    new_level: FloatArray
    ratio: FloatArray
    difference: FloatArray
    spike_rates: FloatArray
    spike_ratios: FloatArray

    def part(self, series: slice) -> Discounted:
        """For `Panel.part`. The anomalies stay those of the whole panel."""
        cut = {name: getattr(self, name)[series] for name in BY_SERIES}
        return replace(self, panel=self.panel.part(series), **cut)

    @cached_property
    def trimmed(self) -> Panel:
        """`panel` without the zeros before each launch: what models should be given."""
        panel = self.panel
        return panel.tail(panel.lengths - self.starts) if self.starts.any() else panel

    def cover(self, distribution: Distribution) -> Distribution:
        """Mix into forecasts of `trimmed` what discounting took out of its history.

        That is the less likely reading of a series' last values, and dips and spikes that recur.
        `Distribution.expected` is left as it is.
        """
        kept = self.new_level > 0.5
        other = np.where(kept, 1 - self.new_level, self.new_level)
        chances = np.column_stack([other, self.spike_rates * (1 - other[:, None])])
        chances = np.column_stack([1 - chances.sum(axis=1), chances])
        # A level that fell to nearly nothing cannot be scaled back, so it is shifted.
        scaled = self.ratio > np.where(kept, 0.2, -1)
        ratio = np.where(scaled, self.ratio, 1.0) ** np.where(kept, -1, 1)
        ratios = np.column_stack([np.ones_like(ratio), ratio, self.spike_ratios])
        shifts = np.zeros_like(ratios)
        shifts[:, 1] = np.where(scaled, 0, np.where(kept, -1, 1) * self.difference)

        affected = np.flatnonzero((chances[:, 0] < 1 - _NEGLIGIBLE) & distribution.known)
        if not len(affected):
            return distribution
        knots = distribution.knots.copy()
        for block in blocks(len(affected), 16 * len(_GRID) * knots.shape[1]):
            rows = affected[block]
            knots[rows] = _mix(distribution.take(rows), chances[rows], ratios[rows], shifts[rows])
        return replace(distribution, knots=knots)


def _mix(
    base: Distribution, chances: FloatArray, ratios: FloatArray, shifts: FloatArray
) -> FloatArray:
    """The knots of a mixture of scaled and shifted copies, given shaped (series, copies)."""
    shape = base.knots.shape[:2]
    points = base.at(np.broadcast_to(_GRID, (*shape, len(_GRID))))[:, :, None]
    points = (points * ratios[:, None, :, None] + shifts[:, None, :, None]).reshape(*shape, -1)
    density = np.exp(-(_GRID**2) / 2)
    masses = (chances[:, :, None] * density / density.sum()).reshape(len(chances), 1, -1)
    order = np.argsort(points, axis=-1)
    points = np.take_along_axis(points, order, axis=-1)
    reached = np.cumsum(np.take_along_axis(masses, order, axis=-1), axis=-1)
    places = np.stack([(reached < share).sum(axis=-1) for share in base.shares], axis=-1)
    return np.take_along_axis(points, np.minimum(places, points.shape[-1] - 1), axis=-1)
