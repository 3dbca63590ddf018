"""Sizes past which input is refused, set well above real use."""

from __future__ import annotations

from numbers import Integral

from pyforecast_stack.core.errors import InputError

MAX_ROWS = 200_000_000
"""Rows in a table, and steps in all of its series together, gaps included."""

MAX_SPAN = 50_000_000
"""Steps from the first date of one series to its last."""

MAX_STEPS_A_ROW = 1_000
"""How many times more steps than rows a table of over 2 million steps may have."""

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

MAX_CELLS_A_BYTE = 50
"""Cells of a table of over 2 million, blank ones included, for each byte of its file."""

_SMALL = 2_000_000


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


def check_steps(steps: int, rows: int) -> None:
    """Refuse series whose gaps would take memory out of all proportion to their rows."""
    check_rows(steps)
    if steps > max(_SMALL, MAX_STEPS_A_ROW * rows):
        raise InputError(
            f"{rows:,} rows would spread over {steps:,} steps, past the limit of "
            f"{MAX_STEPS_A_ROW:,} steps a row. Check the dates, or choose a longer step with "
            "`freq=`."
        )


def most_cells(size: int) -> int:
    """How many cells a file of this many bytes may hold."""
    return max(_SMALL, MAX_CELLS_A_BYTE * size)


def check_cells(rows: int, columns: int, size: int, most: float = float("inf")) -> None:
    """Refuse a table that is out of all proportion to its file of `size` bytes, or over `most`."""
    if rows * columns > min(most, most_cells(size)):
        limit = (
            f"{most:,} cells"
            if rows * columns > most
            else f"{most_cells(size):,} cells for a file of its size"
        )
        raise InputError(
            f"The table spans {rows:,} rows and {columns:,} columns, past the limit of {limit}. "
            "Delete stray cells, or save the data as a plain CSV file."
        )
