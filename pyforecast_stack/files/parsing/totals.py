"""Recognising totals and subtotals by adding up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.times import Codes
from pyforecast_stack.files.parsing import words
from pyforecast_stack.files.parsing.table import Table, combinations
from pyforecast_stack.tables.observations import listed

MOST_SERIES = 20_000
"""Larger tables come from databases, not from reports with subtotals."""

_MOST_TIMES = 120
_MOST_UNLABELLED = 3_000
_MOST_FOR_ALL_RUNS = 150
# Figures that were rounded one by one add up to well within this share.
_ROUNDING = 0.01


def some_times(count: int) -> IntArray:
    """Enough of `count` times to tell a sum from a coincidence."""
    return np.unique(np.linspace(0, count - 1, _MOST_TIMES).astype(np.int64))


@dataclass(frozen=True, eq=False)
class _Search:
    """Rows of numbers, with 0 for blanks. `parts` has the size of each total that was found,
    and `covered` marks the rows that went into one.
    """

    values: FloatArray
    known: BoolArray
    labelled: BoolArray
    suspects: BoolArray
    parts: IntArray
    covered: BoolArray

    def test(self, row: int, members: IntArray, least: int = 2) -> bool:
        """Note the row as a total if it is the sum of `members`, or by its label their mean."""
        own, others = self.values[row, self.known[row]], self.values[members][:, self.known[row]]
        total, size = others.sum(axis=0), np.abs(own).sum()
        off = np.abs(own - total).sum()
        if self.labelled[row]:
            off = min(off, np.abs(own - total / max(len(members), 1)).sum())
            whole = self.known[members][:, self.known[row]].all(axis=0)
            if whole.mean() > 0.5:  # A part that is unknown may still be in the total.
                off = min(off, np.abs(own - total)[whole].sum())
            found = len(members) > 0 and off <= _ROUNDING * size
        else:
            others = others[others.any(axis=1)]
            found = len(others) >= least and off <= min(
                _ROUNDING * size, np.abs(np.diff(own)).sum() / 20
            )
            # Multiples of one pattern add up to each other by accident.
            found = found and (
                len(others) == 1 or np.ptp(others[0, own != 0] / own[own != 0]) > 1e-6
            )
        if found:
            self.parts[row], self.covered[members] = len(others), True
        return bool(found)

    def open_rows(self) -> IntArray:
        return np.flatnonzero(self.suspects & (self.parts == 0))

    def among_neighbours(self, least: int) -> None:
        """Find the totals of the rows just above them, then of those just below."""
        sums, sizes = self.values.sum(axis=1), np.abs(self.values).sum(axis=1)
        for step in (-1, 1):
            for row in self.open_rows()[::-step]:
                rows = np.arange(row + step, len(sums) if step > 0 else -1, step)
                rows = rows[self.parts[rows] == 0]
                off = np.abs(np.cumsum(sums[rows]) - sums[row])
                near = np.flatnonzero(off <= _ROUNDING * sizes[row])
                any(
                    self.test(row, rows[: last + 1], least)
                    for last in near[np.argsort(off[near])[:3]]
                )

    def among_runs(self) -> None:
        """Find the totals of rows that follow each other anywhere, as in a block at the end."""
        sums, sizes = self.values.sum(axis=1), np.abs(self.values).sum(axis=1)
        for row in self.open_rows():
            rows = np.flatnonzero((self.parts == 0) & (np.arange(len(sums)) != row))
            running = np.r_[0, np.cumsum(sums[rows])]
            first, after = np.triu_indices(len(running), 2)
            off = np.abs(running[after] - running[first] - sums[row])
            near = np.flatnonzero(off <= _ROUNDING * sizes[row])
            any(self.test(row, rows[first[n] : after[n]]) for n in near[np.argsort(off[near])[:5]])

    def within(self, groups: Codes) -> None:
        """Find the totals of all other rows of their group."""
        sums = self.values.sum(axis=1)
        rest = np.bincount(groups, sums)[groups] - sums
        close = np.abs(rest - sums) <= _ROUNDING * np.abs(self.values).sum(axis=1)
        for row in np.flatnonzero(close & self.suspects & (self.parts == 0)).tolist():
            members = np.flatnonzero(groups == groups[row])
            self.test(row, members[members != row])


def _search(
    values: FloatArray,
    labelled: BoolArray,
    unlabelled: BoolArray | bool,
    names: Sequence[str] = (),
    keys: Sequence[Codes] = (),
) -> _Search:
    """The rows of `values` that are totals of others.

    Parameters
    ----------
    labelled
        The rows whose label marks them as totals, which need less proof.
    unlabelled
        Which other rows may be totals.
    names, keys
        Each row's label, and its code in each column of labels, which tell what it could total.
    """
    known, filled = np.isfinite(values), np.where(np.isfinite(values), values, 0.0)
    distinct = (np.diff(np.sort(filled, axis=1), axis=1) != 0).sum(axis=1) + 1
    telling = (distinct > 4) & unlabelled & (len(values) <= _MOST_UNLABELLED)
    suspects = (labelled | telling) & filled.any(axis=1)
    search = _Search(
        filled, known, labelled, suspects, np.zeros(len(values), int), np.zeros(len(values), bool)
    )
    if not suspects.any():
        return search
    with np.errstate(all="ignore"):
        for place in range(len(keys)) if len(keys) > 1 else ():
            search.within(combinations([*keys[:place], *keys[place + 1 :]])[0])
        own_words = [set(words.words_of(name)) - words.TOTALS for name in names if labelled.any()]
        for row in np.flatnonzero(labelled & suspects & (search.parts == 0))[:1000]:
            # "North total" is that of the series with "North" in their names, and "Total" of all.
            akin = np.array([own_words[row] <= other for other in own_words] or [True])
            others = ~labelled & (search.parts == 0)
            search.test(row, np.flatnonzero(akin & others if (akin & others).any() else others))
        search.among_neighbours(least=2)
        if search.parts.any():
            search.among_neighbours(least=1)  # Among subtotals, a group may have one member.
        search.within(np.sign(search.parts))
        if len(values) <= _MOST_FOR_ALL_RUNS:
            search.among_runs()
    return search


def leave_out(
    values: FloatArray,
    labelled: BoolArray,
    names: Sequence[Any],
    keys: Sequence[Codes],
    table: Table,
    policy: str | None,
) -> BoolArray:
    """Which series, each a row of `values`, are left out as totals. All sums are reported.

    `policy` is the option `subtotals`, or "labelled" to pass over series without such a label.
    """
    if policy == "keep" or len(values) > MOST_SERIES:
        return np.zeros(len(values), dtype=bool)
    sample = values[:, some_times(values.shape[1])]
    search = _search(sample, labelled, policy != "labelled", list(map(str, names)), keys)
    found = search.parts > 0

    def named(which: BoolArray) -> str:
        return listed([name for name, one in zip(names, which, strict=True) if one], 5)

    # A report totals all of its rows. A few sums among many series are series in their own right,
    # and so is a revenue beside its cost and profit.
    whole = search.covered[~found].mean() > 0.7 and search.parts.sum() > 2 if found.any() else True
    if not (whole or policy) and (kept := found & ~labelled).any():
        message = (
            f"Kept {named(kept)}, though {'each' if kept.sum() > 1 else 'it'} is the sum of other "
            'series. To leave out such sums, pass `subtotals="drop"`.'
        )
        table.notes.append((None, "total", message))
        found &= labelled
    if not found.any():
        return found
    message = (
        f"Left out {named(found)}, {'totals' if found.sum() > 1 else 'a total'} of other series. "
        'To forecast totals too, pass `subtotals="keep"`.'
    )
    table.notes.append((None, "dropped", message))
    return found
