"""Compiled medians over the flat arrays of a panel. All of them skip NaN."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.features.compiled import kernel

# Sizes are cut at this many medians, which leaves this mean of a standard normal value's.
_WINSOR, _WINSORISED_SIZE = 3.0, 0.782


@kernel("vector, i8, f8")
def select(values: FloatArray, count: int, share: float) -> float:
    """A quantile of the first `count` values, by Hoare's selection, which reorders them."""
    if count == 0:
        return np.nan
    place = share * (count - 1)
    rank, low, high = int(place), 0, count - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    if place == rank:
        return values[rank]
    following = values[rank + 1]
    for i in range(rank + 2, count):
        following = min(following, values[i])
    return values[rank] + (place - rank) * (following - values[rank])


@kernel("vector, i8[::1], i8[::1], f8, b1, vector, matrix")
def _differences(
    values: FloatArray,
    offsets: IntArray,
    lags: IntArray,
    share: float,
    absolute: bool,
    work: FloatArray,
    out: FloatArray,
) -> None:
    for series in range(len(lags)):
        count, lag = 0, lags[series]
        for row in range(offsets[series] + lag, offsets[series + 1]):
            change = values[row] - (values[row - lag] if lag else 0.0)
            if not np.isnan(change):
                work[count] = abs(change) if absolute else change
                count += 1
        quantile, total = select(work, count, share), 0.0
        for i in range(count):
            total += min(work[i], _WINSOR * quantile)
        out[0, series], out[1, series] = quantile, total / count


def _summarise(
    values: FloatArray, offsets: IntArray, lags: IntArray | int, share: float, absolute: bool
) -> FloatArray:
    out, work = np.empty((2, len(offsets) - 1)), np.empty(np.diff(offsets).max())
    _differences(
        values, offsets, np.zeros(out.shape[1], np.int64) + lags, share, absolute, work, out
    )
    return out


def quantiles(
    values: FloatArray,
    offsets: IntArray,
    share: float = 0.5,
    lags: IntArray | int = 0,
    *,
    absolute: bool = False,
) -> FloatArray:
    """A quantile of each series' values, or of its differences at a lag; NaN if it has none."""
    return _summarise(values, offsets, lags, share, absolute)[0]


def deviations(values: FloatArray, offsets: IntArray, lags: IntArray | int) -> FloatArray:
    """The standard deviation of each series' differences at a lag, from their winsorised size."""
    return _summarise(values, offsets, lags, 0.5, absolute=True)[1] / _WINSORISED_SIZE


@kernel("vector, i8[::1], i8, vector, vector")
def _running(
    values: FloatArray, offsets: IntArray, width: int, window: FloatArray, out: FloatArray
) -> None:
    for series in range(len(offsets) - 1):
        first, end, count = offsets[series], offsets[series + 1], 0
        entering, leaving = first, first
        for row in range(first, end):
            low = max(first, min(row - width // 2, end - width))
            while leaving < low:
                if not np.isnan(values[leaving]):
                    count -= 1
                    for i in range(count):
                        window[i] = window[i] if window[i] < values[leaving] else window[i + 1]
                leaving += 1
            while entering < min(low + width, end):
                value = values[entering]
                if not np.isnan(value):
                    i = count
                    while i > 0 and window[i - 1] > value:
                        window[i] = window[i - 1]
                        i -= 1
                    window[i] = value
                    count += 1
                entering += 1
            out[row] = (window[(count - 1) // 2] + window[count // 2]) / 2 if count else np.nan


def running_median(values: FloatArray, offsets: IntArray, width: int) -> FloatArray:
    """The median of the `width` values around each, or of a series' first or last `width`."""
    out = np.empty_like(values)
    _running(values, offsets, width, np.empty(width + 1), out)
    return out


@kernel("vector, i8[::1], f8, i8, vector, matrix")
def _cycles(
    values: FloatArray,
    offsets: IntArray,
    period: float,
    wanted: int,
    work: FloatArray,
    out: FloatArray,
) -> None:
    for series in range(len(offsets) - 1):
        first, end = offsets[series], offsets[series + 1]
        for row in range(first, end):
            count = 0
            for cycle in range(1, 4 * wanted):
                lag = int(cycle * period + 0.5)
                if count >= wanted or (row - lag < first and row + lag >= end):
                    break
                for other in range(row - lag, row + lag + 1, 2 * lag):
                    if first <= other < end and not np.isnan(values[other]):
                        value, i = values[other], count
                        while i > 0 and work[i - 1] > value:
                            work[i] = work[i - 1]
                            i -= 1
                        work[i] = value
                        count += 1
            out[0, row] = work[(count - 1) // 2] if count else np.nan
            out[1, row] = work[count // 2] if count else np.nan
            out[2, row] = count


def other_cycles(values: FloatArray, offsets: IntArray, period: float, wanted: int) -> FloatArray:
    """Of the values at the same place in about `wanted` nearby cycles: the lower median, the upper
    median and their count, as three rows."""
    out = np.empty((3, len(values)))
    _cycles(values, offsets, period, wanted, np.empty(wanted + 1), out)
    return out
