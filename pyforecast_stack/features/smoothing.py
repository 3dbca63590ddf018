"""The smoothing parameters of additive Holt and Holt–Winters models, as ``forecast::ets`` finds.

``ets`` stops Nelder–Mead well short of the optimum, so its estimates can be reproduced only from
the same start, by the same variant of the simplex search (Nash, 1990, Algorithm 19).
"""

from __future__ import annotations

import math

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.seasonality import seasonal_indices
from pyforecast_stack.features.compiled import dot, kernel

_LONGEST_PERIOD = 24
_LOW, _HIGH = 1e-4, 0.9999
_LEAST_DAMPED, _MOST_DAMPED = 0.98, 0.8
_INFEASIBLE = 1e35
_TOLERANCE = math.sqrt(np.finfo(np.float64).eps)
_MAX_EVALUATIONS = 2000


def smoothing_features(x: FloatArray, period: int) -> dict[str, float]:
    """Holt's two parameters and Holt–Winters' three, where the series is long enough."""
    features: dict[str, float] = {}
    if len(x) > 8:
        features.update(zip(("alpha", "beta"), _fit(x, 1), strict=True))
    if 1 < period <= _LONGEST_PERIOD and len(x) > period + 8:
        features.update(zip(("hw_alpha", "hw_beta", "hw_gamma"), _fit(x, period), strict=True))
    return features


def _fit(x: FloatArray, period: int) -> FloatArray:
    """The parameters of the damped or the undamped model, whichever has the smaller AICc."""
    n = len(x)
    alpha = _LOW + 0.2 * (_HIGH - _LOW) / period
    rates = [alpha, _LOW + 0.1 * (alpha - _LOW)]
    if period > 1:
        rates.append(_LOW + 0.05 * (1 - alpha - _LOW))
    states = _initial_states(x, period)
    best, least = np.full(len(rates), np.nan), np.inf
    for damping in ([_MOST_DAMPED + 0.99 * (_LEAST_DAMPED - _MOST_DAMPED)], []):
        point = np.concatenate([rates, damping, states])
        count = len(point) + 1
        aicc = _search(x, period, bool(damping), point) + 2 * count * n / (n - count - 1)
        if aicc < least:
            best, least = point[: len(rates)], aicc
    return best


def _initial_states(x: FloatArray, period: int) -> FloatArray:
    """Level, slope, and the seasonal states from the last season back to the second."""
    season = _initial_season(x, period)[: max(10, 2 * period)] if period > 1 else np.zeros(10)
    adjusted = x[: len(season)] - season[: len(x)]
    middle = (len(adjusted) + 1) / 2
    times: FloatArray = np.arange(1, len(adjusted) + 1, dtype=np.float64) - middle
    slope = dot(times, adjusted) / dot(times, times)
    level = adjusted.sum() / len(adjusted) - slope * middle
    if abs(level + slope) < 1e-8:
        level, slope = level * 1.001, slope * 0.999
    return np.concatenate([[level, slope], season[period - 1 : 0 : -1]])


def _initial_season(x: FloatArray, period: int) -> FloatArray:
    times = np.arange(len(x))
    if len(x) < 3 * period:
        angles = 2 * np.pi * (times + 1) / period
        design = np.column_stack([np.ones(len(x)), times, np.sin(angles), np.cos(angles)])
        line = np.linalg.lstsq(design, x, rcond=1e-10)[0]
        return x - line[0] - line[1] * times
    return np.resize(seasonal_indices(x, period, additive=True), len(x))


@kernel("f8, f8, f8, f8, i8, vector")
def _forecastable(
    alpha: float, beta: float, gamma: float, phi: float, period: int, work: FloatArray
) -> bool:
    """Whether the model's characteristic roots lie in the unit circle (the Schur–Cohn test)."""
    degree = period + 1
    # Dividing the k-th coefficient by (1 + 1e-10)^k allows for R's margin around the circle.
    work[0], work[1] = 1.0, alpha + beta - phi
    for k in range(2, degree):
        work[k] = alpha + beta - alpha * phi
    work[period] += gamma - 1
    work[degree] = phi * (1 - alpha - gamma)
    for k in range(degree + 1):
        work[k] *= 1 - k * 1e-10
    for last in range(degree, 0, -1):
        reflection = work[last] / work[0]
        if not abs(reflection) < 1:
            return False
        for k in range(last // 2 + 1):
            near, far = work[k], work[last - k]
            work[k], work[last - k] = near - reflection * far, far - reflection * near
    return True


@kernel("vector, i8, b1, vector, vector")
def _deviance(
    x: FloatArray, period: int, damped: bool, point: FloatArray, work: FloatArray
) -> float:
    """``n log(sum of squared errors)`` at (alpha, beta, [gamma], [phi], initial states)."""
    first_state = len(point) - period - 1
    alpha, beta, gamma = point[0], point[1], point[2]
    phi = point[first_state - 1] if damped else 1.0
    if not _LOW <= beta <= alpha <= _HIGH or (damped and not _MOST_DAMPED <= phi <= _LEAST_DAMPED):
        return _INFEASIBLE
    if period > 1 and not (
        _LOW <= gamma <= 1 - alpha and _forecastable(alpha, beta, gamma, phi, period, work)
    ):
        return _INFEASIBLE

    # With the damped slope and the level one step ahead as states, each step is a shorter chain.
    slope = phi * point[first_state + 1]
    ahead = point[first_state] + slope
    slope_gain, ahead_gain, squares = phi * beta, alpha + phi * beta, 0.0
    if period == 1:
        for value in x:
            error = value - ahead
            ahead = (ahead + phi * slope) + ahead_gain * error
            slope = phi * slope + slope_gain * error
            squares += error * error
    else:
        work[0] = 0.0
        for season in range(1, period):
            work[season] = point[len(point) - season]
            work[0] -= work[season]
        season = 0
        for value in x:
            error = (value - work[season]) - ahead
            ahead = (ahead + phi * slope) + ahead_gain * error
            slope = phi * slope + slope_gain * error
            squares += error * error
            work[season] += gamma * error
            season = season + 1 if season + 1 < period else 0
    return len(x) * math.log(squares) if squares > 0 else -1e10


@kernel("vector, i8, b1, vector")
def _search(x: FloatArray, period: int, damped: bool, point: FloatArray) -> float:
    """Move `point` to the end of the simplex search, and return the deviance there."""
    size = len(point)
    simplex, values = np.empty((size + 1, size)), np.empty(size + 1)
    centre, mirrored, trial = np.empty(size), np.empty(size), np.empty(size)
    work = np.empty(period + 2)
    step = 0.0
    for coordinate in point:
        step = max(step, 0.1 * abs(coordinate))
    for j in range(size + 1):
        for i in range(size):
            simplex[j, i] = point[i] + step if j == i + 1 else point[i]
        values[j] = _deviance(x, period, damped, simplex[j], work)
    if values[0] == _INFEASIBLE:
        return np.inf
    tolerance = _TOLERANCE * (abs(values[0]) + _TOLERANCE)
    evaluations, best, extent = size + 1, 0, 10 * step * size

    while evaluations <= _MAX_EVALUATIONS:
        worst = best
        for j in range(size + 1):
            if values[j] > values[worst]:
                worst = j
            if values[j] < values[best]:
                best = j
        highest = values[worst]
        if highest <= values[best] + tolerance:
            break
        for i in range(size):
            centre[i] = -simplex[worst, i]
        for j in range(size + 1):
            for i in range(size):
                centre[i] += simplex[j, i]
        for i in range(size):
            centre[i] /= size
            mirrored[i] = 2 * centre[i] - simplex[worst, i]
        reflected = _deviance(x, period, damped, mirrored, work)
        expand = reflected < values[best]
        if reflected < highest:
            values[worst] = reflected
            for i in range(size):
                simplex[worst, i] = mirrored[i]
        # Every reflection is followed by a second trial: further out, or half-way back.
        reach = 2.0 if expand else 0.5
        for i in range(size):
            trial[i] = reach * simplex[worst, i] + (1 - reach) * centre[i]
        tried = _deviance(x, period, damped, trial, work)
        evaluations += 2
        if tried < values[worst]:
            values[worst] = tried
            for i in range(size):
                simplex[worst, i] = trial[i]
        elif reflected >= highest:
            previous, extent = extent, 0.0
            for j in range(size + 1):
                for i in range(size):
                    simplex[j, i] = 0.5 * (simplex[j, i] - simplex[best, i]) + simplex[best, i]
                    extent += abs(simplex[j, i] - simplex[best, i])
                values[j] = _deviance(x, period, damped, simplex[j], work)
            if extent >= previous:
                break
            evaluations += size
    for i in range(size):
        point[i] = simplex[best, i]
    return values[best]
