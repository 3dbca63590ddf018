"""Validation windows and samples, for whatever is chosen by out-of-sample error."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.panel import Panel

_BLOCK_VALUES = 2_000_000


class Window(NamedTuple):
    """The series that are long enough for one window and have a value in it, cut at its origin.

    `indices` are their places in the panel, and `actuals`, shaped (series, h), what followed.
    """

    indices: IntArray
    history: Panel
    actuals: FloatArray


def least_history(h: int) -> int:
    """With fewer values than this before it, a window says little about the whole series."""
    return max(3, (h + 1) // 2)


def validation_windows(
    panel: Panel, h: int, n_windows: int, step: int | None = None, least: int | None = None
) -> list[Window]:
    """Up to `n_windows` windows of `h` values, `step` apart, the latest first."""
    windows = []
    for number in range(n_windows):
        held_out = h + number * (step or h)
        if held_out >= panel.lengths.max():
            break
        indices = np.flatnonzero(panel.lengths >= held_out + (least or least_history(h)))
        following = (panel.offsets[indices + 1] - held_out)[:, None] + np.arange(h)
        indices = indices[~np.isnan(panel.values[following]).all(axis=1)]
        if len(indices):
            chosen = panel if len(indices) == len(panel) else panel.take(indices)
            windows.append(Window(indices, *chosen.split(held_out, h)))
    return windows


def sample_series(panel: Panel, size: int) -> Panel:
    """About `size` series, picked by a hash of their first values.

    Adding series or newer values thus leaves most of a sample, and its cached fits, as it was.
    """
    if len(panel) <= size:
        return panel
    # CRC-32 is linear, so similar series would get neighbouring hashes without the product.
    hashes = [zlib.crc32(values[:24].tobytes()) * 2654435761 % 2**32 for values in panel]
    return panel.take(np.sort(np.argsort(hashes, kind="stable")[:size]))


def blocks(count: int, values_each: int) -> list[IntArray]:
    """The numbers below `count`, in runs whose arrays of `values_each` values stay small."""
    size = max(1, _BLOCK_VALUES // values_each)
    return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]
