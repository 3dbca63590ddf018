"""What regressors and events explain, so that it is not taken for an odd value."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.context import Events
from pyforecast_stack.core.panel import Panel

# A holiday that covers less of a step than this, such as a day of a month, cannot make it odd.
_LEAST_COVER = 0.1
# Trade moves to the days around a holiday, so these have effects of their own.
_DAYS_AROUND = (-2, -1, 1)
_DAY = 86_400


def regression_effects(panel: Panel, values: FloatArray) -> FloatArray:
    """The effect on each value, against the regressors' usual values.

    Differences are regressed on differences, so that the level needs no model. There is hardly
    any penalty: a flag that was raised once explains all of its value.
    """
    effects = np.zeros_like(values)
    for index, inputs in _inputs(panel):
        rows = panel.rows(index)
        seen = ~np.isnan(values[rows])
        if seen.sum() < 3:
            continue
        changes = np.diff(inputs[seen], axis=0)
        crossed = changes.T @ changes
        crossed[np.diag_indices_from(crossed)] *= 1.001
        crossed[np.diag_indices_from(crossed)] += 1e-6
        found = inputs @ np.linalg.solve(crossed, changes.T @ np.diff(values[rows][seen]))
        effects[rows] = found - np.median(found)
    return effects


def set_aside(panel: Panel) -> BoolArray:
    """The values under a user's event that happens once and is over when the series ends."""
    aside, events = np.zeros(len(panel.values), bool), panel.context.events
    if events is None or panel.clock is None:
        return aside
    own = events.spans[~events.public[events.spans[:, 1]]]
    _, firsts, counts = np.unique(own[:, :2], axis=0, return_index=True, return_counts=True)
    once = own[firsts[counts == 1]]
    groups = events.groups[panel.numbers]
    for index in np.flatnonzero(np.isin(groups, once[:, 0])).tolist():
        rows = panel.rows(index)
        begins, ends = panel.clock.spans(panel.positions[rows])
        for _, _, begin, end in once[(once[:, 0] == groups[index]) & (once[:, 3] <= ends[-1])]:
            aside[rows] |= (begins < end) & (ends > begin)
    return aside


def _inputs(panel: Panel) -> Iterator[tuple[int, FloatArray]]:
    """Each series that has any, with its regressors, their squares, and its events."""
    covers: dict[tuple[int, int, int], FloatArray] = {}
    for index, length in enumerate(panel.lengths):
        columns = []
        if panel.regressors is not None:
            given = panel.regressors[panel.rows(index)]
            low, high = given.min(axis=0), given.max(axis=0)
            scaled = (given - low)[:, high > low] / (high - low)[high > low]
            columns += [scaled, scaled[:, ((scaled > 0) & (scaled < 1)).any(axis=0)] ** 2]
        if (events := panel.context.events) is not None and panel.clock is not None:
            key = events.groups[panel.numbers[index]], panel.starts[index], length
            if key not in covers:
                times = panel.clock.spans(panel.positions[panel.rows(index)])
                covers[key] = _event_inputs(events, panel.numbers[index : index + 1], *times)
            columns.append(covers[key])
        if any(column.size for column in columns):
            yield index, np.hstack(columns)


def _event_inputs(events: Events, number: IntArray, begins: IntArray, ends: IntArray) -> FloatArray:
    cover = events.cover(number, begins, ends).astype(np.float64)
    cover = cover[:, cover.max(axis=0) > np.where(events.public, _LEAST_COVER, 0)]
    around = _DAYS_AROUND if ends[0] - begins[0] == _DAY else ()
    padded = np.pad(cover, ((2, 2), (0, 0)))
    return np.hstack([padded[2 - days : 2 - days + len(cover)] for days in (0, *around)])
