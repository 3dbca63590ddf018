"""Holidays and the user's events, as the spans of time that models see."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyforecast_stack.core import limits
from pyforecast_stack.core.arrays import BoolArray, IntArray
from pyforecast_stack.core.context import Events
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import DAY, SECOND
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.inputs import EventRows
from pyforecast_stack.tables.observations import Note, Observations, listed

_DAY = DAY // SECOND
#: Years of holidays before the history and after the horizon: enough to tell which come yearly.
_SPARE_YEARS = 6
#: A row of spans takes four numbers, so this many take the memory of the largest table.
_MAX_SPANS = limits.MAX_ROWS // 4


def event_rows(
    dataset: Dataset,
    names: Sequence[str],
    ids: Sequence[str | None],
    dates: Observations,
    has_end: BoolArray,
) -> EventRows:
    """Events on the dataset's clock. `dates` has every first day, and then every last day.

    A date stands for its whole day, and a time for its step. An event that is always dated as the
    data's steps are, such as on the first of the month, takes those steps whole.
    """
    calendar, dates = dataset.calendar, dataset.on_clock(dates, "`events=`")
    anchors = np.tile(calendar.anchor, (len(dates.ids), 1))
    positions, is_open = dataset.positions_of(dates, anchors)
    begins, ends = calendar.spans(positions)
    if dates.times.dated:
        seconds = dates.times.wall[dates.when] // SECOND
        on_step = is_open & (calendar.times(positions, anchors[0]) == dates.times.ticks[dates.when])
        kinds = np.tile(pd.factorize(np.array(names, dtype=object))[0], 2)
        whole_steps = (np.bincount(kinds, ~on_step) == 0)[kinds] & (ends - begins >= _DAY)
        whole_days = np.tile((seconds % _DAY == 0).reshape(2, -1).all(axis=0), 2)
        length = np.where(whole_days, _DAY, np.minimum(ends - begins, _DAY))
        length[~whole_days & ~on_step & np.tile(has_end, 2)] = 1
        begins = np.where(whole_steps, begins, seconds)
        ends = np.where(whole_steps, ends, seconds + length)
    count = len(names)
    if (backwards := dates.when[count:] < dates.when[:count]).any():
        row = int(backwards.argmax())
        raise InputError(
            f"In `events=`, {names[row]!r} ends on {dates.date(count + row)}, before it begins on "
            f"{dates.date(row)}. Correct its `end`."
        )
    return EventRows(tuple(names), tuple(ids), np.column_stack([begins[:count], ends[count:]]))


def find_events(dataset: Dataset, trained: Events | None, notes: list[Note]) -> Events | None:
    """The holidays and events of every series. A `trained` model's names keep their numbers."""
    own = dataset.inputs.events
    if dataset.inputs.country is None and own is None:
        return None
    from pyforecast_stack.tables.countries import EASTER, RAMADAN

    countries = _countries(dataset, notes)
    holidays = {
        code: _holiday_spans(dataset, code, notes) for code in sorted(set(countries) - {""})
    }
    # An event of the user's that has a holiday's name is more days of that holiday.
    public = {name: name not in (EASTER, RAMADAN) for found in holidays.values() for name in found}
    every = {**dict.fromkeys(own.names if own else (), False), **public}
    names = tuple(sorted(every)) if trained is None else trained.names
    numbers = {name: number for number, name in enumerate(names)}
    _note_unlearned(dataset, numbers, [*holidays.values()], notes)

    shared, personal = _own_spans(dataset, numbers, notes)
    of_country = {
        code: [(numbers[name], *span) for name in found if name in numbers for span in found[name]]
        for code, found in holidays.items()
    }
    keys: dict[tuple[str, tuple[tuple[int, ...], ...]], int] = {}
    groups = [
        keys.setdefault((code, tuple(sorted(personal.get(series, ())))), len(keys))
        for series, code in enumerate(countries)
    ]
    common = {code: _rows([*shared, *of_country.get(code, ())]) for code in set(countries)}
    if sum(len(common[code]) + len(mine) for code, mine in keys) > _MAX_SPANS:
        raise InputError(
            f"With its holidays, `events=` is past the limit of {_MAX_SPANS:,} dates for all "
            "series. Give the events that differ by series as a regressor instead."
        )
    blocks = [np.vstack([common[code], _rows(mine)]) for code, mine in keys]
    owners = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    is_public = (
        np.array([every[name] for name in names], bool) if trained is None else trained.public
    )
    return Events(names, is_public, np.array(groups), np.column_stack([owners, np.vstack(blocks)]))


def _rows(spans: Sequence[tuple[int, ...]]) -> IntArray:
    return np.array(spans, dtype=np.int64).reshape(-1, 3)


def _countries(dataset: Dataset, notes: list[Note]) -> list[str]:
    """The country of each series, or an empty text."""
    country = dataset.inputs.country
    if country is None:
        return [""] * len(dataset.ids)
    if dataset.calendar.frequency.unit == "count":
        raise InputError(
            "`country=` needs dates, but this data has step numbers. "
            "Give dates in `ds`, or leave `country=` out."
        )
    if country not in dataset.attributes:
        return [country] * len(dataset.ids)
    codes = dataset.attributes[country]
    if (blank := pd.isna(codes)).any():
        message = f"Series {listed(dataset.ids[blank])} have no {country!r}, and so no holidays."
        notes.append((None, "no country", message))
    return ["" if none else str(code) for code, none in zip(codes, blank, strict=True)]


def _extent(dataset: Dataset) -> tuple[int, int, int]:
    """When the history begins, when the horizon does, and when that ends."""
    panel, origin = dataset.panel, dataset.panel.ends.max()
    edges = np.array([panel.starts.min(), origin, origin + dataset.inputs.h - 1])
    begins, ends = dataset.calendar.spans(edges)
    return int(begins[0]), int(begins[1]), int(ends[2])


def _holiday_spans(
    dataset: Dataset, code: str, notes: list[Note]
) -> dict[str, list[tuple[int, int]]]:
    from pyforecast_stack.tables.countries import holidays_of

    edges = (np.array(_extent(dataset)) - [0, 0, 1]).astype("datetime64[s]")
    first, origin, last = (edges.astype("datetime64[Y]").astype(np.int64) + 1970).tolist()
    found = holidays_of(code, range(max(first - _SPARE_YEARS, 2), min(last + _SPARE_YEARS, 9998)))
    if lack := found.unknown(range(first, last + 1), range(origin, last + 1)):
        message = (
            f"The data and its horizon run from {first} to {last}, but the holiday calendar of "
            f"{code} {lack}. Give the missing holidays in `events=`."
        )
        notes.append((None, "unknown holidays", message))
    spans = {}
    for name, dates in found.days.items():
        days = np.unique(np.array(dates, dtype="datetime64[D]").astype(np.int64))
        # Days that follow each other are one span.
        breaks = np.diff(days) > 1
        begins, ends = days[np.r_[True, breaks]] * _DAY, (days[np.r_[breaks, True]] + 1) * _DAY
        spans[name] = list(zip(begins.tolist(), ends.tolist(), strict=True))
    return spans


def _own_spans(
    dataset: Dataset, numbers: dict[str, int], notes: list[Note]
) -> tuple[list[tuple[int, ...]], dict[int, list[tuple[int, ...]]]]:
    """The user's events as (number, beginning, end): those of all series, and those of each."""
    if (own := dataset.inputs.events) is None:
        return [], {}
    shared: list[tuple[int, ...]] = []
    personal: dict[int, list[tuple[int, ...]]] = defaultdict(list)
    owners, strangers = dataset.numbers_of(np.array(own.ids, dtype=object)), []
    for name, label, series, span in zip(
        own.names, own.ids, owners, own.spans.tolist(), strict=True
    ):
        if label is not None and series < 0:
            strangers.append(label)
        elif name in numbers:
            (shared if label is None else personal[int(series)]).append((numbers[name], *span))
    if strangers and dataset.panel.trained_as is None:
        absent = listed(list(dict.fromkeys(strangers)))
        notes.append((None, "unused events", f"`events=` names series {absent}, not in the data."))
    return shared, personal


def _note_unlearned(
    dataset: Dataset,
    numbers: dict[str, int],
    holidays: list[dict[str, list[tuple[int, int]]]],
    notes: list[Note],
) -> None:
    """Report what takes place in the data or its horizon, but whose effect cannot be learned."""
    own, (first, origin, last) = dataset.inputs.events, _extent(dataset)
    spans = [(name, span) for found in holidays for name in found for span in found[name]]
    mine = list(zip(own.names, own.spans.tolist(), strict=True)) if own else []
    within = {name for name, (begin, end) in (*spans, *mine) if begin < last and end > first}
    if new := sorted(within - numbers.keys()):
        message = f"The model was fitted without {listed(new)}, so it knows no effect of them."
        notes.append((None, "new event", message))
    past = {name for name, (begin, end) in (*spans, *mine) if begin < origin and end > first}
    if dataset.panel.trained_as is None and (unseen := sorted({row[0] for row in mine} - past)):
        message = (
            f"No date of {listed(unseen)} in `events=` lies in the history, so no effect can be "
            "learned. Add the dates on which it took place before."
        )
        notes.append((None, "new event", message))
