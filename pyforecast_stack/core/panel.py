"""Many series as flat arrays: all that models and combiners see of the data."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray, TimeArray
from pyforecast_stack.core.context import Context
from pyforecast_stack.core.gaps import fill_gaps

_HASHED_VALUES = 24
_SERIES_AT_ONCE = 20_000


class Clock(Protocol):
    """What models may ask of a calendar."""

    def wall_times(self, positions: IntArray) -> TimeArray | None:
        """Local clock time of each position as ``datetime64[s]``, or None without dates."""

    def spans(self, positions: IntArray) -> tuple[IntArray, IntArray]:
        """When each step begins and ends, in seconds on the local clock; or else in steps."""


class Derived(Protocol):
    """Something that was worked out for each series of a panel, and can be cut as the panel is."""

    def part(self, series: slice) -> Derived: ...


@dataclass(frozen=True, eq=False)
class Panel:
    """Series on one regular calendar, end to end in one array.

    Attributes
    ----------
    values
        Every series, oldest value first. NaN marks a gap. A series starts with an observation.
    offsets
        Series ``i`` is ``values[offsets[i]:offsets[i + 1]]``.
    starts
        Calendar position of each series' first value. A step in time adds 1, so series with
        dates are aligned by position. Closed hours and days have no position.
    numbers
        Each series' place in the user's table, kept through `take`, for diagnostics.
    periods
        Seasonal periods, shortest first; ``(1.0,)`` for none.
    regressors
        Columns that are known in advance, with one row for each value and no gaps, or None.
    future_regressors
        Regressors after each series' end, shaped (series, steps, regressors), or None.
    covariates
        Other columns, known only up to the forecast origin, with NaN for gaps, or None.
    clock
        Turns positions into times, for calendar features.
    held_out
        How many steps were cut from the end of the user's series to make this panel.
    trained_as
        For newer data given to a fitted model, the number that each series of the table had in
        training, or -1 for one that is new.
    context
        The regressors' names, the static attributes, and the holidays and events.
    """

    values: FloatArray
    offsets: IntArray
    starts: IntArray
    numbers: IntArray
    periods: tuple[float, ...] = (1.0,)
    regressors: FloatArray | None = None
    future_regressors: FloatArray | None = None
    covariates: FloatArray | None = None
    clock: Clock | None = None
    held_out: int = 0
    trained_as: IntArray | None = None
    context: Context = field(default_factory=Context)

    @classmethod
    def from_arrays(cls, series: list[FloatArray], periods: tuple[float, ...] = (1.0,)) -> Panel:
        """A panel without dates whose series all start at position 0."""
        return cls(
            values=np.concatenate(series, dtype=np.float64),
            offsets=_offsets(np.array([len(values) for values in series])),
            starts=np.zeros(len(series), dtype=np.int64),
            numbers=np.arange(len(series)),
            periods=periods,
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> FloatArray:
        return self.values[self.rows(index)]

    def __iter__(self) -> Iterator[FloatArray]:
        return (self[index] for index in range(len(self)))

    def rows(self, index: int) -> slice:
        """Where a series lies in `values`, `regressors` and `covariates`."""
        return slice(self.offsets[index], self.offsets[index + 1])

    @cached_property
    def lengths(self) -> IntArray:
        return np.diff(self.offsets)

    @property
    def identities(self) -> IntArray:
        """The number by which a fitted model knows each series, or -1."""
        return self.numbers if self.trained_as is None else self.trained_as[self.numbers]

    @property
    def ends(self) -> IntArray:
        """Calendar position of each series' first forecast."""
        return self.starts + self.lengths

    @cached_property
    def never_negative(self) -> BoolArray:
        return np.fmin.reduceat(self.values, self.offsets[:-1]) >= 0

    @cached_property
    def positions(self) -> IntArray:
        """Calendar position of every value."""
        return _ranges(self.starts, self.lengths)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that a model can see."""
        digest = hashlib.sha256(repr(self.periods).encode())

        def add(*arrays: Any) -> None:
            for array in arrays:
                digest.update(repr(None if array is None else array.shape).encode())
                if array is not None:
                    digest.update(np.ascontiguousarray(array).data)

        add(self.values, self.offsets, self.starts)
        add(self.regressors, self.future_regressors, self.covariates)
        dated = self.clock and self.clock.wall_times(self.starts[:1]) is not None
        digest.update(repr(self.values.shape if dated else None).encode())
        for first in range(0, len(self) if dated else 0, _SERIES_AT_ONCE):
            digest.update(self.part(slice(first, first + _SERIES_AT_ONCE))._seconds().data)
        add(*self.context.arrays(self.numbers))
        return digest.hexdigest()

    @cached_property
    def hashes(self) -> IntArray:
        """A number for each series, from its first values."""
        values, firsts = self.values, self.offsets[:-1]
        ends = firsts + np.minimum(self.lengths, _HASHED_VALUES)
        sums = [
            zlib.crc32(values[a:b].tobytes())
            for a, b in zip(firsts.tolist(), ends.tolist(), strict=True)
        ]
        # CRC-32 is linear, so similar series would get neighbouring hashes without the product.
        return (np.array(sums, np.uint32) * np.uint32(2654435761)).astype(np.int64)

    @cached_property
    def derived(self) -> dict[str, Derived]:
        """Results that are slow to compute, by key. They go with it into parts and to workers."""
        return {}

    @property
    def past(self) -> Panel:
        """Without the future regressors, on which nothing that is learned may depend."""
        return self if self.future_regressors is None else self._past

    @cached_property
    def _past(self) -> Panel:
        return replace(self, future_regressors=None)

    @property
    def filled(self) -> Panel:
        """The panel without gaps. Ask for it after a window is cut, so no later value leaks in."""
        return self._filled or self

    @cached_property
    def _filled(self) -> Panel | None:
        """None without gaps, since a panel that held itself would not be freed promptly."""
        gaps = np.flatnonzero(np.isnan(self.values))
        if not len(gaps):
            return None
        values = self.values.copy()
        for index in np.unique(np.searchsorted(self.offsets, gaps, side="right") - 1):
            values[self.rows(index)] = fill_gaps(self[index], self.periods)
        return replace(self, values=values)

    def take(self, indices: IntArray) -> Panel:
        """The series at `indices`."""
        future = self.future_regressors
        return replace(
            self._select(self.offsets[indices], self.lengths[indices]),
            starts=self.starts[indices],
            numbers=self.numbers[indices],
            future_regressors=None if future is None else future[indices],
        )

    def part(self, series: slice) -> Panel:
        """A run of neighbouring series, whose arrays are views of these."""
        first, last, _ = series.indices(len(self))
        rows = slice(self.offsets[first], self.offsets[last])
        cut: dict[str, Any] = {
            name: None if (array := getattr(self, name)) is None else array[where]
            for where, names in (
                (rows, ("values", "regressors", "covariates")),
                (series, ("starts", "numbers", "future_regressors")),
            )
            for name in names
        }
        part = replace(self, offsets=self.offsets[first : last + 1] - rows.start, **cut)
        part.derived.update({key: one.part(series) for key, one in self.derived.items()})
        return part

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached properties that are quicker to compute than to send."""
        names = [*(one.name for one in fields(self)), "derived"]
        return {name: getattr(self, name) for name in names}

    def split(self, steps: int, h: int | None = None) -> tuple[Panel, FloatArray]:
        """Hold out the last `steps` values of every series, each of which must be longer.

        Returns the history, and the `h` values that follow it (default: all `steps`) shaped
        (series, h). The history's future regressors are those of these values.
        """
        kept = self.lengths - steps
        following = (self.offsets[:-1] + kept)[:, None] + np.arange(steps if h is None else h)
        history = replace(
            self._select(self.offsets[:-1], kept),
            future_regressors=None if self.regressors is None else self.regressors[following],
            held_out=self.held_out + steps,
        )
        return history, self.values[following]

    def tail(self, length: int | IntArray) -> Panel:
        """At most the last `length` values of every series, given for all or for each."""
        kept = np.minimum(self.lengths, length)
        return replace(self._select(self.offsets[1:] - kept, kept), starts=self.ends - kept)

    def heads(self, indices: IntArray, lengths: IntArray) -> Panel:
        """The first `lengths` values of the series at `indices`, which may repeat."""
        return replace(
            self._select(self.offsets[indices], lengths),
            starts=self.starts[indices],
            numbers=self.numbers[indices],
            future_regressors=None,
        )

    def matrix(self, length: int) -> FloatArray:
        """The last `length` values of every series as rows, with NaN before a series starts."""
        rows = self.offsets[1:, None] - np.arange(length, 0, -1)
        return np.where(rows >= self.offsets[:-1, None], self.values[np.maximum(rows, 0)], np.nan)

    def _seconds(self) -> IntArray:
        """The clock time of every value. Series share their dates, so each is looked up once."""
        assert self.clock is not None
        positions, first, last = self.positions, self.starts.min(), self.ends.max()
        spanned = last - first < len(positions)
        times = self.clock.wall_times(np.arange(first, last) if spanned else positions)
        assert times is not None
        return np.ascontiguousarray(times[positions - first] if spanned else times).view(np.int64)

    def _select(self, firsts: IntArray, lengths: IntArray) -> Panel:
        rows = _ranges(firsts, lengths)
        return replace(
            self,
            values=self.values[rows],
            offsets=_offsets(lengths),
            regressors=None if self.regressors is None else self.regressors[rows],
            covariates=None if self.covariates is None else self.covariates[rows],
        )


def _offsets(lengths: IntArray) -> IntArray:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def _ranges(firsts: IntArray, lengths: IntArray) -> IntArray:
    """``first, first + 1, ...`` for each pair, end to end."""
    offsets = _offsets(lengths)
    return np.repeat(firsts - offsets[:-1], lengths) + np.arange(offsets[-1])
