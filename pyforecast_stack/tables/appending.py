"""Adding rows to a dataset: later values, corrections of earlier ones, and new series."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyforecast_stack.core import limits
from pyforecast_stack.core.arrays import BoolArray, IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.tables.anchors import find_anchors
from pyforecast_stack.tables.assembly import conformed, spread, successor
from pyforecast_stack.tables.attributes import take_attributes
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.inputs import as_text
from pyforecast_stack.tables.observations import Note, Observations, counted, listed, name_of
from pyforecast_stack.tables.placing import Placed
from pyforecast_stack.tables.regressors import coded
from pyforecast_stack.tables.repeats import merge_repeats


def append_rows(dataset: Dataset, rows: Observations, notes: list[Note]) -> Dataset:
    """The dataset with these rows, each of which replaces any that it has for the same time."""
    panel, inputs = dataset.panel, dataset.inputs
    rows = merge_repeats(conformed(dataset, rows, notes), None, notes)
    known = dataset.numbers_of(rows.ids)
    if len(dataset.ids) == len(rows.ids) == 1 and rows.ids[0] == "y":
        known[:] = 0  # A table without ids continues the only series.
    ids, old, new = _united(dataset.ids, rows.ids, known)
    anchors = np.zeros((len(ids), 3), dtype=np.int64)
    anchors[new] = find_anchors(rows, dataset.calendar)
    anchors[old] = dataset.anchors
    attributes = take_attributes(rows, inputs.fixed, rows.ids)
    positions, is_open = dataset.positions_of(rows, anchors[new])
    rows, positions = _open_rows(dataset, rows, positions, is_open, notes)
    series, observed = new[rows.series], ~np.isnan(rows.values)

    reach = np.ones(len(rows), dtype=bool) if inputs.origin in ("row", "table") else observed
    starts, ends = np.full(len(ids), 2**62), np.full(len(ids), -(2**62))
    starts[old], ends[old] = panel.starts, panel.ends
    _check_no_gap(dataset, known[rows.series], positions, reach)
    np.minimum.at(starts, series[observed], positions[observed])
    np.maximum.at(ends, series[reach], positions[reach] + 1)
    if (empty := starts >= ends).any():
        raise InputError(f"The new series {listed(ids[empty])} have no values. Leave them out.")
    limits.check_rows(int((ends - starts).sum()))
    offsets = np.append(0, np.cumsum(ends - starts))
    inside = (positions >= starts[series]) & (positions < ends[series])
    old_places = panel.positions + np.repeat((offsets[:-1] - starts)[old], panel.lengths)
    places = (positions + (offsets[:-1] - starts)[series])[inside]

    values = spread(panel.values, old_places, offsets[-1])
    before = values[places]
    values[places] = rows.values[inside]
    if (emptied := np.isnan(values[offsets[:-1]])).any():
        raise InputError(
            f"The new rows make the first value of series {listed(ids[emptied])} blank. "
            "To change where a series starts, give its whole history to `predict`."
        )
    if corrected := int((~np.isnan(before) & (before != values[places])).sum()):
        notes.append((None, "assumed", f"Corrected {counted(corrected, 'earlier value')}."))
    if dropped := int((~inside & (positions >= ends[series])).sum()):
        message = f"Left out {counted(dropped, 'blank row')} after the last value of a series."
        notes.append((None, "trimmed", message))
    columns = inputs.columns(inputs.regressors, panel.regressors)
    columns |= inputs.columns(inputs.covariates, panel.covariates)
    for name, earlier in columns.items():
        columns[name] = spread(earlier, old_places, offsets[-1])
        given = rows.extras[name]
        # A column that the new rows lack, or a number that they leave blank, keeps what it had.
        present = observed & (name in inputs.regressors or not np.isnan(given).all())
        given = coded(name, given, rows.labels.get(name), present, inputs, notes)[inside]
        columns[name][places] = np.where(np.isnan(given), columns[name][places], given)
    for name, column in attributes.items():
        attributes[name] = np.full(len(ids), None if column.dtype == object else np.nan)
        attributes[name][new] = column
    placed = Placed(ids, dataset.calendar, anchors, starts, offsets, values, columns, [])
    return successor(
        dataset,
        placed,
        attributes,
        dataset.style if len(ids) == len(old) else replace(dataset.style, id_dtype=None),
        notes,
    )


def _united(
    ids: NDArray[Any], others: NDArray[Any], known: IntArray
) -> tuple[NDArray[Any], IntArray, IntArray]:
    """All ids in sorted order, and the number among them of each of `ids` and of `others`."""
    added = others[known < 0]
    if not len(added):
        return ids, np.arange(len(ids)), known
    texts = np.array([as_text(label) for label in added], dtype=object)
    if ids.dtype.kind in "iu" and all(re.fullmatch(r"0|[1-9]\d{0,17}", text) for text in texts):
        ids, added = ids.astype(np.int64), texts.astype(np.int64)
    elif pd.Index(ids).inferred_type != pd.Index(added).inferred_type:
        ids, added = np.array([as_text(label) for label in ids], dtype=object), texts
    united = np.concatenate([ids, added])
    order = np.argsort(united.astype(str) if united.dtype == object else united, kind="stable")
    ranks, numbers = np.argsort(order), known.copy()
    numbers[known < 0] = np.arange(len(ids), len(united))
    return united[order], ranks[: len(ids)], ranks[numbers]


def _open_rows(
    dataset: Dataset, rows: Observations, positions: IntArray, is_open: BoolArray, notes: list[Note]
) -> tuple[Observations, IntArray]:
    """The rows at open times, and their positions, of which no two of a series may be equal."""
    if len(closed := np.flatnonzero(~is_open & ~np.isnan(rows.values))):
        message = (
            f"Left out {counted(len(closed), 'value')}, the first on {rows.date(closed[0])}, at "
            f"times that are otherwise closed: the data is {dataset.frequency}."
        )
        notes.append((None, "dropped", message))
    rows, positions = rows.take(is_open), positions[is_open]
    if (shared := (np.diff(positions) == 0) & (np.diff(rows.series) == 0)).any():
        row = int(shared.argmax())
        raise InputError(
            f"The earlier data was {dataset.calendar.frequency}, but {rows.name(row)} has both "
            f"{rows.date(row)} and {rows.date(row + 1)} in one step. Give one row for each step."
        )
    return rows, positions


def _check_no_gap(
    dataset: Dataset, numbers: IntArray, positions: IntArray, reach: BoolArray
) -> None:
    """Refuse rows that go on after a series' end, but do not begin right after it.

    `numbers` is each row's series in the dataset, or -1, and rows that `reach` extend it.
    """
    ends = dataset.panel.ends
    later = (numbers >= 0) & (positions >= ends[numbers])
    firsts = np.full(len(ends), 2**62)
    np.minimum.at(firsts, numbers[later], positions[later])
    extended = np.bincount(numbers[later & reach], minlength=len(ends)) > 0
    if not len(gaps := np.flatnonzero(extended & (firsts > ends))):
        return
    one = int(gaps[0])
    others = f" So do those of series {listed(dataset.ids[gaps[1:]])}." if len(gaps) > 1 else ""
    raise InputError(
        f"The new rows of series {name_of(dataset.ids[one])} leave a gap of "
        f"{counted(firsts[one] - ends[one], 'step')}: it ends on "
        f"{dataset.spell(one, ends[one] - 1)}, and they begin on {dataset.spell(one, firsts[one])}."
        f"{others} Add the rows from "
        f"{dataset.spell(one, ends[one])} on, with a blank `y` where the value is unknown."
    )
