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
from pyforecast_stack.tables.codes import add_row_numbers, batches, gather, in_use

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
        return self._moved(rows, gather(self.series, rows), gather(self.when, rows))

    def _moved(self, rows: Codes, series: Codes, when: Codes) -> Observations:
        """As `take`, where the series and times of those rows are known."""
        return replace(
            self,
            series=series,
            when=when,
            values=gather(self.values, rows),
            extras={name: gather(column, rows) for name, column in self.extras.items()},
            origin=rows if self.origin is None else gather(self.origin, rows),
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
        return self._by_grid() or self._by_sorting()

    def _by_blocks(self, firsts: IntArray) -> Observations:
        """Sorted, given where each series starts, if its rows are together and in order."""
        order = np.argsort(self.series[firsts])
        if (np.diff(order) == 1).all():
            return self
        lengths = np.diff(firsts, append=len(self))[order]
        rows = np.repeat((firsts[order] - np.cumsum(lengths) + lengths).astype(np.int32), lengths)
        add_row_numbers(rows)
        series = np.repeat(self.series[firsts[order]], lengths)
        return self._moved(rows, series, gather(self.when, rows))

    def _by_grid(self) -> Observations | None:
        """Sorted in linear time, if the rows fill half a grid of series by times, one to a cell."""
        count, width = len(self.ids), len(self.times.ticks)
        if not len(self) <= count * width <= 2 * len(self):
            return None
        order = np.full(count * width, -1, dtype=np.int32)
        for rows in batches(len(self)):
            cells = self.series[rows].astype(np.intp) * width + self.when[rows]
            order[cells] = np.arange(rows.start, rows.stop, dtype=np.int32)
        filled = order >= 0
        if np.count_nonzero(filled) < len(self):
            return None
        lengths = np.full(count, width)
        if len(order) > len(self):
            order, lengths = order[filled], filled.reshape(count, width).sum(axis=1)
        when = np.tile(np.arange(width, dtype=np.int32), count)
        when = when[filled] if len(when) > len(self) else when
        del filled
        return self._moved(order, np.repeat(np.arange(count, dtype=np.int32), lengths), when)

    def _by_sorting(self) -> Observations:
        time_bits, row_bits = len(self.times.ticks).bit_length(), len(self).bit_length()
        if len(self.ids).bit_length() + time_bits + row_bits > 63:
            return self.take(np.lexsort((self.when, self.series)))
        # Sorting packed integers is several times faster than finding their order.
        key = self.series.astype(np.int64)
        key <<= time_bits
        key |= self.when
        key <<= row_bits
        add_row_numbers(key)
        key.sort()
        fields = []
        for bits in (row_bits, time_bits, 31):
            fields.append(key.astype(np.int32) & ((1 << bits) - 1))
            key >>= bits
        del key
        order, when, series = fields
        return self._moved(order, series, when)

    @cached_property
    def bounds(self) -> IntArray:
        """Once in order, series ``i`` has the rows ``bounds[i]:bounds[i + 1]``."""
        return np.searchsorted(self.series, np.arange(len(self.ids) + 1, dtype=self.series.dtype))

    def with_values(self, codes: Codes, count: int) -> BoolArray:
        """Which of `count` series or times have a value, given each row's as `codes`."""
        blank = np.isnan(self.values)
        return in_use(codes[~blank] if blank.any() else codes, count)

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
