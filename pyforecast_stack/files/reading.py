"""Reading series from a file or a data frame into a long, regular table."""

from __future__ import annotations

import logging
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import ForecastWarning, InputError
from pyforecast_stack.files import retiming
from pyforecast_stack.files.formats.sources import source_name
from pyforecast_stack.files.formats.tables import read_tables
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing.dates import DATETIME, read_times
from pyforecast_stack.files.parsing.down import Wanted
from pyforecast_stack.files.parsing.layout import understand
from pyforecast_stack.files.parsing.table import Table
from pyforecast_stack.files.parsing.words import plain
from pyforecast_stack.tables.dataset import Dataset, from_placed
from pyforecast_stack.tables.frames import Style, to_pandas
from pyforecast_stack.tables.observations import Note, Observations, counted, listed, name_of
from pyforecast_stack.tables.placing import Placed
from pyforecast_stack.tables.repeats import merge_repeats
from pyforecast_stack.tables.seasons import spans_years
from pyforecast_stack.tables.tidy import style_of

_log = logging.getLogger("pyforecast_stack")
# Advice reads a table again, which must then stay in memory.
_ADVISED_ROWS = 3_000_000
_EVENT_COLUMNS = {
    "event": ("event", "name", "holiday"),
    "ds": ("ds", "date", "start", "startdate"),
    "end": ("end", "enddate"),
    "unique_id": ("uniqueid", "id"),
}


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
    columns
        The name, the role and a cell of each column of the source.
    pins
        The options that would state what was found.
    """

    table: Any
    account: str
    notes: list[str]
    freq: Any
    columns: list[tuple[str, str, str]]
    pins: dict[str, Any]


def read_series(source: Any, **options: Any) -> Any:
    """Read time series from a file or a data frame of any usual layout.

    Everything below is found from the data unless it is given. Where two readings remain, the
    error names the option that settles it.

    Parameters
    ----------
    source : path, file object, "-" or DataFrame
        CSV, TSV, XLSX, XLS, ODS, Parquet, JSON, R's ``.rds`` or ``.rda``, or Monash ``.tsf``,
        which may be compressed. "-" is standard input.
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
        Merge rows of one series and date, or with `freq` those that fall in one step. In a log
        that is summed, a step without rows is zero, up to the table's last date.
    partial : {"drop"}, optional
        Leave out a first or last step that such rows fill only in part.
    gaps : {"zero"}, optional
        Take missing steps as zeros.
    subtotals : {"keep", "drop"}, optional
        Keep, or leave out, every series that is the sum of others.
    missing : str or list of str, optional
        Further words or numbers that mean a missing value.
    date_format : str, optional
        "dmy", "mdy", "ymd", or a pattern such as "%d/%m/%Y".
    fiscal_start : str or int, optional
        The month in which fiscal years start, by name or number.
    fiscal_naming : {"end", "start"}, optional
        Whether the fiscal year 2024 ends or starts in 2024.
    weeks : {"iso", "epi", "sunday", "monday", "excel", "excel-monday"}, optional
        How weeks are numbered.
    timezone : str, optional
        The zone of times that have none, or to convert to.
    decimal : {".", ","}, optional
    separator, encoding : str, optional
    sheet : str or int, optional
        A sheet, or an object of an R file, by name or by number from 1.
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
        account, notes, pins = table.account, table.notes, table.pins
        columns = [(c.name, table.roles.get(c.name, "left out"), c.example) for c in table.columns]
        freq = table.freq if options.freq is None else options.freq
        style = _style(source, rows, options)
        # Each step lets go of the arrays before it, which bounds the peak memory.
        small = table if len(table) <= _ADVISED_ROWS else None
        del table
        rows = rows.in_order()
        with _advised(small, options):
            placed = retiming.on_calendar(rows, freq, options, notes)
        del rows, small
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
    if dataset.calendar.frequency.unit != "count":
        pins["freq"] = str(dataset.calendar.frequency)
    return Reading(frame, line, _sentences([*notes, *placed.notes], placed), freq, columns, pins)


def understand_frame(
    data: Any, regressors: Sequence[str] | None, values: bool = True, **columns: Any
) -> tuple[Observations, Style, list[Note]]:
    """The observations in a data frame, with all of its numeric columns as extras.

    `columns` are further keywords of `read_series` that name columns to keep, such as `static`.
    """
    table = Table.from_frame(to_pandas(data))
    options = ReadOptions.checked(regressors=regressors, **columns)
    with _advised(table if values else None, options):
        # There is no keyword here to keep a series, so only a label marks one as a total.
        rows = understand(table, replace(options, subtotals="labelled"), Wanted(values, values))
        if values and "unique_id" not in table.roles:
            merge_repeats(rows.in_order(), None, [])  # A log is refused here, with its advice.
    if len(table.columns) > 2 and "y" not in (column.name for column in table.columns):
        table.notes.append((None, "assumed", f"Read the table with {'; '.join(table.account)}."))
    return rows, style_of(data, rows), table.notes


def read_future(source: Any, options: ReadOptions) -> Any:
    """A table of the future values of the regressors, as `X_df` takes it."""
    shared = (
        "id_column",
        "time_column",
        "regressors",
        "missing",
        "date_format",
        "fiscal_start",
        "fiscal_naming",
        "weeks",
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


def read_events(source: Any, options: ReadOptions) -> Any:
    """A file of events as `events=` takes it. Its dates stay text unless `date_format` is given."""
    with _named(source):
        table = next(iter(read_tables(source, ReadOptions(encoding=options.encoding)).values()))
        if not table.columns:
            raise InputError("It has no events. Give it the columns event and ds, and a row each.")
    columns = {}
    for column in table.columns:
        name = re.sub(r"[\W_]", "", plain(column.name))
        name = next((key for key, names in _EVENT_COLUMNS.items() if name in names), column.name)
        cells = np.array(column.distinct, dtype=object)
        if name in ("ds", "end") and options.date_format and len(cells):
            parsed = read_times(column.distinct, name, options, column.coded[0])
            if parsed.dated and not parsed.zone:
                cells[parsed.valid] = parsed.ticks[parsed.valid].astype("datetime64[us]").tolist()
        columns[column.name if name in columns else name] = column.spread(cells, None)
    return Style().frame(columns)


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
            raise InputError(f"{listed(list(tables))} all hold numbers. Choose with `sheet=`.")
        name, rows = good.popitem()
        table = tables.pop(name)
        message = f"Read {name!r}, not {listed(list(tables))}. Pass `sheet=` for another."
        table.notes.append((None, "assumed", message))
    else:
        (table,) = tables.values()
        with _advised(table if wanted.values else None, options):
            rows = understand(table, options, wanted)
    return retiming.in_zone(rows, options.timezone) if options.timezone else rows, table


@contextmanager
def _advised(table: Table | None, options: ReadOptions) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        from pyforecast_stack.files.advice import with_advice

        raise (error if table is None else with_advice(error, table, options)) from None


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
