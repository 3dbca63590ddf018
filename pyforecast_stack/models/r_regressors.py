"""Which regressors R's models can use. Of several that say the same, the first is kept."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.model import Series

# lm()'s tolerance: a column is collinear if no more than this share of its length is new.
_COLLINEAR = 1e-7
# AICc needs this many more values than coefficients, for a model with one difference.
_SPARE_VALUES = 4
# auto.arima() gives each AR or MA term this many values, so each regressor gets as many.
_VALUES_A_COLUMN = 3
_MOST_NAMES = 10


def usable(
    series: Series, terms: FloatArray | None, notes: list[tuple[str, str]]
) -> tuple[float, ...]:
    """1 for each regressor to keep and 0 for each to leave out, with the reasons in `notes`.

    `terms` are the columns that a linear model puts beside them, and None for any other model.
    """
    if series.regressors is None:
        return ()

    def leave_out(lost: Any, kind: str, reason: str) -> None:
        if (lost := lost & keep).any():
            notes.append((kind, f"Left out {named(series, lost)}: {reason}."))
            keep[lost] = False

    past = series.regressors[: len(series.values)]
    keep = np.ones(past.shape[1], dtype=bool)
    reason = "the values never change in this series' history"
    # Nothing is lost with a column that does not change in the future either.
    leave_out(np.ptp(series.regressors, axis=0) == 0, "regressors", reason)
    leave_out(np.ptp(past, axis=0) == 0, "repair", reason)
    if terms is not None:
        _, basis = _independent(terms, terms[:, :0])
        new, _ = _independent(past * keep, basis)
        room = len(past) - _SPARE_VALUES - basis.shape[1]
        # Once the columns are as many as the values, all further ones look collinear.
        leave_out(np.cumsum(new) - new >= room, "repair", "the series is too short for so many")
        leave_out(~new, "regressors", "collinear with the other terms of the regression")
    return tuple(map(float, keep))


def of_ordinary_size(series: Series, columns: tuple[float, ...]) -> tuple[float, ...]:
    """`columns`, with a power of ten for each regressor whose spread is far from 1.

    R steps through every coefficient by 0.001 for its standard errors, whatever the units.
    """
    assert series.regressors is not None
    spread = np.where(columns, series.regressors[: len(series.values)].std(axis=0), 1.0)
    powers = np.round(np.log10(spread))
    return tuple(map(float, np.where(np.abs(powers) < 3, 1.0, 10.0**-powers) * columns))


def safe_to_difference(
    series: Series, terms: FloatArray, columns: tuple[float, ...]
) -> tuple[float, ...]:
    """`columns`, with 0 for those that differencing makes collinear or leaves too few values for.

    Which differences R will take is not known, so this allows for a seasonal and two plain ones.
    """
    assert series.regressors is not None
    both = np.hstack([terms, series.regressors[: len(series.values)] * columns])
    sizes = np.abs(both).max(axis=0)
    if 1 < (period := round(series.periods[0])) < len(both) / 2:
        both = both[period:] - both[:-period]
    both = np.diff(both, 2, axis=0)
    # All that is left of a trend is rounding, which has to count as zero.
    both[:, np.abs(both).max(axis=0, initial=0) <= 1e-12 * sizes] = 0
    new = _independent(both, both[:, :0])[0][terms.shape[1] :]
    new &= np.cumsum(new) <= len(both) // _VALUES_A_COLUMN
    return tuple(map(float, new * columns))


def named(series: Series, chosen: Any) -> str:
    """The regressors that a mask picks, in words."""
    known = series.regressor_names

    def name(place: int) -> str:
        if not known:
            return f"number {place + 1}"
        # A column of text gives a regressor for each of its categories.
        part, parts = known[: place + 1].count(known[place]), known.count(known[place])
        return f"'{known[place]}'" + (f" (category {part} of {parts})" if parts > 1 else "")

    names = [name(int(place)) for place in np.flatnonzero(chosen)]
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return f"the regressor{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMES])}{more}"


def _independent(columns: FloatArray, basis: FloatArray) -> tuple[Any, FloatArray]:
    """Which columns add to an orthonormal `basis` and to those before them, and the new basis."""
    new = np.zeros(columns.shape[1], dtype=bool)
    for place in np.flatnonzero(columns.any(axis=0)):
        column = rest = columns[:, place]
        for _ in range(2):  # Gram–Schmidt needs a second pass to stay orthogonal.
            rest = rest - basis @ (basis.T @ rest)
        length = np.linalg.norm(rest)
        if length > _COLLINEAR * np.linalg.norm(column):
            new[place], basis = True, np.column_stack([basis, rest / length])
    return new, basis
