"""What runs on a Ray node: each Ray worker keeps one of our own warm workers, and feeds it.

A fit thus has the same time limit as on one machine, and a crash in R costs only that fit.
"""

from __future__ import annotations

import os
import pickle
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

from pyforecast_stack.core.errors import SetupError
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.pool import ProcessPool
from pyforecast_stack.execution.worker import untimed
from pyforecast_stack.version import __version__

#: A parcel starts no task after this long, so slow tasks never queue behind each other.
PARCEL_SECONDS = 0.5


class Parcel(NamedTuple):
    """Pickled tasks for one function. `place` is a working folder followed by import paths."""

    function: bytes
    tasks: list[bytes]
    timeout: float | None
    place: tuple[str, ...] | None


def run_parcel(version: str, parcel: Parcel) -> tuple[list[bytes | Failure], float]:
    """The pickled results of the parcel's first tasks, at least one, and the seconds they took."""
    if version != __version__:
        raise SetupError(f"it has pyforecast-stack {__version__}, and the caller has {version}")
    if parcel.place:
        os.chdir(parcel.place[0])
        sys.path[:] = parcel.place[1:]
    start = time.monotonic()

    def while_there_is_time() -> Iterator[tuple[bytes, bytes]]:
        for task in parcel.tasks:
            yield parcel.function, task
            if time.monotonic() - start > PARCEL_SECONDS:
                return

    results = dict(ProcessPool(1).map(_run, while_there_is_time(), parcel.timeout))
    return [results[place] for place in range(len(results))], time.monotonic() - start


def _run(pickled: tuple[bytes, bytes]) -> bytes:
    with untimed():  # Unpacking may take imports.
        function, task = map(pickle.loads, pickled)
    return pickle.dumps(function(task), pickle.HIGHEST_PROTOCOL)
