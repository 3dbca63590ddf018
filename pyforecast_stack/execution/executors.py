"""Choosing where tasks run."""

from __future__ import annotations

import importlib.util
import re
from collections.abc import Callable, Generator, Hashable, Iterable
from typing import Any, Protocol

from pyforecast_stack.core.errors import InputError, SetupError
from pyforecast_stack.execution.cores import count_cores
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.pool import ProcessPool
from pyforecast_stack.execution.worker import in_worker

#: For a worker that runs a whole job, but whose fits need time limits: workers of its own.
NESTED = "nested"


class Executor(Hashable, Protocol):
    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], timeout: float | None
    ) -> Generator[tuple[int, Any]]:
        """Start tasks in order; yield each one's index and result or `Failure` as it ends."""


class Inline:
    """Runs tasks in this process, with no time limit."""

    def map(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], timeout: float | None
    ) -> Generator[tuple[int, Any]]:
        for index, task in enumerate(tasks):
            try:
                result = function(task)
            except Exception as error:
                result = Failure.of(error)
            yield index, result


def choose_executor(name: str, n_jobs: int | None) -> Executor:
    """The executor called `name`. A worker that runs a whole job does its own fits."""
    if name == NESTED:
        return ProcessPool(n_jobs or 1)
    if not (isinstance(name, str) and re.fullmatch(r"local|ray(@.+|://.+)?", name)):
        raise InputError(
            f'There is no executor {name!r}. Pass `executor="local"`, `executor="ray"`, or the '
            'address of a cluster, as in `executor="ray@HOST:6379"`.'
        )
    if in_worker():
        return Inline()
    if name == "local":
        return ProcessPool(count_jobs(n_jobs))
    if importlib.util.find_spec("ray") is None:
        raise SetupError("Ray is not installed. Run: pip install ray")
    from pyforecast_stack.execution.ray_executor import RayExecutor

    return RayExecutor(None if name == "ray" else name.removeprefix("ray@"), n_jobs, count_cores())


def count_jobs(n_jobs: int | None) -> int:
    """How many cores to use: all for None or -1, all but one for -2, and so on."""
    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise InputError(f"`n_jobs=` is {n_jobs!r}. Pass a number of cores, or -1 for all.")
    if in_worker():
        return 1
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    return max(1, count_cores() + 1 + (n_jobs or -1))
