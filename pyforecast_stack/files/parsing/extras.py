"""The columns that are kept beside the values: regressors, attributes and levels."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import keys, words
from pyforecast_stack.files.parsing.cells import kind_of, text_of
from pyforecast_stack.files.parsing.labels import sort_ids, texts
from pyforecast_stack.files.parsing.table import Column, Table


@dataclass(frozen=True)
class Extras:
    """Columns by the names under which they are kept.

    Attributes
    ----------
    varying
        Regressors, known in advance or not.
    fixed
        Those with one value a series, which may also be its id.
    levels
        The names, among `fixed`, of a hierarchy's columns.
    """

    varying: dict[str, Column] = field(default_factory=dict)
    fixed: dict[str, Column] = field(default_factory=dict)
    levels: tuple[str, ...] = ()

    @classmethod
    def named(cls, table: Table, options: ReadOptions) -> Extras:
        """The columns that the user names."""
        varying = {
            name: table.find(name, option)
            for option in ("regressors", "past_regressors")
            for name in getattr(options, option)
        }
        fixed = {name: table.find(name, "static") for name in options.static}
        fixed |= {name: table.find(name, "hierarchy") for name in options.levels}
        # These two keywords take a value or a column. A column "DE" of numbers is a series.
        bounds = options.bounds if isinstance(options.bounds, (list, tuple)) else ()
        for name, kind in ((options.country, "text"), *((bound, "number") for bound in bounds)):
            if isinstance(name, str) and kind_of(name) != "number":
                same = [c for c in table.columns if words.plain(c.name) == words.plain(name)]
                if same and same[0].kind == kind:
                    fixed[name] = same[0]
        return cls(varying, fixed, options.levels)

    @property
    def columns(self) -> dict[str, Column]:
        return self.varying | self.fixed

    @property
    def numeric(self) -> dict[str, Column]:
        """Those that are read as numbers."""
        return {name: column for name, column in self.columns.items() if not self._is_text(name)}

    def with_texts(
        self, numbers: list[FloatArray], table: Table, options: ReadOptions
    ) -> tuple[dict[str, FloatArray], dict[str, NDArray[Any]]]:
        """The `extras` and `labels` of observations, given the values of the numeric columns."""
        values, labels = dict(zip(self.numeric, numbers, strict=True)), {}
        for name, column in self.columns.items():
            if name not in values:
                values[name], labels[name] = _coded(column, table, options)
        return {name: values[name] for name in self.columns}, labels

    def describe(self, table: Table, options: ReadOptions) -> None:
        """Add these columns to the table's roles."""
        for name, column in self.columns.items():
            role = (
                "level" if name in self.levels else "static" if name in self.fixed else "regressor"
            )
            role = f"past {role}" if name in options.past_regressors else role
            table.roles[column.name] = ", ".join(filter(None, [table.roles.get(column.name), role]))

    def _is_text(self, name: str) -> bool:
        column = self.columns[name]
        if name in self.levels:
            return True
        if column.kind == "number" and _mixes_digits_and_words(column):
            return True
        if column.kind == "number":
            return name in self.fixed and not column.is_typed_number and keys.is_label(column)
        cells = {words.plain(text_of(cell)) for cell in column.distinct[:20]}
        flags = cells & words.TRUTHS.keys() and all(
            map(words.is_missing, cells - words.TRUTHS.keys())
        )
        return column.kind != "blank" and not flags


def _mixes_digits_and_words(column: Column) -> bool:
    """Whether half of the distinct cells are words, as in 0, a and b. A typo is not enough."""
    kinds = Counter(() if column.is_typed_number else map(kind_of, column.distinct))
    return kinds["text"] >= max(kinds["number"], 1)


def _coded(column: Column, table: Table, options: ReadOptions) -> tuple[FloatArray, NDArray[Any]]:
    """Each row's number among the sorted labels. "None" and "NA" are labels like any other."""
    one_type = table.typed and column.distinct.inferred_type != "mixed-integer"
    cells = np.asarray(column.distinct) if one_type else texts(column.distinct)
    blank = pd.Index(cells).isin(["", *options.missing])
    labels, numbers = sort_ids(cells[~blank], np.arange((~blank).sum()))
    codes = np.full(len(cells), np.nan)
    codes[~blank] = numbers
    return column.spread(codes, np.nan), labels
