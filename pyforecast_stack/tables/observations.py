"""Rows of a table, understood but not yet on a calendar."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.times import Codes, Times

Note = tuple[int | None, str, str]


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry for each row.

    Attributes
    ----------
    series, when
        Numbers into `ids`, which are sorted, and into `times`.
    extras
        Further columns, with NaN for blanks. Text is held as numbers into its `labels`.
    origin
        Each row's number in the table that it came from; None while that is its own number.
    locate
        Names rows of that table for a message, such as "lines 18 and 19".
    labels
        For each of the extras that is text, its distinct values in sorted order.
    """

    ids: NDArray[Any]
    series: Codes
    times: Times
    when: Codes
    values: FloatArray
    locate: Callable[[list[int]], str]
    extras: dict[str, FloatArray] = field(default_factory=dict)
    origin: Codes | None = None
    labels: dict[str, NDArray[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: NDArray[Any]) -> Observations:
        """The rows picked by numbers or by a mask."""
        rows = np.flatnonzero(rows).astype(np.int32) if rows.dtype == bool else rows
        return replace(
            self,
            series=self.series[rows],
            when=self.when[rows],
            values=self.values[rows],
            extras={name: column[rows] for name, column in self.extras.items()},
            origin=rows if self.origin is None else self.origin[rows],
        )

    def in_order(self) -> Observations:
        """Sorted by series, then time."""
        if not len(self):
            return self
        changes = self.series[1:] != self.series[:-1]
        if (
            np.count_nonzero(changes) < len(self.ids)
            and (changes | (self.when[1:] >= self.when[:-1])).all()
        ):
            return self._by_blocks(np.flatnonzero(np.r_[True, changes]))
        del changes
        time_bits, row_bits = len(self.times.ticks).bit_length(), len(self).bit_length()
        if len(self.ids).bit_length() + time_bits + row_bits > 63:
            return self.take(np.lexsort((self.when, self.series)))
        # Sorting packed integers is several times faster than finding their order.
        key = self.series.astype(np.int64)
        key <<= time_bits
        key |= self.when
        key <<= row_bits
        key |= np.arange(len(self), dtype=np.int32)
        key.sort()
        fields = []
        for bits in (row_bits, time_bits, 31):
            fields.append(key.astype(np.int32) & ((1 << bits) - 1))
            key >>= bits
        del key
        order, when, series = fields
        return replace(
            self,
            series=series,
            when=when,
            values=self.values[order],
            extras={name: column[order] for name, column in self.extras.items()},
            origin=order if self.origin is None else self.origin[order],
        )

    def _by_blocks(self, firsts: IntArray) -> Observations:
        """Sorted, given where each series starts, if its rows are together and in order."""
        order = np.argsort(self.series[firsts])
        if (np.diff(order) == 1).all():
            return self
        lengths = np.diff(firsts, append=len(self))[order]
        rows = np.repeat((firsts[order] - np.cumsum(lengths) + lengths).astype(np.int32), lengths)
        rows += np.arange(len(self), dtype=np.int32)
        return self.take(rows)

    @cached_property
    def bounds(self) -> IntArray:
        """Once in order, series ``i`` has the rows ``bounds[i]:bounds[i + 1]``."""
        return np.searchsorted(self.series, np.arange(len(self.ids) + 1, dtype=self.series.dtype))

    def with_values(self, codes: Codes, count: int) -> BoolArray:
        """Which of `count` series or times have a value, given each row's as `codes`."""
        blank = np.isnan(self.values)
        found = np.zeros(count, dtype=bool)
        found[codes[~blank] if blank.any() else codes] = True
        return found

    def where(self, *rows: int) -> str:
        """Where rows stand in the user's table."""
        return self.locate([int(row if self.origin is None else self.origin[row]) for row in rows])

    def name(self, row: int) -> str:
        """The series of a row, for a message."""
        return f"series {name_of(self.ids[self.series[row]])}"

    def date(self, row: int) -> str:
        """The time of a row, for a message."""
        return self.times.spell(self.when[row])


def name_of(label: object) -> str:
    """An id or a column's name, for a message."""
    return repr(str(label)) if isinstance(label, str) else str(label)


def listed(labels: Any, most: int = 8) -> str:
    """Some names, for a message."""
    names = [name_of(label) for label in labels[:most]]
    return ", ".join(names) + (f" and {len(labels) - most:,} more" if len(labels) > most else "")


def counted(count: int, noun: str) -> str:
    """A number with its noun, such as "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 or noun == 'series' else 's'}"
