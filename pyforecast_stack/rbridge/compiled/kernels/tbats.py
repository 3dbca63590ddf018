"""The objective of ``forecast::tbats``, and of the non-seasonal ``bats`` models that it also tries.

De Livera, Hyndman and Snyder (2011), JASA 106: the state equations of section 3 and the likelihood
of section 5. The states move by the ARMA error itself, so they do not depend on its coefficients.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pyforecast_stack.rbridge.compiled.kernels import r_api as r
from pyforecast_stack.rbridge.compiled.kernels.lanes import (
    WIDTH,
    Lanes,
    Rows,
    fused,
    nearest_integer,
    power_of_two,
    spread,
    total,
)
from pyforecast_stack.rbridge.compiled.kernels.native import (
    CInt,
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
from pyforecast_stack.rbridge.compiled.kernels.tbats_stability import (
    RADIUS,
    Circle,
    Harmonics,
    Smoothing,
    is_stable,
    new_circle,
)

# log 2 in two parts, the first of which multiplies by a whole number without rounding.
_LOG_2_HIGH = 0.693145751953125
_LOG_2_LOW = 1.4286068203094173e-06
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13, 1, -1))


class Problem(NamedTuple):
    n: int
    box_cox: bool
    trend: bool
    damped: bool
    p: int
    q: int
    lowest_power: float
    highest_power: float
    penalty: float  # the value at parameters that are not admissible
    scale: Doubles
    seeds: Doubles  # level, slope, a state for each harmonic, then its conjugate; not transformed
    log_y: Rows
    log_y_total: float
    harmonics: Harmonics
    circle: Circle
    parameters: Doubles
    y: Rows  # transformed
    seasonal: Rows
    conjugate: Rows
    disturbances: Doubles
    errors: Doubles
    work: Doubles


_address, _problem_at = by_reference(Problem)


@kernel
def _exp(x: Lanes) -> Lanes:
    """Adding the 1 last rounds as ``pow`` does, which matters as the Box–Cox power nears zero."""
    twos = nearest_integer(x * (1 / math.log(2.0)))
    rest = fused(twos, -_LOG_2_LOW, fused(twos, -_LOG_2_HIGH, x))
    series = spread(0.0)
    for coefficient in _TAYLOR:
        series = fused(series, rest, coefficient)
    return (1.0 + fused(series, rest * rest, rest)) * power_of_two(twos)


@kernel
def _seed(problem: Problem, index: int, power: float) -> float:
    value = problem.seeds[index]
    if not problem.box_cox:
        return value
    return (math.copysign(abs(value) ** power, value) - 1.0) / power


@kernel
def _clear_of_unit_circle(coefficients: Doubles, order: int, sign: float, work: Doubles) -> bool:
    while order and abs(coefficients[order - 1]) <= 1e-8:
        order -= 1
    for i in range(order):
        work[i] = sign * coefficients[i]
    return roots_within(work, order, 1 / RADIUS)


@kernel
def _squared_errors(problem: Problem, smoothing: Smoothing, ar: Doubles, power: float) -> float:
    alpha, beta, phi, _ = smoothing
    h, seasonal, conjugate = problem.harmonics, problem.seasonal, problem.conjugate
    step = phi * _seed(problem, 1, power) if problem.trend else 0.0
    base = _seed(problem, 0, power) + step
    first = 2 if problem.trend else 1
    for row in range(h.rows):
        seasonal[row] = conjugate[row] = spread(0.0)
    season, season_gain = 0.0, 0.0
    for j in range(h.size):
        r.as_doubles(seasonal)[j] = _seed(problem, first + j, power)
        r.as_doubles(conjugate)[j] = _seed(problem, first + h.size + j, power)
        season += r.as_doubles(seasonal)[j]
        season_gain += r.as_doubles(h.gamma_one)[j]

    y, ma = r.as_doubles(problem.y), tail(ar, problem.p)
    disturbances, errors = problem.disturbances, problem.errors
    squares, error, latest = 0.0, 0.0, ma[0] if problem.q else 0.0
    for t in range(problem.n):
        disturbance = (y[t] - base) - season
        step *= phi
        base = (base + step) + (alpha + phi * beta) * disturbance
        step += phi * beta * disturbance
        if h.rows:
            # Summing the states before they take the disturbance keeps the sum off the slow path.
            turned_total = spread(0.0)
            for row in range(h.rows):
                a, b = seasonal[row], conjugate[row]
                turned = fused(h.cosines[row], a, h.sines[row] * b)
                turned_total += turned
                seasonal[row] = fused(h.gamma_one[row], disturbance, turned)
                b = h.cosines[row] * b - h.sines[row] * a
                conjugate[row] = fused(h.gamma_two[row], disturbance, b)
            season = total(turned_total) + season_gain * disturbance
        expected = 0.0
        for i in range(problem.p):
            expected += ar[i] * disturbances[t - 1 - i]
        for i in range(problem.q - 1, 0, -1):
            expected += ma[i] * errors[t - 1 - i]
        error = (disturbance - expected) - latest * error
        disturbances[t], errors[t] = disturbance, error
        squares += error * error
    return squares


@callback
def _objective(count: CInt, point: Doubles, address: r.Address) -> float:
    """`point` holds those that the model has of power, alpha, phi, beta, gammas, AR and MA."""
    problem = _problem_at(address)
    values, h = problem.parameters, problem.harmonics
    for i in range(count):
        values[i] = point[i] * problem.scale[i]
    power = 1.0
    if problem.box_cox:
        power, values = values[0], tail(values, 1)
        if not problem.lowest_power < power < problem.highest_power:
            return problem.penalty
    alpha, beta, phi, values = values[0], 0.0, 0.0, tail(values, 1)
    if problem.damped:
        phi, beta, values = values[0], values[1], tail(values, 2)
        if not 0.8 <= phi <= 1.0:
            return problem.penalty
    elif problem.trend:
        phi, beta, values = 1.0, values[0], tail(values, 1)
    smoothing, ar = Smoothing(alpha, beta, phi, values), tail(values, 2 * h.seasons)
    for j in range(h.size):
        r.as_doubles(h.gamma_one)[j] = values[h.season_of[j]]
        r.as_doubles(h.gamma_two)[j] = values[h.seasons + h.season_of[j]]
    if not (
        _clear_of_unit_circle(ar, problem.p, -1.0, problem.work)
        and _clear_of_unit_circle(tail(ar, problem.p), problem.q, 1.0, problem.work)
        and is_stable(smoothing, h, problem.circle)
    ):
        return problem.penalty
    if problem.box_cox:
        for row in range(problem.n // WIDTH + 1):
            problem.y[row] = (_exp(power * problem.log_y[row]) - 1.0) / power
    squares = _squared_errors(problem, smoothing, ar, power)
    return problem.n * math.log(squares) - 2.0 * (power - 1.0) * problem.log_y_total


@kernel
def _new_harmonics(seasons: int, season_of: Sexp, cosines: Sexp, sines: Sexp) -> Harmonics:
    count = r.length(season_of)
    rows = (count + WIDTH - 1) // WIDTH
    c, s, one, two = r.new_rows(rows), r.new_rows(rows), r.new_rows(rows), r.new_rows(rows)
    for j in range(count):
        r.as_doubles(c)[j], r.as_doubles(s)[j] = r.doubles(cosines)[j], r.doubles(sines)[j]
    return Harmonics(count, rows, seasons, r.integers(season_of), c, s, one, two)


@entry
def fit(
    start: Sexp,
    limit: Sexp,
    scale: Sexp,
    y: Sexp,
    seeds: Sexp,
    form: Sexp,
    bounds: Sexp,
    season_of: Sexp,
    cosines: Sexp,
    sines: Sexp,
) -> Sexp:
    """Minimise the objective.

    `form` holds the three flags of `Problem`, p, q and the number of seasons. `bounds` holds the
    limits of the Box–Cox power, and the penalty.
    """
    count, n, f = r.length(start), r.length(y), r.integers(form)
    harmonics = _new_harmonics(f[5], season_of, cosines, sines)
    values, log_y, log_y_total = r.new_rows(n // WIDTH + 1), r.new_rows(n // WIDTH + 1), 0.0
    for t in range(n):
        r.as_doubles(values)[t] = r.doubles(y)[t]
        if f[0]:
            r.as_doubles(log_y)[t] = math.log(r.doubles(y)[t])
            log_y_total += r.as_doubles(log_y)[t]
    problem = Problem(
        n=n,
        box_cox=f[0] != 0,
        trend=f[1] != 0,
        damped=f[2] != 0,
        p=f[3] + 0,
        q=f[4] + 0,
        lowest_power=r.doubles(bounds)[0],
        highest_power=r.doubles(bounds)[1],
        penalty=r.doubles(bounds)[2],
        scale=r.doubles(scale),
        seeds=r.doubles(seeds),
        log_y=log_y,
        log_y_total=log_y_total,
        harmonics=harmonics,
        circle=new_circle(harmonics),
        parameters=r.new_doubles(count),
        y=values,
        seasonal=r.new_rows(harmonics.rows),
        conjugate=r.new_rows(harmonics.rows),
        disturbances=tail(r.new_doubles(count + n), count),
        errors=tail(r.new_doubles(count + n), count),
        work=r.new_doubles(count),
    )
    result = r.new_vector(HEADER + count)
    out = r.doubles(result)
    for i in range(count):
        out[HEADER + i] = r.doubles(start)[i] / problem.scale[i]
    nelder_mead(_objective(), _address(problem), count, r.integer(limit), out)
    for i in range(count):
        out[HEADER + i] *= problem.scale[i]
    r.unprotect(1)
    return result
