"""Which series add up to which: the levels of a hierarchy and its summing matrix."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.errors import InputError

#: The columns that tell a level's series apart. The total has none.
Level = tuple[str, ...]

MOST_LEVELS = 256
_FORMS = (
    'Give text such as "region/store * category", or a list of levels, each a list of columns, '
    'such as [[], ["region"], ["region", "store"]].'
)


def parse_levels(hierarchy: Any) -> tuple[Level, ...]:
    """The distinct levels that `hierarchy=` names. In text, ``/`` nests and ``*`` crosses."""
    if isinstance(hierarchy, str):
        chains = [[name.strip() for name in part.split("/")] for part in hierarchy.split("*")]
        if not all(map(all, chains)):
            raise InputError(f"`hierarchy=` is {hierarchy!r}, which lacks a name. {_FORMS}")
        _check_count(math.prod(len(chain) + 1 for chain in chains))
        heads = [[chain[:depth] for depth in range(len(chain) + 1)] for chain in chains]
        levels = [list(itertools.chain(*parts[::-1])) for parts in itertools.product(*heads[::-1])]
    elif _is_list(hierarchy) and len(hierarchy) and all(map(_is_list, hierarchy)):
        _check_count(len(hierarchy))
        levels = [list(map(str, level)) for level in hierarchy]
    else:
        raise InputError(f"`hierarchy=` is {hierarchy!r}. {_FORMS}")
    distinct: dict[frozenset[str], Level] = {}
    for level in levels:
        if taken := {"ds", "y", "cutoff"} & set(level):
            raise InputError(
                f"`hierarchy=` names {min(taken)!r}. Name only columns that label the series."
            )
        if "unique_id" not in level:  # The user's own series are always the bottom level.
            distinct.setdefault(frozenset(level), tuple(dict.fromkeys(level)))
    return tuple(distinct.values())


def columns_of(levels: Sequence[Level]) -> tuple[str, ...]:
    """Every column that the levels use, in order of appearance."""
    return tuple(dict.fromkeys(itertools.chain(*levels)))


@dataclass(frozen=True, eq=False)
class Structure:
    """The series of a hierarchy, numbered level by level with the bottom ones last.

    Attributes
    ----------
    levels
        From the top down. The last is the bottom, which has all the columns.
    groups
        For each level and each bottom series, the number of the series that it is part of.
    """

    levels: tuple[Level, ...]
    groups: IntArray

    @classmethod
    def build(cls, levels: Sequence[Level], codes: Mapping[str, IntArray], size: int) -> Structure:
        """From each column's `codes`, which number the labels of `size` bottom series."""
        columns = columns_of(levels)
        # A level of all the columns that leaves each series alone is the bottom itself.
        found = {level: _combinations([codes[name] for name in level], size) for level in levels}
        upper = sorted(
            (
                one
                for one in levels
                if found[one].max() + 1 < size or len(one) < max(len(columns), 1)
            ),
            key=len,
        )
        local = np.array([*(found[level] for level in upper), np.arange(size)])
        counts = local.max(axis=1) + 1
        alone = columns and _combinations([codes[name] for name in columns], size).max() + 1 == size
        bottom = columns if alone else (*columns, "unique_id")
        return cls((*upper, bottom), local + (np.cumsum(counts) - counts)[:, None])

    def __len__(self) -> int:
        return int(self.groups[-1, -1]) + 1

    @property
    def n_upper(self) -> int:
        """How many series are sums. It is also the number of the first bottom series."""
        return int(self.groups[-1, 0])

    @property
    def level_names(self) -> list[str]:
        return ["/".join(level) or "total" for level in self.levels]

    @cached_property
    def spans(self) -> list[slice]:
        """The series of each level."""
        return [slice(int(row.min()), int(row.max()) + 1) for row in self.groups]

    @cached_property
    def level_of(self) -> IntArray:
        """The level of each series."""
        return np.repeat(np.arange(len(self.spans)), [one.stop - one.start for one in self.spans])

    @cached_property
    def first_members(self) -> IntArray:
        """For each series, the place among the bottom ones of one that is part of it."""
        return np.unique(self.groups, return_index=True)[1] % self.groups.shape[1]

    @cached_property
    def matrix(self) -> Any:
        """The sparse summing matrix, S in the literature, shaped (series, bottom series)."""
        from scipy import sparse

        members = np.tile(np.arange(self.groups.shape[1]), len(self.groups))
        ones = np.ones(len(members), dtype=np.float32)
        return sparse.csr_array((ones, (self.groups.ravel(), members)))

    def sum(self, bottom: NDArray[Any], series: slice = slice(None)) -> NDArray[Any]:
        """The values of all series, or of some, from those of the bottom along the first axis."""
        matrix = self.matrix if series == slice(None) else self.matrix[series]
        return (matrix @ bottom.reshape(len(bottom), -1)).reshape(
            matrix.shape[0], *bottom.shape[1:]
        )

    def take(self, series: IntArray) -> Structure:
        """The structure of these series, in rising order, which include all the sums above them."""
        members = series[series >= self.n_upper] - self.n_upper
        if len(members) == self.groups.shape[1]:
            return self
        return Structure(self.levels, np.searchsorted(series, self.groups[:, members]))

    def below(self, level: int) -> list[int]:
        """The levels that divide this one with no level in between."""
        finer = [one for one in range(len(self.levels)) if self._divides(one, level)]
        return [one for one in finer if not any(self._divides(one, other) for other in finer)]

    def children(self, series: int) -> dict[int, IntArray]:
        """For each level just below a series, the series there that add up to it."""
        level = int(self.level_of[series])
        members = self.groups[level] == series
        return {one: np.unique(self.groups[one, members]) for one in self.below(level)}

    def _divides(self, level: int, other: int) -> bool:
        is_bottom = other < level == len(self.levels) - 1
        return is_bottom or set(self.levels[other]) < set(self.levels[level])


def _combinations(codes: list[IntArray], size: int) -> IntArray:
    """A number for each distinct row of these columns, in sorted order."""
    numbers = np.zeros(size, dtype=np.int64)
    for column in codes:
        numbers = np.unique(numbers * (column.max() + 1) + column, return_inverse=True)[1]
    return numbers


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def _check_count(count: int) -> None:
    if count > MOST_LEVELS:
        raise InputError(
            f"`hierarchy=` has {count:,} levels, and the limit is {MOST_LEVELS}. "
            "List only the levels that you need."
        )
