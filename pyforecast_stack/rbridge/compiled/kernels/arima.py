"""The optimisation inside ``stats::arima``: a regression with seasonal ARIMA errors.

R's BFGS gets the central differences that it would have taken itself, four pairs at a time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pyforecast_stack.rbridge.compiled.kernels import r_api as r
from pyforecast_stack.rbridge.compiled.kernels.arma import (
    Polynomial,
    Workspace,
    conditional_squares,
    exact_likelihood,
    new_workspace,
    raise_order,
)
from pyforecast_stack.rbridge.compiled.kernels.lanes import WIDTH, Lanes, Rows, lane, spread
from pyforecast_stack.rbridge.compiled.kernels.native import (
    CInt,
    Doubles,
    by_reference,
    callback,
    entry,
    kernel,
    tail,
)
from pyforecast_stack.rbridge.compiled.kernels.optimisers import HEADER, bfgs
from pyforecast_stack.rbridge.compiled.kernels.r_api import Sexp

_STEP = 1e-3  # optim()'s ndeps
_PAIRS = WIDTH // 2
_NOT_FINITE = -1.0  # in place of the convergence code


class Orders(NamedTuple):
    """In the order of the ``arma`` field of R's fit."""

    ar: int
    ma: int
    seasonal_ar: int
    seasonal_ma: int
    period: int
    differences: int
    seasonal_differences: int


class Problem(NamedTuple):
    y: Doubles
    n: int
    regressors: Doubles  # column by column
    columns: int
    orders: Orders
    exact: bool
    first: int  # the first observation in the conditional sum of squares
    scale: Doubles
    stock: Sexp  # R's own objective, for the points that the kernel declines
    environment: Sexp
    failed: Doubles
    # The most fragile of the points that BFGS tried, and of those that it moved to; see `_watch`.
    tried: Doubles
    visited: Doubles
    points: Rows  # ARMA parameters, then regression coefficients
    coefficients: Rows
    ar: Polynomial
    ma: Polynomial
    residuals: Doubles
    series: Rows
    errors: Rows
    work: Workspace


_address, _problem_at = by_reference(Problem)


@kernel
def _new_polynomial(order: int, seasonal_order: int, period: int) -> Polynomial:
    degree = order + seasonal_order * period
    lags, terms = r.as_integers(r.new_doubles(degree)), 0
    for lag in range(1, degree + 1):
        if lag <= order or lag % period <= order:
            lags[terms] = lag
            terms += 1
    return Polynomial(r.new_rows(degree + 1), degree, lags, terms)


@kernel
def _multiply(
    plain: Rows, order: int, seasonal: Rows, cycles: int, period: int, sign: float, out: Polynomial
) -> None:
    """Multiply two lag polynomials. `sign` is -1 for autoregressions and 1 for moving averages."""
    for lag in range(1, out.degree + 1):
        out.at[lag] = plain[lag - 1] if lag <= order else spread(0.0)
    for cycle in range(cycles):
        start = (cycle + 1) * period
        out.at[start] += seasonal[cycle]
        for i in range(order):
            out.at[start + i + 1] += sign * plain[i] * seasonal[cycle]


@kernel
def _make_stationary(coefficients: Rows, order: int) -> None:
    """Take the parameters' tanh as partial autocorrelations (Jones, 1980)."""
    values = r.as_doubles(coefficients)
    raw, partial = 0.0, 0.0
    for i in range(order * WIDTH):
        if values[i] != raw:
            raw, partial = values[i], math.tanh(values[i])
        values[i] = partial
    for reached in range(2, order + 1):
        raise_order(coefficients, reached)


@kernel
def _set_polynomials(problem: Problem) -> None:
    p, q, sp, sq, period, _, _ = problem.orders
    ar = problem.coefficients
    for i in range(p + q + sp + sq):
        ar[i] = problem.points[i]
    ma, seasonal_ar, seasonal_ma = tail(ar, p), tail(ar, p + q), tail(ar, p + q + sp)
    if problem.exact:
        _make_stationary(ar, p)
        _make_stationary(seasonal_ar, sp)
    _multiply(ar, p, seasonal_ar, sp, period, -1.0, problem.ar)
    _multiply(ma, q, seasonal_ma, sq, period, 1.0, problem.ma)


@kernel
def _set_series(problem: Problem, slopes: Rows, start: int, stop: int) -> None:
    """Subtract the columns from `start` to `stop`, times `slopes`, and take the differences."""
    n, series, orders = problem.n, problem.series, problem.orders
    for t in range(n):
        fitted = spread(0.0)
        for column in range(start, stop):
            fitted += problem.regressors[column * n + t] * slopes[column]
        series[t] = problem.residuals[t] - fitted
    for turn in range(orders.differences + orders.seasonal_differences):
        lag = 1 if turn < orders.differences else orders.period
        for t in range(n - 1, lag - 1, -1):
            series[t] -= series[t - lag]


@kernel
def _move_to(problem: Problem, count: int, point: Doubles) -> None:
    """Put `point` in every lane. With many regressors, subtract them all here, once."""
    for i in range(count):
        problem.points[i] = spread(point[i] * problem.scale[i])
    if problem.columns > _PAIRS:
        n, residuals = problem.n, problem.residuals
        for t in range(n):
            residuals[t] = 0.0
        for column in range(problem.columns):
            slope = lane(problem.points[count - problem.columns + column], 0)
            for t in range(n):
                residuals[t] += slope * problem.regressors[column * n + t]
        for t in range(n):
            residuals[t] = problem.y[t] - residuals[t]


@kernel
def _ask_r(problem: Problem, count: int, lanes: int) -> Lanes:
    point, values = r.as_doubles(problem.coefficients), problem.work.scratch
    for index in range(lanes):
        for i in range(count):
            point[i] = lane(problem.points[i], index)
        value = r.apply_function(problem.stock, point, count, problem.environment)
        r.as_doubles(values)[index] = value
    return values[0]


@kernel
def _evaluate(problem: Problem, count: int, point: Doubles, start: int, stop: int) -> Lanes:
    """The objective in each lane. The lanes differ from `point` from `start` to `stop` only."""
    armas = count - problem.columns
    if problem.columns > _PAIRS:
        for i in range(max(start, armas), stop):
            problem.coefficients[i] = problem.points[i] - point[i] * problem.scale[i]
        _set_series(problem, tail(problem.coefficients, armas), max(start - armas, 0), stop - armas)
    elif problem.columns:
        _set_series(problem, tail(problem.points, armas), 0, problem.columns)
    series, n, ar, ma = problem.series, problem.n, problem.ar, problem.ma
    if not problem.exact:
        return conditional_squares(series, n, problem.first, ar, ma, problem.errors)
    matched, values = exact_likelihood(series, n, ar, ma, problem.work)
    return values if matched else _ask_r(problem, count, max(2 * (stop - start), 1))


@kernel
def _differentiate(problem: Problem, count: int, point: Doubles, slopes: Doubles) -> None:
    _move_to(problem, count, point)
    for start in range(0, count, _PAIRS):
        stop = min(start + _PAIRS, count)
        for i in range(start, stop):
            pair = tail(r.as_doubles(problem.points), i * WIDTH + 2 * (i - start))
            pair[0] = (point[i] + _STEP) * problem.scale[i]
            pair[1] = (point[i] - _STEP) * problem.scale[i]
        _set_polynomials(problem)
        values = _evaluate(problem, count, point, start, stop)
        for i in range(start, stop):
            up, down = lane(values, 2 * (i - start)), lane(values, 2 * (i - start) + 1)
            slopes[i] = (up - down) / (2 * _STEP)
            problem.points[i] = spread(point[i] * problem.scale[i])
            if not math.isfinite(slopes[i]):
                # optim() would stop here with an error. NaN makes BFGS give up.
                problem.failed[0], slopes[i] = 1.0, math.nan


@kernel
def _watch(problem: Problem, count: int, point: Doubles, record: Doubles) -> None:
    """Keep the point whose AR polynomial has the farthest root, where R is least exact.

    `record` holds the root's log modulus, by Fujiwara's bound, and then the parameters.
    """
    ar, farthest = problem.ar, 0.0
    if not (problem.exact and ar.degree):
        return
    last = abs(lane(ar.at[ar.degree], 0))
    for i in range(ar.terms - 1):
        ratio = abs(lane(ar.at[ar.lags[i]], 0)) / last
        if ratio > 1.0:
            farthest = max(farthest, math.log(ratio) / (ar.degree - ar.lags[i]))
    if farthest > record[0]:
        record[0] = farthest
        for i in range(count):
            record[i + 1] = point[i] * problem.scale[i]


@callback
def _objective(count: CInt, point: Doubles, address: r.Address) -> float:
    problem = _problem_at(address)
    _move_to(problem, count, point)
    _set_polynomials(problem)
    _watch(problem, count, point, problem.tried)
    return lane(_evaluate(problem, count, point, 0, 0), 0)


@callback
def _gradient(count: CInt, point: Doubles, slopes: Doubles, address: r.Address) -> None:
    problem = _problem_at(address)
    # BFGS takes the gradient at the point that it tried last, whose polynomials are still set.
    _watch(problem, count, point, problem.visited)
    _differentiate(problem, count, point, slopes)


@kernel
def _hessian(problem: Problem, count: int, parameters: Doubles, out: Doubles) -> None:
    """Differences of gradients, with the steps that ``optimHess`` takes."""
    scale = problem.scale
    point, up, down = r.new_doubles(count), r.new_doubles(count), r.new_doubles(count)
    for i in range(count):
        point[i] = parameters[i] / scale[i]
    for i in range(count):
        step = _STEP / scale[i]
        point[i] += step
        _differentiate(problem, count, point, up)
        point[i] -= 2 * step
        _differentiate(problem, count, point, down)
        point[i] += step
        for j in range(count):
            out[i * count + j] = (up[j] - down[j]) / (2 * step * scale[i] * scale[j])
        for j in range(i):
            mean = 0.5 * (out[i * count + j] + out[j * count + i])
            out[i * count + j] = out[j * count + i] = mean


@entry
def fit(
    start: Sexp,
    limit: Sexp,
    scale: Sexp,
    y: Sexp,
    regressors: Sexp,
    form: Sexp,
    delta: Sexp,
    kappa: Sexp,
    stock: Sexp,
    environment: Sexp,
) -> Sexp:
    """Minimise the objective. Two records of `_watch` and any Hessian follow the parameters.

    `form` holds the `Orders`, the first observation, and flags for the exact likelihood and for
    the Hessian.
    """
    count, n, f = r.length(start), r.length(y), r.integers(form)
    orders = Orders(f[0] + 0, f[1] + 0, f[2] + 0, f[3] + 0, f[4] + 0, f[5] + 0, f[6] + 0)
    exact, curvature = f[8] != 0, f[9] != 0
    ar = _new_polynomial(orders.ar, orders.seasonal_ar, orders.period)
    ma = _new_polynomial(orders.ma, orders.seasonal_ma, orders.period)
    errors = r.new_rows(ma.degree + (0 if exact else n))
    result = r.new_vector(HEADER + 3 * count + 2 + (count * count if curvature else 0))
    out = r.doubles(result)
    parameters = tail(out, HEADER)
    for i in range(count, 3 * count + 2):
        parameters[i] = 0.0
    problem = Problem(
        y=r.doubles(y),
        n=n,
        regressors=r.doubles(regressors),
        columns=r.length(regressors) // n,
        orders=orders,
        exact=exact,
        first=f[7] + 0,
        scale=r.doubles(scale),
        stock=stock,
        environment=environment,
        failed=r.new_doubles(1),
        tried=tail(parameters, count),
        visited=tail(parameters, 2 * count + 1),
        points=r.new_rows(count),
        coefficients=r.new_rows(count),
        ar=ar,
        ma=ma,
        residuals=r.new_doubles(n),
        series=r.new_rows(n),
        errors=tail(errors, ma.degree),
        work=new_workspace(ar, ma, delta, r.number(kappa)),
    )
    for t in range(n):
        problem.residuals[t] = problem.y[t]
    _set_series(problem, problem.points, 0, 0)

    for i in range(count):
        parameters[i] = r.doubles(start)[i] / problem.scale[i]
    bfgs(_objective(), _gradient(), _address(problem), count, r.integer(limit), out)
    for i in range(count):
        parameters[i] *= problem.scale[i]
    if curvature and not problem.failed[0]:
        _hessian(problem, count, parameters, tail(parameters, 3 * count + 2))
    if problem.failed[0]:
        out[1] = _NOT_FINITE
    r.unprotect(1)
    return result
