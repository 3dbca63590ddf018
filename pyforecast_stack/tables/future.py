"""The values of regressors over the horizon, from the user's `X_df`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.observations import Note, Observations, counted, listed, name_of
from pyforecast_stack.tables.regressors import coded

_LISTED = 5


def add_future(dataset: Dataset, rows: Observations, h: int) -> Dataset:
    """The dataset with the regressors of the next `h` steps, and with notes on what was filled.

    Rows for other series or times are ignored. Rows without ids hold for every series.
    """
    panel, inputs, notes = dataset.panel, dataset.inputs, list(dataset.notes)
    rows = dataset.on_clock(rows, "`X_df=`")
    found = _find_rows(dataset, rows, panel.ends[:, None] + np.arange(h))
    assert panel.regressors is not None
    latest = inputs.columns(inputs.regressors, panel.regressors[panel.offsets[1:] - 1])
    present, columns = np.ones(found.shape, dtype=bool), {}
    for name in inputs.regressors:
        column = coded(
            name, rows.extras[name][found], rows.labels.get(name), present, inputs, notes
        )
        columns[name] = _filled(name, column, latest[name], dataset, notes)
    future = inputs.table(inputs.regressors, columns)
    _note_first_changes(dataset, columns, notes)
    return replace(dataset, panel=replace(panel, future_regressors=future), notes=notes)


def _find_rows(dataset: Dataset, rows: Observations, wanted: IntArray) -> IntArray:
    """The row for each of the `wanted` positions, which are shaped (series, steps)."""
    calendar = dataset.calendar
    if rows.ids[0] is None:
        # One table for all series: each is dated as the rows nearest to its own dates are.
        theirs, anchors = np.zeros(len(dataset.ids), dtype=np.int64), np.array([calendar.anchor])
    else:
        mine = dataset.numbers_of(rows.ids)
        theirs = np.full(len(dataset.ids), -1)
        theirs[mine[mine >= 0]] = np.flatnonzero(mine >= 0)
        anchors = np.where(mine[:, None] >= 0, dataset.anchors[mine], calendar.anchor)
    positions, is_open = dataset.positions_of(rows, anchors)
    usable = np.flatnonzero(is_open & (positions >= wanted.min()) & (positions <= wanted.max()))
    width = np.ptp(wanted) + 1
    keys = pd.Index(rows.series[usable].astype(np.int64) * width + positions[usable] - wanted.min())
    if not keys.is_unique:
        pair = usable[keys == keys[keys.duplicated()][0]][:2]
        raise InputError(
            f"`X_df=` has two rows for the {calendar.frequency} step of {rows.date(pair[0])} "
            f"({rows.where(*pair)}). Give one row for each series and step."
        )
    found = keys.get_indexer((theirs[:, None] * width + wanted - wanted.min()).ravel())
    if found.min() < 0:
        raise _incomplete(dataset, found.reshape(wanted.shape) < 0, theirs < 0)
    return usable[found].reshape(wanted.shape)


def _incomplete(dataset: Dataset, missing: BoolArray, absent: BoolArray) -> InputError:
    """The error that lists the series that are `absent`, and the dates `missing` from others."""
    parts = [f"all rows of series {listed(dataset.ids[absent])}"] if absent.any() else []
    short = np.flatnonzero(missing.any(axis=1) & ~absent)
    ends = dataset.panel.ends[short]
    kinds = pd.Series(
        [f"{end}{missing[one].tobytes()!r}" for one, end in zip(short, ends, strict=True)]
    )
    groups = list(pd.Series(short).groupby(kinds, sort=False))
    for _, group in groups[:_LISTED]:
        dates = _dates(dataset, group.iloc[0], missing[group.iloc[0]])
        parts.append(f"{dates} for series {listed(dataset.ids[group])}")
    if rest := sum(len(group) for _, group in groups[_LISTED:]):
        parts.append(f"other dates for {rest:,} more series")
    return InputError(
        f"`X_df=` lacks {'; and '.join(parts)}. It must give {listed(dataset.regressor_names)} "
        f"for the {counted(missing.shape[1], 'step')} after each series' end."
    )


def _dates(dataset: Dataset, series: int, chosen: BoolArray) -> str:
    """The `chosen` steps of a series' horizon as dates, with each run given by its ends."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
    runs = [
        " to ".join(dataset.spell(series, end) for end in dict.fromkeys(run))
        for run in edges[:_LISTED] + dataset.panel.ends[series]
    ]
    return ", ".join(runs) + (" and later dates" if len(edges) > _LISTED else "")


def _filled(
    name: str, column: FloatArray, latest: FloatArray, dataset: Dataset, notes: list[Note]
) -> FloatArray:
    """A regressor's future with each blank as the value before it, from the history's `latest`."""
    blank = np.isnan(column)
    if not blank.any():
        return column
    if blank.all():
        raise InputError(
            f"`X_df=` has no value of {name!r} for the {counted(column.shape[1], 'step')} after "
            "the series' ends. Fill it in, or name it in `past_regressors=`."
        )
    series = int(blank.any(axis=1).argmax())
    message = (
        f"`X_df=` has {counted(blank.sum(), 'blank')} in {name!r}, as for series "
        f"{name_of(dataset.ids[series])} at {_dates(dataset, series, blank[series])}. "
        "Each was filled with the value before it."
    )
    notes.append((None, "filled plan", message))
    return pd.DataFrame(np.vstack([latest, column.T])).ffill().to_numpy()[1:].T


def _note_first_changes(dataset: Dataset, future: dict[str, FloatArray], notes: list[Note]) -> None:
    """Report regressors that change over the horizon after being constant in all the history."""
    inputs = dataset.inputs
    numeric = [name for name in inputs.regressors if name not in inputs.categories]
    for name in numeric:
        assert dataset.panel.regressors is not None
        past = dataset.panel.regressors[:, dataset.panel.context.sources.index(name)]
        if (future[name] != past[0]).any() and not np.ptp(past):
            message = (
                f"{name!r} changes in `X_df=`, but is always {past[0]:g} in the history, "
                "so the effect of the change is unknown."
            )
            notes.append((None, "constant regressor", message))
