"""Which odd runs belong to the process, because others like them show that they will recur."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.features.compiled import kernel
from pyforecast_stack.outliers.decomposition import Parts
from pyforecast_stack.outliers.layout import is_dated, patience, rows_of, runs_of, steps_a_year
from pyforecast_stack.outliers.medians import running_median

# Another run is a precedent if it is at least this share as deep, and about as deep from this.
_ALIKE, _NEAR = 0.5, 0.8
# How many earlier and later cycles are searched for precedents, and how many steps for a tail.
_REACH, _TAIL_REACH = 4, 5000
# Runs are frequent from this many, if they last this share of the time.
_FEWEST_RUNS, _FREQUENT = 5, 0.035
# The long-run level is the median over this many times the patience.
_LONG_RUN = 6
# About sixfold, in logs.
_HUGE = 1.8
# Series move together if this share of them does, and at least this many.
_TOGETHER, _FEWEST_TOGETHER = 0.25, 3
# A change that each of this many latest cycles shows is a new season. After the second number of
# cycles, the decomposition has learned it.
_NEW_CYCLES, _LEARNED_CYCLES = 3, 12


class Runs(NamedTuple):
    """Runs of odd values: their series, their rows, and their greatest distance from the level."""

    series: IntArray
    begins: IntArray
    ends: IntArray
    depths: FloatArray


def foretold(
    panel: Panel, odd: BoolArray, rest: FloatArray, level: FloatArray, parts: Parts
) -> BoolArray:
    """The odd values that have precedents: on the calendar, across the panel, or in the tail."""
    runs = _runs(panel, odd, rest - level)
    width = round(_LONG_RUN * patience(panel))
    swings = rest - running_median(np.where(odd, level, rest), panel.offsets, width)
    kept = _on_the_calendar(panel, runs, rest, parts.season, level)
    kept |= _across_the_panel(panel, runs, (rest - level) / parts.deviation)
    for period in panel.periods:
        kept |= _in_a_new_season(panel, runs, round(period))
    # Frequent stock-outs are still stock-outs.
    kept |= _in_the_tail(panel, runs, swings) & (panel.values[runs.begins] != 0)
    found = np.zeros_like(odd)
    found[rows_of(runs.begins[kept], runs.ends[kept])] = True
    return found


def shared_by_many(panel: Panel, marked: BoolArray, seen: BoolArray) -> BoolArray:
    """The values on whose date many of the series that are seen are marked."""
    if len(panel) < _FEWEST_TOGETHER:
        return np.zeros_like(marked)
    dates = panel.positions - panel.starts.min()
    if dates.max() > len(dates):
        dates = np.unique(dates, return_inverse=True)[1]
    needed = np.maximum(_FEWEST_TOGETHER, _TOGETHER * np.bincount(dates, seen))
    return (np.bincount(dates, marked) >= needed)[dates]


def _runs(panel: Panel, marked: BoolArray, residuals: FloatArray) -> Runs:
    """The runs of marked values that lie on one side of the level."""
    sides = [runs_of(marked & side, panel) for side in (residuals < 0, residuals >= 0)]
    begins, ends = (np.sort(np.concatenate(edges)) for edges in zip(*sides, strict=True))
    lengths = ends - begins
    peaks = np.maximum.reduceat(
        np.abs(residuals[rows_of(begins, ends)]), np.cumsum(lengths) - lengths
    )
    series = np.searchsorted(panel.offsets, begins, side="right") - 1
    return Runs(series, begins, ends, peaks * np.sign(residuals[begins]))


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


def _on_the_calendar(
    panel: Panel, runs: Runs, rest: FloatArray, season: FloatArray, level: FloatArray
) -> BoolArray:
    """Runs that come at about the same time in most other weeks, months, quarters or years.

    A yearly `season` is put back into the `rest`, since it may have missed a peak that moves.
    """
    values = rest + season if panel.periods[-1] > steps_a_year(panel) / 2 else rest
    kinds, fewest = _calendar_lags(panel), 1 + _dangerous(panel, runs)
    found = np.zeros(len(runs.series), bool)
    for run, (series, begin, end, depth) in enumerate(zip(*runs, strict=True)):
        first, stop = panel.offsets[series : series + 2]
        found[run] = any(
            _recurs(values, level, first, stop, begin, end, np.sign(depth), fewest[run], lags)
            for lags in kinds
        )
    return found


def _calendar_lags(panel: Panel) -> list[IntArray]:
    """For each kind of cycle, the lags at which each nearby cycle may repeat a value."""
    year, longest = steps_a_year(panel), panel.periods[-1]
    cycles = np.delete(np.arange(-_REACH, _REACH + 1), _REACH)[:, None]
    found: list[Any] = []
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


def _in_a_new_season(panel: Panel, runs: Runs, period: int) -> BoolArray:
    """Runs at a place in the cycle that was odd, on the same side, in all of the latest cycles."""
    lengths = runs.ends - runs.begins
    rows, sides = rows_of(runs.begins, runs.ends), np.zeros(len(panel.values), np.int8)
    sides[rows] = np.repeat(np.sign(runs.depths) * (lengths < period), lengths)
    series = np.repeat(runs.series, lengths)
    age = (panel.offsets[series + 1] - 1 - rows) // period
    latest = (rows + age * period)[:, None] - period * np.arange(_NEW_CYCLES)
    lasting = (sides[np.maximum(latest, 0)] * sides[rows, None] > 0).all(axis=1)
    lasting &= (latest[:, -1] >= panel.offsets[series]) & (age < _LEARNED_CYCLES)
    return np.logical_or.reduceat(lasting, np.cumsum(lengths) - lengths)


def _across_the_panel(panel: Panel, runs: Runs, scores: FloatArray) -> BoolArray:
    """Brief runs on dates at which many series move alike. `scores` are standardised residuals.

    A shared peak is seasonal if there is no other year to say otherwise. In weekly and finer data,
    shared peaks and dips that are not huge are holidays, which may move. Runs that end the history
    are never excused, since a whole table can be half booked.
    """
    low, high = (shared_by_many(panel, side * scores > 2, ~np.isnan(scores)) for side in (-1, 1))
    lengths, year, up = runs.ends - runs.begins, steps_a_year(panel), runs.depths > 0
    hits = np.where(scores > 0, high, low)[rows_of(runs.begins, runs.ends)]
    common = 2 * np.add.reduceat(1 * hits, np.cumsum(lengths) - lengths) >= lengths
    peaks = up & (lengths <= max(1, year / 12)) & (panel.lengths[runs.series] < 2 * year)
    holidays = (np.abs(runs.depths) < _HUGE) & (lengths <= year / np.where(up, 13, 25))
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


def _in_the_tail(panel: Panel, runs: Runs, swings: FloatArray) -> BoolArray:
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
