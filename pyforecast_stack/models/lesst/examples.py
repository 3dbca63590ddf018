"""Series as rows of lags and of the values that followed, on the scale that the models see."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.metrics import naive_errors
from pyforecast_stack.core.panel import Panel

_LEAST_SPAN = 8  # Changes that are averaged for a unit, however few the lags.
_WHOLE_SHARE = 0.1  # The whole series' share in a unit, which keeps a flat stretch's above zero.
_SHIFT = 0.01  # Of a series' mean, added so that values near zero have a moderate logarithm.


class Origins(NamedTuple):
    """Points to forecast from: a series' index, and how many of its values are known."""

    series: IntArray
    known: IntArray

    def take(self, rows: slice | IntArray) -> Origins:
        return Origins(self.series[rows], self.known[rows])


@dataclass(frozen=True, eq=False)
class Rows:
    """A row for each origin. Its lags, oldest first, are measured from `level` in `unit`."""

    lags: FloatArray
    summaries: FloatArray
    level: FloatArray
    unit: FloatArray

    def inputs(self, lags: int) -> FloatArray:
        """What a model sees that takes the latest `lags`."""
        return np.hstack([self.summaries, self.lags[:, -lags:]])


class Examples:
    """Cuts the values of a panel into rows as they are asked for, and never holds them all."""

    def __init__(self, panel: Panel, lags: int) -> None:
        self.panel, self.lags = panel, lags

    def counts(self, h: int, held_out: int = 0) -> IntArray:
        """How many origins of each series have `h` values after them and before `held_out`."""
        return np.maximum(self.panel.lengths - held_out - h, 0)

    def rows(self, origins: Origins) -> Rows:
        """The lags at each origin. Those from before a series' start repeat its first value."""
        window = self._window(origins, self.lags)
        zeros = np.zeros((len(window), 1))
        return Rows(window, zeros[:, :0], level=zeros, unit=zeros + 1)

    def targets(self, origins: Origins, rows: Rows, h: int) -> FloatArray:
        """The `h` values after each origin, on the scale of its row."""
        firsts = self.panel.offsets[origins.series] + origins.known
        return (self.panel.values[firsts[:, None] + np.arange(h)] - rows.level) / rows.unit

    def restore(self, forecasts: FloatArray, origins: Origins, rows: Rows) -> FloatArray:
        """Forecasts from `rows` on the scale of their series."""
        return forecasts

    def _window(self, origins: Origins, size: int) -> FloatArray:
        places = np.maximum(origins.known[:, None] + np.arange(-size, 0), 0)
        return self.panel.values[self.panel.offsets[origins.series, None] + places]


class ScaledExamples(Examples):
    """Rows that mean the same for series of any size: changes from the last value, in a unit.

    The unit is the mean absolute recent change. A series that is never negative is logged first.
    """

    def __init__(self, panel: Panel, lags: int, summaries: bool) -> None:
        firsts = panel.offsets[:-1]
        means = np.add.reduceat(panel.values, firsts) / panel.lengths
        self._shift = np.where(panel.never_negative, _SHIFT * means, 0.0)
        self._logged = self._shift > 0
        values = panel.values + np.repeat(self._shift, panel.lengths)
        np.log(values, out=values, where=np.repeat(self._logged, panel.lengths))
        super().__init__(replace(panel, values=values), lags)
        self._summaries = summaries
        self._least = np.minimum.reduceat(values, firsts)
        self._most = np.maximum.reduceat(values, firsts)
        self._usual_change = np.nan_to_num(naive_errors(self.panel, 1))

    def counts(self, h: int, held_out: int = 0) -> IntArray:
        # A unit needs a few changes, and a series that never changes has nothing to teach.
        return super().counts(h, held_out + 2) * (self._usual_change > 0)

    def rows(self, origins: Origins) -> Rows:
        span = max(self.lags, _LEAST_SPAN)
        window = self._window(origins, span + 1)
        changes = np.clip(origins.known - 1, 1, span)
        recent = np.abs(np.diff(window)).sum(axis=1) / changes
        unit = (1 - _WHOLE_SHARE) * recent + _WHOLE_SHARE * self._usual_change[origins.series]
        level, divisor = window[:, -1:].copy(), np.where(unit > 0, unit, 1.0)
        lags = (window[:, :-1] - level) / divisor[:, None]
        summaries = lags[:, :0]
        if self._summaries:
            first = self.panel.values[self.panel.offsets[origins.series]]
            drift = (level[:, 0] - first) / np.maximum(origins.known - 1, 1) / divisor
            volatility = np.log(np.clip(divisor, 1e-3, 1)) * self._logged[origins.series]
            summaries = _summarise(lags, drift, -lags[:, 0] / changes, volatility)
        return Rows(lags[:, -self.lags :], summaries, level, unit[:, None])

    def restore(self, forecasts: FloatArray, origins: Origins, rows: Rows) -> FloatArray:
        series = origins.series[:, None]
        least, most = self._least[series], self._most[series]
        # A series unlike any in training could otherwise run away, above all in logarithms.
        reach = (most - least) * np.maximum(1, 2 * forecasts.shape[1] / origins.known[:, None])
        values = np.clip(rows.level + forecasts * rows.unit, least - reach, most + reach)
        return np.exp(values, out=values, where=self._logged[series]) - self._shift[series]


def _summarise(
    lags: FloatArray, drift: FloatArray, slope: FloatArray, volatility: FloatArray
) -> FloatArray:
    """What a linear model cannot form from the lags by itself.

    These let it follow the long-run drift, discount jumps, and trust a smooth series' trend more
    than a volatile one's.
    """
    last = lags[:, -1]
    jumps = [np.abs(last), *(np.tanh(lags[:, -back] / back) for back in (1, 2, 4))]
    by_volatility = [volatility * part for part in (1, slope, last, lags[:, -4:].mean(axis=1))]
    return np.column_stack([np.clip(drift, -2, 2), slope * np.abs(slope), *jumps, *by_volatility])


def latest_origins(series: IntArray, counts: IntArray, lasts: IntArray, most: int) -> Origins:
    """The latest origins of each series, at most `most` in all, shared as evenly as can be.

    Series ``series[i]`` has ``counts[i]`` origins, of which the last knows ``lasts[i]`` values.
    """
    ordered = np.sort(counts)
    before = np.cumsum(ordered) - ordered
    # What each of the longer series may have, if all shorter ones are taken whole.
    shares = (most - before) // np.arange(len(counts), 0, -1)
    kept = np.minimum(counts, max(int(shares.max()), 1))
    owners = np.repeat(np.arange(len(series)), kept)
    back = np.repeat(np.cumsum(kept), kept) - np.arange(len(owners)) - 1
    origins = Origins(series[owners], lasts[owners] - back)
    if len(owners) > most:
        return origins.take(np.linspace(0, len(owners) - 1, most).astype(np.int64))
    return origins


def sampled_origins(
    counts: IntArray, lasts: IntArray, most: int, random: np.random.Generator
) -> Origins:
    """Every origin of every series, or a random `most` of them."""
    ends = np.cumsum(counts)
    chosen = np.sort(random.choice(ends[-1], min(most, ends[-1]), replace=False))
    series = np.searchsorted(ends, chosen, side="right")
    return Origins(series, lasts[series] - (ends[series] - 1 - chosen))
