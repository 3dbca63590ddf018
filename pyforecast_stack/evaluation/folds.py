"""Where a backtest cuts the data: its windows, and what models may learn from before each."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import Window, validation_windows
from pyforecast_stack.execution.run import Note, Run
from pyforecast_stack.tables.dataset import Dataset

#: How often a model is trained for one window, at most, when the series end on different dates.
MOST_TRAININGS = 4


def last_windows(panel: Panel, h: int, n_windows: int, step: int | None, run: Run) -> list[Window]:
    """Windows that are counted back from each series' own end, the earliest first."""
    for name, value in {"n_windows": n_windows, "step_size": h if step is None else step}.items():
        if not isinstance(value, Integral) or value < 1:
            raise InputError(f"`{name}=` must be a whole number, 1 or more, not {value!r}.")
    needed = h + (n_windows - 1) * (step or h) + 1
    if needed > panel.lengths.max():
        raise InputError(
            f"{n_windows} window(s) of {h} steps need at least {needed} values, and the longest "
            f"series has {panel.lengths.max()}. Lower `n_windows=` or `h=`."
        )
    windows = validation_windows(panel, h, n_windows, step, least=1)[::-1]
    _note_absences(panel, windows, n_windows, run)
    return windows


def windows_after(dataset: Dataset, h: int, cutoffs: Any, run: Run) -> list[Window]:
    """A window after each of the user's dates, for the series that have values on both sides."""
    panel, windows = dataset.panel, []
    for end, cutoff in sorted(_ends_after(dataset, cutoffs).items()):
        indices = np.flatnonzero((panel.starts < end) & (end < panel.ends))
        rows = (panel.offsets[:-1] + end - panel.starts)[indices, None] + np.arange(h)
        held = np.minimum(rows, panel.offsets[indices + 1, None] - 1)
        actuals = np.where(rows == held, panel.values[held], np.nan)
        if not (scored := ~np.isnan(actuals).all(axis=1)).any():
            first, last = panel.starts.argmin(), panel.ends.argmax()
            raise InputError(
                f"No series has values both up to the cutoff {cutoff} and after it. The data runs "
                f"from {dataset.spell(int(first), panel.starts[first])} to "
                f"{dataset.spell(int(last), panel.ends[last] - 1)}. Change `cutoffs=`."
            )
        future = None if panel.regressors is None else panel.regressors[held[scored]]
        history = replace(known_before(panel, end, indices[scored]), future_regressors=future)
        windows.append(Window(indices[scored], history, actuals[scored]))
    _note_absences(panel, windows, len(windows), run)
    return windows


def known_before(panel: Panel, end: int, indices: IntArray | None = None) -> Panel:
    """The values before the position `end`, of the series at `indices` or of all that have any.

    Its `held_out` is that of the series that ends last; see `on_own_ends`.
    """
    indices = np.flatnonzero(panel.starts < end) if indices is None else indices
    lengths = np.minimum(panel.lengths, end - panel.starts)[indices]
    return replace(panel.heads(indices, lengths), held_out=int(panel.ends.max() - end))


def on_own_ends(notes: list[Note], panel: Panel) -> list[Note]:
    """Notes on a panel from `known_before`, with `held_out` counted from their series' own end."""
    early = np.append(panel.ends.max() - panel.ends, 0)
    return [one._replace(held_out=max(0, one.held_out - int(early[one.series]))) for one in notes]


def training_ends(ends: IntArray) -> IntArray:
    """For each series, the position before which its model is trained: never after its own end.

    There are at most `MOST_TRAININGS` of them, each added where it saves the most lost steps.
    """
    distinct, places, counts = np.unique(ends, return_inverse=True, return_counts=True)
    chosen, before = np.zeros(1, dtype=np.int64), np.append(0, np.cumsum(counts))
    every = np.arange(len(distinct))
    while len(chosen) < min(MOST_TRAININGS, len(distinct)):
        group = np.searchsorted(chosen, every, side="right")
        served = before[np.append(chosen, len(distinct))[group]] - before[:-1]
        gains = (distinct - distinct[chosen[group - 1]]) * served
        chosen = np.sort(np.append(chosen, gains.argmax()))
    return distinct[chosen[np.searchsorted(chosen, places, side="right") - 1]]


def _ends_after(dataset: Dataset, cutoffs: Any) -> dict[int, Any]:
    """Each cutoff by the position of the first step that is dated after it."""
    several = np.iterable(cutoffs) and not isinstance(cutoffs, str)
    if not (given := list(cutoffs) if several else [cutoffs]):
        raise InputError("`cutoffs=` is empty. Give the last date of the history for each window.")
    panel, calendar = dataset.panel, dataset.calendar
    span = np.arange(panel.starts.min(), panel.ends.max())
    ticks = calendar.times(span, np.array(calendar.anchor))
    # Step numbers, years and dates such as 202401 are compared as the user wrote them.
    written = dataset.style.time_column(ticks) if _has_numbers(dataset) else None
    ends = {}
    for cutoff in given:
        try:
            if written is not None and (
                str(cutoff).isdigit() or calendar.frequency.unit == "count"
            ):
                passed = np.searchsorted(np.asarray(written), float(cutoff), side="right")
            else:
                passed = np.searchsorted(ticks, _tick(cutoff, calendar.zone), side="right")
        except (TypeError, ValueError):
            raise InputError(
                f"`cutoffs=` has {cutoff!r}. Give times like those of the data, such as "
                f"{dataset.spell(0, panel.starts[0])}."
            ) from None
        ends[int(span[0] + passed)] = cutoff
    return ends


def _has_numbers(dataset: Dataset) -> bool:
    return dataset.style.time_dtype.startswith(("int", "uint", "float", "yyyy"))


def _tick(cutoff: Any, zone: str | None) -> int:
    """A time in microseconds, in UTC if the data has a zone."""
    if isinstance(cutoff, int | float | np.number):
        raise TypeError("a number is not a date")
    time = cutoff.end_time.floor("us") if isinstance(cutoff, pd.Period) else pd.Timestamp(cutoff)
    if pd.isna(time):
        raise ValueError("it is blank")
    if zone and time.tzinfo is None:
        time = time.tz_localize(zone, ambiguous=True, nonexistent="shift_backward")
    time = time.tz_convert(None) if zone else time.tz_localize(None)
    return int(time.to_datetime64().astype("datetime64[us]").astype(np.int64))


def _note_absences(panel: Panel, windows: list[Window], n_windows: int, run: Run) -> None:
    if not windows:
        raise InputError("The backtest's windows hold only gaps. Raise `n_windows=` or `h=`.")
    counts = np.bincount(np.concatenate([one.indices for one in windows]), minlength=len(panel))
    for index in np.flatnonzero(counts < n_windows):
        message = f"It has values for only {counts[index]} of the {n_windows} backtest windows."
        run.note("", panel, int(index), "short", message)
