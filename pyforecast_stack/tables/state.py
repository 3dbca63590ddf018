"""A dataset as plain data, for saved models. Every later version must read this layout.

=================================  =============================================================
``values, offsets, starts``        The arrays of `Panel`.
``periods``                        A list of numbers.
``regressors, covariates``         ``{"names": [...], "values": array or None}``.
``future_regressors``              An array or None.
``ids``                            A numeric or datetime array, or a list of strings and numbers.
``calendar``                       ``unit, step, open_slots, zone, absolute, anchor``.
``anchors``                        Three integers for each series; see `calendar`.
``library, time_dtype``            See `Style`.
``notes``                          A list of ``[series number or None, kind, message]``.
=================================  =============================================================

Version 0.2.0 wrote only those. The following may therefore be absent.

=================================  =============================================================
``inputs``                         The other fields of `Inputs`; its ``events`` are a dictionary.
``attributes``                     Pairs of a name, and an array of numbers or a list of text.
``static``                         `Context.static`.
``events``                         ``names, public, groups, spans``, as in `Events`; or None.
``calendar.schedule``              See `Calendar`.
``trained_as``                     An array or None, as in `Panel`.
=================================  =============================================================
"""

from __future__ import annotations

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any, get_args

import numpy as np

from pyforecast_stack.core import limits, schedules
from pyforecast_stack.core.calendar import Calendar
from pyforecast_stack.core.context import Events
from pyforecast_stack.core.frequency import Frequency, Unit
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.tables.frames import Style
from pyforecast_stack.tables.inputs import EventRows, Inputs


def write(dataset: Any) -> dict[str, Any]:
    """The state of a `Dataset`."""
    panel, calendar, ids = dataset.panel, dataset.calendar, dataset.ids
    inputs, own, events = dataset.inputs, dataset.inputs.events, panel.context.events
    if ids.dtype == object:
        ids = [label if type(label) in (str, int, float, bool) else str(label) for label in ids]
    return {
        "values": panel.values,
        "offsets": panel.offsets,
        "starts": panel.starts,
        "periods": list(panel.periods),
        "regressors": {"names": list(dataset.regressor_names), "values": panel.regressors},
        "covariates": {"names": list(dataset.covariate_names), "values": panel.covariates},
        "future_regressors": panel.future_regressors,
        "ids": ids,
        "calendar": {
            "unit": calendar.frequency.unit,
            "step": calendar.frequency.step,
            "open_slots": calendar.open_slots and list(calendar.open_slots),
            "zone": calendar.zone,
            "absolute": calendar.absolute,
            "anchor": list(calendar.anchor),
            "schedule": list(calendar.schedule),
        },
        "anchors": dataset.anchors,
        "library": dataset.style.library,
        "time_dtype": dataset.style.time_dtype,
        "notes": [list(note) for note in dataset.notes],
        "inputs": {
            "static": list(inputs.static),
            "levels": list(inputs.levels),
            "attributes": list(inputs.attributes),
            "country": inputs.country,
            "events": own and {"names": list(own.names), "ids": list(own.ids), "spans": own.spans},
            "origin": inputs.origin,
            "h": inputs.h,
            # As pairs, since the names of the user's columns may be any text.
            "categories": [[name, list(texts)] for name, texts in inputs.categories.items()],
            "marks": list(inputs.marks),
        },
        "attributes": [
            [name, column.tolist() if column.dtype == object else column]
            for name, column in dataset.attributes.items()
        ],
        "static": panel.context.static,
        "events": events
        and {
            "names": list(events.names),
            "public": events.public,
            "groups": events.groups,
            "spans": events.spans,
        },
        "trained_as": panel.trained_as,
    }


def read(state: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of the `Dataset` with this state, which is checked, as a file can be edited."""
    saved = state["calendar"]
    calendar = Calendar(
        Frequency(saved["unit"], saved["step"]),
        saved["open_slots"] and tuple(saved["open_slots"]),
        saved["zone"],
        saved["absolute"],
        tuple(saved["anchor"]),
        tuple(saved.get("schedule", ())),
    )
    ids, inputs, events = state["ids"], _inputs(state), state.get("events")
    if events is not None:
        events = Events(tuple(events["names"]), events["public"], events["groups"], events["spans"])
    context = inputs.context(state.get("static"), events)
    attributes = {
        name: column if isinstance(column, np.ndarray) else np.array(column, dtype=object)
        for name, column in state.get("attributes", ())
    }
    panel = Panel(
        values=state["values"],
        offsets=state["offsets"],
        starts=state["starts"],
        numbers=np.arange(len(ids)),
        periods=tuple(state["periods"]),
        regressors=state["regressors"]["values"],
        future_regressors=state["future_regressors"],
        covariates=state["covariates"]["values"],
        clock=calendar,
        trained_as=state.get("trained_as"),
        context=context,
    )
    _check_calendar(calendar, state["anchors"], len(ids))
    _check_series(panel, len(ids))
    _check_inputs(panel, inputs, attributes)
    # A model saved from polars tables must also open where polars is not installed.
    library = state["library"] if find_spec("polars") else "pandas"
    return {
        "panel": panel,
        "ids": ids if isinstance(ids, np.ndarray) else np.array(ids, dtype=object),
        "inputs": inputs,
        "attributes": attributes,
        "notes": [tuple(note) for note in state["notes"]],
        "calendar": calendar,
        "anchors": state["anchors"],
        "style": Style(library, None, state["time_dtype"], calendar.zone),
    }


def _inputs(state: Mapping[str, Any]) -> Inputs:
    saved = state.get("inputs", {})
    own = saved.get("events")
    return Inputs(
        regressors=tuple(state["regressors"]["names"]),
        covariates=tuple(state["covariates"]["names"]),
        static=tuple(saved.get("static", ())),
        levels=tuple(saved.get("levels", ())),
        attributes=tuple(saved.get("attributes", ())),
        country=saved.get("country"),
        events=own and EventRows(tuple(own["names"]), tuple(own["ids"]), own["spans"]),
        origin=saved.get("origin"),
        h=int(saved.get("h", 0)),
        categories={name: tuple(texts) for name, texts in saved.get("categories", ())},
        marks=tuple(saved.get("marks", ())),
    )


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(f"Its {what} do not fit the rest of its data.")


def _is(array: Any, kinds: str, *shape: int) -> bool:
    """Whether this is an array of one of these kinds, of this shape; -1 stands for any size."""
    if not isinstance(array, np.ndarray) or array.dtype.kind not in kinds:
        return False
    sizes = zip(shape, array.shape, strict=False)
    return array.ndim == len(shape) and all(wanted in (-1, size) for wanted, size in sizes)


def _check_calendar(calendar: Calendar, anchors: Any, count: int) -> None:
    unit, step, slots = calendar.frequency.unit, calendar.frequency.step, calendar.open_slots
    _require(unit in get_args(Unit) and 0 < step < 2**62, "steps")
    schedules.check(unit, calendar.schedule)
    if slots is not None:
        week = calendar.slots_in_week
        _require(slots and 0 <= min(slots) <= max(slots) < week <= limits.MAX_SPAN, "open times")
    _require(_is(anchors, "i", count, 3) and len(calendar.anchor) == 3, "dates")


def _check_series(panel: Panel, count: int) -> None:
    offsets = panel.offsets
    _require(_is(panel.values, "f", -1) and _is(offsets, "i", count + 1) and count, "series")
    _require(offsets[0] == 0 and offsets[-1] == len(panel.values), "series")
    _require((offsets[1:] > offsets[:-1]).all() and _is(panel.starts, "i", count), "series")
    _require(panel.periods and all(1 <= one <= limits.MAX_SPAN for one in panel.periods), "seasons")
    _require(panel.trained_as is None or _is(panel.trained_as, "i", count), "series' numbers")


def _check_inputs(panel: Panel, inputs: Inputs, attributes: Mapping[str, Any]) -> None:
    rows, count, context = len(panel.values), len(panel), panel.context
    for table, size, width, what in (
        (panel.regressors, rows, len(context.sources), "regressors"),
        (panel.covariates, rows, len(inputs.sources(inputs.covariates)), "past regressors"),
        (context.static, count, len(inputs.static), "static columns"),
    ):
        _require(_is(table, "f", size, width) if width else table is None, what)
    future = panel.future_regressors
    _require(future is None or _is(future, "f", count, -1, len(context.sources)), "regressors")
    _require(all(attributes[name].shape == (count,) for name in inputs.fixed), "static columns")
    _require(0 <= inputs.h <= limits.MAX_HORIZON, "horizons")
    if own := inputs.events:
        _require(
            _is(own.spans, "i", len(own.names), 2) and len(own.ids) == len(own.names), "events"
        )
    if events := context.events:
        kinds = len(events.names)
        _require(_is(events.public, "b", kinds) and _is(events.groups, "i", count), "events")
        _require(_is(events.spans, "i", -1, 4), "events")
        _require(((events.spans[:, 1] >= 0) & (events.spans[:, 1] < kinds)).all(), "events")
