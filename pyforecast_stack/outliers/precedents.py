"""Which odd runs belong to the process, because others like them show that they will recur."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.features.compiled import kernel
from pyforecast_stack.outliers.layout import is_dated, rows_of, steps_a_year

# Another run is a precedent if it is at least this share as deep.
_ALIKE = 0.5
# How many earlier and later cycles are searched.
_REACH = 4
# Runs are frequent from this many, and from this many for each value.
_FEWEST_RUNS, _FREQUENT = 5, 0.035
# About sixfold, in logs.
_HUGE = 1.8
# Series peak together if this share of them does, and at least this many.
_TOGETHER, _FEWEST_TOGETHER = 0.25, 3


class Runs(NamedTuple):
    """Runs of odd values: their series, their rows, and their greatest distance from the level."""

    series: IntArray
    begins: IntArray
    ends: IntArray
    depths: FloatArray


@kernel("vector, vector, i8, i8, i8, i8, f8, i8, i8[:, ::1]")
def _recurs(
    values: FloatArray,
    level: FloatArray,
    first: int,
    stop: int,
    begin: int,
    end: int,
    side: float,
    fewest: int,
    lags: IntArray,
) -> bool:
    """Whether most other cycles are as odd. A row of `lags` holds a cycle's candidates."""
    own = 0.0
    for row in range(begin, end):
        own += side * (values[row] - level[row]) / (end - begin)
    cycles, alike = 0, 0
    for cycle in range(len(lags)):
        deepest = -np.inf
        for lag in lags[cycle]:
            total, count = 0.0, 0
            for row in range(max(begin + lag, first), min(end + lag, stop)):
                if not np.isnan(values[row]):
                    total, count = total + side * values[row], count + 1
            if 2 * count > end - begin and abs(lag) >= end - begin:
                # The level may have followed a gradual peak, so it is read from further off.
                before, after = max(begin + lag - 3, first), min(end + lag + 2, stop - 1)
                deepest = max(deepest, total / count - side * (level[before] + level[after]) / 2)
        cycles += deepest > -np.inf
        alike += deepest >= _ALIKE * own
    return alike >= fewest and 2 * alike > cycles - (side > 0 and cycles > 2)


def on_the_calendar(
    panel: Panel, runs: Runs, rest: FloatArray, season: FloatArray, level: FloatArray
) -> BoolArray:
    """Runs that come at about the same time in most other weeks, months, quarters or years.

    A yearly `season` is put back into the `rest`, since it may have missed a peak that moves.
    """
    found = np.zeros(len(runs.series), bool)
    firsts, stops = panel.offsets[runs.series], panel.offsets[runs.series + 1]
    each = list(
        zip(
            firsts,
            stops,
            runs.begins,
            runs.ends,
            np.sign(runs.depths),
            1 + _dangerous(panel, runs),
            strict=True,
        )
    )
    values = rest + season if panel.periods[-1] > steps_a_year(panel) / 2 else rest
    for lags in _calendar_lags(panel):
        found |= np.array([_recurs(values, level, *run, lags) for run in each], dtype=bool)
    return found


def _calendar_lags(panel: Panel) -> list[IntArray]:
    """For each kind of cycle, the lags at which each nearby cycle may repeat a value."""
    year, longest = steps_a_year(panel), panel.periods[-1]
    cycles = np.delete(np.arange(-_REACH, _REACH + 1), _REACH)[:, None]
    found = []
    if longest >= 2:
        slack = [0] if longest == round(longest) else [-1, 0, 1]
        found.append(np.round(cycles * longest) + slack)
    if year > 200:
        week = longest if abs(year / longest - 52.18) < 2 else year / 52.18
        day = (
            panel.periods[0] if len(panel.periods) > 1 and year > 400 else max(round(year / 365), 1)
        )
        dates = np.round(cycles * year / day) + np.arange(-1, 2)
        weekdays = np.round((np.floor(cycles * 52.18) + np.arange(2)) * week)
        found.append(np.hstack([dates * day, weekdays]))
        if is_dated(panel):
            found += [(np.round(cycles * year / n / day) + np.arange(-3, 4)) * day for n in (4, 12)]
    elif year > 24 and is_dated(panel):
        found += [np.round(cycles * year / n) + np.arange(-1, 2) for n in (1, 4)]
    return [np.ascontiguousarray(lags, dtype=np.int64) for lags in found]


def across_the_panel(panel: Panel, runs: Runs, scores: FloatArray) -> BoolArray:
    """Peaks on dates at which many series are high. `scores` are standardised residuals."""
    if len(panel) < _FEWEST_TOGETHER or not is_dated(panel):
        return np.zeros(len(runs.series), bool)
    dates = panel.positions - panel.starts.min()
    seen, high = (np.bincount(dates, marked) for marked in (~np.isnan(scores), scores > 3))
    shared = (high >= np.maximum(_FEWEST_TOGETHER, _TOGETHER * seen))[dates]
    lengths = runs.ends - runs.begins
    hits = np.add.reduceat(
        1 * shared[rows_of(runs.begins, runs.ends)], np.cumsum(lengths) - lengths
    )
    # A long boom that all series share passes, as a slump does.
    brief = lengths <= max(1, steps_a_year(panel) / 12)
    return (runs.depths > 0) & brief & (2 * hits >= lengths)


def in_the_tail(panel: Panel, runs: Runs, lesser: Runs) -> BoolArray:
    """Runs of a size that is frequent in their series, or to which a heavy tail leads up.

    `lesser` holds all of the panel's excursions, also those too small to be odd. Errors stand
    apart from these, while the spikes of prices or of web traffic grade into them.
    """
    # Sizes are sorted within each series and side by adding a multiple of a larger number.
    stride = 2 * max(np.abs(lesser.depths).max(initial=0), np.abs(runs.depths).max()) + 1
    keys = np.sort((2 * lesser.series + (lesser.depths > 0)) * stride + np.abs(lesser.depths))
    origins, sizes = (2 * runs.series + (runs.depths > 0)) * stride, np.abs(runs.depths)
    top = np.searchsorted(keys, origins + stride)
    half, near = (top - np.searchsorted(keys, origins + share * sizes) for share in (_ALIKE, 0.8))
    frequent = half >= np.maximum(_FEWEST_RUNS, _FREQUENT * panel.lengths[runs.series])
    graded = half - near >= np.maximum(_FEWEST_RUNS - 1, near)
    return frequent | (graded & ~_dangerous(panel, runs))


def _dangerous(panel: Panel, runs: Runs) -> BoolArray:
    """Huge spikes that end a series. One that is wrongly kept wrecks the forecast."""
    return (runs.depths > _HUGE) & (runs.ends == panel.offsets[runs.series + 1])
