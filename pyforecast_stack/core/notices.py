"""The one line that tells of the wait for compiling, whichever process does it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache

#: In a worker, what passes the news on to the user's process.
relays: list[Callable[[], None]] = []


@cache
def tell_of_compiling() -> None:
    if relays:
        return relays[0]()
    with suppress(AttributeError, OSError, ValueError):  # There may be no standard error.
        sys.stderr.write("Compiling for this machine. This happens once after an install.\n")
