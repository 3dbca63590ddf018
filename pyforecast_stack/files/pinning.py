"""The options that state a reading, so that a later file is read in the same way or refused."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.reading import Reading, read


def pinned(source: Callable[[], Any], reading: Reading, options: ReadOptions) -> dict[str, Any]:
    """The given options and those found, less any with which a fresh `source()` reads otherwise.

    Some layouts, such as a header of two rows, have no option that states them.
    """

    def reads_the_same(pins: dict[str, Any]) -> bool:
        try:
            table = read(source(), ReadOptions.checked(**(pins | options.given))).table
        except InputError:
            return False
        return bool(table.equals(reading.table))

    found = {name: value for name, value in reading.pins.items() if value is not None}
    found = {name: value for name, value in found.items() if name not in options.given}
    if not reads_the_same(found):
        kept: dict[str, Any] = {}
        for name, value in found.items():
            if reads_the_same(kept | {name: value}):
                kept[name] = value
        found = kept
    return found | options.given
