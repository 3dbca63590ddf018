"""Whether the eigenvalues of TBATS's matrix ``D = F - g w'`` are all smaller than 1.01.

They are the zeros of ``H(z) = 1 + w' (zI - F)^-1 g``, whose poles lie on or inside the unit circle.
So none lies outside a larger circle just if H makes no turn round zero along it (the argument
principle). H is linear in the smoothing parameters, so most of it is tabulated once for each model.
Its polynomial would be quicker still, but is too ill-conditioned for long periods.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pyforecast_stack.rbridge.compiled.kernels import r_api as r
from pyforecast_stack.rbridge.compiled.kernels.lanes import (
    WIDTH,
    Lanes,
    Rows,
    all_below,
    below,
    fused,
    lane,
    spread,
    total,
    window,
)
from pyforecast_stack.rbridge.compiled.kernels.native import CInts, Doubles, kernel, tail

RADIUS = 1.01
# The half circle is cut into arcs as long as the distance to the nearest pole. The table holds a
# row for each eight of their ends, then a row for each eight of their middles.
_ARC_ROWS = 40
_ARC = math.pi / (_ARC_ROWS * WIDTH)
_MIDDLES = _ARC_ROWS + 1
_ROWS = _MIDDLES + _ARC_ROWS
_SHORTEST_ARC = 1e-14


class Harmonics(NamedTuple):
    """The seasonal part of the model, with one lane for each harmonic."""

    size: int  # the number of harmonics
    rows: int
    seasons: int
    season_of: CInts
    cosines: Rows
    sines: Rows
    gamma_one: Rows
    gamma_two: Rows


class Smoothing(NamedTuple):
    alpha: float
    beta: float  # 0 without a trend
    phi: float  # likewise
    gammas: Doubles  # gamma one for each season, then gamma two for each


class Circle(NamedTuple):
    x: Rows
    y: Rows
    table: Rows  # for each gamma, the real and then the imaginary rows of its term in H
    real: Rows
    imaginary: Rows


@kernel
def _divide(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes]:
    """``(a + ib) / (c + id)``."""
    inverse = 1.0 / fused(c, c, d * d)
    return fused(a, c, b * d) * inverse, (b * c - a * d) * inverse


@kernel
def _trend_term(x: Lanes, y: Lanes, smoothing: Smoothing) -> tuple[Lanes, Lanes]:
    """``1 + (alpha (z - phi) + phi beta z) / ((z - 1) (z - phi))`` at ``z = x + iy``."""
    alpha, beta, phi, _ = smoothing
    slope, u, v = alpha + phi * beta, x - 1.0, x - phi
    real, imaginary = _divide(slope * x - alpha * phi, slope * y, u * v - y * y, y * (u + v))
    return real + 1.0, imaginary


@kernel
def _harmonic_term(
    x: Lanes, y: Lanes, cosine: Lanes, sine: Lanes, one: Lanes, two: Lanes
) -> tuple[Lanes, Lanes]:
    """``(one (z - cosine) + two sine) / ((z - cosine)^2 + sine^2)``."""
    u = x - cosine
    return _divide(one * u + two * sine, one * y, u * u + (sine - y) * (sine + y), 2.0 * u * y)


@kernel
def new_circle(harmonics: Harmonics) -> Circle:
    """Tabulate the seasonal terms of H."""
    rows = _ROWS if harmonics.size else 0
    x, y, table = r.new_rows(rows), r.new_rows(rows), r.new_rows(4 * harmonics.seasons * rows)
    for i in range(rows * WIDTH):
        angle = _ARC * (i if i < _MIDDLES * WIDTH else i - _MIDDLES * WIDTH + 0.5)
        r.as_doubles(x)[i], r.as_doubles(y)[i] = RADIUS * math.cos(angle), RADIUS * math.sin(angle)
    for j in range(harmonics.size):
        cosine = spread(r.as_doubles(harmonics.cosines)[j])
        sine = spread(r.as_doubles(harmonics.sines)[j])
        for second in range(2):
            term = tail(table, 2 * rows * (second * harmonics.seasons + harmonics.season_of[j]))
            one, two = spread(1.0 - second), spread(float(second))
            for row in range(rows):
                real, imaginary = _harmonic_term(x[row], y[row], cosine, sine, one, two)
                term[row] += real
                term[rows + row] += imaginary
    return Circle(x, y, table, r.new_rows(rows), r.new_rows(rows))


@kernel
def _value_at(angle: float, smoothing: Smoothing, h: Harmonics) -> tuple[Lanes, Lanes]:
    x, y = spread(RADIUS * math.cos(angle)), spread(RADIUS * math.sin(angle))
    real, imaginary = _trend_term(x, y, smoothing)
    for i in range(h.rows):
        a, b = _harmonic_term(x, y, h.cosines[i], h.sines[i], h.gamma_one[i], h.gamma_two[i])
        real += total(a)
        imaginary += total(b)
    return real, imaginary


@kernel
def _crossings(
    start: tuple[Lanes, Lanes], middle: tuple[Lanes, Lanes], end: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    """Whether H keeps well clear of zero on an arc, and if so how it crosses the negative axis."""
    x, y = middle
    room = 0.25 * fused(x, x, y * y)
    a, b, c, d = start[0] - x, start[1] - y, end[0] - x, end[1] - y
    clear = below(fused(a, a, b * b), room) * below(fused(c, c, d * d), room)
    return clear, clear * below(x, 0.0) * (below(end[1], 0.0) - below(start[1], 0.0))


@kernel
def _follow_closely(arc: int, smoothing: Smoothing, harmonics: Harmonics) -> float:
    """The crossings along an arc that passes near zero, or NaN if it passes through it."""
    done, step, turns = 0.0, 0.5, 0.0
    start = _value_at(arc * _ARC, smoothing, harmonics)
    while done < 1.0:
        step = min(step, 1.0 - done)
        middle = _value_at((arc + done + step / 2) * _ARC, smoothing, harmonics)
        end = _value_at((arc + done + step) * _ARC, smoothing, harmonics)
        clear, crossings = _crossings(start, middle, end)
        if lane(clear, 0):
            done, step, start, turns = done + step, 2 * step, end, turns + lane(crossings, 0)
        elif step * _ARC < _SHORTEST_ARC:
            return math.nan
        else:
            step /= 4
    return turns


@kernel
def is_stable(smoothing: Smoothing, harmonics: Harmonics, circle: Circle) -> bool:
    """The test, for the model without its ARMA errors, which add only their MA roots."""
    if not harmonics.size:
        alpha, beta, phi, _ = smoothing
        trace, determinant = 1.0 - alpha + phi * (1.0 - beta), phi * (1.0 - alpha)
        return abs(determinant) < RADIUS**2 and abs(trace) < RADIUS + determinant / RADIUS
    real, imaginary = circle.real, circle.imaginary
    for row in range(_ROWS):
        a, b = _trend_term(circle.x[row], circle.y[row], smoothing)
        for i in range(2 * harmonics.seasons):
            a = fused(smoothing.gammas[i], circle.table[2 * i * _ROWS + row], a)
            b = fused(smoothing.gammas[i], circle.table[(2 * i + 1) * _ROWS + row], b)
        real[row], imaginary[row] = a, b
    # H is real at both ends of the half circle, and the other half mirrors this one.
    if not (lane(real[0], 0) > 0.0 and lane(real[_ARC_ROWS], 0) > 0.0):
        return False
    turns, close_turns = spread(0.0), 0.0
    for row in range(_ARC_ROWS):
        following = row * WIDTH + 1
        clear, crossings = _crossings(
            (real[row], imaginary[row]),
            (real[_MIDDLES + row], imaginary[_MIDDLES + row]),
            (window(r.as_doubles(real), following), window(r.as_doubles(imaginary), following)),
        )
        turns += crossings
        if not all_below(0.0, clear):
            for i in range(WIDTH):
                if not lane(clear, i):
                    close_turns += _follow_closely(row * WIDTH + i, smoothing, harmonics)
    return total(turns) + close_turns == 0.0
