"""Sizes past which input is refused, set well above real use."""

from __future__ import annotations

from numbers import Integral

from pyforecast_stack.core.errors import InputError

MAX_ROWS = 200_000_000
"""Rows in a table, and steps in all of its series together, gaps included."""

MAX_SPAN = 50_000_000
"""Steps from the first date of one series to its last."""

MAX_HORIZON = 100_000
MAX_FORECASTS = 200_000_000
"""Series times horizon."""

LAST_YEAR = 9999
"""Later dates fit neither Python's dates nor a spreadsheet's."""

MAX_UNPACKED_TEXT = 8 * 2**30
MAX_UNPACKED_WORKBOOK = 2**30
MAX_PACKING_RATIO = 500
"""How many times larger than its file a compressed table of over 64 MB may be."""

MAX_SHEET_CELLS = 50_000_000
"""Cells in the rectangle that a sheet uses."""


def check_horizon(h: object, n_series: int = 1) -> None:
    """Refuse a horizon that is not a positive whole number, or that asks for too much."""
    if isinstance(h, bool) or not isinstance(h, Integral) or int(h) < 1:
        raise InputError(f"`h=` must be a whole number of steps, 1 or more, not {h!r}.")
    if int(h) > MAX_HORIZON:
        raise InputError(
            f"A horizon of {int(h):,} steps is past the limit of {MAX_HORIZON:,}. Lower `h=`."
        )
    if int(h) * n_series > MAX_FORECASTS:
        raise InputError(
            f"{n_series:,} series times {int(h):,} steps is past the limit of {MAX_FORECASTS:,} "
            "forecasts. Lower `h=`, or forecast the series in batches."
        )


def check_rows(rows: int) -> None:
    """Refuse a table with too many rows."""
    if rows > MAX_ROWS:
        raise InputError(
            f"The table is past the limit of {MAX_ROWS:,} rows, counting the gaps in its series. "
            "Split it by series, or check its dates."
        )
