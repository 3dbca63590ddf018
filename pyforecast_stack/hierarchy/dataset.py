"""A dataset with a series for every group of every level, made from the user's."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack import intake
from pyforecast_stack.core import limits
from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import Window
from pyforecast_stack.hierarchy import checks, sums
from pyforecast_stack.hierarchy.structure import Level, Structure, columns_of
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.inputs import as_text
from pyforecast_stack.tables.observations import Note, listed

# Figures often come in a step or two late, or up to a week where the steps are shorter.
_LATE_STEPS, _LATE_SECONDS = 2, 7 * 24 * 3600


@dataclass(frozen=True, eq=False, kw_only=True)
class Hierarchical(Dataset):
    """The sums from the top down, and then the user's series. All end on the table's last date.

    Attributes
    ----------
    bottom
        The user's series as they were read.
    levels
        As the user gave them.
    stops
        For each bottom series, the position from which it is zero because it has stopped; or the
        end of the panel.
    waits
        For each, how many steps it can be behind before it is known to have stopped.
    """

    bottom: Dataset
    levels: tuple[Level, ...]
    structure: Structure
    stops: IntArray
    waits: IntArray

    def table(
        self, numbers: IntArray, times: Mapping[str, IntArray], columns: Mapping[str, Any]
    ) -> Any:
        numbers = np.asarray(numbers, dtype=np.int64)
        return self._with_labels(super().table(numbers, times, columns), numbers)

    def history(self, columns: Mapping[str, Any]) -> Any:
        numbers = np.repeat(self.panel.numbers, self.panel.lengths)
        return self._with_labels(super().history(columns), numbers)

    def to_state(self) -> dict[str, Any]:
        """The sums are not saved, since `dataset_from_state` can make them again."""
        upper, future = self.structure.n_upper, self.panel.future_regressors
        return self.bottom.to_state() | {
            "hierarchy": [list(level) for level in self.levels],
            "hierarchy_future": None if future is None else future[upper:],
        }

    def part(self, panel: Panel) -> tuple[Structure, IntArray]:
        """The structure of the series in a backtest's history, and the `stops` known by then."""
        members = panel.numbers[panel.numbers >= self.structure.n_upper] - self.structure.n_upper
        stops, end = self.stops[members], panel.ends[0]
        return self.structure.take(panel.numbers), np.where(
            end - stops > self.waits[members], stops, end
        )

    def window(self, held_out: int, h: int) -> Window:
        """Every series that had begun by the cutoff, with sums that know nothing after it."""
        indices, beyond = np.flatnonzero(self.panel.lengths > held_out), max(h - held_out, 0)
        blanks = np.full(len(indices), np.nan)
        padded = sums.extended(self.panel.take(indices), self.panel.ends[0] + beyond, blanks)
        history, actuals = replace(padded, held_out=-beyond).split(held_out + beyond, h)
        structure, stops = self.part(history)
        bottom = history.take(np.arange(structure.n_upper, len(history)))
        # Until a series is known to have stopped, its zeros are values that have not come in.
        lasts = self.stops[bottom.numbers - self.structure.n_upper]
        firsts = np.repeat(np.where(lasts < stops, lasts, bottom.ends), bottom.lengths)
        bottom = replace(bottom, values=np.where(bottom.positions < firsts, bottom.values, np.nan))
        summed = replace(sums.with_sums(bottom, structure, stops), numbers=history.numbers)
        return Window(indices, summed, actuals)

    def _with_labels(self, table: Any, numbers: IntArray) -> Any:
        columns = {"unique_id": table["unique_id"]}
        for name in columns_of(self.levels):
            codes, labels = pd.factorize(self.attributes[name])
            labels = np.asarray(pd.Index(labels).infer_objects())
            # A level such as "model" must not take the place of the diagnostics' own column.
            key = f"{name}_label" if name in table.columns else name
            columns[key] = self.style.id_column(labels, np.append(codes, -1)[numbers])
        return self.frame(columns | {name: table[name] for name in table.columns})


def aggregate(bottom: Dataset, levels: Sequence[Level] | None) -> Dataset:
    """The dataset of every level, or `bottom` itself without a hierarchy."""
    if levels is None:
        return bottom
    columns, panel = columns_of(levels), bottom.panel
    checks.check_labels(bottom, columns)
    codes = {name: _codes(bottom.attributes[name]) for name in columns}
    structure = Structure.build(levels, codes, len(panel))
    upper, end, waits = structure.n_upper, int(panel.ends.max()), _waits(bottom)
    stopped = end - panel.ends > waits
    limits.check_rows(
        int((end + sums.largest(structure, -panel.starts)).sum() + (end - panel.starts).sum())
    )
    stops = np.where(stopped, panel.ends, end)
    aligned = sums.extended(panel, end, np.where(stopped, 0.0, np.nan))
    summed = replace(
        sums.with_sums(replace(aligned, future_regressors=None), structure, stops),
        numbers=np.arange(len(structure)),
        trained_as=None,
        context=sums.context_with_sums(panel, structure),
    )
    attributes = {name: _spread(bottom, structure, name) for name in bottom.attributes}
    ids = _ids(bottom, structure, attributes)
    notes: list[Note] = [
        (None if series is None else series + upper, kind, message)
        for series, kind, message in bottom.notes
        if kind != "stopped"
    ]
    if stopped.any():
        message = (
            f"Series {listed(bottom.ids[stopped])} stopped before the table's last date, and "
            f"{'count' if stopped.sum() > 1 else 'counts'} as zero from then on. If the latest "
            'values are only missing, pass `origin="table"`.'
        )
        notes.append((None, "stopped", message))
    dataset = Hierarchical(
        summed,
        ids,
        notes,
        bottom.calendar,
        bottom.anchors[structure.first_members],
        replace(bottom.style, id_dtype=None),
        bottom.inputs,
        attributes,
        bottom=bottom,
        levels=tuple(levels),
        structure=structure,
        stops=stops,
        waits=waits,
    )
    notes += checks.check_nesting(dataset) + checks.check_totals(dataset)
    return dataset


def on_bottom(dataset: Dataset, change: Callable[..., Dataset], *arguments: Any) -> Dataset:
    """``change(dataset, *arguments)``, made to the user's series if there is a hierarchy."""
    if not isinstance(dataset, Hierarchical):
        return change(dataset, *arguments)
    bottom = change(dataset.bottom, *arguments)
    changed = aggregate(bottom, dataset.levels)
    identities = np.append(dataset.panel.identities, -1)[dataset.numbers_of(changed.ids)]
    changed = replace(changed, panel=replace(changed.panel, trained_as=identities))
    future = dataset.panel.future_regressors
    if future is not None and bottom.panel.values is dataset.bottom.panel.values:
        return replace(changed, panel=replace(changed.panel, future_regressors=future))
    return changed


def with_future(dataset: Dataset, X_df: Any, h: int) -> Dataset:
    """`intake.with_future` for any dataset. Series that have stopped need no rows."""
    if not isinstance(dataset, Hierarchical):
        return intake.with_future(dataset, X_df, h)
    panel, bottom = dataset.panel, dataset.bottom
    running = np.flatnonzero(dataset.stops >= panel.ends[0])
    own = panel.take(running + dataset.structure.n_upper)
    asked = replace(
        bottom, panel=own, ids=bottom.ids[running], anchors=bottom.anchors[running], notes=[]
    )
    planned = intake.with_future(asked, X_df, h)
    if planned is asked or bottom.panel.regressors is None:
        return dataset
    future = np.repeat(bottom.panel.regressors[bottom.panel.offsets[1:] - 1, None], h, axis=1)
    future[running] = planned.panel.future_regressors
    return replace(_planned(dataset, future), notes=[*dataset.notes, *planned.notes])


def dataset_from_state(saved: Mapping[str, Any]) -> Dataset:
    """The inverse of `to_state`, with or without a hierarchy."""
    levels = saved.get("hierarchy")
    dataset = aggregate(
        Dataset.from_state(saved), None if levels is None else list(map(tuple, levels))
    )
    if isinstance(dataset, Hierarchical) and saved["hierarchy_future"] is not None:
        return _planned(dataset, saved["hierarchy_future"])
    return dataset


def _planned(dataset: Hierarchical, future: Any) -> Hierarchical:
    """With these future regressors of the bottom series."""
    panel, structure = dataset.panel, dataset.structure
    bottom = replace(panel.take(panel.numbers[structure.n_upper :]), future_regressors=future)
    summed = sums.future_with_sums(bottom, structure, dataset.stops)
    return replace(dataset, panel=replace(panel, future_regressors=summed))


def _waits(bottom: Dataset) -> IntArray:
    """How far behind the table a series can be and only be late: at least its longest gap."""
    panel = bottom.panel
    behind, late = panel.ends.max() - panel.ends, _LATE_STEPS
    if bottom.calendar.frequency.unit != "count":
        begin, finish = bottom.calendar.spans(panel.ends[:1])
        late = max(late, _LATE_SECONDS // int(finish[0] - begin[0]))
    waits = np.full(len(panel), late)
    for series in np.flatnonzero(behind > late).tolist():
        waits[series] = np.diff(np.flatnonzero(~np.isnan(panel[series]))).max(initial=late + 1) - 1
    return waits


def _codes(labels: Any) -> IntArray:
    codes, distinct = pd.factorize(labels)
    order = sorted(
        range(len(distinct)), key=lambda at: (isinstance(distinct[at], str), distinct[at])
    )
    return np.argsort(order)[codes]


def _spread(bottom: Dataset, structure: Structure, name: str) -> Any:
    """An attribute for every series: blank where it was summed over."""
    column = bottom.attributes[name][structure.first_members]
    kept = np.array([name in level for level in structure.levels[:-1]] + [True])
    if column.dtype != object and name in structure.levels[-1]:
        column = column.astype(object)
    column[~kept[structure.level_of]] = None if column.dtype == object else np.nan
    return column


def _ids(bottom: Dataset, structure: Structure, attributes: Mapping[str, Any]) -> Any:
    """Such as "total" and "region=north/store=7", and then the user's own."""
    names = [
        "/".join(f"{name}={as_text(attributes[name][series])}" for name in level) or "total"
        for level, span in zip(structure.levels[:-1], structure.spans, strict=False)
        for series in range(span.start, span.stop)
    ]
    # A polars column holds one type.
    own = bottom.ids if bottom.style.library == "pandas" else map(as_text, bottom.ids)
    ids = np.array([*names, *(pd.Index(own).tolist())], dtype=object)
    if (repeated := pd.Index(ids).duplicated()).any():
        raise InputError(
            f"The series {listed(ids[repeated])} has the name that one of the sums gets. "
            "If it is a total, leave it out, as the sums are made for you. If not, rename it."
        )
    return ids
