"""The common scale on which the global models see every series.

A series is logged (unless it has negative values). A window is then measured from its last value,
in units of its mean absolute difference, so that series of any size and volatility look alike.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import FitError
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State

#: The `Logged.bend` of models that are trained today. A slope that is extrapolated on the log scale
#: would otherwise explode, although few things grow exponentially for long.
BEND = 2.0
_LEAST_UNIT = 1e-4


@dataclass(frozen=True, eq=False)
class Logged:
    """A panel's values on the log scale, with what it takes to go back."""

    panel: Panel
    values: FloatArray
    sizes: FloatArray
    offsets: FloatArray
    #: Past this many times a series' highest value, growth on the log scale goes back as linear.
    bend: float | None = None

    @classmethod
    def of(cls, panel: Panel, bend: float | None = None) -> Logged:
        firsts, lengths = panel.offsets[:-1], panel.lengths
        sizes = np.add.reduceat(np.abs(panel.values), firsts) / lengths
        values = panel.values / np.repeat(np.where(sizes > 0, sizes, 1.0), lengths)
        # The more zeros, the larger the offset, or they would dwarf every other move.
        zeros = np.add.reduceat(values == 0, firsts, dtype=np.int64) / lengths
        offsets = np.where(panel.never_negative, 0.01 + np.sqrt(zeros), np.nan)
        shifted = values + np.repeat(offsets, lengths)
        return cls(
            panel, np.where(np.isnan(shifted), values, np.log(shifted)), sizes, offsets, bend
        )

    def undo(self, forecasts: FloatArray) -> FloatArray:
        """Forecasts, shaped (series, h), in the data's units. A constant series stays constant."""
        offsets, firsts = self.offsets[:, None], self.panel.offsets[:-1]
        grown = np.exp(np.minimum(forecasts, 50))
        if self.bend:
            knee = np.minimum(np.maximum.reduceat(self.values, firsts), 50)[:, None] + np.log(
                self.bend
            )
            grown = np.where(forecasts > knee, np.exp(knee) * (1 + forecasts - knee), grown)
        unlogged = np.maximum(grown - offsets, 0)
        values = np.where(np.isnan(offsets), forecasts, unlogged) * self.sizes[:, None]
        highest = np.maximum.reduceat(self.panel.values, firsts)
        constant = highest == np.minimum.reduceat(self.panel.values, firsts)
        return np.where(constant[:, None], highest[:, None], values)

    def to_power(self, logs: FloatArray, power: float) -> FloatArray:
        """Logs, with a row for each series, on a Box-Cox scale. Unlogged series stay as is."""
        if not power:
            return logs
        logged = self.panel.never_negative[:, None]
        return np.where(logged, np.expm1(power * np.where(logged, logs, 0.0)) / power, logs)

    def from_power(self, values: FloatArray, power: float) -> FloatArray:
        """The inverse of `to_power`, which stops at the log of a zero."""
        floors = np.log(self.offsets)[:, None]
        logs = np.log(np.maximum(1 + power * values, 1e-300)) / power if power else values
        return np.where(np.isnan(floors), values, np.maximum(logs, floors))


class Origins(NamedTuple):
    """Rows of the flat values: a series' first, a window's last, and the series' last."""

    first: Any
    last: Any
    end: Any


class Scaled(NamedTuple):
    """Windows as ``(value - anchor) / unit``. Values before a series' start repeat its first."""

    levels: Any
    anchor: Any
    unit: Any
    padding: Any


def scale_windows(values: Any, origins: Origins, lags: int, recent: int) -> Scaled:
    """The `lags` values up to each origin, in the precision of `values`."""
    rows = origins.last[:, None] + np.arange(1 - lags, 1)
    window = values.take(np.maximum(rows, origins.first[:, None], out=rows))
    seen = np.minimum(origins.last - origins.first, lags - 1)[:, None].astype(values.dtype)
    moves = np.abs(np.diff(window, axis=1))
    near = moves[:, -recent:].sum(axis=1, keepdims=True) / np.clip(seen, 1, recent)
    # A flat stretch would otherwise make the next move look enormous.
    whole = moves.sum(axis=1, keepdims=True) / np.maximum(seen, 1)
    unit = np.maximum(near, whole / 4) + _LEAST_UNIT
    anchor = window[:, -1:]
    return Scaled((window - anchor) / unit, anchor, unit, 1 - seen / (lags - 1))


def last_origins(panel: Panel, series: IntArray) -> Origins:
    ends = panel.offsets[series + 1] - 1
    return Origins(panel.offsets[series], ends, ends)


def training_spans(panel: Panel, h: int) -> IntArray:
    """How many of each series' latest origins are trained on; older ones are less like today."""
    usable = np.minimum(panel.lengths - 3, panel.lengths * 3 // 4)
    spans = np.clip(usable, 0, max(10 * h, 20 * round(panel.periods[-1])))
    if not spans.any():
        raise FitError("it needs a series of at least four values")
    return spans


def draw_recent(
    spans: IntArray, count: int, random: np.random.Generator
) -> tuple[IntArray, IntArray]:
    """Random series, and for each a number of steps back from its end, from 1 to its span.

    A series is as likely as the next unless it is very short. Half of the draws are in the latest
    quarter of their span.
    """
    chances = np.minimum(spans, np.median(spans[spans > 0]))
    series = random.choice(len(spans), count, p=chances / chances.sum())
    return series, 1 + (spans[series] * random.random(count) ** 2).astype(np.int64)


def draw_origins(panel: Panel, spans: IntArray, count: int, random: np.random.Generator) -> Origins:
    """Random origins, recent ones more often than old ones."""
    series, back = draw_recent(spans, count, random)
    first, _, end = last_origins(panel, series)
    last = end - back
    # Where series start together, the length of the history tells the date, and a model would
    # learn the shocks of each date by heart. So half of the histories lose some of their start.
    lost = (last - first) * random.uniform(-0.5, 0.5, count).clip(0)
    return Origins(first + lost.astype(np.int64), last, end)


def regressor_scales(panel: Panel) -> State | None:
    """The centre and spread of each regressor in training."""
    if panel.regressors is None:
        return None
    spread = panel.regressors.std(axis=0)
    return {"centre": panel.regressors.mean(axis=0), "spread": np.where(spread > 0, spread, 1.0)}


def default_lags(panel: Panel, h: int, most: int) -> int:
    """A few horizons and short cycles, or one long cycle, if the longer series can fill that."""
    shortest, longest = round(panel.periods[0]), round(panel.periods[-1])
    wanted = max(3 * h + 2, min(3 * shortest, 64), longest + h, 16)
    if panel.periods[0] > 1:
        wanted = max(wanted, 40)
    return int(np.clip(0.6 * np.quantile(panel.lengths, 0.9), 8, min(wanted, most)))
