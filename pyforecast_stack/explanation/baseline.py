"""The usual value of each regressor, against which its effect is measured."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.tables.inputs import BLANK, Inputs

#: Zero is the baseline of a column that is zero this often. So it is for a promotion that runs
#: every other week, but not for the flag of a shop that opens on six days of seven.
_OFTEN = 0.25
#: A value that a column has this often, such as a list price, is not rounded.
_COMMON = 0.05
#: A column is collinear if others leave less than this share of its variance, as rounding does.
_COLLINEAR = 1e-4
_NOTHING = {BLANK, "", "-", "0", "false", "no", "none", "normal", "nothing", "off", "regular"}


class Baseline(NamedTuple):
    """One series' regressors at rest.

    Attributes
    ----------
    values
        One for each column of `Panel.regressors`.
    free
        The columns that vary by themselves. The others are constant, or follow from these.
    ties
        How much the column of each row moves when that of each column does.
    """

    values: FloatArray
    free: BoolArray
    ties: FloatArray

    def without(self, table: FloatArray, chosen: BoolArray) -> FloatArray:
        """Regressors with the `chosen` columns at rest, and those that follow them moved too."""
        departures = table - self.values
        own = (departures - departures @ self.ties.T) * chosen
        moved = table - own - own @ self.ties.T
        # Flags must come out as exactly 0 and 1.
        return np.where(np.isclose(moved, self.values, rtol=1e-9, atol=1e-9), self.values, moved)


def find_baseline(table: FloatArray, inputs: Inputs) -> Baseline:
    """The baseline of a series with these regressors.

    Of columns that say the same, rare flags are kept as free, and the others follow them. That
    makes the commonest of a full set of flags, or of categories, the baseline of the rest.
    """
    zeros = (table == 0).mean(axis=0)
    medians = [rounded(column, [0.5])[0] for column in table.T]
    values = np.where(zeros >= _OFTEN, 0.0, medians)
    labels = category_labels(inputs)
    is_text = np.array([label is not None for label in labels])
    values[is_text] = 0
    is_flag = ((table == 0) | (table == 1)).all(axis=0)
    means_nothing = [label is not None and label.strip().lower() in _NOTHING for label in labels]
    free, ties = _collinear(table, np.lexsort((-zeros * is_flag, means_nothing, ~is_flag)))
    means = table.mean(axis=0)
    followed = means + ties @ (values - means)
    followed = np.where(np.abs(followed - followed.round(6)) < 1e-9, followed.round(6), followed)
    return Baseline(np.where(free, values, followed) + 0.0, free, ties)


def rounded(column: FloatArray, shares: Sequence[float]) -> FloatArray:
    """Quantiles that are easy to read: a value that is common, or else a round number near it."""
    found = np.quantile(column, shares, method="lower")
    for place, value in enumerate(found):
        if np.mean(column == value) < _COMMON:
            found[place] = round(value, -int(np.floor(np.log10(column.std() / 2))))
    return np.clip(found, column.min(), column.max()) + 0.0


def category_labels(inputs: Inputs) -> list[str | None]:
    """For each column of `Panel.regressors`, the category that it marks, if it comes from text."""
    return [label for name in inputs.regressors for label in inputs.categories.get(name, [None])]


def _collinear(
    table: FloatArray, order: Sequence[int] | np.ndarray
) -> tuple[BoolArray, FloatArray]:
    """Which columns do not follow from those before them in `order`, and how the others do."""
    width, varies = table.shape[1], np.ptp(table, axis=0) > 0
    scales = np.where(varies, table.std(axis=0), 1.0)
    scaled = (table - table.mean(axis=0)) / scales
    products = scaled.T @ scaled / len(table)
    free, ties = np.zeros(width, dtype=bool), np.zeros((width, width))
    for column in order:
        if varies[column]:
            shares = np.linalg.solve(products[np.ix_(free, free)], products[free, column])
            if 1 - shares @ products[free, column] > _COLLINEAR:
                free[column] = True
            else:
                shares[np.abs(shares) < _COLLINEAR] = 0
                ties[column, free] = shares * scales[column] / scales[free]
    return free, ties
