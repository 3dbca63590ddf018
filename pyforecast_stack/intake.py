"""From the user's tables to a `Dataset`. Only a table that is not tidy meets the file reader."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyforecast_stack.core.errors import InputError, did_you_mean
from pyforecast_stack.core.frequency import parse_frequency
from pyforecast_stack.tables import assembly, roles
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.events import event_rows
from pyforecast_stack.tables.frames import Style, to_pandas
from pyforecast_stack.tables.inputs import EventRows, as_text
from pyforecast_stack.tables.observations import Note, Observations, listed
from pyforecast_stack.tables.placing import place
from pyforecast_stack.tables.seasons import choose_periods
from pyforecast_stack.tables.tidy import style_of, tidy_rows

Names = str | Sequence[str] | None


def to_dataset(
    df: Any,
    *,
    freq: Any = None,
    season_length: float | Sequence[float] | None = None,
    regressors: Names = None,
    offered: Sequence[str] | None = None,
    past_regressors: Names = None,
    static: Names = None,
    levels: Names = None,
    attributes: Names = None,
    country: str | None = None,
    events: Any = None,
    origin: str | None = None,
    h: int = 0,
) -> Dataset:
    """Check a table and put its series on one calendar.

    Parameters
    ----------
    df
        A pandas or polars table, a Series, a 1-D array or a list.
    freq
        The frequency, if the dates do not tell it.
    season_length
        Seasonal periods, if not those usual at this frequency.
    regressors
        The columns that are known in advance. By default, the numeric ones without another role.
    offered
        The columns whose future values are at hand. They are that default instead, text too.
    past_regressors
        The columns that are known up to the origin. By default, the numeric ones that are left.
    static
        Columns with one value a series, for models to learn from.
    levels
        The columns of a hierarchy. They are static, and name the series of a table without ids.
    attributes
        Further such columns, which are only kept in `Dataset.attributes`, such as bounds.
    country
        A code such as "DE-BY", or a column of them, for public holidays.
    events
        A table of ``event`` and ``ds``, and optionally ``unique_id`` and ``end``.
    origin
        Whether forecasts follow each series' last "value", its last "row", or the "table"'s.
    h
        The horizon, if there is one.
    """
    frame = to_pandas(df)
    inputs = roles.named(
        frame, regressors, past_regressors, static, levels, attributes, country, origin
    )
    offered = offered if regressors is None else None
    texts = roles.offered_texts(frame, inputs, offered)
    read = partial(
        _read, df, frame, past=inputs.covariates, fixed=inputs.fixed, levels=inputs.levels
    )
    if texts and not {"unique_id", "ds"} <= set(frame.columns):
        texts = _neither_ids_nor_dates(texts, read)
    rows, style, notes = read((*inputs.regressors, *texts))
    if freq is None and not rows.times.dated:
        freq = getattr(df, "attrs", {}).get("freq")
    stated = None if freq is None else parse_frequency(freq)
    rows = rows.in_order() if inputs.fixed or texts else rows
    inputs = roles.with_defaults(
        frame, rows, inputs, regressors is None, past_regressors is None, offered, notes
    )
    roles.note_unused(frame, inputs, offered, notes)
    placed = place(rows, stated, keep_blanks=origin in ("row", "table"))
    periods = choose_periods(placed.calendar, stated, season_length, rows.times, notes)
    dataset = assembly.first_dataset(rows, placed, style, periods, replace(inputs, h=int(h)), notes)
    if events is not None:
        dataset = replace(dataset, inputs=replace(dataset.inputs, events=_events(events, dataset)))
    return assembly.with_events(dataset)


def with_future(dataset: Dataset, X_df: Any, h: int) -> Dataset:
    """With the regressors of the next `h` steps, taken from the table `X_df`.

    Rows of `X_df` for other series or times are ignored. Without ``unique_id``, its rows hold for
    every series. Notes on what was filled in follow those that the dataset had.
    """
    names = dataset.regressor_names
    if X_df is None and names:
        raise InputError(
            f"The regressors {listed(names)} need values for the next {h} steps. "
            "Give them in `X_df=`, or leave these columns out."
        )
    if X_df is None:
        return dataset
    frame = to_pandas(X_df)
    if not names:
        if any(name in frame for name in dataset.inputs.fixed):
            return dataset
        raise InputError(
            "`X_df=` was given, but the data has no regressors. "
            "Add their past values to it as columns."
        )
    from pyforecast_stack.tables.future import add_future

    roles.check_columns(frame, names, "`X_df=`")
    levels = () if "unique_id" in frame else roles.among(frame, dataset.inputs.levels)
    return add_future(dataset, _read(X_df, frame, names, (), levels, levels, values=False)[0], h)


def like(dataset: Dataset, df: Any) -> Dataset:
    """Other data, on this dataset's calendar and with its periods, regressors and holidays."""
    return assembly.newer_dataset(dataset, *_read_like(dataset, df))


def append(dataset: Dataset, df: Any) -> Dataset:
    """The dataset with more rows: later values, corrections of earlier ones, and new series.

    Its future regressors are gone, and its notes are those on the new rows.
    """
    from pyforecast_stack.tables.appending import append_rows

    rows, _, notes = _read_like(dataset, df)
    return append_rows(dataset, rows, notes)


def replace_events(dataset: Dataset, events: Any) -> Dataset:
    """A trained model's dataset with another table of events, of the kinds that it knows."""
    trained = dataset.panel.context.events
    if trained is None:
        raise InputError("The model was fitted without `events=`. Fit it again with them.")
    inputs = replace(dataset.inputs, events=_events(events, dataset))
    return assembly.with_events(replace(dataset, inputs=inputs), trained)


def _read_like(dataset: Dataset, df: Any) -> tuple[Observations, Style, list[Note]]:
    frame, inputs = to_pandas(df), dataset.inputs
    roles.check_columns(frame, inputs.regressors, "The new data")
    past, fixed = (roles.among(frame, names) for names in (inputs.covariates, inputs.fixed))
    return _read(df, frame, inputs.regressors, past, fixed, roles.among(frame, inputs.levels))


def _read(
    data: Any,
    frame: pd.DataFrame,
    regressors: Sequence[str] = (),
    past: Sequence[str] = (),
    fixed: Sequence[str] = (),
    levels: Sequence[str] = (),
    values: bool = True,
) -> tuple[Observations, Style, list[Note]]:
    """The rows of `data`, which is `frame` in pandas, with these columns among their extras."""
    rows, notes = tidy_rows(frame, (*regressors, *past, *fixed), values, levels), list[Note]()
    if rows is None:
        from pyforecast_stack.files.reading import understand_frame

        rows, _, notes = understand_frame(
            frame,
            regressors,
            values,
            past_regressors=past,
            static=fixed,
            hierarchy=[list(levels)] if levels else None,
        )
    return rows, style_of(data, rows), notes


def _neither_ids_nor_dates(
    texts: Sequence[str], read: Callable[[Sequence[str]], tuple[Observations, Style, list[Note]]]
) -> tuple[str, ...]:
    """The columns of an untidy table without which the reader finds the same series and times."""
    usual = read(())[0]

    def is_spare(name: str) -> bool:
        try:
            rows = read([name])[0]
        except InputError:
            return False
        return np.array_equal(rows.ids, usual.ids) and np.array_equal(
            rows.times.ticks, usual.times.ticks
        )

    return tuple(filter(is_spare, texts))


def _events(events: Any, dataset: Dataset) -> EventRows | None:
    try:
        frame = to_pandas(pd.DataFrame(events) if isinstance(events, dict | list) else events)
    except ValueError:
        raise InputError(
            "`events=` must be a table of event and ds, and optionally unique_id and end, "
            f"not this {type(events).__name__}."
        ) from None
    known = ["event", "ds", "unique_id", "end"]
    if absent := [name for name in known[:2] if name not in frame]:
        raise InputError(
            f"`events=` lacks {listed(absent)} among its columns {listed(list(frame))}. Give a "
            "table of event and ds, and optionally unique_id and end."
        )
    if unused := [name for name in frame if name not in known]:
        message = f"`events=` has columns that were not used: {listed(unused)}."
        dataset.notes.append((None, "unused events", message + did_you_mean(unused[0], known)))
    if not len(frame):
        return None
    for name in known[:2]:
        if (blank := frame[name].isna().to_numpy()).any():
            raise InputError(f"`events=` has no {name} in row {blank.argmax()}. Fill it in.")
    firsts = frame["ds"].tolist()
    has_end = np.array(
        [pd.notna(cell) and cell != "" for cell in frame.get("end", [""] * len(frame))]
    )
    lasts = np.where(
        has_end, frame.get("end", frame["ds"]).astype(object), frame["ds"].astype(object)
    )
    owners = frame.get("unique_id", [None] * len(frame))
    ids = [None if pd.isna(label) or label == "" else as_text(label) for label in owners]
    names = [as_text(name) for name in frame["event"]]
    return event_rows(dataset, names, ids, _dates([*firsts, *lasts], dataset), has_end)


def _dates(cells: list[Any], dataset: Dataset) -> Observations:
    """A row for each cell, however its date is written."""
    column = pd.Series(cells).infer_objects()
    # Only under another name than ds does the reader take a number such as 202401 for a date.
    packed = column.dtype.kind in "iuf" and dataset.style.time_dtype.startswith("yyyy")
    frame = pd.DataFrame({"unique_id": 0, "date" if packed else "ds": column, "y": 0.0})
    try:
        return _read(frame, frame)[0]
    except InputError as error:
        raise InputError(f"The dates in `events=` cannot be read. {error}") from None
