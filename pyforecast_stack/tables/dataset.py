"""The user's table, checked once: a panel, and what it takes to turn results back into tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyforecast_stack.core import zones
from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.calendar import Calendar
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.times import Codes
from pyforecast_stack.tables.anchors import find_slots
from pyforecast_stack.tables.codes import add_row_numbers
from pyforecast_stack.tables.frames import Style
from pyforecast_stack.tables.inputs import Inputs, as_text
from pyforecast_stack.tables.observations import Note, Observations
from pyforecast_stack.tables.placing import Placed


@dataclass(frozen=True, eq=False)
class Dataset:
    """A panel with its ids and dates.

    Attributes
    ----------
    ids
        The id of each series, in sorted order.
    notes
        What was trimmed, dropped or assumed: (series number or None, kind, message).
    anchors
        Where in its step each series is dated; see `calendar`.
    inputs
        The roles of the table's other columns, the country and the events.
    attributes
        The columns with one value a series: numbers with NaN for blanks, or text with None.
    """

    panel: Panel
    ids: NDArray[Any]
    notes: list[Note]
    calendar: Calendar
    anchors: IntArray
    style: Style
    inputs: Inputs = field(default_factory=Inputs)
    attributes: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    @property
    def regressor_names(self) -> tuple[str, ...]:
        """The user's columns that are known in advance. One of text is several in the panel."""
        return self.inputs.regressors

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The user's columns that are known up to the forecast origin."""
        return self.inputs.covariates

    @property
    def frequency(self) -> str:
        """A short description, such as "monthly" or "daily (Monday to Friday)"."""
        return str(self.calendar)

    def table(
        self, numbers: IntArray, times: Mapping[str, IntArray], columns: Mapping[str, Any]
    ) -> Any:
        """A table of ``unique_id``, `times` (given as positions) and `columns`.

        A series number of -1 gives a missing id and missing times.
        """
        numbers = np.asarray(numbers, dtype=np.int64)
        table = {"unique_id": self.style.id_column(self.ids, numbers)}
        for name, positions in times.items():
            table[name] = self._times(numbers, np.asarray(positions, dtype=np.int64))
        return self.frame({**table, **columns})

    def history(self, columns: Mapping[str, Any]) -> Any:
        """A table of ``unique_id``, ``ds`` and `columns`, with a row for each value."""
        panel = self.panel
        numbers = np.repeat(np.arange(len(panel), dtype=np.int32), panel.lengths)
        first = int(panel.starts.min())
        kind = np.int32 if panel.ends.max() - first < 2**31 else np.int64
        steps = np.repeat((panel.starts - first - panel.offsets[:-1]).astype(kind), panel.lengths)
        add_row_numbers(steps)
        times = self._times(numbers, steps, first)
        del steps
        return self.frame(
            {"unique_id": self.style.id_column(self.ids, numbers), "ds": times, **columns}
        )

    def frame(self, columns: Mapping[str, Any]) -> Any:
        """Any table, in the user's library."""
        return self.style.frame(columns)

    def spell(self, series: int, position: int) -> str:
        """The time of one position of a series, for a message."""
        return self.calendar.spell(position, self.anchors[series])

    def numbers_of(self, ids: NDArray[Any]) -> IntArray:
        """The number of the series with each of these ids, or -1. The ids 7 and "7" are one."""
        found = pd.Index(self.ids).get_indexer(pd.Index(ids)).astype(np.int64)
        if (found < 0).any():
            by_text = {as_text(label): number for number, label in enumerate(self.ids)}
            found[found < 0] = [by_text.get(as_text(label), -1) for label in ids[found < 0]]
        return found

    def positions_of(self, rows: Observations, anchors: IntArray) -> tuple[IntArray, BoolArray]:
        """The position of rows that are `on_clock`, and whether the calendar is open there."""
        return self.calendar.positions(find_slots(rows, self.calendar, anchors)[:])

    def numeric_attribute(self, name: str) -> FloatArray:
        """One of the `attributes` that has to hold numbers, such as a bound."""
        column = self.attributes[name]
        if column.dtype == object:
            raise InputError(f"The column {name!r} holds text. Give a number for each series.")
        return column

    def to_state(self) -> dict[str, Any]:
        """Plain data for a saved model, as laid out in `state`."""
        from pyforecast_stack.tables import state

        return state.write(self)

    @classmethod
    def from_state(cls, saved: Mapping[str, Any]) -> Dataset:
        """The inverse of `to_state`."""
        from pyforecast_stack.tables import state

        return cls(**state.read(saved))

    def _times(self, numbers: Codes, steps: Codes, first: int = 0) -> Any:
        """The times of series at the positions ``first + steps``."""
        complete = numbers.min(initial=0) >= 0
        if complete and len(steps) and not np.ptp(self.anchors, axis=0).any():
            low, high = int(steps.min()), int(steps.max())
            if high - low < len(steps):
                # Many rows share a few times.
                span = first + np.arange(low, high + 1)
                distinct = self.style.time_column(self.calendar.times(span, self.anchors[0]))
                return self.style.take(distinct, steps - low if low else steps)
        missing = numbers < 0
        positions = np.add(steps, first, dtype=np.int64)
        positions[missing] = self.panel.starts[0]
        return self.style.time_column(
            self.calendar.times(positions, self.anchors[numbers]), missing
        )

    def on_clock(self, rows: Observations, what: str) -> Observations:
        """Rows whose times, zoned or not, can be compared with this dataset's."""
        times, zone = rows.times, self.calendar.zone
        dated = self.calendar.frequency.unit != "count"
        if times.dated != dated:
            has, lacks = ("dates", "step numbers") if times.dated else ("step numbers", "dates")
            raise InputError(f"{what} has {has}, but the history has {lacks}. Give it {lacks} too.")
        if bool(times.zone) != bool(zone):
            ticks = zones.to_utc(times.ticks, zone) if zone else times.wall
            times, when = times.relabelled(ticks, rows.when)
            rows = replace(rows, when=when)
        return replace(rows, times=replace(times, zone=zone))


def from_placed(placed: Placed, style: Style) -> Dataset:
    """The dataset of series that are on their calendar, without any of their other columns."""
    panel = Panel(
        values=placed.values,
        offsets=placed.offsets,
        starts=placed.starts,
        numbers=np.arange(len(placed.ids)),
        clock=placed.calendar,
    )
    style = replace(style, zone=placed.calendar.zone)
    return Dataset(panel, placed.ids, placed.notes, placed.calendar, placed.anchors, style)
