"""Curves as short text, with two characters for each point, which report.js reads."""

from __future__ import annotations

import numpy as np

from pyforecast_stack.core.arrays import FloatArray

_DIGITS = np.frombuffer(
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", np.uint8
)
_MISSING = 4095


def extent(values: FloatArray) -> tuple[float, float]:
    """The range, rounded to as few digits as keep it within a part in 10,000."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    if high - low <= 1e-12 * abs(high):
        low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
    digits = 4 - int(np.floor(np.log10(high - low)))
    return round(low, digits), round(high, digits)


def short(value: float, digits: int) -> float | None:
    """A number with this many significant digits, or None if it is not finite."""
    return float(f"{value:.{digits}g}") if np.isfinite(value) else None


def encode(values: FloatArray, low: float, high: float) -> str:
    """Each value's height between `low` and `high`."""
    scaled = np.clip((values - low) / (high - low), 0, 1) * (_MISSING - 1)
    codes = np.where(np.isfinite(values), scaled.round(), _MISSING).astype(int)
    return _DIGITS[np.column_stack([codes // 64, codes % 64])].tobytes().decode()
