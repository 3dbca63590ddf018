"""Flags and holidays under which nothing is sold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State

# A closure is a condition under which this share of the values are zero, and so many of them
# that chance would give it less often than this, at each series' usual share of zeros.
_ZERO_SHARE = 0.98
_CHANCE = 1e-4


def find_closures(panel: Panel) -> list[State]:
    """The regressors' lowest or highest values, and the events, under which series are zero."""
    zero, known = panel.values == 0, ~np.isnan(panel.values)
    if not zero.any():
        return []
    series = np.repeat(np.arange(len(panel)), panel.lengths)
    cover = _cover(panel, series, panel.positions)
    found = []
    for condition in _conditions(panel):
        met = _met(condition, panel.regressors, cover) & known
        if not met.any() or zero[met].mean() < _ZERO_SHARE:
            continue
        others = known & ~met
        zeros, counts = (
            np.bincount(series[rows], None, len(panel)) for rows in (others & zero, others)
        )
        if np.log((zeros + 1) / (counts + 2))[series[met]].sum() < np.log(_CHANCE):
            found.append(condition)
    return found


def closed_steps(closures: list[State], panel: Panel, h: int) -> tuple[BoolArray, BoolArray]:
    """Which of the panel's values, and of the next `h` steps of each series, are closed."""
    past, future = np.zeros(len(panel.values), dtype=bool), np.zeros((len(panel), h), dtype=bool)
    if not closures:
        return past, future
    series, ahead = np.arange(len(panel)), panel.future_regressors
    before = after = None
    if any("event" in closure for closure in closures):
        before = _cover(panel, np.repeat(series, panel.lengths), panel.positions)
        after = _cover(panel, series[:, None], panel.ends[:, None] + np.arange(h))
    for closure in closures:
        past |= _met(closure, panel.regressors, before)
        if "event" in closure or ahead is not None:
            future |= _met(closure, None if ahead is None else ahead[:, :h], after)
    return past, future


def _conditions(panel: Panel) -> Iterator[State]:
    for column, values in enumerate(() if panel.regressors is None else panel.regressors.T):
        for value in {float(values.min()), float(values.max())} if np.ptp(values) else ():
            yield {"column": column, "value": value}
    if events := panel.context.events:
        yield from ({"event": event} for event in range(len(events.names)))


def _cover(panel: Panel, series: IntArray, positions: IntArray) -> FloatArray | None:
    if (events := panel.context.events) is None or panel.clock is None:
        return None
    return events.cover(panel.numbers[series], *panel.clock.spans(positions))  # type: ignore[return-value]


def _met(condition: State, regressors: FloatArray | None, cover: FloatArray | None) -> BoolArray:
    if "event" in condition:
        assert cover is not None
        return cover[..., condition["event"]] > 0.99
    assert regressors is not None
    return regressors[..., condition["column"]] == condition["value"]
