"""What a panel knows beside its values: regressors' names, attributes, holidays and events."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray

# Further apart than any two times in seconds, so that groups can share one sorted axis.
_GROUP_STRIDE = 2**41


@dataclass(frozen=True, eq=False)
class Events:
    """Holidays and the user's events, as spans of time.

    Attributes
    ----------
    names
        One for each kind of event, such as "Easter Monday".
    public
        Which of them are public holidays.
    groups
        For each of `Panel.numbers`, its group of series with the same events.
    spans
        Rows of group, event, beginning and end, the end left out. Times are as `Clock.spans`
        gives them. They reach into the future as far as they are known.
    """

    names: tuple[str, ...]
    public: BoolArray
    groups: IntArray
    spans: IntArray

    def cover(self, numbers: IntArray, begins: IntArray, ends: IntArray) -> NDArray[np.float32]:
        """The share of each stretch of time that each event covers, along a new last axis."""
        origins = self.groups[numbers] * _GROUP_STRIDE
        begins, ends = np.broadcast_arrays(origins + begins, origins + ends)
        distinct, first, inverse = np.unique(begins, return_index=True, return_inverse=True)
        closes = ends.ravel()[first]
        shares = np.zeros((len(distinct), len(self.names)), dtype=np.float32)
        for event, totals in self._running_totals.items():
            covered = _lasted(closes, *totals) - _lasted(distinct, *totals)
            shares[:, event] = covered / (closes - distinct)
        return shares[inverse.reshape(begins.shape)]

    @cached_property
    def _running_totals(self) -> dict[int, tuple[IntArray, IntArray]]:
        """For each event, the times at which it begins or ends, and how long it has lasted."""
        found = {}
        for event in np.unique(self.spans[:, 1]):
            group, _, begins, ends = self.spans[self.spans[:, 1] == event].T
            times = np.concatenate([begins, ends]) + np.tile(group, 2) * _GROUP_STRIDE
            edges, places = np.unique(times, return_inverse=True)
            running = np.cumsum(np.bincount(places, np.repeat([1, -1], len(group)))) > 0
            found[int(event)] = edges, np.append(0, np.cumsum(running[:-1] * np.diff(edges)))
        return found


def _lasted(times: IntArray, edges: IntArray, totals: IntArray) -> IntArray:
    """`totals` interpolated at these times, in integers, since floats cannot hold many groups."""
    before = np.maximum(np.searchsorted(edges, times, side="right") - 1, 0)
    gain = np.diff(totals, append=totals[-1])[before]
    return totals[before] + np.clip(times - edges[before], 0, gain)


@dataclass(frozen=True, eq=False)
class Context:
    """The part of a panel that does not change when series are picked or cut.

    Attributes
    ----------
    sources
        For each column of `Panel.regressors`, the user's column that it came from. A text
        column gives one column of 0 and 1 for each category.
    labels
        For each of those columns a name of its own, such as "price" or "offer=leaflet".
    static
        A row of attributes for each of `Panel.numbers`, with NaN for blanks; or None.
    categories
        For each attribute, how many categories it has, which are numbered from 0; or 0 if it is
        a number.
    """

    sources: tuple[str, ...] = ()
    static: FloatArray | None = None
    categories: tuple[int, ...] = ()
    events: Events | None = None
    labels: tuple[str, ...] = ()

    def arrays(self, numbers: IntArray) -> list[Any]:
        """What models can see of these series, for a fingerprint."""
        seen: list[Any] = [] if self.static is None else [self.static[numbers]]
        if self.events is not None:
            seen += [self.events.groups[numbers], self.events.spans, self.events.public]
        return seen
