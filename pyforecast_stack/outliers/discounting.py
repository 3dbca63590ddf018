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
from pyforecast_stack.outliers.medians import quantiles, running_median
from pyforecast_stack.outliers.precedents import Runs
from pyforecast_stack.outliers.result import Anomalies, Discounted
from pyforecast_stack.outliers.zeros import is_whole, read_zeros

_BLOCK_VALUES = 500_000
# The longest run that can pass, in years and in steps: the pandemic's slump in travel.
_LONGEST_YEARS, _LONGEST_STEPS = 2.6, 5
# The least deviation, in logs, of the difference between two sizes of intermittent demand.
_LUMPY = 0.7
# A slump inflates the estimate of how far the level wanders, so the first pass cuts it to this.
_TIGHT, _TIGHT_WALK, _TIGHT_FAR = 0.75, 0.3, 0.05
_EXACT_ZERO = 1.2
# Small counts are noisy at any level, so whole numbers are linear up to at least this.
_WHOLE_UNITS = 4
# The long-run level is the median over this many times the patience.
_NORM_SPAN = 6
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

    # Odd values distort the seasons and inflate the noise. So a first pass, with tight bands, only
    # names suspects, and a second judges them by estimates in which they have no part.
    parts = decompose(
        panel,
        np.where(zero, np.nan, values),
        floor,
        np.ones(len(panel), bool),
        np.zeros_like(values),
    )
    tight = parts._replace(
        deviation=_TIGHT * parts.deviation,
        walk=np.minimum(parts.walk, _TIGHT_WALK),
        far_walk=np.minimum(parts.far_walk, 1) * _TIGHT_FAR,
    )
    reading = _scan(panel, values, tight)
    hidden = (reading.marks == PASSING) | _doubted(reading, series)
    suspect = totals((reading.marks > 0) | aside, panel) > 0
    if hidden.any():
        parts = decompose(
            panel, np.where(zero | hidden, np.nan, values), floor, suspect, parts.season
        )
    _, marks, endings = _scan(panel, values, parts)
    marks *= suspect[series]

    level = _level(panel, np.where(marks > 0, np.nan, values), parts)
    odd = (marks > 0) & ~_usual(panel, values, marks, parts, level)
    last = odd & (marks == OPEN)
    new_level = np.where(totals(last, panel) > 0, endings, 0.0)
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
    size = quantiles(values, panel.offsets, absolute=True)
    lags = {1, *map(round, panel.periods)}
    noise = np.fmin.reduce(
        [quantiles(values, panel.offsets, 0.25, lag, absolute=True) for lag in lags]
    )
    units = np.fmax(np.fmin(4 * noise, size), _WHOLE_UNITS * whole)
    negative = totals(values < 0, panel)
    signed = (negative > 0.1 * panel.lengths) & (negative < 0.9 * panel.lengths)
    return np.nan_to_num(np.where(signed, 5 * size, np.fmax(units, 0.01 * size)), nan=1.0)


def _scan(panel: Panel, values: FloatArray, parts: Parts) -> _Reading:
    marks, endings = np.zeros(len(values), np.int8), np.zeros(len(panel))
    zero = (panel.values == 0) & np.repeat(panel.never_negative, panel.lengths)
    rest = values - parts.known - _EXACT_ZERO * parts.deviation * zero
    longest = max(_LONGEST_STEPS, _LONGEST_YEARS * steps_a_year(panel))
    size = max(panel.lengths.max(), 5)
    scan_all(
        rest, parts.deviation, parts.doubt, panel.offsets, parts.walk, parts.far_walk,
        patience(panel), longest, np.empty(size), np.empty(size, np.int64), marks, endings,
    )  # fmt: skip
    return _Reading(parts, marks, endings)


def _doubted(reading: _Reading, series: IntArray) -> BoolArray:
    return (reading.marks == OPEN) & (reading.endings[series] <= 0.2)


def _level(panel: Panel, values: FloatArray, parts: Parts) -> FloatArray:
    level = np.empty_like(values)
    bridge(values - parts.known, panel.offsets, parts.walk, np.empty_like(values), level)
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
    rest = values - parts.known
    width = round(_NORM_SPAN * patience(panel))
    swings = rest - running_median(np.where(marks > 0, level, rest), panel.offsets, width)
    kept = precedents.on_the_calendar(panel, runs, rest, parts.season, level)
    kept |= precedents.across_the_panel(panel, runs, scores)
    kept |= precedents.in_the_tail(panel, runs, swings) & (panel.values[runs.begins] != 0)
    usual[rows_of(runs.begins[kept], runs.ends[kept])] = True
    return usual


def _runs(panel: Panel, marked: BoolArray, residuals: FloatArray) -> Runs:
    """The runs of marked values that lie on one side of the level."""
    sides = [runs_of(marked & side, panel) for side in (residuals < 0, residuals > 0)]
    begins, ends = (np.sort(np.concatenate(edges)) for edges in zip(*sides, strict=True))
    lengths = ends - begins
    peaks = np.maximum.reduceat(
        np.abs(residuals[rows_of(begins, ends)]), np.cumsum(lengths) - lengths
    )
    series = np.searchsorted(panel.offsets, begins, side="right") - 1
    return Runs(series, begins, ends, peaks * np.sign(residuals[begins]))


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
