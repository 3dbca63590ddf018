"""Reading series from a file or a data frame into a long, regular table."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import ForecastWarning, InputError
from pyforecast_stack.core.frequency import parse_frequency
from pyforecast_stack.files import retiming
from pyforecast_stack.files.formats.sources import source_name
from pyforecast_stack.files.formats.tables import read_tables
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing.dates import DATETIME
from pyforecast_stack.files.parsing.down import Wanted
from pyforecast_stack.files.parsing.layout import style_of, understand
from pyforecast_stack.files.parsing.table import Table
from pyforecast_stack.tables import spacing
from pyforecast_stack.tables.dataset import Dataset, from_placed
from pyforecast_stack.tables.frames import Style, to_pandas
from pyforecast_stack.tables.observations import Note, Observations, counted, listed, name_of
from pyforecast_stack.tables.placing import Placed, place
from pyforecast_stack.tables.seasons import spans_years

_log = logging.getLogger("pyforecast_stack")


@dataclass(frozen=True, eq=False)
class Reading:
    """A table as it was read.

    Attributes
    ----------
    table
        ``unique_id, ds, y`` and the regressors.
    account
        One line that says what was understood.
    notes
        Sentences on what was left out, merged or filled.
    freq
        The frequency that the user or the file stated, if either did.
    """

    table: Any
    account: str
    notes: list[str]
    freq: Any


def read_series(source: Any, **options: Any) -> Any:
    """Read time series from a file or a data frame of any usual layout.

    Everything below is found from the data unless it is given. Where two readings remain, the
    error names the option that settles it.

    Parameters
    ----------
    source : path, file object, "-" or DataFrame
        CSV, TSV, XLSX, XLS, ODS, Parquet, JSON or Monash ``.tsf``, which may be compressed.
        "-" is standard input.
    freq : str, optional
        "monthly", "weekly", "15min" and the like, or a pandas alias.
    id_column, time_column, value_column : str or list of str, optional
        Columns by name, or by number from 1. "none" says that there are no ids, or no times.
    regressors : list of str, optional
        Columns of numbers or text that are known in advance. Their rows after a series' last value
        are kept as well.
    past_regressors, static, hierarchy, country, bounds : optional
        As for `forecast`. The columns that they name are kept.
    origin : {"value", "row", "table"}, optional
        As for `forecast`. With "row" or "table", blanks after a series' last value are kept.
    layout : {"long", "columns", "rows"}, optional
        A row for each value, a column for each series, or a row for each series.
    duplicates : {"sum", "mean"}, optional
        Merge rows of one series and date, or with `freq` those that fall in one step.
    partial : {"drop"}, optional
        Leave out a first or last step that such rows fill only in part.
    gaps : {"zero"}, optional
        Take missing steps as zeros.
    missing : str or list of str, optional
        Further words or numbers that mean a missing value.
    date_format : str, optional
        "dmy", "mdy", "ymd", or a pattern such as "%d/%m/%Y".
    timezone : str, optional
        The zone of times that have none, or to convert to.
    decimal : {".", ","}, optional
    separator, encoding : str, optional
    sheet : str or int, optional
        By name, or by number from 1.
    header : int, optional
        The header's line, counted from 1; 0 if there is none.

    Returns
    -------
    DataFrame
        ``unique_id, ds, y`` and the kept columns, sorted, with NaN in `y` for a gap. It is a polars
        frame if `source` is one. ``attrs["understood"]`` says in one line how it was read.

    Warns
    -----
    ForecastWarning
        If anything was left out, merged or filled.
    """
    reading = read(source, ReadOptions.checked(**options))
    _log.info(reading.account)
    if reading.notes:
        warnings.warn(ForecastWarning(" ".join(reading.notes)), stacklevel=2)
    return reading.table


def read(source: Any, options: ReadOptions) -> Reading:
    """Read a source, and say how."""
    with _named(source) as prefix:
        rows, table = _observe(source, options, Wanted())
        account, notes = table.account, table.notes
        freq = table.freq if options.freq is None else options.freq
        style = _style(source, rows, options)
        # Each step lets go of the arrays before it, which bounds the peak memory.
        del table
        rows = rows.in_order()
        placed = _regular(rows, freq, options, notes)
        del rows
    dataset = from_placed(placed, style)
    line = f"{prefix}{_extent(dataset)} ({'; '.join(account)})."
    varying = (*options.regressors, *options.past_regressors)
    extras = {
        name: column if name in varying else _in_every_row(column, placed.offsets)
        for name, column in placed.extras.items()
    }
    frame = dataset.history({"y": placed.values, **_as_columns(extras, placed.labels, style)})
    if style.library == "pandas":
        frame.attrs["understood"] = line
        if freq is not None and dataset.calendar.frequency.unit == "count":
            frame.attrs["freq"] = str(getattr(freq, "freqstr", freq))
    return Reading(frame, line, _sentences([*notes, *placed.notes], placed), freq)


def read_future(source: Any, options: ReadOptions) -> Any:
    """A table of the future values of the regressors, as `X_df` takes it."""
    shared = (
        "id_column",
        "time_column",
        "regressors",
        "missing",
        "date_format",
        "timezone",
        "decimal",
        "separator",
        "encoding",
    )
    own = ReadOptions(**{name: getattr(options, name) for name in shared})
    with _named(source):
        rows, _ = _observe(source, own, Wanted(values=False))
    style = _style(source, rows, options)
    ids = {} if rows.ids[0] is None else {"unique_id": style.id_column(rows.ids, rows.series)}
    times = style.time_column(rows.times.ticks[rows.when])
    return style.frame({**ids, "ds": times, **_as_columns(rows.extras, rows.labels, style)})


def _as_columns(
    extras: dict[str, FloatArray], labels: dict[str, Any], style: Style
) -> dict[str, Any]:
    return {
        name: style.text_column(labels[name], column) if name in labels else column
        for name, column in extras.items()
    }


def _in_every_row(column: FloatArray, offsets: IntArray) -> FloatArray:
    """An attribute of each series, also in the rows of its gaps."""
    blank = np.isnan(column)
    if not blank.any():
        return column
    return np.where(
        blank, np.repeat(np.fmax.reduceat(column, offsets[:-1]), np.diff(offsets)), column
    )


def _is_file(source: Any) -> bool:
    return (
        isinstance(source, (str, os.PathLike))
        or callable(getattr(type(source), "read", None))
        or hasattr(source, "readline")
    )


@contextmanager
def _named(source: Any) -> Iterator[str]:
    """Put the name of a file before every error about it."""
    prefix = f"{source_name(source)}: " if _is_file(source) else ""
    try:
        yield prefix
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def _observe(source: Any, options: ReadOptions, wanted: Wanted) -> tuple[Observations, Table]:
    """The observations of a source, and the table that they came from."""
    if _is_file(source):
        tables = read_tables(source, options)
    else:
        tables = {"": Table.from_frame(to_pandas(source))}
    if len(tables) > 1:
        found = {name: _attempt(table, options, wanted) for name, table in tables.items()}
        good = {name: rows for name, rows in found.items() if rows is not None}
        if len(good) != 1:
            raise InputError(
                f"The sheets {listed(list(tables))} hold numbers. Choose with `sheet=`."
            )
        name, rows = good.popitem()
        table = tables.pop(name)
        message = f"Read the sheet {name!r}, not {listed(list(tables))}. Pass `sheet=` for another."
        table.notes.append((None, "assumed", message))
    else:
        (table,) = tables.values()
        rows = understand(table, options, wanted)
    return retiming.in_zone(rows, options.timezone) if options.timezone else rows, table


def _attempt(table: Table, options: ReadOptions, wanted: Wanted) -> Observations | None:
    """The observations of one of several sheets, if it holds series with times of their own."""
    try:
        rows = understand(table, options, wanted)
    except InputError:
        return None
    timed = rows.times.dated or rows.times.ticks[0] != 1
    return rows if timed and len(rows) > len(rows.ids) else None


def _style(source: Any, rows: Observations, options: ReadOptions) -> Style:
    if not _is_file(source):
        return style_of(source, rows, keeps_ids=not (options.id_column or options.value_column))
    return Style(time_dtype=DATETIME if rows.times.dated else "int64", zone=rows.times.zone)


def _regular(rows: Observations, freq: Any, options: ReadOptions, notes: list[Note]) -> Placed:
    frequency = None if freq is None else parse_frequency(freq)
    events = False
    if frequency and frequency.unit != "count" and options.duplicates and rows.times.dated:
        rows, events = retiming.in_longer_steps(rows, frequency, bool(options.partial), notes)
    if options.gaps and frequency is None:
        # Stating the frequency says that empty steps are expected.
        frequency = spacing.choose_calendar(rows, None).frequency
    placed = place(
        rows, frequency, options.duplicates, options.regressors, options.origin != "value"
    )
    # Where nothing happened, events add up to zero.
    if options.gaps or (events and options.duplicates == "sum"):
        gaps = np.isnan(placed.values) & (
            np.arange(len(placed.values))
            <= np.repeat(_last_values(placed), np.diff(placed.offsets))
        )
        if gaps.any():
            notes.append((None, "filled", f"Took {counted(gaps.sum(), 'empty step')} as zero."))
            return replace(placed, values=np.where(gaps, 0.0, placed.values))
    return placed


def _last_values(placed: Placed) -> np.ndarray:
    """Where each series' last value lies; rows of future regressors may follow it."""
    known = np.flatnonzero(~np.isnan(placed.values))
    return known[np.searchsorted(known, placed.offsets[1:]) - 1]


def _extent(dataset: Dataset) -> str:
    """Such as "3 monthly series, 108 values, 2021-01-01 to 2023-12-01"."""
    panel, calendar = dataset.panel, dataset.calendar
    first, last = int(panel.starts.argmin()), int(panel.ends.argmax())
    span = [
        calendar.spell(position, dataset.anchors[series])
        for series, position in ((first, panel.starts[first]), (last, panel.ends[last] - 1))
    ]
    values = len(panel.values) - int(np.isnan(panel.values).sum())
    undated = calendar.frequency.unit == "count"
    every = "yearly" if undated and spans_years(int(span[0]), int(span[1])) else calendar
    return f"{len(panel):,} series, {every}, {counted(values, 'value')}, {span[0]} to {span[1]}"


def _sentences(notes: list[Note], placed: Placed) -> list[str]:
    """The notes, with one sentence for all those of a kind that are about single series."""
    sentences = [message for series, _, message in notes if series is None]
    by_kind: dict[str, list[tuple[int, str]]] = {}
    for series, kind, message in notes:
        if series is not None:
            by_kind.setdefault(kind, []).append((series, message))
    for (series, message), *rest in by_kind.values():
        more = f" Likewise {len(rest):,} more series." if rest else ""
        sentences.append(f"Series {name_of(placed.ids[series])}: {message}{more}")
    return sentences
