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
"""

from __future__ import annotations

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np

from pyforecast_stack.core.calendar import Calendar
from pyforecast_stack.core.frequency import Frequency
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.tables.frames import Style


def write(dataset: Any) -> dict[str, Any]:
    """The state of a `Dataset`."""
    panel, calendar, ids = dataset.panel, dataset.calendar, dataset.ids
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
        },
        "anchors": dataset.anchors,
        "library": dataset.style.library,
        "time_dtype": dataset.style.time_dtype,
        "notes": [list(note) for note in dataset.notes],
    }


def read(state: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of the `Dataset` with this state."""
    saved = state["calendar"]
    calendar = Calendar(
        Frequency(saved["unit"], saved["step"]),
        saved["open_slots"] and tuple(saved["open_slots"]),
        saved["zone"],
        saved["absolute"],
        tuple(saved["anchor"]),
    )
    ids = state["ids"]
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
    )
    # A model saved from polars tables must also open where polars is not installed.
    library = state["library"] if find_spec("polars") else "pandas"
    return {
        "panel": panel,
        "ids": ids if isinstance(ids, np.ndarray) else np.array(ids, dtype=object),
        "regressor_names": tuple(state["regressors"]["names"]),
        "covariate_names": tuple(state["covariates"]["names"]),
        "notes": [tuple(note) for note in state["notes"]],
        "calendar": calendar,
        "anchors": state["anchors"],
        "style": Style(library, None, state["time_dtype"], calendar.zone),
    }
