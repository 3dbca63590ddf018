"""Least squares with an intercept on nested sets of rows, each fit reusing the last one's work.

It updates a QR factor rather than cross-products, which would square the condition number of
lags that are already nearly collinear. Where there are many solutions, it takes the slopes of
least norm.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from pyforecast_stack.core.arrays import FloatArray

# A direction this much weaker than the data is rounding error.
_RANK_TOLERANCE = 1e-10
_LAPACK_BLOCK = 16


def nested_forecasts(
    inputs: FloatArray, targets: FloatArray, point: FloatArray, sizes: Sequence[int]
) -> list[float]:
    """For each of the ascending `sizes`, the forecast at `point` from a fit to that many rows."""
    count, width = sizes[-1], len(point)
    # Measured from the first row, a large level costs no digits and a constant is exactly zero.
    rows = np.empty((count, width + 2), order="F")
    rows[:, 0] = 1.0
    np.subtract(inputs[:count], inputs[0], out=rows[:, 1:-1])
    np.subtract(targets[:count], targets[0], out=rows[:, -1])
    point = point - inputs[0]
    short = [size for size in sizes if size <= width]
    found = _interpolate(rows, point, short) if short else []
    factor, done = np.zeros((width + 2, width + 2), order="F"), 0
    for size in sizes[len(found) :]:
        block = min(_LAPACK_BLOCK, width + 2)
        factor = lapack.dtpqrt(0, block, factor, rows[done:size], overwrite_a=True)[0]
        found.append(_solve(factor, point))
        done = size
    return [targets[0] + value for value in found]


def _interpolate(rows: FloatArray, point: FloatArray, sizes: list[int]) -> list[float]:
    """Fits to no more rows than inputs, for as many of `sizes` as have independent rows.

    Such a fit passes through every row, so its slopes lie in the span of the rows' differences
    from the first. One factor of those differences serves every size, through its leading part.
    """
    count = sizes[-1] - 1
    factor = np.asarray(np.linalg.qr(np.vstack([rows[1 : count + 1, 1:-1], point]).T, mode="r"))
    count = _independent(factor[:count, :count])
    terms = np.zeros(count + 1)
    if count:
        along = lapack.dtrtrs(factor[:count, :count], rows[1 : count + 1, -1], trans=1)[0]
        terms[1:] = along * factor[:count, -1]
    totals = np.cumsum(terms)
    return [totals[size - 1] for size in sizes if size <= count + 1]


def _solve(factor: FloatArray, point: FloatArray) -> float:
    """The forecast at `point`, from the R factor of the columns (1, inputs, target)."""
    design, target = factor[:-1, :-1], factor[:-1, -1]
    if _independent(design) == len(design):
        solution = lapack.dtrtrs(design, target)[0]
        return solution[0] + point @ solution[1:]
    # Below its first row, the factor is that of the centred data.
    slopes = np.linalg.lstsq(design[1:, 1:], target[1:], rcond=_RANK_TOLERANCE)[0]
    return (target[0] - design[0, 1:] @ slopes) / design[0, 0] + point @ slopes


def _independent(factor: FloatArray) -> int:
    """How many leading columns of a triangular factor are independent, whatever their units."""
    sound = np.abs(factor.diagonal()) > _RANK_TOLERANCE * np.abs(factor).max(axis=0, initial=0.0)
    return len(sound) if sound.all() else int(sound.argmin())
