"""Which odd runs belong to the process, because others like them show that they will recur."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.features.compiled import kernel
from pyforecast_stack.outliers.layout import is_dated, rows_of, steps_a_year

# Another run is a precedent if it is at least this share as deep, and about as deep from this.
_ALIKE, _NEAR = 0.5, 0.8
# How many earlier and later cycles are searched for precedents, and how many steps for a tail.
_REACH, _TAIL_REACH = 4, 5000
# Runs are frequent from this many, if they last this share of the time.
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
    """Brief peaks on dates at which many series are high. `scores` are standardised residuals.

    In weekly and finer data, mild dips that many share are kept too, since they are holidays.
    Runs that end the history are not: a whole table can be half booked.
    """
    if len(panel) < _FEWEST_TOGETHER:
        return np.zeros(len(runs.series), bool)
    _, dates = np.unique(panel.positions, return_inverse=True)
    needed = np.maximum(_FEWEST_TOGETHER, _TOGETHER * np.bincount(dates, ~np.isnan(scores)))
    shared = np.array([np.bincount(dates, side * scores > 2) >= needed for side in (-1, 1)])
    lengths, year, up = runs.ends - runs.begins, steps_a_year(panel), runs.depths > 0
    hits = shared[np.repeat(1 * up, lengths), dates[rows_of(runs.begins, runs.ends)]]
    common = 2 * np.add.reduceat(1 * hits, np.cumsum(lengths) - lengths) >= lengths
    peaks = up & (lengths <= max(1, year / 12))
    holidays = (runs.depths > -_HUGE) & (lengths <= year / 25)
    return common & (peaks | holidays) & (runs.ends < panel.offsets[runs.series + 1])


@kernel("vector, f8, i8")
def _count_like(swings: FloatArray, depth: float, length: int) -> tuple[int, int, int]:
    """Of the excursions that are not far shorter than a run: those somewhat shallower, those about
    as deep or deeper, and the steps that both kinds last."""
    shallower, deep, steps, peak, lasted = 0, 0, 0, 0.0, 0
    for row in range(len(swings) + 1):
        share = swings[row] / depth if row < len(swings) else 0.0
        if share >= _ALIKE:
            peak, lasted = max(peak, share), lasted + 1
        elif lasted and share < _ALIKE / 2:
            if 4 * lasted >= length:
                shallower, deep = shallower + (peak < _NEAR), deep + (peak >= _NEAR)
                steps += min(lasted, 4 * length)
            peak, lasted = 0.0, 0
    return shallower, deep, steps


def in_the_tail(panel: Panel, runs: Runs, swings: FloatArray) -> BoolArray:
    """Runs of a size that is frequent in their series, or to which a heavy tail leads up.

    `swings` holds every value's distance from the long-run level. Errors stand apart from the
    other excursions, while the spikes of prices or of web traffic grade into them.
    """
    firsts = np.maximum(panel.offsets[runs.series], runs.begins - _TAIL_REACH)
    stops = np.minimum(panel.offsets[runs.series + 1], runs.ends + _TAIL_REACH)
    each = zip(firsts, stops, runs.depths, runs.ends - runs.begins, strict=True)
    shallower, deep, steps = np.transpose(
        [_count_like(swings[first:stop], depth, length) for first, stop, depth, length in each]
    )
    frequent = (shallower + deep >= _FEWEST_RUNS) & (steps >= _FREQUENT * (stops - firsts))
    graded = shallower >= np.maximum(_FEWEST_RUNS - 1, deep)
    return frequent | (graded & ~_dangerous(panel, runs))


def _dangerous(panel: Panel, runs: Runs) -> BoolArray:
    """Huge spikes that end a series. One that is wrongly kept wrecks the forecast."""
    return (runs.depths > _HUGE) & (runs.ends == panel.offsets[runs.series + 1])
