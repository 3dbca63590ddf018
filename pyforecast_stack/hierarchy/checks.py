"""Faults in a table that would make its sums wrong."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.parsing.words import is_total
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.observations import Note, listed, name_of

if TYPE_CHECKING:
    from pyforecast_stack.hierarchy.dataset import Hierarchical

# With more of its labels shared between parents, a column is one such as size or colour.
_MOST_SHARED = 0.1
# Published totals differ from the sum of their parts by rounding, and by parts left unlisted.
_ROUNDING, _UNLISTED = 0.002, 0.1
# With fewer dates, a series may equal the sum of the others by chance.
_LEAST_DATES = 6


def check_labels(bottom: Dataset, columns: Sequence[str]) -> None:
    """Refuse series that have no place in the hierarchy."""
    for name in columns:
        labels = bottom.attributes[name]
        blank = pd.isna(labels) | [isinstance(one, str) and not one.strip() for one in labels]
        if blank.any():
            raise InputError(
                f"Series {listed(bottom.ids[blank])} {'have' if blank.sum() > 1 else 'has'} no "
                f"{name!r}, which the hierarchy needs. Give a label such as 'other'. Or, if the "
                "rows are totals of other rows, leave them out, as the sums are made for you."
            )


def check_nesting(dataset: Hierarchical) -> list[Note]:
    """Find a store in two regions, where the other stores are in one.

    If one ends before the other begins it has moved, which is refused. Otherwise they may be two
    stores of one name.
    """
    notes: list[Note] = []
    for parent, child in _nested(dataset):
        table = pd.DataFrame({name: dataset.bottom.attributes[name] for name in (parent, child)})
        panel = dataset.bottom.panel
        spans = table.assign(**{" start": panel.starts, " end": panel.ends}).groupby(
            [child, parent], sort=False
        )
        pairs = spans.agg({" start": "min", " end": "max"}).sort_values(" start")
        counts = pairs.groupby(child, sort=False).size()
        shared = counts.index[counts > 1]
        if len(shared) == len(counts) or len(shared) > max(1, _MOST_SHARED * len(counts)):
            continue
        for label in shared:
            own = pairs.loc[label]
            fact = (
                f"The {child} {name_of(label)} is in more than one {parent}: {listed(own.index)}."
            )
            if own[" start"].iloc[1] >= own[" end"].iloc[0]:
                raise InputError(
                    f"{fact} If it moved, give all of its rows its present {parent}. "
                    "If these are two, give them different names."
                )
            message = f"{fact} They are kept apart. If they are one, correct its {parent}."
            notes.append((None, "two parents", message))
    return notes[:1]


def check_totals(dataset: Hierarchical) -> list[Note]:
    """Find series that already are the sum of those beside them, and would be counted twice.

    One that is also labelled as a total is refused.
    """
    panel, structure = dataset.panel, dataset.structure
    sizes = np.add.reduceat(np.nan_to_num(panel.values), panel.offsets[:-1])
    notes: list[Note] = []
    for children, parents in _families(dataset):
        siblings = np.bincount(parents, sizes[children] != 0)[parents] - 1
        near = np.abs(2 * sizes[children] - sizes[parents]) < _UNLISTED * np.abs(sizes[parents])
        for place in np.flatnonzero(near & (siblings > 0)):
            child, parent = children[place], parents[place]
            own = panel[child]
            others = panel[parent][-len(own) :] - own
            miss = np.nansum(np.abs(own - others)) / np.nansum(np.abs(own))
            labels = [dataset.ids[child]] if child >= structure.n_upper else []
            labels += [
                dataset.attributes[name][child]
                for name in structure.levels[structure.level_of[child]]
                if name != "unique_id" and dataset.attributes[name][parent] is None
            ]
            fact = f"Series {name_of(dataset.ids[child])} is the sum of the others"
            fact += f" in {name_of(dataset.ids[parent])}, so it" if parent else ", so it"
            remedy = "leave its rows out, as the sums are made for you."
            if miss < (_UNLISTED if siblings[place] > 1 else _ROUNDING) and any(
                map(_says_total, labels)
            ):
                raise InputError(f"{fact} would be counted twice. Please {remedy}")
            if miss < _ROUNDING and siblings[place] > 1 and len(own) >= _LEAST_DATES:
                notes.append((None, "total", f"{fact} may be counted twice. If so, {remedy}"))
    return notes[:1]


def _says_total(label: object) -> bool:
    return isinstance(label, str) and any(map(is_total, re.split(r"[/|_\s]+", label)))


def _families(dataset: Hierarchical) -> Iterator[tuple[IntArray, IntArray]]:
    """The series of each level, with their parents in each level just above."""
    structure = dataset.structure
    for level in range(len(structure.levels) - 1):
        for below in structure.below(level):
            children = np.arange(len(structure))[structure.spans[below]]
            yield children, structure.groups[level, structure.first_members[children]]


def _nested(dataset: Hierarchical) -> Iterator[tuple[str, str]]:
    """Pairs of columns of which the second is in no level without the first."""
    levels = dataset.levels
    for parent, child in dict.fromkeys(pair for level in levels for pair in pairwise(level)):
        if all(parent in level for level in levels if child in level):
            yield parent, child
