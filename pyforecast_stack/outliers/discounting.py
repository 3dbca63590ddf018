"""From a panel to the same panel without its odd values."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.outliers import precedents, result
from pyforecast_stack.outliers.decomposition import Parts, decompose
from pyforecast_stack.outliers.departures import OPEN, PASSING, bridge, scan_all
from pyforecast_stack.outliers.effects import set_aside
from pyforecast_stack.outliers.layout import (
    owners,
    patience,
    rows_of,
    runs_of,
    steps_a_year,
    totals,
)
from pyforecast_stack.outliers.medians import quantiles
from pyforecast_stack.outliers.precedents import Runs
from pyforecast_stack.outliers.result import Anomalies, Discounted
from pyforecast_stack.outliers.zeros import is_whole, read_zeros

_BLOCK_VALUES = 500_000
# The longest run that can pass, in years and in steps: the pandemic's slump in travel.
_LONGEST_YEARS, _LONGEST_STEPS = 2.6, 3
# The least deviation, in logs, of the difference between two sizes of intermittent demand.
_LUMPY = 0.7
# Dips and spikes are expected again once this many have been discounted.
_REPEATED = 3


class _Reading(NamedTuple):
    """One pass over a panel, on the transformed scale."""

    parts: Parts
    marks: IntArray
    endings: FloatArray


def discount(panel: Panel) -> Discounted:
    """Replace spikes, dips and passing slumps by expected values, using nothing but the panel.

    Seasonal peaks, what regressors and events explain, lasting changes of level, spikes that are
    frequent, and the zeros of closures and of slow demand are kept.
    """
    cuts = np.flatnonzero(np.diff(panel.offsets[:-1] // _BLOCK_VALUES)) + 1
    if not len(cuts):
        return _discount(panel)
    indices = np.split(np.arange(len(panel)), cuts)
    found = [_discount(panel.take(block)) for block in indices]
    anomalies = [
        one.anomalies._replace(series=block[one.anomalies.series])
        for one, block in zip(found, indices, strict=True)
    ]
    by_series = ("starts", "new_level", "ratio", "difference", "spike_rates", "spike_ratios")
    return Discounted(
        panel=replace(panel, values=np.concatenate([one.panel.values for one in found])),
        anomalies=Anomalies(*map(np.concatenate, zip(*anomalies, strict=True))),
        **{name: np.concatenate([getattr(one, name) for one in found]) for name in by_series},
    )


def _discount(panel: Panel) -> Discounted:
    series, zeros, aside = owners(panel), read_zeros(panel), set_aside(panel)
    zero, whole = panel.values == 0, is_whole(panel)
    ignored = zeros.unlaunched | zeros.closed | aside | (zero & zeros.intermittent[series])
    units = _units(panel, np.where(ignored | zero, np.nan, panel.values), whole)[series]
    values = np.where(ignored, np.nan, np.arcsinh(panel.values / units))
    rounding = np.where(
        whole[series],
        1 / np.hypot(units, quantiles(np.abs(panel.values), panel.offsets)[series]),
        1e-3,
    )
    floor = np.where(zeros.intermittent[series], _LUMPY, rounding)

    # The second pass estimates the seasons and the noise without what the first found odd.
    reading = _read(panel, values, zero, floor, np.ones(len(panel), bool))
    suspect = totals((reading.marks > 0) | aside, panel) > 0
    if suspect.any():
        hidden = (reading.marks == PASSING) | _doubted(reading, series)
        reading = _read(panel, values, zero | hidden, floor, suspect)
    parts, marks, endings = reading
    marks = marks * suspect[series]

    level = _level(panel, np.where(marks > 0, np.nan, values), parts)
    odd = (marks > 0) & ~_usual(panel, values, marks, parts, level)
    last = odd & (marks == OPEN)
    new_level = np.where(totals(last, panel) > 0, endings[:, 0], 0.0)
    aside &= ~np.isnan(panel.values) & ~zeros.unlaunched & ~zeros.closed
    expected = units * np.sinh(level + parts.known)
    expected = np.where(panel.never_negative[series], np.maximum(expected, 0), expected)
    expected = np.where(whole[series], np.rint(expected), expected)
    actions = np.select(
        [aside, last & (new_level[series] > 0.5), odd],
        [result.SET_ASIDE, result.NEW_LEVEL, result.DISCOUNTED],
        -1,
    )
    actions[~np.isfinite(expected)] = -1
    replaced = (actions == result.SET_ASIDE) | (actions == result.DISCOUNTED)
    launches = (panel.offsets[:-1] + zeros.starts - 1)[zeros.starts > 0]
    actions[launches], expected[launches] = result.UNLAUNCHED, np.nan

    rows = np.flatnonzero(actions >= 0)
    anomalies = Anomalies(
        series[rows],
        panel.positions[rows],
        panel.values[rows],
        expected[rows],
        actions[rows],
        last[rows],
    )
    return Discounted(
        replace(panel, values=np.where(replaced, expected, panel.values))
        if replaced.any()
        else panel,
        zeros.starts,
        anomalies,
        new_level,
        *_last_levels(anomalies, len(panel)),
        *_repeated(anomalies, panel.lengths - zeros.starts),
    )


def _units(panel: Panel, values: FloatArray, whole: BoolArray) -> FloatArray:
    """For each series, the size below which the transform is linear and above which it is a log.

    About twice the noise keeps values near zero from looking far away. A series that is often
    negative has no natural zero, and is hardly transformed.
    """
    changes = np.abs(np.diff(values, prepend=np.nan))
    changes[panel.offsets[:-1]] = np.nan
    size = quantiles(np.abs(values), panel.offsets)
    units = 4 * quantiles(np.where(changes > 0, changes, np.nan), panel.offsets, 0.25)
    units = np.fmin(units, np.where(whole, np.maximum(size, 4), size))
    negative = totals(values < 0, panel)
    signed = (negative > 0.1 * panel.lengths) & (negative < 0.9 * panel.lengths)
    return np.nan_to_num(np.where(signed, 5 * size, np.fmax(units, 0.01 * size)), nan=1.0)


def _read(
    panel: Panel, values: FloatArray, hidden: BoolArray, floor: FloatArray, judged: BoolArray
) -> _Reading:
    """Decompose the values that are not hidden, and scan them all."""
    parts = decompose(panel, np.where(hidden, np.nan, values), floor, judged)
    marks, endings = np.zeros(len(values), np.int8), np.zeros((len(panel), 2))
    longest = max(_LONGEST_STEPS, _LONGEST_YEARS * steps_a_year(panel))
    size = max(panel.lengths.max(), 5)
    scan_all(
        values - parts.known, parts.deviation, parts.doubt, panel.offsets, parts.walk,
        parts.far_walk, patience(panel), longest, np.empty(size), np.empty(size, np.int64),
        marks, endings,
    )  # fmt: skip
    return _Reading(parts, marks, endings)


def _doubted(reading: _Reading, series: IntArray) -> BoolArray:
    return (reading.marks == OPEN) & (reading.endings[series, 0] <= 0.5)


def _level(panel: Panel, values: FloatArray, parts: Parts) -> FloatArray:
    level = np.empty_like(values)
    bridge(values - parts.known, panel.offsets, parts.walk, level)
    return level


def _usual(
    panel: Panel, values: FloatArray, marks: IntArray, parts: Parts, level: FloatArray
) -> BoolArray:
    """The marked values that have precedents."""
    usual = np.zeros(len(values), bool)
    if not marks.any():
        return usual
    residuals = values - parts.known - level
    scores = residuals / parts.deviation
    runs = _runs(panel, marks > 0, residuals)
    lesser = _runs(panel, (marks > 0) | (np.abs(scores) > 1.5), residuals)
    seasonal = values - parts.known + parts.last_season
    inside = runs.ends < panel.offsets[runs.series + 1]
    kept = precedents.on_the_calendar(panel, runs, seasonal, level)
    kept |= precedents.across_the_panel(panel, runs, scores) & inside
    kept |= precedents.in_the_tail(panel, runs, lesser) & (panel.values[runs.begins] != 0)
    usual[rows_of(runs.begins[kept], runs.ends[kept])] = True
    return usual


def _runs(panel: Panel, marked: BoolArray, residuals: FloatArray) -> Runs:
    """The runs of marked values that lie on one side of the level."""
    sides = [runs_of(marked & side, panel) for side in (residuals < 0, residuals > 0)]
    begins, ends = map(np.concatenate, zip(*sides, strict=True))
    running = np.append(0, np.cumsum(np.nan_to_num(residuals)))
    series = np.searchsorted(panel.offsets, begins, side="right") - 1
    return Runs(series, begins, ends, (running[ends] - running[begins]) / (ends - begins))


def _last_levels(found: Anomalies, count: int) -> tuple[FloatArray, FloatArray]:
    """The ratio and the difference between each series' last odd values and the expected ones."""
    series = found.series[found.last]
    sizes = np.maximum(np.bincount(series, minlength=count), 1)
    new, old = (
        np.bincount(series, values[found.last], count) / sizes
        for values in (found.value, found.expected)
    )
    return np.divide(new, old, out=np.full(count, np.nan), where=(old > 0) & (new >= 0)), new - old


def _repeated(found: Anomalies, lengths: IntArray) -> tuple[FloatArray, FloatArray]:
    """The rate and the mean ratio of the dips and of the spikes that came in several runs."""
    chosen = (found.action == result.DISCOUNTED) & (found.expected > 0) & (found.value >= 0)
    ratios = found.value[chosen] / found.expected[chosen]
    cells = 2 * found.series[chosen] + (ratios > 1)
    firsts = (np.diff(found.position[chosen], prepend=0) != 1) | (np.diff(cells, prepend=-1) != 0)
    count, runs, total = (
        np.bincount(cells, weights, 2 * len(lengths)).reshape(-1, 2)
        for weights in (None, firsts, ratios)
    )
    repeated = runs >= _REPEATED
    # The values of one long slump say no more about the rate than a few short dips do.
    rates = np.minimum(count, 3 * runs) / lengths[:, None]
    return np.where(repeated, rates, 0.0), np.where(repeated, total / np.maximum(count, 1), 1.0)
