"""Which values are odd, and what was to be expected: a decomposition, a scan, and precedents."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.outliers import precedents
from pyforecast_stack.outliers.decomposition import Parts, decompose
from pyforecast_stack.outliers.departures import OPEN, PASSING, bridge, scan_all
from pyforecast_stack.outliers.layout import owners, patience, steps_a_year, totals
from pyforecast_stack.outliers.medians import quantiles
from pyforecast_stack.outliers.zeros import is_whole

# The least deviation, in logs, between two sizes of intermittent demand, and between any values.
_LUMPY, _LEAST_DEVIATION = 0.7, 1e-3
# Small counts are noisy at any level, so whole numbers are linear up to at least this.
_WHOLE_UNITS = 4
# The rest were chosen on made-up faults and on validation windows of the competition sets.
# The first pass scales the deviation, caps the level's early variance, and scales its later one.
_TIGHT, _TIGHT_WALK, _TIGHT_FAR = 0.75, 0.3, 0.05
# Last values are left out of the second pass's estimates up to this chance of being a new level.
_DOUBTED = 0.2
# An exact zero is likelier a fault than a small value is, and lies this many deviations further,
# except among counts of less than about this size.
_EXACT_ZERO, _SMALL_COUNT = 1.2, 10
# On dates when many series slump and then recover, the deviation of all is scaled by this.
_SHARED_SLUMP = 0.5


class Verdict(NamedTuple):
    """Which values are odd, which of those end their series, and every value's expectation.

    `new_level` is each series' probability that its last odd values are a new level.
    """

    odd: BoolArray
    last: BoolArray
    expected: FloatArray
    new_level: FloatArray


def judge(panel: Panel, ignored: BoolArray, intermittent: BoolArray) -> Verdict:
    """Judge all values but the `ignored`. Of `intermittent` series, only the sales are judged."""
    series, zero, whole = owners(panel), panel.values == 0, is_whole(panel)
    given = np.where(ignored | (zero & intermittent[series]), np.nan, panel.values)
    units, rounding = _units(panel, np.where(zero, np.nan, given), whole)
    values = np.arcsinh(given / units[series])
    floor = np.where(intermittent, _LUMPY, np.fmax(whole * rounding, _LEAST_DEVIATION))

    faults = zero & (panel.never_negative & (whole * rounding < 1 / _SMALL_COUNT))[series]

    # Odd values distort the seasons and inflate the noise. So a first pass, with tight bands, only
    # names suspects, and a second judges them by estimates in which they have no part.
    parts = decompose(panel, np.where(zero, np.nan, values), floor, np.zeros_like(values))
    tight = parts._replace(
        deviation=_TIGHT * parts.deviation,
        walk=np.minimum(parts.walk, _TIGHT_WALK),
        far_walk=np.minimum(parts.far_walk, 1) * _TIGHT_FAR,
    )
    marks, chances = _scan(panel, values, faults, tight)
    level = _level(panel, values, marks, parts)
    if marks.any():
        low = (marks == PASSING) & (values - parts.known < level)
        slump = precedents.shared_by_many(panel, low, ~np.isnan(values))
        hidden = zero | (marks == PASSING) | ((marks == OPEN) & (chances[series] <= _DOUBTED))
        parts = decompose(panel, np.where(hidden, np.nan, values), floor, parts.season)
        deviation = parts.deviation * np.where(slump, _SHARED_SLUMP, 1)
        marks, chances = _scan(panel, values, faults, parts._replace(deviation=deviation))
        level = _level(panel, values, marks, parts)

    odd = marks > 0
    if odd.any():
        odd &= ~precedents.foretold(panel, odd, values - parts.known, level, parts)
    last = odd & (marks == OPEN)
    expected = units[series] * np.sinh(level + parts.known)
    expected = np.where(panel.never_negative[series], np.maximum(expected, 0), expected)
    expected = np.where(whole[series], np.rint(expected), expected)
    return Verdict(odd, last, expected, np.where(totals(last, panel) > 0, chances, 0.0))


def _units(panel: Panel, values: FloatArray, whole: BoolArray) -> tuple[FloatArray, FloatArray]:
    """For each series, the size below which the transform is linear and above which it is a log;
    and how far a difference of 1 is on that scale.

    About twice the noise keeps values near zero from looking far away. A series that is often
    negative has no natural zero, and is hardly transformed.
    """
    size = quantiles(values, panel.offsets, absolute=True)
    lags = {1, *map(round, panel.periods)}
    changes = [quantiles(values, panel.offsets, 0.25, lag, absolute=True) for lag in lags]
    units = np.fmax(np.fmin(4 * np.fmin.reduce(changes), size), _WHOLE_UNITS * whole)
    negative = totals(values < 0, panel) / panel.lengths
    units = np.where((negative > 0.1) & (negative < 0.9), 5 * size, np.fmax(units, 0.01 * size))
    units = np.where(units > 0, units, 1.0)
    return units, 1 / np.maximum(np.hypot(units, size), 1)


def _scan(
    panel: Panel, values: FloatArray, faults: BoolArray, parts: Parts
) -> tuple[IntArray, FloatArray]:
    marks, chances = np.zeros(len(values), np.int64), np.zeros(len(panel))
    rest = values - parts.known - _EXACT_ZERO * parts.deviation * faults
    year, size = float(steps_a_year(panel)), panel.lengths.max()
    scan_all(
        rest, parts.deviation, parts.doubt, panel.offsets, parts.walk, parts.far_walk,
        patience(panel), year, np.empty(size), np.empty(size, np.int64), marks, chances,
    )  # fmt: skip
    return marks, chances


def _level(panel: Panel, values: FloatArray, marks: IntArray, parts: Parts) -> FloatArray:
    rest, level = np.where(marks > 0, np.nan, values - parts.known), np.empty_like(values)
    bridge(rest, panel.offsets, parts.walk, np.empty_like(values), level)
    return level
