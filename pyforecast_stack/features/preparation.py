"""What is done to a series before either engine sees it."""

from __future__ import annotations

import math

import numpy as np

from pyforecast_stack.core.arrays import FloatArray


def varies(x: FloatArray) -> bool:
    """Whether there are three values or more, which differ by more than rounding."""
    present = x[~np.isnan(x)]
    if len(present) < 3:
        return False
    least, most = float(present.min()), float(present.max())
    return most - least > 1e-14 * max(abs(least), abs(most))


def standardise(x: FloatArray) -> FloatArray:
    """The series with mean 0 and variance 1, rounded as by R's ``scale``.

    The last bit matters: in count data, it decides the band of a value on the edge of two.
    """
    observed = ~np.isnan(x)
    # A power of two changes no digit, and keeps the squares of extreme values in range.
    x = np.ldexp(x, -math.frexp(np.abs(x[observed]).max())[1])
    count = np.count_nonzero(observed)
    centred = x - float(x[observed].sum(dtype=np.longdouble) / count)
    squares = float(np.square(centred[observed]).sum(dtype=np.longdouble))
    return centred / math.sqrt(squares / (count - 1))


def longest_run(x: FloatArray) -> FloatArray:
    """The first of the longest stretches without a gap."""
    gaps = np.concatenate([[-1], np.flatnonzero(np.isnan(x)), [len(x)]])
    longest = int((gaps[1:] - gaps[:-1]).argmax())
    return x[gaps[longest] + 1 : gaps[longest + 1]]
