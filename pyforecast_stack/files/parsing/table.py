"""Named columns of cells, from a file or a data frame, before their roles are known."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.times import Codes
from pyforecast_stack.files.parsing.cells import Kind, kind_of, text_of
from pyforecast_stack.files.parsing.words import plain
from pyforecast_stack.tables.codes import in_use
from pyforecast_stack.tables.frames import factorized
from pyforecast_stack.tables.observations import Note, listed

_SAMPLE = 200


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Text is parsed once for each distinct cell, not once for each row.

    Attributes
    ----------
    label
        Its header cell.
    named
        Whether it had one: if not, the label is made up.
    """

    label: Any
    cells: pd.Series
    named: bool = True

    @cached_property
    def name(self) -> str:
        return text_of(self.label).strip()

    @property
    def is_typed_number(self) -> bool:
        return self.cells.dtype.kind in "iufb"

    @cached_property
    def coded(self) -> tuple[Codes, pd.Index]:
        """Each row's number among the distinct cells, -1 if it is blank; and those cells."""
        cells = self.cells
        if not isinstance(cells.dtype, pd.CategoricalDtype):
            return factorized(cells)
        codes = cells.array.codes.astype(np.int32, copy=False)
        used = in_use(codes, len(cells.array.categories))
        if not used.all():
            codes = np.append(np.cumsum(used) - 1, -1).astype(np.int32)[codes]
        return codes, cells.array.categories[used]

    @property
    def distinct(self) -> pd.Index:
        return self.coded[1]

    def spread(self, results: Any, blank: Any) -> NDArray[Any]:
        """From a result for each distinct cell, one for each row."""
        results = np.asarray(results, dtype=getattr(results, "dtype", type(blank)))
        return np.append(results, np.array(blank, dtype=results.dtype))[self.coded[0]]

    @cached_property
    def sample(self) -> list[Any]:
        """Cells that are not blank, from all over the column."""
        picked = self.cells.iloc[:: len(self.cells) // _SAMPLE + 1].dropna()
        return (picked if len(picked) else self.cells.dropna().iloc[:_SAMPLE]).tolist()

    @cached_property
    def kind(self) -> Kind:
        """The kind of most cells that hold anything."""
        if self.is_typed_number:
            return "number" if self.cells.notna().any() else "blank"
        counts = Counter(map(kind_of, self.sample))
        if not (counts["number"] or counts["date"] or counts["text"]):
            counts = Counter(map(kind_of, self.distinct))
        if counts["date"] and 2 * counts["date"] >= max(counts["text"], counts["number"]):
            return "date"
        if counts["number"] and counts["number"] >= counts["text"]:
            return "number"
        return "text" if counts["text"] else "missing" if counts["missing"] else "blank"

    @property
    def example(self) -> str:
        """The first cell that is not blank, if one is near the top."""
        return next((text_of(cell) for cell in self.cells.iloc[:_SAMPLE].dropna().iloc[:1]), "")

    def text(self, row: int) -> str:
        cell = self.cells.iloc[row]
        return "" if cell is pd.NA else text_of(cell)

    def take(self, rows: Any) -> Column:
        return Column(
            self.label,
            pd.Series(self.cells.array[rows], dtype=self.cells.dtype, copy=False),
            self.named,
        )


@dataclass(frozen=True)
class Lines:
    """Where rows stand in their source.

    Attributes
    ----------
    numbers
        The number of each row; None if they count up from `first`.
    """

    noun: str = "row"
    first: int = 0
    numbers: Codes | None = None

    def __call__(self, rows: Sequence[int]) -> str:
        found = sorted(
            {row + self.first if self.numbers is None else int(self.numbers[row]) for row in rows}
        )
        return f"{self.noun}{'s' * (len(found) > 1)} {' and '.join(map(str, found))}"

    def take(self, rows: Any, size: int) -> Lines:
        counted = np.arange(self.first, self.first + size, dtype=np.int32)
        return replace(self, numbers=(counted if self.numbers is None else self.numbers)[rows])


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length.

    Attributes
    ----------
    typed
        Cells keep the types that the user gave them, as in a data frame. Else ids are text.
    separator
        That of a text file, which is evidence of its decimal mark.
    freq
        The frequency that the file states, if it does.
    stated
        Other options that the file states.
    account
        What has been understood so far, in a few words each.
    roles, pins
        The same by the name of each column, and as the options that would state it.
    measures
        Each column of numbers is a measure that the header gave for every period.
    skipped
        How many numbers stood above its header or in its footer.
    split_weeks
        The times of weeks that stand in two parts, one in each year.
    """

    columns: list[Column]
    lines: Lines = Lines()
    typed: bool = True
    separator: str | None = None
    freq: str | None = None
    stated: dict[str, Any] = field(default_factory=dict)
    account: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)
    pins: dict[str, Any] = field(default_factory=dict)
    measures: bool = False
    skipped: int = 0
    split_weeks: list[int] = field(default_factory=list)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, lines: Lines = Lines()) -> Table:
        columns = [
            Column(label, cells, named=not str(label).startswith(("Unnamed: ", "__index_level_")))
            for label, cells in frame.items()
        ]
        return cls(columns, lines)

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def afresh(self) -> Table:
        """The table for another reading, which leaves this one's account as it is."""
        return replace(self, account=[], notes=[], roles={}, pins={}, split_weeks=[])

    def take(self, rows: Any) -> Table:
        return replace(
            self.take_lines(rows), columns=[column.take(rows) for column in self.columns]
        )

    def take_lines(self, rows: Any) -> Table:
        """The table to go with columns of which only these rows were taken."""
        return replace(self, columns=[], lines=self.lines.take(rows, len(self)))

    def find(self, name: str, option: str) -> Column:
        """The column that the user names, in any letter case, or by its number from 1."""
        for spelled in (str, plain):
            found = [column for column in self.columns if spelled(column.name) == spelled(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"{len(found)} columns are named {name!r}. Rename all but one.")
        if name.isdecimal() and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        raise InputError(
            f"There is no column {name!r} for `{option}=`. The columns are {names(self.columns)}."
        )


def names(columns: Sequence[Column]) -> str:
    """The names of some columns, for a message."""
    return listed([column.name for column in columns])


def combinations(codes: Sequence[Codes]) -> tuple[Codes, int]:
    """A number for each row's combination of `codes` (which may be -1), and how many there are."""
    numbers, distinct = pd.factorize(_packed(codes)[0])
    return numbers.astype(np.int32), len(distinct)


def count_combinations(codes: Sequence[Codes]) -> int:
    """How many combinations of `codes` the rows have."""
    key, size = _packed(codes)
    if size > 16 * len(key):
        return len(pd.unique(key))
    seen = np.zeros(size, dtype=bool)
    seen[key] = True
    return int(np.count_nonzero(seen))


def _packed(codes: Sequence[Codes]) -> tuple[Codes, int]:
    key = np.zeros(len(codes[0]), dtype=np.int64)
    size = 1
    for part in codes:
        base = int(part.max(initial=0)) + 2
        if size * base > 2**62:
            key, size = pd.factorize(key)[0], len(key)
        key *= base
        key += part
        key += 1
        size *= base
    return key, size


def first_rows(numbers: Codes, count: int) -> Codes:
    """A row that has each of the `count` numbers."""
    rows = np.zeros(count, dtype=np.int64)
    rows[numbers[::-1]] = np.arange(len(numbers))[::-1]
    return rows
