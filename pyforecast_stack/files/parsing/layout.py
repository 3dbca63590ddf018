"""From a table of any layout to its observations."""

from __future__ import annotations

from dataclasses import replace

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing import checks
from pyforecast_stack.files.parsing.down import Wanted, read_down
from pyforecast_stack.files.parsing.table import Table
from pyforecast_stack.tables.observations import Observations


def understand(table: Table, options: ReadOptions, wanted: Wanted) -> Observations:
    """The observations in a table of any layout, checked for the signs of a misreading."""
    if not len(table):
        raise InputError("The table has no rows of data.")
    options = replace(options, **(table.stated | options.given))
    rows = _read(table, options, wanted)
    if wanted.values:
        checks.check_reading(rows, table, options)
    return checks.with_whole_weeks(rows, table, options)


def _read(table: Table, options: ReadOptions, wanted: Wanted) -> Observations:
    is_long = any(column.name in ("ds", "y") for column in table.columns) or not wanted.values
    if options.layout in ("long", "columns") or (is_long and not options.layout):
        return read_down(table, options, wanted)
    from pyforecast_stack.files.parsing.orientation import read_either_way

    return read_either_way(table, options, wanted)
