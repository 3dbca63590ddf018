"""JSON as a table, however deeply a web service has nested it."""

from __future__ import annotations

import json
import re
import unicodedata
from typing import IO, Any

import numpy as np
import pandas as pd

from pyforecast_stack.core import limits
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.frequency import parse_frequency
from pyforecast_stack.files.formats.tsf import dates_from
from pyforecast_stack.files.parsing import words
from pyforecast_stack.files.parsing.cells import kind_of
from pyforecast_stack.files.parsing.spellings import names_a_time, read_date
from pyforecast_stack.files.parsing.table import Lines, Table

Row = dict[str, Any]
_NESTED = (list, dict)
_NAMES = frozenset({"name", "title", "label"})
_LEADING = 20
# What other dialects allow, and what to call it.
_NOT_JSON = {
    r"//|/\*|#": "a comment",
    r"```": "a Markdown fence",
    r",\s*[\]}]": "a comma before a closing bracket",
}


def read_json(file: IO[bytes]) -> Table:
    """The largest table in a JSON document, or in one with a record on each line."""
    text = file.read()
    try:
        rows = _Walk(len(text)).rows(_parsed(text), "value", ()) or []
        columns = len({name for row in rows for name in row})
    except InputError:
        raise
    except (ValueError, TypeError, RecursionError, OverflowError) as error:
        raise InputError(
            f"The JSON is not a table ({error}). Give a list of records, or save it as CSV."
        ) from None
    limits.check_cells(len(rows), columns, len(text))
    frame = pd.DataFrame(rows, dtype=object)
    if {"x", "y"} <= set(frame.columns) and "time" not in frame:
        frame = frame.rename(columns={"x": "time"})  # As charting libraries name it.
    table = Table.from_frame(frame.apply(_typed).rename(columns=_plain), Lines("record", 1))
    table.account.append("JSON")
    return table


def _parsed(text: bytes) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        _refuse_extensions(error, 1)
        if error.msg != "Extra data":
            raise
    records = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            records += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            _refuse_extensions(error, number)
            raise
    return records


def _refuse_extensions(error: json.JSONDecodeError, first_line: int) -> None:
    """Name what the parser stopped at, if it is something that only other dialects allow."""
    # Python stops at a last comma from 3.13, and before that at the bracket after it.
    comma = re.search(r",\s*\Z", error.doc[max(error.pos - 1000, 0) : error.pos])
    for place in (error.pos, error.pos - len(comma[0]) if comma else error.pos):
        for pattern, name in _NOT_JSON.items():
            if re.match(pattern, error.doc[place:]):
                line = first_line + error.doc.count("\n", 0, place)
                raise InputError(
                    f"Line {line} has {name}, which JSON does not allow. "
                    "Remove it and any others, or save the table as CSV."
                ) from None


def _plain(cell: Any) -> Any:
    """Text with its accents composed, as in a CSV, and integers too long for NumPy as text."""
    if type(cell) is str:
        return unicodedata.normalize("NFC", cell)
    return str(cell) if type(cell) is int and abs(cell) >= 2**63 else cell


def _typed(column: pd.Series) -> pd.Series:
    cells = column.map(_plain)
    return pd.Series(cells.tolist(), index=column.index)


class _Walk:
    """Turns the parts of one document into rows, and counts their cells."""

    def __init__(self, size: int) -> None:
        self._size, self._cells = size, 0

    def rows(self, node: Any, name: str, around: tuple[Row, ...]) -> list[Row] | None:
        """The rows in a part called `name`, inside the objects `around`; None if it has none."""
        if isinstance(node, dict):
            rows = self._of_object(node, name, around)
        else:
            rows = self._of_list(node, name, around) if isinstance(node, list) and node else None
        self._cells += sum(map(len, rows or ()))
        limits.check_cells(self._cells // _LEADING, 1, self._size)
        return rows

    def _of_list(self, items: list[Any], name: str, around: tuple[Row, ...]) -> list[Row] | None:
        if not any(isinstance(item, _NESTED) for item in items):
            times = _shared(around, len(items), items, _are_times)
            if times is None:
                return [{"value": item} for item in items] if _are_numbers(items) else None
            return [{"date": time, "value": item} for time, item in zip(times, items, strict=True)]
        if all(isinstance(i, list) and not any(isinstance(c, _NESTED) for c in i) for i in items):
            return _positional(items, around)
        if len({type(item) for item in items}) > 1:
            # A page of facts about the request, and then the data.
            return _largest([self.rows(item, name, around) for item in items])
        parts = [self.rows(item, name, around) for item in items]
        if all(part is None for part in parts) and isinstance(items[0], dict):
            return [_flat(item) for item in items]
        return [row for part in parts for row in part or ()]

    def _of_object(self, node: Row, name: str, around: tuple[Row, ...]) -> list[Row] | None:
        if not any(isinstance(child, _NESTED) for child in node.values()) and not _are_times(
            list(node)
        ):
            return self._of_list(list(node.values()), name, around) if _counts(node) else None
        if {"dimension", "size", "id", "value"} <= node.keys():
            return self._of_json_stat(node)
        if _are_times(list(node)):
            parts = [
                self.rows(child, name, (node, *around)) or _one_row(child)
                for child in node.values()
            ]
            return [
                {"date": key} | row for key, part in zip(node, parts, strict=True) for row in part
            ]
        if _counts(node):
            return self._of_list(list(node.values()), name, around)
        children = {
            key: _as_list(child) for key, child in node.items() if isinstance(child, _NESTED)
        }
        tables = {key: self.rows(child, key, (node, *around)) for key, child in children.items()}
        side_by_side = _side_by_side(children, around)
        rows = _largest([side_by_side or _one_after_another(tables), *tables.values()])
        if rows is None:
            return None
        own = _flat(node)
        dated = [key for key, cell in own.items() if _are_times([cell] * 2)]
        plain_lists = rows is side_by_side or rows[0].keys() == {"value"}
        if dated and plain_lists and not any(_are_times([cell] * 2) for cell in rows[0].values()):
            step = next((own[key] for key in own if key.lower() in ("freq", "frequency")), None)
            if step:
                rows = [
                    {"date": date} | row
                    for date, row in zip(_dates(own[dated[0]], step, len(rows)), rows, strict=True)
                ]
            elif _are_numbers([own[key] for key in own if key not in dated]):
                return None  # A record, with a list among its fields.
            own = {key: cell for key, cell in own.items() if key not in dated}
        # What an object says of itself names its series, or dates its rows.
        named = any(words.mentions(key, _NAMES) for key in own)
        own = {
            f"{name} {key}" if key in rows[0] else key: cell
            for key, cell in own.items()
            if kind_of(cell) in ("text", "date")
            or (words.names_an_id(key) and (not named or words.mentions(key, _NAMES)))
            or words.mentions(key, words.TIME_NAMES)
        }
        return [own | row for row in rows] if own else rows

    def _of_json_stat(self, node: Row) -> list[Row]:
        """The cube of values that statistical offices return."""
        values = node["value"]
        cells = (
            {int(k): v for k, v in values.items()}
            if isinstance(values, dict)
            else dict(enumerate(values))
        )
        limits.check_cells(len(cells), len(node["id"]), self._size)
        rows: list[Row] = [{"value": value} for value in cells.values()]
        places = list(cells)
        try:
            for name, size in zip(node["id"][::-1], node["size"][::-1], strict=True):
                category = node["dimension"][name]["category"]
                index = category.get("index") or list(category["label"])
                codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
                rows = [
                    {name: codes[place % size]} | row
                    for place, row in zip(places, rows, strict=True)
                ]
                places = [place // size for place in places]
        except (LookupError, AttributeError, ZeroDivisionError) as error:
            raise ValueError(f"its dimensions are incomplete: {error}") from None
        return rows


def _flat(node: Row, prefix: str = "") -> Row:
    """The single values of an object, and of the objects in it."""
    row: Row = {}
    for key, child in node.items():
        if isinstance(child, dict) and len(child) <= _LEADING and not _are_times(list(child)):
            row |= _flat(child, f"{prefix}{key} ")
        elif not isinstance(child, _NESTED):
            row[prefix + key] = child
    return row


def _dates(start: Any, freq: Any, count: int) -> list[Any]:
    """The dates of values that are given by their start and frequency."""
    first = read_date(str(start)) or read_date(f"{start}-01")
    if first is None or first.times[0] is None:
        raise ValueError(f"its start {start!r} is not a date")
    return list(dates_from(np.full(count, first.times[0]), np.arange(count), parse_frequency(freq)))


def _one_row(child: Any) -> list[Row]:
    return (
        [_flat(child)]
        if isinstance(child, dict)
        else []
        if isinstance(child, list)
        else [{"value": child}]
    )


def _counts(node: Row) -> bool:
    return len(node) > 1 and list(node) == [str(number) for number in range(len(node))]


def _as_list(child: Any) -> Any:
    return list(child.values()) if isinstance(child, dict) and _counts(child) else child


def _are_numbers(cells: list[Any]) -> bool:
    return any(kind_of(cell) == "number" for cell in cells)


def _are_times(cells: list[Any]) -> bool:
    texts = [str(cell) for cell in cells[:_LEADING]]
    unix = all(text.isdecimal() and len(text) in (9, 10, 12, 13) for text in texts)
    return len(texts) > 1 and (unix or all(map(names_a_time, texts)))


def _shared(around: tuple[Row, ...], length: int, own: Any, fits: Any) -> list[Any] | None:
    """The nearest list of this length that `fits`, in an object around a part or one level in."""
    for node in around:
        inner = (
            [child[0] if isinstance(child, list) and child else child for child in node.values()]
            if len(node) <= _LEADING
            else []
        )
        for holder in (node, *(child for child in inner if isinstance(child, dict))):
            for child in holder.values() if len(holder) <= _LEADING else ():
                if (
                    isinstance(child, list)
                    and len(child) == length
                    and child is not own
                    and fits(child)
                ):
                    return child
    return None


def _positional(items: list[list[Any]], around: tuple[Row, ...]) -> list[Row]:
    """Rows that are lists, under names that stand beside or above them."""

    def are_names(cells: list[Any]) -> bool:
        named = [cell.get("name") if isinstance(cell, dict) else cell for cell in cells]
        return all(isinstance(cell, str) and kind_of(cell) == "text" for cell in named)

    width = len(items[0])
    names = _shared(around, width, items, are_names)
    if names is None and len(items) > 1 and are_names(items[0]):
        names, items = items[0], items[1:]
    if names is None:
        dated = width > 1 and _are_times([item[0] for item in items if item])
        names = (
            ["date", "value"] if dated and width == 2 else [f"column {n + 1}" for n in range(width)]
        )
        names[:1] = ["date"] if dated else names[:1]
    names = [name["name"] if isinstance(name, dict) else name for name in names]
    rows = [dict(zip(names, item, strict=False)) for item in items]
    times = (
        None
        if _are_times([item[0] for item in items if item])
        else _shared(around, len(items), items, _are_times)
    )
    return [{"date": time} | row for time, row in zip(times, rows, strict=True)] if times else rows


def _side_by_side(children: Row, around: tuple[Row, ...]) -> list[Row] | None:
    """Lists of single values as the columns of a table."""
    lists = {
        key: child
        for key, child in children.items()
        if isinstance(child, list) and child and not any(isinstance(c, _NESTED) for c in child)
    }
    length = max(map(len, lists.values()), default=0)
    lists = {key: child for key, child in lists.items() if len(child) == length}
    measures = [child for child in lists.values() if _are_numbers(child) and not _are_times(child)]
    if len(lists) < 2 or not (measures or all(map(_are_numbers, lists.values()))):
        return None
    if not any(map(_are_times, lists.values())) and (
        times := _shared(around, length, None, _are_times)
    ):
        lists = {"date": times} | lists
    return [dict(zip(lists, cells, strict=True)) for cells in zip(*lists.values(), strict=True)]


def _one_after_another(tables: dict[str, list[Row] | None]) -> list[Row] | None:
    """Tables with the same columns as series, each named by its key."""
    largest = _largest(list(tables.values()))
    alike = {
        key: rows
        for key, rows in tables.items()
        if rows and largest and rows[0].keys() == largest[0].keys()
    }
    if len(alike) < 2 or largest is None:
        return None
    name = "group" if "series" in largest[0] else "series"
    return [{name: key} | row for key, rows in alike.items() for row in rows]


def _largest(tables: list[list[Row] | None]) -> list[Row] | None:
    """The table with most numbers, and the first among equals."""

    def size(rows: list[Row]) -> int:
        numeric = {key for row in rows[:_LEADING] for key in row if kind_of(row[key]) == "number"}
        return len(rows) * len(numeric - {"date"} or numeric)

    return max((rows for rows in tables if rows and size(rows)), key=size, default=None)
