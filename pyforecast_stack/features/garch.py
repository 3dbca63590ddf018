"""GARCH(1, 1), fitted so as to stop where ``tseries::garch`` stops.

R's fit often ends against a zero bound, short of the maximum, so the features depend on the
optimiser's path. This is therefore the same method with the same constants: BFGS in a trust
region with Dennis and Mei's (1979) double dogleg, as described by Gay (1983, Algorithm 611).
"""

from __future__ import annotations

import math

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.features.compiled import dot, kernel, mean_and_variance

_INFEASIBLE = 1e10
_MAX_EVALUATIONS = 400
_MAX_ITERATIONS = 200


def garch_residuals(x: FloatArray) -> FloatArray:
    """The standardised residuals, from the first that is defined."""
    squares = x * x
    parameters = np.array([0.9 * mean_and_variance(x)[1], 0.05, 0.05])
    _minimise(squares, parameters)
    variances = _variances(squares, parameters)
    # Without stationarity the recursion starts below zero, and stays above it once there.
    defined = variances > 0
    return x[defined] / np.sqrt(variances[defined])


@kernel("vector, vector")
def _variances(squares: FloatArray, parameters: FloatArray) -> FloatArray:
    constant, shock, memory = parameters[0], parameters[1], parameters[2]
    variances = np.empty(len(squares))
    variances[0] = np.nan
    variance = constant / (1 - shock - memory)
    for t in range(1, len(squares)):
        variances[t] = variance = constant + shock * squares[t - 1] + memory * variance
    return variances


@kernel("vector, vector, vector")
def _objective(squares: FloatArray, parameters: FloatArray, gradient: FloatArray) -> float:
    """The negative log likelihood. Its gradient is written to `gradient`."""
    constant, shock, memory = parameters[0], parameters[1], parameters[2]
    if not (constant > 0 and shock >= 0 and memory >= 0):
        return _INFEASIBLE
    variance = 0.0
    for square in squares:
        variance += square
    variance /= len(squares)
    by_constant, by_shock, by_memory = 1.0, 0.0, 0.0
    total = first = second = third = 0.0
    product = 1.0
    for t in range(1, len(squares)):
        by_constant = 1 + memory * by_constant
        by_shock = squares[t - 1] + memory * by_shock
        by_memory = variance + memory * by_memory
        variance = constant + shock * squares[t - 1] + memory * variance
        precision = 1 / variance
        total += squares[t] * precision
        slope = 0.5 * (1 - squares[t] * precision) * precision
        first += slope * by_constant
        second += slope * by_shock
        third += slope * by_memory
        # One logarithm serves many terms.
        product *= variance
        if not 1e-100 < product < 1e100:
            total += math.log(product)
            product = 1.0
    gradient[0], gradient[1], gradient[2] = first, second, third
    return 0.5 * (total + math.log(product))


@kernel("vector, vector, vector")
def _curvature(hessian: FloatArray, direction: FloatArray, product: FloatArray) -> float:
    """``direction' H direction`` for a flat 3 × 3 matrix; ``H direction`` goes to `product`."""
    for i in range(3):
        product[i] = dot(direction, hessian[3 * i :])
    return dot(direction, product)


@kernel("vector, vector, f8, vector")
def _dogleg(
    hessian: FloatArray, gradient: FloatArray, radius: float, step: FloatArray
) -> tuple[float, float, bool]:
    """Write a step no longer than `radius`.

    Returns its length, the gain that Newton's step promises, and whether it is Newton's step.
    """
    along = _curvature(hessian, gradient, step)
    # Newton's step, by elimination.
    h, g, newton = hessian, gradient, step
    second, third = h[1] / h[0], h[2] / h[0]
    pivot = h[4] - second * h[1]
    cross = (h[5] - third * h[1]) / pivot
    reduced = g[1] - second * g[0]
    newton[2] = (g[2] - third * g[0] - cross * reduced) / (
        h[8] - third * h[2] - cross * cross * pivot
    )
    newton[1] = reduced / pivot - cross * newton[2]
    newton[0] = g[0] / h[0] - second * newton[1] - third * newton[2]

    gg, gn, nn = dot(g, g), dot(g, newton), dot(newton, newton)
    length, cauchy = math.sqrt(nn), gg / along
    bias = 0.2 + 0.8 * cauchy * gg / gn
    if length <= radius:
        of_gradient, of_newton = 0.0, 1.0
    elif bias * length <= radius:
        of_gradient, of_newton = 0.0, radius / length
    elif cauchy * math.sqrt(gg) >= radius:
        of_gradient, of_newton = radius / math.sqrt(gg), 0.0
    else:
        # Where the line from Cauchy's point to the shortened Newton point leaves the region.
        inside = radius * radius - cauchy * cauchy * gg
        onward = cauchy * (bias * gn - cauchy * gg)
        leg = bias * bias * nn - cauchy * bias * gn - onward
        share = inside / (onward + math.sqrt(onward * onward + leg * inside))
        of_gradient, of_newton = (1 - share) * cauchy, share * bias
    for i in range(3):
        step[i] = -of_gradient * g[i] - of_newton * newton[i]
    return min(length, radius), gn / 2, length <= radius


@kernel("vector, vector, vector, vector")
def _update(hessian: FloatArray, step: FloatArray, before: FloatArray, after: FloatArray) -> bool:
    """Powell's damped BFGS update. Returns whether the new gradient invites a longer step."""
    expected, change = np.empty(3), np.empty(3)
    curvature, surprise = _curvature(hessian, step, expected), 0.0
    for i in range(3):
        change[i] = after[i] - before[i]
        surprise += (change[i] - expected[i]) * (change[i] - expected[i])
    observed = dot(change, step)
    if observed < 0.1 * curvature:
        trust = 0.9 * curvature / (curvature - observed)
        for i in range(3):
            change[i] = trust * change[i] + (1 - trust) * expected[i]
        observed = 0.1 * curvature
    for k in range(9):
        i, j = k // 3, k % 3
        hessian[k] += change[i] * change[j] / observed - expected[i] * expected[j] / curvature
    return surprise <= 0.25 * dot(after, after) or dot(after, step) < 0.75 * dot(before, step)


@kernel("vector, vector")
def _minimise(squares: FloatArray, point: FloatArray) -> None:
    """Move `point` to the end of the search."""
    hessian, work = np.empty(9), np.empty(15)
    gradient, step, trial, after, scratch = work[:3], work[3:6], work[6:9], work[9:12], work[12:]
    for k in range(9):
        hessian[k] = k % 4 == 0
    value = _objective(squares, point, gradient)
    radius, iterations = 1.0, 0
    # Within an iteration: the best trial so far, and whether the region may still grow.
    best, best_radius, may_grow, retreated = value, 0.0, True, False
    for _ in range(_MAX_EVALUATIONS - 1):
        length, promised, is_newton = _dogleg(hessian, gradient, radius, step)
        moved = size = 0.0
        for i in range(3):
            trial[i] = point[i] + step[i]
            moved = max(moved, abs(trial[i] - point[i]))
            size = max(size, abs(trial[i]) + abs(point[i]))
        reached = _objective(squares, trial, after)
        if best < value and not reached < best and not retreated:
            radius, may_grow, retreated = best_radius, False, True
            continue
        if reached < best:
            best, best_radius = reached, radius

        gain, slope = value - reached, dot(gradient, step)
        predicted = -slope - _curvature(hessian, step, scratch) / 2
        converged = gain <= 2 * predicted and (
            promised <= 1e-10 * abs(value) or (is_newton and moved <= 1.5e-8 * size)
        )
        stalled = not (gain > 0.1 * predicted or moved > 2.22e-14 * size)
        if converged or stalled:
            for i in range(3 if gain > 0 else 0):
                point[i] = trial[i]
            return
        if not gain > 1e-4 * predicted:
            radius = length * (max(0.1, 0.5 * slope / (slope + gain)) if gain < 0 else 0.5)
            best, may_grow = value, False
            continue
        eager = may_grow and gain >= -0.75 * slope
        growth = max(2.0, 0.5 * slope / (slope + gain)) if gain < -0.875 * slope else 4.0
        if eager and not is_newton:
            radius = length * growth
            continue

        inviting = _update(hessian, step, gradient, after)
        if gain <= 0.1 * predicted:
            radius = length / 2
        else:
            radius = length * (growth if eager else 2.0 if inviting else 1.0)
        for i in range(3):
            point[i], gradient[i] = trial[i], after[i]
        value, best, may_grow, retreated = reached, reached, True, False
        iterations += 1
        if iterations == _MAX_ITERATIONS:
            return
