"""Building a dataset from rows: for a new model, for a trained one, and by appending to one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pyforecast_stack.core import limits
from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.context import Events
from pyforecast_stack.tables import spacing
from pyforecast_stack.tables.attributes import (
    Attributes,
    learn_categories,
    static_table,
    take_attributes,
)
from pyforecast_stack.tables.dataset import Dataset, from_placed
from pyforecast_stack.tables.events import find_events
from pyforecast_stack.tables.frames import Style
from pyforecast_stack.tables.inputs import Inputs
from pyforecast_stack.tables.observations import Note, Observations, counted, listed
from pyforecast_stack.tables.placing import Placed, place
from pyforecast_stack.tables.regressors import code_history, filled, learn_coding

#: A series has stopped if it ends this many steps before the table does, or a horizon if that is
#: less. One or two steps are usually figures that come in late.
_STOPPED_AFTER = 3


def first_dataset(
    rows: Observations,
    placed: Placed,
    style: Style,
    periods: tuple[float, ...],
    inputs: Inputs,
    notes: list[Note],
) -> Dataset:
    """The dataset that a model is fitted to, which settles how the inputs are coded."""
    attributes = take_attributes(rows, inputs.fixed, placed.ids)
    inputs = learn_categories(attributes, learn_coding(placed, inputs, notes))
    columns = code_history(placed, inputs, notes)
    return assemble(replace(placed, extras=columns), attributes, style, periods, inputs, notes)


def newer_dataset(trained: Dataset, rows: Observations, style: Style, notes: list[Note]) -> Dataset:
    """Other rows, on the calendar of a `trained` model's data and coded as that is."""
    inputs = trained.inputs
    rows = conformed(trained, rows, notes)
    placed = place(rows, trained.calendar, keep_blanks=inputs.origin in ("row", "table"))
    attributes = take_attributes(rows, inputs.fixed, placed.ids)
    placed = replace(placed, extras=code_history(placed, inputs, notes))
    return successor(trained, placed, attributes, style, notes)


def conformed(trained: Dataset, rows: Observations, notes: list[Note]) -> Observations:
    """Newer rows in order, on the `trained` clock, with blanks for the columns that they lack."""
    inputs = trained.inputs
    if absent := [name for name in inputs.covariates if name not in rows.extras]:
        notes.append((None, "absent", f"The new data lacks {listed(absent)}, taken as unknown."))
    blanks = dict.fromkeys((*absent, *inputs.fixed), np.broadcast_to(np.nan, len(rows)))
    rows = trained.on_clock(replace(rows, extras=blanks | rows.extras), "The new data").in_order()
    if rows.times.dated:
        remedy = "Give data of the frequency that the model was fitted to, or fit it again."
        spacing.check_frequency(rows, trained.calendar.frequency, remedy)
    return rows


def successor(
    trained: Dataset, placed: Placed, attributes: Attributes, style: Style, notes: list[Note]
) -> Dataset:
    """A dataset like `trained` of coded series, which keep the attributes that they lack."""
    known = trained.numbers_of(placed.ids)
    for name, column in attributes.items():
        blank, earlier = pd.isna(column), trained.attributes[name]
        if blank.any():
            attributes[name] = np.where(blank & (known >= 0), earlier[known], column)
            if attributes[name].dtype == object:
                attributes[name][blank & (known < 0)] = None
        if (new := blank & (known < 0)).any():
            message = f"The new series {listed(placed.ids[new])} have no {name!r}, taken as blank."
            notes.append((None, "absent", message))
    dataset = assemble(placed, attributes, style, trained.panel.periods, trained.inputs, notes)
    identities = np.append(trained.panel.identities, -1)[known]
    dataset = replace(dataset, panel=replace(dataset.panel, trained_as=identities))
    return with_events(dataset, trained.panel.context.events)


def assemble(
    placed: Placed,
    attributes: Attributes,
    style: Style,
    periods: tuple[float, ...],
    inputs: Inputs,
    notes: list[Note],
) -> Dataset:
    """The dataset, still without events, of series whose extras are coded."""
    placed = _up_to_origin(placed, inputs, notes)
    known = {
        name: filled(name, placed.extras[name], placed, inputs, notes) for name in inputs.regressors
    }
    context = inputs.context(static_table(attributes, inputs, notes))
    dataset = from_placed(placed, style)
    panel = replace(
        dataset.panel,
        periods=periods,
        regressors=inputs.table(inputs.regressors, known),
        covariates=inputs.table(inputs.covariates, placed.extras),
        context=context,
    )
    return replace(
        dataset, panel=panel, inputs=inputs, attributes=attributes, notes=[*notes, *placed.notes]
    )


def with_events(dataset: Dataset, trained: Events | None = None) -> Dataset:
    """With the holidays and events of its `Dataset.inputs`, numbered as `trained` if given."""
    notes, panel = list(dataset.notes), dataset.panel
    context = replace(panel.context, events=find_events(dataset, trained, notes))
    return replace(dataset, panel=replace(panel, context=context), notes=notes)


def _up_to_origin(placed: Placed, inputs: Inputs, notes: list[Note]) -> Placed:
    """Series that reach their forecast origin, with a note on those that stop early."""
    lengths = np.diff(placed.offsets)
    behind = (placed.starts + lengths).max() - (placed.starts + lengths)
    if inputs.origin == "table" and behind.any():
        limits.check_rows(int((lengths + behind).sum()))
        offsets = np.append(0, np.cumsum(lengths + behind))
        places = np.arange(len(placed.values)) + np.repeat((offsets - placed.offsets)[:-1], lengths)
        columns = {name: spread(one, places, offsets[-1]) for name, one in placed.extras.items()}
        values = spread(placed.values, places, offsets[-1])
        placed = replace(placed, offsets=offsets, values=values, extras=columns)
    elif inputs.origin is None and inputs.h and placed.calendar.frequency.unit != "count":
        stopped = behind >= max(2, min(inputs.h, _STOPPED_AFTER))
        if stopped.any():
            message = (
                f"Series {listed(placed.ids[stopped])} {'stop' if stopped.sum() > 1 else 'stops'} "
                f"up to {counted(int(behind.max()), 'step')} before the table does, and the "
                'forecasts begin there, on dates that have passed. Pass `origin="table"` to '
                'forecast every series from the table\'s last date, or `origin="value"` to keep it '
                "so."
            )
            notes.append((None, "stopped", message))
    return placed


def spread(column: FloatArray, places: IntArray, size: int) -> FloatArray:
    """An array of NaN with this column at these places."""
    result = np.full(size, np.nan)
    result[places] = column
    return result
