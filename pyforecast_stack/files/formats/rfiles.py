"""R's .rds and .rda files, read as data. No R code runs, and functions in them are passed over."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import pandas as pd
from rdata import parser
from rdata.parser import RObject
from rdata.parser import RObjectType as Type

from pyforecast_stack.core import limits
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing.table import Column, Lines, Table
from pyforecast_stack.tables.observations import Note, listed

# The frequency of a ts that has no years, as the calendar whose season has that length.
_SEASONS = {4: "quarterly", 5: "business", 7: "daily", 12: "monthly", 24: "hourly", 48: "30min"}


@dataclass(frozen=True, eq=False)
class _Value:
    """A vector, or a list of further values, with its attributes."""

    cells: Any
    attributes: dict[str, _Value]

    def get(self, name: str) -> Any:
        return self.attributes[name].cells if name in self.attributes else []

    def has_class(self, *names: str) -> bool:
        return any(name in names for name in self.get("class"))

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.cells, np.ndarray) and self.cells.dtype.kind in "iuf"


def read_r(file: IO[bytes], options: ReadOptions) -> dict[str, Table]:
    """The tables in a file by the names of their objects."""
    content = file.read()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = parser.parse_data(content, altrep_constructor_dict=_sequences(len(content)))
        reader = _Reader(parsed.extra.encoding or "utf-8")
        several = content.startswith(b"RD")
        objects = reader.pairs(parsed.object) if several else {"y": reader.value(parsed.object)}
        tables = {name: _table(name, value) for name, value in objects.items()}
    except InputError:
        raise
    except Exception as error:  # The parser has no exception of its own for a damaged file.
        raise InputError(
            f"The R file cannot be read ({type(error).__name__}). Save it again with saveRDS(), or "
            "write its table with write.csv()."
        ) from None
    found = {name: table for name, table in tables.items() if table is not None}
    if not found:
        raise InputError(
            "The R file holds no ts, zoo, data frame or tsibble. Save one with saveRDS(), or write "
            "a table with write.csv()."
        )
    for name, table in found.items():
        table.account.append(f"R's object {name!r}" if several else "R data")
    if options.sheet is None:
        return found
    for number, name in enumerate(found, 1):
        if str(options.sheet) in (name, str(number)):
            return {name: found[name]}
    raise InputError(
        f"There is no table {options.sheet!r}. Give `sheet=` as one of {listed(list(found))}."
    )


def _sequences(size: int) -> dict[bytes, Any]:
    """The parser's ways to expand compact vectors, such as 1:1e9, held to the limit on cells."""
    lengths = []

    def limited(expand: Any) -> Any:
        def checked(state: RObject) -> Any:
            lengths.append(abs(int(state.value[0])))
            limits.check_cells(10 * sum(lengths), 1, size)
            return expand(state)

        return checked

    ways = dict(parser.DEFAULT_ALTREP_MAP)
    return ways | {name: limited(ways[name]) for name in (b"compact_intseq", b"compact_realseq")}


@dataclass(frozen=True)
class _Reader:
    encoding: str

    def value(self, node: RObject) -> _Value:
        kind = node.info.type
        cells: Any = None
        if kind in (Type.REAL, Type.INT, Type.LGL):
            blank = np.ma.is_masked(node.value)
            cells = (
                np.ma.filled(node.value.astype(float), np.nan) if blank else np.asarray(node.value)
            )
        elif kind == Type.STR:
            cells = np.array([self._text(cell) for cell in node.value], dtype=object)
        elif kind == Type.VEC:
            cells = [self.value(item) for item in node.value]
        return _Value(cells, {} if cells is None else self.pairs(node.attributes))

    def pairs(self, node: RObject | None) -> dict[str, _Value]:
        found = {}
        while node is not None and node.info.type == Type.LIST and node.tag:
            symbol = node.tag.referenced_object or node.tag
            found[str(self._text(symbol.value))] = self.value(node.value[0])
            node = node.value[1]
        return found

    def _text(self, node: RObject) -> str | None:
        latin, utf8 = node.info.gp & parser.CharFlags.LATIN1, node.info.gp & parser.CharFlags.UTF8
        native = "utf-8" if utf8 or self.encoding.startswith("ANSI") else self.encoding
        return node.value and node.value.decode("cp1252" if latin else native, errors="replace")


def _table(name: str, value: _Value) -> Table | None:
    if value.has_class("data.frame"):
        return _data_frame(value)
    if isinstance(value.cells, list):
        labels = list(value.get("names")) or [str(n + 1) for n in range(len(value.cells))]
        members = {
            label: one
            for label, one in zip(labels, value.cells, strict=True)
            if one.is_numeric and len(one.get("tsp"))
        }
        return _series(members) if members else None
    return _series({name: value}) if value.is_numeric and len(value.cells) > 1 else None


def _series(members: dict[str, _Value]) -> Table:
    """A long table of vectors and matrices: ts, mts, zoo, xts or plain."""
    parts, notes, freq = [], list[Note](), None
    for name, value in members.items():
        count = int(value.get("dim")[1]) if len(value.get("dim")) == 2 else 1
        matrix = value.cells.reshape(count, -1)
        dimnames = value.get("dimnames")
        labels = dimnames[1].cells if len(dimnames) == 2 else None
        if labels is None:
            labels = [name] if count == 1 else [f"Series {n + 1}" for n in range(count)]
        elif len(members) > 1:
            labels = [f"{name}/{label}" for label in labels]
        times: Any = np.arange(1, matrix.shape[1] + 1)
        if "index" in value.attributes:
            times = _cells(value.attributes["index"])
        elif len(value.get("tsp")):
            times, freq = _times(value.get("tsp")[0], value.get("tsp")[2], times - 1, notes)
        ids = np.repeat(np.array(labels, dtype=object), matrix.shape[1])
        times = pd.Series(times).iloc[np.tile(np.arange(matrix.shape[1]), count)].array
        parts.append(pd.DataFrame({"unique_id": ids, "ds": times, "y": matrix.ravel()}))
    table = Table.from_frame(pd.concat(parts, ignore_index=True), Lines("value", 1))
    return replace(table, freq=freq, notes=notes[:1])


def _times(
    start: float, frequency: float, steps: np.ndarray, notes: list[Note]
) -> tuple[Any, str | None]:
    """The times of a ts, and its frequency if they are only step numbers."""
    year, first = int(start + 1e-6), round(start * frequency)
    dated = 1000 <= year <= 2500
    if dated and frequency in (2, 3, 4, 6, 12):
        months = (first + steps) * int(12 / frequency) - 1970 * 12
        return months.astype("datetime64[M]").astype("datetime64[us]"), None
    if dated and (52 <= frequency <= 53 or 364 <= frequency <= 366):
        days = 7 if frequency < 60 else 1
        opening: Any = np.datetime64(str(year), "D")
        if days == 7:
            opening = np.busday_offset(
                opening + np.timedelta64(3, "D"), 0, "backward", weekmask="Mon"
            )
        return (opening + days * (round((start - year) * frequency) + steps)).astype(
            "datetime64[us]"
        ), None
    if frequency <= 1:
        return np.rint(start + steps / frequency).astype(np.int64), None
    if frequency not in _SEASONS:
        message = f"The ts has no dates. For its season, pass `season_length={frequency:g}`."
        notes.append((None, "no season", message))
    return steps + 1, _SEASONS.get(int(frequency)) if frequency % 1 == 0 else None


def _data_frame(value: _Value) -> Table:
    cells = {
        name: _cells(column) for name, column in zip(value.get("names"), value.cells, strict=True)
    }
    size = max((len(column) for column in cells.values() if column is not None), default=0)
    row_names = value.get("row.names")
    columns = [
        Column(name, pd.Series(column)) for name, column in cells.items() if column is not None
    ]
    if (
        len(row_names) == size
        and size
        and isinstance(row_names[0], str)
        and not row_names[0].isdecimal()
    ):
        columns.insert(0, Column("row name", pd.Series(row_names), named=False))
    if any(len(column.cells) != size for column in columns):
        raise ValueError("columns of different lengths")
    table = Table(columns, Lines("row", 1))
    if not value.has_class("tbl_ts"):
        return table
    # A tsibble says which columns are its time and its ids.
    keys = [name for name in value.attributes["key"].get("names") if name != ".rows"]
    return replace(
        table,
        stated={"time_column": (value.get("index")[0],), "id_column": tuple(keys or ["none"])},
    )


def _cells(value: _Value) -> Any:
    """A column as pandas holds it; None if it is a list or a matrix."""
    cells = value.cells
    if not isinstance(cells, np.ndarray) or (len(value.get("dim")) > 1 and value.get("dim")[1] > 1):
        return None
    if value.has_class("factor"):
        return np.array([*value.get("levels"), None], object)[
            np.nan_to_num(cells).astype(np.int64) - 1
        ]
    if value.has_class("yearmon", "yearqtr"):
        months = np.rint(cells * 12).astype(np.int64) - 1970 * 12
        return months.astype("datetime64[M]").astype("datetime64[us]")
    if value.has_class("integer64"):
        return np.where(
            cells.view(np.int64) == np.iinfo(np.int64).min, np.nan, cells.view(np.int64)
        )
    if value.has_class("Date", "yearmonth", "yearquarter", "yearweek"):
        return pd.to_datetime(np.floor(cells), unit="D").as_unit("us")
    if value.has_class("POSIXct") or "tclass" in value.attributes:
        moments = pd.to_datetime(np.round(cells * 1000), unit="ms").as_unit("us")
        zone = next(iter(value.get("tzone")), None) or "UTC"
        return moments if zone in ("UTC", "GMT") else moments.tz_localize("UTC").tz_convert(zone)
    return cells
