"""Advice for a log, which is tried before it is given."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.logs import Spacing, fitting_frequency
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing.down import Wanted
from pyforecast_stack.files.parsing.layout import understand
from pyforecast_stack.files.parsing.table import Table
from pyforecast_stack.files.retiming import on_calendar

# Fewer irregularities than this are more likely a few faulty rows than a log.
_FEWEST_CHANGES = 6


def with_advice(error: InputError, table: Table, options: ReadOptions) -> InputError:
    """The error, with the whole call that reads the table if it is a log that can be added up."""
    trial = replace(options, duplicates=options.duplicates or "sum")
    table = table.afresh()
    try:
        rows = understand(table, trial, Wanted(guess=True)).in_order()
        spacing = Spacing.of(rows) if rows.times.dated and not np.isnan(rows.values).all() else None
        if not spacing or not spacing.is_log or spacing.changes < _FEWEST_CHANGES:
            return error
        own = spacing.calendar
        if "value_column" not in table.pins or (own and own.frequency.unit == "month"):
            return error
        freq = options.freq or fitting_frequency(rows)
        on_calendar(rows, freq, trial, [])
    except InputError:
        return error
    call = options.given | {
        "freq": str(getattr(freq, "freqstr", freq)),
        "duplicates": trial.duplicates,
    }
    call |= {name: table.pins[name] for name in ("id_column", "value_column")}
    cause = re.split(r"(?<=[.)])\s(?=Remove|Pass|Choose|Name|To add|Correct)", str(error))[0]
    other = (
        ""
        if call["id_column"] == ["none"]
        else " For one series in all, give the id column as none."
    )
    return InputError(
        f"{cause} The rows look like a log of orders or events. To add them up, with zero for a "
        f"step without any, pass `read_series({as_keywords(call)})`.{other}"
    )


def as_keywords(options: dict[str, Any]) -> str:
    """Options as they are written in a call."""
    single = {
        name: value[0] if isinstance(value, (list, tuple)) and len(value) == 1 else value
        for name, value in options.items()
    }
    return ", ".join(
        f"{name}={json.dumps(value, ensure_ascii=False, default=str)}"
        for name, value in single.items()
    )
