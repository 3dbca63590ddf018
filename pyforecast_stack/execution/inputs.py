"""From a panel to the `Series` that a local model sees."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.model import LocalModel, Series
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.estimates import Estimate

# The usual rule of thumb for a regression: ten values for each column.
_VALUES_AN_EVENT = 10
# A column counts as a mix of the others if less than this share of its length is its own.
_LEAST_NEW = 0.05


@dataclass(frozen=True)
class Inputs:
    """Cuts a panel without gaps into the series for one model."""

    model: LocalModel
    panel: Panel
    h: int
    seed: int
    compiled: bool

    @cached_property
    def periods(self) -> tuple[float, ...]:
        return self.model.periods(self.panel.periods)

    def to_fit(self, index: int) -> tuple[Series, int, tuple[str, ...]]:
        """The series, the position of its first value, and the events among its regressors."""
        length = int(self.panel.lengths[index])
        skipped = max(0, length - (self.model.max_history or length))
        start, series = int(self.panel.starts[index]) + skipped, self._series(index, skipped)
        if not (names := self._event_names):
            return series, start, ()
        cover = self._cover(index, start)
        chosen = _estimable(cover, series)
        events = tuple(names[one] for one in chosen)
        return _beside(series, cover[:, chosen], events), start, events

    def to_apply(self, index: int, estimate: Estimate) -> Series | None:
        """The series from where an earlier fit began, with its parameters, if it has any."""
        (start, _, events), parameters = estimate.origin, estimate.fit.forecast.parameters
        skipped, names = start - int(self.panel.starts[index]), self._event_names
        if parameters is None or not 0 <= skipped < self.panel.lengths[index]:
            return None
        if not set(events) <= set(names):
            return None
        series = replace(self._series(index, skipped), parameters=parameters)
        if not events:
            return series
        return _beside(series, self._cover(index, start)[:, list(map(names.index, events))], events)

    @cached_property
    def _event_names(self) -> tuple[str, ...]:
        events = self.panel.context.events
        return events.names if events and self.panel.clock and self.model.uses_regressors else ()

    def _cover(self, index: int, start: int) -> FloatArray:
        panel = self.panel
        assert panel.context.events and panel.clock
        positions = np.arange(start, panel.starts[index] + panel.lengths[index] + self.h)
        numbers = np.full(len(positions), panel.numbers[index])
        return panel.context.events.cover(numbers, *panel.clock.spans(positions)).astype(np.float64)

    def _series(self, index: int, skipped: int) -> Series:
        model, panel = self.model, self.panel
        rows = slice(panel.offsets[index] + skipped, panel.offsets[index + 1])
        values, regressors, covariates, times = panel.values[rows], None, None, None
        if panel.regressors is not None and model.uses_regressors:
            assert panel.future_regressors is not None
            future = panel.future_regressors[index, : self.h]
            regressors = np.vstack([panel.regressors[rows], future])
        if panel.covariates is not None and model.uses_covariates:
            covariates = panel.covariates[rows]
        if model.uses_calendar and panel.clock:
            steps = skipped + np.arange(len(values) + self.h)
            times = panel.clock.wall_times(panel.starts[index] + steps)
        seed = self.seed if model.seeded else 0
        names = () if regressors is None else panel.context.labels
        seen = (values, self.periods, regressors, covariates, times, seed, self.compiled)
        return Series(*seen, regressor_names=names)


def _beside(series: Series, columns: FloatArray, names: tuple[str, ...]) -> Series:
    if not names:
        return series
    own = [] if series.regressors is None else [series.regressors]
    names = series.regressor_names + names
    return replace(series, regressors=np.hstack([*own, columns]), regressor_names=names)


def _estimable(cover: FloatArray, series: Series) -> list[int]:
    """The events whose effects this history can tell from the season and from each other."""
    size, period = len(series.values), series.periods[-1]
    past, lag = cover[:size], int(period)
    if period == lag and 1 < lag < size:
        # Christmas in monthly data is December, which the model's own season has.
        past = past * ((past[lag:] > 0) != (past[:-lag] > 0)).any(axis=0)
    own = [] if series.regressors is None else [series.regressors[:size]]
    basis, chosen = np.linalg.qr(np.hstack([np.ones((size, 1)), *own]))[0], []
    for event in np.argsort(-past.sum(axis=0), kind="stable"):
        column = past[:, event]
        new = column - basis @ (basis.T @ column)
        if (length := np.linalg.norm(new)) > _LEAST_NEW * np.linalg.norm(column):
            basis = np.column_stack([basis, new / length])
            chosen.append(int(event))
    return sorted(chosen[: size // _VALUES_AN_EVENT])
