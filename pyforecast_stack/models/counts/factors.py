"""Seasons, regressors and events as factors on demand, each shrunk toward the panel's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.counts.levels import discounted_sums
from pyforecast_stack.outliers.layout import is_dated, steps_a_year

# A regressor is cut at these standard deviations from its mean, and a flag at one half.
_CUTS = np.array([-1.5, -0.75, -0.25, 0.25, 0.75, 1.5])
_LEAST_FACTOR = 1e-3


def demand_factors(
    panel: Panel, demand: FloatArray, h: int, learned: State, *, learning: bool = False
) -> FloatArray:
    """The factor of every step of `demand`, shaped (time, series), and of `h` steps after it.

    A series' own factor at a step of its history leaves that step's value out. When `learning`,
    the panel's factors and the strength of the shrinkage are written to `learned`.
    """
    length, count = demand.shape
    seen, values = ~np.isnan(demand), np.nan_to_num(demand)
    level = _level(values, seen, max(2 * panel.periods[-1], min(steps_a_year(panel) / 2, 100), 24))
    # Each series is scaled to have a variance equal to its mean, so that all can be pooled.
    squares = (seen * (values - level) ** 2).sum(axis=0)
    scale = np.divide(values.sum(axis=0), squares, out=np.zeros(count), where=squares > 0)
    values, level = scale * values, scale * level
    positions = panel.ends + np.arange(-length, h)[:, None]
    factors = np.ones((length + h, count))
    for name, size, cells in _groupings(panel, positions):
        if learning:
            learned[name] = {
                "pooled": _pooled(values, level * factors[:length], cells[:length], positions, size)
            }
        elif name not in learned:
            continue
        factors *= learned[name]["pooled"][cells]
        expected, own = level * factors[:length], cells + size * np.arange(count)
        sums = [_sums(x, own[:length], size * count) for x in (values, expected)]
        if learning:
            learned[name]["strength"] = _strength(values, expected, own[:length], *sums)
        actual, due = (total[own] + learned[name]["strength"] for total in sums)
        actual[:length] -= values
        due[:length] -= expected
        factors *= actual / due
    return np.maximum(factors, _LEAST_FACTOR)


def _sums(values: FloatArray, cells: IntArray, size: int) -> FloatArray:
    return np.bincount(cells.ravel(), values.ravel(), size).astype(np.float64)


def _level(values: FloatArray, seen: FloatArray, span: float) -> FloatArray:
    """A weighted mean of the values on both sides of each, and 0 where there is no value."""
    discount = np.array([1 - 2 / span])
    total, weight = (
        discounted_sums(x, discount)[0, :-1] + discounted_sums(x[::-1], discount)[0, :0:-1]
        for x in (values, 1.0 * seen)
    )
    # The overall mean counts as one more value, which keeps a lone sale from seeming impossible.
    mean = values.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    return seen * (total + mean) / (weight + 1)


def _groupings(panel: Panel, positions: IntArray) -> Iterator[tuple[str, int, IntArray]]:
    """Each way to group the steps: a name, the number of groups, and every step's group."""
    for period in panel.periods:
        if period >= 2:
            yield f"season {period:g}", int(np.ceil(period)), (positions % period).astype(np.int64)
    if panel.regressors is not None and panel.future_regressors is not None:
        h = int(positions[-1, 0] - panel.ends[0]) + 1
        rows = panel.offsets[1:] + np.arange(h - len(positions), 0)[:, None]
        rows = np.maximum(rows, panel.offsets[:-1])
        for place, column in enumerate(panel.regressors.T):
            past = column[rows]
            every = np.vstack([past, panel.future_regressors[:, :h, place].T])
            flag = ((every == 0) | (every == 1)).all(axis=0)
            scores = (every - past.mean(axis=0)) / np.maximum(past.std(axis=0), 1e-9)
            cells = np.where(flag, len(_CUTS) + 1 + (every > 0.5), np.searchsorted(_CUTS, scores))
            yield f"regressor {place}", len(_CUTS) + 3, cells
    if panel.clock is None:
        return
    first = positions.min()
    begins, ends = panel.clock.spans(np.arange(first, positions.max() + 1))
    if (events := panel.context.events) is not None:
        cells = np.zeros_like(positions)
        groups = events.groups[panel.numbers]
        for group in np.unique(groups):
            cover = events.cover(panel.numbers[groups == group][:1], begins, ends)
            kinds = np.column_stack([np.full(len(cover), 0.1), cover]).argmax(axis=1)
            cells[:, groups == group] = kinds[positions[:, groups == group] - first]
        yield "events", len(events.names) + 1, cells
    if is_dated(panel) and 200 < steps_a_year(panel) < 400:
        days = begins.astype("datetime64[s]").astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        month, day = months.astype(np.int64) % 12, (days - months).astype(np.int64)
        yield "day of month", 31, day[positions - first]
        yield "month", 12, month[positions - first]
        yield "date", 12 * 31, (31 * month + day)[positions - first]


def _pooled(
    values: FloatArray, expected: FloatArray, cells: IntArray, positions: IntArray, size: int
) -> FloatArray:
    """The panel's factor for each group. Series share a date's shocks, so dates are the sample."""
    dates = positions[: len(values)] - positions.min()
    keys, places = np.unique((dates * size + cells).ravel(), return_inverse=True)
    values, expected = (_sums(x, places, len(keys)) for x in (values, expected))
    actual, due = (_sums(x, keys % size, size) for x in (values, expected))
    strength = _strength(values, expected, keys % size, actual, due)
    return (actual + strength) / (due + strength)


def _strength(
    values: FloatArray, expected: FloatArray, cells: IntArray, actual: FloatArray, due: FloatArray
) -> float:
    """The gamma prior's weight, in units of demand: the variance within groups over that between.

    `actual` and `due` are the groups' sums of `values` and `expected`.
    """
    used, filled = expected > 0, due > 0
    freedom = used.sum() - filled.sum()
    if freedom < 3 or not actual.any():
        return 1e9
    fitted = expected * (actual / np.where(filled, due, 1))[cells]
    squares = np.bincount(cells[used], expected[used] ** 2, len(due))[filled]
    within = ((values - fitted)[used] ** 2).sum() / (due[filled] - squares / due[filled]).sum()
    actual, due = actual[filled], due[filled]
    excess = ((actual - due) ** 2 / due).sum() - within * len(due)
    # One standard error is taken off, so that a season which is only noise gets no weight.
    between = max((excess - within * np.sqrt(2 * len(due))) / due.sum(), 1e-6)
    return max(float(within / between), 1e-3)
