"""Sums and runs over the flat arrays of a panel, and the length of its steps."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.panel import Panel

_YEAR_SECONDS = 365.25 * 86_400
# Enough steps for closed nights and weekends to average out.
_SAMPLED_STEPS = 1680


def owners(panel: Panel) -> IntArray:
    """The series that each value belongs to."""
    return np.repeat(np.arange(len(panel)), panel.lengths)


def totals(values: FloatArray | BoolArray, panel: Panel) -> FloatArray:
    """The sum of each series' values."""
    return np.add.reduceat(values, panel.offsets[:-1], dtype=np.float64)


def runs_of(marked: BoolArray, panel: Panel) -> tuple[IntArray, IntArray]:
    """The first row of each run of marked values within a series, and the row after it."""
    before, after = np.roll(marked, 1), np.roll(marked, -1)
    before[panel.offsets[:-1]] = after[panel.offsets[1:] - 1] = False
    return np.flatnonzero(marked & ~before), np.flatnonzero(marked & ~after) + 1


def rows_of(begins: IntArray, ends: IntArray) -> IntArray:
    """Every row of these runs."""
    lengths = ends - begins
    return np.repeat(ends - np.cumsum(lengths), lengths) + np.arange(lengths.sum())


def is_dated(panel: Panel) -> bool:
    return panel.clock is not None and panel.clock.wall_times(panel.starts[:1]) is not None


def steps_a_year(panel: Panel) -> float:
    """From the calendar, or else from what the seasonal periods suggest."""
    shortest = panel.periods[0]
    if panel.clock is not None and is_dated(panel):
        steps = min(_SAMPLED_STEPS, max(int(panel.lengths.max()), 12))
        begins, _ = panel.clock.spans(panel.ends.max() - np.array([steps, 0]))
        return steps * _YEAR_SECONDS / float(begins[1] - begins[0])
    if 5 <= shortest <= 7:
        return shortest * 365.25 / 7
    return shortest * 365.25 if shortest >= 24 and shortest % 24 == 0 else shortest


def patience(panel: Panel) -> float:
    """How many zeros at the end of a steady series are as likely to last as to pass.

    That is about 3 months, 6 weeks, 12 days or 41 hours: a judgement of how long stock-outs and
    late bookings go on.
    """
    return max(3.3, 1.3 * steps_a_year(panel) ** 0.38)
