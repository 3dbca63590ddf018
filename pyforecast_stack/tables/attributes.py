"""Columns that have one value for each series."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.tables.inputs import Inputs, as_text, check_numbers, match
from pyforecast_stack.tables.observations import Note, Observations, listed, name_of

Attributes = dict[str, NDArray[Any]]
"""For each column a value for each series: numbers with NaN for blanks, or text with None."""


def take_attributes(rows: Observations, names: tuple[str, ...], ids: NDArray[Any]) -> Attributes:
    """The value that each of the series `ids` has in these columns, in any of its rows."""
    found: Attributes = {}
    for name in names:
        column = pd.Series(rows.extras[name], copy=False).groupby(rows.series)
        values, highest = column.min().to_numpy(), column.max().to_numpy()
        changing = np.flatnonzero(values < highest)
        if name in rows.labels:
            labels = np.array([*map(_plain, rows.labels[name].tolist()), None], dtype=object)
            values, highest = (
                labels[np.nan_to_num(one, nan=-1).astype(int)] for one in (values, highest)
            )
        if len(changing):
            one = changing[0]
            both = [
                repr(cell) if isinstance(cell, str) else f"{cell:.12g}"
                for cell in (values[one], highest[one])
            ]
            others = f" It also changes in {listed(rows.ids[changing[1:]])}." * (len(changing) > 1)
            raise InputError(
                f"The column {name!r} must have one value for each series, but series "
                f"{name_of(rows.ids[one])} has both {both[0]} and {both[1]}.{others}"
                f" Correct it; or if it does change over time, "
                "name it in `regressors=`."
            )
        found[name] = values[pd.Index(rows.ids).get_indexer(ids)]
    return found


def _plain(label: Any) -> Any:
    """A label as a saved model can hold it, or None if it is blank."""
    label = label if type(label) in (int, float, bool) else str(label)
    return label if str(label).strip() else None


def learn_categories(attributes: Attributes, inputs: Inputs) -> Inputs:
    """The inputs with the categories of each static column of text."""
    learned = {
        name: tuple(map(as_text, pd.Series(attributes[name]).value_counts().index))
        for name in inputs.static
        if attributes[name].dtype == object
    }
    return replace(inputs, categories={**inputs.categories, **learned})


def static_table(attributes: Attributes, inputs: Inputs, notes: list[Note]) -> FloatArray | None:
    """`Context.static`, in which a category that the model never saw is a blank."""
    columns = []
    for name in inputs.static:
        column = attributes[name]
        if name in inputs.categories:
            codes, cells = pd.factorize(column)
            texts = [as_text(cell) for cell in cells]
            numbers = match(texts, inputs.categories[name])
            if unseen := [text for text, number in zip(texts, numbers, strict=True) if number < 0]:
                message = (
                    f"The model never saw {listed(unseen)} in {name!r}, and takes it as blank."
                )
                notes.append((None, "new category", message))
            column = np.append(np.where(numbers < 0, np.nan, numbers), np.nan)[codes]
        elif column.dtype == object:
            check_numbers(
                name, np.array([cell for cell in column if isinstance(cell, str)], object)
            )
        columns.append(column.astype(np.float64))
    return np.column_stack(columns) if columns else None
