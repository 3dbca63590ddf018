"""The objective of ``forecast::ets``, for models with no trend or an additive one.

Hyndman, Koehler, Ord and Snyder (2008), Forecasting with Exponential Smoothing: the state
equations of chapter 2, the likelihood of chapter 5 and the admissible region of chapter 10.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pyforecast_stack.rbridge.compiled.kernels import r_api as r
from pyforecast_stack.rbridge.compiled.kernels.native import (
    CInt,
    CInts,
    Doubles,
    by_reference,
    callback,
    entry,
    kernel,
    tail,
)
from pyforecast_stack.rbridge.compiled.kernels.optimisers import HEADER, nelder_mead
from pyforecast_stack.rbridge.compiled.kernels.polynomials import roots_within
from pyforecast_stack.rbridge.compiled.kernels.r_api import Sexp

_ALPHA, _BETA, _GAMMA, _PHI = range(4)
_ROOT_LIMIT = 1 + 1e-10
_LOWEST_VALUE = -1e10
# Without a trend one root is exactly 1, and another lies about alpha + gamma / m below it. When
# they are this close, the error of R's root finder decides whether R accepts the parameters.
_CLOSE_ROOTS = 3e-3


class Problem(NamedTuple):
    y: Doubles
    n: int
    period: int  # 1 without a season
    trend: bool
    relative_errors: bool
    seasonal_factors: bool
    likelihood: bool  # else the mean squared error
    free: CInts  # which of alpha, beta, gamma and phi are estimated
    smoothing: Doubles  # their values
    lower: Doubles
    upper: Doubles
    work: Doubles
    stock: Sexp  # R's own objective
    environment: Sexp


_address, _problem_at = by_reference(Problem)


@kernel
def _within_bounds(problem: Problem) -> bool:
    values = problem.smoothing
    for i in range(4):
        if problem.free[i] and (values[i] < problem.lower[i] or values[i] > problem.upper[i]):
            return False
    if problem.free[_BETA] and values[_BETA] > values[_ALPHA]:
        return False
    return not (problem.free[_GAMMA] and values[_GAMMA] > 1.0 - values[_ALPHA])


@kernel
def _forecastable(problem: Problem) -> bool:
    """Whether the distant past has a fading effect on the forecasts."""
    values, m, c = problem.smoothing, problem.period, problem.work
    alpha, beta, gamma, phi = values[_ALPHA], values[_BETA], values[_GAMMA], values[_PHI]
    if phi < 0.0 or phi > 1.0 + 1e-8:
        return False
    low, high = 1.0 - 1.0 / phi, 1.0 + 1.0 / phi
    if m == 1:
        return low <= alpha <= high and alpha * (phi - 1.0) <= beta <= (1.0 + phi) * (2.0 - alpha)
    if not (
        max(low - alpha, 0.0) <= gamma <= high - alpha
        and alpha >= low - gamma * (1 - m + phi + phi * m) / (2.0 * phi * m)
        and beta >= (phi - 1.0) * (gamma / m + alpha)
    ):
        return False
    # Without a trend the characteristic polynomial has a root at 1, which phi = 0 divides out.
    phi = phi if problem.trend else 0.0
    for i in range(m):
        c[i] = alpha + beta - alpha * phi
    c[0] = alpha + beta - phi
    c[m - 1] += gamma - 1.0
    c[m] = phi * (1.0 - alpha - gamma)
    return roots_within(c, m + 1, _ROOT_LIMIT)


@kernel
def _ratio(value: float, divisor: float) -> float:
    """``ets`` gives a fixed large quotient for a divisor near zero."""
    return value / divisor if abs(divisor) >= 1e-10 else 1e10


@kernel
def _criterion(problem: Problem, level: float, slope: float, season: Doubles) -> float:
    values = problem.smoothing
    alpha, beta, gamma, phi = values[_ALPHA], values[_BETA], values[_GAMMA], values[_PHI]
    relative = problem.relative_errors and problem.likelihood
    squares, log_scale, scale, phase = 0.0, 0.0, 1.0, 0
    step = phi * slope
    base = level + step
    for t in range(problem.n):
        y, index = problem.y[t], season[phase]
        if problem.period == 1:
            fitted, surprise = base, y - base
        elif problem.seasonal_factors:
            fitted = base * index
            surprise = _ratio(y, index) - base
            season[phase] = index + gamma * (_ratio(y, base) - index)
        else:
            fitted = base + index
            surprise = (y - index) - base
            season[phase] = index + gamma * surprise
        step *= phi
        base = (base + step) + (alpha + phi * beta) * surprise
        step += phi * beta * surprise
        phase = phase + 1 if phase + 1 < problem.period else 0
        error = y - fitted
        if relative:
            error /= fitted
            # One logarithm serves many steps.
            scale *= abs(fitted)
            if not 1e-100 < scale < 1e100:
                log_scale, scale = log_scale + math.log(scale), 1.0
        squares += error * error
    if not problem.likelihood:
        return squares / problem.n
    value = problem.n * math.log(squares) + 2.0 * (log_scale + math.log(scale))
    return _LOWEST_VALUE if value < _LOWEST_VALUE else value


@callback
def _objective(count: CInt, point: Doubles, address: r.Address) -> float:
    """`point` holds the free smoothing parameters, level, slope, and all seasons but the first."""
    problem = _problem_at(address)
    values, states = problem.smoothing, point
    for i in range(4):
        if problem.free[i]:
            values[i], states = states[0], tail(states, 1)
    if not (_within_bounds(problem) and _forecastable(problem)):
        return math.inf
    m, season = problem.period, problem.work
    if m > 1 and not problem.trend and values[_ALPHA] + values[_GAMMA] / m < _CLOSE_ROOTS:
        return r.apply_function(problem.stock, point, count, problem.environment)
    latest_first = tail(states, 2 if problem.trend else 1)
    others = 0.0
    for i in range(m - 1):
        season[m - 1 - i] = latest_first[i]
        others += latest_first[i]
    season[0] = (m if problem.seasonal_factors else 0.0) - others
    if problem.seasonal_factors:
        for i in range(m):
            if season[i] < 0.0:
                return math.inf
    return _criterion(problem, states[0], states[1] if problem.trend else 0.0, season)


@entry
def fit(
    start: Sexp,
    limit: Sexp,
    y: Sexp,
    form: Sexp,
    free: Sexp,
    given: Sexp,
    lower: Sexp,
    upper: Sexp,
    stock: Sexp,
    environment: Sexp,
) -> Sexp:
    """Minimise the objective. `form` holds the period and the four flags of `Problem`."""
    count, flags, smoothing = r.length(start), r.integers(form), r.new_doubles(4)
    for i in range(4):
        smoothing[i] = r.doubles(given)[i]
    problem = Problem(
        y=r.doubles(y),
        n=r.length(y),
        period=flags[0] + 0,
        trend=flags[1] != 0,
        relative_errors=flags[2] != 0,
        seasonal_factors=flags[3] != 0,
        likelihood=flags[4] != 0,
        free=r.integers(free),
        smoothing=smoothing,
        lower=r.doubles(lower),
        upper=r.doubles(upper),
        work=r.new_doubles(flags[0] + 1),
        stock=stock,
        environment=environment,
    )
    result = r.new_vector(HEADER + count)
    out = r.doubles(result)
    for i in range(count):
        out[HEADER + i] = r.doubles(start)[i]
    nelder_mead(_objective(), _address(problem), count, r.integer(limit), out)
    r.unprotect(1)
    return result
