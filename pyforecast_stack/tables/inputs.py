"""What the user said about a table's other columns, and the coding that was learned for them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.context import Context, Events
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.tables.observations import name_of

ORIGINS = ("value", "row", "table")
BLANK = "(blank)"
OTHER = "(other)"
_TRUTHS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


@dataclass(frozen=True, eq=False)
class EventRows:
    """The user's events, one entry for each time that one takes place.

    Attributes
    ----------
    ids
        The id, as text, of the series that it is for; or None for all series.
    spans
        Its beginning and its end, as in `Events.spans`.
    """

    names: tuple[str, ...]
    ids: tuple[str | None, ...]
    spans: IntArray


@dataclass(frozen=True, eq=False)
class Inputs:
    """The role of each column. It stays the same for all newer data given to a fitted model.

    Attributes
    ----------
    regressors, covariates, static
        The columns that are known in advance, known up to the origin, and fixed for a series.
    levels
        Those of the static columns that are the levels of a hierarchy.
    attributes
        Further columns with one value a series, which models do not see, such as bounds.
    country
        A code such as "DE-BY", or the name of one of the `attributes`, or None.
    origin
        One of `ORIGINS`, or None if the user did not choose, which is "value" with a warning.
    h
        The horizon, over which holidays have to be known.
    categories
        For each column of text, its categories, the commonest first.
    marks
        Regressors that hold 1 where something happened, and are blank elsewhere.
    """

    regressors: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    static: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    attributes: tuple[str, ...] = ()
    country: str | None = None
    events: EventRows | None = None
    origin: str | None = None
    h: int = 0
    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    marks: tuple[str, ...] = ()

    @property
    def fixed(self) -> tuple[str, ...]:
        """Every column with one value a series."""
        return tuple(dict.fromkeys((*self.static, *self.attributes)))

    def sources(self, names: Sequence[str]) -> tuple[str, ...]:
        """Each name, as many times as it has columns in a panel."""
        return tuple(name for name in names for _ in self.categories.get(name, (name,)))

    def context(self, static: FloatArray | None, events: Events | None = None) -> Context:
        """What a panel is told of these inputs."""
        labels = [
            name if category is None else f"{name}={category}"
            for name in self.regressors
            for category in self.categories.get(name, [None])
        ]
        counts = tuple(len(self.categories.get(name, ())) for name in self.static)
        return Context(self.sources(self.regressors), static, counts, events, tuple(labels))

    def columns(self, names: Sequence[str], table: FloatArray | None) -> dict[str, FloatArray]:
        """The user's columns from a panel's, with text as numbers into its `categories`."""
        found, first = {}, 0
        for name in names if table is not None else ():
            assert table is not None
            block = table[..., first : first + len(self.sources([name]))]
            first += block.shape[-1]
            found[name] = (
                block @ np.arange(block.shape[-1]) if name in self.categories else block[..., 0]
            )
        return found

    def table(self, names: Sequence[str], columns: Mapping[str, FloatArray]) -> FloatArray | None:
        """The inverse of `columns`: a column of 0 and 1 for each category, and NaN for unknown."""
        blocks = []
        for name in names:
            block = columns[name][..., None]
            if name in self.categories:
                marked = block == np.arange(len(self.categories[name]))
                block = np.where(np.isnan(block), np.nan, marked)
            blocks.append(block)
        return np.concatenate(blocks, axis=-1) if blocks else None


def as_text(cell: object) -> str:
    """A category or an id as text, in which 3.0 is 3."""
    whole = isinstance(cell, float | np.floating) and float(cell).is_integer()
    return f"{cell:.0f}" if whole else str(cell)


def texts_of(column: FloatArray, labels: NDArray[Any] | None) -> tuple[IntArray, list[str]]:
    """A column, of text or not, as numbers into a list of texts, the last of which is `BLANK`."""
    if labels is None:
        labels = np.unique(column[~np.isnan(column)])
        column = np.searchsorted(labels, column).astype(np.float64)
    codes = np.nan_to_num(column, nan=len(labels)).astype(np.int64)
    return codes, [*(as_text(label) if str(label).strip() else BLANK for label in labels), BLANK]


def match(texts: Sequence[str], categories: Sequence[str]) -> IntArray:
    """The number of each text among the categories, or -1. Case and outer spaces may differ."""

    def key(text: str) -> str:
        plain = text.strip().casefold()
        return _TRUTHS.get(plain, plain)

    exact = {category: number for number, category in enumerate(categories)}
    near = {key(category): exact[category] for category in reversed(categories)}
    return np.array([exact.get(text, near.get(key(text), -1)) for text in texts], dtype=np.int64)


def check_numbers(name: str, labels: NDArray[Any] | None) -> None:
    """Refuse text in a column that held numbers when the model was fitted."""
    if labels is not None and len(labels):
        word = next((cell for cell in labels if not str(cell)[:1].isdigit()), labels[0])
        raise InputError(
            f"The column {name!r} held numbers in the history, but now has text such as "
            f"{name_of(word)}. Give numbers, or fit the model again with it as text."
        )
