"""Inputs for learners whose row is one series, one origin and one step ahead.

Values are standardised by the mean and deviation before the origin, and then put through the
inverse hyperbolic sine, which tames spikes as a logarithm would but also takes negative values.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core import calendar_terms
from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.metrics import average, median
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State

_LAST_VALUES = 4
_CYCLES, _LONG_CYCLES = 4, 12
# Regressors past this many are given by their value alone, as are flags that are rarely set.
_MOST_IN_FULL, _RARE = 8, 0.03
# Series, and the categories of an attribute, get a column each if there are at most this many.
_MOST_CATEGORIES = 32
_YEAR_DAYS = 364


class Origins(NamedTuple):
    """Shaped (origins, 1): each one's series, and its first and last rows in the panel."""

    series: IntArray
    first: IntArray
    last: IntArray


class Rows(NamedTuple):
    """Inputs shaped (origins, steps, inputs), and the standardisation of each origin."""

    inputs: NDArray[np.float32]
    centre: FloatArray
    scale: FloatArray


def plan_rows(panel: Panel, h: int) -> State:
    """Which inputs there are, fixed in training."""
    longest, days = int(np.quantile(panel.lengths, 0.9)), calendar_terms.step_in_days(panel)
    periods = [round(one) for one in panel.periods if 2 <= one <= longest - h]
    if days == 1 and longest > 1.3 * _YEAR_DAYS:
        periods.append(round(_YEAR_DAYS * panel.periods[0] / 7))
    short = min(periods, default=1)
    # Four weeks of hours, sixteen weeks of days, half a year of weeks, or two years of months.
    window = 4 * max(periods[:2], default=24) if 0 < days < 1 or short == 24 else 26
    window = 112 if days == 1 or short == 7 else window
    times = panel.clock.wall_times(np.unique(panel.positions)) if panel.clock else None
    cycles = calendar_terms.cycles_in(times)
    if "year" not in calendar_terms.cycles_in(times, 3):
        cycles = [cycle for cycle in cycles if cycle != "year"]
    columns = (
        () if panel.regressors is None else panel.regressors[:: 1 + len(panel.values) // 50_000].T
    )
    common = [np.mean(column != np.median(column)) >= _RARE for column in columns]
    return {
        "h": h,
        "window": max(window, min(2 * h, longest // 4)),
        "periods": periods,
        "cycles": cycles,
        "days": days,
        "spreads": [float(column.std()) for column in columns],
        "in_full": np.flatnonzero(common)[:_MOST_IN_FULL],
        "panel": bool(len(panel) > 1 and days),
        "series": len(panel) if 1 < len(panel) <= _MOST_CATEGORIES else 0,
    }


@dataclass(frozen=True, eq=False)
class Source:
    """What rows are read from.

    Attributes
    ----------
    panel
        For the regressors, the context and the calendar.
    values
        The series without gaps, laid out as the panel's values.
    effects
        What was taken out of those values, and out of the steps ahead, shaped (series, h).
    """

    plan: State
    panel: Panel
    values: FloatArray
    effects: tuple[FloatArray, FloatArray]

    def rows(self, origins: Origins, steps: IntArray) -> Rows:
        """The inputs for `steps`, shaped (origins, any), which may pass a series' end."""
        centre, scale = self._values.standardisation(origins, self.plan["window"])
        columns = [
            *self._history(origins, steps, centre, scale),
            *self._regressors(origins, steps, centre, scale),
            *self._calendar(origins, steps),
            *self._attributes(origins),
        ]
        inputs = np.empty((len(columns), *steps.shape), dtype=np.float32)
        for place, column in enumerate(columns):
            inputs[place] = column
        return Rows(np.moveaxis(inputs, 0, 2), centre, scale)

    def _history(
        self, origins: Origins, steps: IntArray, centre: FloatArray, scale: FloatArray
    ) -> Iterator[Any]:
        column, (_, first, last), window = self._values, origins, self.plan["window"]

        def scaled(values: FloatArray) -> FloatArray:
            return np.arcsinh((values - centre) / scale)

        yield from (np.log(steps), steps, 1 / steps)
        yield np.log(np.minimum(last - first + 1, window // 2))
        yield np.log(scale / (np.abs(centre) + scale))
        yield np.log(column.standardisation(origins, 8 * window)[1] / scale)
        yield scaled(np.zeros(1)).clip(-4, 4)
        latest = [scaled(column.at(last - back, origins)) for back in range(_LAST_VALUES)]
        yield from latest
        yield from (latest[0] / np.sqrt(steps), latest[0] / steps)
        short = min(self.plan["periods"], default=4)
        spans = sorted({max(2, short // 4), short, 2 * short, window // 4 + 1, window // 2})
        for span in (*spans, 3 * window, 12 * window):
            yield scaled(column.mean(last, span, origins))
        for span in (min(short, window // 4), window // 4 + 1, window):
            yield np.log(self._changes.mean(last, span, origins) / scale + 0.02)
        yield from (self._zeros.mean(last, span, origins) for span in (short, window))
        if self.plan["panel"]:
            yield from self._panel_moves(origins, spans[1])

        for place, period in enumerate(self.plan["periods"]):
            latest_cycle = last + steps - -(-steps // period) * period
            count = _CYCLES if place and period > 200 else _LONG_CYCLES
            back = latest_cycle - period * np.arange(count)[:, None, None]
            cycles = np.where(back >= first, scaled(column.at(back, origins)), np.nan)
            recent = np.moveaxis(cycles[: 7 if period == 24 else _CYCLES], 0, 2)
            mean = average(recent)
            yield from cycles[: 3 if place or period > 7 else _CYCLES]
            yield from (mean, median(recent), average(cycles, axis=0))
            yield np.log(average(np.abs(recent - mean[:, :, None])) + 0.05)
            # The same season, moved by the change in level since then.
            lag, span = last + steps - latest_cycle, min(period, window // 4)
            for near, over in (
                ((1, span), (short, span)) if period > 4 * short else ((1, span), (1, 1))
            ):
                then = column.mean(np.minimum(latest_cycle + near // 2, last), near, origins)
                moved = column.mean(last, over, origins) - column.mean(last - lag, over, origins)
                yield np.where(last - lag >= first, scaled(then + moved), np.nan)
            around = column.mean(np.minimum(latest_cycle + 1, last), 3, origins)
            yield np.where(latest_cycle >= first, scaled(around), np.nan)

    def _panel_moves(self, origins: Origins, span: int) -> Iterator[FloatArray]:
        """How far the panel's series stood from their own recent means, up to the origin."""
        positions, sums, counts = self.panel.positions, *self._panel_sums
        place = positions[origins.last] - positions.min() + 1
        for back in (np.maximum(place - 1, 0), np.maximum(place - span, 0)):
            yield (sums[place] - sums[back]) / np.maximum(counts[place] - counts[back], 1)

    def _regressors(
        self, origins: Origins, steps: IntArray, centre: FloatArray, scale: FloatArray
    ) -> Iterator[Any]:
        panel, (_, first, last) = self.panel, origins
        target, window = last + steps, self.plan["window"]
        periods = self.plan["periods"][:2]
        seasons = [target - -(-steps // period) * period for period in periods]
        short = min(periods, default=4)

        effects = self._effects
        effect = effects.at(target, origins)
        relative = np.abs(centre) / scale
        yield from (effect, np.abs(effect), np.arcsinh(effect * relative))
        yield from (effects.at(rows, origins) for rows in (last, *seasons))

        period = periods[0] if periods else 1
        alike = target - (-(-steps // period) + np.arange(14)[:, None, None]) * period
        distances = np.zeros(alike.shape, dtype=np.float32)
        for place in range(0 if panel.regressors is None else panel.regressors.shape[1]):
            column = self._regressor(place)
            value = column.at(target, origins)
            if place not in self.plan["in_full"]:
                yield value
                continue
            usual, spread = column.standardisation(origins, window)
            spread = np.hypot(spread, column.spread / 10)
            yield from (value, (value - usual) / spread)
            end = last + self.plan["h"]
            others = [
                *(column.at(rows, origins) for rows in (target - 1, np.minimum(target + 1, end))),
                *(column.at(rows, origins) for rows in (last, *seasons)),
                column.mean(last, short, origins),
                average(column.at(alike[:_CYCLES], origins), axis=0),
            ]
            yield from ((value - other) / spread for other in others)
            ahead = np.minimum(target + short // 2, end)
            near = [
                column.at(ahead - back, origins)
                for back in range(0, min(short, 24), 1 + short // 9)
            ]
            yield (np.mean(near, axis=0) - usual) / spread
            distances += ((column.at(alike, origins) - value) / spread) ** 2
        if len(self.plan["in_full"]):
            # The earlier steps of the same season, weighted by how alike their regressors were.
            distances += 0.1 * np.arange(len(alike))[:, None, None] + 1e3 * (alike < first)
            weights = np.exp(2 * (distances.min(axis=0) - distances))
            values = np.arcsinh((self._values.at(alike, origins) - centre) / scale)
            yield from (
                (weights * values).sum(axis=0) / weights.sum(axis=0),
                np.log1p(distances.min(axis=0)),
            )
        for column in self._covariates:
            usual, spread = column.standardisation(origins, window)
            yield from ((column.mean(last, span, origins) - usual) / spread for span in (1, short))

    def _calendar(self, origins: Origins, steps: IntArray) -> Iterator[Any]:
        panel, plan = self.panel, self.plan
        origin = panel.positions[origins.last]
        if panel.clock is None or not plan["days"]:
            return
        distinct, places = np.unique(origin + steps, return_inverse=True)
        begins, places = panel.clock.spans(distinct)[0], places.reshape(steps.shape)
        phases = calendar_terms.phases(begins.astype("datetime64[s]"), plan["cycles"])
        for cycle, phase in zip(plan["cycles"], phases.T, strict=True):
            if cycle == "week":
                columns = np.floor(7 * phase + 1e-9) == np.arange(7)[:, None]
            else:
                columns = calendar_terms.waves(phase[:, None], 4 if cycle == "day" else 2).T
            yield from columns[:, places]
        if (events := panel.context.events) is None:
            return
        day, numbers = round(1 / plan["days"]) or 1, panel.numbers[origins.series]
        targets = origin + steps
        earlier = [targets - -(-steps // period) * period for period in plan["periods"][:2]]
        for positions in (targets, targets - day, targets + day, origin, *earlier):
            cover = events.cover(numbers, *panel.clock.spans(positions))
            yield from (cover[..., kind].sum(axis=2) for kind in (events.public, ~events.public))

    def _attributes(self, origins: Origins) -> Iterator[Any]:
        context, series = self.panel.context, origins.series
        yield from (self.panel.identities[series] == one for one in range(self.plan["series"]))
        if context.static is not None:
            values = context.static[self.panel.numbers[series]]
            for place, count in enumerate(context.categories):
                column = values[:, :, place]
                if not count:
                    yield np.arcsinh(column)
                elif count <= _MOST_CATEGORIES:
                    yield from (column == category for category in range(count))

    @cached_property
    def _values(self) -> _Column:
        return _Column(self.panel, self.values)

    @cached_property
    def _changes(self) -> _Column:
        changes = np.abs(np.diff(self.values, prepend=0.0))
        changes[self.panel.offsets[:-1]] = 0
        return _Column(self.panel, changes)

    @cached_property
    def _zeros(self) -> _Column:
        return _Column(self.panel, 1.0 * (self.panel.values == 0))

    @cached_property
    def _effects(self) -> _Column:
        return _Column(self.panel, *self.effects)

    def _regressor(self, place: int) -> _Column:
        if place not in (columns := self.__dict__.setdefault("_columns", {})):
            past, future = self.panel.regressors, self.panel.future_regressors
            assert past is not None
            ahead = None if future is None else future[:, :, place]
            columns[place] = _Column(self.panel, past[:, place], ahead, self.plan["spreads"][place])
        return columns[place]

    @cached_property
    def _covariates(self) -> list[_Column]:
        if (table := self.panel.covariates) is None:
            return []
        firsts, columns = np.repeat(self.panel.offsets[:-1], self.panel.lengths), []
        for values in table.T[:_MOST_IN_FULL]:
            known = np.maximum.accumulate(
                np.where(np.isnan(values), firsts, np.arange(len(values)))
            )
            columns.append(_Column(self.panel, np.nan_to_num(values[known])))
        return columns

    @cached_property
    def _panel_sums(self) -> tuple[FloatArray, IntArray]:
        panel = self.panel
        series = np.repeat(np.arange(len(panel)), panel.lengths)
        origins = Origins(series, panel.offsets[series], np.arange(len(series)))
        centre, scale = self._values.standardisation(origins, self.plan["window"])
        places, moves = panel.positions - panel.positions.min() + 1, (self.values - centre) / scale
        return np.cumsum(np.bincount(places, np.arcsinh(moves))), np.cumsum(np.bincount(places))


@dataclass(frozen=True, eq=False)
class _Column:
    """Values laid out as a panel's, and those of each series' steps ahead."""

    panel: Panel
    values: FloatArray
    future: FloatArray | None = None
    spread: float = 0.0

    def at(self, rows: IntArray, origins: Origins) -> FloatArray:
        """The values in these rows. A series' first value stands for those before it."""
        end = self.panel.offsets[origins.series + 1] - 1
        found = self.values[np.clip(rows, origins.first, end)]
        if self.future is None or not self.future.size or not (rows > end).any():
            return found
        ahead = np.clip(rows - end - 1, 0, self.future.shape[1] - 1)
        return np.where(rows > end, self.future[origins.series, ahead], found)

    def mean(self, last: IntArray, span: int, origins: Origins, power: int = 1) -> FloatArray:
        """Of the `span` values up to the row `last`, or of as many as the series has."""
        stop = np.maximum(last, origins.first) + 1
        start = np.maximum(stop - max(span, 1), origins.first)
        sums, sizes = self._sums[power - 1], self._sizes[origins.series]
        return (sums[stop] - sums[start]) / (stop - start) * sizes**power

    def standardisation(self, origins: Origins, span: int) -> tuple[FloatArray, FloatArray]:
        """The mean and deviation up to each origin. A flat stretch borrows from a longer one."""
        found = []
        for length in (span, 8 * span):
            mean, square = (self.mean(origins.last, length, origins, power) for power in (1, 2))
            found.append((mean, np.sqrt(np.maximum(square - mean**2, 0))))
        (mean, near), (_, far) = found
        return mean, np.maximum(near, far / 10) + 1e-4 * self._sizes[origins.series]

    @cached_property
    def _sizes(self) -> FloatArray:
        sizes = np.add.reduceat(np.abs(self.values), self.panel.offsets[:-1]) / self.panel.lengths
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def _sums(self) -> list[FloatArray]:
        # In each series' own units, or a small one would be lost in the rounding of a large one.
        values = self.values / np.repeat(self._sizes, self.panel.lengths)
        return [np.append(0.0, np.cumsum(part)) for part in (values, values**2)]
