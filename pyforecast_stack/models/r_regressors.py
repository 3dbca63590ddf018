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


def safe_to_difference(
    series: Series, terms: FloatArray, columns: tuple[float, ...]
) -> tuple[float, ...]:
    """Factors for `columns` that leave out what differencing makes collinear, and even out sizes.

    Which differences R will take is not known, so this allows for a seasonal and two plain ones.
    """
    assert series.regressors is not None
    past = series.regressors[: len(series.values)] * columns
    both = np.hstack([terms, past])
    if 1 < (period := round(series.periods[0])) < len(past) / 2:
        both = both[period:] - both[:-period]
    # Differences of a trend are rounding, which has to count as zero.
    sizes = np.abs(np.hstack([terms, past])).max(axis=0)
    both = np.diff(both, 2, axis=0)
    both[:, np.abs(both).max(axis=0, initial=0) <= 1e-12 * sizes] = 0
    new = _independent(both, both[:, :0])[0][terms.shape[1] :]
    new &= np.cumsum(new) <= len(both) // 3
    spread = np.where(new, past.std(axis=0), 1.0)
    ordinary = (spread > 1e-3) & (spread < 1e3)
    factors = np.where(ordinary, 1.0, 10.0 ** -np.round(np.log10(spread)))
    return tuple(map(float, new * factors))


def named(series: Series, chosen: Any) -> str:
    """The regressors that a mask picks, in words."""
    known = series.regressor_names
    names = [f"'{known[i]}'" if known else f"number {i + 1}" for i in np.flatnonzero(chosen)]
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
