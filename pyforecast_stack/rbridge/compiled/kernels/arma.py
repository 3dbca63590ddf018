"""The two objectives of ``stats::arima``, for eight sets of coefficients at once."""

from __future__ import annotations

from typing import NamedTuple

from pyforecast_stack.rbridge.compiled.kernels import r_api as r
from pyforecast_stack.rbridge.compiled.kernels.lanes import (
    Lanes,
    Rows,
    all_below,
    below,
    fused,
    logarithm,
    spread,
)
from pyforecast_stack.rbridge.compiled.kernels.native import CInts, Doubles, kernel

# arima() leaves an observation out of the likelihood if its prediction variance is this large.
_DIFFUSE_VARIANCE = 1e4
# Nearer to a unit root than this, rounding decides what R's objective returns.
_LARGEST_AR_VARIANCE = 1e7
_SETTLED = 1e-17


class Polynomial(NamedTuple):
    """A product of a plain and a seasonal lag polynomial, most of whose terms are zero."""

    at: Rows  # the coefficient at each lag, from 0 to the degree
    degree: int
    lags: CInts  # the lags above 0 that have a term, ascending
    terms: int


class Workspace(NamedTuple):
    """Memory for `exact_likelihood`."""

    size: int  # of the state, which holds the forecasts for this many steps
    state: Rows
    gain: Rows
    change: Rows
    covariances: Rows
    ar_covariances: Rows
    scratch: Rows
    head: int  # the number of observations that differencing uses up
    prior: Doubles  # the covariance that the unknown earlier values add to these
    joint: Rows
    marginal: Rows


@kernel
def new_workspace(ar: Polynomial, ma: Polynomial, delta: r.Sexp, kappa: float) -> Workspace:
    """`delta` holds the weights of differencing, and `kappa` the variance of earlier values."""
    head, weights = r.length(delta), r.doubles(delta)
    size = max(max(ar.degree, ma.degree), max(head, 1))
    prior = r.new_doubles(head * head)
    for i in range(head - 1, -1, -1):
        for j in range(i + 1):
            later = prior[(i + 1) * head + j + 1] if i + 1 < head else 0.0
            prior[i * head + j] = later + kappa * weights[i] * weights[j]
    return Workspace(
        size=size,
        state=r.new_rows(size + 1),
        gain=r.new_rows(size + 1),
        change=r.new_rows(size + 1),
        covariances=r.new_rows(size + 1),
        ar_covariances=r.new_rows(size + ma.degree + 1),
        scratch=r.new_rows(size + 1),
        head=head,
        prior=prior,
        joint=r.new_rows(head * (head + 1)),
        marginal=r.new_rows(head * (head + 1)),
    )


@kernel
def conditional_squares(
    series: Rows, n: int, first: int, ar: Polynomial, ma: Polynomial, errors: Rows
) -> Lanes:
    """Half the log of the mean squared error from `first` on, with earlier errors taken as zero.

    The terms are taken in order of lag and are not fused, which gives R's value to the last bit.
    """
    squares = spread(0.0)
    for t in range(first, n):
        error = series[t]
        for i in range(ar.terms):
            error -= ar.at[ar.lags[i]] * series[t - ar.lags[i]]
        for i in range(ma.terms):
            error -= ma.at[ma.lags[i]] * errors[t - ma.lags[i]]
        errors[t] = error
        squares += error * error
    return 0.5 * logarithm(squares / float(max(n - first, 0)))


@kernel
def raise_order(coefficients: Rows, order: int) -> None:
    """Durbin–Levinson: from the AR coefficients of one order less and a partial autocorrelation.

    ``coefficients[order - 1]`` holds the partial autocorrelation.
    """
    partial = coefficients[order - 1]
    for i in range(order // 2):
        low, high = coefficients[i], coefficients[order - 2 - i]
        coefficients[i] = low - partial * high
        coefficients[order - 2 - i] = high - partial * low


@kernel
def _extend(values: Rows, index: int, ar: Polynomial) -> None:
    """Continue a sequence by the autoregression."""
    value = spread(0.0)
    for i in range(ar.terms):
        value = fused(ar.at[ar.lags[i]], values[index - ar.lags[i]], value)
    values[index] = value


@kernel
def _autocovariances(ar: Polynomial, ma: Polynomial, work: Workspace) -> bool:
    """Fill ``work.covariances``, for unit noise. False if they are too large to be of use."""
    phi, pure = work.scratch, work.ar_covariances
    for i in range(ar.degree):
        phi[i] = ar.at[i + 1]
    pure[0] = spread(1.0)
    for last in range(ar.degree - 1, -1, -1):
        partial = phi[last]
        scale = 1.0 / ((1.0 - partial) * (1.0 + partial))
        pure[0] *= scale
        if not (all_below(0.0, scale) and all_below(pure[0], _LARGEST_AR_VARIANCE)):
            return False
        for i in range((last + 1) // 2):
            low, high = phi[i], phi[last - 1 - i]
            phi[i] = fused(partial, high, low) * scale
            phi[last - 1 - i] = fused(partial, low, high) * scale
    for lag in range(1, ar.degree + 1):
        raise_order(phi, lag)
        value = spread(0.0)
        for i in range(lag):
            value = fused(phi[i], pure[lag - 1 - i], value)
        pure[lag] = value
    for lag in range(ar.degree + 1, work.size + ma.degree + 1):
        _extend(pure, lag, ar)

    for lag in range(work.size + 1):
        work.covariances[lag] = spread(0.0)
    for gap in range(ma.degree + 1):
        weight = ma.at[gap] if gap else spread(1.0)
        for i in range(ma.terms):
            if ma.lags[i] + gap <= ma.degree:
                weight = fused(ma.at[ma.lags[i]], ma.at[ma.lags[i] + gap], weight)
        for lag in range(work.size + 1):
            pair = pure[lag + gap] + pure[abs(lag - gap)] if gap else pure[lag]
            work.covariances[lag] = fused(weight, pair, work.covariances[lag])
    return all_below(work.covariances[0], _DIFFUSE_VARIANCE)


@kernel
def _advance_gain(
    gain: Rows, change: Rows, size: int, ar: Polynomial, variance: Lanes, weight: Lanes
) -> tuple[Lanes, Lanes]:
    """One step of the Chandrasekhar recursion (Morf, Sidhu and Kailath, 1974).

    From a stationary start the state's covariance moves by ``weight * change * change'`` at each
    step, so the gain follows without the matrix. Returns the next variance and weight.
    """
    _extend(change, size, ar)
    into_gain, into_change = weight * change[0], (0.0 - change[0]) / variance
    next_variance = fused(into_gain, change[0], variance)
    for i in range(size):
        shifted = change[i + 1]
        change[i] = fused(into_change, gain[i], shifted)
        gain[i] = fused(into_gain, shifted, gain[i])
    return next_variance, weight * variance / next_variance


@kernel
def _factorise(matrix: Rows, size: int) -> None:
    """Gaussian elimination on a lower triangle, with a vector of observations as one more row.

    It leaves the prediction variances on the diagonal, and the prediction errors in that row.
    """
    for column in range(size):
        inverse = -1.0 / matrix[column * size + column]
        for i in range(column + 1, size + 1):
            factor = matrix[i * size + column] * inverse
            for j in range(column + 1, min(i + 1, size)):
                matrix[i * size + j] = fused(
                    factor, matrix[j * size + column], matrix[i * size + j]
                )


@kernel
def _predict_head(
    series: Rows, ar: Polynomial, work: Workspace, variance: Lanes, weight: Lanes
) -> None:
    """Factorise the density of the head given the rest (`joint`), and on its own (`marginal`)."""
    head, loading = work.head, work.scratch
    for i in range(head):
        for j in range(i + 1):
            work.joint[i * head + j] = spread(work.prior[i * head + j])
            work.marginal[i * head + j] = work.prior[i * head + j] + work.covariances[i - j]
        work.joint[head * head + i] = series[i] - work.state[head - 1 - i]
        work.marginal[head * head + i] = series[i]
    for t in range(head - 1, -1, -1):
        loading[t] = variance
        for i in range(t):
            loading[i] = work.gain[t - 1 - i]
        for i in range(t + 1):
            factor = loading[i] / variance
            for j in range(i + 1):
                work.joint[i * head + j] = fused(factor, loading[j], work.joint[i * head + j])
        variance, weight = _advance_gain(work.gain, work.change, work.size, ar, variance, weight)
    _factorise(work.joint, head)
    _factorise(work.marginal, head)


@kernel
def exact_likelihood(
    series: Rows, n: int, ar: Polynomial, ma: Polynomial, work: Workspace
) -> tuple[bool, Lanes]:
    """Whether R's likelihood can be matched at these coefficients, and its value.

    `series` is differenced as if zeros came before it. R gives those earlier values a large but
    finite variance, so all of the series but its head is stationary. That part is filtered from the
    end backwards, as a stationary process has the same law in reverse. Bayes' rule then conditions
    on the head: p(rest | head) = p(rest) p(head | rest) / p(head).
    """
    if not _autocovariances(ar, ma, work):
        return False, spread(0.0)
    size, head, state, gain, change = work.size, work.head, work.state, work.gain, work.change
    for i in range(size):
        state[i] = spread(0.0)
        gain[i] = change[i] = work.covariances[i + 1]
    variance = work.covariances[0]
    precision = 1.0 / variance
    weight = 0.0 - precision
    squares, logs, product, settled = spread(0.0), spread(0.0), spread(1.0), False
    for t in range(n - 1, head - 1, -1):
        error = series[t] - state[0]
        scaled = error * precision
        squares = fused(error, scaled, squares)
        product *= variance
        if not all_below(product, 1e200):
            logs, product = logs + logarithm(product), spread(1.0)
        _extend(state, size, ar)
        for i in range(size):
            state[i] = fused(gain[i], scaled, state[i + 1])
        if not settled:
            variance, weight = _advance_gain(gain, change, size, ar, variance, weight)
            precision = 1.0 / variance
            if t % 8 == 0:
                movement = spread(0.0)
                for i in range(size):
                    movement = fused(change[i], change[i], movement)
                settled = all_below(-_SETTLED, movement * weight)

    _predict_head(series, ar, work, variance, weight)
    used = spread(float(n - head))
    for t in range(head):
        given_rest, alone = work.joint[t * head + t], work.marginal[t * head + t]
        error, own_error = work.joint[head * head + t], work.marginal[head * head + t]
        counted = below(alone, _DIFFUSE_VARIANCE)
        used += counted
        squares += error * error / given_rest - (1.0 - counted) * own_error * own_error / alone
        product *= given_rest / fused(1.0 - counted, alone, counted)
        if not all_below(product, 1e200):
            logs, product = logs + logarithm(product), spread(1.0)
    return True, 0.5 * (logarithm(squares / used) + (logs + logarithm(product)) / used)
