"""The values of regressors over the history: text as categories, and gaps filled."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.tables.inputs import BLANK, OTHER, Inputs, check_numbers, match, texts_of
from pyforecast_stack.tables.observations import Note, counted, listed
from pyforecast_stack.tables.placing import Placed

#: Columns that one text regressor may take. It holds the 30 events of the M5 data, and keeps a
#: column of remarks from filling the memory.
MAX_CATEGORIES = 40


def learn_coding(placed: Placed, inputs: Inputs, notes: list[Note]) -> Inputs:
    """The inputs with the categories of each text regressor, and with the columns of marks."""
    names = (*inputs.regressors, *inputs.covariates)
    observed = ~np.isnan(placed.values) if names else np.ones(0, dtype=bool)
    categories, marks = dict(inputs.categories), []
    for name in names:
        column = placed.extras[name]
        if name in placed.labels:
            codes, texts = texts_of(column[observed], placed.labels[name])
            counts = pd.Series(np.bincount(codes, minlength=len(texts))).groupby(texts).sum()
            categories[name] = _commonest(counts[counts > 0], name, notes)
        elif name in inputs.regressors:
            lowest, highest = np.fmin.reduce(column), np.fmax.reduce(column)
            if np.isnan(lowest):
                raise InputError(
                    f"The regressor {name!r} has no values in the history. "
                    "Fill it in, or leave the column out."
                )
            if lowest == highest == 1 and np.isnan(column[observed]).any():
                marks.append(name)
                notes.append((None, "regressors", f"Took the blanks in {name!r} as 0."))
            elif lowest == highest:
                message = f"{name!r} is always {lowest:g}, so no effect of it can be learned."
                notes.append((None, "regressors", message))
    return replace(inputs, categories=categories, marks=tuple(marks))


def _commonest(counts: pd.Series, name: str, notes: list[Note]) -> tuple[str, ...]:
    ranked = list(counts.sort_values(ascending=False, kind="stable").index)
    if len(ranked) <= MAX_CATEGORIES:
        return tuple(ranked)
    kept = [text for text in ranked if text != OTHER][: MAX_CATEGORIES - 1]
    message = (
        f"{name!r} has {len(ranked):,} categories. The {len(kept)} commonest were kept apart, and "
        f"the rest were taken as one, {OTHER!r}. Group them yourself to choose which."
    )
    notes.append((None, "categories", message))
    return (*kept, OTHER)


def coded(
    name: str,
    column: FloatArray,
    labels: NDArray[Any] | None,
    present: BoolArray,
    inputs: Inputs,
    notes: list[Note],
) -> FloatArray:
    """A column as numbers, which for text count its `Inputs.categories`.

    A blank in a row that is `present` is a category of text, and 0 among marks. Elsewhere it is
    unknown, and stays NaN.
    """
    if name not in inputs.categories:
        check_numbers(name, labels)
        return np.where(np.isnan(column) & present, 0.0, column) if name in inputs.marks else column
    categories = inputs.categories[name]
    codes, texts = texts_of(column, labels)
    known = present | ~np.isnan(column)
    numbers = match(texts, categories)
    unseen = [texts[code] for code in np.unique(codes[known]) if numbers[code] < 0]
    if unseen and OTHER not in categories:
        taken = "a blank" if categories[0] == BLANK else repr(categories[0])
        message = (
            f"{name!r} is never {listed(unseen)} in the history that the model learned from, so "
            f"the effect is unknown. It was taken as {taken}, the commonest category."
        )
        notes.append((None, "new category", message))
    numbers[numbers < 0] = categories.index(OTHER) if OTHER in categories else 0
    return np.where(known, numbers[codes], np.nan)


def code_history(placed: Placed, inputs: Inputs, notes: list[Note]) -> dict[str, FloatArray]:
    """Every regressor and covariate of the history, `coded`."""
    names = (*inputs.regressors, *inputs.covariates)
    present = ~np.isnan(placed.values) if names else np.ones(0, dtype=bool)
    return {
        name: coded(name, placed.extras[name], placed.labels.get(name), present, inputs, notes)
        for name in names
    }


def filled(
    name: str, column: FloatArray, placed: Placed, inputs: Inputs, notes: list[Note]
) -> FloatArray:
    """A coded regressor without gaps. A number takes the one before it in its series."""
    missing = np.isnan(column)
    if not missing.any():
        return column
    if name in inputs.categories or name in inputs.marks:
        return np.where(missing, 0.0, column)
    if missing.all():
        raise InputError(f"The regressor {name!r} has no values. Fill it in.")
    series = np.repeat(np.arange(len(placed.ids)), np.diff(placed.offsets))
    result = pd.Series(column).groupby(series).ffill().groupby(series).bfill().to_numpy(copy=True)
    empty = np.isnan(result)
    if blanks := int((missing & ~empty & ~np.isnan(placed.values)).sum()):
        message = f"Filled {counted(blanks, 'blank')} in {name!r} with the neighbouring value."
        notes.append((None, "filled regressor", message))
    if empty.any():
        result[empty] = usual = np.quantile(column[~missing], 0.5, method="lower")
        message = (
            f"{name!r} has no values for series {listed(placed.ids[np.unique(series[empty])])}, "
            f"so it was taken as {usual:g}, the median of the other series."
        )
        notes.append((None, "empty regressor", message))
    return result
