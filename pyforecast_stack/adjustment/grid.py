"""A block of series as a rectangle of history and horizon, and the terms that are laid on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.panel import Panel

#: How many of a series' latest values the coefficients are fitted to: a year of hours.
WINDOW = 8800
# What a coefficient, or a group of them, must earn to keep any variance. Penalties of 0.3, 1 and
# 2.5 keep a lone coefficient from 1.7, 2.4 and 3.4 standard errors, so they suit a term that the
# user chose, one of a dozen candidates, and one of hundreds.
CHOSEN, LIKELY, UNLIKELY = 0.3, 1.0, 2.5


class Term(NamedTuple):
    """Columns of the regression that share a prior.

    Attributes
    ----------
    build
        Gives the columns, shaped (width, series, steps). It is called only if they are needed.
    together, alone
        The penalties on a variance that all the columns share, and on one for each; None for
        no such variance.
    removed
        Whether it is taken out of the series. Trend and season are only allowed for, since the
        models that follow forecast them better.
    """

    name: str
    width: int
    build: Callable[[], Any]
    together: float | None = None
    alone: float | None = None
    removed: bool = True


@dataclass(frozen=True, eq=False)
class Grid:
    """The series `series` of `panel`: `length` steps up to each one's end, then `h` more."""

    panel: Panel
    series: IntArray
    length: int
    h: int

    @cached_property
    def rows(self) -> IntArray:
        """The row of each past step in the panel's arrays. A series' first row pads it."""
        rows = self.panel.offsets[self.series + 1, None] + np.arange(-self.length, 0)
        return np.maximum(rows, self.panel.offsets[self.series, None])

    @cached_property
    def begun(self) -> BoolArray:
        return np.arange(self.length, 0, -1) <= self.panel.lengths[self.series, None]

    @cached_property
    def positions(self) -> IntArray:
        """Of past and future steps. A series' first position pads it."""
        positions = self.panel.ends[self.series, None] + np.arange(-self.length, self.h)
        return np.maximum(positions, self.panel.starts[self.series, None])

    def past(self, values: FloatArray) -> FloatArray:
        """Values that are laid out as the panel's, with NaN before a series starts."""
        return np.where(self.begun, values[self.rows], np.nan)

    def regressor(self, column: int) -> FloatArray:
        """Its past and future values. Without a future, the last value is held."""
        assert self.panel.regressors is not None
        past, future = self.panel.regressors[self.rows, column], self.panel.future_regressors
        if future is None:
            return np.pad(past, ((0, 0), (0, self.h)), mode="edge")
        return np.hstack([past, future[self.series, : self.h, column]])

    @cached_property
    def steps(self) -> Steps:
        events = self.panel.context.events
        numbers = np.broadcast_to(self.panel.numbers[self.series, None], self.positions.shape)
        groups = 0 if events is None else events.groups[numbers]
        keys = groups * (np.ptp(self.positions) + 1) + self.positions
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        positions = self.positions.ravel()[first]
        clock = self.panel.clock
        begins, ends = clock.spans(positions) if clock else (positions, positions + 1)
        return Steps(positions, numbers.ravel()[first], begins, ends, places.reshape(keys.shape))

    def spread(self, columns: Any) -> FloatArray:
        """Columns with a value for each of `steps`, laid on the grid."""
        return np.asarray(columns, dtype=np.float64).take(self.steps.places, axis=1)


class Steps(NamedTuple):
    """A grid's distinct steps, which calendar terms are worked out for, and each cell's place."""

    positions: IntArray
    numbers: IntArray
    begins: IntArray
    ends: IntArray
    places: IntArray


def shifted(values: FloatArray, lag: int) -> FloatArray:
    """Each row `lag` steps later, with its end values held."""
    return values[:, np.clip(np.arange(values.shape[1]) - lag, 0, values.shape[1] - 1)]
