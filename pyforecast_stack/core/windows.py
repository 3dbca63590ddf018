"""Validation windows and samples, for whatever is chosen by out-of-sample error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.panel import Panel

_BLOCK_VALUES = 2_000_000
# Where series end on different dates, training stops at the earliest of these quantiles of their
# origins that leaves it this share of the values.
_CUTOFF_QUANTILES, _KEPT_SHARE = (0.0, 0.1, 0.25, 0.5), 0.8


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
    panel: Panel,
    h: int,
    n_windows: int,
    step: int | None = None,
    least: int | None = None,
    skip: int = 0,
    most: int | None = None,
) -> list[Window]:
    """Up to `n_windows` windows of `h` values, `step` apart, the latest first, after `skip`.

    They hold a sample of the series if there are more than `most`.
    """
    windows, sample = [], sample_indices(panel, most or len(panel))
    for number in range(skip, skip + n_windows):
        held_out = h + number * (step or h)
        if held_out >= panel.lengths.max():
            break
        indices = sample[panel.lengths[sample] >= held_out + (least or least_history(h))]
        following = (panel.offsets[indices + 1] - held_out)[:, None] + np.arange(h)
        indices = indices[~np.isnan(panel.values[following]).all(axis=1)]
        if len(indices):
            chosen = panel if len(indices) == len(panel) else panel.take(indices)
            windows.append(Window(indices, *chosen.split(held_out, h)))
    return windows


def before_origins(window: Window) -> tuple[Window, Panel]:
    """A window, and a history to train for it that holds nothing from after any of its origins.

    Dated series that end later would show a global model the shocks of the others' window. So
    all are cut at one date, and the few whose origin is before it leave the window.
    """
    indices, history, actuals = window
    ends = history.ends
    if not np.ptp(ends) or not history.clock or history.clock.wall_times(ends[:1]) is None:
        return window, history
    for cutoff in np.quantile(ends, _CUTOFF_QUANTILES, method="lower"):
        lengths = np.clip(cutoff - history.starts, 0, history.lengths)
        if lengths.sum() >= _KEPT_SHARE * len(history.values):
            break
    begun, later = np.flatnonzero(lengths), np.flatnonzero(ends >= cutoff)
    window = Window(indices[later], history.take(later), actuals[later])
    return window, history.heads(begun, lengths[begun])


def end_to_end(panels: Sequence[Panel]) -> Panel:
    """Cuts of one panel as a single panel, in which series repeat."""
    names = ("values", "starts", "numbers", "regressors", "future_regressors", "covariates")
    parts: dict[str, Any] = {
        name: np.concatenate([getattr(panel, name) for panel in panels])
        for name in names
        if getattr(panels[0], name) is not None
    }
    lengths = np.concatenate([[0], *(panel.lengths for panel in panels)])
    return replace(panels[0], offsets=np.cumsum(lengths), **parts)


def sample_series(panel: Panel, size: int) -> Panel:
    """About `size` series, picked by a hash of their first values.

    Adding series or newer values thus leaves most of a sample, and its cached fits, as it was.
    """
    return panel if len(panel) <= size else panel.take(sample_indices(panel, size))


def sample_indices(panel: Panel, size: int) -> IntArray:
    """The places of the series of `sample_series`."""
    if len(panel) <= size:
        return np.arange(len(panel))
    return np.sort(np.argsort(panel.hashes, kind="stable")[:size])


def blocks(count: int, values_each: int) -> list[IntArray]:
    """The numbers below `count`, in runs whose arrays of `values_each` values stay small."""
    size = max(1, _BLOCK_VALUES // values_each)
    return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]
