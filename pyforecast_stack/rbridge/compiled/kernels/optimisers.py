"""R's own Nelder–Mead and BFGS, called with ``optim``'s default settings on a compiled objective.

An entry point returns one numeric vector: the value at the optimum, the convergence code, the
number of evaluations, and from `HEADER` on the parameters.
"""

# mypy: disable-error-code="empty-body"
from __future__ import annotations

import math
import sys

from pyforecast_stack.rbridge.compiled.kernels.native import (
    Address,
    CInt,
    CInts,
    Doubles,
    external,
    kernel,
    tail,
)
from pyforecast_stack.rbridge.compiled.kernels.r_api import as_integers, new_doubles

HEADER = 3
_TOLERANCE = math.sqrt(sys.float_info.epsilon)


# fmt: off
@external("nmmin")
def _nmmin(
    count: CInt, start: Doubles, best: Doubles, value: Doubles, objective: Address, code: CInts,
    absolute_tolerance: float, relative_tolerance: float, problem: Address, reflection: float,
    contraction: float, expansion: float, trace: CInt, evaluations: CInts, limit: CInt,
) -> None: ...
@external("vmmin")
def _vmmin(
    count: CInt, point: Doubles, value: Doubles, objective: Address, gradient: Address, limit: CInt,
    trace: CInt, free: CInts, absolute_tolerance: float, relative_tolerance: float, report: CInt,
    problem: Address, evaluations: CInts, gradients: CInts, code: CInts,
) -> None: ...


@kernel
def nelder_mead(objective: Address, problem: Address, count: int, limit: int, out: Doubles) -> None:
    """Minimise from the parameters in `out`. With a `limit` of 0, only evaluate there."""
    best, start, status = tail(out, HEADER), new_doubles(count), as_integers(new_doubles(2))
    for i in range(count):
        start[i] = best[i]
    _nmmin(
        count, start, best, out, objective, status, -math.inf, _TOLERANCE, problem,
        1.0, 0.5, 2.0, 0, tail(status, 1), limit,
    )
    out[1], out[2] = status[0], status[1]


@kernel
def bfgs(
    objective: Address, gradient: Address, problem: Address, count: int, limit: int, out: Doubles
) -> None:
    """As `nelder_mead`."""
    free, status = as_integers(new_doubles(count)), as_integers(new_doubles(3))
    for i in range(count):
        free[i] = 1
    _vmmin(
        count, tail(out, HEADER), out, objective, gradient, limit, 0, free, -math.inf, _TOLERANCE,
        10, problem, tail(status, 1), tail(status, 2), status,
    )
    out[1], out[2] = status[0], status[1]
# fmt: on
