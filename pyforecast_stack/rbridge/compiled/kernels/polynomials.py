"""Where a polynomial's roots lie, without finding them."""

from __future__ import annotations

from pyforecast_stack.rbridge.compiled.kernels.native import Doubles, kernel


@kernel
def roots_within(c: Doubles, degree: int, radius: float) -> bool:
    """Whether all roots of ``z^n + c[0] z^(n-1) + ... + c[n-1]`` are smaller than `radius`.

    This is the Schur–Cohn test. It overwrites `c`.
    """
    shrink = 1.0
    for i in range(degree):
        shrink /= radius
        c[i] *= shrink
    for last in range(degree - 1, -1, -1):
        reflection = c[last]
        if not abs(reflection) < 1.0:
            return False
        scale = 1.0 / ((1.0 - reflection) * (1.0 + reflection))
        for i in range((last + 1) // 2):
            low, high = c[i], c[last - 1 - i]
            c[i] = (low - reflection * high) * scale
            c[last - 1 - i] = (high - reflection * low) * scale
    return True
