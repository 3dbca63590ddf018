"""Making point forecasts add up.

Each function takes base forecasts shaped (series, any) and returns those of the bottom series,
which `Structure.sum` carries to every level.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.hierarchy.covariance import Covariance
from pyforecast_stack.hierarchy.structure import Structure

# A series that has never erred gets this share of the typical variance, so that it barely moves.
_LEAST_VARIANCE = 1e-12
# This limits the time that one step takes. Series that have not settled by then are clipped.
_MOST_ROUNDS = 30


def bottom_up(structure: Structure, base: FloatArray) -> FloatArray:
    return base[structure.n_upper :]


def top_down(structure: Structure, base: FloatArray) -> FloatArray:
    """Split the top level among its children in proportion to their forecasts, and so on down.

    Where groups are crossed, it follows the first level below each one.

    References
    ----------
    Athanasopoulos, Ahmed and Hyndman (2009), Hierarchical forecasts for Australian domestic
    tourism.
    """
    level, found = 0, base.copy()
    while below := structure.below(level):
        children = structure.spans[below[0]]
        parents = structure.groups[level, structure.first_members[children]]
        sums, sizes = np.zeros((2, *base.shape))
        np.add.at(sums, parents, base[children])
        np.add.at(sizes, parents, np.abs(base[children]))
        # For forecasts of one sign this is the proportion. With both signs their sum may be near
        # zero, where proportions would explode.
        even = np.broadcast_to(1 / np.bincount(parents)[parents, None], base[children].shape)
        shares = np.divide(
            np.abs(base[children]), sizes[parents], out=even.copy(), where=sizes[parents] > 0
        )
        found[children] += shares * (found - sums)[parents]
        level = below[0]
    return found[structure.n_upper :]


def least_squares(structure: Structure, base: FloatArray, covariance: Covariance) -> FloatArray:
    """The coherent forecasts nearest to the base ones: OLS, WLS or MinT, as `covariance` has it.

    With C the sparse matrix that takes from each sum its parts, they are
    ``base - W C' (C W C')^-1 C base``. The diagonal of W needs one sparse factorisation, and
    Woodbury's identity adds the rest.

    References
    ----------
    Wickramasuriya, Athanasopoulos and Hyndman (2019), Optimal forecast reconciliation for
    hierarchical and grouped time series through trace minimization.
    """
    upper = structure.n_upper
    if not upper:
        return base
    variances, factors = usable(covariance.variances), covariance.factors
    sums = structure.matrix[:upper]
    solve = _solver(sums, variances[:upper], variances[upper:])
    multipliers = solve(base[:upper] - sums @ base[upper:])
    found = base[upper:]
    if factors is not None:
        loadings = factors[:upper] - sums @ factors[upper:]
        solved = solve(loadings)
        inner = np.eye(factors.shape[1]) + loadings.T @ solved
        common = np.linalg.solve(inner, loadings.T @ multipliers)
        multipliers, found = multipliers - solved @ common, found - factors[upper:] @ common
    return found + variances[upper:, None] * (sums.T @ multipliers)


def within_bounds(
    structure: Structure,
    bottom: FloatArray,
    variances: FloatArray,
    low: FloatArray,
    high: FloatArray,
) -> FloatArray:
    """The nearest bottom forecasts within their bounds, counting the change at every level.

    Clipping alone would raise the total by all that was negative. Here other series give way, in
    the measure of `variances`. After OLS or WLS with the same variances, this is the exact
    constrained solution, found by the primal-dual active set method.
    """
    upper, variances, found = structure.n_upper, usable(variances), bottom.copy()
    sums = structure.matrix[:upper]
    outside = (bottom < low[:, None]) | (bottom > high[:, None])
    for step in np.flatnonzero(outside.any(axis=0)) if upper else ():
        wanted = free = bottom[:, step]
        side = np.zeros(len(wanted))
        for turn in range(_MOST_ROUNDS):
            # 1 for a series held at its lower bound, and -1 at its upper. Going from one straight
            # to the other, or changing many at once, can go round in circles.
            pushed = np.sign(np.clip(free, low, high) - free)
            pushed[(pushed * side < 0) & (low < high)] = 0
            changed = np.flatnonzero(pushed != side)[: None if turn < _MOST_ROUNDS / 2 else 1]
            if not len(changed):
                break
            side[changed] = pushed[changed]
            held = np.where(side > 0, low, high)
            solve = _solver(sums, variances[:upper], np.where(side, 0.0, variances[upper:]))
            multipliers = solve(sums @ np.where(side, wanted - held, 0.0))
            free = wanted + variances[upper:] * (sums.T @ multipliers)
        found[:, step] = free
    return np.clip(found, low[:, None], high[:, None])


def usable(variances: FloatArray) -> FloatArray:
    """Positive variances. A series without one gets the largest, and so is trusted least."""
    positive = variances[variances > 0]
    if not len(positive):
        return np.ones(len(variances))
    least = _LEAST_VARIANCE * np.median(positive)
    return np.where(np.isnan(variances), positive.max(), np.maximum(variances, least))


def _solver(sums: Any, upper: FloatArray, bottom: FloatArray) -> Any:
    """A function that solves ``(diag(upper) + sums diag(bottom) sums') x = b``."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    # Eliminating the small groups first leaves only the few large ones to fill in.
    order = np.argsort(np.diff(sums.indptr), kind="stable")
    ordered, back = sums[order], np.argsort(order)
    system = (ordered * bottom) @ ordered.T
    # Sums of the same series have equal rows, which only `upper` keeps from being singular.
    diagonal = np.maximum(upper[order], _LEAST_VARIANCE * system.diagonal())
    system = sparse.csc_array(system + sparse.diags_array(diagonal))
    factors = splu(system, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return lambda wanted: factors.solve(wanted[order])[back]
