"""How the kernels are compiled, and the few sums that they all share.

Kernels are plain loops, because numba takes several times longer to compile array expressions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.notices import tell_of_compiling

Function = TypeVar("Function", bound=Callable[..., Any])


class _Teller(event.Listener):
    def on_start(self, event: Any) -> None:
        tell_of_compiling()

    def on_end(self, event: Any) -> None: ...


def kernel(arguments: str, *, reorder: bool = False) -> Callable[[Function], Function]:
    """Compile a function once for the given argument types, and keep it on disk if possible.

    Division by zero gives NaN or infinity, as in R. `reorder` lets sums run in SIMD lanes.
    """
    signature = f"({arguments},)".replace("vector", "f8[::1]").replace("matrix", "f8[:, ::1]")
    options = {
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc"} if reorder else {"contract"},
        "no_cfunc_wrapper": True,
    }

    def compile_function(function: Function) -> Function:
        with event.install_listener("numba:compile", _Teller()):
            try:
                return numba.njit(signature, cache=True, **options)(function)
            except (RuntimeError, OSError):
                # Neither the package's folder nor the user's cache can be written.
                return numba.njit(signature, **options)(function)

    return compile_function


@kernel("vector, vector", reorder=True)
def dot(left: FloatArray, right: FloatArray) -> float:
    """The inner product over the length of `left`."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel("vector")
def mean_and_variance(x: FloatArray) -> tuple[float, float]:
    """The mean and the sample variance of the values that are present."""
    count, total = 0.0, 0.0
    for value in x:
        if not np.isnan(value):
            count += 1
            total += value
    mean, squares = total / count, 0.0
    for value in x:
        if not np.isnan(value):
            squares += (value - mean) * (value - mean)
    return mean, squares / (count - 1) if count > 1 else np.nan
