"""What a series' zeros mean: not yet launched, closed, or no demand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.outliers.layout import (
    owners,
    patience,
    rows_of,
    runs_of,
    steps_a_year,
    totals,
)

# Leading zeros are dropped if the later values give so many in a row less than this chance.
_LAUNCH_CHANCE = 0.02
_FEWEST_AFTER_LAUNCH = 3
# Syntetos and Boylan's cut-off, a mean interval of 1.32, is a share of 0.24. Ours is a little
# lower, since closed days are not counted.
_INTERMITTENT_SHARE = 0.2
# Zeros with fewer runs than this share of what chance gives are stock-outs, not slow demand.
_SCATTERED = 0.35
# Up to this mean size, zeros are ordinary values of a count however they cluster.
_SMALL_SIZE = 5.0


class Zeros(NamedTuple):
    """The zeros of a panel, by their cause.

    Attributes
    ----------
    starts
        How many values of each series come before its launch.
    unlaunched
        Which values those are.
    closed
        Which values are zeros that the season or a flag foretells, such as nights and Sundays.
    intermittent
        Which series have many other zeros, or have died out.
    """

    starts: IntArray
    unlaunched: BoolArray
    closed: BoolArray
    intermittent: BoolArray


def read_zeros(panel: Panel) -> Zeros:
    """Tell the zeros before a launch, those of closures and those of slow demand apart."""
    zero = panel.values == 0
    if not zero.any():
        return Zeros(np.zeros(len(panel), np.int64), zero, zero, np.zeros(len(panel), bool))
    starts = _launches(panel)
    unlaunched = np.zeros_like(zero)
    unlaunched[rows_of(panel.offsets[:-1], panel.offsets[:-1] + starts)] = True
    seen = ~unlaunched & ~np.isnan(panel.values)
    closed = _closed_by_flag(panel, seen)
    year = steps_a_year(panel)
    for period in panel.periods:
        if period >= 2:
            closed |= _closed_by_season(panel, seen, period)
    if year > 24:
        # An off-season begins and ends on other dates each year, so it is taken whole.
        off = np.append(0, np.cumsum(_closed_by_season(panel, seen, year)))
        begins, ends = runs_of(zero & seen, panel)
        mostly = 2 * (off[ends] - off[begins]) >= ends - begins
        closed[rows_of(begins[mostly], ends[mostly])] = True
    return Zeros(starts, unlaunched, closed, _intermittent(panel, seen & ~closed))


def is_whole(panel: Panel) -> BoolArray:
    """Which series hold only whole numbers."""
    return totals(np.abs(panel.values - np.rint(panel.values)) > 0, panel) == 0


def _launches(panel: Panel) -> IntArray:
    """The length of each series' leading zeros, where it is too great to be chance."""
    sold, firsts = np.abs(panel.values) > 0, panel.offsets[:-1]
    first_sales = np.minimum.reduceat(np.where(sold, np.arange(len(sold)), len(sold)), firsts)
    leading = np.where(first_sales < panel.offsets[1:], first_sales - firsts, 0)
    begins, ends = runs_of(~sold, panel)
    series = owners(panel)[begins]
    later = (begins > firsts[series]) & (ends < panel.offsets[series + 1])
    longest = np.zeros(len(panel), np.int64)
    np.maximum.at(longest, series[later], (ends - begins)[later])
    after, sales = panel.lengths - leading, totals(sold, panel)
    # The beta-binomial chance of that many zeros, from a uniform prior on the rate of sales.
    log_factorials = np.append(0, np.cumsum(np.log(np.arange(1, panel.lengths.max() + 2))))
    misses = after - sales.astype(np.int64)
    log_chance = (
        log_factorials[misses + leading]
        - log_factorials[misses]
        + log_factorials[after + 1]
        - log_factorials[after + leading + 1]
    )
    launched = (log_chance < np.log(_LAUNCH_CHANCE)) & (leading > longest)
    return np.where(launched & (after >= _FEWEST_AFTER_LAUNCH), leading, 0)


def _closed_by_season(panel: Panel, seen: BoolArray, period: float) -> BoolArray:
    """Zeros at places in the cycle that are often zero, in series that seldom are elsewhere."""
    zero, size = panel.values == 0, int(np.ceil(period))
    if size > panel.lengths.max():
        return np.zeros_like(zero)
    begins, ends = runs_of(zero, panel)
    outage = ends - begins >= size
    counted = seen.copy()
    counted[rows_of(begins[outage], ends[outage])] = False
    cells = owners(panel) * size + (panel.positions % period).astype(np.int64)
    count, zeros = (
        np.bincount(cells[chosen], minlength=len(panel) * size).reshape(-1, size)
        for chosen in (counted, counted & zero)
    )
    often = ((zeros >= 2) & (2 * zeros > count)) | ((zeros >= 5) & (4 * zeros > count))
    sales = count - zeros
    steady = (count >= 2) & ~often & (zeros <= np.maximum(0.15 * count, count // 3 > 0))
    regular = (sales * steady).sum(axis=1) >= 0.7 * (sales * (count >= 2)).sum(axis=1)
    regular &= steady.any(axis=1)
    return zero & seen & (often & regular[:, None]).ravel()[cells]


def _closed_by_flag(panel: Panel, seen: BoolArray) -> BoolArray:
    """Zeros at the lowest or highest value of a regressor, if that nearly always brings one."""
    zero = seen & (panel.values == 0)
    closed = np.zeros_like(zero)
    if panel.regressors is None:
        return closed
    count, zeros = totals(seen, panel), totals(zero, panel)
    for column in map(np.ascontiguousarray, panel.regressors.T):
        for extreme in (np.minimum, np.maximum):
            edge = np.repeat(extreme.reduceat(column, panel.offsets[:-1]), panel.lengths)
            at_edge = seen & (column == edge)
            there, zeros_there = totals(at_edge, panel), totals(at_edge & zero, panel)
            closes = (zeros_there >= 0.95 * there) & (zeros - zeros_there < 0.5 * (count - there))
            if closes.any():
                closed |= at_edge & zero & np.repeat(closes, panel.lengths)
    return closed


def _intermittent(panel: Panel, counted: BoolArray) -> BoolArray:
    zero, sold = counted & (panel.values == 0), counted & (panel.values != 0)
    sales, zeros = totals(sold, panel), totals(zero, panel)
    last_sales = np.maximum.reduceat(np.where(sold, np.arange(len(sold)), -1), panel.offsets[:-1])
    trailing = totals(zero & (np.arange(len(zero)) > np.repeat(last_sales, panel.lengths)), panel)
    between = zeros - trailing
    begins, _ = runs_of(zero, panel)
    runs = np.bincount(owners(panel)[begins], minlength=len(panel)) - (trailing > 0)
    share = between / np.maximum(between + sales, 1)
    scattered = (share >= _INTERMITTENT_SHARE) & (runs >= _SCATTERED * share * sales)
    sizes: FloatArray = totals(np.where(sold, panel.values, 0), panel) / np.maximum(sales, 1)
    small = is_whole(panel) & (sizes <= _SMALL_SIZE)
    slow = scattered | (small & (zeros >= _INTERMITTENT_SHARE * (zeros + sales)))
    # Slow movers have the odd return.
    mostly_sales = 4 * totals(panel.values < 0, panel) <= sales
    return mostly_sales & (slow | (trailing >= 2 * patience(panel)) | (sales == 0))
